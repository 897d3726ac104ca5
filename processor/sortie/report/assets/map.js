// The route, the customers and the flights, with north at the top, and on an open day what moves.

const MAP_MARGIN = 18;
const REACH = 10; // How near the pointer must be to a customer, in pixels.
const MOST_LEGS = 5000; // More flights than this are a blot, so only their customers are drawn.
const METRES_A_DEGREE = 111_195;
const TILES = document.documentElement.dataset.tiles;

const legsOf = (flight) => [flight.start, flight.place, flight.end].filter(Boolean);

/** The centre and the scale at which `points` just fit into the chart. */
function framing(points, width, height) {
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [west, east, south, north] = [smallest(xs), greatest(xs), smallest(ys), greatest(ys)];
  const metresAPixel = Math.max(
    (east - west) / (width - 2 * MAP_MARGIN),
    (north - south) / (height - 2 * MAP_MARGIN),
    0.01,
  );
  return { centre: [(west + east) / 2, (south + north) / 2], metresAPixel };
}

function scaleBar(metresAPixel, height) {
  const metres = roundStep(40 * metresAPixel);
  const name = metres < 1000 ? `${number(metres)} m` : `${number(metres / 1000)} km`;
  return [
    path("scale", `M2,${height - 8}v4h${metres / metresAPixel}v-4`),
    label(name, 6, height - 14),
  ];
}

/** Street tiles under the chart, if a server of them was named and the day is in degrees. */
function streets([lat, lon], centre, metresAPixel, [width, height], project) {
  const { PI, asinh, atan, cos, floor, sinh, tan } = Math;
  const [degree, eastward] = [PI / 180, METRES_A_DEGREE * cos((lat * PI) / 180)];
  const z = clamp(Math.round(Math.log2((360 * eastward) / (256 * metresAPixel))), 0, 19);
  const count = 2 ** z;
  const column = (east) => floor(((lon + east / eastward + 180) / 360) * count);
  const row = (north) => {
    const latitude = clamp(lat + north / METRES_A_DEGREE, -85, 85);
    return floor(((1 - asinh(tan(latitude * degree)) / PI) / 2) * count);
  };
  const corner = (x, y) =>
    project([
      ((360 * x) / count - 180 - lon) * eastward,
      (atan(sinh(PI * (1 - (2 * y) / count))) / degree - lat) * METRES_A_DEGREE,
    ]);
  const [across, up] = [width, height].map((pixels) => (pixels * metresAPixel) / 2);
  const tile = (x, y) => {
    const [[left, top], [right, bottom]] = [corner(x, y), corner(x + 1, y + 1)];
    const href = TILES.replace("{z}", z)
      .replace("{x}", ((x % count) + count) % count)
      .replace("{y}", y);
    const frame = { x: left, y: top, width: right - left + 0.5, height: bottom - top + 0.5 };
    return svg("image", { href, ...frame, preserveAspectRatio: "none" });
  };
  const columns = multiples(1, column(centre[0] - across), column(centre[0] + across));
  const rows = multiples(1, row(centre[1] + up), row(centre[1] - up));
  return columns.slice(0, 12).flatMap((x) => rows.slice(0, 12).map((y) => tile(x, y)));
}

/** About where a drone is, on a straight way out and back. */
function whereabouts({ launch, eta, wait, land, start, place, end }, now, service) {
  const between = (from, to, since, until) =>
    from.map(
      (value, axis) =>
        value + (to[axis] - value) * clamp((now - since) / (until - since || 1), 0, 1),
    );
  if (now < eta) return between(start, place, launch, eta);
  return end
    ? between(place, end, Math.min(eta + service * SECOND, land), wait?.[0] ?? land)
    : place;
}

/** The truck, and each drone that is out. */
function movers(day, project) {
  const marker = (kind, point, name, shape) =>
    svg(
      "g",
      { class: kind, transform: `translate(${project(point)})` },
      shape,
      label(name, 10, 0, "start", "halo"),
    );
  const isOut = (f) =>
    f.stranded ? f.drone.state === "stranded" : f.launch <= day.now && day.now < f.land;
  const drone = (flight) =>
    marker(
      flight.stranded ? "drone down" : "drone",
      whereabouts(flight, flight.stranded ?? day.now, day.settings.service),
      flight.drone.name,
      svg("circle", { r: 6 }),
    );
  return [
    day.position ? marker("truck", day.position, "", box("", -7, -7, 14, 14, 3)) : [],
    day.flights.filter((flight) => flight.start && flight.eta && isOut(flight)).map(drone),
  ].flat();
}

