"""What the interval generator's two searches share.

Both steer by floats, which are quick, and keep a margin for their rounding. Only the pairs of
stops that could win are then worked out exactly, by `errand.py`.
"""

from math import dist, inf

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.errand import Errand, Half, join, least_aloft
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.parcel import Flight
from sortie.scheduler.units import NANOS_PER_MILLI, Energy


@mypyc_attr(acyclic=True)
class Hunt:
    """For the cheapest flight that needs at most `most`. Its floats are `Millis` and `Energy`."""

    def __init__(self, errand: Errand, pads: Pads | None, most: Energy) -> None:
        airframe, profile = errand.rules.airframe, errand.profile
        unit, descent = float(airframe.unit), airframe.descent
        self.errand = errand
        self.pads = pads
        self.best: Flight | None = None
        self._limit = most
        self.most = float(most)  # It falls as flights are found.
        self._launch = self._land = inf  # Of the best.
        # What is the same for every flight.
        self.to_customer = float(profile.to_customer) / NANOS_PER_MILLI
        self.outward_time = float(profile.time) / NANOS_PER_MILLI
        self.homeward_time = float(descent.time) / NANOS_PER_MILLI
        self.fixed_cost = float(profile.work + descent.work) / unit
        # What a millisecond of each other phase costs.
        self.loaded = float(profile.cruise) * NANOS_PER_MILLI / unit
        self.empty = float(airframe.cruise) * NANOS_PER_MILLI / unit
        self.hover = float(airframe.hover) * NANOS_PER_MILLI / unit

    def is_beaten(self, cost: float, launch: float, land: float) -> bool:
        """Whether all flights lose that cost at least this, and are off and back no sooner."""
        if cost <= self.most - 1 or cost > self.most:  # Costs are rounded up.
            return cost > self.most
        return launch > self._launch or (launch == self._launch and land > self._land)

    def try_stops(self, start: int, end: int) -> None:
        errand, pads, best = self.errand, self.pads, self.best
        if best is not None and best.from_stop == start and best.to_stop == end:
            return
        out, home = errand.outward(start), errand.homeward(end)
        if out is None or home is None:
            return
        if pads is None:
            self._try(out, home)
            return
        # For each stretch in which a pad is free to launch, the first landing is the cheapest.
        least = join(out, home, errand.rules.airframe)
        outward = pads.first_launch(out, out.first)
        while least is not None and outward is not None:
            if self.is_beaten(least.cost, outward.first, 0.0):
                break
            homeward = pads.first_recovery(home, outward.first + least_aloft(out, home))
            if homeward is None:
                break
            self._try(outward, homeward)
            outward = pads.first_launch(out, outward.last + 1)

    def _try(self, out: Half, home: Half) -> None:
        rules = self.errand.rules
        flight = join(out, home, rules.airframe)
        if flight is None or self.is_beaten(flight.cost, flight.launch, flight.land):
            return
        if rules.need(flight) > self._limit:
            return
        best = self.best
        if best is not None and best.fields()[:3] == flight.fields()[:3]:
            flight = min(best, flight, key=self._remoteness)
        self.best, self.most = flight, float(flight.cost)
        self._launch, self._land = float(flight.launch), float(flight.land)

    def _remoteness(self, flight: Flight) -> list[tuple[float, int]]:
        """Two stops may share a time. The nearer then wins, and else the earlier."""
        places, stops = self.errand.rules.route.places, (flight.from_stop, flight.to_stop)
        return sorted([(dist(places[n], self.errand.place), n) for n in stops], reverse=True)
