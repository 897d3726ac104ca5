"""Every event on the wire. The files in schemas/ are generated from these types.

Input types describe an event's plain form. `engine.decoding` brings the other accepted
spellings (RFC 3339 times, numeric ids, a missing type) into it.
"""

from typing import Annotated, Final, Literal

from msgspec import Meta, Struct, field

MAX_TIME: Final = 253_402_300_799_999  # The last millisecond of the year 9999.
MAX_ID_LENGTH: Final = 256
MAX_STOPS: Final = 10_000

_COST_UNIT: Final = "Watt-hours with an aircraft. Otherwise seconds of flight, or your own unit."

Time = Annotated[int, Meta(ge=0, le=MAX_TIME, description="Epoch milliseconds.")]
Id = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
Cost = Annotated[float, Meta(ge=0, le=1e12, description=_COST_UNIT)]
Battery = Annotated[float, Meta(ge=0.001, le=1e12, description="In the unit of `cost`.")]
Seconds = Annotated[float, Meta(ge=0, le=1e6, description="Seconds.")]
Speed = Annotated[float, Meta(ge=0.001, le=1e6, description="Metres a second.")]
Kilograms = Annotated[float, Meta(ge=0, le=1e6, description="Kilograms.")]
Metres = Annotated[float, Meta(ge=-1e9, le=1e9, description="Metres.")]
Latitude = Annotated[float, Meta(ge=-90, le=90, description="Degrees north.")]
Longitude = Annotated[float, Meta(ge=-180, le=180, description="Degrees east.")]
Hover = Annotated[float, Meta(ge=0, le=1, description="Share of the flying drain while waiting.")]
Detour = Annotated[float, Meta(ge=0, le=100, description="Extra cost allowed, as a share.")]
Rack = Annotated[int, Meta(ge=0, le=1_000_000_000, description="Drones that the truck can carry.")]
Reserve = Annotated[float, Meta(ge=0, le=0.99, description="Share of a battery that is kept back.")]
Pads = Annotated[int, Meta(ge=1, le=1000, description="Launches and recoveries at once.")]
Names = Annotated[list[Id], Meta(min_length=1, max_length=1000, description="The rack's drones.")]
Priority = Annotated[int, Meta(ge=0, le=100, description="Higher goes first.")]
WindSpeed = Annotated[float, Meta(ge=0, le=1000, description="Metres a second.")]
Bearing = Annotated[float, Meta(ge=-360, le=360, description="Degrees clockwise from north.")]
Margin = Annotated[float, Meta(ge=0, le=10, description="How much longer, as a share.")]
Spares = Annotated[int, Meta(ge=0, le=1000, description="Batteries beside those in the drones.")]
Rate = Annotated[float, Meta(ge=0, le=1e12, description="What a battery gains in an hour.")]
StopIndex = Annotated[int, Meta(ge=0, le=MAX_STOPS, description="In the route, from 0.")]
Watts = Annotated[float, Meta(ge=0, le=1e6, description="Watts.")]
Curve = Annotated[
    list[tuple[Kilograms, Watts]],
    Meta(min_length=1, max_length=100, description="[kg, watts] points, from 0 kg up."),
]

PolicyName = Literal["pooled", "next-fit", "first-fit", "variable-size", "lookahead"]
Reason = Literal[
    "over_battery",
    "over_payload",
    "unreachable",
    "no_route",
    "too_late",
    "no_drone",
    "ended",
    "invalid",
]
Refused = Literal[
    "cancel",
    "amend",
    "drone",
    "ground",
    "unground",
    "status",
    "flight",
    "truck",
    "arrival",
    "departure",
    "end",
]
RefusalReason = Literal[
    "unknown",
    "too_small",
    "not_needed",
    "duplicate",
    "grounded",
    "rack_full",
    "wrong_policy",
    Reason,
]
Liftable = Literal[
    "service",
    "turnaround",
    "hover",
    "swap",
    "max_drones",
    "max_payload",
    "notice",
    "detour",
    "aircraft",
    "reserve",
    "wind",
    "launch_time",
    "recovery_time",
    "pads",
    "drones",
    "promise",
    "window",
    "tracked",
    "margin",
    "max_hold",
    "settle",
    "max_wind",
    "spares",
    "charge_rate",
]


# Settings, and the parts of input events.


