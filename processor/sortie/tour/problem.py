"""What the search knows of a day: tables, and a few numbers.

A *site* is a place where the truck may stop: 0 is the depot, and the orders follow. Times are whole
milliseconds from the start of the day. They are kept in floats, which hold them exactly, have an
infinity, and are the quickest numbers in both builds.
"""

from math import inf
from typing import Final, final

from sortie.scheduler.flights.errand import Half
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.units import NANOS_PER_MILLI, Millis, whole_millis

DEPOT: Final = 0
NO_ROAD: Final = 1e10  # The drive where there is no road. It is finite, so that times subtract.
_LAUNCH_SITES: Final = 30  # The search launches an order from so many of the nearest.


@final
class Leg:
    """A `Half` of a flight. Two of them cost their `extra`, and hovering for all the time aloft."""

    def __init__(self, half: Half | None, rules: Rules, start: Millis) -> None:
        self.time = self.extra = self.first = inf
        self.last = -inf
        if half is not None:
            airframe = rules.airframe
            self.time = float(max(1, whole_millis(half.time)))
            self.extra = (half.work - half.time * airframe.hover) / airframe.unit
            self.first, self.last = float(half.first - start), float(half.last - start)


@final
class Order:
    def __init__(
        self,
        site: int,
        opens: float,
        closes: float,
        too_heavy: bool,
        out: list[Leg],
        home: list[Leg],
    ) -> None:
        self.site = site
        self.opens = opens  # The window in which the driver may begin to hand it over.
        self.closes = closes
        self.too_heavy = too_heavy
        self.out = out  # By site.
        self.home = home
        self.cheapest_home: float = min([leg.extra for leg in home])
        self.reach: float = sorted([leg.time for leg in out])[:_LAUNCH_SITES][-1]
        self.misses = 0  # The rounds for which the search has found no place for it.
        self.driver_only = False  # The service would not fly it as it was planned.


@final
class Problem:
    def __init__(
        self,
        rules: Rules,
        roads: list[list[float]],
        orders: list[Order],
        loading: float,
        handover: float,
        solo: bool,
        same_stop: bool,
    ) -> None:
        settings, airframe = rules.settings, rules.airframe
        self.roads = roads
        self.orders = orders
        self.loading = loading  # For how long the truck stays at the depot in any case.
        self.handover = handover
        self.solo = solo
        self.same_stop = same_stop

        self.windbound: bool = rules.windbound or airframe.gale
        self.rack: int = 0 if self.windbound else min(rules.max_drones, len(orders))
        self.pads: int = settings.pads
        self.pad_share: float = 1 / settings.pads
        self.launch_time = float(rules.launch_time)
        self.recovery_time = float(rules.recovery_time)
        self.turnaround = float(rules.preparation - rules.launch_time)
        self.swap: float = inf if rules.swap is None else float(rules.swap)
        # From a recovery to the drone's next `launch_time`. There is always time for a swap.
        self.rest = self.turnaround
        if rules.swap is not None and rules.spares != 0:
            self.rest = max(self.turnaround, self.swap - self.launch_time)

        self.hover: float = airframe.hover * NANOS_PER_MILLI / airframe.unit  # In a millisecond.
        self.margin: float = rules.margin / 1000
        self.queue = float((rules.max_drones - 1) * rules.recovery_time)
        # `Rules.need` rounds the margin's time, and its energy, on their own.
        self.usable: float = rules.usable - (1 + self.hover if rules.margin else 0.0)
        self.few_batteries: bool = rules.swap is None or rules.spares is not None
        self.spares: int = min(rules.spares or 0, len(orders))
        self.charge_rate: float = rules.charge_rate / 3_600_000

    def aloft_until(self, left: float, reached: float, land: float) -> float:
        """For how long `Rules.need` has a drone aloft, by the truck's arrivals at its stops."""
        late = reached + self.margin * (reached - left) + min(land - reached, self.queue)
        return max(land, late)
