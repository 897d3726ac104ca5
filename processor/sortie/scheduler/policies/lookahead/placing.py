"""The best place for one entry that leaves all the others where they are."""

from math import inf

from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight
from sortie.scheduler.policies.lookahead.board import Board, Entry, Slot
from sortie.scheduler.policies.lookahead.dice import Dice
from sortie.scheduler.policies.lookahead.objective import Objective
from sortie.scheduler.policies.lookahead.options import Options, options_of
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.policies.lookahead.walk import Walk
from sortie.scheduler.units import Millis


class Placer:
    def __init__(self, rules: Rules, board: Board, objective: Objective) -> None:
        self.now: Millis = 0
        self.looks = 0  # All the effort so far.
        self._rules = rules
        self._board = board
        self._objective = objective

    def options(self, entry: Entry) -> Options:
        """A promise can bring a parcel's `due` forward, which outdates them."""
        if entry.options is None or entry.options.due != entry.parcel.due:
            entry.options = options_of(entry.parcel, self._rules, self.now, self._objective.fare)
            self.looks += entry.options.looks
        return entry.options

    def place(self, entry: Entry) -> bool:
        """Put a benched entry in its best place, if it has any."""
        place = self.best(entry, self._board.pads, None)
        if place is not None:
            self._board.put(entry, place[0], place[1])
        return place is not None

    def place_afresh(self, entry: Entry) -> None:
        """For one that has lost its place. `detour` now counts from the cheapest flight left."""
        parcel = entry.parcel
        if parcel.customer is not None:
            flight = cheapest_flight(Errand(parcel, self._rules, self.now + self._rules.notice))
            if flight is not None:
                parcel.cheapest, entry.options = flight.cost, None
        self.place(entry)

    def best(self, entry: Entry, pads: Pads, dice: Dice | None) -> tuple[Slot, Flight] | None:
        """With `dice`, it is only a good place, and not the same one every time."""
        options = self.options(entry)
        if options.departures:
            return self._best_gap(options, pads, dice)
        return self._best_of_shortlist(entry, options, pads)

    def _best_of_shortlist(
        self, entry: Entry, options: Options, pads: Pads
    ) -> tuple[Slot, Flight] | None:
        """For each flight, weigh the tightest slot that can fly it against the roomiest."""
        board, objective, earliest = self._board, self._objective, self.now + self._rules.notice
        flights = [f for f in options.shortlist if f.launch >= earliest and pads.are_free(f)]
        if not flights:
            return None
        dearest = inf  # Beyond this, a new drone is better.
        if board.can_open():
            dearest = objective.fare(flights[0]) + objective.opening(board.drain(flights[0].cost))
        best: tuple[Slot, Flight] | None = None
        least, end = inf, len(board.slots)
        for flight in flights:
            fare = objective.fare(flight)
            if fare >= least or fare > dearest:
                break
            self.looks += TUNING.looks_per_flight
            start = board.first_with(board.drain(flight.cost))
            slots = [self._first_free(flight, start, min(end, start + TUNING.scan), 1)]
            if entry.parcel.customer is not None:
                stop = max(start, end - TUNING.scan) - 1
                slots.append(self._first_free(flight, end - 1, stop, -1))
            for slot in slots:
                if slot is not None and (total := objective.adding(slot, flight, fare)) < least:
                    best, least = (slot, flight), total
        if best is None and board.can_open():
            return board.new_slot(), flights[0]
        return best

    def _first_free(self, flight: Flight, start: int, stop: int, step: int) -> Slot | None:
        board = self._board
        while start != stop:
            slot = board.slots[start]
            if board.fits(slot, flight, self.now) and board.may_use(slot):
                return slot
            self.looks += 1
            start += step
        return None

    def _best_gap(
        self, options: Options, pads: Pads, dice: Dice | None
    ) -> tuple[Slot, Flight] | None:
        """Try each gap of each slot, from the tightest slot up, and then a new one."""
        board, objective = self._board, self._objective
        walk = Walk(self._rules, board, objective, options, pads, self.now, dice)
        best: tuple[Slot, Flight] | None = None
        least, found = inf, 0
        slots = board.slots[board.first_with(board.drain(options.cheapest)) :]
        del slots[TUNING.scan : -TUNING.scan]
        for slot in slots:
            if found >= TUNING.small_rack:
                break
            if not board.may_use(slot):
                continue
            flight = walk.best_in(slot, least, TUNING.longest_walk - walk.looks)
            if flight is not None:
                found += 1
                total = objective.adding(slot, flight, objective.fare(flight))
                if total < least:
                    best, least = (slot, flight), total
        if board.can_open():  # As on a shortlist, a new drone must save more than its price.
            if best is not None:
                least = objective.fare(best[1]) - objective.opening(board.drain(best[1].cost))
            slot = board.new_slot()
            flight = walk.best_in(slot, least, TUNING.longest_walk)
            best = best if flight is None else (slot, flight)
        self.looks += TUNING.looks_per_flight + walk.looks
        return best
