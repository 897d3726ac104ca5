"""What a plan pays for each flight and each new drone, as a penalty in `Energy`.

A count of drones is too flat to steer a search, and blind to the requests still to come. Only
IEEE 754's exactly rounded operations are used, so every machine makes the same plan.
"""

from math import sqrt

from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.policies.lookahead.demand import Demand
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.units import NANOS_PER_MILLI, NEVER, Millis


class Fares:
    def __init__(self, rules: Rules, has_room_to_spare: bool) -> None:
        """A large rack has room to spare, and keeps some of it by flying short and soon."""
        # What a millisecond of cruise drains.
        self.rate = rules.airframe.cruise * NANOS_PER_MILLI / rules.airframe.work(1) or 1.0
        # What a drone can take on: its charge, or with swaps a count of flights.
        self.capacity = max(1, rules.usable) if rules.swap is None else TUNING.most_flights
        self.crowded = False  # Whether room is short, and so worth more than drones or energy.
        self.per_cost = 1.0
        self.per_aloft = self.per_late = 0.0  # For each millisecond.
        self._rules = rules
        self._roomy = has_room_to_spare
        self._price = 1.0

    def update(self, demand: Demand, now: Millis, crowded: bool, stock: int) -> None:
        """A new drone is cheap while the fleet's `stock` of charge is sure to run out anyway."""
        rules, visits = self._rules, self._rules.route.visits
        self.crowded, self.per_cost, self.per_aloft, self.per_late = crowded, 1.0, 0.0, TUNING.tie
        if crowded and rules.swap is not None:  # A drone's time is what counts.
            flowing = TUNING.held_late if rules.max_hold else TUNING.flowing_late
            late = flowing if demand.is_flowing(now) else TUNING.crowded_late
            self.per_cost = TUNING.crowded_cost if rules.spares is None else 1.0
            self.per_aloft, self.per_late = self.rate, self.rate * late
        elif crowded:
            self.per_aloft = self.rate * TUNING.draining_aloft
        elif self._roomy:
            self.per_aloft, self.per_late = (
                self.rate * TUNING.roomy_aloft,
                self.rate * TUNING.roomy_late,
            )
        self._price = 1.0 if rules.swap is None else TUNING.swap_price
        if rules.swap is None and visits:
            cover = (stock + self.capacity / 2) / (demand.expected(now, visits[-1].at) + 1)
            self._price = min(1.0, TUNING.least_price + TUNING.price_slope * cover)

    def fare(self, cost: float, aloft: Millis, land: Millis) -> float:
        """A flight's cost, with something for being long or late."""
        return cost * self.per_cost + float(aloft) * self.per_aloft + float(land) * self.per_late

    def opening(self, load: int) -> float:
        """For a new drone with this load. It is concave, so it pays to empty the lightest."""
        if self.crowded and self._rules.max_drones != NEVER:  # Every drone will be needed.
            return 0.0
        return self._price * float(self._rules.usable) * sqrt(float(load) / float(self.capacity))
