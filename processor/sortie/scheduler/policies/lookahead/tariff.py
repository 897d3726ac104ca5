"""What makes one plan better than another, as a penalty in the unit of cost.

A count of drones is too flat to steer a search, and blind to the requests still to come. So a
plan pays for the energy that it uses, the drones that it would open, and the state in which it
leaves the fleet. The weights were chosen on simulated days. Only IEEE 754's exactly rounded
operations are used, so every machine makes the same plan.
"""

from math import sqrt
from typing import Final

from msgspec import Struct

from sortie.scheduler.model import Flight, Job
from sortie.scheduler.rules import Rules

PERIOD: Final = 1_800_000  # Demand is measured by the half hour.

# The price of a new drone, as a share of a battery: from nearly free, to all that it holds.
_LEAST_PRICE: Final = 0.02
_PRICE_SLOPE: Final = 0.2
_FULL_PRICE: Final = 1.0
_LANE_PRICE: Final = 64.0  # With swaps, no detour is as bad as one more drone.

_LEVELLING: Final = 0.07  # An evenly drained fleet has more drones that can fly in a rush.
_HOLDING: Final = 0.025  # A flight also keeps the rest of its drone's charge from other use.
_SCRAP_BELOW: Final = 0.7  # Of the mean cost: a remainder this small may never be used.
_SCRAP: Final = 0.75

_LANE_ROOM: Final = 4096  # Flights, and more than are ever planned at once.


def fare(flight: Flight) -> int:
    """A flight's cost, with a little for being long and less for being late."""
    return flight.cost + (flight.land - flight.launch) // 500 + flight.land // 2500


class Demand(Struct, array_like=True, gc=False):
    """The energy that requests have asked for. It is saved as it is."""

    requests: int = 0
    energy: int = 0
    newest: int = 0  # The `order` of the last request counted.
    period: int = 0
    recent: tuple[int, int, int] = (0, 0, 0)  # In this period, and in the two before it.

    def count(self, job: Job, now: int) -> None:
        if job.order <= self.newest:  # It is being planned again.
            return
        self._turn_to(now)
        self.requests += 1
        self.energy += job.cheapest
        self.newest = job.order
        self.recent = (self.recent[0] + job.cheapest, self.recent[1], self.recent[2])

    def expected(self, now: int, until: int) -> int:
        """The energy still to be asked for. Taking the quieter period ignores a single batch."""
        self._turn_to(now)
        return min(self.recent[1:]) * max(0, until - now) // PERIOD

    def _turn_to(self, now: int) -> None:
        for _ in range(min(3, now // PERIOD - self.period)):
            self.recent = (0, self.recent[0], self.recent[1])
        self.period = now // PERIOD


class Tariff:
    """With swaps, charge never runs out: a slot's room then counts flights, not energy."""

    def __init__(self, rules: Rules) -> None:
        self.swaps = rules.swap is not None
        self.capacity = _LANE_ROOM if self.swaps else rules.battery
        self.holding = 0.0  # For each unit of charge and millisecond.
        self._battery = rules.battery
        self._price = _LANE_PRICE if self.swaps else _FULL_PRICE
        self._levelling = 0.0
        self._scrap_below = 0.0

    def update(self, rules: Rules, demand: Demand, now: int, stock: int, slots: int) -> None:
        """A new drone is cheap while the fleet's `stock` of charge is sure to run out anyway."""
        if self.swaps:
            return
        self._scrap_below = _SCRAP_BELOW * demand.energy / max(1, demand.requests)
        self._price, self._levelling, self.holding = _FULL_PRICE, 0.0, 0.0
        if stops := rules.route.times:
            self._levelling, self.holding = _LEVELLING, _HOLDING / self.capacity
            if slots < rules.rack:
                cover = (stock + self.capacity / 2) / (demand.expected(now, stops[-1]) + 1)
                self._price = min(_FULL_PRICE, _LEAST_PRICE + _PRICE_SLOPE * cover)

    def opening(self, load: int) -> float:
        """For a new drone with this load. It is concave, so it pays to empty the lightest."""
        return self._price * self._battery * sqrt(load / self.capacity)

    def penalty(self, room: int, spare: bool) -> float:
        """For a slot that is left with this much room."""
        load = self.capacity - room
        total = self._levelling * load * load / self.capacity
        if room < self._scrap_below:
            unusable = 1 - room / self._scrap_below
            total += _SCRAP * room * unusable * unusable
        return total + self.opening(load) if spare else total
