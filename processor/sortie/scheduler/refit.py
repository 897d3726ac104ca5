"""Fitting a day to what has changed: new rules, a late truck, or a flight that went otherwise.

1. The drones in the air come first. Each keeps its stop if it can.
2. Bookings keep their stops, their drones and their order, and the timeline gives their times. One
   that must move is assigned again at once, and the notice that it had counts.
3. A planner's plan is kept in the same way. Only what no longer fits is planned anew.
"""

from bisect import insort
from collections.abc import Iterator
from typing import Final

from sortie.scheduler.desk import Desk, Why, order_of
from sortie.scheduler.fleet.drone import Booking, Drone
from sortie.scheduler.flights.approach import Approach
from sortie.scheduler.flights.course import Course
from sortie.scheduler.flights.diversion import Landings
from sortie.scheduler.flights.errand import Errand, airframe_of, join, least_aloft
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.matching import Matcher
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import FAILED, NO_STOP, Flight, Parcel
from sortie.scheduler.progress import Progress
from sortie.scheduler.timeline.loading import (
    airborne_timeline,
    booked_trip,
    planned_trips,
    trip_between,
    way_down,
)
from sortie.scheduler.timeline.steps import Trip
from sortie.scheduler.timeline.timeline import Timeline
from sortie.scheduler.units import NEVER, Millis

_MOST_RETIMED: Final = 250  # Bookings. With more, one that must move is planned anew.
_KEPT_BACK: Final = 10  # A drone that waits in vain puts down with this part of its reserve.


