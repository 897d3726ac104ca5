"""What the files say of the day between them. It settles what any one of them leaves open."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from typing import Final, NamedTuple

from sortie.engine.decoding import Decoded
from sortie.engine.doubting import USUAL_FROM, USUAL_TO
from sortie.events import Request, Truck
from sortie.recordings.times import wall_time

UNNAMED: Final = "default"  # The truck of an event that names none.


class Span(NamedTuple):
    """From a first stop to a last, by the local clock."""

    first: datetime
    last: datetime

    def is_one_shift(self) -> bool:
        return self.last - self.first < timedelta(days=1)


@dataclass
class Outline:
    zone: tzinfo | None = None
    routed: set[str] = field(default_factory=set)  # Trucks that have a route.
    wanted: set[str] = field(default_factory=set)  # Trucks with orders that need one.
    has_unnamed_flights: bool = False  # They need no route, so their truck stays unnamed.
    _spans: dict[str | None, Span] = field(default_factory=dict)  # None is for all the trucks.
    _route_days: set[date] = field(default_factory=set)
    _order_days: set[date] = field(default_factory=set)

    def see(self, event: Decoded) -> None:
        if isinstance(event, Truck) and event.stops:
            self.routed.add(str(event.truck))
            first, last = event.stops[0], event.stops[-1]
            ends = self._dated(first.at, last.until or last.at)
            self._route_days.update(end.date() for end in ends)
            for truck in (event.truck, None) if ends else ():
                both = [*ends, *self._spans.get(truck, ())]
                self._spans[truck] = Span(min(both), max(both))
        elif isinstance(event, Request):
            if event.launch is None:
                self.wanted.add(str(event.truck))
            elif event.truck == UNNAMED:
                self.has_unnamed_flights = True
            times = self._dated(event.earliest, event.due, event.launch)
            self._order_days.update(time.date() for time in times)

    def span(self, truck: object) -> Span | None:
        """Of the truck's routes, or else of all. None if there is none with real dates."""
        return self._spans.get(str(truck)) or self._spans.get(None)

    def days(self) -> set[date]:
        """Those of the routes, or else of the orders."""
        return self._route_days or self._order_days

    def _dated(self, *times: int | None) -> list[datetime]:
        return [wall_time(t, self.zone) for t in times if t and USUAL_FROM <= t < USUAL_TO]
