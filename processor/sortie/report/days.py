"""A truck's day as people see it. These are the board's JSON, and what the page's scripts read."""

from typing import Literal, NamedTuple

from msgspec import Struct, field

from sortie import events

Point = tuple[float, float]  # Metres east and north.
State = Literal[
    "waiting", "promised", "assigned", "aloft", "delivered", "failed", "rejected", "cancelled"
]


class _View(Struct, omit_defaults=True, gc=False):
    pass


class Line(NamedTuple):
    """A line of a parcel's story. `at` is a time that ends its text."""

    ts: int
    text: str
    at: int | None = None


class Parcel(_View):
    id: str
    state: State
    asked: int
    story: list[Line]
    place: Point | None = None
    drone: str | None = None
    eta: int | None = None
    from_: int | None = field(name="from", default=None)  # From and by when it is promised.
    by: int | None = None
    confirmed: bool | None = None  # Of a delivery: whether a report says so.
    rejected_at: int | None = None
    reason: str | None = None
    detail: str | None = None
    broken: bool = False  # Whether it was rejected after a promise.


class Flight(_View):
    request: str
    asked: int
    launch: int
    land: int
    cost: float
    left: float  # The battery after it, as last published.
    eta: int | None = None
    wait: tuple[int, int] | None = None  # About when it hovers at its stop.
    start: Point | None = None
    place: Point | None = None
    end: Point | None = None
    diverted: bool = False
    stranded: int | None = None  # Since when.
    outcome: str | None = None  # "delivered" or "failed", if that was reported.


class Drone(_View):
    name: str
    state: Literal["aboard", "aloft", "grounded", "stranded"]
    battery: float
    flights: list[Flight]
    swaps: list[int]
    reports: list[tuple[int, float]]  # When, and what charge.
    groundings: list[tuple[int, int | None]]  # From when, and until when.


class Duty(_View):
    """A launch, a landing or a swap. With no `drone`, it is planned and not yet assigned."""

    at: int
    request: str
    drone: str | None = None
    spare: str | None = None


class Stop(_View):
    stop: int | None  # Its index in the latest route, if it is in that.
    at: int  # The timetable.
    until: int
    place: Point
    launches: list[Duty]
    landings: list[Duty]
    swaps: list[Duty]
    id: str | None = None
    closed: bool = False
    deliver: list[str] | None = None
    arrived: int | None = None  # What a tracked truck did.
    departed: int | None = None
    hold: int | None = None


class NextStop(Stop, kw_only=True):
    """Where the truck stands, or else the stop that it is driving to."""

    here: bool
    expected: int  # When it gets there, or did.
    stay_until: int


class Change(NamedTuple):
    """Something that upset the plan, or that needs a person."""

    ts: int
    kind: str
    request: str | None
    drone: str | None
    detail: str


class Outline(_View):
    """A day in one line. The `counts` of its parcels, by state, add up to all of them."""

    truck: str
    start: int
    now: int | None  # The fleet's clock. None once the day is over.
    counts: dict[State, int]
    confirmed: int  # Of those delivered.
    promised: int  # Parcels that ever were.
    broken: int
    drones: int
    aloft: int  # Drones, on their way out or home.
    stranded: int
    alerts: list[Change]
    late: float | None = None  # Seconds, of a tracked truck.
    bound: int | None = None  # The summary's `lower_bound`, unless batteries are renewed.
    batteries: int | None = None
    lowest: float | None = None  # The least share of a battery with which a flight ends.


class Day(Struct):
    truck: str
    outline: Outline
    settings: events.Settings  # As they stood last.
    summary: events.Summary | None  # None while the day is open.
    origin: Point | None  # The latitude and longitude from which metres count.
    position: Point | None  # The truck's, while the day is open.
    stops: list[Stop]
    next_stop: NextStop | None
    parcels: list[Parcel]
    drones: list[Drone]
    changes: list[Change]
    reported: bool  # Whether any drone sent a status.

    def flights(self) -> list[Flight]:
        return [flight for drone in self.drones for flight in drone.flights]
