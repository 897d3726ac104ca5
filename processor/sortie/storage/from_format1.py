"""The migration from format 1 to format 2.

Format 1's entries hold only input. They are run through that format's own engine, which gives what
they published. The state that they lead to comes last, as a checkpoint.
"""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import Final
from zlib import crc32

import msgspec

from sortie.errors import SortieError
from sortie.storage import stored as new
from sortie.storage.format1 import frames as old
from sortie.storage.format1.engine.config import Config
from sortie.storage.format1.engine.engine import Engine
from sortie.storage.format1.engine.model import SavedInbox, SavedTruck
from sortie.storage.format1.events import Settings
from sortie.storage.format1.scheduler.saved import SavedDay, SavedDrone, SavedJob, SavedTrip
from sortie.storage.format1.scheduler.units import round_down, round_up
from sortie.storage.frames import encode_event

_NO_STOP: Final = -1
_FLYING: Final = 1000  # The drain of the paper's drone.


class FromFormat1:
    frame = old.Frame

    def __init__(self) -> None:
        self._engine: Engine | None = None
        self._cursor = old.Cursor()
        self._moved = False  # Whether entries have followed the last checkpoint.

    def feed(self, frame: old.Frame) -> Iterator[new.Frame]:
        engine = self._engine
        if isinstance(frame, old.Head):
            self._engine = engine = Engine(frame.config, frame.clock, frame.latest)
            self._cursor, self._moved = frame.cursor, False
            yield self._head(engine, frame.fresh, False, frame.output_offset)
        elif engine is None:
            return  # Retention has deleted its checkpoint.
        elif isinstance(frame, old.Page):
            page = new.Page([_truck(truck, engine.clock) for truck in frame.trucks])
            for truck in frame.trucks:
                engine.restore(truck)
            yield page
        else:
            self._cursor, self._moved = frame.cursor, True
            yield from self._repeat(frame, engine)

    def flush(self) -> Iterator[new.Frame]:
        engine, self._engine = self._engine, None
        if engine is not None and self._moved:
            yield self._head(engine, False, True, 0)
            for truck in engine.trucks.values():
                yield new.Page([_truck(truck.save(), engine.clock)])

    def _repeat(self, entry: old.Entry, engine: Engine) -> Iterator[new.Entry]:
        digest = 0
        for step in entry.steps:
            steps = _apply(step, engine)
            results = engine.take_results()
            published = list(map(encode_event, results.outputs))
            digest = crc32(b"".join(published), digest)
            letters = [(d.offset, str(d.cause), d.detail) for d in results.dead_letters]
            yield new.Entry(steps, _cursor(entry.cursor), published, letters, not engine.busy)
        if entry.digest not in (None, digest):
            raise SortieError(
                f"state in format 1 does not lead to the schedule that Sortie {old.RELEASE} "
                "published. Start that release, stop it with SIGTERM so that it writes a "
                "checkpoint, and then upgrade"
            )

    def _head(self, engine: Engine, fresh: bool, restored: bool, output_offset: int) -> new.Head:
        position = engine.clock, engine.decoder.latest, _cursor(self._cursor)
        return new.Head(
            old.RELEASE, _config(engine.config), *position, fresh, restored, output_offset
        )


def _apply(step: old.Step, engine: Engine) -> list[new.Step]:
    match step:
        case old.Accept():
            engine.accept(step.records)
            return [new.Accept(step.records)]
        case old.Clock():
            engine.set_clock(step.ts)
            return [new.Clock(step.ts)]
        case old.Release():
            engine.release(step.clocks)
            return [new.RunAhead(step.clocks)]
        case old.Configure():
            engine.configure(step.config)
            return [new.Configure(_config(step.config))]
    engine.work(step.budget)
    return []


def _cursor(cursor: old.Cursor) -> new.Cursor:
    return msgspec.convert(cursor, new.Cursor, from_attributes=True)


def _config(config: Config) -> new.Config:
    where = config.placement
    placement = where.partition, where.partitions, where.partitioner
    limits = msgspec.structs.asdict(config.limits)
    return new.Config(_settings(config.defaults), limits, placement)


def _settings(settings: Settings) -> new.Settings:
    defaults = msgspec.structs.asdict(Settings())
    values = {k: v for k, v in msgspec.structs.asdict(settings).items() if v != defaults[k]}
    return new.Settings(values, sorted(values))


