"""A running lower bound on the drones that the launched flights need, under any schedule."""

from collections import Counter
from heapq import heappop, heappush
from typing import NamedTuple

from sortie.scheduler.model import Job
from sortie.scheduler.rules import Rules
from sortie.scheduler.saved import SavedBound
from sortie.scheduler.units import NEVER


class Landing(NamedTuple):
    """A drone in the air lands at another time, or never."""

    before: int
    after: int | None
    chosen: bool


class Bound:
    """The largest of three bounds, each dropped where a setting makes it untrue.

    1. The peak of simultaneous flights, turnaround included. A flight whose stops the policy
       was free to choose is left out, as another choice might have avoided the peak.
    2. The total cost over one battery, with each request at its cheapest. Not with swaps.
    3. The flights that need over half a battery. Not with swaps, nor with offered drones.
    """

    def __init__(self, saved: SavedBound) -> None:
        self.peak = saved.peak
        self.energy = saved.energy
        self.over_half = saved.over_half
        self.launched = saved.launched
        self.largest_offer = saved.largest_offer
        self.busy_until = saved.busy_until  # A heap, of the flights that count towards the peak.
        self.chosen_until = saved.chosen_until  # The same, for those that do not.

    def save(self) -> SavedBound:
        counts = self.peak, self.energy, self.over_half, self.launched, self.largest_offer
        return SavedBound(*counts, self.busy_until, self.chosen_until)

    def launch(self, job: Job, rules: Rules, chosen: bool) -> None:
        flight = job.flight
        heap = self.chosen_until if chosen else self.busy_until
        while heap and heap[0] <= flight.launch:
            heappop(heap)
        heappush(heap, flight.land + rules.turnaround)
        if len(heap) > self.peak and not chosen:
            self.peak = len(heap)
        self.launched += 1
        self.energy += job.cheapest
        if 2 * job.cheapest > rules.battery:
            self.over_half += 1

    def move_landings(self, landings: list[Landing], rules: Rules) -> None:
        """All at once, since one new route can move every landing."""
        for chosen, heap in ((False, self.busy_until), (True, self.chosen_until)):
            moved = [landing for landing in landings if landing.chosen == chosen]
            times = Counter(heap)
            times.subtract(before + rules.turnaround for before, _, _ in moved)
            times.update(after + rules.turnaround for _, after, _ in moved if after is not None)
            heap[:] = sorted(times.elements())

    def discount(self, job: Job, cost: int, rules: Rules) -> None:
        """A diversion has made a launched job cheaper than it could be before."""
        self.energy -= job.cheapest - cost
        if 2 * job.cheapest > rules.battery >= 2 * cost:
            self.over_half -= 1
        job.cheapest = cost

    def value(self, rules: Rules) -> int:
        least = max(self.peak, min(self.launched, 1))
        if rules.swap is not None:
            return least
        battery = self.largest_offer or rules.battery
        return max(least, -(-self.energy // battery), self.over_half)

    def airborne(self, passed: int, rules: Rules) -> tuple[int, int]:
        """How many drones are in the air after the instant `passed`, and when the next lands."""
        count, next_free = 0, NEVER
        for heap in (self.busy_until, self.chosen_until):
            while heap and heap[0] <= passed:
                heappop(heap)
            flying = heap
            if rules.turnaround:
                flying = sorted(until for until in heap if until > passed + rules.turnaround)
            if flying:
                count, next_free = count + len(flying), min(next_free, flying[0])
        return count, next_free - rules.turnaround if count else NEVER
