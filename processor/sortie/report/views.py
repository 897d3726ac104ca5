"""From a diary to the view of its day, at some time on the fleet's clock."""

from collections import defaultdict
from collections.abc import Iterator
from math import dist
from typing import Final, Literal

from msgspec.structs import asdict

from sortie import events
from sortie.report import sketch
from sortie.report.days import Day, Drone, Duty, Flight, NextStop, Parcel, Point, Stop
from sortie.report.diary import Diary, DroneNotes
from sortie.report.itinerary import Visit
from sortie.report.orders import Order, Trip
from sortie.report.outlines import FOREVER, batteries, outline_of
from sortie.report.stories import story_of

_STRAY: Final = 200_000  # Metres from the next stop, at which a fix is a tracker's mistake.


def day_of(diary: Diary, now: int | None) -> Day:
    """`now` is None for a day that is over, in which every flight has been flown."""
    view = View(diary, FOREVER if now is None else now)
    stops, parcels, drones = (
        view.stops(),
        list(map(view.parcel, diary.orders.values())),
        view.drones(),
    )
    next_stop = None if now is None else view.next_stop(stops)
    return Day(
        diary.truck,
        outline_of(diary, now),
        diary.settings,
        diary.summary,
        view.plane.origin,
        None if now is None else view.position(next_stop),
        stops,
        next_stop,
        parcels,
        drones,
        diary.changes,
        diary.reported,
    )


