"""One drone's day, as its crew would piece it together from the published events."""

from dataclasses import dataclass, field
from itertools import pairwise


def thousandths(value):
    return round(value * 1000)


@dataclass(eq=False)
class Entry:
    """A standing assignment. The places are None for a request that brought its flight."""

    launch: int
    land: int
    cost: int
    swap_at: int | None
    origin: dict | None = None
    target: dict | None = None
    stranded: bool = False


@dataclass
class Logbook:
    battery: int
    turnaround: int
    swap: int | None
    flights: list[Entry] = field(default_factory=list)
    swaps: list[int] = field(default_factory=list)

    def charge(self, at):
        """What is left once every swap and flight that starts by `at` is done."""
        fresh = max((swap for swap in self.swaps if swap <= at), default=0)
        return self.battery - sum(f.cost for f in self.flights if fresh <= f.launch <= at)

    def could_fly(self, launch, cost):
        """Whether it could add this flight to the end of its day, without a swap."""
        ends = [f.land for f in self.flights] + [swap + self.swap for swap in self.swaps]
        return all(end + self.turnaround <= launch for end in ends) and self.charge(launch) >= cost

    def miss_swaps(self, after, before=float("inf")):
        self.swaps = [swap for swap in self.swaps if not after < swap < before]

    def check(self):
        for first, second in pairwise(sorted(self.flights, key=lambda f: f.launch)):
            assert first.land + self.turnaround <= second.launch, "a drone is double-booked"
        for first, second in pairwise(sorted(self.swaps)):
            assert first + self.swap <= second, "two swaps overlap"
        for flight in self.flights:
            assert self.charge(flight.launch) >= 0, "a drone flies past its battery"
            assert flight.swap_at in (None, *self.swaps), "a flight counts on a missed swap"
            for swap in self.swaps:
                assert swap + self.swap <= flight.launch or flight.land <= swap, "a swap in the air"
