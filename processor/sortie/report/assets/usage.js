// Drones used and drones in the air, against the lower bound.

/** `[time, level]` after each instant at which the level changes. */
function levels(changes) {
  const after = new Map();
  let level = 0;
  for (const [ts, change] of changes.sort((a, b) => a[0] - b[0])) after.set(ts, (level += change));
  return [...after];
}

const levelAt = (steps, ts) => steps.findLast(([since]) => since <= ts)?.[1] ?? 0;

function drawUsage(view) {
  const { day, span } = view;
  const chart = byId("usage");
  const [left, right, top, bottom] = [36, chart.clientWidth - 18, 14, chart.clientHeight - 22];
  const bound = day.outline.bound;
  const most = Math.max(day.drones.length, bound ?? 0, 1);
  const x = scale(span, [left, right]);
  const y = scale([0, most * 1.04], [bottom, top]);
  const stairs = (steps) =>
    `M${left},${y(levelAt(steps, span[0]))}` +
    steps
      .filter(([ts]) => span[0] < ts && ts <= span[1])
      .map(([ts, level]) => `H${x(ts)}V${y(level)}`)
      .join("") +
    `H${right}`;

  const parts = [
    ...multiples(roundStep(Math.max(most / 6, 1)), 0, most).flatMap((level) => [
      path("grid", `M${left},${y(level)}H${right}`),
      label(number(level), left - 6, y(level), "end"),
    ]),
    ...timeTicks(span, right - left).map(([ts, name]) => label(name, x(ts), bottom + 13, "middle")),
    path("air", `${stairs(day.airborne)}V${bottom}H${left}Z`),
    path("used", stairs(day.used)),
  ];
  if (bound > 1) {
    parts.push(path("bound", `M${left},${y(bound)}H${right}`));
    const words = `at least ${number(bound)} for these flights`;
    parts.push(label(words, left + 4, y(bound) - 10, "start", "halo"));
  }
  chart.replaceChildren(...parts);

  chart.onpointerleave = (event) => hasLeft(event) && showTip(event, null);
  chart.onpointermove = chart.onpointerdown = (event) => {
    const ts = clamp(x.invert(pointer(event, chart)[0]), ...span);
    const [used, airborne] = [day.used, day.airborne].map((steps) => number(levelAt(steps, ts)));
    showTip(event, [clock(ts, SECOND), `${used} used, ${airborne} in the air`]);
  };
}
