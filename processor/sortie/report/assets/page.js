// The list of trucks, the day on show and its tables.

const MOST_TRUCKS = 200; // In the list at once. The search box finds the rest.
const FIRST_ROWS = 10;
const MORE_ROWS = 200;

const readJson = (id) => JSON.parse(byId(id).textContent);
const total = (things, field) => things.reduce((sum, thing) => sum + thing[field], 0);
const index = readJson("index").map((entry, position) => ({ ...entry, position }));
const trucks = new Set(index.map(({ truck }) => truck));
let view = null;

function loadDay(position) {
  const day = readJson(`day-${position}`);
  day.flights = day.drones.flatMap((drone) =>
    drone.flights.map((f) => Object.assign(f, { drone })),
  );
  day.used = levels(day.drones.map((drone) => [drone.flights[0].launch, 1]));
  day.airborne = levels(
    day.flights.flatMap((f) => [
      [f.launch, 1],
      [f.land, -1],
    ]),
  );
  const [from, to] = [day.airborne[0]?.[0] ?? day.start, day.airborne.at(-1)?.[0] ?? day.start];
  const margin = (to - from) / 100;
  day.span = [Math.max(from - margin, 0), to + margin];
  return day;
}

/** The day on show, and what the reader has done to it. */
class View {
  followed = null;
  closeUp = null; // Of the map.
  highlight = () => {}; // The map puts its own here.

  constructor(position) {
    this.position = position;
    this.day = loadDay(position);
    this.span = this.day.span;
  }

  zoom([from, to]) {
    this.span = [from, Math.max(to, from + 1)];
    this.draw();
  }

  zoomMap(closeUp) {
    this.closeUp = closeUp;
    this.draw();
  }

  follow(drone) {
    this.followed = drone ?? null;
    const [rows, row] = [byId("rows"), rowHeight(this.day)];
    const top = this.day.drones.indexOf(drone) * row;
    if (drone) rows.scrollTop = clamp(rows.scrollTop, top + row + AXIS - rows.clientHeight, top);
    this.draw();
  }

  draw() {
    const { day } = this;
    const placed = day.route.length || [...day.flights, ...day.rejected].some(({ place }) => place);
    byId("map-card").hidden = !placed;
    byId("usage-card").hidden = byId("timeline-card").hidden = !day.flights.length;
    byId("reset").hidden = this.span === day.span && !this.followed;
    byId("whole-map").hidden = !this.closeUp;
    if (placed) drawMap(this);
    if (day.flights.length) [drawUsage, drawTimeline].forEach((draw) => draw(this));
  }
}

function showDay() {
  const position = Number(location.hash.slice(1)) - 1;
  view = new View(position in index ? position : 0);
  const { day } = view;
  byId("truck").textContent = day.truck;
  byId("about").textContent = aboutDay(day);
  byId("figures").replaceChildren(
    ...figuresOf(day).map(([name, value]) =>
      html("div", {}, html("dt", {}, name), html("dd", {}, value)),
    ),
  );
  const happened = new Set(day.changes.map(({ kind }) => kind));
  if (day.drones.some((drone) => drone.swaps.length)) happened.add("swap");
  for (const key of document.querySelectorAll("[data-if]"))
    key.hidden = !happened.has(key.dataset.if);
  showTable(byId("rejections"), "Rejections", day.rejected, "reason", [
    "request",
    "reason",
    "detail",
  ]);
  showTable(byId("changes"), "Changes", day.changes, "kind", [
    "kind",
    "request",
    "drone",
    "detail",
  ]);
  byId("changes").hidden = !day.changes.length;
  byId("rows").scrollTop = 0;
  for (const button of byId("trucks").children) {
    button.setAttribute("aria-pressed", button.value === String(view.position));
  }
  view.draw();
}

function aboutDay({ start, summary, airborne }) {
  const first = airborne[0]?.[0] ?? start;
  const when = first < CALENDAR_FROM ? "times count from 0" : `${date(first)}, times in UTC`;
  if (!summary) return `${when} · still open, so no lower bound yet`;
  return `${summary.policy} · ${when}${summary.expired ? " · ended for being idle" : ""}`;
}

