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

    def revise(self, landing: Assignment | Diversion, reports: tuple[FlightReport, ...]) -> None:
        self.landing, self.reports = landing, reports
        times = {report.state: report.ts for report in reports}
        self.launch = times.get("launched", self.assignment.launch)
        self.land = times.get("landed", landing.land)
        self.handover = min(self.assignment.eta or self.land, self.land)

    @property
    def outcome(self) -> str | None:
        """Of two reports that disagree, the newer counts."""
        said = [report for report in self.reports if report.state in ("delivered", "failed")]
        return max(reversed(said), key=lambda report: report.ts).state if said else None

    def is_aloft(self, now: int) -> bool:
        return self.launch <= now < self.land and self.stranded is None


class Order(Struct, gc=False):
    id: str
    asked: int
    story: tuple[Told, ...] = ()
    terms: Request | None = None  # None if it could not be read, or came before the recording.
    stamp: int = -1  # Of its newest amendment.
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
        if trip.reports and (outcome := trip.outcome):
            return "failed" if outcome == "failed" else "delivered"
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
        """It revives a parcel that was rejected or has failed. The newest stamp wins."""
        if amend.ts <= self.stamp:
            return
        self.stamp = amend.ts
        named = {name: value for name in _TERMS if (value := getattr(amend, name)) is not None}
        if amend.lat is not None and amend.x is None:
            named |= {"x": None, "y": None}
        self.terms = replace(self.terms or Request(amend.ts, id=self.id), **named)
        if isinstance(self.ending, events.Rejection):
            self.ending = self.promise = None
        elif self.trip is not None and self.trip.outcome == "failed":
            self.failures, self.trip, self.promise = self.trips(), None, None

    def report(self, report: FlightReport) -> Trip | None:
        """Return the flight that it is about. One that is scrubbed gets a revocation."""
        trip = self.flown(report.ts) if report.state == "landed" else self.trip
        if trip is not None:
            trip.revise(trip.landing, (*trip.reports, report))
        return trip
