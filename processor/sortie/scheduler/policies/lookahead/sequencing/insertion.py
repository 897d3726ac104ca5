"""The likeliest places for one more trip in an order of steps.

A place is a *spot* for its launch and one for its recovery, within a *gap* of one drone. Each is
judged by its neighbours alone: when the steps before leave a pad free, and by when those after
need it. That is only an estimate, so the timeline has the last word. It misses most that a drone
whose recovery is pushed back has to hover. A *snug* place pushes nothing, and so seldom fails.
"""

from bisect import bisect_left
from math import inf

from mypy_extensions import mypyc_attr

from sortie.scheduler.policies.lookahead.dice import Dice
from sortie.scheduler.policies.lookahead.fares import Fares
from sortie.scheduler.policies.lookahead.sequencing.ways import Way, Ways
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.timeline.steps import Carrier
from sortie.scheduler.timeline.timeline import Timeline
from sortie.scheduler.units import NANOS_PER_MILLI, NEVER, Millis


@mypyc_attr(acyclic=True)
class Spot:
    """At a stop, before the step with this index. Its times need no more hold."""

    def __init__(self, way: Way, index: int, shift: Millis) -> None:
        self.way = way
        self.index = index
        self.shift = shift  # The holds at earlier stops.
        self.at: Millis = 0
        self.late: Millis = 0
        self.spread: Millis = 0
        self.first_launch: Millis = 0
        self.last_launch: Millis = 0
        self.first_landing: Millis = 0
        self.last_landing: Millis = 0


@mypyc_attr(acyclic=True)
class Gap:
    """A drone is aboard from before one step to before another."""

    def __init__(self, carrier: Carrier, first: int, last: int, free_at: Millis) -> None:
        self.carrier = carrier
        self.first = first
        self.last = last
        self.free_at = free_at
        self.needed: Millis = NEVER  # For its next launch, at the latest.
        self.room = inf  # The charge that it has left to give.
        self.price = 0.0  # For using this drone.


@mypyc_attr(acyclic=True)
class Place:
    def __init__(self, fare: float, carrier: Carrier, start: Spot, end: Spot, at: Millis) -> None:
        self.fare = fare
        self.carrier = carrier
        self.start = start
        self.end = end
        self.at = at  # When it would launch.