function figuresOf({ summary, drones, flights, rejected, airborne }) {
  const carried = drones.reduce((sum, drone) => sum + drone.battery * (drone.swaps.length + 1), 0);
  return [
    ["drones", number(summary?.drones ?? drones.length)],
    summary && ["lower bound", number(summary.lower_bound)],
    [
      "most in the air",
      number(
        greatest(
          airborne.map(([, level]) => level),
          0,
        ),
      ),
    ],
    summary?.batteries && ["batteries", number(summary.batteries)],
    carried && ["battery used", percent(total(flights, "cost") / carried)],
    ["flights", number(flights.length)],
    ["rejected", number(rejected.length)],
  ].filter(Boolean);
}

/** A table of events, with a button for each value of the field `group` that shows those alone. */
function showTable(card, title, events, group, fields, only = null, limit = FIRST_ROWS) {
  const button = (text, attributes, ...state) => {
    const element = html("button", attributes, text);
    element.onclick = () => showTable(card, title, events, group, fields, ...state);
    return element;
  };
  const counts = new Map();
  for (const event of events) counts.set(event[group], (counts.get(event[group]) ?? 0) + 1);
  const filters = [...counts]
    .sort((a, b) => b[1] - a[1])
    .map(([name, count]) =>
      button(
        `${name} ${number(count)}`,
        { "aria-pressed": name === only },
        name === only ? null : name,
      ),
    );
  const none = events.length ? [] : html("span", { class: "hint" }, "None");
  card.replaceChildren(html("div", { class: "caption" }, html("h3", {}, title), filters, none));
  if (!events.length) return;

  const chosen = events.filter((event) => only === null || event[group] === only);
  const row = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell ?? "")),
    );
  const cells = (event) => [
    clock(event.ts, SECOND),
    ...fields.map((field) => (field === "detail" ? readableDetail(event) : event[field])),
  ];
  const rows = chosen.slice(0, limit).map((event) => row("td", cells(event)));
  card.append(html("table", {}, row("th", ["time", ...fields]), rows));
  if (chosen.length > limit) {
    card.append(button(`Show more of ${number(chosen.length)}`, {}, only, limit + MORE_ROWS));
  }
}

function listTrucks() {
  const wanted = byId("filter").value.toLowerCase();
  const found = index.filter(({ truck }) => truck.toLowerCase().includes(wanted));
  const most = greatest(
    index.map(({ drones }) => drones),
    1,
  );
  const buttons = found.slice(0, MOST_TRUCKS).map((entry) => truckButton(entry, most));
  const rest = found.length - buttons.length;
  if (rest)
    buttons.push(html("p", { class: "hint" }, `and ${number(rest)} more: search to find one`));
  byId("trucks").replaceChildren(...buttons);
}

function truckButton({ truck, start, drones, bound, rejected, position }, most) {
  const share = (count) => `${(100 * count) / most}%`;
  const remarks = [
    trucks.size < index.length && `${date(start)} ${clock(start, MINUTE)}`,
    rejected && `${number(rejected)} rejected`,
  ].filter(Boolean);
  const button = html(
    "button",
    { value: position, title: truck, "aria-pressed": position === view?.position },
    html("span", { class: "name" }, truck),
    html("span", {}, `${number(drones)} / ${bound === null ? "?" : number(bound)}`),
    svg(
      "svg",
      {},
      box("bar", 0, 2, share(drones), 4, 2),
      bound ? box("mark", share(bound), 0, 2, 8) : [],
    ),
    remarks.length ? html("small", {}, remarks.join(" · ")) : [],
  );
  button.onclick = () => (location.hash = position + 1);
  return button;
}

function aboutFleet() {
  const closed = index.every(({ bound }) => bound !== null);
  return [
    many(trucks.size, "truck") + (trucks.size < index.length ? `, ${index.length} truck days` : ""),
    many(total(index, "drones"), "drone"),
    closed && `lower bound ${number(total(index, "bound"))}`,
    many(total(index, "flights"), "flight"),
    `${number(total(index, "rejected"))} rejected`,
  ]
    .filter(Boolean)
    .join(" · ");
}

byId("empty").hidden = index.length > 0;
byId("day").hidden = !index.length;
if (index.length) {
  byId("fleet").textContent = aboutFleet();
  byId("filter").oninput = listTrucks;
  byId("reset").onclick = () => Object.assign(view, { span: view.day.span }).follow(null);
  byId("whole-map").onclick = () => view.zoomMap(null);
  addEventListener("hashchange", showDay);
  addEventListener("resize", () => view.draw());
  listTrucks();
  showDay();
}
