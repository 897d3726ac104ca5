// Lays out the timeline's rows, and follows the pointer over them. Only the rows in sight are drawn,
// so their number does not matter.

const AXIS = 22;
const TALLEST_TIMELINE = 560;
const NARROW = 600; // A chart's width, under which its margins give way, and a drag pans.
const LEAST_DRAG = 6;

const headHeight = (day) => AXIS + day.crewRows.length * CREW_ROW;
const rowHeight = (day) =>
  clamp(Math.floor((TALLEST_TIMELINE - headHeight(day)) / day.drones.length), 20, 52);

function drawTimeline(view) {
  const { day, span, picked } = view;
  const [chart, rows] = [byId("timeline"), byId("rows")];
  const [row, head] = [rowHeight(day), headHeight(day)];
  const height = Math.min(head + day.drones.length * row, TALLEST_TIMELINE);
  byId("rows-height").style.height = `${head + day.drones.length * row}px`;
  chart.style.height = `${height}px`;

  const width = chart.clientWidth;
  const [left, right] = width < NARROW ? [40, width - 34] : [64, width - 96];
  const x = scale(span, [left, right]);
  const first = Math.floor(rows.scrollTop / row);
  const inSight = day.drones.slice(first, first + Math.ceil(height / row) + 1);
  const topOf = (index) => head + (first + index) * row - rows.scrollTop;
  const crewTop = (index) => AXIS + index * CREW_ROW;
  const crewName = (name) => (name === "Timetable" && width < NARROW ? "Plan" : name);
  const present = day.now !== null && span[0] <= day.now && day.now <= span[1] ? x(day.now) : null;
  const ticks = timeTicks(span, right - left).filter(([ts]) => x(ts) < right - 24);
  const named = ticks.filter(([ts]) => present === null || Math.abs(x(ts) - present) > 30);
  const followed = inSight.indexOf(view.followed);
  const brush = box("brush", 0, 0, 0, height);
  const margins = (tall) => [
    box("backdrop", 0, 0, left, tall),
    box("backdrop", right, 0, width - right, tall),
  ];
  const parts = [
    ticks.map(([ts]) => path("grid", `M${x(ts)},0V${height}`)),
    inSight.map((drone, index) => droneRow(drone, x, topOf(index), row, span, picked)),
    margins(height),
    inSight.map((drone, n) => droneMargins(drone, left, right, width, topOf(n) + row / 2)),
    box("followed", 0, topOf(followed), followed < 0 ? 0 : width, row),
    box("backdrop", 0, 0, width, head),
    day.crewRows.map((name, n) => svg("g", {}, crewRow(name, day, x, crewTop(n), span))),
    margins(head),
    day.crewRows.map((name, n) =>
      label(crewName(name), left - 6, crewTop(n) + CREW_ROW / 2, "end"),
    ),
    named.map(([ts, name]) => label(name, x(ts), AXIS / 2, "middle")),
    label(width < NARROW ? "Low" : "Lowest landing", width - 2, AXIS / 2, "end"),
    present === null ? [] : path("now", `M${present},${AXIS - 3}V${height}`),
    present === null ? [] : label("now", present, AXIS / 2, "middle", "halo"),
    brush,
  ];
  chart.replaceChildren(...parts.flat());
  const last = first + Math.round((height - head) / row);
  byId("in-sight").hidden = rows.scrollHeight <= height;
  byId("in-sight").textContent =
    `Rows ${number(first + 1)} to ${number(last)} of ${number(day.drones.length)}: scroll for more`;

  const locate = (event) => {
    const [px, py] = pointer(event, chart);
    const reach = event.pointerType === "touch" ? 12 : 2;
    const nearest = (things, times) => {
      const off = (thing) => Math.max(x(times(thing)[0]) - px, px - x(times(thing)[1]));
      const near = things.filter((thing) => left <= px && px <= right && off(thing) <= reach);
      return near.sort((a, b) => off(a) - off(b))[0];
    };
    const crew = py < head && day.crewRows[Math.floor((py - AXIS) / CREW_ROW)];
    const stops = crew && crew !== "Pads" ? day.stops.filter((s) => crewSpan(crew, s, day)) : [];
    const drone = py < head ? null : day.drones[Math.floor((py - head + rows.scrollTop) / row)];
    return {
      px: clamp(px, left, right),
      drone,
      flight: nearest(drone?.flights ?? [], ({ launch, land }) => [launch, land]),
      stop: nearest(stops, (stop) => crewSpan(crew, stop, day)),
    };
  };
  let pressedAt = null;
  const release = () => ([pressedAt, view.pressed] = [null, false]);
  rows.onscroll = () => drawTimeline(view);
  chart.onpointerdown = (event) => {
    [pressedAt, view.pressed] = [locate(event).px, true];
    chart.setPointerCapture(event.pointerId);
    chart.onpointermove(event);
  };
  chart.onpointermove = (event) => {
    const { px, drone, flight, stop } = locate(event);
    if (pressedAt !== null && width >= NARROW) {
      fill(brush, { x: Math.min(px, pressedAt), width: Math.abs(px - pressedAt) }, []);
    }
    view.highlight(flight);
    if (stop) showTip(event, [stopName(stop), ...describeStop(stop)]);
    else showTip(event, flight ? describeFlight(flight) : drone && describeDrone(drone));
  };
  chart.onpointerup = (event) => {
    const [{ px, drone, flight, stop }, from] = [locate(event), pressedAt];
    release();
    if (from === null) return;
    if (Math.abs(px - from) >= LEAST_DRAG) {
      if (width < NARROW) view.pan((from - px) / (right - left));
      else view.zoom([Math.min(px, from), Math.max(px, from)].map(x.invert));
    } else if (flight) {
      if (width < NARROW) view.chosenSpan = span; // So that it stays under the finger.
      view.open({ parcel: flight.request });
    } else if (stop && stop.stop !== null) view.open({ stop: stop.stop });
    else view.follow(drone === view.followed ? null : drone);
  };
  chart.onpointercancel = () => release() && drawTimeline(view); // The finger went on to scroll.
  chart.onpointerleave = (event) => {
    if (!hasLeft(event)) return;
    view.highlight(null);
    showTip(event, null);
  };
}
