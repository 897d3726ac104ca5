"""A day in one line: its counts, its lateness, and whatever needs a person."""

from typing import Final, NamedTuple, get_args

from msgspec.structs import replace

from sortie import events
from sortie.report.days import Change, Outline, State
from sortie.report.diary import Diary
from sortie.report.orders import Trip

FOREVER: Final = events.MAX_TIME + 1  # The clock of a day that is over.
_URGENCY: Final = ("stranded", "silent", "broken promise", "failed")


class Tally(NamedTuple):
    """All of an outline that takes a look at every parcel, and how long that holds."""

    outline: Outline
    diary: Diary
    revision: int
    until: int

    def holds(self, diary: Diary, now: int) -> bool:
        return self.diary is diary and self.revision == diary.revision and now < self.until


def tally(diary: Diary, now: int) -> Tally:
    counts: dict[State, int] = dict.fromkeys(get_args(State), 0)
    alerts = [
        Change(news.ts, "stranded", news.request, news.drone, news.detail)
        for drone in diary.drones.values()
        if (news := drone.stranded)
    ]
    trips: list[Trip] = []
    confirmed = promised = broken = 0
    for order in diary.orders.values():
        state, trip, ending = order.state(now), order.trip, order.ending
        counts[state] += 1
        promised += order.was_promised
        trips += order.trips()
        if isinstance(ending, events.Rejection) and ending.broken_promise:
            broken += 1
            alerts.append(Change(ending.ts, "broken promise", order.id, None, ending.detail))
        elif trip is not None and state == "failed":
            what = "the parcel was not handed over, and flies again only after an amend"
            alerts.append(Change(trip.reports[-1].ts, state, order.id, trip.assignment.drone, what))
        elif trip is not None and trip.reports:
            confirmed += trip.outcome == "delivered"
    sizes, swaps = batteries(diary, trips), diary.settings.swap is not None
    ahead = [trip for trip in trips if trip.land > now or trip.launch > now]
    outline = Outline(
        diary.truck,
        diary.start,
        None,
        counts,
        confirmed,
        promised,
        broken,
        drones=len(sizes),
        aloft=sum(trip.is_aloft(now) for trip in ahead),
        stranded=sum(trip.stranded is not None for trip in trips),
        alerts=alerts,
        lowest=min(
            (t.landing.battery_left / sizes[t.assignment.drone] for t in trips), default=None
        ),
    )
    if (summary := diary.summary) is not None:
        outline.drones, outline.batteries = summary.drones, summary.batteries
        # Where batteries are renewed, the bound leaves charge out, and is far below any schedule.
        if not (swaps or diary.settings.charge_rate):
            outline.bound = summary.lower_bound
    moments = (ts for trip in ahead for ts in (trip.launch, trip.handover, trip.land) if ts > now)
    return Tally(outline, diary, diary.revision, min(moments, default=FOREVER))


def outline_of(diary: Diary, now: int | None, counted: Tally | None = None) -> Outline:
    outline = (counted or tally(diary, FOREVER if now is None else now)).outline
    alerts, late = list(outline.alerts), None
    if diary.settings.tracked:
        late = diary.itinerary.lateness(diary.latest if now is None else now)
        if now is not None and (since := diary.itinerary.silent_since(now)) is not None:
            out = f", with {outline.aloft} in the air" if outline.aloft else ""
            what = f"no arrival, departure or position for {(now - since) // 60_000} min{out}"
            alerts.append(Change(since, "silent", None, None, what))
    alerts.sort(key=lambda alert: (_URGENCY.index(alert.kind), -alert.ts))
    return replace(outline, now=now, alerts=alerts, late=None if late is None else late / 1000)


def urgency(outline: Outline) -> int:
    """The most urgent is the least."""
    return _URGENCY.index(outline.alerts[0].kind) if outline.alerts else len(_URGENCY)


def batteries(diary: Diary, trips: list[Trip]) -> dict[str, float]:
    """Of the drones that fly. An offered one's is the most that it is seen to hold."""
    least = 0.001 if diary.settings.policy == "variable-size" else diary.settings.battery
    sizes: dict[str, float] = {}
    for assignment in [trip.assignment for trip in trips]:
        held = assignment.battery_left + assignment.cost
        if held > sizes.setdefault(assignment.drone, least):
            sizes[assignment.drone] = round(held, 3)
    return sizes
