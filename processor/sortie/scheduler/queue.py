"""Parcels in order of launch: the paper's heap of left endpoints, and its map of intervals."""

from collections.abc import Iterator
from itertools import chain
from typing import Final

from sortie.scheduler.ledger import Ledger, ledger_of
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.trees import Ranking
from sortie.scheduler.units import NEVER, Millis

FEW: Final = 256  # To look through so few for each cancel costs less than to index them all.


class Queue:
    """While a parcel is in it, only `move` may change the parcel."""

    def __init__(self, leavers: list[Parcel] | None = None) -> None:
        """Each parcel that leaves is added to `leavers`."""
        self._leavers = leavers
        self.next_launch: Millis = NEVER
        self._by_order: list[Parcel | None] = []  # Orders count a day's requests, so it is dense.
        self._by_id: Ledger[Parcel] | None = None  # Once it has held more than a few.
        self._launches = Ranking()
        self._stored = 0  # Orders up to this were there when `changes` was last called.
        self._changed: dict[int, None] = {}  # Among those. An empty set is thrice as large.

    @property
    def count(self) -> int:
        return self._launches.count

    def add(self, parcel: Parcel) -> None:
        launch, order = parcel.flight.launch, parcel.order
        while len(self._by_order) <= order:
            self._by_order.append(None)
        self._by_order[order] = parcel
        self._launches.add(launch, order)
        if self._by_id is not None:
            self._by_id.add(parcel.id, parcel)
        elif self.count > FEW:
            self._by_id = ledger_of({each.id: each for each in self.by_launch()})
        self._note(order)
        if launch < self.next_launch:
            self.next_launch = launch

    def find(self, name: str) -> Parcel | None:
        if self._by_id is not None:
            return self._by_id.get(name)
        return next((parcel for parcel in self.by_launch() if parcel.id == name), None)

    def first(self) -> Parcel:
        return self._member(self._launches.first())

    def pop(self) -> Parcel:
        parcel = self._member(self._launches.pop_first())
        self._forget(parcel)
        return parcel

    def remove(self, parcel: Parcel) -> None:
        if self._launches.first() == parcel.order:
            self._launches.pop_first()
        else:
            self._launches.remove(parcel.flight.launch, parcel.order)
        self._forget(parcel)

    def in_order(self) -> list[Parcel]:
        """As they were requested."""
        everyone = self._by_order if self.count else []
        return [parcel for parcel in everyone if parcel is not None]

    def drain(self) -> list[Parcel]:
        """Remove all parcels, and return them in order of launch."""
        return [self.pop() for _ in range(self.count)]

    def move(self, parcel: Parcel, flight: Flight, slot: int | None) -> None:
        """Give a parcel another flight, or another place in a plan."""
        if flight.launch != parcel.flight.launch:
            self._launches.remove(parcel.flight.launch, parcel.order)
            self._launches.add(flight.launch, parcel.order)
            self.next_launch = self._launches.least_value()
        parcel.flight, parcel.slot = flight, slot
        self._note(parcel.order)

    def at(self, order: int) -> Parcel | None:
        return self._by_order[order] if order < len(self._by_order) else None

    def changes(self, whole: bool) -> tuple[Iterator[int], int]:
        """The orders to look at: all, or those that came, moved or left since the last call.

        With them, the highest order that was stored. A parcel past that needs no taking back.
        """
        changed, stored = ({}, -1) if whole else (self._changed, self._stored)
        end = len(self._by_order)
        self._stored, self._changed = max(0, end - 1), {}
        return chain(changed, range(stored + 1, end if self.count else 0)), stored

    def _member(self, order: int) -> Parcel:
        parcel = self._by_order[order]
        assert parcel is not None
        return parcel

    def by_launch(self) -> list[Parcel]:
        return [self._member(order) for order in self._launches.numbers()]

    def _note(self, order: int) -> None:
        if order <= self._stored:
            self._changed[order] = None

    def _forget(self, parcel: Parcel) -> None:
        if self._by_id is not None:
            self._by_id.pop(parcel.id)
        self._by_order[parcel.order] = None
        if self._leavers is not None:
            self._leavers.append(parcel)
        self._note(parcel.order)
        self.next_launch = self._launches.least_value() if self.count else NEVER
