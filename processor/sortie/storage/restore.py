"""From the stored format to a live engine."""

from typing import Any

import msgspec

from sortie.engine.config import Config, Limits
from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine
from sortie.engine.memory import Memory
from sortie.engine.model import EndedDay
from sortie.engine.placement import Placement
from sortie.engine.traces import Traces
from sortie.engine.truck import TruckStream
from sortie.events import Settings
from sortie.scheduler.day import Day
from sortie.scheduler.fleet.charge import Bay, Spare
from sortie.scheduler.fleet.drone import Booking, Drone
from sortie.scheduler.fleet.rack import Report
from sortie.scheduler.flights.course import Course, Stage
from sortie.scheduler.flights.route import Route, Visit
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.ledger import ledger_of
from sortie.scheduler.parcel import Customer, Flight, Parcel
from sortie.scheduler.units import NEVER
from sortie.storage import stored
from sortie.storage.frames import too_new


def engine(head: stored.Head) -> Engine:
    """With no trucks yet."""
    return Engine(config(head.config, head.release), head.clock, head.latest)


def cursor(at: stored.Cursor) -> Cursor:
    return msgspec.convert(at, Cursor, from_attributes=True)


def config(kept: stored.Config, release: str) -> Config:
    """`release` is the one that stored it."""
    where = dict(zip(Placement.__struct_fields__, kept.placement, strict=True))
    return Config(
        defaults=_exactly(Settings, kept.defaults.values, release),
        named=frozenset(kept.defaults.named),
        limits=_exactly(Limits, kept.limits, release),
        placement=_exactly(Placement, where, release),
    )


def add_truck(into: Engine, kept: stored.Truck, release: str) -> None:
    """`kept` is whole."""
    truck, inbox = TruckStream(kept.name, into.decoder.doubts), kept.inbox
    truck.clock, truck.latest = kept.clock, kept.latest
    truck.inbox.refill(inbox.records, inbox.fed)
    if kept.ended is not None:
        ended = kept.ended
        truck.ended = EndedDay(ended.at, ended.until, ledger_of(ended.seen), halted=ended.halted)
    if kept.memory is not None:
        truck.memory = _memory(kept.memory, release)
    if kept.day is not None:
        truck.day = _day(kept.name, kept.day, into, release)
        if kept.day.traces:
            truck.traces = Traces(kept.name, ledger_of(kept.day.traces))
        try:
            truck.day.resume(kept.day.notes)
        except MemoryError:
            raise
        except Exception as error:  # The takeover goes on without this truck.
            truck.fault = error
    into.add(truck)


def _exactly(kind: Any, values: dict[str, Any], release: str) -> Any:
    """A later release may store a setting that this one lacks. To drop it could be unsafe."""
    try:
        built = msgspec.convert(values, kind)
    except msgspec.ValidationError as error:
        raise too_new(f"has a setting that is not valid here ({error})", release) from None
    understood = msgspec.json.decode(msgspec.json.encode(built))
    for name, value in values.items():
        if understood.get(name) != msgspec.json.decode(msgspec.json.encode(value)):
            raise too_new(f"has the setting {name!r}", release)
    return built


def _memory(kept: stored.Memory, release: str) -> Memory:
    memory = Memory(kept.until, stamps=kept.stamps, overtakers=kept.overtakers)
    memory.grounded, memory.reports = set(kept.names.grounded), _reports(kept.names)
    if kept.settings is not None:
        memory.settings = _exactly(Settings, kept.settings.values, release)
        memory.named = frozenset(kept.settings.named)
    return memory


def _reports(names: stored.Names) -> dict[str, Report]:
    return {
        name: Report(*msgspec.structs.astuple(report)) for name, report in names.reports.items()
    }


