"""Boards on a rig's lists, in place of Kafka's topics."""

from random import Random

from sortie.board.fleet import Fleet
from sortie.board.replica import Replica
from sortie.board.rewind import Rewind
from sortie.board.snapshot import Snapshot
from sortie.engine.config import Config
from tests.engine.rig import Rig


def event(kind, ts, truck="t1", **fields):
    return {"type": kind, "ts": ts, "truck": truck, **fields}


def tick(ts):
    return {"type": "tick", "ts": ts}


def rig_of(*events, config=None):
    rig = Rig(config or Config(), Random(0))
    rig.send(*events)
    rig.settle()
    return rig


class Watcher:
    """A board that is started now. It has read `passed` frames of the journal to catch up."""

    def __init__(self, rig):
        snapshot = Snapshot()
        for packed in rig.state:
            snapshot.add(packed)
        rewind, self.passed = Rewind(snapshot), 0
        while not rewind.enough and self.passed < len(rig.journal):
            self.passed += 1
            rewind.see(rig.journal[-self.passed])
        self._rig, self._position, self._replica = rig, len(rig.journal), Replica()
        list(self._replica.resume(rewind))
        self._fleet = Fleet()

    @property
    def fleet(self):
        """Up to date."""
        list(self._replica.read(self._rig.journal[self._position :]))
        self._position = len(self._rig.journal)
        self._fleet.show([self._replica])
        return self._fleet

    def states(self):
        days = [self.fleet.day(outline.truck) for outline in self.fleet.outlines()]
        return {day.truck: {parcel.id: parcel.state for parcel in day.parcels} for day in days}
