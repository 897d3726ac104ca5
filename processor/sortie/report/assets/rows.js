// The timeline's rows: the truck's stops, its pads, and each drone's flights over its battery.

const CREW_ROW = 20;
const LETTER = 6.2; // A letter's width in pixels, roughly.

/** `[from, to]` of the launch and of the recovery, where they take a pad. */
function padTimes({ launch, land, stranded }, settings) {
  const recovery = stranded ? 0 : settings.recovery_time;
  return [
    [launch - settings.launch_time * SECOND, launch],
    [land, land + recovery * SECOND],
  ].filter(([from, to]) => from < to);
}

/** `[time, charge]` at each corner of a line through the charges that were published. */
function chargeCurve({ flights, swaps, reports, battery }, until) {
  const steps = [
    ...flights.flatMap(({ launch, land, cost, left }) => [
      [launch, left + cost],
      [land, left],
    ]),
    ...reports.map(([ts, charge]) => [ts, charge, "jumps"]),
    ...swaps.map((ts) => {
      const next = flights.find(({ launch }) => launch >= ts);
      return [ts, next ? next.left + next.cost : battery, "jumps"];
    }),
  ];
  const aloft = (ts) => flights.some(({ launch, land }) => launch < ts && ts < land);
  const curve = [];
  for (const [ts, charge, jumps] of steps.sort((a, b) => a[0] - b[0])) {
    if (jumps && curve.length && !aloft(ts)) curve.push([ts, curve.at(-1)[1]]);
    curve.push([ts, clamp(charge, 0, battery)]);
  }
  return curve.length ? [...curve, [Math.max(until, curve.at(-1)[0]), curve.at(-1)[1]]] : [];
}

const lowestShare = (drone) =>
  clamp(smallest(drone.flights.map(({ left }) => left)) / drone.battery, 0, 1);

const stretch = (kind, x, [from, to], top, height, least = 1) =>
  box(kind, x(from), top, Math.max(x(to) - x(from), least), height);

/** Text in the part of a stretch that is in sight, if it fits. */
function inscription(text, kind, x, [from, to], span, middle) {
  const [left, right] = [x(Math.max(from, span[0])), x(Math.min(to, span[1]))];
  const fits = right - left >= text.length * LETTER + 2;
  return fits ? [label(text, (left + right) / 2, middle, "middle", kind)] : [];
}

/** A drone's flights over its battery level. What lies outside the span is covered afterwards. */
function droneRow(drone, x, top, height, span, picked) {
  const { settings, now } = drone.day;
  const [gap, thick] = [Math.round(height / 10), Math.min(Math.round(height * 0.4), 20)];
  const y = scale([0, drone.battery], [top + height - gap / 2, top + 1.5 * gap + thick]);
  const curve = chargeCurve(drone, now ?? span[1]).map(([ts, charge]) => [x(ts), y(charge)]);
  const dot = (kind, ts, cy, r) => svg("circle", { class: kind, cx: x(ts), cy, r });
  const r = clamp((x(10 * MINUTE) - x(0)) / 8, 2, 3.5);
  const part = (kind, times, least) => stretch(kind, x, times, top + gap, thick, least);
  const bars = (flight) => {
    const { launch, land, eta, wait, stranded, diverted, outcome } = flight;
    const kind = stranded
      ? "stranded"
      : outcome === "failed"
        ? "failed"
        : diverted
          ? "diverted"
          : "";
    const shown = [
      ...padTimes(flight, settings).map((times) => part("pad", times, 0)),
      box(`bar ${kind}`, x(launch), top + gap, Math.max(x(land) - x(launch) - 0.5, 2), thick),
      wait ? part("wait", wait, 0) : [],
      thick < 11
        ? []
        : inscription(
            flight.request,
            "id",
            x,
            [launch, wait?.[0] ?? land],
            span,
            top + gap + thick / 2,
          ),
      outcome === "delivered" ? dot("confirmed", eta ?? land, top + gap, 3.5) : [],
      flight.parcel === picked ? part("picked", [launch, land], 2) : [],
    ];
    return svg("g", { class: now !== null && launch > now ? "ahead" : "" }, shown);
  };
  const reserve = y(settings.reserve * drone.battery);
  const idle = ([from, to]) =>
    path("grounded", `M${x(from)},${top + gap + thick / 2}H${x(to ?? span[1])}`);
  return svg(
    "g",
    {},
    curve.length ? path("charge", `${line(curve)}V${y(0)}H${curve[0][0]}Z`) : [],
    settings.reserve ? path("reserve", `M${x(span[0])},${reserve}H${x(span[1])}`) : [],
    drone.groundings.map(idle),
    drone.flights.filter(({ launch, land }) => land >= span[0] && launch <= span[1]).map(bars),
    drone.swaps.map((ts) => dot("swap", ts, y(drone.battery), r)),
    drone.reports.map(([ts, charge]) => dot("report", ts, y(Math.min(charge, drone.battery)), r)),
  );
}

