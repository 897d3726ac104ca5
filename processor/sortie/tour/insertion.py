"""Puts an order into a tour where it adds least.

Every stop and every flight is priced by the timeline's slack, at a constant cost each. Only the
winner is timed in full. Slack and a drone's time are free to this order, but not to the next, so
each has a small price. Both prices vary, and a few winners are overlooked, so that the same
orders can go back in many ways.
"""

from collections.abc import Callable
from math import inf
from typing import Final, final

from sortie.tour.problem import Order
from sortie.tour.steps import DRIVE, Step, drive_to, handover_of, launch_of, recovery_of
from sortie.tour.timeline import Timeline

# Prices are in milliseconds of the day's length, for a millisecond.
_FAULT_PRICE: Final = 100.0
_MOST_DRONE_PRICE: Final = 0.2
_MOST_SLACK_PRICE: Final = 0.3
_OVERLOOKED: Final = 0.05


@final
class Inserter:
    def __init__(self, timeline: Timeline, random: Callable[[], float]) -> None:
        self._timeline = timeline
        self._problem = timeline.problem
        self._random = random
        self._drone_price = self._slack_price = 0.0
        self._best = inf  # The lowest price so far.
        self._launch = self._recovery = 0  # The steps after which the best flight's would go.

    def draw_prices(self) -> None:
        self._drone_price = _MOST_DRONE_PRICE * self._random()
        self._slack_price = _MOST_SLACK_PRICE * self._random()

    def insert(self, order: Order, may_fly: bool) -> bool:
        """Into the tour that was timed last, unless that makes it faulty."""
        timeline, steps = self._timeline, self._timeline.steps
        timeline.find_slack()
        stop = self._price_stops(order)
        by_hand = self._best
        if may_fly and not order.driver_only:
            for start in steps:
                if start.ready < inf and order.out[start.site].time <= order.reach:
                    self._price_flights(order, start)
        if self._best < by_hand:
            first, last = self._launch, self._recovery
            launch = launch_of(order, steps[first].site)
            steps.insert(last + 1, recovery_of(order, launch, steps[last].site))
            steps.insert(first + 1, launch)
            timeline.time(steps)
            if not timeline.faulty:
                return True
            del steps[last + 2], steps[first + 1]
        steps.insert(stop, handover_of(order))
        steps.insert(stop, drive_to(order.site))
        timeline.time(steps)
        if not timeline.faulty:
            return True
        del steps[stop : stop + 2]
        timeline.time(steps)
        return False

    def _price_stops(self, order: Order) -> int:
        """Return the drive before which the driver had best hand it over."""
        problem, steps = self._problem, self._timeline.steps
        roads, onward = problem.roads, problem.roads[order.site]
        self._best, where = inf, 0
        for index in range(1, len(steps)):
            drive = steps[index]
            if drive.kind != DRIVE:
                continue
            last = steps[index - 1]
            begin = max(drive.begin + roads[last.site][order.site], order.opens)
            delay = begin + problem.handover + onward[drive.site] - drive.end
            fault = max(0.0, begin - order.closes) + max(0.0, delay - last.room)
            price = max(0.0, drive.begin + delay - last.latest)
            price += self._slack_price * delay + _FAULT_PRICE * fault
            if price < self._best and (not where or self._random() > _OVERLOOKED):
                self._best, where = price, index
        return where

    def _price_flights(self, order: Order, start: Step) -> None:
        """Those that launch right after `start`."""
        problem, steps, out = self._problem, self._timeline.steps, order.out[start.site]
        lift_off = max(max(start.clock, start.ready) + problem.launch_time, out.first)
        # Of the steps that follow. Among several pads, a launch holds them up by its share.
        delay = lift_off - problem.launch_time * (1 - problem.pad_share) - start.clock
        if lift_off > out.last or delay > start.room:
            return
        least, energy = max(0.0, start.clock + delay - start.latest), problem.usable - out.extra
        may_land = problem.same_stop
        for index in range(start.index, len(steps)):
            end = steps[index]
            if end is not start:
                if end.ready == inf:  # The rack has no drone to spare beyond here.
                    return
                may_land = may_land or end.kind == DRIVE
                if (launch := end.launch) is None or launch.index <= start.index:
                    delay = max(0.0, delay - end.idle)  # A wait that the delay does not move.
            land = end.clock + delay
            if (
                least + self._drone_price * (land - lift_off) >= self._best
                or order.cheapest_home + problem.hover * (land - lift_off) > energy
            ):
                return
            home = order.home[end.site]
            land = max(land, lift_off + out.time + home.time)
            done = land + problem.recovery_time * problem.pad_share
            price = max(least, done - end.latest) + self._drone_price * (land - lift_off)
            if price >= self._best or not may_land:
                continue
            until = problem.aloft_until(start.arrived, end.arrived + delay, land)
            if (
                home.extra + problem.hover * (until - lift_off) <= energy
                and done - end.clock <= min(end.room + delay, max(start.room, end.room))
                and self._random() > _OVERLOOKED
            ):
                self._best, self._launch, self._recovery = price, start.index, index
