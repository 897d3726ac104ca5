"""What has changed, and what becomes of a flight's stops and times under it."""

from bisect import insort

from sortie.scheduler.admission import put_off
from sortie.scheduler.desk import Desk, Why, order_of
from sortie.scheduler.flights.errand import Errand, join
from sortie.scheduler.flights.matching import Matcher
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import FAILED, NO_STOP, Flight, Parcel
from sortie.scheduler.units import NEVER, Millis


class Change:
    def __init__(self, desk: Desk, rules: Rules, why: Why, now: Millis, passed: Millis) -> None:
        self.desk = desk
        self.old = desk.rules
        self.rules = rules
        self.why: Why = why
        self.now = now
        self.passed = passed  # The last instant whose landings have happened.
        same_route = rules.timetable is desk.rules.timetable
        self.matcher = None if same_route else Matcher(rules.timetable)
        self.loose: list[Parcel] = []  # To be planned anew, in order.

    def loosen(self, parcel: Parcel) -> None:
        insort(self.loose, parcel, key=order_of)

    def await_returns(self, waiting: list[Parcel]) -> None:
        """A parcel that a drone brings back from a failed delivery is aboard when that is."""
        drones = self.desk.rack.drones
        flown = [drone.parcel for drone in drones if drone.parcel is not None]
        lands = {parcel.id: parcel.flight.land for parcel in flown if parcel.fate == FAILED}
        booked = [booking.parcel for drone in drones for booking in drone.standing() if lands]
        for parcel in waiting + booked if lands else []:
            if parcel.id in lands:
                put_off(parcel, lands[parcel.id] + self.rules.recovery_time)

    def allows_its_own(self, parcel: Parcel) -> bool:
        """For a request that brought its flight."""
        loaded = parcel.loaded()
        is_aboard = not loaded or loaded + self.rules.launch_time <= parcel.flight.launch
        return is_aboard and not self.rules.windbound

    def with_its_stops(self, parcel: Parcel, errand: Errand, floor: Millis) -> Flight | None:
        """At the same times, or else as near to them as its stops allow, from `floor` on."""
        before, stops = parcel.flight, self._stops_of(parcel.flight)
        if stops is None or not self.rules.route.covers(errand.place):
            return None
        if self.rules.tracked:  # The timeline gives its times.
            return Flight(before.launch, before.land, before.cost, stops[0], stops[1])
        same = errand.between(stops[0], before.launch, stops[1], before.land)
        if same is not None:
            return same
        out, home = errand.outward(stops[0]), errand.homeward(stops[1])
        if out is None or home is None:
            return None
        launch = max(out.first, min(out.last, before.launch))
        if launch == before.launch or launch >= floor:
            kept = join(out.within(launch, launch), home, errand.airframe)
            if kept is not None and self.rules.need(kept) <= self.rules.usable:
                return kept
        return join(out.within(floor, NEVER), home, errand.airframe)

    def keeps_places(self, before: Flight, flight: Flight) -> bool:
        """Whether a flight leaves and lands where it was to, whatever those stops' numbers."""
        if self.matcher is None or before.from_stop == NO_STOP:
            return True
        old, new = self.old.route.places, self.rules.route.places
        ends = (before.from_stop, flight.from_stop), (before.to_stop, flight.to_stop)
        return all(old[was] == new[stop] for was, stop in ends)

    def carry_tour_over(self, parcel: Parcel) -> None:
        """The flight that a tour has planned moves with its stops."""
        planned = parcel.planned()
        if planned is not None and self.matcher is not None:
            stops, parcel.noted().planned = self._stops_of(planned), None
            if stops is not None:
                old, new = self.old.timetable.visits, self.rules.timetable.visits
                launch = planned.launch + new[stops[0]].at - old[planned.from_stop].at
                land = planned.land + new[stops[1]].at - old[planned.to_stop].at
                parcel.noted().planned = Flight(launch, land, 0, stops[0], stops[1])

    def _stops_of(self, flight: Flight) -> tuple[int, int] | None:
        """In the new route, unless one is gone or past."""
        start, end, matcher = flight.from_stop, flight.to_stop, self.matcher
        if matcher is not None:
            visits, tracked = self.old.timetable.visits, self.old.tracked
            if not 0 <= start <= end < len(visits):
                return None
            start = matcher.find(visits[start], visits[start].at if tracked else flight.launch)
            end = matcher.find(visits[end], visits[end].at if tracked else flight.land, start)
        progress = self.desk.progress
        first = 0 if progress is None else progress.stop
        return (start, end) if first <= start <= end < len(self.rules.route.visits) else None
