"""From the stored format to a live engine."""

from typing import Any

import msgspec

from sortie.engine.config import Config, Limits
from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine
from sortie.engine.model import EndedDay
from sortie.engine.placement import Placement
from sortie.engine.truck import TruckStream
from sortie.events import Settings
from sortie.scheduler.day import Day
from sortie.scheduler.fleet.drone import Booking, Drone
from sortie.scheduler.fleet.rack import Report
from sortie.scheduler.flights.diversion import Course, Stage
from sortie.scheduler.flights.route import Route, Visit
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.ledger import ledger_of
from sortie.scheduler.parcel import Customer, Flight, Parcel
from sortie.storage import format2 as stored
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
        truck.ended = EndedDay(kept.ended.at, kept.ended.until, ledger_of(kept.ended.seen))
    if kept.day is not None:
        truck.day = _day(kept.name, kept.day, into, release)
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


def _day(truck: str, kept: stored.Day, into: Engine, release: str) -> Day:
    assert kept.rules is not None
    assert kept.names is not None
    settings, route = kept.rules.settings, Route([Visit(*visit) for visit in kept.rules.visits])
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
        day.rack.add(_drone(drone))
    day.rack.grounded = set(kept.names.grounded)
    day.rack.reports = {name: Report(*report) for name, report in kept.names.reports.items()}
    totals, bound = day.totals, day.bound
    totals.drones, totals.swaps, totals.assigned, totals.rejected = kept.totals[:4]
    totals.cancelled, totals.duplicates, totals.last_landing = kept.totals[4:]
    bound.peak, bound.energy, bound.over_half, bound.launched = kept.bound[:4]
    bound.largest_offer, bound.charge_limits = kept.bound[4:]
    day.resume(kept.notes)
    return day


def _parcel(kept: stored.Parcel) -> Parcel:
    customer = None if kept.customer is None else Customer(*kept.customer)
    flight = Flight(*kept.flight)
    parcel = Parcel(kept.id, kept.order, flight, customer, kept.weight, kept.due, kept.priority)
    parcel.cheapest, parcel.promised, parcel.slot = kept.cheapest, kept.promised, kept.slot
    return parcel


def _drone(kept: stored.Drone) -> Drone:
    drone = Drone(kept.number, kept.name, kept.lane, kept.battery)
    drone.flights, drone.stranded, drone.left = kept.flights, kept.stranded, kept.left
    drone.ready, drone.charge, drone.free_at = kept.ready, kept.charge, kept.free_at
    drone.swapped_at = kept.swapped_at
    drone.flight = None if kept.flight is None else Flight(*kept.flight)
    drone.parcel = None if kept.parcel is None else _parcel(kept.parcel)
    if kept.course is not None:
        flown, spent, stages, via, target = kept.course
        drone.course = Course(flown, spent, [Stage(*stage) for stage in stages], via, target)
    drone.bookings = [_booking(booking, kept.number) for booking in kept.bookings or []] or None
    return drone


def _booking(kept: stored.Booking, drone: int) -> Booking:
    booking = Booking(_parcel(kept.parcel), drone, kept.swap_at, kept.fresh)
    booking.stands = kept.stands
    return booking
