// Figures and tables, for the fleet and for a day.

const FIRST_ROWS = 10;
const MORE_ROWS = 200;
const STATES = "delivered aloft assigned promised waiting failed rejected cancelled".split(" ");

const parcelsOf = ({ counts }) => sumOf(Object.values(counts));

/** Each figure is `[name, value, isBad]`. Anything false stands for one that does not apply. */
function showFigures(figures) {
  const figure = ([name, value, bad]) =>
    html("div", { class: bad ? "bad" : "" }, html("dt", {}, name), html("dd", {}, value));
  put(byId("figures"), figures.filter(Boolean).map(figure));
}

/** What became of some days' parcels, which adds up to all of them, and what that took. */
function outcomeFigures(outlines) {
  const sum = (field) => total(outlines, field);
  const count = (state) => sumOf(outlines.map(({ counts }) => counts[state]));
  const some = (name, value, bad) => value && [name, number(value), bad];
  const lowest = smallest(outlines.map((outline) => outline.lowest ?? Infinity));
  const swaps = outlines.some(({ batteries }) => batteries);
  const bounded =
    outlines.every(({ bound }) => bound !== undefined) && sum("bound") > outlines.length;
  const reported = sum("confirmed") + count("failed") > 0;
  const delivered = reported ? `delivered, ${number(sum("confirmed"))} confirmed` : "delivered";
  return [
    [
      `parcels ${delivered}`,
      `${number(count("delivered"))} of ${number(sumOf(outlines.map(parcelsOf)))}`,
    ],
    some("on their way", count("aloft")),
    some("to come", count("assigned") + count("promised") + count("waiting")),
    some("failed", count("failed"), true),
    ["rejected", number(count("rejected")), count("rejected")],
    some("cancelled", count("cancelled")),
    sum("promised") && [
      "promises broken",
      `${number(sum("broken"))} of ${number(sum("promised"))}`,
      sum("broken"),
    ],
    some("stranded", sum("stranded"), true),
    LIVE ? ["drones in the air", number(sum("aloft"))] : ["drones", number(sum("drones"))],
    swaps && ["batteries", number(sumOf(outlines.map((o) => o.batteries ?? o.drones)))],
    bounded && ["lower bound", number(sum("bound"))],
    lowest < Infinity && ["lowest landing", percent(lowest)],
  ];
}

/** Each cell knows its column, as a narrow screen has no room for the headings. */
function table(columns, rows) {
  const head = Object.keys(columns).map((name) => html("th", {}, name));
  const cells = (row) =>
    Object.entries(columns).map(([name, cell]) =>
      html("td", { "data-name": name }, cell(row) ?? []),
    );
  const body = rows.map((row) => html("tr", {}, cells(row)));
  return html("table", {}, html("tr", { class: "headings" }, head), body);
}

let choices = {}; // By card: the group that is shown alone, and how many rows.

/** A table, with a button for each of its rows' groups that shows it alone. */
function showList(id, list) {
  const { title, rows, groupsOf, columns, first = FIRST_ROWS } = list;
  const choice = (choices[id] ??= { only: null, limit: first });
  const counts = new Map();
  for (const group of rows.flatMap(groupsOf)) counts.set(group, (counts.get(group) ?? 0) + 1);
  if (!counts.has(choice.only)) choice.only = null;
  const filter = ([name, count]) =>
    html(
      "button",
      { value: name, "aria-pressed": name === choice.only },
      `${name} ${number(count)}`,
    );
  const chosen = rows.filter((row) => choice.only === null || groupsOf(row).includes(choice.only));
  byId(id).hidden = !rows.length;
  put(
    byId(id),
    html("div", { class: "caption" }, html("h3", {}, title), [...counts].map(filter)),
    table(columns, chosen.slice(0, choice.limit)),
    chosen.length > choice.limit ? html("button", {}, `Show more of ${number(chosen.length)}`) : [],
  );
  byId(id).onclick = ({ target: { tagName, value } }) => {
    if (tagName !== "BUTTON") return;
    if (value) choices[id] = { only: value === choice.only ? null : value, limit: first };
    else choice.limit += MORE_ROWS;
    showList(id, list);
  };
}

const truckLink = ({ truck, day }) => link({ truck, day }, truck);
const parcelLink = ({ truck, day }, parcel) => parcel && link({ truck, day, parcel }, parcel);
const whose = (place) => (place ? {} : { truck: truckLink });

/** `place` is that of the day on show. Without one, each row has its own. */
function showRejections(parcels, place) {
  showList("rejections", {
    title: "Rejections",
    rows: parcels.toSorted((a, b) => !!b.broken - !!a.broken || a.rejected_at - b.rejected_at),
    groupsOf: ({ reason, broken }) => (broken ? [reason, "broken promise"] : [reason]),
    columns: {
      time: (row) => clock(row.rejected_at, SECOND),
      ...whose(place),
      request: (row) => parcelLink(place ?? row, row.id),
      reason: (row) => row.reason,
      detail: (row) =>
        html(
          "span",
          { class: row.broken ? "bad" : "" },
          readableDetail({ ...row, ts: row.rejected_at }),
        ),
    },
  });
}

const change = ([ts, kind, request, drone, detail]) => ({ ts, kind, request, drone, detail });

function showChanges(id, title, rows, place) {
  showList(id, {
    title,
    rows,
    first: FIRST_ROWS / 2,
    groupsOf: ({ kind }) => [kind],
    columns: {
      time: (row) => clock(row.ts, SECOND),
      kind: (row) => row.kind,
      ...whose(place),
      request: (row) => parcelLink(place ?? row, row.request),
      drone: (row) => row.drone,
      detail: readableDetail,
    },
  });
}

/** For days that are still open, the most urgent first. Only a stranding concerns the driver. */
function showAlerts(outlines, place) {
  const urgency = ({ kind }) => ["stranded", "silent", "broken promise", "failed"].indexOf(kind);
  const rows = outlines
    .filter(({ now }) => now !== null)
    .flatMap(({ truck, day, alerts }) => alerts.map((alert) => ({ ...change(alert), truck, day })));
  rows.sort((a, b) => urgency(a) - urgency(b) || b.ts - a.ts);
  const concerning = rows.filter(({ kind }) => !place?.stop || kind === "stranded");
  showChanges("alerts", "Needs a person", concerning, place);
}
