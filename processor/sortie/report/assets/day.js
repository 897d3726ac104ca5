// The day on show, and what the reader has done to it.

const LEGIBLE = 48; // The pixels that a typical flight needs, to be read and picked by a finger.

/** Links a day's parts to each other, and adds what its charts share. */
function prepare(day) {
  const parcels = new Map(day.parcels.map((parcel) => [parcel.id, parcel]));
  const changes = (spans) =>
    levels(
      spans.flatMap(([from, to]) => [
        [from, 1],
        [to, -1],
      ]),
    );
  day.unit = day.settings.aircraft ? " Wh" : "";
  day.now = day.outline.now;
  for (const drone of day.drones) drone.day = day;
  day.flights = day.drones.flatMap((drone) =>
    drone.flights.map((f) => Object.assign(f, { drone, parcel: parcels.get(f.request) })),
  );
  day.used = levels(
    day.drones.flatMap(({ flights: [first] }) => (first ? [[first.launch, 1]] : [])),
  );
  day.airborne = changes(day.flights.map(({ launch, land }) => [launch, land]));
  day.pads = changes(day.flights.flatMap((flight) => padTimes(flight, day.settings)));
  day.crewRows = [
    day.settings.tracked && day.stops.length && "Timetable",
    day.stops.some(({ at, until }) => at < until || day.settings.tracked) && "Truck",
    day.pads.length && "Pads",
  ].filter(Boolean);
  const route = day.now !== null || day.settings.tracked ? day.stops : [];
  const times = [
    ...[...day.airborne, ...day.pads].map(([ts]) => ts),
    ...route.flatMap(({ at, until, arrived, departed }) => [
      at,
      until,
      arrived ?? at,
      departed ?? at,
    ]),
    ...(day.now === null ? [] : [day.now]),
  ];
  const [from, to] = times.length ? [smallest(times), greatest(times)] : [0, 0];
  const margin = (to - from) / 100;
  day.span = [Math.max(from - margin, 0), to + margin];
  return day;
}

class View {
  chosenSpan = null; // With none, it shows what suits the screen.
  followedName = null;
  closeUp = null; // Of the map.
  pressed = false; // Whether a drag is under way, which a new drawing would cut short.
  highlight = () => {}; // The map puts its own here.

  get followed() {
    return this.day.drones.find(({ name }) => name === this.followedName);
  }

  get picked() {
    return this.day.parcels.find(({ id }) => id === this.place.parcel);
  }

  /** The whole day or, on a phone, as much around the present as can be read. */
  get span() {
    const { span, flights, now } = this.day;
    const width = byId("timeline").clientWidth;
    if (this.chosenSpan || width >= NARROW || !flights.length) return this.chosenSpan ?? span;
    const lengths = flights.map(({ launch, land }) => land - launch).sort((a, b) => a - b);
    const length = (lengths[lengths.length >> 1] * (width - 74)) / LEGIBLE;
    if (length >= span[1] - span[0]) return span;
    const middle = flights.find(({ parcel }) => parcel === this.picked)?.launch ?? now ?? 0;
    const from = clamp(middle - length / 2, span[0], span[1] - length);
    return [from, from + length];
  }

  zoom(span) {
    this.chosenSpan = span && [span[0], Math.max(span[1], span[0] + 1)];
    this.draw();
  }

  /** By a share of what is on show. */
  pan(share) {
    const [[from, to], [first, last]] = [this.span, this.day.span];
    const step = clamp(share * (to - from), first - from, last - to);
    this.zoom([from + step, to + step]);
  }

  zoomMap(closeUp) {
    this.closeUp = closeUp;
    this.draw();
  }

  follow(drone) {
    this.followedName = drone?.name ?? null;
    const [rows, row] = [byId("rows"), rowHeight(this.day)];
    const top = this.day.drones.indexOf(drone) * row;
    const least = top + row + headHeight(this.day) - rows.clientHeight;
    if (drone) rows.scrollTop = clamp(rows.scrollTop, least, top);
    this.draw();
  }

  open(part) {
    location.hash = address({ truck: this.place.truck, day: this.place.day, ...part });
  }

  draw() {
    const { day } = this;
    const placed = day.stops.length || day.parcels.some(({ place }) => place);
    const timed = day.drones.length || day.crewRows.length;
    byId("map-card").hidden = !placed;
    byId("timeline-card").hidden = !timed;
    byId("usage-card").hidden = LIVE || !day.flights.length;
    byId("whole-map").hidden = !this.closeUp;
    const whole = this.span.every((ts, n) => ts === day.span[n]);
    const narrow = byId("timeline").clientWidth < NARROW;
    byId("pan").hidden = whole;
    byId("reset").hidden = !(this.chosenSpan || this.followed || !whole);
    byId("reset").textContent = narrow && this.chosenSpan ? "Reset" : "Show all";
    byId("reset").onclick = () => {
      this.followedName = null;
      this.zoom(this.chosenSpan || whole ? null : day.span);
    };
    put(byId("how"), narrow ? "" : "Pick a flight or a stop. Drag to zoom.");
    if (placed) drawMap(this);
    if (timed) drawTimeline(this);
    if (!byId("usage-card").hidden) drawUsage(this);
  }
}

function showHeading(day) {
  const { policy, aircraft, battery, reserve, wind } = day.settings;
  const { late, start } = day.outline;
  const about = [
    day.summary?.policy ?? policy,
    aircraft && policy !== "variable-size" && `${number(battery)}${day.unit}`,
    reserve && `${percent(reserve)} reserve`,
    wind && `wind ${number(wind.speed)} m/s from ${number(wind.from)}°`,
    aboutTimes(day.airborne[0]?.[0] ?? start),
    !LIVE && !day.summary && "still open",
    day.summary?.expired && "ended for being idle",
  ];
  put(byId("name"), day.truck);
  const behind = day.now === null || late === undefined ? "" : lateness(late);
  put(byId("about"), html("b", {}, behind, " "), html("span", { id: "settings" }, joined(about)));
}

function showDay(view) {
  const { day, place } = view;
  showFigures(outcomeFigures([day.outline]));
  const flown = (test) => day.flights.some(test);
  const present = {
    wait: flown(({ wait }) => wait),
    confirmed: flown(({ outcome }) => outcome === "delivered"),
    failed: flown(({ outcome }) => outcome === "failed"),
    diverted: flown(({ diverted }) => diverted),
    stranded: flown(({ stranded }) => stranded),
    dwell: day.crewRows.includes("Truck"),
    stood: day.crewRows.includes("Timetable"),
    held: day.stops.some(heldSpan),
    pad: day.pads.length,
    reserve: day.settings.reserve,
    swap: day.drones.some(({ swaps }) => swaps.length),
    report: day.drones.some(({ reports }) => reports.length),
    grounded: day.drones.some(({ groundings }) => groundings.length),
    pending: day.now !== null,
    bound: day.outline.bound > 1,
    beatable:
      day.outline.bound > 1 &&
      day.settings.policy !== "lookahead" &&
      flown(({ place }) => place) &&
      !day.stops.some(({ deliver }) => deliver), // A tour's flights are fixed.
  };
  for (const key of document.querySelectorAll("[data-if]")) key.hidden = !present[key.dataset.if];
  byId("next-card").hidden = !LIVE || !day.stops.length;
  if (LIVE) put(byId("next-card"), sheetOf(day, day.next_stop, place));
  showStory(day, place);
  showParcels(day, place);
  showRejections(
    day.parcels.filter(({ state }) => state === "rejected"),
    place,
  );
  showChanges("changes", "Changes", day.changes.map(change), place);
  if (!view.pressed) view.draw();
}
