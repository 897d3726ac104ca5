"""From a live engine to the stored format: whole for a checkpoint, or what has changed since."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, Final, Generic, TypeVar

import msgspec

from sortie.engine.bundles import joined
from sortie.engine.config import Config
from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine
from sortie.engine.memory import Memory
from sortie.engine.truck import TruckStream
from sortie.events import Settings
from sortie.scheduler.day import Day
from sortie.scheduler.fleet.charge import Spare
from sortie.scheduler.fleet.drone import Booking, Drone
from sortie.scheduler.fleet.rack import Report
from sortie.scheduler.ledger import Ledger
from sortie.scheduler.parcel import Parcel
from sortie.scheduler.progress import Progress
from sortie.scheduler.queue import Queue
from sortie.scheduler.units import NEVER
from sortie.storage import stored

PAGE_ITEMS: Final = 5_000  # In one frame, roughly, so that packing it is a short slice of work.
_TRUCK_ITEMS: Final = 10
_DEFAULTS: Final = msgspec.to_builtins(Settings())
_V = TypeVar("_V")


def pages(engine: Engine) -> Iterator[stored.Page]:
    """Every truck. Each frame is a view, to be packed before the engine changes again."""
    for trucks, _ in _paged(list(engine.trucks.values()), True):
        if trucks:
            yield stored.Page(trucks)


def patches(
    engine: Engine, touched: set[str], at: Cursor, configured: bool
) -> Iterator[tuple[stored.Patch, int]]:
    """What has changed since the `touched` trucks were last captured, and in how many items."""
    names = sorted(touched)
    present = [engine.trucks[name] for name in names if name in engine.trucks]
    gone = [name for name in names if name not in engine.trucks]
    changed = config(engine.config) if configured else None
    for trucks, items in _paged(present, False):
        patch = stored.Patch(changed, engine.clock, engine.decoder.latest, cursor(at), trucks, gone)
        yield patch, _TRUCK_ITEMS + items
        changed, gone = None, []


def cursor(live: Cursor) -> stored.Cursor:
    return msgspec.convert(msgspec.to_builtins(live), stored.Cursor)


def config(live: Config) -> stored.Config:
    where = live.placement
    return stored.Config(
        _settings(live.defaults, live.named),
        msgspec.structs.asdict(live.limits),
        (where.partition, where.partitions, where.partitioner),
    )


def _paged(trucks: list[TruckStream], whole: bool) -> Iterator[tuple[list[stored.Truck], int]]:
    page: list[stored.Truck] = []
    items = 0
    for live in trucks:
        changes = _Changes(live, whole)
        while changes.more:
            if items >= PAGE_ITEMS:
                yield page, items
                page, items = [], 0
            page.append(changes.next_layer())
            items += changes.items
    yield page, items


class _Changes:
    """What is to be stored of a truck. A large one takes several layers, each over the last."""

    def __init__(self, live: TruckStream, whole: bool) -> None:
        self.more = True
        self.items = 0  # In the last layer.
        self._live = live
        self._whole, live.stored = whole or not live.stored, True
        self._first = True
        self._bundles = live.inbox.changes(self._whole)[::-1]
        self._day = None if live.day is None else _DayChanges(live.day, self._whole)
        self._traces: _Ids[bytes] | None = None
        if (traces := live.traces) is not None:
            self._traces = _Ids(traces.contexts, 0 if self._whole else traces.stored)
            traces.stored = traces.contexts.count
        self._ended_whole = False
        self._ended_ids: _Ids[int] | None = None
        if (ended := live.ended) is not None:
            self._ended_whole = self._whole or ended.stored_requests is None
            self._ended_ids = _Ids(
                ended.seen, 0 if self._ended_whole else ended.stored_requests or 0
            )
            ended.stored_requests = ended.seen.count

    def next_layer(self) -> stored.Truck:
        live, first, day, ended = self._live, self._first, None, None
        bundles, self.items = [], _TRUCK_ITEMS
        while self._bundles and self.items < _TRUCK_ITEMS + PAGE_ITEMS:
            bundles.append(self._bundles.pop())
            self.items += bundles[-1].count
        records: Any = joined(bundles) if bundles else []
        self.more = bool(self._bundles)
        if self._day is not None:
            day = self._day.layer(first)
            self.items += self._day.items
            self.more |= self._day.more
            if self._traces is not None:
                day.traces = self._traces.take()
                self.items += len(day.traces)
                self.more |= self._traces.left > 0
        if live.ended is not None and self._ended_ids is not None:
            seen = self._ended_ids.take()
            ended = stored.EndedDay(
                first and self._ended_whole,
                live.ended.at,
                live.ended.until,
                seen,
                live.ended.halted,
            )
            self.items += len(seen)
            self.more |= self._ended_ids.left > 0
        self._first = False
        inbox = stored.Inbox(records, (live.inbox.fed_stamp, live.inbox.fed_offset))
        memory = None if live.memory is None else _memory(live.memory)
        return stored.Truck(
            live.name, first and self._whole, live.clock, live.latest, inbox, day, ended, memory
        )


class _Ids(Generic[_V]):
    """A day's ids are only ever added, so those that are not stored are the last."""

    def __init__(self, seen: Ledger[_V], known: int) -> None:
        self.left = seen.count - known
        self._parts = seen.newest(self.left, PAGE_ITEMS)

    def take(self) -> dict[str, _V]:
        part = next(self._parts) if self.left else {}
        self.left -= len(part)
        return part


