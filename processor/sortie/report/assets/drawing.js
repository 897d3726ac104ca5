// What the charts share. Text reaches the page only as text nodes, never as markup.

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const CALENDAR_FROM = 4.1e9; // Smaller times are from a clock that began at 0.
const TIME_STEPS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((n) => n * unit)),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
];

const ZONE = document.documentElement.dataset.zone;
const OFFSETS = new Intl.DateTimeFormat("en", { timeZone: ZONE, timeZoneName: "longOffset" });

const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 3 });
const many = (count, thing) => `${number(count)} ${thing}${count === 1 ? "" : "s"}`;
const percent = (share) => `${Math.round(100 * share)}%`;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const greatest = (values, least = -Infinity) => values.reduce((a, b) => Math.max(a, b), least);
const total = (things, field) => things.reduce((sum, thing) => sum + thing[field], 0);
const sumOf = (values) => values.reduce((a, b) => a + b, 0);
const joined = (remarks) => remarks.filter(Boolean).join(" · ");
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat(2)) element.append(child);
  return element;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Leaves alone what has not changed, so that a live page keeps its focus and its selection. */
function put(parent, ...children) {
  const [fresh, old] = [[...html("div", {}, ...children).childNodes], [...parent.childNodes]];
  fresh.forEach((node, n) => {
    if (!old[n]) parent.append(node);
    else if (node.isEqualNode(old[n])) return;
    else if (node.hasChildNodes() && node.cloneNode().isEqualNode(old[n].cloneNode()))
      put(old[n], [...node.childNodes]);
    else old[n].replaceWith(node);
  });
  for (const node of old.slice(fresh.length)) node.remove();
}

/** A place is any of `truck`, `day`, `parcel` and `stop`. With none it is the fleet. */
const address = (place) =>
  `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value != null))}`;
const link = (place, ...content) => html("a", { href: address(place) }, ...content);
const badge = (state, text = state) => html("span", { class: `state ${state}` }, text);

const path = (kind, d, more = {}) => svg("path", { class: kind, d, ...more });
const box = (kind, x, y, width, height, rx = 0) =>
  svg("rect", { class: kind, x, y, width, height, rx });
const label = (text, x, y, anchor = "start", kind = "") =>
  svg("text", { class: kind, x, y, "text-anchor": anchor, "dominant-baseline": "central" }, text);
const line = (points) => (points.length ? `M${points.join("L")}` : "");

function scale([from, to], [start, end]) {
  const factor = (end - start) / (to - from || 1);
  const place = (value) => Math.round((start + (value - from) * factor) * 10) / 10;
  place.invert = (pixel) => from + (pixel - start) / factor;
  return place;
}

/** The least of 1, 2, 5, 10, 20 and so on that is at least `rough`. */
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return [1, 2, 5, 10].map((n) => n * power).find((step) => step >= rough);
}

function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, i) => (first + i) * step);
}

/** What the zone's clocks show at `ts`, as if it were UTC. */
function local(ts) {
  const offset = ts < CALENDAR_FROM ? null : OFFSETS.format(ts).match(/([+-])(\d\d):(\d\d)/);
  return offset ? ts + `${offset[1]}1` * (offset[2] * HOUR + offset[3] * MINUTE) : ts;
}

const aboutTimes = (ts) =>
  ts < CALENDAR_FROM ? "times count from 0" : `${date(ts)}, times in ${ZONE}`;

function date(ts) {
  if (ts < CALENDAR_FROM) return `day ${Math.floor(ts / DAY) + 1}`;
  return new Date(local(ts)).toISOString().split("T")[0];
}

/** The time of day, or the time since 0, as finely as `step` calls for. */
function clock(ts, step = ts % SECOND ? 1 : SECOND) {
  const [hours, rest] = new Date(local(ts))
    .toISOString()
    .split(/T(\d\d)/)
    .slice(1);
  const hour = ts < CALENDAR_FROM ? String(Math.floor(ts / HOUR)).padStart(2, "0") : hours;
  return hour + rest.slice(0, step >= MINUTE ? 3 : step >= SECOND ? 6 : 10);
}

function timeTicks([from, to], width) {
  const rough = ((to - from) * (to - from < 20 * SECOND ? 100 : 55)) / Math.max(width, 100);
  const step =
    TIME_STEPS.find((step) => step >= rough) ?? roundStep(Math.max(rough / DAY, 1)) * DAY;
  const name = (ts) => (ts && local(ts) % DAY === 0 ? date(ts) : clock(ts, step));
  const ahead = local(from) - from;
  return multiples(step, from + ahead, to + ahead).map((ts) => [ts - ahead, name(ts - ahead)]);
}

function pointer(event, element) {
  const { left, top } = element.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/** Shows lines of text by the pointer, or hides them if there are none. */
function showTip(event, lines) {
  const tip = byId("tip");
  tip.hidden = !lines;
  if (!lines) return;
  tip.textContent = lines.filter(Boolean).join("\n");
  tip.style.left = `${clamp(event.clientX + 14, 0, innerWidth - tip.offsetWidth - 20)}px`;
  const below = event.clientY + 14 + tip.offsetHeight < innerHeight;
  tip.style.top = `${event.clientY + (below ? 14 : -14 - tip.offsetHeight)}px`;
}

/** A finger leaves as soon as it has tapped, and what it called up should stay. */
const hasLeft = (event) => event.type === "pointerleave" && event.pointerType !== "touch";

/** An event's detail, with the times that lie near it as times of day. */
function readableDetail({ ts, reason, detail }) {
  if (reason === "invalid") return detail; // It quotes what the user sent.
  return detail.replace(/(\d{4}-\d\d-\d\d) ([\d:.]+) UTC/g, (whole, day, time) => {
    const moment = Date.parse(`${day}T${time}Z`);
    return Math.abs(moment - ts) < DAY / 2 ? clock(moment, SECOND) : whole;
  });
}

function duration(millis) {
  const seconds = Math.round(millis / SECOND);
  return seconds < 60 ? `${seconds} s` : `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}

const lateness = (seconds) =>
  Math.abs(seconds) < 60
    ? "on time"
    : `${number(Math.round(Math.abs(seconds) / 60))} min ${seconds > 0 ? "late" : "early"}`;

const stopName = ({ stop, id }) =>
  `${stop === null ? "An earlier stop" : `Stop ${stop}`}${id ? ` (${id})` : ""}`;

function describeFlight({ request, drone, launch, land, eta, wait, cost, left, ...flight }) {
  const [time, energy] = [(ts) => clock(ts, SECOND), (value) => number(value) + drone.day.unit];
  const { by } = flight.parcel;
  return [
    `Request ${request}, drone ${drone.name}`,
    `${time(launch)} to ${time(land)}`,
    eta && `Reaches the customer at ${time(eta)}${by ? `, promised by ${time(by)}` : ""}`,
    wait && `Waits about ${duration(wait[1] - wait[0])} to land`,
    `Costs ${energy(cost)}, leaves ${number(left)} of ${energy(drone.battery)}`,
    flight.outcome && `Reported ${flight.outcome}`,
    flight.stranded ? "Stranded" : flight.diverted && "Diverted",
  ];
}
