"""How the drones in the air share the pads, so that as few as possible are stranded.

Drones whose landings stand keep them, and the others choose in turn. One that is left with no pad
goes to the front, and all choose again. The round that strands the fewest is kept. For a drone that
it still crowds out, every order and every stop is tried, as far as the effort allows.
"""

from collections.abc import Iterator
from typing import Final

from sortie.scheduler.flights.diversion import Landings
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight
from sortie.scheduler.units import Millis

# Effort is counted in stops that are looked at for one drone.
_MOST_FOR_ROUNDS: Final = 200_000
_MOST_FOR_TRIAL: Final = 5_000  # For one drone that is crowded out. It is one slice of work.
_MOST_FOR_TRIALS: Final = 50_000
_PER_YIELD: Final = 4
_STRETCHES: Final = 8  # Of free pad time at one stop, which a trial may choose among.


class Approach:
    def __init__(self, drones: list[Landings], taken: list[Millis], rules: Rules) -> None:
        """Recoveries at the times `taken` cannot move."""
        self.flights: list[Flight | None] = []  # For each drone. With None it is stranded.
        self._drones = drones
        self._taken = taken
        self._rules = rules
        self._effort = 0

    def run(self) -> Iterator[None]:
        """Yields as often as its effort calls for, since slices are sized by the count."""
        drones, first = self._drones, list[int]()
        for _ in range(2 * len(drones)):
            flights: list[Flight | None] = [None] * len(drones)
            yield from self._in_turn(first, flights)
            if not self.flights or flights.count(None) < self.flights.count(None):
                self.flights = flights
            pads = self._holding([])
            crowded_out: int | None = None
            for n, flight in enumerate(flights):
                if flight is None and crowded_out is None:
                    crowded_out = n if drones[n].ranked(pads, 1) else None
                    yield None
            if crowded_out is None:
                return
            if self._effort > _MOST_FOR_ROUNDS:
                break
            first = [crowded_out, *[n for n in first if n != crowded_out]]
        self._effort = 0
        for n in range(len(drones)):
            if self.flights[n] is None and self._effort < _MOST_FOR_TRIALS:
                landed = [other for other, flight in enumerate(self.flights) if flight is not None]
                before = self._effort
                found = self._trial([n, *landed], {}, before + _MOST_FOR_TRIAL)
                if found is not None:
                    self.flights = [found.get(other) for other in range(len(drones))]
                for _ in range(1 + min(_MOST_FOR_TRIAL, self._effort - before) // _PER_YIELD):
                    yield None

    def _in_turn(self, first: list[int], flights: list[Flight | None]) -> Iterator[None]:
        pads, rest = self._holding([]), [n for n in range(len(flights)) if n not in first]
        turns = [(n, False) for n in first] + [(n, keep) for keep in (True, False) for n in rest]
        for n, keep in turns:
            if flights[n] is None:
                drone = self._drones[n]
                flight = drone.unchanged(pads) if keep else next(iter(drone.ranked(pads, 1)), None)
                self._effort += 1 if keep else len(self._rules.route.visits)
                if flight is not None:
                    flights[n] = flight
                    pads.hold_recovery(flight.land)
                yield None

    def _trial(
        self, rest: list[int], given: dict[int, Flight], most: int
    ) -> dict[int, Flight] | None:
        """The landings that are `given`, and one for each of the `rest`, if it can find them."""
        if not rest:
            return given
        self._effort += len(rest) * len(self._rules.route.visits) + len(given)
        if self._effort > most:
            return None
        pads = self._holding([flight.land for flight in given.values()])
        choices = [(n, self._drones[n].ranked(pads, _STRETCHES)) for n in rest]
        if not all(flights for _, flights in choices):
            return None
        for n, flights in choices:
            others = [other for other in rest if other != n]
            for flight in flights:
                if (found := self._trial(others, given | {n: flight}, most)) is not None:
                    return found
        return None

    def _holding(self, more: list[Millis]) -> Pads:
        pads = Pads(self._rules)
        for land in self._taken + more:
            pads.hold_recovery(land)
        return pads
