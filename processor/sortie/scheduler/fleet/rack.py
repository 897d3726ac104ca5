"""A truck's drones, and what is known of those that it has not needed yet."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from sortie.events import Status
from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.ledger import Ledger
from sortie.scheduler.units import Energy, Millis, round_down


class Report(NamedTuple):
    """The latest that a drone has said of itself before its first flight."""

    charge: Energy | None = None
    ready: Millis | None = None


class Rack:
    """A drone is *opened* when it is first needed, as a bin is in the paper."""

    def __init__(self) -> None:
        self.drones: list[Drone] = []
        self.named: Ledger[Drone] = Ledger()
        self.grounded: set[str] = set()  # By name, so that it can be said before a drone is opened.
        self.reports: dict[str, Report] = {}
        self.names_changed = False  # Whether those two have, since they were last stored.
        self._opened = 0  # The names before this one are all in use.
        self._stored = 0  # How many drones there were when `changes` was last called.
        self._changed: dict[int, None] = {}  # Among those.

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
            charge, ready = self.reports.get(name, Report())
            drone.left, drone.ready = (
                battery if charge is None else min(charge, battery),
                ready or 0,
            )
            drone.review(rules, name in self.grounded, 0)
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

    def ground(self, name: str) -> None:
        self.grounded.add(name)
        self.names_changed = True

    def remember(self, status: Status, now: Millis) -> None:
        """A report that comes late counts only where it is bad news, as in `Drone.report`."""
        charge, ready = self.reports.get(status.drone, Report())
        late = status.ts < now
        if status.charge is not None:
            said = round_down(status.charge)
            charge = min(charge, said) if late and charge is not None else said
        if status.ready is not None:
            ready = max(ready or 0, status.ready) if late else status.ready
        self.reports[status.drone] = Report(charge, ready)
        self.names_changed = True

    def ready(self, name: str) -> Millis:
        """As last reported by a drone that has not flown, or else 0."""
        return self.reports.get(name, Report()).ready or 0

    def lowest_charge(self) -> float | None:
        """The least share of a battery with which a drone ends its latest flight, if any flew."""
        shares = [max(0, d.left) / d.battery for d in self.drones if d.flight is not None]
        return min(shares) if shares else None

    def emptied(self) -> "Rack":
        """A rack with no drone opened, which knows what this one does of their names."""
        rack = Rack()
        rack.grounded, rack.reports, rack.names_changed = self.grounded, self.reports, True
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
