// The sheet for a stop. That of the next one is the driver's view.

/** Its launches, landings and swaps, in order of time. */
function dutiesAt(stop, now, place) {
  const verbs = { swaps: "Swap the battery of", launches: "Launch", landings: "Recover" };
  const duties = Object.entries(verbs).flatMap(([kind, verb]) =>
    stop[kind].map((duty) => ({ ...duty, verb })),
  );
  const item = ({ at, verb, drone, request, spare }) =>
    html(
      "li",
      { class: now !== null && at < now ? "done" : "" },
      html("time", {}, clock(at, SECOND)),
      html(
        "span",
        {},
        html("b", {}, `${verb} ${drone === undefined ? "a drone" : `drone ${drone}`}`),
        spare ? ` for spare ${spare}` : [],
        html("small", {}, "Parcel ", parcelLink(place, request), drone ? [] : ", not yet assigned"),
      ),
    );
  const handover = stop.deliver?.length
    ? html("p", {}, `Hand over ${stop.deliver.join(", ")}`)
    : [];
  const none = stop.closed ? "It is closed to drones." : "No work with drones is known here.";
  const items = duties.sort((a, b) => a.at - b.at).map(item);
  return [items.length ? html("ol", { class: "duties" }, items) : html("p", {}, none), handover];
}

function describeStop(stop) {
  const time = (name, ts) => ts && `${name} ${clock(ts, SECOND)}`;
  return [
    `Timetable ${clock(stop.at, SECOND)} to ${clock(stop.until, SECOND)}`,
    stop.arrived &&
      `${time("Arrived", stop.arrived)}, ${lateness((stop.arrived - stop.at) / SECOND)}`,
    time("Held until", stop.hold),
    time("Left", stop.departed),
  ];
}

/** Until when to stay, or when the truck should get there. */
function orders(stop, now, tracked) {
  const { here, expected, stay_until: until, hold } = stop;
  const big = (words, ts) =>
    html("p", { class: "orders" }, words, html("b", {}, clock(ts, SECOND)));
  if (!here) {
    const stay = `Then stay until ${tracked ? "about " : ""}${clock(until, SECOND)}`;
    return [big(tracked ? "Arrive at about " : "Arrive at ", expected), html("p", {}, stay)];
  }
  if (until <= now) return [big("Free to go since ", until)];
  const why = hold || !tracked ? "Stay until " : "No hold. The stop's work ends at about ";
  return [big(why, until), html("p", {}, `${duration(until - now)} to go`)];
}

function sheetOf(day, stop, place) {
  const { now } = day.outline;
  if (!stop)
    return [
      html("p", {}, day.stops.length ? "The route has no more stops." : "There is no route."),
    ];
  const isNext = stop === day.next_stop;
  const title = `${isNext ? (stop.here ? "Now: " : "Next: ") : ""}${stopName(stop)}`;
  return [
    html("h3", {}, title),
    isNext ? orders(stop, now, day.settings.tracked) : [],
    dutiesAt(stop, now, { truck: place.truck, day: place.day }),
    html("small", {}, joined(describeStop(stop))),
  ];
}

function showSheet(day, place) {
  const wanted = place.stop === "next" ? day.next_stop?.stop : Number(place.stop);
  const [before, stop, after] = [-1, 0, 1].map((step) =>
    [day.next_stop, ...day.stops].find((each) => each?.stop === wanted + step),
  );
  const step = (to) => (to ? link({ ...place, stop: to.stop }, `Stop ${to.stop}`) : html("span"));
  put(byId("sheet"), sheetOf(day, stop, place), html("nav", {}, step(before), step(after)));
}
