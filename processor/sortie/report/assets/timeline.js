// A row for each drone. Only the rows in sight are drawn, so their number does not matter.

const AXIS = 22;
const TALLEST_TIMELINE = 560;
const NAMES = 64;
const GAUGES = 96;
const LEAST_DRAG = 6;

const rowHeight = (day) => clamp(Math.floor((TALLEST_TIMELINE - AXIS) / day.drones.length), 20, 32);

/** `[time, charge]` at each corner of a drone's battery level, from its first launch on. */
function chargeCurve(drone, until) {
  const curve = [];
  const swaps = [...drone.swaps];
  let charge = drone.battery;
  for (const flight of drone.flights) {
    while (swaps.length && swaps[0] <= flight.launch) {
      curve.push([swaps[0], charge], [swaps.shift(), (charge = drone.battery)]);
    }
    curve.push([flight.launch, charge], [flight.land, (charge = flight.left)]);
  }
  return [...curve, [Math.max(until, curve.at(-1)[0]), charge]];
}

const shareLeft = (drone) => clamp(drone.flights.at(-1).left / (drone.battery || 1), 0, 1);

/** A drone's flights over its battery level. What lies outside the span is covered afterwards. */
function droneRow(drone, x, top, height, [from, to]) {
  const thick = Math.round(height * 0.35);
  const middle = top + 2 + thick / 2;
  const y = scale([0, drone.battery], [top + height - 2, top + 2 + thick]);
  const curve = chargeCurve(drone, to).map(([ts, charge]) => [x(ts), y(charge)]);
  const dot = (kind, ts) => svg("circle", { class: kind, cx: x(ts), cy: middle, r: 3.5 });
  const bar = ({ launch, land, stranded, diverted }) => {
    const kind = `bar ${stranded ? "stranded" : diverted ? "diverted" : ""}`;
    return box(kind, x(launch), middle - thick / 2, Math.max(x(land) - x(launch) - 1, 2), thick, 2);
  };
  return svg(
    "g",
    {},
    path("charge", `${line(curve)}V${y(0)}H${curve[0][0]}Z`),
    drone.flights.filter((flight) => flight.land >= from && flight.launch <= to).map(bar),
    drone.swaps.map((ts) => dot("swap", ts)),
    drone.grounded === null ? [] : dot("grounded", drone.grounded),
  );
}

function droneMargins(drone, right, middle) {
  const name = drone.name.length > 8 ? `${drone.name.slice(0, 7)}…` : drone.name;
  return svg(
    "g",
    {},
    label(name, NAMES - 8, middle, "end"),
    box("track", right + 12, middle - 3, 44, 6, 3),
    box("left", right + 12, middle - 3, 44 * shareLeft(drone), 6, 3),
    label(percent(shareLeft(drone)), right + GAUGES - 6, middle, "end"),
  );
}

function drawTimeline(view) {
  const { day, span } = view;
  const [chart, rows] = [byId("timeline"), byId("rows")];
  const row = rowHeight(day);
  const height = Math.min(AXIS + day.drones.length * row, TALLEST_TIMELINE);
  byId("rows-height").style.height = `${AXIS + day.drones.length * row}px`;
  chart.style.height = `${height}px`;

  const width = chart.clientWidth;
  const right = width - GAUGES;
  const x = scale(span, [NAMES, right]);
  const first = Math.floor(rows.scrollTop / row);
  const inSight = day.drones.slice(first, first + Math.ceil(height / row) + 1);
  const topOf = (index) => AXIS + (first + index) * row - rows.scrollTop;
  const ticks = timeTicks(span, right - NAMES).filter(([ts]) => x(ts) < right - 12);
  const followed = inSight.indexOf(view.followed);
  const brush = box("brush", 0, 0, 0, height);
  chart.replaceChildren(
    ...ticks.map(([ts]) => path("grid", `M${x(ts)},0V${height}`)),
    ...inSight.map((drone, index) => droneRow(drone, x, topOf(index), row, span)),
    box("backdrop", 0, 0, NAMES, height),
    box("backdrop", right, 0, GAUGES, height),
    ...inSight.map((drone, index) => droneMargins(drone, right, topOf(index) + row / 2)),
    box("followed", 0, topOf(followed), followed < 0 ? 0 : width, row),
    box("backdrop", 0, 0, width, AXIS),
    label("Drone", 0, AXIS / 2),
    ...ticks.map(([ts, name]) => label(name, x(ts), AXIS / 2, "middle")),
    label("Battery left", width - 6, AXIS / 2, "end"),
    brush,
  );
  const last = first + Math.round((height - AXIS) / row);
  byId("in-sight").hidden = rows.scrollHeight <= height;
  byId("in-sight").textContent =
    `Rows ${number(first + 1)} to ${number(last)} of ${number(day.drones.length)}: scroll for more`;

  const locate = (event) => {
    const [px, py] = pointer(event, chart);
    const drone = py < AXIS ? null : day.drones[Math.floor((py - AXIS + rows.scrollTop) / row)];
    const flight = drone?.flights.find((f) => x(f.launch) - 1 <= px && px <= x(f.land) + 1);
    return { px: clamp(px, NAMES, right), drone, flight: NAMES <= px && px <= right && flight };
  };
  let pressedAt = null;
  rows.onscroll = () => drawTimeline(view);
  chart.onpointerdown = (event) => {
    pressedAt = locate(event).px;
    chart.setPointerCapture(event.pointerId);
  };
  chart.onpointermove = (event) => {
    const { px, drone, flight } = locate(event);
    if (pressedAt !== null) {
      fill(brush, { x: Math.min(px, pressedAt), width: Math.abs(px - pressedAt) }, []);
    }
    view.highlight(flight);
    showTip(event, flight ? describeFlight(flight) : drone && describeDrone(drone));
  };
  chart.onpointerup = (event) => {
    const { px, drone } = locate(event);
    if (pressedAt === null) return;
    if (Math.abs(px - pressedAt) < LEAST_DRAG) view.follow(drone === view.followed ? null : drone);
    else view.zoom([Math.min(px, pressedAt), Math.max(px, pressedAt)].map(x.invert));
  };
  chart.onpointerleave = (event) => {
    view.highlight(null);
    showTip(event, null);
  };
}

function describeDrone(drone) {
  return [
    `Drone ${drone.name}: ${many(drone.flights.length, "flight")}`,
    `${number(drone.flights.at(-1).left)} left of a battery of ${number(drone.battery)}`,
    drone.swaps.length && many(drone.swaps.length, "swap"),
    drone.grounded !== null && `Grounded at ${clock(drone.grounded)}`,
  ];
}