/** The stops' numbers, but for those that would lie on another. */
function stopNumbers(stops, project) {
  const placed = [];
  return stops.flatMap(({ stop, place }) => {
    const [x, y] = project(place);
    if (stop === null || placed.some(([a, b]) => Math.abs(a - x) < 16 && Math.abs(b - y) < 11))
      return [];
    placed.push([x, y]);
    return label(String(stop), x + 4, y - 8, "start", "halo stop");
  });
}

function drawMap(view) {
  const { day, picked } = view;
  const span = view.chosenSpan ?? day.span;
  const chart = byId("map");
  const [width, height] = [chart.clientWidth, chart.clientHeight];
  const flights = day.flights.filter((f) => f.place && f.land >= span[0] && f.launch <= span[1]);
  const placed = (...states) => day.parcels.filter((p) => p.place && states.includes(p.state));
  const [rejected, pending] = [placed("rejected"), placed("waiting", "promised")];
  const route = day.stops.map(({ place }) => place);

  // A customer with no flight may be absurdly far away, so it is shown only if the rest stays legible.
  const core = [...route, ...day.flights.flatMap(legsOf)];
  const all = framing([...core, ...placed(...STATES).map(({ place }) => place)], width, height);
  const near = core.length ? framing(core, width, height) : all;
  const whole = all.metresAPixel < 2 * near.metresAPixel ? all : near;
  const { centre, metresAPixel } = view.closeUp ?? whole;
  const project = ([x, y]) => [
    +(width / 2 + (x - centre[0]) / metresAPixel).toFixed(1),
    +(height / 2 - (y - centre[1]) / metresAPixel).toFixed(1),
  ];

  const legs = (some) => some.map((flight) => line(legsOf(flight).map(project))).join("");
  const places = (some) => some.map(({ place }) => `M${project(place)}h0`).join("");
  const crowding = Math.sqrt(flights.length + 1);
  const underWay = flights.filter(({ land }) => day.now !== null && land > day.now);
  const tiles =
    TILES && day.origin ? streets(day.origin, centre, metresAPixel, [width, height], project) : [];
  put(
    chart,
    svg("g", { class: "streets" }, tiles),
    path("legs", flights.length > MOST_LEGS ? "" : legs(flights), {
      opacity: day.now === null ? clamp(4.5 / crowding, 0.14, 0.6) : 0.18,
    }),
    path("legs", legs(underWay)),
    path("customers pending", places(pending), { "stroke-width": 5 }),
    path("customers", places(flights), { "stroke-width": clamp(60 / crowding, 3, 6) }),
    path("route", line(route.map(project))),
    path("stops", places(day.stops)),
    path("lost", places(rejected)),
    svg("g", { id: "chosen" }),
    scaleBar(metresAPixel, height),
    svg("g", {}, stopNumbers(day.stops, project)),
    svg("g", {}, day.now === null ? [] : movers(day, project)),
  );

  view.highlight = (flight) => {
    const chosen = picked ? [picked, ...day.flights.filter(({ parcel }) => parcel === picked)] : [];
    const some = (flight ? [flight] : [...chosen, ...(view.followed?.flights ?? [])]).filter(
      ({ place }) => place,
    );
    put(byId("chosen"), path("chosen", legs(some)), path("chosen customers", places(some)));
  };
  view.highlight(null);

  const targets = [...rejected, ...pending, ...flights, ...day.stops].map((t) => [
    t,
    ...project(t.place),
  ]);
  const targetAt = (event) => {
    const [px, py] = pointer(event, chart);
    let [nearest, least] = [null, REACH];
    for (const [target, x, y] of targets) {
      const distance = Math.hypot(x - px, y - py);
      if (distance < least) [nearest, least] = [target, distance];
    }
    return nearest;
  };
  chart.onclick = (event) => {
    const { stop, state, id, request } = targetAt(event) ?? {};
    if (state || request) view.open({ parcel: request ?? id });
    else if (Number.isInteger(stop)) view.open({ stop });
  };
  chart.ondblclick = (event) => {
    const [px, py] = pointer(event, chart);
    const [east, south] = [px - width / 2, py - height / 2].map((pixels) => pixels * metresAPixel);
    view.zoomMap({
      centre: [centre[0] + east, centre[1] - south],
      metresAPixel: metresAPixel / 2.5,
    });
  };
  chart.onpointermove =
    chart.onpointerdown =
    chart.onpointerleave =
      (event) => {
        const target = hasLeft(event) ? null : targetAt(event);
        view.highlight(target?.request ? target : null);
        if (target?.request) showTip(event, describeFlight(target));
        else if (target?.state)
          showTip(event, [`Request ${target.id}: ${target.reason ?? target.state}`]);
        else showTip(event, target && [stopName(target), ...describeStop(target)]);
      };
}
