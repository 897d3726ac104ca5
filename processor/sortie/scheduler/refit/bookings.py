"""What a change does to the assignments that have not launched."""

from collections.abc import Iterator
from typing import Final, TypeAlias

from sortie.scheduler.fleet.drone import Booking
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.progress import Progress
from sortie.scheduler.refit.change import Change
from sortie.scheduler.timeline.loading import airborne_timeline, booked_trip, trip_between
from sortie.scheduler.timeline.steps import Trip
from sortie.scheduler.timeline.timeline import Timeline
from sortie.scheduler.units import NEVER, Millis

_MOST_RETIMED: Final = 250  # With more bookings, one that must move is planned anew.

Flights: TypeAlias = list[tuple[Booking, Flight | None]]  # With None, it cannot be kept.


class Bookings:
    def __init__(self, change: Change) -> None:
        self._change = change
        self._trips: list[tuple[Booking, Trip | None]] = []
        self._moved: list[Booking] = []  # To be published again.

    def keep_to_timetable(self) -> Iterator[None]:
        change, desk, rules = self._change, self._change.desk, self._change.rules
        flights: Flights = []
        for booking in self._standing():
            flights.append((booking, self._flight_of(booking)))
            yield None
        if 0 < len(flights) <= _MOST_RETIMED:
            timeline = airborne_timeline(desk.rack, rules, None, change.now, change.passed, True)
            self._add(flights, timeline)
            flights = self._fit(timeline)
        pads = Pads(rules)
        for drone in desk.rack.drones:
            if drone.flight is not None and not drone.stranded:
                pads.hold_recovery(drone.flight.land)
        for booking, flight in flights:
            if self._keep(booking, flight if flight and pads.are_free(flight) else None):
                pads.hold(booking.parcel.flight)
            yield None

    def add_to(self, timeline: Timeline, progress: Progress) -> None:
        """On a tracked truck. None waits for a stop that a silent truck has not reached."""
        silent = progress.is_silent(self._change.now, self._change.rules.timetable)
        flights: Flights = []
        for booking in self._standing():
            flight = self._flight_of(booking)
            if silent and flight is not None and booking.parcel.customer is not None:
                flight = flight if progress.has_reached(flight.from_stop) else None
            flights.append((booking, flight))
        self._add(flights, timeline)

    def keep_to(self, timeline: Timeline) -> None:
        """After `add_to`. It times whatever else has been added too."""
        for booking, flight in self._fit(timeline):
            self._keep(booking, flight)

    def review(self) -> Iterator[None]:
        """Revoke what the drones cannot fly after all, and publish the rest that has moved."""
        change, desk, rack = self._change, self._change.desk, self._change.desk.rack
        rack.surplus = desk.policy.surplus(change.rules)
        for drones in [[drone] for drone in rack.drones] if rack.bay is None else [rack.drones]:
            for parcel in desk.review(drones, change.why, change.now):
                change.loosen(parcel)
            yield None
        for booking in self._moved:
            if booking.stands:
                desk.reassign(booking, change.why, change.now)

    def _standing(self) -> list[Booking]:
        return [booking for drone in self._change.desk.rack.drones for booking in drone.standing()]

    def _flight_of(self, booking: Booking) -> Flight | None:
        change, parcel = self._change, booking.parcel
        if parcel.customer is None:
            return parcel.flight if change.allows_its_own(parcel) else None
        errand = Errand(parcel, change.rules, 0)
        return change.with_its_stops(parcel, errand, self._first_launch(booking))

    def _first_launch(self, booking: Booking) -> Millis:
        """For one that must move."""
        rules, now, swap_at = self._change.rules, self._change.now, booking.swap_at
        swapped = 0 if swap_at is None else min(swap_at, now) + (rules.swap or 0)
        return max(now + rules.launch_time, swapped, booking.noticed + rules.notice)

    def _add(self, flights: Flights, timeline: Timeline) -> None:
        self._trips = [(b, None if f is None else self._trip(b, f, timeline)) for b, f in flights]
        timeline.add([trip for _, trip in self._trips if trip is not None])

    def _trip(self, booking: Booking, flight: Flight, timeline: Timeline) -> Trip | None:
        """It comes no sooner than it must, and later if need be."""
        rack, rules, parcel = self._change.desk.rack, self._change.rules, booking.parcel
        if rack.is_out_of_service(rack.drones[booking.drone]):
            return None
        if parcel.customer is None:
            return booked_trip(booking, timeline, None)
        carrier = timeline.carriers[booking.drone]
        trip = trip_between(parcel, carrier, flight, Errand(parcel, rules, 0))
        if trip is None:
            return None
        trip.published, carrier.last_published = True, trip
        trip.awaits_swap = booking.swap_at is not None and booking.swap_at >= self._change.now
        launch = flight.launch
        if rules.tracked and launch > rules.route.visits[flight.from_stop].until:
            launch = min(launch, self._first_launch(booking))  # The truck is early.
        trip.launch.floor = max(trip.launch.floor, launch)
        if not rules.tracked:
            trip.land.floor = flight.land
        if rules.by_offer:
            trip.limit = NEVER
        return trip

    def _fit(self, timeline: Timeline) -> Flights:
        """A launch that moves at all needs its whole `launch_time` from now."""
        dropped: list[Trip] = []
        rushed = True
        while rushed:
            dropped += timeline.fit()
            rushed = False
            for booking, trip in self._trips:
                if trip is None or trip in dropped:
                    continue
                launch, first = trip.launch.time, self._first_launch(booking)
                if launch != booking.parcel.flight.launch and launch < first:
                    trip.launch.floor, rushed = first, True
        return [(b, None if t is None or t in dropped else t.flight()) for b, t in self._trips]

    def _keep(self, booking: Booking, flight: Flight | None) -> bool:
        """Give a booking its flight. One that is not due to be booked any more waits again."""
        change, parcel = self._change, booking.parcel
        rules, now, before = change.rules, change.now, parcel.flight
        if flight is None:
            return self._give_up(parcel)
        moves = flight.launch != before.launch
        same = not moves and change.keeps_places(before, flight)
        if not rules.tracked:  # There, its landing was only ever an estimate.
            same = same and flight.land == before.land and flight.cost <= before.cost
            if moves and flight.launch - rules.lead > now:
                return self._give_up(parcel)
            if same:
                stops = flight.from_stop, flight.to_stop
                flight = Flight(flight.launch, flight.land, before.cost, *stops)
        if not same:
            if (parcel.weight or 0) > rules.airframe.heaviest:  # The limit has fallen since.
                return self._give_up(parcel)
            self._moved.append(booking)
        if moves and booking.swap_at is not None and booking.swap_at >= now:
            booking.swap_at = flight.launch - (rules.swap or 0)
        change.desk.launches.move(parcel, flight, parcel.slot)
        return True

    def _give_up(self, parcel: Parcel) -> bool:
        change = self._change
        change.desk.revoke(parcel, change.why, change.now)
        change.carry_tour_over(parcel)
        change.loosen(parcel)
        return False
