"""A truck's drones and spares, and what has been said of each drone's name."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from sortie.scheduler.fleet.charge import Bay, Gauge, bay_of, fresh_charge
from sortie.scheduler.fleet.drone import OUT_OF_SERVICE, Booking, Drone, follow_swap
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.ledger import Ledger
from sortie.scheduler.parcel import Parcel
from sortie.scheduler.units import NEVER, Energy, Millis


class Report(NamedTuple):
    """The newest that has been said of a drone, and the stamp of each thing."""

    charge: Energy | None = None  # These two count until its first flight.
    ready: Millis | None = None
    charge_at: Millis = -1
    ready_at: Millis = -1
    grounding_at: Millis = -1
    back: Millis = 0  # When it is ready again, if the day before has sent it out.


class Rack:
    """A drone is *opened* when it is first needed, as a bin is in the paper."""

    def __init__(self) -> None:
        self.drones: list[Drone] = []
        self.named: Ledger[Drone] = Ledger()
        self.grounded: set[str] = set()  # By name, so that it can be said before a drone is opened.
        self.reports: dict[str, Report] = {}
        self.names_changed = False  # Whether those two have, since they were last stored.
        self.bay: Bay | None = None  # Limited spares, once every booked swap is done.
        self.surplus: set[int] = set()  # Opened for a report, but beyond a rack that has shrunk.
        self._opened = 0  # The names before this one are all in use.
        self._stored = 0  # How many drones there were when `changes` was last called.
        self._changed: dict[int, None] = {}  # Among those.

    def size(self) -> int:
        """The places of `max_drones` that are taken."""
        return len(self.drones) - len(self.surplus)

    def next_name(self, rules: Rules) -> str:
        """The first of the rack's own names that is not in use, or else the first such number."""
        names = rules.settings.drones
        while True:
            name = str(self._opened + 1) if names is None else names[self._opened]
            if not self.named.has(name):
                return name
            self._opened += 1

    def open(self, name: str, lane: int, battery: Energy, rules: Rules) -> Drone:
        drone = Drone(len(self.drones), name, lane, battery)
        self.add(drone)
        if name in self.reports or name in self.grounded:
            report = self.report(name)
            if report.charge is not None:
                drone.left = min(report.charge, battery)
                drone.left_at = max(report.back, report.charge_at)
            drone.ready = self.ready(name)
            self.stand(drone, drone.unbooked(rules))
        return drone

    def add(self, drone: Drone) -> None:
        self.drones.append(drone)
        self.named.add(drone.name, drone)

    def renew(self, name: str, battery: Energy) -> Drone:
        """A drone that has not flown is offered. That outdates its `charge`, but not `ready`."""
        old = self.named.pop(name)
        self.touch(old)
        drone = self.drones[old.number] = Drone(old.number, name, 0, battery)
        self.named.add(name, drone)
        drone.ready = old.ready
        return drone

    def report(self, name: str) -> Report:
        return self.reports.get(name, Report())

    def ready(self, name: str) -> Millis:
        report = self.report(name)
        return max(report.ready or 0, report.back)

    def next_back(self, after: Millis) -> Millis:
        """When a drone that the day before sent out is next ready."""
        return min([NEVER, *[each.back for each in self.reports.values() if each.back > after]])

    def note(self, name: str, report: Report) -> None:
        self.reports[name] = report
        self.names_changed = True

    def ground(self, name: str, grounded: bool, stamp: Millis) -> None:
        if grounded:
            self.grounded.add(name)
        else:
            self.grounded.discard(name)
        self.note(name, self.report(name)._replace(grounding_at=stamp))

    def is_out_of_service(self, drone: Drone) -> bool:
        marked = drone.name in self.grounded or drone.number in self.surplus
        return marked or drone.strands_at != NEVER

    def book(self, drone: Drone, booking: Booking, rules: Rules) -> None:
        """Whatever the policy, it must be a flight that the drone can fly."""
        flight = booking.parcel.flight
        gauge = Gauge(drone.charge, flight.launch, drone.free_at, drone.battery, drone.pack)
        if self.bay is not None or rules.charges_aboard:
            gauge = drone.gauge(rules)
        if booking.swap_at is not None:
            self._swap(gauge, booking, rules)
        gauge.fly(flight.launch, flight.land, flight.cost, rules)
        drone.charge, drone.free_at = gauge.charge, gauge.free_at
        if drone.bookings is None:
            drone.bookings = []
        drone.bookings.append(booking)

    def review(self, drones: list[Drone], rules: Rules, now: Millis) -> tuple[list[Parcel], int]:
        """Work out their days afresh. Return what they cannot fly, and how many swaps lapsed.

        Where spares are limited, it must be given every drone. A swap lapses only if its drone or
        a spare cannot be there for it, and takes its assignment with it.
        """
        gauges = {drone.number: drone.unbooked(rules) for drone in drones}
        bookings = self._by_swaps(drones)
        unmade = {each for each in reversed(bookings) if self._undo_swap(each, rules, now)}
        revoked, lapsed = [], 0
        for booking in bookings:
            drone, gauge = self.drones[booking.drone], gauges[booking.drone]
            flight, swap_at = booking.parcel.flight, booking.swap_at
            serves = not self.is_out_of_service(drone)
            able = serves and gauge.free_at <= flight.launch
            if swap_at is not None and booking in unmade:
                absent = gauge.free_at - rules.preparation > swap_at or (
                    swap_at > now and not serves
                )
                if absent or fresh_charge(self.bay, swap_at, rules) < 0:
                    booking.swap_at, booking.spare, able, lapsed = None, None, False, lapsed + 1
                elif (told := booking.spare) is not None:
                    self._swap(gauge, booking, rules)
                    able = able and booking.spare is not None and booking.spare.name == told.name
            elif swap_at is not None and drone.was_away(swap_at, rules):
                booking.fresh = min(booking.fresh, gauge.charge)  # Nobody knows when it was made.
            follow_swap(gauge, booking, rules)
            need = flight.cost + rules.reserve_of(drone.battery)
            if booking.stands and not (able and need <= gauge.at(flight.launch, rules)):
                booking.stands = False
                revoked.append(booking.parcel)
            if booking.stands:
                gauge.fly(flight.launch, flight.land, flight.cost, rules)
        for drone in drones:
            kept = [b for b in drone.bookings or [] if b.stands or b.swap_at is not None]
            drone.bookings = kept or None
            self.stand(drone, gauges[drone.number])
            self.touch(drone)
        return revoked, lapsed

    def lowest_charge(self) -> float | None:
        """The least share of a battery with which a drone ends its latest flight, if any flew."""
        shares = [max(0, d.left) / d.battery for d in self.drones if d.flight is not None]
        return min(shares) if shares else None

    def emptied(self, rules: Rules) -> "Rack":
        """A rack with no drone opened, which knows what this one does of their names."""
        rack = Rack()
        rack.grounded, rack.reports, rack.names_changed = self.grounded, self.reports, True
        rack.bay = bay_of(rules)
        return rack

    def touch(self, drone: Drone) -> None:
        """Call whenever a drone changes, so that it is stored again."""
        if drone.number < self._stored:
            self._changed[drone.number] = None

    def changes(self, whole: bool) -> Iterator[int]:
        """The numbers of all drones, or of those opened or touched since the last call."""
        changed, stored = ({}, 0) if whole else (self._changed, self._stored)
        self._stored, self._changed = len(self.drones), {}
        return chain(changed, range(stored, len(self.drones)))

    def stand(self, drone: Drone, gauge: Gauge) -> None:
        """One that is out of service is idle at once, so that it holds up no lane."""
        out = self.is_out_of_service(drone)
        drone.charge, drone.free_at = (OUT_OF_SERVICE, 0) if out else (gauge.charge, gauge.free_at)

    def _swap(self, gauge: Gauge, booking: Booking, rules: Rules) -> None:
        assert booking.swap_at is not None
        booking.taken_out = gauge.battery
        told = "" if booking.spare is None else booking.spare.name
        booking.spare = gauge.swap(booking.swap_at, self.bay, rules, told)
        booking.fresh = gauge.charge

    def _undo_swap(self, booking: Booking, rules: Rules, now: Millis) -> bool:
        """Put its spare back, unless it has begun. One whose drone was away cannot have."""
        swap_at, bay = booking.swap_at, self.bay
        if swap_at is None:
            return False
        if swap_at < now and not self.drones[booking.drone].was_away(swap_at, rules):
            return False
        if bay is None or booking.spare is None:
            return True
        return bay.replace(booking.taken_out, booking.spare)

    def _by_swaps(self, drones: list[Drone]) -> list[Booking]:
        """Their bookings, in the order in which they come to the spares."""
        timed: list[tuple[tuple[Millis, Millis, int], int, Booking]] = []
        for drone in drones:
            turn = 0, 0, 0
            for booking in drone.bookings or []:
                if booking.swap_at is not None:  # Within one instant, as they were booked.
                    turn = max(turn, (booking.swap_at, booking.noticed, booking.parcel.order))
                timed.append((turn, len(timed), booking))
        return [booking for _, _, booking in (timed if self.bay is None else sorted(timed))]
