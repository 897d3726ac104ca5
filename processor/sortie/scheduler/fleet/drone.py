"""One drone's day: its last launch, what it has reported, and the bookings ahead of it."""

from typing import Final

from mypy_extensions import mypyc_attr

from sortie.scheduler.fleet.charge import Gauge, Spare
from sortie.scheduler.flights.course import Course, still_to_spend
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.units import NEVER, Energy, Millis

OUT_OF_SERVICE: Final = -1  # Less than any cost, so no policy needs to know about grounding.
LANDED: Final = "landed"  # Among a parcel's stamps, once its landing has been reported.


@mypyc_attr(acyclic=True)
class Booking:
    """A published assignment that has not launched.

    Its swap stands even if the assignment is revoked, as the crew may have begun it and later
    flights may count on it.
    """

    __slots__ = ("drone", "fresh", "noticed", "parcel", "spare", "stands", "swap_at", "taken_out")

    def __init__(self, parcel: Parcel, drone: int, swap_at: Millis | None, noticed: Millis) -> None:
        self.parcel = parcel
        self.drone = drone
        self.noticed = noticed  # When the crew first heard of it.
        self.stands = True
        self.swap_at = swap_at
        self.fresh: Energy = 0  # The charge that the swap brings.
        self.spare: Spare | None = None  # Where spares are limited, the one that it takes.
        self.taken_out = ""  # And the name of the battery that it leaves in the bay.

    def copy(self) -> "Booking":
        other = Booking(self.parcel, self.drone, self.swap_at, self.noticed)
        other.become(self)
        return other

    def become(self, other: "Booking") -> None:
        self.stands, self.swap_at, self.fresh = other.stands, other.swap_at, other.fresh
        self.spare, self.taken_out = other.spare, other.taken_out


