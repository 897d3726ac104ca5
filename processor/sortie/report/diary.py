"""One truck's day, as a fold of the events that went in and those that were published.

Most input that the scheduler accepts gets no answer. So input is believed, and is taken back if
a `refusal` comes in the same instant.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from itertools import takewhile
from typing import Any, Final

from msgspec.structs import asdict, replace

from sortie import events
from sortie.engine.model import Event
from sortie.events import Output, Settings
from sortie.report.days import Change
from sortie.report.itinerary import Itinerary
from sortie.report.orders import Order, Told, Trip

_FACTORY: Final = asdict(Settings())  # What `unset` returns each setting to.


class DroneNotes:
    """What has been said of a drone, apart from its flights."""

    def __init__(self) -> None:
        self.reports: list[tuple[int, float]] = []
        self.groundings: list[tuple[int, int | None]] = []
        self.swaps: list[int] = []  # Those that had begun when their assignments were revoked.
        self.stranded: events.Stranded | None = None  # Until it is back in service.

    @property
    def grounded(self) -> bool:
        return bool(self.groundings) and self.groundings[-1][1] is None

    def ground(self, ts: int) -> None:
        if not self.grounded:
            self.groundings.append((ts, None))

    def unground(self, ts: int) -> None:
        self.stranded = None
        if self.grounded:
            self.groundings[-1] = self.groundings[-1][0], ts


class Diary:
    def __init__(self, truck: str, start: int, settings: Settings) -> None:
        self.truck = truck
        self.start = start
        self.latest = start  # The time of its last event.
        self.settings = settings
        self.summary: events.Summary | None = None
        self.orders: dict[str, Order] = {}
        self.drones: dict[str, DroneNotes] = {}
        self.itinerary = Itinerary()
        self.changes: list[Change] = []
        self.reported = False  # Whether any drone sent a status.
        self.revision = 0  # How many events it has taken.
        self._stamps: dict[str, int] = {}  # Of the truck events that last named each field.
        self._undo: dict[tuple[str, str | None], list[Callable[[events.Refusal], object]]] = {}

    def learn(self, event: Event, now: int) -> None:
        """Take in an input event, which the scheduler applied at `now`."""
        self._turn_to(now)
        match event:
            case events.Request():
                if event.id not in self.orders:
                    self.orders[event.id] = Order(event.id, event.ts, (event,), event)
            case events.Arrival() | events.Departure() | events.Position() if self.settings.tracked:
                self.itinerary.hear(event)
            case events.Truck():
                self._change_truck(event, now)
            case events.Status():
                self.reported = True
                if event.charge is not None:
                    reports = self.drone(event.drone).reports
                    reports.append((event.ts, event.charge))
                    self._unless_refused("status", event.drone, lambda _: reports.pop())
            case events.Amend() if event.id in self.orders:
                before = copy(self._tell(event.id, event))
                self.orders[event.id].amend(event)
                self._unless_refused("amend", event.id, partial(self._restore, before))
            case events.FlightReport() if event.id in self.orders:
                if trip := self._tell(event.id, event).report(event, now):
                    self._unless_refused("flight", event.id, partial(_strike_report, trip))

    def apply(self, output: Output) -> None:
        self._turn_to(output.ts)
        match output:
            case events.Assignment():
                self._assign(output)
            case events.Acceptance():
                order = self._tell(output.request, output)
                order.promise, order.was_promised, order.ending = output, True, None
            case events.Hold() | events.Briefing():
                self.itinerary.tell(output)
            case events.Diversion():
                self._divert(output)
            case events.Rejection():
                order = self._tell(output.request, output)
                order.ending, order.trip = output, None
            case events.Cancellation():
                self._tell(output.request, output).ending = output
                self._note(output, "")
            case events.Revocation():
                self._revoke(output)
            case events.Stranded():
                if trip := self._tell(output.request, output).flown(output.ts):
                    trip.stranded = output.ts
                self.drone(output.drone).stranded = output
                self._note(output, output.detail)
            case events.Grounding():
                self.drone(output.drone).ground(output.ts)
                self._note(output, "takes no more flights")
            case events.Ungrounding():
                self.drone(output.drone).unground(output.ts)
                self._note(output, "is back in service")
            case events.Refusal():
                self._take_back(output)
            case events.Summary():
                self.summary = output

    def drone(self, name: str) -> DroneNotes:
        return self.drones.setdefault(name, DroneNotes())

    def _turn_to(self, now: int) -> None:
        self.revision += 1
        if now > self.latest:
            self.latest = now
            self._undo.clear()

    def _tell(self, request: str, event: Told) -> Order:
        if (order := self.orders.get(request)) is None:
            order = self.orders[request] = Order(request, event.ts)
        order.story += (event,)
        return order

    def _note(self, output: Output, detail: str) -> None:
        about = getattr(output, "request", None), getattr(output, "drone", None)
        self.changes.append(Change(output.ts, type(output).__name__.lower(), *about, detail))

    def _assign(self, a: events.Assignment) -> None:
        order, visit = self._tell(a.request, a), self.itinerary.visit
        start, end, handover = visit(a.from_stop), visit(a.to_stop), a.eta or a.land
        order.trip = Trip(a, order.terms, self.settings, start, end, a, a.launch, a.land, handover)
        order.ending = None

    def _revoke(self, revocation: events.Revocation) -> None:
        order = self._tell(revocation.request, revocation)
        swap_at = order.trip.assignment.swap_at if order.trip else None
        if swap_at is not None and swap_at < revocation.ts:
            self.drone(revocation.drone).swaps.append(swap_at)
        order.trip = None
        self._note(revocation, revocation.reason)

    def _divert(self, diversion: events.Diversion) -> None:
        """A new cost is no change of plan, and nor is a new time where times are estimates."""
        trip = self._tell(diversion.request, diversion).flown(diversion.ts)
        end = self.itinerary.visit(diversion.to_stop)
        if trip is None:  # It left before the recording began.
            return
        retimed = diversion.land != trip.landing.land and not self.settings.tracked
        if end is not trip.end or retimed:
            trip.diverted = True
            self._note(diversion, f"lands at stop {diversion.to_stop}")
        trip.end, trip.settings = end, self.settings
        trip.revise(diversion, trip.reports)

    def _change_truck(self, event: events.Truck, now: int) -> None:
        """The newest stamp wins, field by field."""
        given: dict[str, Any] = {name: _FACTORY[name] for name in event.unset or ()}
        for name in (*_FACTORY, "stops"):
            if (value := getattr(event, name)) is not None:
                given[name] = value
        given = {n: value for n, value in given.items() if self._stamps.get(n, 0) <= event.ts}
        before, stops = self.settings, given.get("stops")
        self._stamps |= dict.fromkeys(given, event.ts)
        self.settings = replace(before, **{n: given[n] for n in given if n != "stops"})
        self._unless_refused("truck", None, partial(self._keep_settings, before))
        if stops is not None:
            self.itinerary.reroute(stops, now, self.settings.tracked)
        if now > self.start and (wind := self.settings.wind) != before.wind:
            detail = "none" if wind is None else f"{wind.speed:g} m/s from {wind.from_:g}°"
            self.changes.append(Change(now, "wind", None, None, detail))

    def _unless_refused(
        self, kind: str, subject: str | None, undo: Callable[[events.Refusal], object]
    ) -> None:
        self._undo.setdefault((kind, subject), []).append(undo)

    def _take_back(self, refusal: events.Refusal) -> None:
        if undo := self._undo.get((refusal.event, refusal.request or refusal.drone)):
            undo.pop()(refusal)
        if refusal.request in self.orders:
            self._tell(refusal.request, refusal)
        self._note(refusal, f"{refusal.event}: {refusal.detail}")

    def _restore(self, before: Order, _: events.Refusal) -> None:
        order = self.orders[before.id]
        order.terms, order.stamps = before.terms, before.stamps
        if before.ending is not None or order.failures != before.failures:  # It was revived.
            self.orders[before.id] = replace(before, story=order.story)

    def _keep_settings(self, before: Settings, refusal: events.Refusal) -> None:
        """The detail of a `truck` refusal begins with the settings that stay as they were."""
        names = takewhile(_FACTORY.__contains__, refusal.detail.replace(",", " ").split())
        self.settings = replace(self.settings, **{name: getattr(before, name) for name in names})


def _strike_report(trip: Trip, _: events.Refusal) -> None:
    trip.revise(trip.landing, trip.reports[:-1])
