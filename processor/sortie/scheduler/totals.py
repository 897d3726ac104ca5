"""A day's running figures, for its summary and for the gauges."""

from typing import NamedTuple

from sortie.events import Summary
from sortie.scheduler.fleet.bound import Bound
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.units import NEVER, Millis


class Totals:
    def __init__(self) -> None:
        self.drones = 0  # Those with an assignment that stands.
        self.swaps = 0
        self.assigned = 0
        self.rejected = 0
        self.cancelled = 0
        self.duplicates = 0
        self.last_landing: Millis = 0
        self.delivered = 0  # As reports confirm.
        self.failed = 0

    def summary(
        self, now: Millis, truck: str, rules: Rules, bound: Bound, expired: bool
    ) -> Summary:
        spares = self.swaps if rules.spares is None else min(self.swaps, rules.spares)
        return Summary(
            ts=now,
            truck=truck,
            policy=rules.settings.policy,
            drones=self.drones,
            lower_bound=bound.value(rules),
            assigned=self.assigned,
            rejected=self.rejected,
            cancelled=self.cancelled,
            duplicates=self.duplicates,
            batteries=None if rules.swap is None else self.drones + spares,
            expired=expired,
            delivered=self.delivered,
            failed=self.failed,
        )


class Standing(NamedTuple):
    """Where a truck stands."""

    drones: int = 0
    in_flight: int = 0
    lower_bound: int = 0
    waiting: int = 0
    next_landing: Millis = NEVER  # Or whenever else time alone changes one of these.
    swaps: int = 0
    lowest_charge: float | None = None  # See `Rack.lowest_charge`. None in the paper's model.
    lateness: Millis | None = None  # Against its timetable, if it is tracked. Early is below 0.
    silent: bool = False  # Whether it is tracked, overdue, and not heard from.
    halted: bool = False  # Whether a fault of Sortie's own has stopped it.
    held: Millis = 0  # Beyond its timetabled work, at the stops that it has left.
    assigned: int = 0
    delivered: int = 0  # Of those, as reports confirm.
    failed: int = 0
