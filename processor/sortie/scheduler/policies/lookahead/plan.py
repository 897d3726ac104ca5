"""What the search asks of a plan. `packing` and `sequencing` each have one.

1. A plan has an *entry* for each waiting parcel. One that has no place is on the *bench*.
2. The entries that have places can always be flown as they stand. A promise rests on that.
3. A drone is *spare* until it has its first assignment.
"""

from typing import Generic, TypeVar

from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.policies.lookahead.demand import Demand
from sortie.scheduler.policies.lookahead.dice import Dice
from sortie.scheduler.policies.lookahead.fares import Fares
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.units import NEVER, Millis


class Entry:
    """A waiting parcel. The search moves it freely, and the parcel follows when that is done."""

    def __init__(self, parcel: Parcel) -> None:
        self.parcel = parcel
        self.absences = 0  # The rounds of repair that it has spent on the bench.
        self.index = 0  # In `Plan.entries`.


class Mark:
    """How a plan stood, as far as some of its entries go."""


E = TypeVar("E", bound=Entry)


def urgency(entry: Entry) -> tuple[int, int]:
    """Sorts the highest priority first, and then the oldest."""
    return -entry.parcel.priority, entry.parcel.order


class Plan(Generic[E]):
    def __init__(self, rules: Rules, is_small: bool) -> None:
        self.rules = rules
        self.is_small = is_small  # Whether it has few enough drones for each one to count.
        self.fares = Fares(rules, not is_small)
        self.now: Millis = 0
        self.effort = 0  # All that has been spent on it.
        self.entries: list[E] = []  # A list, so that one can be drawn at random.
        self.by_request: dict[str, E] = {}
        self.bench: dict[E, None] = {}
        self.most_spares = NEVER  # Lowered while the search tries to do without one.

    # What each kind of plan writes.

    def new_entry(self, parcel: Parcel) -> E:
        raise NotImplementedError

    def prepare(self, now: Millis, demand: Demand, crowded: bool) -> None:
        """Call before all that follows."""
        raise NotImplementedError

    def place(self, entry: E, dice: Dice | None) -> bool:
        """Put a benched entry in its best place. With `dice` it is only a good one."""
        raise NotImplementedError

    def lift(self, entries: list[E], dice: Dice | None) -> bool:
        """Put entries on the bench. Return False if the rest cannot be flown without them."""
        raise NotImplementedError

    def mark(self, entries: list[E]) -> Mark:
        raise NotImplementedError

    def put_back(self, entry: E, mark: Mark) -> bool:
        """Put a benched entry where it stood, if that is free."""
        raise NotImplementedError

    def restore(self, mark: Mark) -> None:
        raise NotImplementedError

    def rise(self, mark: Mark) -> float:
        """By how much the penalty has risen since the last mark."""
        raise NotImplementedError

    def flight_of(self, entry: E) -> Flight:
        raise NotImplementedError

    def flying_within(self, start: Millis, end: Millis, dice: Dice) -> list[E]:
        raise NotImplementedError

    def some_time_for(self, entry: E, dice: Dice) -> tuple[Millis, Millis] | None:
        """About when one of the flights that are still open to it would leave and be back."""
        raise NotImplementedError

    def of_some_drones(self, dice: Dice) -> list[E]:
        """All that a few drones fly, the hardest to place first. Often one is a light spare."""
        raise NotImplementedError

    def is_on_a_spare(self, entry: E) -> bool:
        raise NotImplementedError

    def lightest_spare(self) -> tuple[list[E], int]:
        """Its entries, unless it is the only drone, and how many other spares have any."""
        raise NotImplementedError

    def throw_caution(self, desperate: bool) -> None:
        """To keep a promise, a plan may use what it would keep back for lateness."""

    # What they share.

    def enrol(self, parcel: Parcel) -> E:
        entry = self.by_request[parcel.id] = self.new_entry(parcel)
        entry.index = len(self.entries)
        self.entries.append(entry)
        self.bench[entry] = None
        return entry

    def strike(self, entry: E) -> None:
        """For one that is on the bench."""
        del self.by_request[entry.parcel.id], self.bench[entry]
        last = self.entries.pop()
        if last is not entry:
            self.entries[entry.index], last.index = last, entry.index

    def any_entry(self, dice: Dice) -> E:
        return self.entries[dice.roll(len(self.entries))]

    def to_improve(self, dice: Dice) -> list[E]:
        """What a round lifts, in the order in which it puts them back."""
        if self.is_small and (self.fares.crowded or not dice.one_in(TUNING.by_drone_odds)):
            flight = self.flight_of(self.any_entry(dice))
            return self.around(flight.launch, flight.land, dice)
        return self.of_some_drones(dice)

    def in_the_way_of(self, entry: E, dice: Dice) -> list[E]:
        times = self.some_time_for(entry, dice)
        return [] if times is None else self.around(times[0], times[1], dice)

    def around(self, launch: Millis, land: Millis, dice: Dice) -> list[E]:
        """Some of the entries that fly about this time, in random order within each priority."""
        margin = self.rules.gap
        if dice.one_in(TUNING.margin_odds):
            margin += dice.roll(land - launch + 1)
        near = self.flying_within(launch - margin, land + margin, dice)
        count = min(len(near), 1 + dice.roll(TUNING.most_cleared))
        drawn = [near.pop(dice.roll(len(near))) for _ in range(count)]
        while dice.one_in(TUNING.stranger_odds):  # Charge may be short, or room at another time.
            other = self.any_entry(dice)
            if other in self.bench or other in drawn or len(drawn) >= TUNING.most_lifted:
                break
            drawn.append(other)
        return sorted(drawn, key=lambda entry: -entry.parcel.priority)
