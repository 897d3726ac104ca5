"""Rebuilds an engine from a checkpoint and the patches after it.

Patches are laid over the checkpoint as plain data. Only the result becomes a live engine, so
nothing that was published depends on what today's policies would have done.

Frames are read newest first, so that what has been overtaken is never kept, and a truck is
unpacked only when its turn comes. A recovery thus needs little more memory than its result.
"""

from collections.abc import Iterable, Iterator
from typing import Any, Final

import msgspec

from sortie.engine.bundles import array_of
from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine
from sortie.scheduler.fleet.past import KEPT
from sortie.storage import restore, stored
from sortie.storage.frames import unpack
from sortie.storage.migrations import upgraded

_pack: Final[Any] = msgspec.msgpack.Encoder().encode
_unpack: Final[Any] = msgspec.msgpack.Decoder(list[stored.Truck | None]).decode


class Recovery:
    engine: Engine
    cursor: Cursor

    def run(self, frames: Iterable[bytes]) -> Iterator[None]:
        """Yields between slices of work, so that the caller can keep its heartbeat."""
        unread = []
        for packed in upgraded(frames):
            unread.append(packed)
            yield None
        piles: dict[str, _Pile] = {}
        last: stored.Patch | None = None
        config: stored.Config | None = None
        while not isinstance(frame := unpack(unread.pop()), stored.Head):
            if isinstance(frame, stored.Patch):
                last, config = last or frame, config or frame.config
                for name in frame.gone:
                    piles.setdefault(name, _Pile()).complete = True
            for layer in reversed(frame.trucks):
                if layer.name not in piles:
                    piles[layer.name] = _Pile()
                piles[layer.name].add(layer)
            yield None
        head: stored.Head = frame
        head.config = config or head.config
        if last is not None:
            head.clock, head.latest, head.cursor = last.clock, last.latest, last.cursor
        self.engine, self.cursor = restore.engine(head), restore.cursor(head.cursor)
        for name in sorted(piles):
            if layers := piles.pop(name).layers():
                restore.add_truck(self.engine, merged(layers), head.release)
            yield None


class _Pile:
    """One truck's layers, from the newest back to a whole one."""

    def __init__(self) -> None:
        self.complete = False
        self._count = 0
        self._packed = bytearray()
        self._wide: list[stored.Truck] = []  # With an integer too large for MessagePack.
        self._fed = (-1, -1)

    def add(self, layer: stored.Truck) -> None:
        if self.complete:
            return
        inbox = layer.inbox
        if not self._count:
            self._fed = inbox.fed
        stamp, offset = self._fed
        if stamp >= 0:
            inbox.records = [each for each in inbox.records if each[:2] > (stamp, offset)]
        try:
            self._packed += _pack(layer)
        except OverflowError:
            self._packed += _pack(None)
            self._wide.append(layer)
        self._count, self.complete = self._count + 1, layer.whole

    def layers(self) -> list[stored.Truck]:
        """The oldest first."""
        unpacked = _unpack(array_of(self._count, bytes(self._packed)))
        return [layer or self._wide.pop() for layer in reversed(unpacked)]


def merged(layers: list[stored.Truck]) -> stored.Truck:
    """One whole truck, from a whole one and the patches to it. The last layer is used up."""
    truck, records = layers[-1], [record for layer in layers for record in layer.inbox.records]
    truck.whole, truck.inbox.records = True, records
    if truck.day is not None:
        days = [layer.day for layer in layers if layer.day is not None]
        truck.day = _day(days[max(n for n, day in enumerate(days) if day.whole) :])
    if truck.ended is not None:
        seen: dict[str, int] = {}
        for ended in [layer.ended for layer in layers if layer.ended is not None]:
            if ended.whole:
                seen = ended.seen
            else:
                seen |= ended.seen
        truck.ended.whole, truck.ended.seen = True, seen
    return truck


def _day(layers: list[stored.Day]) -> stored.Day:
    day, seen, rules, names = layers[-1], layers[0].seen, None, None
    drones: dict[int, stored.Drone] = {}
    past: list[stored.Parcel] = []
    stamps: dict[str, int] | None = None
    traces = layers[0].traces
    for layer in layers:
        rules, names, stamps = layer.rules or rules, layer.names or names, layer.stamps or stamps
        past += layer.past
        del past[:-KEPT]
        seen |= layer.seen
        traces |= layer.traces
        drones |= {drone.number: drone for drone in layer.drones}
    day.whole, day.seen, day.rules, day.names = True, seen, rules, names
    day.past, day.stamps, day.traces = past, stamps, traces
    day.notes = next((layer.notes for layer in reversed(layers) if layer.notes), {})
    day.drones = [drones[number] for number in range(day.rack_size)]
    day.unrouted = _queue([layer.unrouted for layer in layers])
    day.waiting = _queue([layer.waiting for layer in layers])
    return day


def _queue(layers: list[stored.Queue]) -> stored.Queue:
    parcels: dict[int, stored.Parcel] = {}
    for layer in layers:
        for order in layer.left:
            parcels.pop(order, None)
        parcels |= {parcel.order: parcel for parcel in layer.parcels}
    return stored.Queue(list(parcels.values()), [])
