"""What has been said of one parcel, and the state that follows from it."""

from msgspec import Struct
from msgspec.structs import replace

from sortie import events
from sortie.events import Acceptance, Amend, Assignment, Diversion, FlightReport, Request
from sortie.report.days import State
from sortie.report.itinerary import Visit

_TERMS = [name for name in Amend.__struct_fields__ if name not in ("ts", "truck", "id")]

Told = (
    Request
    | Amend
    | FlightReport
    | Acceptance
    | Assignment
    | events.Revocation
    | Diversion
    | events.Stranded
    | events.Rejection
    | events.Cancellation
    | events.Refusal
)


class Trip(Struct, gc=False):
    """An assignment that stands, and all that has amended or confirmed it."""

    assignment: Assignment
    terms: Request | None
    settings: events.Settings  # As they stood at its last change.
    start: Visit | None
    end: Visit | None
    landing: Assignment | Diversion  # The last word on its landing, its cost and its charge.
    launch: int  # These three are as reported, or else as published.
    land: int
    handover: int  # From when its parcel is taken to be delivered.
    diverted: bool = False
    stranded: int | None = None
    reports: tuple[FlightReport, ...] = ()
    outcome: State | None = None  # "delivered" or "failed", if that was reported.

    def revise(self, landing: Assignment | Diversion, reports: tuple[FlightReport, ...]) -> None:
        """Of two reports of one thing, the newer stamp wins. Any report shows that it has left."""
        self.landing, self.reports = landing, reports
        in_order = sorted(reports, key=lambda report: report.ts)
        times = {report.state: report.ts for report in in_order if report.state != "scrubbed"}
        self.launch = times.get("launched", min([self.assignment.launch, *times.values()]))
        self.land = times.get("landed", landing.land)
        self.handover = min(self.assignment.eta or self.land, self.land)
        outcomes: list[State] = [
            each.state for each in in_order if each.state in ("delivered", "failed")
        ]
        self.outcome = outcomes[-1] if outcomes else None

    def is_aloft(self, now: int) -> bool:
        return self.launch <= now < self.land and self.stranded is None


class Order(Struct, gc=False):
    id: str
    asked: int
    story: tuple[Told, ...] = ()
    terms: Request | None = None  # None if it could not be read, or came before the recording.
    stamps: dict[str, int] | None = None  # Of the amendments that last named each field.
    promise: Acceptance | None = None
    was_promised: bool = False
    trip: Trip | None = None
    failures: tuple[Trip, ...] = ()  # Flights that came back with it, before an amendment.
    ending: events.Rejection | events.Cancellation | None = None

    def state(self, now: int) -> State:
        if self.ending is not None:
            return "rejected" if isinstance(self.ending, events.Rejection) else "cancelled"
        if (trip := self.trip) is None:
            return "waiting" if self.promise is None else "promised"
        if trip.outcome is not None:
            return trip.outcome
        if now >= trip.handover:
            return "delivered"
        return "aloft" if now >= trip.launch else "assigned"

    def trips(self) -> tuple[Trip, ...]:
        return self.failures if self.trip is None else (*self.failures, self.trip)

    def flown(self, now: int) -> Trip | None:
        """The flight that news of a landing is about: a second one may be assigned already."""
        left = [trip for trip in self.trips() if trip.launch <= now]
        return left[-1] if left else self.trip

    def amend(self, amend: Amend) -> None:
        """The newest stamp wins, field by field. It revives one that was rejected or has failed."""
        named = {name: value for name in _TERMS if (value := getattr(amend, name)) is not None}
        if named.keys() >= {"x", "y"} or named.keys() >= {"lat", "lon"}:
            named = dict.fromkeys(("x", "y", "lat", "lon")) | named
        stamps = self.stamps or {}
        newer = [name for name in named or ["any"] if amend.ts > stamps.get(name, -1)]
        if not newer:
            return
        self.stamps = stamps | dict.fromkeys([*newer, "any"], amend.ts)
        changes = {name: named[name] for name in newer if name in named}
        self.terms = replace(self.terms or Request(amend.ts, id=self.id), **changes)
        if isinstance(self.ending, events.Rejection):
            self.ending = self.promise = None
        elif self.trip is not None and self.trip.outcome == "failed":
            self.failures, self.trip, self.promise = self.trips(), None, None

    def report(self, report: FlightReport, now: int) -> Trip | None:
        """Return the flight that it is about. One that is scrubbed gets a revocation."""
        trip = self.trip if report.state in ("launched", "scrubbed") else self.flown(now)
        if trip is not None:
            trip.revise(trip.landing, (*trip.reports, report))
        return trip
