// A day's parcels, the story of one, and those that a search has found.

function stateOf({ state, confirmed }) {
  return badge(
    state,
    state === "delivered" ? `${state}, ${confirmed ? "confirmed" : "assumed"}` : state,
  );
}

function promiseOf({ from, by }) {
  return (
    by && (from ? `${clock(from, MINUTE)} to ${clock(by, MINUTE)}` : `by ${clock(by, MINUTE)}`)
  );
}

/** What is under way comes first, and then what is soonest. */
function showParcels(day, place) {
  const order = "aloft failed assigned promised waiting delivered rejected cancelled".split(" ");
  const [rank, time] = [({ state }) => order.indexOf(state), ({ eta, asked }) => eta ?? asked];
  const reported = day.parcels.some(({ confirmed }) => confirmed);
  showList("parcels", {
    title: "Parcels",
    rows: day.parcels.toSorted((a, b) => rank(a) - rank(b) || time(a) - time(b)),
    groupsOf: ({ state, confirmed }) =>
      reported && state === "delivered" ? [state, confirmed ? "confirmed" : "assumed"] : [state],
    columns: {
      id: ({ id }) => parcelLink(place, id),
      state: stateOf,
      drone: ({ drone }) => drone,
      // That of a promise may have passed, as plans change within what was promised.
      eta: ({ eta, drone }) => (drone || eta > day.now ? eta && clock(eta, SECOND) : null),
      promised: promiseOf,
    },
  });
}

function showStory(day, place) {
  const parcel = day.parcels.find(({ id }) => id === place.parcel);
  byId("parcel").hidden = !parcel;
  if (!parcel) return;
  const flight = day.flights.findLast((each) => each.parcel === parcel);
  const told = ([ts, detail, at]) =>
    html(
      "li",
      {},
      html("time", {}, clock(ts, SECOND)),
      html("span", {}, readableDetail({ ts, detail }), at === null ? [] : ` ${clock(at, SECOND)}`),
    );
  const close = html("a", { class: "hint", href: address({ ...place, parcel: null }) }, "Close");
  put(
    byId("parcel"),
    html(
      "div",
      { class: "caption" },
      html("h3", {}, `Parcel ${parcel.id}`),
      stateOf(parcel),
      close,
    ),
    html("ol", { class: "story" }, parcel.story.map(told)),
    flight ? html("small", {}, joined(describeFlight(flight).slice(1))) : [],
  );
}

/** `found` is null while nothing is sought. */
function showFound(found) {
  byId("found").hidden = !found;
  if (!found) return;
  const columns = {
    id: (row) => parcelLink(row, row.id),
    state: (row) => badge(row.state),
    truck: truckLink,
  };
  put(byId("found"), found.length ? table(columns, found) : "No parcel has such an id.");
}