/** When a tracked truck stood at a stop, as far as it has said. */
function stoodSpan({ stop, arrived, departed }, { now, next_stop: next }) {
  const still = next?.here && next.stop === stop;
  return (arrived ?? departed) === undefined
    ? null
    : [arrived ?? departed, departed ?? (still ? now : arrived)];
}

/** For how long a hold kept it there beyond the timetable's work. */
function heldSpan({ at, until, arrived, departed, hold }) {
  const [from, to] = [arrived + until - at, Math.min(hold, departed ?? Infinity)];
  return from < to ? [from, to] : null;
}

const crewSpan = (name, stop, day) =>
  name === "Truck" && day.settings.tracked ? stoodSpan(stop, day) : [stop.at, stop.until];

/** The timetable, when the truck stood, or how many of its pads are taken. */
function crewRow(name, day, x, top, span) {
  const [floor, height] = [top + CREW_ROW - 4, CREW_ROW - 8];
  if (name === "Pads") {
    const y = scale([0, day.settings.pads], [floor, floor - height]);
    const steps = day.pads.map(([ts, taken]) => `H${x(ts)}V${y(taken)}`);
    return [path("pad", `M${x(day.pads[0][0])},${floor}${steps.join("")}Z`)];
  }
  const real = name === "Truck" && day.settings.tracked;
  return day.stops.flatMap((stop) => {
    const [times, held] = [crewSpan(name, stop, day), real && heldSpan(stop)];
    if (!times || times[1] < span[0] || times[0] > span[1]) return [];
    const kind = real ? "stood" : "dwell";
    return [
      real
        ? path("slip", `M${x(stop.at)},${floor - CREW_ROW}L${x(times[0])},${floor - height}`)
        : [],
      stretch(kind, x, times, floor - height, height, 1.5),
      held ? stretch("held", x, held, floor - height, height) : [],
      inscription(String(stop.stop ?? ""), `id on-${kind}`, x, times, span, floor - height / 2),
    ].flat();
  });
}

function droneMargins(drone, left, right, width, middle) {
  const room = Math.floor(left / 8);
  const name = drone.name.length > room ? `${drone.name.slice(0, room - 1)}…` : drone.name;
  const gauge = [
    box("track", right + 12, middle - 3, 44, 6, 3),
    box("left", right + 12, middle - 3, 44 * lowestShare(drone), 6, 3),
  ];
  const lowest = [
    width < NARROW ? [] : gauge,
    label(percent(lowestShare(drone)), width - 2, middle, "end"),
  ];
  return svg(
    "g",
    {},
    label(name, left - 6, middle, "end", drone.state),
    drone.flights.length ? lowest : [],
  );
}

function describeDrone(drone) {
  const { name, flights, battery, swaps, groundings, day } = drone;
  return [
    `Drone ${name}: ${many(flights.length, "flight")}${day.now === null ? "" : `, ${drone.state}`}`,
    flights.length &&
      `Lands with ${percent(lowestShare(drone))} or more of ${number(battery)}${day.unit}`,
    swaps.length && many(swaps.length, "swap"),
    ...groundings.map(
      ([from, to]) => `Grounded at ${clock(from)}${to ? `, until ${clock(to)}` : ""}`,
    ),
  ];
}
