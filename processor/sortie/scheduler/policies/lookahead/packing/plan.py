"""A plan in which each parcel takes one of a few flights, in the slot that it fits best."""

from bisect import bisect_left, bisect_right
from math import inf

from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.policies.lookahead.demand import Demand
from sortie.scheduler.policies.lookahead.dice import Dice
from sortie.scheduler.policies.lookahead.packing.board import Board, Item, Slot
from sortie.scheduler.policies.lookahead.packing.objective import Objective
from sortie.scheduler.policies.lookahead.packing.shortlist import shortlist_of
from sortie.scheduler.policies.lookahead.plan import Mark, Plan
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.units import NEVER, Millis
from sortie.scheduler.wording import Shortage


class _Places(Mark):
    def __init__(self, entries: list[Item]) -> None:
        self.places = {entry: (entry.slot, entry.flight) for entry in entries}


class Packed(Plan[Item]):
    def __init__(self, rules: Rules, rack: Rack, pads: Pads) -> None:
        super().__init__(rules, rules.max_drones <= TUNING.small_rack)
        self.board = Board(rules, rack, pads, self.bench, self.fares.capacity)
        self._objective = Objective(rules, self.board, self.fares)
        self._penalties: dict[Slot, float] = {}  # As each slot was at the last mark.

    def new_entry(self, parcel: Parcel) -> Item:
        entry = Item(parcel)
        self.board.moved[entry] = None
        return entry

    def prepare(self, now: Millis, demand: Demand, crowded: bool) -> None:
        self.now = now
        self.fares.update(
            demand, now, crowded, self.board.stock if self.board.can_open() else NEVER
        )
        self._objective.update(demand)

    def shortlist(self, entry: Item) -> list[Flight]:
        """A promise can narrow a parcel's window, which outdates it."""
        parcel = entry.parcel
        if entry.shortlist is None or entry.promised != parcel.promised:
            entry.shortlist = shortlist_of(parcel, self.rules, self.now, self._objective.fare)
            entry.promised = parcel.promised
        return entry.shortlist

    def place(self, entry: Item, dice: Dice | None) -> bool:
        place = self._best(entry, self.board.pads)
        if place is not None:
            self._touch(place[0])
            self.board.put(entry, place[0], place[1])
        return place is not None

    def place_afresh(self, entry: Item) -> None:
        """For one that has lost its place. `detour` now counts from the cheapest flight left."""
        parcel = entry.parcel
        if parcel.customer is not None:
            flight = cheapest_flight(Errand(parcel, self.rules, self.now + self.rules.notice))
            if flight is not None:
                parcel.cheapest, entry.shortlist = flight.cost, None
        self.place(entry, None)

    def lift(self, entries: list[Item], dice: Dice | None) -> bool:
        for entry in entries:
            if entry.slot is not None:
                self._touch(entry.slot)
                self.board.lift(entry)
        return True

    def mark(self, entries: list[Item]) -> Mark:
        self._penalties = {}
        return _Places(entries)

    def put_back(self, entry: Item, mark: Mark) -> bool:
        assert isinstance(mark, _Places)
        slot, flight = mark.places[entry]
        if slot is not None and not self._may_use(slot):  # Another entry has taken its drone.
            slot = self._first_free(flight, 0, min(len(self.board.slots), TUNING.scan), 1)
        return slot is not None and self.board.put_if_free(entry, slot, flight, self.now)

    def restore(self, mark: Mark) -> None:
        assert isinstance(mark, _Places)
        strays = [
            e for e, (slot, f) in mark.places.items() if e.slot is not slot or e.flight is not f
        ]
        for entry in strays:
            self.board.lift(entry)
        for entry in strays:
            slot, entry.flight = mark.places[entry]
            if slot is not None:
                self.board.put(entry, slot, entry.flight)

    def rise(self, mark: Mark) -> float:
        assert isinstance(mark, _Places)
        objective, rise = self._objective, 0.0
        for entry, (slot, flight) in mark.places.items():
            was = 0.0 if slot is None else objective.fare(flight)
            rise += (0.0 if entry.slot is None else objective.fare(entry.flight)) - was
        for other, penalty in self._penalties.items():  # `sum` rounds differently from 3.12 on.
            rise += objective.penalty(other) - penalty
        return rise

    def flight_of(self, entry: Item) -> Flight:
        return entry.flight

    def flying_within(self, start: Millis, end: Millis, dice: Dice) -> list[Item]:
        near: list[Item] = []
        first = dice.roll(max(1, len(self.board.slots) - TUNING.small_rack + 1))
        for slot in self.board.slots[first : first + TUNING.small_rack]:
            gap = max(0, bisect_right(slot.frees, start) - 1)
            near += slot.entries[gap : bisect_left(slot.launches, end)]
        return near

    def some_time_for(self, entry: Item, dice: Dice) -> tuple[Millis, Millis] | None:
        flights = [f for f in self.shortlist(entry) if f.launch >= self.now + self.rules.notice]
        flight = flights[dice.roll(len(flights))] if flights else None
        return None if flight is None else (flight.launch, flight.land)

    def of_some_drones(self, dice: Dice) -> list[Item]:
        board, slots = self.board, list[Slot]()
        if not dice.one_in(TUNING.no_spare_odds):
            spares = [slot for slot in board.slots[-TUNING.scan :] if slot.spare]
            if lightest := spares[-TUNING.lightest :]:
                slots.append(lightest[dice.roll(len(lightest))])
        count = sum([len(slot.entries) for slot in slots])
        for _ in range(TUNING.ruin):
            other = self.any_entry(dice).slot
            if count < TUNING.ruin and other is not None and other not in slots:
                slots.append(other)
                count += len(other.entries)
        entries = [entry for slot in slots for entry in slot.entries]
        drawn = [entries.pop(dice.roll(len(entries))) for _ in entries[: TUNING.most_lifted]]
        by_length = dice.one_in(TUNING.by_length_odds)

        def size(entry: Item) -> int:
            shortlist = self.shortlist(entry)
            best = shortlist[0] if shortlist else entry.flight
            exact = board.until(best) - best.launch if by_length else best.cost
            return exact * (100 + dice.roll(TUNING.noise))

        return sorted(drawn, key=size, reverse=True)

    def is_on_a_spare(self, entry: Item) -> bool:
        return entry.slot is not None and entry.slot.spare

    def lightest_spare(self) -> tuple[list[Item], int]:
        slots = [slot for slot in self.board.slots if slot.entries or not slot.spare]
        lightest = min([slot for slot in slots if slot.spare], key=lambda slot: len(slot.entries))
        return lightest.entries.copy() if len(slots) > 1 else [], self.board.spares - 1

    def shortage(self, parcel: Parcel) -> Shortage:
        """It is "drones" only if one more would do, and neither a pad nor more time would."""
        board, pads, flight, entry = self.board, self.board.pads, parcel.flight, Item(parcel)
        if pads.matter:
            padless = not any(pads.are_free(each) for each in self.shortlist(entry))
            if padless or self._best(entry, Pads(self.rules)) is not None:
                return "pads"
        swaps = self.rules.swap is not None and pads.are_free(flight)
        if swaps and any(board.gap_for(slot, flight) is not None for slot in board.slots):
            return "time"  # A drone is there, but cannot be swapped.
        if parcel.customer is not None and parcel.due is not None:
            patient = Parcel(parcel.id, parcel.order, flight, parcel.customer, parcel.weight)
            patient.cheapest = parcel.cheapest
            if self._best(Item(patient), pads) is not None:
                return "time"
        return "drones"

    def _touch(self, slot: Slot) -> None:
        if slot not in self._penalties:
            self._penalties[slot] = self._objective.penalty(slot)

    def _may_use(self, slot: Slot) -> bool:
        limited = slot.spare and not slot.entries and self.board.spares >= self.most_spares
        return not limited and self.board.may_use(slot)

    def _best(self, entry: Item, pads: Pads) -> tuple[Slot, Flight] | None:
        """For each flight, weigh the tightest slot that can fly it against the roomiest."""
        board, objective, earliest = self.board, self._objective, self.now + self.rules.notice
        flights = [f for f in self.shortlist(entry) if f.launch >= earliest and pads.are_free(f)]
        if not flights:
            return None
        can_open = board.can_open() and board.spares < self.most_spares
        dearest = inf  # Beyond this, a new drone is better.
        if can_open:
            dearest = objective.fare(flights[0]) + self.fares.opening(board.drain(flights[0].cost))
        best: tuple[Slot, Flight] | None = None
        least, end = inf, len(board.slots)
        for flight in flights:
            fare = objective.fare(flight)
            if fare >= least or fare > dearest:
                break
            self.effort += TUNING.effort_per_flight
            start = board.first_with(board.drain(flight.cost))
            slots = [self._first_free(flight, start, min(end, start + TUNING.scan), 1)]
            if entry.parcel.customer is not None:
                stop = max(start, end - TUNING.scan) - 1
                slots.append(self._first_free(flight, end - 1, stop, -1))
            for slot in slots:
                if slot is not None and (total := objective.adding(slot, flight, fare)) < least:
                    best, least = (slot, flight), total
        if best is None and can_open:
            return board.new_slot(), flights[0]
        return best

    def _first_free(self, flight: Flight, start: int, stop: int, step: int) -> Slot | None:
        board = self.board
        while start != stop:
            slot = board.slots[start]
            if board.fits(slot, flight, self.now) and self._may_use(slot):
                return slot
            self.effort += 1
            start += step
        return None
