"""From a day's facts to a timeline."""

from collections.abc import Callable

from sortie.scheduler.fleet.charge import Gauge
from sortie.scheduler.fleet.drone import Booking, Drone
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.course import bound_to_fly, course_at_launch
from sortie.scheduler.flights.errand import Errand, Half, airframe_of, way_home
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.progress import Progress
from sortie.scheduler.timeline.steps import Carrier, Trip
from sortie.scheduler.timeline.timeline import Timeline
from sortie.scheduler.units import NEVER, Millis


def plan_timeline(
    parcels: list[Parcel], rack: Rack, rules: Rules, progress: Progress | None, now: Millis
) -> Timeline:
    """What is published, and as many of a plan's parcels as fit, in the order of their flights."""
    timeline = airborne_timeline(rack, rules, progress, now, now - 1, False)
    bookings = [booking for drone in rack.drones for booking in drone.standing()]
    if bookings:
        add_published(timeline, [booked_trip(each, timeline, progress) for each in bookings])
    trips = planned_trips(parcels, timeline, rack, lambda p: Errand(p, rules, now + rules.notice))
    timeline.add(trips)
    if timeline.run(0) is not None and not _fits_as_it_was(timeline, trips):
        timeline.fit()
    return timeline


def _fits_as_it_was(timeline: Timeline, trips: list[Trip]) -> bool:
    """Some of its launches had been put off."""
    floors = [trip.launch.floor for trip in trips]
    for trip in trips:
        trip.launch.floor = max(trip.launch.floor, trip.parcel.flight.launch)
    fits = timeline.run(0) is None
    for trip, floor in zip(trips, floors, strict=True):
        if fits:
            trip.launch.put_off = trip.launch.floor - trip.launch.shift
        trip.launch.floor = floor
    return fits


def airborne_timeline(
    rack: Rack, rules: Rules, progress: Progress | None, now: Millis, passed: Millis, loose: bool
) -> Timeline:
    """With a carrier for each drone, by its number, and the trips of those in the air.

    Unless it is `loose`, a landing whose true time has been published stays where it is.
    """
    timeline, trips, recovering = Timeline(rules, now, rack.bay), [], []
    for drone in rack.drones:
        carrier, flight = Carrier(drone.number, drone.gauge(rules), drone.flights > 0), drone.flight
        carrier.first_free = drone.ready + rules.launch_time if drone.ready else 0
        timeline.carriers.append(carrier)
        for booking in drone.bookings or []:  # A swap that has lost its flight is still made.
            if booking.swap_at is not None and not booking.stands:
                carrier.unswapped_at = booking.swap_at + (rules.swap or 0) + rules.gap
        if flight is None:
            continue
        if drone.stranded or drone.strands_at != NEVER:
            carrier.first_free = max(carrier.first_free, flight.land + rules.gap)
        elif flight.land > passed:
            trips.append(_in_the_air(drone, flight, carrier, rules, progress, now, loose))
        else:
            carrier.first_free = max(carrier.first_free, flight.land + rules.gap)
            if rules.recovery_time and flight.land + rules.recovery_time > now:
                recovering.append(flight.land + rules.recovery_time)
    pads = len(timeline.pads_free)
    timeline.pads_free = sorted(timeline.pads_free + recovering)[-pads:]
    if progress is not None and progress.standing:
        timeline.standing_at = progress.stop
        timeline.kept_until = max([min(now, progress.hold), *recovering])
    timeline.most_held = 0 if progress is None else rules.max_hold - progress.held
    add_published(timeline, trips)
    return timeline


def add_published(timeline: Timeline, trips: list[Trip]) -> None:
    """What these need by themselves, in charge and in holds, no plan can deny them."""
    timeline.add(trips)
    trips = timeline.trips()
    limits, most_held, timeline.most_held = (
        [trip.limit for trip in trips],
        timeline.most_held,
        NEVER,
    )
    for trip in trips:
        trip.limit, trip.stays = trip.limit if trip.airborne else NEVER, True
    times = [(step, step.time) for step in timeline.steps]
    timeline.fit()
    for step, time in times:  # They say where it stands among the steps that are yet to be added.
        step.time = time
    for trip, limit in zip(trips, limits, strict=True):
        trip.limit = max(trip.need, limit)
    timeline.most_held = max(timeline.held, most_held)