def _settings(live: Settings, named: frozenset[str]) -> stored.Settings:
    values = msgspec.to_builtins(live)
    changed = {name: value for name, value in values.items() if value != _DEFAULTS[name]}
    return stored.Settings(changed, sorted(named))


class _QueueChanges:
    def __init__(self, queue: Queue, whole: bool) -> None:
        self.more = True
        self._queue = queue
        self._orders, self._stored = queue.changes(whole)

    def take(self) -> stored.Queue:
        orders, parcels, left = list(islice(self._orders, PAGE_ITEMS)), [], []
        for order in orders:
            if (parcel := self._queue.at(order)) is not None:
                parcels.append(_parcel(parcel))
            elif order <= self._stored:
                left.append(order)
        self.more = len(orders) == PAGE_ITEMS
        return stored.Queue(parcels, left)


class _DayChanges:
    def __init__(self, day: Day, whole: bool) -> None:
        self.more = True
        self.items = 0  # In the last layer.
        self._day = day
        self._whole = whole = whole or day.stored_rules is None
        self._new_rules = whole or day.stored_rules is not day.rules
        self._new_names = whole or day.rack.names_changed
        self._stamps = day.stamps if whole or day.stored_stamps is not day.stamps else None
        notes = day.policy.notes()
        self._notes = notes if whole or notes != day.stored_notes else {}
        day.stored_notes = notes
        self._past = day.past.changes(whole)
        self._ids = _Ids(day.seen, 0 if whole else day.stored_requests)
        self._unrouted = _QueueChanges(day.unrouted, whole)
        self._waiting = _QueueChanges(day.waiting, whole)
        self._drones = day.rack.changes(whole)
        day.stored_rules, day.stored_requests = day.rules, day.seen.count
        day.stored_stamps, day.rack.names_changed = day.stamps, False

    def layer(self, first: bool) -> stored.Day:
        day = self._day
        rack, totals, bound, rules, names = day.rack, day.totals, day.bound, None, None
        seen = self._ids.take()
        unrouted, waiting = self._unrouted.take(), self._waiting.take()
        drones = [_drone(rack.drones[number]) for number in islice(self._drones, PAGE_ITEMS)]
        self.items = len(seen) + len(unrouted.parcels) + len(waiting.parcels) + len(drones)
        queued = self._unrouted.more or self._waiting.more
        self.more = self._ids.left > 0 or queued or len(drones) == PAGE_ITEMS
        if first and self._new_rules:
            visits = [
                stored.Visit(v.at, v.until, v.place, v.degrees, v.id, v.closed)
                for v in day.rules.timetable.visits
            ]
            rules = stored.Rules(_settings(day.rules.settings, day.rules.named), visits)
            self.items += len(visits)
        if first and self._new_names:
            names = _names(rack.grounded, rack.reports)
        past = [_parcel(parcel) for parcel in self._past] if first else []
        self.items += len(past)
        return stored.Day(
            first and self._whole,
            day.now,
            rules,
            seen,
            unrouted,
            waiting,
            drones,
            len(rack.drones),
            names,
            (
                totals.drones,
                totals.swaps,
                totals.assigned,
                totals.rejected,
                totals.cancelled,
                totals.duplicates,
                totals.last_landing,
            ),
            (
                bound.peak,
                bound.energy,
                bound.over_half,
                bound.launched,
                bound.largest_offer,
                bound.charge_limits,
            ),
            day.real,
            day.asked_for_drone,
            self._notes,
            past,
            self._stamps or None,
            None if day.progress is None else _progress(day.progress),
            None if rack.bay is None else [_spare(spare) for spare in rack.bay.spares],
            [_parcel(parcel) for parcel in day.doubted.values()],
            totals.delivered,
            totals.failed,
        )


