"""The order in which a day is fitted to a change."""

from collections.abc import Iterator

from sortie.scheduler.desk import Desk, Why
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Parcel
from sortie.scheduler.progress import Progress
from sortie.scheduler.refit.airborne import land_in_turn, land_where_waited_for
from sortie.scheduler.refit.bookings import Bookings
from sortie.scheduler.refit.change import Change
from sortie.scheduler.refit.plans import add_plan, carry_plan_over, follow_timeline
from sortie.scheduler.timeline.loading import airborne_timeline
from sortie.scheduler.units import Millis


class Refit:
    """`passed` is the last instant whose landings have happened."""

    def __init__(self, desk: Desk, rules: Rules, why: Why, now: Millis, passed: Millis) -> None:
        self._change = Change(desk, rules, why, now, passed)
        self._bookings = Bookings(self._change)

    def run(self, loose: list[Parcel]) -> Iterator[None]:
        """Those that are `loose` are in no queue, and are planned anew. Yields between slices."""
        change, desk, rules = self._change, self._change.desk, self._change.rules
        for parcel in loose:
            change.loosen(parcel)
        waiting = desk.waiting.in_order()
        for parcel in waiting:
            desk.waiting.remove(parcel)
            yield None
        desk.rules, desk.now = rules, change.now
        progress = self._follow_truck()
        if progress is None:
            yield from land_in_turn(change)
        else:
            land_where_waited_for(change, progress)
        change.await_returns(waiting)
        keeps_plan = desk.policy.picks_flights and desk.policy.suits(rules)
        planned = []
        for parcel in waiting:
            change.carry_tour_over(parcel)
            if keeps_plan and parcel.slot is not None and carry_plan_over(change, parcel):
                planned.append(parcel)
            else:
                change.loosen(parcel)
            yield None
        if progress is None:
            yield from self._bookings.keep_to_timetable()
        else:
            planned = self._retime(progress, planned)
        yield from self._bookings.review()
        for parcel in planned:
            desk.waiting.add(parcel)
        yield from desk.new_policy(desk.policy.notes())
        for parcel in desk.unrouted.in_order() if rules.route.visits else []:
            desk.unrouted.remove(parcel)
            change.loosen(parcel)
            yield None
        yield from desk.plan_again(change.loose, change.now)

    def _follow_truck(self) -> Progress | None:
        change = self._change
        desk, old, rules = change.desk, change.old, change.rules
        if rules.tracked != old.tracked:
            ahead = rules.timetable.first_from(change.now) if old.route.visits else 0
            desk.progress = Progress(ahead) if rules.tracked else None
            desk.bound.follow_landings(desk.rack.drones, rules, desk.policy.picks_flights)
            for drone in desk.rack.drones if rules.tracked else []:
                for parcel in [drone.parcel, *[booking.parcel for booking in drone.standing()]]:
                    if parcel is not None:
                        parcel.noted().told = parcel.flight.land
        elif desk.progress is not None and change.matcher is not None:
            desk.progress.renumber(old.timetable, rules.timetable, change.matcher)
        if desk.progress is not None:
            desk.progress.waits = {}
            desk.progress.estimate(change.now, rules)
        return desk.progress

    def _retime(self, progress: Progress, planned: list[Parcel]) -> list[Parcel]:
        """On a tracked truck one timeline times everything. Return the plan that still fits."""
        change, desk, rules = self._change, self._change.desk, self._change.rules
        timeline = airborne_timeline(desk.rack, rules, progress, change.now, change.passed, True)
        self._bookings.add_to(timeline, progress)
        add_plan(change, planned, timeline)
        self._bookings.keep_to(timeline)
        for trip in timeline.trips():
            if trip.airborne and trip.airframe is not None:
                drone = desk.rack.drones[trip.carrier.number]
                desk.divert(drone, trip.flight(), drone.course)
        if not desk.policy.picks_flights:  # Its flights must allow for the waits.
            for stop, hold in timeline.holds.items():
                progress.waits[stop] = progress.waits.get(stop, 0) + hold
            progress.set_times(rules)
        return follow_timeline(change, planned, timeline)