def _truck(truck: SavedTruck, clock: int) -> new.Truck:
    closed, passed = truck.closed, max(clock, truck.clock)
    ended = (
        None if closed is None else new.EndedDay(True, closed.at, closed.until, dict(closed.seen))
    )
    day = None if truck.day is None else _day(truck.day, passed)
    return new.Truck(truck.name, True, truck.clock, truck.latest, _inbox(truck.inbox), day, ended)


def _inbox(inbox: SavedInbox) -> new.Inbox:
    bounds = pairwise(accumulate(inbox.sizes, initial=0))
    values = [inbox.values[start:end] for start, end in bounds]
    run = zip(inbox.stamps, inbox.offsets, values, strict=True)
    return new.Inbox([*run, *((stamp, at, value) for stamp, at, _, value in inbox.heap)], (-1, -1))


def _day(day: SavedDay, passed: int) -> new.Day:
    settings, bound, lanes = day.settings, day.bound, {}
    if settings.policy == "variable-size" and day.plan is not None:
        rounds = msgspec.msgpack.decode(day.plan, type=list[list[str]])
        lanes = {request: lane for lane, requests in enumerate(rounds) for request in requests}
    visits = [new.Visit(at, at, point) for at, point in zip(day.times, day.points, strict=True)]
    replans = settings.policy == "lookahead" and day.waiting  # Its plan bound nobody.
    return new.Day(
        whole=True,
        now=day.now,
        rules=new.Rules(_settings(settings), visits),
        seen=dict(day.seen),
        unrouted=new.Queue([], []),
        waiting=new.Queue([_parcel(job, lanes.get(job.id)) for job in day.waiting], []),
        drones=[_drone(number, drone, day) for number, drone in enumerate(day.drones)],
        rack_size=len(day.drones),
        names=new.Names(day.grounded, {}),
        totals=msgspec.structs.astuple(day.totals),
        bound=(
            bound.peak,
            bound.energy,
            bound.over_half,
            bound.launched,
            bound.largest_offer,
            True,
        ),
        real=False,
        asked_for_drone=day.want == "sent",
        notes={"next_thought": passed + 1} if replans else {},
    )


def _parcel(job: SavedJob, slot: int | None = None) -> new.Parcel:
    launch, land, cost, start, end = job.flight
    stops = (_NO_STOP if start is None else start, _NO_STOP if end is None else end)
    customer = None if job.place is None else (job.place, None, None)
    terms = job.cheapest, customer, job.weight, job.due, 0, False, slot
    return new.Parcel(job.id, job.order, (launch, land, cost, *stops), *terms)


def _drone(number: int, drone: SavedDrone, day: SavedDay) -> new.Drone:
    """Format 1 kept how a drone stood before each trip, and format 2 after its last launch."""
    settings, trips = day.settings, drone.trips
    battery = day.bound.largest_offer or round_down(settings.battery)  # An offer's was not kept.
    left = max(0, trips[0].charge_before if trips else drone.charge)
    free_at = trips[0].free_before if trips else drone.free_at
    flight, parcel, course, stranded = None, None, None, False
    if trips and trips[0].state == "launched":
        trip, trips = trips[0], trips[1:]
        launched = _parcel(trip.job)
        flight, course = launched.flight, _course(trip, settings)
        left = (left if trip.swap_at is None else battery) - flight[2]
        parcel = None if trip.job.place is None else launched
        stranded = parcel is None and flight[3] != _NO_STOP
    elif free_at:  # Of a flight that nothing could change, only the landing was kept.
        land = free_at - round_up(settings.turnaround)
        flight = (min(day.now, land - 1), land, battery - left, _NO_STOP, _NO_STOP)
    bookings = [
        new.Booking(_parcel(t.job), t.swap_at, battery, t.state == "loading") for t in trips
    ]
    laned = settings.policy in ("next-fit", "first-fit")
    return new.Drone(
        number=number,
        name=drone.name,
        lane=int(drone.name.partition(".")[0]) - 1 if laned else 0,
        battery=battery,
        flights=drone.flights,
        flight=flight,
        parcel=parcel,
        course=course,
        stranded=stranded,
        left=left,
        swapped_at=-1,
        ready=0,
        bookings=bookings or None,
        charge=drone.charge,
        free_at=drone.free_at,
    )


def _course(trip: SavedTrip, settings: Settings) -> new.Course | None:
    """Only sums were kept, so whatever it has waited is taken to come before what it flies."""
    if trip.course is None:
        return None
    via, leaves, flying, target = trip.course
    waited = leaves - flying
    return waited, waited * round_up(settings.hover), [(flying, _FLYING, None, None)], via, target
