"""The parcels that a day is done with, as far as a report or an amendment may still name them."""

from itertools import islice
from typing import Final

from sortie.scheduler.parcel import FAILED, Parcel
from sortie.scheduler.units import Energy, Millis

KEPT: Final = 500  # Beside each drone's last flight.
_BATCH: Final = 32  # So many are dropped at a time.


class Past:
    def __init__(self) -> None:
        self.parcels: list[Parcel] = []  # The newest last. One that has changed is in it again.
        self._unstored = 0

    def add(self, parcel: Parcel) -> None:
        """Call again whenever it changes."""
        self.parcels.append(parcel)
        self._unstored += 1
        if len(self.parcels) >= KEPT + _BATCH:
            del self.parcels[:-KEPT]

    def find(self, name: str) -> Parcel | None:
        """The last attempt at this request."""
        found: Parcel | None = None
        for parcel in islice(reversed(self.parcels), KEPT):
            if parcel.id == name and (found is None or parcel.order > found.order):
                found = parcel
        return found

    def spent(self, drone: int, since: Millis) -> Energy | None:
        """What a drone's flights took after a time. None if some may have been forgotten."""
        spent, counted, knows = 0, set[int](), len(self.parcels) < KEPT
        for parcel in islice(reversed(self.parcels), KEPT):
            flight = parcel.flight
            if parcel.fate <= FAILED and parcel.slot == drone and parcel.order not in counted:
                counted.add(parcel.order)
                length = max(1, flight.land - flight.launch)
                spent -= flight.cost * max(0, min(length, flight.land - since)) // -length
                knows |= flight.launch <= since
        return spent if knows else None

    def changes(self, whole: bool) -> list[Parcel]:
        """All that are kept, or those that were added since the last call."""
        count, self._unstored = min(KEPT, KEPT if whole else self._unstored), 0
        return self.parcels[-count:] if count else []
