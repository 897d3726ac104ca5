"""Ruin and recreate: lift a few entries, put each back where it is best, and keep or undo.

A round never leaves more on the bench, counting by priority, than it found there.

- `improve` ruins whole drones or a time of the day, and keeps a round unless the penalty rose.
- `repair` clears a time at which a benched parcel could fly. It also keeps a round that benches
  another parcel in its place, the more readily the longer the first has been out. So the hard
  parcels get places, and the bench comes round to one that fits elsewhere.
"""

from itertools import groupby
from typing import Any

from sortie.scheduler.policies.lookahead.dice import Dice
from sortie.scheduler.policies.lookahead.plan import Entry, Mark, Plan
from sortie.scheduler.policies.lookahead.tuning import TUNING


class Search:
    """Each method that takes `effort` stops once it has spent that much."""

    def __init__(self, plan: Plan[Any]) -> None:
        self.futile = 0  # Rounds of repair since the last gain, or the last change to the day.
        self.dice = Dice()
        self._plan = plan
        self._by_priority = True

    def improve(self, effort: int) -> None:
        plan, stop = self._plan, self._plan.effort + effort
        placed = len(plan.entries) - len(plan.bench)
        for _ in range(placed * TUNING.rounds if plan.is_small else placed):
            if plan.effort >= stop:
                break
            self._rearrange(plan.to_improve(self.dice), self.dice)

    def reseat(self, entry: Entry) -> None:
        """Move one entry to a better place, if there is one."""
        if entry not in self._plan.bench:
            self._rearrange([entry], None)

    def repair(self, effort: int) -> None:
        stop = self._plan.effort + effort
        while self._goes_on(stop):
            self._repair_once()

    def rescue(self, effort: int) -> None:
        """Repair, but change who is on the bench only for a gain."""
        plan, stop = self._plan, self._plan.effort + effort
        best = plan.mark(plan.entries)
        while self._goes_on(stop):
            if self._repair_once():
                best = plan.mark(plan.entries)
        plan.restore(best)

    def fit_all(self, before: Mark, effort: int) -> bool:
        """Empty the bench, or else put every entry back where it stood `before`."""
        self.futile, self._by_priority = 0, False
        self.repair(effort)
        self._by_priority = True
        for entry in self._plan.entries:
            entry.absences = 0
        if not self._plan.bench:
            return True
        self._plan.restore(before)
        return False

    def displace(self, entry: Entry) -> bool:
        """Place a benched entry as if the lowest priority were not there, or else the next too."""
        plan, priority = self._plan, entry.parcel.priority
        lower = [e for e in plan.entries if e.parcel.priority < priority] if priority else []
        lower = [other for other in lower if other not in plan.bench]
        if not lower:
            return False
        # The cheapest go back first, so that the most find charge again.
        lower.sort(key=lambda other: (other.parcel.priority, plan.flight_of(other).cost))
        before, lifted, placed = plan.mark([entry, *lower]), list[list[Entry]](), False
        for _, group in groupby(lower, key=lambda other: other.parcel.priority):
            lifted.append(list(group))
            plan.effort += TUNING.effort_per_entry * len(lifted[-1])
            if placed := plan.lift(lifted[-1], None) and plan.place(entry, None):
                break
        if not (placed or self._squeeze_in(entry)):
            plan.restore(before)
            return False
        stop = plan.effort + TUNING.repair_burst
        for tier in reversed(lifted):
            for other in [other for other in tier if not plan.put_back(other, before)]:
                if plan.effort < stop:
                    plan.place(other, None)
        return True

    def exhausted(self) -> bool:
        entries = len(self._plan.entries)
        return self.futile > TUNING.patience * entries * entries

    def _goes_on(self, stop: int) -> bool:
        return bool(self._plan.bench) and self._plan.effort < stop and not self.exhausted()

    def _rearrange(self, lifted: list[Entry], dice: Dice | None) -> None:
        before = self._plan.mark(lifted)
        if self._recreate(lifted, 0, dice) < 0 or self._plan.rise(before) > 0:
            self._plan.restore(before)

    def _squeeze_in(self, entry: Entry) -> bool:
        """A few rounds for one benched entry, which bench no other."""
        for _ in range(TUNING.squeezes):
            lifted = [entry, *self._plan.in_the_way_of(entry, self.dice)]
            before = self._plan.mark(lifted)
            if self._recreate(lifted, 0, self.dice) == 0:
                return True
            self._plan.restore(before)
        return False

    def _repair_once(self) -> bool:
        """Return whether the bench has become lighter."""
        plan, dice, target = self._plan, self.dice, self._benched()
        target.absences += 1
        lifted = plan.in_the_way_of(target, dice)
        lifted.insert(dice.roll(len(lifted) + 1) if dice.one_in(TUNING.queue_odds) else 0, target)
        before = plan.mark(lifted)
        gain = self._recreate(lifted, self._weight(target), dice)
        absences = (
            sum([entry.absences for entry in lifted if entry in plan.bench]) - target.absences
        )
        slack = (dice.roll(TUNING.slack + 1) - TUNING.absence * absences) * plan.fares.rate
        if gain < 0 or (gain == 0 and plan.rise(before) > slack):
            plan.restore(before)
        self.futile = 0 if gain > 0 else self.futile + 1
        return gain > 0

    def _recreate(self, lifted: list[Entry], allowed: int, dice: Dice | None) -> int:
        """Lift entries and place each. Return `allowed` less the weight of those left benched.

        It gives up once that is below 0.
        """
        plan = self._plan
        plan.effort += TUNING.effort_per_entry * (1 + len(lifted))
        if not plan.lift(lifted, dice):
            return -1
        for entry in lifted:
            if not plan.place(entry, dice):
                allowed -= self._weight(entry)
                if allowed < 0:
                    break
        return allowed

    def _benched(self) -> Entry:
        """Of two from the bench, the one with the higher priority."""
        bench: list[Entry] = list(self._plan.bench)
        self._plan.effort += len(bench) // 8
        first, second = bench[self.dice.roll(len(bench))], bench[self.dice.roll(len(bench))]
        return second if second.parcel.priority > first.parcel.priority else first

    def _weight(self, entry: Entry) -> int:
        """More than that of all the lower priorities that one round can lift."""
        lifted = max(TUNING.most_lifted, TUNING.most_cleared)
        return 1 << lifted.bit_length() * entry.parcel.priority if self._by_priority else 1