@mypyc_attr(acyclic=True)
class Drone:
    __slots__ = (
        "battery",
        "bookings",
        "charge",
        "course",
        "flight",
        "flights",
        "free_at",
        "lane",
        "left",
        "left_at",
        "name",
        "number",
        "pack",
        "parcel",
        "ready",
        "sag",
        "stranded",
        "strands_at",
        "swapped_at",
    )

    def __init__(self, number: int, name: str, lane: int, battery: Energy) -> None:
        self.number = number  # Its index in the rack.
        self.name = name
        self.lane = lane  # The paper's idNumber, from 0. Only the paper's policies use it.
        self.battery = battery
        self.flights = 0  # Its assignments that stand, launched or not.

        self.flight: Flight | None = None  # The last that it launched on.
        self.parcel: Parcel | None = None  # That flight's.
        self.course: Course | None = None  # Once anything has changed during that flight.
        self.stranded = False
        self.strands_at: Millis = NEVER  # While news that strands it waits for its correction.
        self.left: Energy = battery  # When that flight has landed, or as reported since.
        self.left_at: Millis = 0  # The stamp of that report.
        self.sag: Energy = 0  # What a report from the air has taken off.
        self.pack = name  # The name of the battery that it launched with.
        self.swapped_at: Millis = -1  # When the last swap before that flight began.
        self.ready: Millis = 0  # As reported.
        self.bookings: list[Booking] | None = None  # In order of launch.

        # What policies go by: how it stands once all its bookings are flown.
        self.charge: Energy = battery
        self.free_at: Millis = 0  # Its earliest launch.

    def standing(self) -> list[Booking]:
        """Its bookings, but for those that are left only for their swap."""
        return [booking for booking in self.bookings or [] if booking.stands]

    def unbooked(self, rules: Rules) -> Gauge:
        """How it stands before any of its bookings."""
        since, free_at = self.left_at, self.ready + rules.launch_time if self.ready else 0
        if self.flight is not None:
            since = max(since, self.flight.land + rules.recovery_time)
            free_at = max(free_at, self.flight.land + rules.gap)
        return Gauge(max(0, self.left), since, free_at, self.battery, self.pack)

    def gauge(self, rules: Rules, last: Booking | None = None) -> Gauge:
        """How it stands after them, or after the `last` of them that counts."""
        gauge = self.unbooked(rules)
        for booking in self.bookings or []:
            follow_swap(gauge, booking, rules)
            if booking.stands:
                flight = booking.parcel.flight
                gauge.fly(flight.launch, flight.land, flight.cost, rules)
            if booking is last:
                break
        return gauge

    def launch(self, parcel: Parcel, rules: Rules) -> None:
        """Its first booking that stands takes off. If that is early, a swap may be left behind."""
        bookings, unmade = self.bookings, []
        assert bookings is not None
        while True:
            booking = bookings.pop(0)
            if booking.swap_at is not None and booking.swap_at > parcel.flight.launch:
                unmade.append(booking)
            elif booking.swap_at is not None:
                self.left, self.swapped_at = booking.fresh, booking.swap_at
                self.pack = self.pack if booking.spare is None else booking.spare.name
            if booking.stands:
                break
        booking.stands, self.bookings = False, unmade + bookings or None
        self.take_off(parcel, rules)

    def take_off(self, parcel: Parcel, rules: Rules) -> None:
        flight = parcel.flight
        charge = (
            self.unbooked(rules).at(flight.launch, rules) if rules.charges_aboard else self.left
        )
        self.left, self.sag = max(0, charge) - flight.cost, 0
        self.flight, self.parcel, self.course = flight, parcel, None

    def may_divert(self, passed: Millis) -> bool:
        """Whether it is in the air after the instant `passed`, bound for a stop."""
        parcel = self.parcel
        if parcel is None or parcel.customer is None or self.stranded:
            return False
        return self.is_aloft(passed)

    def is_aloft(self, passed: Millis) -> bool:
        """Whether it is to land after the instant `passed`, and no report says that it has."""
        return self.flight is not None and self.flight.land > passed and not self.has_landed()

    def has_landed(self) -> bool:
        """Whether a report says so of its last flight."""
        record = None if self.parcel is None else self.parcel.record
        return record is not None and LANDED in record.stamps

    def was_away(self, time: Millis, rules: Rules) -> bool:
        """Whether its last flight, with its recovery, lasted until after a time."""
        return self.flight is not None and time < self.flight.land + rules.recovery_time

    def begun_swaps(self, now: Millis, rules: Rules) -> list[tuple[Millis, Booking]]:
        """Since its last flight, each with its time."""
        swaps = [(b.swap_at, b) for b in self.bookings or [] if b.swap_at is not None]
        return [(at, b) for at, b in swaps if at < now and not self.was_away(at, rules)]

    def divert(self, flight: Flight, course: Course | None) -> None:
        assert self.flight is not None
        self.left += self.flight.cost - flight.cost
        self.flight, self.course = flight, course
        if self.parcel is not None:
            self.parcel.flight = flight

    def still_to_spend(self, then: Millis, now: Millis, rules: Rules) -> Energy:
        """What its last flight takes after `then`. Where nothing more is known, it is even."""
        flight = self.flight
        if flight is None or flight.land <= then:
            return 0
        spent, by = flight.cost, flight.land
        if self.parcel is not None and self.may_divert(now):
            spent, by = spent - still_to_spend(now, self.parcel, self.course, rules), now
        return flight.cost - spent * max(0, then - flight.launch) // max(1, by - flight.launch)


def follow_swap(gauge: Gauge, booking: Booking, rules: Rules) -> None:
    """As it was booked. It counts as a landing when it ends, so that no two swaps overlap."""
    if booking.swap_at is not None:
        gauge.charge = booking.fresh
        gauge.battery = gauge.battery if booking.spare is None else booking.spare.name
        gauge.free_at = max(gauge.free_at, booking.swap_at + (rules.swap or 0) + rules.gap)