def planned_trips(
    parcels: list[Parcel], timeline: Timeline, rack: Rack, errand_of: Callable[[Parcel], Errand]
) -> list[Trip]:
    """For those of a plan's parcels whose drones and stops are still there."""
    trips, rules = [], timeline.rules
    for parcel in parcels:
        carrier = None if parcel.slot is None else carrier_of(parcel.slot, timeline, rack)
        if carrier is None:
            continue
        trip: Trip | None = Trip(parcel, carrier, parcel.flight, rules.usable)
        if parcel.customer is not None:
            trip = trip_between(parcel, carrier, parcel.flight, errand_of(parcel))
        if trip is not None:
            trips.append(trip.keep_to_tour(rules))
    return trips


def carrier_of(slot: int, timeline: Timeline, rack: Rack) -> Carrier | None:
    """The drone of this number, or below 0 a new one, if the rack has it."""
    if slot >= 0:
        serves = slot < len(rack.drones) and not rack.is_out_of_service(rack.drones[slot])
        return timeline.carriers[slot] if serves else None
    unopened, rules = timeline.carriers[len(rack.drones) :], timeline.rules
    for carrier in unopened:
        if carrier.number == slot:
            return carrier
    if rack.size() + len(unopened) >= rules.max_drones:
        return None
    timeline.carriers.append(
        Carrier(slot, Gauge(rules.battery, 0, 0, rules.battery, str(slot)), False)
    )
    return timeline.carriers[-1]


def way_down(drone: Drone, rules: Rules) -> tuple[Half, Half] | None:
    """The halves of a drone in the air, whenever the truck may be at its stop."""
    parcel = drone.parcel
    assert parcel is not None
    course, stop = drone.course or course_at_launch(parcel, rules), parcel.flight.to_stop
    home = way_home(course.via, stop, rules.route.visits[stop], airframe_of(parcel, rules))
    return None if home is None else (bound_to_fly(course, parcel.flight), home)


def booked_trip(booking: Booking, timeline: Timeline, progress: Progress | None) -> Trip:
    """Its launch stays where it is. So does its landing, unless that rests on an estimate."""
    parcel, rules = booking.parcel, timeline.rules
    carrier, flight = timeline.carriers[booking.drone], parcel.flight
    trip = Trip(parcel, carrier, flight, NEVER)
    if parcel.customer is not None and progress is not None:
        trip = trip_between(parcel, carrier, flight, Errand(parcel, rules, 0)) or trip
        trip.launch.pin(flight.launch)
        trip.limit = flight.cost + carrier.gauge.charge - rules.reserve
        if progress.has_reached(flight.to_stop):
            trip.land.pin(flight.land)
    trip.published, carrier.last_published = True, trip
    return trip


def trip_between(parcel: Parcel, carrier: Carrier, flight: Flight, errand: Errand) -> Trip | None:
    """Between a flight's stops, in its place in the order, at whatever times it comes to."""
    out, home = errand.way_out(flight.from_stop), errand.way_home(flight.to_stop)
    if out is None or home is None:
        return None
    return Trip(parcel, carrier, flight, errand.rules.usable).between(out, home, errand.airframe)


def _in_the_air(
    drone: Drone,
    flight: Flight,
    carrier: Carrier,
    rules: Rules,
    progress: Progress | None,
    now: Millis,
    loose: bool,
) -> Trip:
    parcel = drone.parcel or Parcel("", 0, flight)  # Format 2 kept no more of its own flight.
    least = min(drone.left, carrier.gauge.charge)  # It must leave its drone's bookings whole.
    trip = Trip(parcel, carrier, flight, flight.cost + least - rules.reserve)
    halves = None if progress is None or parcel.customer is None else way_down(drone, rules)
    if progress is not None and halves is not None:
        trip.between(halves[0], halves[1], airframe_of(parcel, rules))
        trip.land.floor = now
        trip.land_as_planned(rules)
        if progress.has_reached(flight.to_stop) and parcel.noted().told == flight.land:
            trip.land.floor = flight.land
            trip.land.ceiling = NEVER if loose else flight.land
    trip.published, trip.airborne, carrier.last_published = True, True, trip
    return trip