class Insertion:
    def __init__(
        self, timeline: Timeline, fares: Fares, ways: Ways, per_hold: float, most: int, snug: bool
    ) -> None:
        """It keeps the `most` best places."""
        self.places: list[Place] = []  # The best first.
        self.effort = 0
        self.most_cost = inf
        self.cautious = False  # Whether a launch must allow for lateness.
        self._timeline = timeline
        self._rules = timeline.rules
        self._fares = fares
        self._ways = ways
        self._per_hold = per_hold
        self._most = most
        self._snug = snug
        self._beat = inf  # The fare that a place must be below.
        self._spare_hold = timeline.most_held - timeline.held if self._rules.tracked else 0
        self._hover = (
            float(self._rules.airframe.hover) * NANOS_PER_MILLI / self._rules.airframe.unit
        )
        self._spots: list[Spot] = []
        self._lasts: list[Millis] = []  # By spot: the last landing at it or any before.
        self._first_spot: list[int] = []  # By the index of a step.
        self._find_spots()

    def try_gap(self, gap: Gap, dice: Dice | None) -> None:
        rules, fares, ways, spots = self._rules, self._fares, self._ways, self._spots
        now, stop = self._timeline.now, self._first_spot[gap.last + 1]
        soonest = max(gap.free_at, now + rules.notice)
        back_by = gap.needed - rules.gap + self._spare_hold
        self.effort += 1
        if soonest > ways.last_launch or soonest + ways.quickest > back_by:
            return
        for index in range(self._first_spot[gap.first], stop):
            start = spots[index]
            out = start.way.out
            if out is None:
                continue
            launch = max(start.first_launch, max(soonest, out.first))
            last = out.last - start.spread if self.cautious else out.last
            hold = max(0, launch - start.last_launch)
            if launch > last or hold > self._spare_hold:
                continue
            aloft = start.way.out_time + ways.quickest_home
            if launch + aloft > back_by:
                continue
            least = gap.price + fares.fare(
                start.way.out_cost + ways.cheapest_home, aloft, launch + aloft - start.shift - now
            )
            if least + self._per_hold * float(hold) >= self._beat or (
                dice is not None and dice.one_in(TUNING.blink_odds)
            ):
                continue
            self._try_landings(
                gap, index, stop, launch, max(launch, min(last, start.last_launch)), hold
            )
        self.effort += stop - self._first_spot[gap.first]

    def _try_landings(
        self, gap: Gap, first: int, stop: int, launch: Millis, latest: Millis, hold: Millis
    ) -> None:
        """For a launch from `launch` to `latest`, which takes so much hold."""
        rules, fares, ways, hover = self._rules, self._fares, self._ways, self._hover
        start, now = self._spots[first], self._timeline.now
        room = min(gap.room, float(rules.usable)) + 1
        base = gap.price + self._per_hold * float(hold)
        # Of the spots before this one, none lasts until the drone can be back.
        back = launch + start.way.out_time + ways.quickest_home - self._spare_hold
        for index in range(max(first, bisect_left(self._lasts, back)), stop):
            end = self._spots[index]
            self.effort += 2
            # Every later landing costs at least what waiting for this one does.
            waited = max(end.first_landing + hold - latest, start.way.out_time + ways.quickest_home)
            least = start.way.out_cost + max(
                ways.cheapest_home, ways.least_beyond + hover * float(waited - start.way.out_time)
            )
            when = (
                max(launch + waited if index == first else 0, end.first_landing) - end.shift - now
            )
            if (
                least > min(room, self.most_cost + 1)
                or base + fares.fare(least, waited, when) >= self._beat
            ):
                break
            if end.way.home is None:
                continue
            flying = start.way.out_time + end.way.home_time
            land = max(end.first_landing + hold, launch + flying)
            more = max(0, land - hold - min(end.last_landing, gap.needed - rules.gap))
            if hold + more > self._spare_hold:
                continue
            aloft = max(flying, land - latest)
            cost = start.way.out_cost + end.way.home_cost + hover * float(aloft - flying)
            late = (
                end.late
                - start.late
                - max(0, land - hold - end.at - rules.recovery_time * (index - first))
            )
            if cost > self.most_cost + 1 or cost + hover * float(max(0, late)) > room:
                continue
            fare = (
                base
                + self._per_hold * float(more)
                + fares.fare(cost, aloft, land - hold - end.shift - now)
            )
            if fare < self._beat:
                self._keep(Place(fare, gap.carrier, start, end, land - aloft))

    def _keep(self, place: Place) -> None:
        """Where all drones are alike, a place that fails with one fails with the next."""
        places, at = self.places, 0
        self.effort += 4
        for index, other in enumerate(places):
            if (
                self._timeline.always_fresh
                and other.start is place.start
                and other.end is place.end
            ):
                if other.fare <= place.fare:
                    return
                del places[index]
                break
        while at < len(places) and places[at].fare <= place.fare:
            at += 1
        places.insert(at, place)
        if len(places) > self._most:
            places.pop()
        if len(places) == self._most:
            self._beat = places[-1].fare

    def _find_spots(self) -> None:
        timeline, rules, steps = self._timeline, self._rules, self._timeline.steps
        held, passed, shift, index = list(timeline.holds.items()), 0, 0, 0
        beyond = 0  # Stops past the last launch.
        for way in self._ways.by_stop:
            visit = rules.route.visits[way.stop]
            if visit.until < (0 if rules.tracked else timeline.now):
                continue
            beyond += visit.at > self._ways.last_launch
            if beyond > TUNING.landings:
                break
            while passed < len(held) and held[passed][0] < way.stop:
                shift, passed = shift + held[passed][1], passed + 1
            until = shift + (
                held[passed][1] if passed < len(held) and held[passed][0] == way.stop else 0
            )
            while index < len(steps) and steps[index].stop < way.stop:
                index += 1
            first_launch, last_launch, first_landing, last_landing = rules.window(visit)
            while True:
                free = steps[index - 1].pad_free if index else min(timeline.pads_free)
                needed = steps[index].pad_needed if index < len(steps) else NEVER
                if self._snug and index:
                    free = max(free, steps[index - 1].span(rules)[1])
                if self._snug and index < len(steps):
                    needed = steps[index].span(rules)[0]
                spot = Spot(way, index, shift)
                spot.at, spot.late, spot.spread = visit.at + shift, visit.late, visit.spread
                spot.first_launch, spot.last_launch = first_launch + shift, last_launch + until
                spot.first_landing, spot.last_landing = first_landing + shift, last_landing + until
                if rules.launch_time:
                    spot.first_launch = max(spot.first_launch, free + rules.launch_time)
                    spot.last_launch = min(spot.last_launch, needed)
                if rules.recovery_time:
                    spot.first_landing = max(spot.first_landing, free)
                    spot.last_landing = min(spot.last_landing, needed - rules.recovery_time)
                while len(self._first_spot) <= index:
                    self._first_spot.append(len(self._spots))
                self._spots.append(spot)
                self._lasts.append(max(spot.last_landing, self._lasts[-1] if self._lasts else 0))
                if index == len(steps) or steps[index].stop != way.stop:
                    break
                index += 1
        while len(self._first_spot) < len(steps) + 2:
            self._first_spot.append(len(self._spots))
        self.effort += 2 * len(self._spots)
