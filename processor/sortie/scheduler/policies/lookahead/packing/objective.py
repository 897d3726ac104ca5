"""What a packed plan pays, beside its fares, for the state in which it leaves the fleet."""

from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight
from sortie.scheduler.policies.lookahead.demand import Demand
from sortie.scheduler.policies.lookahead.fares import Fares
from sortie.scheduler.policies.lookahead.packing.board import Board, Slot
from sortie.scheduler.policies.lookahead.tuning import TUNING


class Objective:
    def __init__(self, rules: Rules, board: Board, fares: Fares) -> None:
        self._board = board
        self._fares = fares
        self._drains = rules.swap is None
        routed = self._drains and bool(rules.route.visits)
        self._levelling = TUNING.levelling * routed
        self._holding = TUNING.holding * fares.rate / board.capacity * routed  # By charge and time.
        self._scrap_below = 0.0

    def update(self, demand: Demand) -> None:
        if self._drains:
            self._scrap_below = TUNING.scrap_below * demand.energy / max(1, demand.requests)

    def fare(self, flight: Flight) -> float:
        return self._fares.fare(flight.cost, flight.land - flight.launch, flight.land)

    def adding(self, slot: Slot, flight: Flight, fare: float) -> float:
        """What the plan would pay for this flight in this slot."""
        room = slot.room - self._board.drain(flight.cost)
        busy = self._board.until(flight) - flight.launch
        total = fare + self._holding * busy * room
        return total + (self._leaving(room, slot.spare) - self._leaving(slot.room, slot.spare))

    def penalty(self, slot: Slot) -> float:
        """For a slot as it stands, apart from its fares."""
        return self._holding * slot.busy * slot.room + self._leaving(slot.room, slot.spare)

    def _leaving(self, room: int, spare: bool) -> float:
        """For a slot that is left with this much room."""
        load = self._board.capacity - room
        total = self._levelling * load * load / self._board.capacity
        if 0 <= room < self._scrap_below:
            unusable = 1 - room / self._scrap_below
            total += TUNING.scrap * room * unusable * unusable
        return total + self._fares.opening(load) if spare else total
