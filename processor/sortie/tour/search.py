"""Looks for the shortest tour, by ruin and recreate under annealing.

1. A *round* lifts a few orders and inserts them again. The new tour stands if it is shorter, and
   by chance if it is a little longer. That chance falls as a run goes on.
2. A run seldom changes the route's overall shape. So several tours race: after each heat the
   longer half drops out, and the others share its rounds.
3. No tour is faulty. An order that fits nowhere is *absent*, and the longer it has been, the more
   readily another is left out in its place, until all fit.
4. Only the count of rounds ends a search, and it does only sums, products and quotients, which
   every machine rounds alike.
"""

from collections.abc import Callable
from random import Random
from typing import Final, final

from sortie.tour.insertion import Inserter
from sortie.tour.problem import DEPOT, Order, Problem
from sortie.tour.ruin import Ruin
from sortie.tour.steps import Step, drive_to
from sortie.tour.timeline import Timeline

# Temperatures, as shares of the crew's work for one order.
HOT: Final = 0.5
_WARM: Final = 0.25
_COLD: Final = 0.02
_MOST_BY_HAND: Final = 0.6  # The share of a round's orders that are not even offered a flight.
_MOST_LIFTED: Final = 25
_MISS: Final = 1e10  # What an absent order adds to a tour's cost: more than any day's length.
_TOLD_EVERY: Final = 100  # Rounds.


@final
class Tour:
    """A timeline's order of steps, which no later round changes. Their times are overwritten."""

    def __init__(self, timeline: Timeline, absent: list[Order]) -> None:
        self.steps: list[Step] = timeline.steps
        self.length: float = timeline.length
        self.absent = absent
        self.cost: float = self.length + _MISS * len(absent)


@final
class Search:
    def __init__(self, problem: Problem, on_rounds: Callable[[int], None]) -> None:
        self._problem = problem
        self._on_rounds = on_rounds
        self._random: Callable[[], float] = Random(0).random
        self._timeline = Timeline(problem)
        self._inserter = Inserter(self._timeline, self._random)
        self._ruin = Ruin(problem, self._random)
        self.may_fly = False
        self.best: Tour = self.fresh()  # Of all that it has seen.
        self.alone: Tour = self.best  # The best before `may_fly`, so of the truck alone.

    def fresh(self) -> Tour:
        """A rough tour of the truck alone."""
        self._timeline.time([drive_to(DEPOT), drive_to(DEPOT)])
        return self._by_hand(self._ruin.shuffled(self._problem.orders))

    def give_to_driver(self, order: Order, rounds: int) -> None:
        """For an order that the best tour flies. It never flies again."""
        order.driver_only = True
        tour = self._by_hand(self._settle(self._ruin.of_order(self.best.steps, order)))
        self.best = self.alone
        self.run(tour, rounds, _WARM)

    def timed(self, tour: Tour) -> list[Step]:
        self._timeline.time(tour.steps)
        return tour.steps

    def race(self, tours: list[Tour], rounds: int) -> Tour:
        heats, temperature = len(tours).bit_length(), HOT
        for _ in range(heats):
            share = rounds // heats // len(tours)
            tours = sorted([self.run(tour, share, temperature) for tour in tours], key=_cost)
            tours, temperature = tours[: (len(tours) + 1) // 2], _WARM
        return tours[0]

    def run(self, tour: Tour, rounds: int, temperature: float) -> Tour:
        """Return the best tour that it passes."""
        work = sum([step.end - step.begin for step in self.timed(tour)]) / len(self._problem.orders)
        best = tour
        self._note(tour)
        for done in range(rounds):
            left = 1 - done / rounds
            heat = work * (_COLD + (temperature - _COLD) * left * left)
            # Nearly an exponential draw, but `log` may differ between machines.
            tour = self._round(tour, heat * (1 / (0.2 + 0.8 * self._random()) - 1))
            if tour.cost < best.cost:
                best = tour
                self._note(tour)
            if not done % _TOLD_EVERY:
                self._on_rounds(min(_TOLD_EVERY, rounds - done))
        return best

    def _round(self, tour: Tour, leeway: float) -> Tour:
        timeline, inserter = self._timeline, self._inserter
        lifted = self._settle(self._ruin.at_random(tour.steps, tour.absent))
        if len(lifted) > _MOST_LIFTED:
            return tour
        for order in tour.absent:
            order.misses += 1
        absent = [order for order in tour.absent if order not in lifted]
        limit, credit = tour.length + leeway, _fees(tour.absent) - _fees(absent)
        inserter.draw_prices()
        by_hand = _MOST_BY_HAND * self._random()
        for order in lifted:
            if not inserter.insert(order, self.may_fly and self._random() > by_hand):
                absent.append(order)
                credit -= _fees([order])
            if timeline.length > limit + _MISS * credit:
                return tour
        return Tour(timeline, absent) if timeline.length <= limit + _MISS * credit else tour

    def _settle(self, steps: list[Step]) -> list[Order]:
        """Time what a ruin has left, less whatever is now faulty. Return all that is lifted."""
        self._timeline.time(steps)
        while self._timeline.faulty:
            self._timeline.time(self._ruin.of_faults(self._timeline.steps))
        return self._ruin.lifted()

    def _note(self, tour: Tour) -> None:
        if tour.cost < self.best.cost:
            self.best = tour
            if not self.may_fly:
                self.alone = tour

    def _by_hand(self, orders: list[Order]) -> Tour:
        absent = [order for order in orders if not self._inserter.insert(order, False)]
        return Tour(self._timeline, absent)


def _fees(absent: list[Order]) -> int:
    """What leaving these out costs, in units of `_MISS`. It grows with each round, by rule 3."""
    return sum([1 + order.misses for order in absent])


def _cost(tour: Tour) -> float:
    return tour.cost