class Refit:
    """`passed` is the last instant whose landings have happened."""

    def __init__(self, desk: Desk, rules: Rules, why: Why, now: Millis, passed: Millis) -> None:
        self._desk = desk
        self._old = desk.rules
        self._rules = rules
        self._why: Why = why
        self._now = now
        self._passed = passed
        self._matcher = (
            None if rules.timetable is desk.rules.timetable else Matcher(rules.timetable)
        )
        self._loose: list[Parcel] = []  # To be planned anew, in order.
        self._moved: list[Booking] = []  # To be published again.

    def run(self, loose: list[Parcel]) -> Iterator[None]:
        desk, rules, now = self._desk, self._rules, self._now
        self._loose, waiting = sorted(loose, key=order_of), desk.waiting.in_order()
        for parcel in waiting:
            desk.waiting.remove(parcel)
            yield None
        desk.rules, desk.now = rules, now
        progress = self._follow_truck()
        if progress is None:
            yield from self._land_in_turn()
        else:
            self._land_where_waited_for(progress)
        keeps_plan = desk.policy.picks_flights and desk.policy.suits(rules)
        planned = []
        for parcel in waiting:
            self._carry_tour_over(parcel)
            if keeps_plan and parcel.slot is not None and self._carry_plan_over(parcel):
                planned.append(parcel)
            else:
                insort(self._loose, parcel, key=order_of)
            yield None
        if progress is None:
            yield from self._keep_bookings()
        else:
            planned = self._retime_all(progress, planned)
        yield from self._review()
        for parcel in planned:
            desk.waiting.add(parcel)
        yield from desk.new_policy(desk.policy.notes())
        for parcel in desk.unrouted.in_order() if rules.route.visits else []:
            desk.unrouted.remove(parcel)
            insort(self._loose, parcel, key=order_of)
            yield None
        yield from desk.plan_again(self._loose, now)

    def _follow_truck(self) -> Progress | None:
        desk, old, rules, now = self._desk, self._old, self._rules, self._now
        if rules.tracked != old.tracked:
            ahead = rules.timetable.first_from(now) if old.route.visits else 0
            desk.progress = Progress(ahead) if rules.tracked else None
            desk.bound.follow_landings(desk.rack.drones, rules, desk.policy.picks_flights)
            for drone in desk.rack.drones:
                for parcel in [drone.parcel, *[booking.parcel for booking in drone.standing()]]:
                    if parcel is not None and rules.tracked:
                        parcel.noted().told = parcel.flight.land
        elif desk.progress is not None and self._matcher is not None:
            desk.progress.renumber(old.timetable, rules.timetable, self._matcher)
        if desk.progress is not None:
            desk.progress.waits = {}
            desk.progress.estimate(now, rules)
        return desk.progress

    # Drones in the air.

    def _landings(self, drone: Drone) -> Landings:
        parcel, rules = drone.parcel, self._rules
        assert parcel is not None
        charge, reserve = drone.left + parcel.flight.cost, rules.reserve_of(drone.battery)
        return Landings(
            parcel, drone.course, charge, reserve, self._old, rules, self._matcher, self._now
        )

    def _land_in_turn(self) -> Iterator[None]:
        """They have first call on the pads. With no pad to share, each can choose alone."""
        desk, rules, now = self._desk, self._rules, self._now
        airborne, choices, taken = [], [], []
        for drone in desk.rack.drones:
            flight = drone.flight
            if drone.may_divert(self._passed):
                airborne.append(drone)
                choices.append(self._landings(drone))
                yield None
            elif (
                flight is not None
                and flight.land + rules.recovery_time > now
                and not drone.stranded
            ):
                taken.append(flight.land)
        numbers = list(range(len(airborne)))
        for group in [numbers] if rules.recovery_time else [[n] for n in numbers]:
            approach = Approach([choices[n] for n in group], taken, rules)
            yield from approach.run()
            for n, landing in zip(group, approach.flights, strict=True):
                drone, before = airborne[n], airborne[n].flight
                if landing is None:
                    self._strand(drone, choices[n])
                    continue
                course = choices[n].course_to(landing)
                desk.divert(drone, landing, course)
                drone.strands_at = NEVER
                if landing != before or course.target != choices[n].target or self._old.tracked:
                    desk.announce(drone, landing.land, landing.cost, now)

    def _land_where_waited_for(self, progress: Progress) -> None:
        """A drone that keeps its stop keeps its old times for now, and so its place in order."""
        desk, rules = self._desk, self._rules
        for drone in desk.rack.drones:
            parcel = drone.parcel
            if parcel is None or not drone.may_divert(self._passed):
                continue
            landings, before = self._landings(drone), parcel.flight
            found = landings.waited_for(progress.stop)
            if found is None:
                self._strand(drone, landings)
                continue
            flight, course = found
            if flight.to_stop != landings.own or course.target != landings.target:
                parcel.noted().told, parcel.noted().lag = 0, NEVER
            elif before.land > self._passed:
                flight = Flight(before.launch, before.land, before.cost, NO_STOP, flight.to_stop)
                if before.to_stop != flight.to_stop:
                    parcel.noted().told = 0
            self._wait_for(drone, flight, course, landings, progress)
        progress.set_times(rules)

    def _wait_for(
        self, drone: Drone, flight: Flight, course: Course, landings: Landings, progress: Progress
    ) -> None:
        """A truck that is early waits for its drone, which takes nothing of `max_hold`."""
        desk, rules, parcel = self._desk, self._rules, drone.parcel
        assert parcel is not None
        before, old_course = parcel.flight, drone.course
        desk.divert(drone, flight, course)
        halves, visit = way_down(drone, rules), rules.route.visits[flight.to_stop]
        assert halves is not None
        soonest = flight.launch + least_aloft(halves[0], halves[1])
        if max(soonest, self._now) > last_landing(drone, rules):
            desk.divert(drone, before, old_course)
            self._strand(drone, landings)
            return
        drone.strands_at, lag = NEVER, parcel.noted().lag
        wait = min(soonest - visit.at - lag * (lag != NEVER), soonest - rules.window(visit)[3])
        progress.waits[flight.to_stop] = max(wait, progress.waits.get(flight.to_stop, 0))

    def _strand(self, drone: Drone, landings: Landings) -> None:
        drone.course = landings.course_so_far()
        self._desk.strand(drone, self._now)

    # Flights that have not launched.

    def _stops_of(self, flight: Flight) -> tuple[int, int] | None:
        """In the new route, unless one is gone or past."""
        start, end, matcher = flight.from_stop, flight.to_stop, self._matcher
        if matcher is not None:
            visits, tracked = self._old.timetable.visits, self._old.tracked
            if not 0 <= start <= end < len(visits):
                return None
            start = matcher.find(visits[start], visits[start].at if tracked else flight.launch)
            end = matcher.find(visits[end], visits[end].at if tracked else flight.land, start)
        progress = self._desk.progress
        first = 0 if progress is None else progress.stop
        return (start, end) if first <= start <= end < len(self._rules.route.visits) else None

    def _with_its_stops(self, parcel: Parcel, errand: Errand, floor: Millis) -> Flight | None:
        """At the same times, or else as near to them as its stops allow, from `floor` on."""
        before, stops = parcel.flight, self._stops_of(parcel.flight)
        if stops is None or not self._rules.route.covers(errand.place):
            return None
        if self._rules.tracked:  # The timeline gives its times.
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
            if kept is not None and self._rules.need(kept) <= self._rules.usable:
                return kept
        return join(out.within(floor, NEVER), home, errand.airframe)

    def _carry_tour_over(self, parcel: Parcel) -> None:
        planned = parcel.planned()
        if planned is not None and self._matcher is not None:
            stops, parcel.noted().planned = self._stops_of(planned), None
            if stops is not None:
                old, new = self._old.timetable.visits, self._rules.timetable.visits
                launch = planned.launch + new[stops[0]].at - old[planned.from_stop].at
                land = planned.land + new[stops[1]].at - old[planned.to_stop].at
                parcel.noted().planned = Flight(launch, land, 0, stops[0], stops[1])

    def _carry_plan_over(self, parcel: Parcel) -> bool:
        rules, earliest = self._rules, self._now + self._rules.notice
        if rules.windbound or (parcel.weight or 0) > rules.airframe.heaviest:
            return False
        if parcel.customer is None:
            return parcel.flight.launch >= earliest and parcel.flight.cost <= rules.usable
        if self._is_still_out(parcel):
            return False
        errand = Errand(parcel, rules, earliest)
        flight = self._with_its_stops(parcel, errand, earliest)
        if flight is None:
            return False
        if not rules.tracked:
            cheapest = cheapest_flight(errand)
            parcel.cheapest = flight.cost if cheapest is None else cheapest.cost
            limit = rules.usable if parcel.promised else rules.limit_of(parcel.cheapest)
            if (
                flight.cost > limit or rules.need(flight) > rules.usable
            ):  # A promise outranks `detour`.
                return False
        parcel.flight = flight
        return True

    def _is_still_out(self, parcel: Parcel) -> bool:
        """Whether a drone is bringing it back from a failed delivery. It is aboard when that is."""
        for drone in self._desk.rack.drones if parcel.loaded() else []:
            failed = drone.parcel
            if failed is not None and failed.id == parcel.id and failed.fate == FAILED:
                aboard = failed.flight.land + self._rules.recovery_time
                parcel.noted().loaded = max(parcel.loaded(), aboard)
                return drone.may_divert(self._passed)
        return False

    def _first_launch(self, booking: Booking) -> Millis:
        """For a booking that must move."""
        rules, swap_at = self._rules, booking.swap_at
        swap = 0 if swap_at is None or swap_at < self._now else rules.swap or 0
        return max(self._now + max(rules.launch_time, swap), booking.noticed + rules.notice)

    def _bookings(self) -> list[Booking]:
        return [booking for drone in self._desk.rack.drones for booking in drone.standing()]

    def _keep_bookings(self) -> Iterator[None]:
        """On a fixed timetable."""
        desk, rules, now = self._desk, self._rules, self._now
        flights: list[tuple[Booking, Flight | None]] = []
        for booking in self._bookings():
            parcel = booking.parcel
            flight = None if rules.windbound else parcel.flight
            if parcel.customer is not None:
                errand = Errand(parcel, rules, 0)
                flight = self._with_its_stops(parcel, errand, self._first_launch(booking))
            flights.append((booking, flight))
            yield None
        if 0 < len(flights) <= _MOST_RETIMED:
            timeline = airborne_timeline(desk.rack, rules, None, now, self._passed, True)
            trips = self._loosened(timeline, flights)
            dropped = self._fit(timeline, trips)
            flights = [(b, None if t is None or t in dropped else t.flight()) for b, t in trips]
        pads = Pads(rules)
        for drone in desk.rack.drones:
            if drone.flight is not None and not drone.stranded:
                pads.hold_recovery(drone.flight.land)
        for booking, flight in flights:
            if self._keep(
                booking, flight if flight is not None and pads.are_free(flight) else None
            ):
                pads.hold(booking.parcel.flight)
            yield None

    def _retime_all(self, progress: Progress, planned: list[Parcel]) -> list[Parcel]:
        """On a tracked truck. Return the planned parcels that still fit."""
        desk, rules, now = self._desk, self._rules, self._now
        timeline = airborne_timeline(desk.rack, rules, progress, now, self._passed, True)
        silent = progress.is_silent(now, rules.timetable)
        flights: list[tuple[Booking, Flight | None]] = []
        for booking in self._bookings():
            parcel = booking.parcel
            flight = None if rules.windbound else parcel.flight
            if parcel.customer is not None:
                flight = self._with_its_stops(parcel, Errand(parcel, rules, 0), 0)
                if flight is not None and silent and not progress.has_reached(flight.from_stop):
                    flight = None
            flights.append((booking, flight))
        trips = self._loosened(timeline, flights)
        timeline.add(
            planned_trips(
                planned, timeline, desk.rack, lambda p: Errand(p, rules, now + rules.notice)
            )
        )
        dropped = self._fit(timeline, trips)
        kept = {trip.parcel.id: trip for trip in timeline.trips() if not trip.published}
        for trip in timeline.trips():
            drone = desk.rack.drones[trip.carrier.number] if trip.airborne else None
            if drone is not None and trip.airframe is not None:
                desk.divert(drone, trip.flight(), drone.course)
        for booking, booked in trips:
            self._keep(booking, None if booked is None or booked in dropped else booked.flight())
        if not desk.policy.picks_flights:  # Its flights must allow for the waits.
            for stop, hold in timeline.holds.items():
                progress.waits[stop] = progress.waits.get(stop, 0) + hold
            progress.set_times(rules)
        for parcel in planned:
            if parcel.id in kept:
                parcel.flight = kept[parcel.id].flight()
            else:
                insort(self._loose, parcel, key=order_of)
        return [parcel for parcel in planned if parcel.id in kept]

    def _loosened(
        self, timeline: Timeline, flights: list[tuple[Booking, Flight | None]]
    ) -> list[tuple[Booking, Trip | None]]:
        """Each booking as a trip that comes no sooner than it must, and later if need be."""
        desk, rules = self._desk, self._rules
        trips: list[tuple[Booking, Trip | None]] = []
        for booking, flight in flights:
            parcel, carrier, trip = booking.parcel, timeline.carriers[booking.drone], None
            serves = not desk.rack.is_out_of_service(desk.rack.drones[booking.drone])
            if serves and flight is not None and parcel.customer is None:
                trip = booked_trip(booking, timeline, None)
            elif serves and flight is not None:
                trip = trip_between(parcel, carrier, flight, Errand(parcel, rules, 0))
            if trip is not None and flight is not None and parcel.customer is not None:
                trip.published, carrier.last_published = True, trip
                trip.awaits_swap = booking.swap_at is not None and booking.swap_at >= self._now
                launch = flight.launch
                if rules.tracked and launch > rules.route.visits[flight.from_stop].until:
                    launch = min(launch, self._first_launch(booking))
                trip.launch.floor = max(trip.launch.floor, launch)
                if not rules.tracked:
                    trip.land.floor = flight.land
                if rules.by_offer:
                    trip.limit = NEVER
            trips.append((booking, trip))
        timeline.add([trip for _, trip in trips if trip is not None])
        return trips

    def _fit(self, timeline: Timeline, trips: list[tuple[Booking, Trip | None]]) -> list[Trip]:
        """A launch that moves at all needs its whole `launch_time` from now."""
        dropped: list[Trip] = []
        while True:
            dropped += timeline.fit()
            rushed = False
            for booking, trip in trips:
                if (
                    trip is None
                    or trip in dropped
                    or trip.launch.time == booking.parcel.flight.launch
                ):
                    continue
                if trip.launch.time < self._first_launch(booking):
                    trip.launch.floor, rushed = self._first_launch(booking), True
            if not rushed:
                return dropped

    def _keep(self, booking: Booking, flight: Flight | None) -> bool:
        """Give a booking its flight. One that is not due to be booked any more waits again."""
        desk, rules, now, parcel = self._desk, self._rules, self._now, booking.parcel
        before = parcel.flight
        moves = flight is not None and flight.launch != before.launch
        if flight is None or (moves and not rules.tracked and flight.launch - rules.lead > now):
            desk.revoke(parcel, self._why, now)
            self._carry_tour_over(parcel)
            insort(self._loose, parcel, key=order_of)
            return False
        if rules.tracked:  # Its landing was only ever an estimate.
            same = not moves
        else:
            same = not moves and flight.land == before.land and flight.cost <= before.cost
            if same:
                flight = Flight(
                    flight.launch, flight.land, before.cost, flight.from_stop, flight.to_stop
                )
        if not same:
            self._moved.append(booking)
        if moves and booking.swap_at is not None and booking.swap_at >= now:
            booking.swap_at = flight.launch - (rules.swap or 0)
        desk.launches.move(parcel, flight, parcel.slot)
        return True

    def _review(self) -> Iterator[None]:
        desk, rack = self._desk, self._desk.rack
        rack.surplus = desk.policy.surplus(self._rules)
        for drones in [[drone] for drone in rack.drones] if rack.bay is None else [rack.drones]:
            for parcel in desk.review(drones, self._why, self._now):
                insort(self._loose, parcel, key=order_of)
            yield None
        for booking in self._moved:
            if booking.stands:
                desk.reassign(booking, self._why, self._now)


def last_landing(drone: Drone, rules: Rules) -> Millis:
    """The latest for which a drone that waits for a tracked truck has the charge."""
    parcel, halves = drone.parcel, way_down(drone, rules)
    if parcel is None or halves is None:
        return -1
    (out, home), airframe = halves, airframe_of(parcel, rules)
    if airframe.gale:
        return out.first + least_aloft(out, home)
    beyond = airframe.beyond_hovering(out.time + home.time, out.work + home.work)
    kept_back = int(drone.battery * rules.settings.reserve) // _KEPT_BACK
    longest = airframe.longest(beyond, drone.left + parcel.flight.cost - kept_back)
    return min(NEVER, out.first + longest)