class Power(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What each phase of a flight draws. A phase that is left out draws what `cruise` does."""

    climb: Watts | Curve | None = None
    cruise: Watts | Curve
    descent: Watts | Curve | None = None
    hover: Watts | Curve | None = None
    service: Watts | Curve | None = None


class Aircraft(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How long each take-off and landing takes, and the power of each phase."""

    climb: Seconds = 0.0
    descent: Seconds = 0.0
    watts: Power


class Wind(Struct, frozen=True, kw_only=True):
    """The wind's speed, and the direction that it blows from."""

    speed: WindSpeed
    from_: Bearing = field(name="from")


class Settings(Struct, frozen=True, kw_only=True):
    """How a truck is scheduled, where its `truck` event does not say otherwise."""

    policy: PolicyName = "pooled"
    battery: Battery = 1800.0
    speed: Speed = 15.0
    service: Seconds = 0.0
    turnaround: Seconds = 0.0
    hover: Hover = 0.0
    swap: Seconds | None = None
    max_drones: Rack | None = None
    max_payload: Kilograms | None = None
    notice: Seconds = 0.0
    detour: Detour = 0.25
    aircraft: Aircraft | None = None
    reserve: Reserve = 0.0
    wind: Wind | None = None
    launch_time: Seconds = 0.0
    recovery_time: Seconds = 0.0
    pads: Pads = 1
    drones: Names | None = None
    promise: bool = False
    window: Seconds | None = None
    tracked: bool = False
    margin: Margin | None = None
    max_hold: Seconds = 0.0
    settle: Seconds = 0.0
    max_wind: WindSpeed | None = None
    spares: Spares | None = None
    charge_rate: Rate = 0.0


class Stop(Struct, kw_only=True, omit_defaults=True, gc=False):
    """Where the truck stands from `at` to `until`: `x` and `y`, or `lat` and `lon`."""

    at: Time
    until: Time | None = None
    x: Metres | None = None
    y: Metres | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    id: Id | None = None
    closed: bool | None = None
    deliver: list[Id] | None = None


class Planned(Struct, frozen=True, kw_only=True, gc=False):
    """The flight that a tour has planned for a request with a place."""

    launch: Time
    land: Time
    from_stop: StopIndex
    to_stop: StopIndex


class _Event(Struct, tag_field="type", tag=str.lower, omit_defaults=True, gc=False):
    ts: Time


# Input: ticks, and the events of the requests topic.


class Tick(_Event):
    """Everything stamped up to `ts`, less the grace, has been sent."""


class Truck(_Event, kw_only=True):
    """A truck's settings and route. A later one changes the fields that it names."""

    truck: Id | None = None
    policy: PolicyName | None = None
    battery: Battery | None = None
    speed: Speed | None = None
    service: Seconds | None = None
    turnaround: Seconds | None = None
    hover: Hover | None = None
    swap: Seconds | None = None
    max_drones: Rack | None = None
    max_payload: Kilograms | None = None
    notice: Seconds | None = None
    detour: Detour | None = None
    aircraft: Aircraft | None = None
    reserve: Reserve | None = None
    wind: Wind | None = None
    launch_time: Seconds | None = None
    recovery_time: Seconds | None = None
    pads: Pads | None = None
    drones: Names | None = None
    promise: bool | None = None
    window: Seconds | None = None
    tracked: bool | None = None
    margin: Margin | None = None
    max_hold: Seconds | None = None
    settle: Seconds | None = None
    max_wind: WindSpeed | None = None
    spares: Spares | None = None
    charge_rate: Rate | None = None
    unset: list[Liftable] | None = None
    stops: Annotated[list[Stop], Meta(max_length=MAX_STOPS)] | None = None


class _Terms(_Event, kw_only=True):
    truck: Id | None = None
    id: Id
    launch: Time | None = None
    land: Time | None = None
    cost: Cost | None = None
    x: Metres | None = None
    y: Metres | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    due: Time | None = None
    weight: Kilograms | None = None
    earliest: Time | None = None
    service: Seconds | None = None
    priority: Priority | None = None
    loaded: Time | None = None
    planned: Planned | None = None


class Request(_Terms, kw_only=True):
    """A parcel to deliver: a flight (`launch`, `land`, `cost`), or a place to fly to."""


class Amend(_Terms, kw_only=True):
    """Changes the fields that it names, of a request that has not launched or has failed."""


class Cancel(_Event, kw_only=True):
    """Withdraws a request that has not launched."""

    truck: Id | None = None
    id: Id


class Offer(_Event, tag="drone", kw_only=True):
    """Offers one drone, with its own battery, to a `variable-size` truck."""

    truck: Id | None = None
    drone: Id | None = None
    battery: Battery


class Ground(_Event, kw_only=True):
    """A drone takes no more flights. Where the truck has `drones`, it must be one of those."""

    truck: Id | None = None
    drone: Id


class Unground(_Event, kw_only=True):
    """Returns a grounded or stranded drone to service."""

    truck: Id | None = None
    drone: Id


class Status(_Event, kw_only=True):
    """What a drone reports: its `charge`, the time at which it will be `ready`, or both."""

    truck: Id | None = None
    drone: Id
    charge: Cost | None = None
    ready: Time | None = None


class FlightReport(_Event, tag="flight", kw_only=True):
    """What happened at `ts` to the flight of the request `id`."""

    truck: Id | None = None
    id: Id
    state: Literal["launched", "landed", "scrubbed", "delivered", "failed"]


class _AtStop(_Event, kw_only=True):
    truck: Id | None = None
    stop: StopIndex | None = None
    stop_id: Id | None = None


class Arrival(_AtStop, kw_only=True):
    """A tracked truck has reached the stop with the index `stop`, or the id `stop_id`."""


class Departure(_AtStop, kw_only=True):
    """A tracked truck has left the stop with the index `stop`, or the id `stop_id`."""


class Position(_Event, kw_only=True):
    """Where a tracked truck is: `x` and `y`, or `lat` and `lon`."""

    truck: Id | None = None
    x: Metres | None = None
    y: Metres | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None


class End(_Event, kw_only=True):
    """Closes a truck's day."""

    truck: Id | None = None


# Output: the events of the assignments topic, and their parts.


class Location(Struct, frozen=True, omit_defaults=True, gc=False):
    """A customer's or a stop's coordinates as they were given, and a stop's `id`."""

    x: float | None = None
    y: float | None = None
    lat: float | None = None
    lon: float | None = None
    id: str | None = None


class Acceptance(_Event):
    """A promise: a drone reaches the customer by `by`, and not before any `from`."""

    truck: str
    request: str
    eta: int
    by: int
    from_: int | None = field(name="from", default=None)


class Assignment(_Event):
    """A drone flies a request. At `swap_at` the crew swaps its battery, for any `spare` named."""

    truck: str
    request: str
    drone: str
    launch: int
    land: int
    cost: float
    battery_left: float
    from_stop: int | None = None
    to_stop: int | None = None
    swap_at: int | None = None
    eta: int | None = None
    from_place: Location | None = None
    place: Location | None = None
    to_place: Location | None = None
    weight: float | None = None
    spare: str | None = None


class Rejection(_Event):
    """A request will not be flown. `broken_promise` marks one that had an acceptance."""

    truck: str
    request: str
    reason: Reason
    detail: str
    broken_promise: bool = False


class Cancellation(_Event):
    """A request was withdrawn."""

    truck: str
    request: str


class Revocation(_Event):
    """An assignment is void before its launch. The request gets a new outcome."""

    truck: str
    request: str
    drone: str
    reason: Literal["cancelled", "grounded", "rerouted", "status"]


class Diversion(_Event):
    """An airborne drone has a new landing, or a new `cost` for its whole flight."""

    truck: str
    request: str
    drone: str
    land: int
    cost: float
    battery_left: float
    to_stop: int
    to_place: Location | None = None


class Stranded(_Event):
    """An airborne drone cannot meet the truck, and must put down. It gets no more flights."""

    truck: str
    request: str
    drone: str
    detail: str


class Grounding(_Event):
    """Confirms a `ground` event. `flights` is 0 for a name that has not flown today."""

    truck: str
    drone: str
    flights: int


class Ungrounding(_Event):
    """Confirms an `unground` event."""

    truck: str
    drone: str


class Hold(_Event):
    """The driver stays at this stop until `until`. The latest one counts."""

    truck: str
    stop: int
    until: int
    stop_id: str | None = None


class Duty(Struct, frozen=True, omit_defaults=True, gc=False):
    """A launch, a landing or a swap at about `at`. It names its drone once that is assigned."""

    request: str
    at: int
    drone: str | None = None


class Briefing(_Event):
    """What is planned at the next stop, reached at about `at`, and the `seconds` that it takes."""

    truck: str
    stop: int
    at: int
    launches: list[Duty]
    landings: list[Duty]
    swaps: list[Duty]
    seconds: float
    stop_id: str | None = None


class DroneWanted(_Event, tag="drone_wanted"):
    """Asks for a drone with at least `battery`. One of those `waiting` is rejected after `by`."""

    truck: str
    waiting: int
    battery: float
    by: int


class Refusal(_Event):
    """Answers an input event, other than a request, that could not be carried out."""

    truck: str
    event: Refused
    reason: RefusalReason
    detail: str
    request: str | None = None
    drone: str | None = None


class Summary(_Event):
    """A truck's day is over. Of those `assigned`, reports confirmed `delivered` and `failed`."""

    truck: str
    policy: PolicyName
    drones: int
    lower_bound: int
    assigned: int
    rejected: int
    cancelled: int = 0
    duplicates: int = 0
    batteries: int | None = None
    expired: bool = False
    delivered: int = 0
    failed: int = 0


Input = (
    Truck
    | Request
    | Amend
    | Cancel
    | Offer
    | Ground
    | Unground
    | Status
    | FlightReport
    | Arrival
    | Departure
    | Position
    | End
)
Output = (
    Assignment
    | Rejection
    | Cancellation
    | Revocation
    | Diversion
    | Stranded
    | Grounding
    | DroneWanted
    | Refusal
    | Summary
    | Acceptance
    | Ungrounding
    | Hold
    | Briefing
)


class Invalid(Struct, tag_field="type", tag="invalid", gc=False):
    """Stands in for a request that names its id but cannot be read. Never on the wire."""

    ts: int  # Negative if it could not be read.
    truck: str | None
    id: str
    detail: str