def _day(truck: str, kept: stored.Day, into: Engine, release: str) -> Day:
    assert kept.rules is not None
    assert kept.names is not None
    visits = [Visit(v.at, v.until, v.place, v.degrees, v.id, v.closed) for v in kept.rules.visits]
    settings, route = kept.rules.settings, Route(visits)
    rules = Rules(_exactly(Settings, settings.values, release), frozenset(settings.named), route)
    day = Day(truck, rules, kept.now, into.decoder.doubts)
    day.seen = ledger_of(kept.seen)
    day.real, day.asked_for_drone = kept.real, kept.asked_for_drone
    ids = {name: name for name in kept.seen}  # So that an id is held once, as in a live day.
    for queue, parcels in ((day.unrouted, kept.unrouted), (day.waiting, kept.waiting)):
        for parcel in parcels.parcels:
            parcel.id = ids.get(parcel.id, parcel.id)
            queue.add(_parcel(parcel))
    for drone in kept.drones:
        day.rack.add(_drone(drone, rules))
    day.rack.grounded = set(kept.names.grounded)
    day.rack.reports = _reports(kept.names)
    if kept.spares is not None:
        day.rack.bay = Bay([Spare(*spare) for spare in kept.spares])
    for name in stored.Progress.__struct_fields__ if kept.progress is not None else ():
        setattr(day.progress, name, getattr(kept.progress, name))
    day.stamps, day.doubted = kept.stamps or {}, {each.id: _parcel(each) for each in kept.doubted}
    day.past.parcels = [_parcel(parcel) for parcel in kept.past]
    totals, bound = day.totals, day.bound
    totals.drones, totals.swaps, totals.assigned, totals.rejected = kept.totals[:4]
    totals.cancelled, totals.duplicates, totals.last_landing = kept.totals[4:]
    bound.peak, bound.energy, bound.over_half, bound.launched = kept.bound[:4]
    bound.largest_offer, bound.charge_limits = kept.bound[4:]
    totals.delivered, totals.failed = kept.delivered, kept.failed
    return day


def _parcel(kept: stored.Parcel) -> Parcel:
    customer = None if kept.customer is None else Customer(*kept.customer, kept.degrees)
    flight = Flight(*kept.flight)
    parcel = Parcel(kept.id, kept.order, flight, customer, kept.weight, kept.due, kept.priority)
    parcel.cheapest, parcel.promised, parcel.slot = kept.cheapest, kept.promised, kept.slot
    parcel.fate = kept.fate
    if kept.record is not None:
        record, planned = parcel.noted(), kept.record.planned
        record.loaded, record.planned = (
            kept.record.loaded,
            None if planned is None else Flight(*planned),
        )
        record.asked, record.stamps = kept.record.asked, kept.record.stamps
        record.told, record.lag = kept.record.told, kept.record.lag
        record.own = None if kept.record.own is None else Flight(*kept.record.own)
    return parcel


def _drone(kept: stored.Drone, rules: Rules) -> Drone:
    drone = Drone(kept.number, kept.name, kept.lane, kept.battery)
    drone.flights, drone.stranded, drone.left = kept.flights, kept.stranded, kept.left
    drone.ready, drone.charge, drone.free_at = kept.ready, kept.charge, kept.free_at
    drone.swapped_at, drone.left_at, drone.sag = kept.swapped_at, kept.left_at, kept.sag
    drone.pack = kept.name if kept.pack is None else kept.pack
    drone.strands_at = NEVER if kept.strands_at is None else kept.strands_at
    drone.flight = None if kept.flight is None else Flight(*kept.flight)
    if kept.parcel is not None:
        drone.parcel = _parcel(kept.parcel)
        drone.flight = drone.parcel.flight
    if kept.course is not None:
        flown, spent, stages, via, target = kept.course
        drone.course = Course(flown, spent, [Stage(*stage) for stage in stages], via, target)
    drone.bookings = [
        _booking(booking, kept.number, rules) for booking in kept.bookings or []
    ] or None
    return drone


def _booking(kept: stored.Booking, drone: int, rules: Rules) -> Booking:
    noticed = kept.parcel.flight[0] - rules.notice if kept.noticed is None else kept.noticed
    booking = Booking(_parcel(kept.parcel), drone, kept.swap_at, noticed)
    booking.stands, booking.fresh, booking.taken_out = kept.stands, kept.fresh, kept.taken_out
    booking.spare = None if kept.spare is None else Spare(*kept.spare)
    return booking
