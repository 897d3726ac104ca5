// Which view the address names, and keeping it up to date.

let view = null;
let [asked, timer, answered] = [0, null, null];

const placeNow = () => ({
  ...source.home(),
  ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))),
});

function showWay(place, day) {
  const { truck, day: number } = place;
  const [previous, next] = truck && !place.stop ? source.neighbours(place) : [];
  const way = (id, to, text) => html("a", { id, href: address(to) }, text);
  const links = [
    truck && !source.home().truck && way("to-fleet", {}, "The fleet"),
    place.stop && way("to-truck", { truck, day: number }, "The truck"),
    day?.next_stop &&
      place.stop !== "next" &&
      way("to-driver", { truck, day: number, stop: "next" }, "Driver's view"),
    previous && way("previous", { truck: previous.truck, day: previous.day }, "Previous"),
    next && way("next", { truck: next.truck, day: next.day }, "Next"),
  ];
  put(byId("way"), links.filter(Boolean));
}

function showStatus({ state, clock: now, detail, halted }) {
  const headline = { starting: "Starting", behind: "Behind", "cut off": "Cut off" }[state];
  const notice = (title, text) => html("p", {}, html("b", {}, `${title}: `), `${text}.`);
  const notices = [
    headline && notice(headline, detail),
    halted && notice("Halted by a fault in Sortie", `${halted.join(", ")}. Send an end to go on`),
  ].filter(Boolean);
  byId("clock").hidden = false;
  byId("clock").className = state === "live" ? "live" : "bad";
  put(byId("clock"), joined([state, now !== null && clock(now, SECOND)]));
  byId("trouble").hidden = !notices.length;
  put(byId("trouble"), notices);
}

function show(place, content) {
  const part = place.truck ? (place.stop ? "stop" : "day") : "fleet";
  const empty = !content || content.length === 0;
  const nothing = place.truck
    ? `${place.truck} has no ${LIVE ? "open day" : "such day"}.`
    : LIVE
      ? "No truck has an open day."
      : "The recording holds nothing to schedule.";
  document.body.dataset.view = part;
  byId("empty").hidden = !empty;
  byId("content").hidden = empty;
  put(byId("empty"), nothing);
  showWay(place, content);
  if (empty) return;
  if (part === "fleet") return showFleet(content);
  Object.assign((view ??= new View()), { day: prepare(content), place });
  showHeading(content);
  showAlerts([content.outline], place);
  if (part === "stop") showSheet(content, place);
  else showDay(view);
}

/** Asks the source, and shows its answer unless a later question has been asked meanwhile. */
async function refresh() {
  const [turn, began, place, sought] = [++asked, performance.now(), placeNow(), byId("find").value];
  clearTimeout(timer);
  let status, content, found;
  try {
    status = await source.status();
    if (status?.state !== "starting") {
      const wanted = place.truck ? source.day(place) : source.outlines();
      [content, found] = await Promise.all([wanted, sought ? source.find(sought) : null]);
    }
    answered = { at: performance.now(), clock: status?.clock };
  } catch (error) {
    if (!LIVE) throw error;
    const since = answered ? `, so this is ${duration(performance.now() - answered.at)} old` : "";
    const cause = error.name === "Error" ? error.message : "it does not answer";
    status = {
      state: "cut off",
      clock: answered?.clock ?? null,
      detail: `the board is out of reach (${cause})${since}`,
    };
  }
  if (turn !== asked) return;
  // A large fleet or a slow line is asked less often.
  if (LIVE) timer = setTimeout(refresh, clamp(4 * (performance.now() - began), SECOND, 5 * SECOND));
  if (status) showStatus(status);
  if (content === undefined) return;
  showFound(found);
  show(place, content);
}

async function navigate() {
  const [place, before] = [placeNow(), view?.place];
  const sameDay = before && ["truck", "day", "stop"].every((key) => before[key] === place[key]);
  byId("find").value = "";
  showTip(null, null);
  if (!sameDay) [view, choices, byId("rows").scrollTop] = [null, {}, 0];
  await refresh();
  if (place.parcel) byId("parcel").scrollIntoView({ block: "nearest" });
  else if (!sameDay) scrollTo(0, 0);
}

byId("find").oninput = byId("filter").oninput = refresh;
byId("found").onclick = ({ target }) => {
  if (target.href === location.href) navigate();
};
byId("earlier").onclick = () => view.pan(-0.75);
byId("later").onclick = () => view.pan(0.75);
byId("whole-map").onclick = () => view.zoomMap(null);
addEventListener("hashchange", navigate);
addEventListener("resize", () => document.body.dataset.view === "day" && view?.draw());
addEventListener("visibilitychange", () => LIVE && !document.hidden && refresh());
addEventListener("pointerdown", () => showTip(null, null), { capture: true });
addEventListener("scroll", () => matchMedia("(hover: none)").matches && showTip(null, null));
navigate();