def _names(grounded: set[str], reports: dict[str, Report]) -> stored.Names:
    return stored.Names(
        sorted(grounded), {name: stored.Report(*report) for name, report in reports.items()}
    )


def _memory(memory: Memory) -> stored.Memory:
    settings = None if memory.settings is None else _settings(memory.settings, memory.named)
    names = _names(memory.grounded, memory.reports)
    return stored.Memory(memory.until, settings, memory.stamps, names, memory.overtakers)


def _progress(progress: Progress) -> stored.Progress:
    return stored.Progress(*[getattr(progress, name) for name in stored.Progress.__struct_fields__])


def _spare(spare: Spare) -> stored.Spare:
    return spare.name, spare.charge, spare.since


def _parcel(parcel: Parcel) -> stored.Parcel:
    customer, record, kept = parcel.customer, parcel.record, None
    if record is not None:
        planned = None if record.planned is None else record.planned.fields()
        own = None if record.own is None else record.own.fields()
        kept = stored.ParcelRecord(
            record.loaded, planned, record.asked, record.stamps, record.told, record.lag, own
        )
    return stored.Parcel(
        parcel.id,
        parcel.order,
        parcel.flight.fields(),
        parcel.cheapest,
        None if customer is None else (customer.place, customer.earliest, customer.service),
        parcel.weight,
        parcel.due,
        parcel.priority,
        parcel.promised,
        parcel.slot,
        None if customer is None else customer.degrees,
        parcel.fate,
        kept,
    )


def _booking(booking: Booking) -> stored.Booking:
    spare = None if booking.spare is None else _spare(booking.spare)
    swap = booking.swap_at, booking.fresh
    return stored.Booking(
        _parcel(booking.parcel), *swap, booking.stands, booking.noticed, spare, booking.taken_out
    )


def _drone(drone: Drone) -> stored.Drone:
    course: stored.Course | None = None
    if drone.course is not None:
        flown, spent, stages, via, target = drone.course
        course = flown, spent, list(stages), via, target
    bookings = None if drone.bookings is None else [_booking(each) for each in drone.bookings]
    return stored.Drone(
        drone.number,
        drone.name,
        drone.lane,
        drone.battery,
        drone.flights,
        None if drone.flight is None or drone.parcel is not None else drone.flight.fields(),
        None if drone.parcel is None else _parcel(drone.parcel),
        course,
        drone.stranded,
        drone.left,
        drone.swapped_at,
        drone.ready,
        bookings,
        drone.charge,
        drone.free_at,
        drone.left_at,
        drone.sag,
        None if drone.pack == drone.name else drone.pack,
        None if drone.strands_at == NEVER else drone.strands_at,
    )
