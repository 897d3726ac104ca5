// The fleet: whatever needs a person, and every truck's day on one line.

const FIRST_TRUCKS = 100; // In the list at once. The search box finds the rest.

function showFleet(outlines) {
  const trucks = new Set(outlines.map(({ truck }) => truck)).size;
  const days = trucks < outlines.length ? `, ${many(outlines.length, "truck day")}` : "";
  const start = smallest(outlines.map(({ start }) => start));
  put(byId("name"), "The fleet");
  put(byId("about"), `${many(trucks, "truck")}${days} · ${aboutTimes(start)}`);
  showFigures(outcomeFigures(outlines));
  showAlerts(outlines);
  showRejections(source.rejected() ?? []);

  const seen = STATES.filter((state) => outlines.some(({ counts }) => counts[state]));
  put(
    byId("states"),
    seen.map((state) => html("span", { class: `key state ${state}` }, state)),
  );
  const wanted = byId("filter").value.toLowerCase();
  const found = outlines.filter(({ truck }) => truck.toLowerCase().includes(wanted));
  const most = greatest(outlines.map(parcelsOf), 1);
  const lines = found.slice(0, FIRST_TRUCKS).map((outline) => truckLine(outline, most, days));
  const rest = found.length - lines.length;
  if (rest)
    lines.push(html("p", { class: "hint" }, `and ${number(rest)} more: search to find one`));
  byId("filter").hidden = outlines.length <= FIRST_ROWS && !wanted;
  put(byId("trucks"), lines);
}

function truckLine(outline, most, dated) {
  const { truck, day, start, now, counts, drones, aloft, late, bound, batteries } = outline;
  const share = (count) => `${(100 * count) / most}%`;
  const before = (n) => sumOf(STATES.slice(0, n).map((state) => counts[state]));
  const parts = STATES.map((state, n) =>
    box(`state ${state}`, share(before(n)), 0, share(counts[state]), 10),
  );
  const took = [
    late !== undefined && lateness(late),
    now === null ? many(drones, "drone") : `${number(aloft)} in the air`,
    bound > 1 && `lower bound ${number(bound)}`,
    batteries && `${number(batteries)} ${batteries === 1 ? "battery" : "batteries"}`,
  ];
  const trouble = joined([
    outline.stranded && `${number(outline.stranded)} stranded`,
    outline.alerts.some(([, kind]) => kind === "silent") && "silent",
    outline.broken && many(outline.broken, "broken promise"),
    counts.failed && `${number(counts.failed)} failed`,
  ]);
  const states = STATES.map((state) => counts[state] && `${number(counts[state])} ${state}`);
  return html(
    "a",
    { href: address({ truck, day }), title: `${truck}\n${joined(states)}` },
    html("b", {}, truck, dated ? html("small", {}, ` ${date(start)}`) : []),
    html(
      "span",
      { class: "count" },
      `${number(counts.delivered)} of ${number(parcelsOf(outline))}`,
    ),
    svg("svg", { role: "img", "aria-label": joined(states) }, parts),
    html("small", {}, joined(took), trouble && [" · ", html("span", { class: "bad" }, trouble)]),
  );
}