class View:
    def __init__(self, diary: Diary, now: int) -> None:
        self._diary, self._now = diary, now
        self._visits = [*diary.itinerary.earlier, *diary.itinerary.route]
        self.plane = sketch.Plane()
        self.plane.point(self._visits[0].stop if self._visits else None)

    def parcel(self, order: Order) -> Parcel:
        parcel = Parcel(order.id, order.state(self._now), order.asked, story_of(order))
        parcel.place, ending = self.plane.point(order.terms), order.ending
        if isinstance(ending, events.Rejection):
            parcel.rejected_at, parcel.reason = ending.ts, ending.reason
            parcel.detail, parcel.broken = ending.detail, ending.broken_promise
        if ending is None and (promise := order.promise) is not None:
            parcel.eta, parcel.from_, parcel.by = promise.eta, promise.from_, promise.by
        if (trip := order.trip) is not None:
            parcel.place = self.plane.point(trip.assignment.place) or parcel.place
            parcel.drone, parcel.eta = trip.assignment.drone, trip.assignment.eta or parcel.eta
            parcel.confirmed = trip.outcome is not None if parcel.state == "delivered" else None
        return parcel

    def drones(self) -> list[Drone]:
        """Those that fly, by their first launch, and then the rest of the rack."""
        diary, flown = self._diary, defaultdict(list)
        for order, trip in sorted(self._trips(), key=lambda pair: pair[1].launch):
            flown[trip.assignment.drone].append((order, trip))
        sizes = batteries(diary, [trip for _, trip in self._trips()])
        idle = diary.settings.drones or () if self._now < FOREVER else ()
        drones = []
        for name in dict.fromkeys([*flown, *idle]):
            notes, trips = diary.drones.get(name) or DroneNotes(), [t for _, t in flown[name]]
            swaps = (trip.assignment.swap_at for trip in trips)
            drone = Drone(
                name,
                self._standing(notes, trips),
                sizes.get(name, diary.settings.battery),
                [self._flight(order, trip) for order, trip in flown[name]],
                sorted([*notes.swaps, *(at for at in swaps if at is not None)]),
                notes.reports,
                notes.groundings,
            )
            drones.append(drone)
        return drones

    def stops(self) -> list[Stop]:
        """Each with the work that is assigned there."""
        earlier = len(self._diary.itinerary.earlier)
        stops = {v: self._stop(v, n) for n, v in enumerate(self._visits, -earlier)}
        for order, trip in self._trips():
            assignment = trip.assignment
            if trip.start in stops:
                start, swap_at = stops[trip.start], assignment.swap_at
                start.launches.append(Duty(trip.launch, order.id, assignment.drone))
                if swap_at is not None:
                    start.swaps.append(Duty(swap_at, order.id, assignment.drone, assignment.spare))
            if trip.end in stops and trip.stranded is None:
                stops[trip.end].landings.append(Duty(trip.land, order.id, assignment.drone))
        return list(stops.values())

    def next_stop(self, stops: list[Stop]) -> NextStop | None:
        """With the work of its briefing too, as far as no assignment has replaced that."""
        itinerary, now, tracked = self._diary.itinerary, self._now, self._diary.settings.tracked
        index = itinerary.next_index(now, tracked)
        if (visit := itinerary.visit(index)) is None:
            return None
        stop = stops[len(itinerary.earlier) + index]
        at, until = itinerary.expect(index) if tracked else (stop.at, stop.until)
        here = visit.arrived is not None if tracked else at <= now
        overdue = 0 if here else max(now - at, 0)
        slip = 0 if visit.briefing is None else at + overdue - visit.briefing.at
        for kind in ("launches", "landings", "swaps"):
            duties: list[Duty] = getattr(stop, kind)
            for planned in getattr(visit.briefing, kind, []):
                if self._waits(planned.request):  # Its time moves with the truck, within any hold.
                    when = max(now, min(planned.at + slip, stop.hold or FOREVER))
                    duties.append(Duty(when, planned.request))
            duties.sort(key=lambda duty: duty.at)
        return NextStop(
            **asdict(stop),
            here=here,
            expected=at + overdue,
            stay_until=stop.hold or until + overdue,
        )

    def position(self, ahead: NextStop | None) -> Point | None:
        """At its stop, at its latest fix, or else on the straight way between two stops."""
        itinerary, point = self._diary.itinerary, self.plane.point
        if ahead is None or ahead.stop is None:
            return point(self._visits[-1].stop if self._visits else itinerary.fix)
        if ahead.here:
            return ahead.place
        last, fix = itinerary.before(ahead.stop), itinerary.fix
        left = 0 if last is None else last.departed or last.until
        seen = point(fix) if fix is not None and fix.ts >= left else None
        if seen is not None and dist(seen, ahead.place) < _STRAY:
            return seen
        start = point(last.stop if last else None) or ahead.place
        return sketch.between(start, ahead.place, left, ahead.expected, self._now)

    def _trips(self) -> Iterator[tuple[Order, Trip]]:
        return ((order, trip) for order in self._diary.orders.values() for trip in order.trips())

    def _waits(self, request: str) -> bool:
        order = self._diary.orders.get(request)
        return order is not None and order.state(self._now) in ("waiting", "promised")

    def _standing(
        self, notes: DroneNotes, trips: list[Trip]
    ) -> Literal["aboard", "aloft", "grounded", "stranded"]:
        if notes.stranded is not None:
            return "stranded"
        if any(trip.is_aloft(self._now) for trip in trips):
            return "aloft"
        return "grounded" if notes.grounded else "aboard"

    def _stop(self, visit: Visit, index: int) -> Stop:
        given, place = visit.stop, self.plane.point(visit.stop)
        assert place is not None
        stop = Stop(index if index >= 0 else None, given.at, visit.until, place, [], [], [])
        stop.id, stop.closed, stop.deliver = given.id, bool(given.closed), given.deliver
        stop.arrived, stop.departed, stop.hold = visit.arrived, visit.departed, visit.hold
        return stop

    def _flight(self, order: Order, trip: Trip) -> Flight:
        given, last, terms, point = trip.assignment, trip.landing, trip.terms, self.plane.point
        flight = Flight(order.id, order.asked, trip.launch, trip.land, last.cost, last.battery_left)
        flight.diverted, flight.stranded, flight.outcome = (
            trip.diverted,
            trip.stranded,
            trip.outcome,
        )
        flight.start = point(given.from_place or (trip.start.stop if trip.start else None))
        flight.place = point(given.place or terms)
        if trip.stranded is None:
            flight.end = point(last.to_place or (trip.end.stop if trip.end else None))
        flight.eta = given.eta or sketch.eta(flight, trip.settings)
        service = trip.settings.service if terms is None or terms.service is None else terms.service
        flight.wait = sketch.wait(flight, service, trip.settings)
        return flight
