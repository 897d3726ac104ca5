"""What is to be planned, as it was asked."""

from typing import Final

from msgspec import Struct

from sortie.errors import SortieError
from sortie.events import Request, Seconds, Settings, Stop

MOST_ORDERS: Final = 500


class NoTourError(SortieError):
    """Some orders cannot be served. The message names them."""


class Crew(Struct, frozen=True, kw_only=True):
    """The fields of a `truck` event that only a tour has a use for."""

    handover: Seconds = 0.0
    solo: bool = False
    same_stop: bool = True


class Job(Struct, frozen=True, kw_only=True):
    ts: int  # Of the `truck` event. No order is stamped before it.
    truck: str
    settings: Settings
    named: frozenset[str]  # The settings that somebody gave.
    crew: Crew
    depot: Stop
    orders: list[Request]

    def sites(self) -> list[Stop | Request]:
        return [self.depot, *self.orders]

    def stop(self, site: int, at: int, until: int) -> Stop:
        there = self.orders[site - 1] if site else self.depot
        stop = Stop(at=at, until=until, x=there.x, y=there.y, lat=there.lat, lon=there.lon)
        stop.closed = None if site else self.depot.closed
        return stop
