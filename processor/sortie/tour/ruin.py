"""Takes a few orders out of a tour, all near one that is drawn at random.

It lifts the nearest orders, or a run of steps, or it rearranges whole stretches of the route and
lifts the flights that this cuts. A stop that is lifted takes its launches and recoveries with it.
"""

from collections.abc import Callable
from math import inf
from typing import Final, final

from sortie.tour.problem import Order, Problem
from sortie.tour.steps import DRIVE, HANDOVER, LAUNCH, RECOVERY, Step, launch_of, recovery_of

_REARRANGED: Final = 0.2  # The share of ruins that move or reverse a stretch.
_OVERFLOWN: Final = 0.3  # The share that also lift each flight which passes over a lifted stop.
_MOST_NEAREST: Final = 6
_MOST_ABSENT: Final = 3
_LONGEST_RUN: Final = 10
_NEIGHBOURS: Final = 10


@final
class Ruin:
    def __init__(self, problem: Problem, random: Callable[[], float]) -> None:
        self._orders = problem.orders
        self._random = random
        self._nearest = [_by_nearness(problem, site) for site in range(len(problem.roads))]
        self._lifted: list[bool] = []  # By site.

    def at_random(self, steps: list[Step], absent: list[Order]) -> list[Step]:
        """Return the steps that stay. Some of the orders that have no place count as lifted."""
        self._lifted = [False] * len(self._nearest)
        centre, nearest = 1 + self._roll(len(self._orders)), 0
        for _ in range(min(len(absent), _MOST_ABSENT)):
            site = absent[self._roll(len(absent))].site
            self._lifted[site] = True
            if self._roll(2):
                centre = site
        if self._random() < _REARRANGED:
            steps, nearest = self._rearrange(steps, centre), self._roll(_MOST_NEAREST - 2)
        elif self._roll(2):
            nearest = 1 + self._roll(_MOST_NEAREST)
        else:
            for _ in range(1 + self._roll(2)):
                self._lift_run(steps, self._near(centre, _MOST_NEAREST))
        for site in self._nearest[centre][:nearest]:
            self._lifted[site] = True
        if self._random() < _OVERFLOWN:
            self._lift_overflights(steps)
        return self._what_stays(steps)

    def of_order(self, steps: list[Step], order: Order) -> list[Step]:
        self._lifted = [site == order.site for site in range(len(self._nearest))]
        return self._what_stays(steps)

    def of_faults(self, steps: list[Step]) -> list[Step]:
        """Go on, and lift what the last ruin has made faulty."""
        for index, step in enumerate(steps):
            if step.faulty:  # With no road back to the depot, that is the stop before.
                self._lifted[step.order or steps[index - 1].site] = True
        return self._what_stays(steps)

    def lifted(self) -> list[Order]:
        """In the order in which they are to go back."""
        return self.shuffled([order for order in self._orders if self._lifted[order.site]])

    def shuffled(self, orders: list[Order]) -> list[Order]:
        """`random.shuffle` may change from one Python to the next. `random.random` may not."""
        mixed: list[Order] = []
        for order in orders:
            mixed.insert(self._roll(len(mixed) + 1), order)
        return mixed

    def _what_stays(self, steps: list[Step]) -> list[Step]:
        lifted = self._lifted
        for step in steps:
            if lifted[step.site]:
                lifted[step.order] = True
        return [step for step in steps if not lifted[step.order]]

    def _lift_run(self, steps: list[Step], order: int) -> None:
        size = 1 + self._roll(_LONGEST_RUN)
        first = max(1, self._find(steps, order) - self._roll(size))
        for step in steps[first : first + size]:
            if step.kind != DRIVE:
                self._lifted[step.order] = True

    def _lift_overflights(self, steps: list[Step]) -> None:
        gap = -1  # The last lifted stop so far.
        launched = [0] * len(self._lifted)
        for index, step in enumerate(steps):
            if step.kind == LAUNCH:
                launched[step.order] = index
            elif step.kind == HANDOVER and self._lifted[step.order]:
                gap = index
            elif step.kind == RECOVERY and launched[step.order] < gap:
                self._lifted[step.order] = True

    def _rearrange(self, steps: list[Step], centre: int) -> list[Step]:
        """Reverse a stretch or exchange two, so that two stops that are near come together."""
        after, other = self._roll(2), self._near(centre, _NEIGHBOURS)
        first = self._cut(steps, centre, after)
        if self._roll(2):
            a, b = sorted([first, self._cut(steps, other, after)])
            return steps[:a] + self._reversed(steps[a:b]) + steps[b:]
        second = self._cut(steps, other, 1 - after)
        third = self._near(steps[second - after].site, _NEIGHBOURS)
        a, b, c = sorted([first, second, self._cut(steps, third, self._roll(2))])
        turned = self._roll(4)
        one = self._reversed(steps[a:b]) if turned == 0 else self._detached(steps[a:b])
        two = self._reversed(steps[b:c]) if turned == 1 else self._detached(steps[b:c])
        return steps[:a] + two + one + steps[c:]

    def _detached(self, stretch: list[Step]) -> list[Step]:
        """Lift each flight that has only one end in the stretch."""
        ends: dict[int, int] = {}
        for step in stretch:
            if step.kind >= LAUNCH:
                ends[step.order] = ends.get(step.order, 0) + 1
        for order, count in ends.items():
            if count == 1:
                self._lifted[order] = True
        return stretch

    def _reversed(self, stretch: list[Step]) -> list[Step]:
        """Each flight now launches where it landed. One that cannot is lifted."""
        turned: list[Step] = []
        launches: dict[int, Step] = {}
        stop = 0
        for step in reversed(self._detached(stretch)):
            if step.kind == DRIVE:
                turned.insert(stop, step)
                stop = len(turned)
            elif step.kind == HANDOVER or self._lifted[step.order]:
                turned.append(step)
            elif step.kind == RECOVERY:
                launches[step.order] = launch_of(self._orders[step.order - 1], step.site)
                turned.append(launches[step.order])
            else:
                order = self._orders[step.order - 1]
                turned.append(recovery_of(order, launches[step.order], step.site))
                self._lifted[step.order] = turned[-1].flying == inf
        return turned

    def _find(self, steps: list[Step], order: int) -> int:
        """The index of its stop or its launch. If it has no place, any."""
        for index, step in enumerate(steps):
            if step.order == order:
                return index
        return 1 + self._roll(len(steps) - 1)

    def _cut(self, steps: list[Step], order: int, after: int) -> int:
        """The index of the drive to the order's stop, or of the one after. The depots stay put."""
        last = len(steps) - 1
        while steps[last].kind != DRIVE:
            last -= 1
        index = min(self._find(steps, order) + after, last)
        while steps[index].kind != DRIVE:
            index += 1
        return index

    def _near(self, site: int, among: int) -> int:
        return self._nearest[site][self._roll(min(among, len(self._orders)))]

    def _roll(self, sides: int) -> int:
        return int(self._random() * sides)


def _by_nearness(problem: Problem, site: int) -> list[int]:
    roads = problem.roads
    trips = [(roads[site][to] + roads[to][site], to) for to in range(1, len(roads))]
    return [to for _, to in sorted(trips)]
