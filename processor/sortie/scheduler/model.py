"""The things that a dispatcher talks about.

These structs are saved as they are, so their field order is part of the state format: add new
fields at the end, with a default.
"""

from typing import Final, Literal

from msgspec import Struct, field

from sortie.events import Settings

Point = tuple[float, ...]  # (x, y) in metres, or a unit vector from the centre of the Earth.


class Flight(Struct, array_like=True, frozen=True, gc=False):
    launch: int
    land: int
    cost: int
    from_stop: int | None = None
    to_stop: int | None = None


class Job(Struct, array_like=True, eq=False, gc=False):
    """A request that can be flown, with the flight now planned for it."""

    id: str
    order: int  # Jobs that launch together are booked in this order, that of their feeding.
    flight: Flight
    cheapest: int  # The least that it could cost. A planner may pick a dearer flight.
    weight: float | None = None
    place: Point | None = None  # None where the request brought its own flight.
    due: int | None = None


class Course(Struct, array_like=True, frozen=True, gc=False):
    """The last leg of a flight in the air. Times are nanoseconds from its launch."""

    via: Point
    leaves: int
    flown: int  # Flying and service time spent before it leaves `via`.
    target: Point


class Trip(Struct, array_like=True, eq=False, gc=False):
    """A published assignment, with what is needed to take it back."""

    job: Job
    drone: int
    charge_before: int
    free_before: int
    swap_at: int | None = None
    state: Literal["loading", "launched", "revoked"] = "loading"
    course: Course | None = None


class Drone(Struct, array_like=True, eq=False, gc=False):
    """A drone as it will be once all its published assignments are flown."""

    number: int  # Its index in the fleet.
    name: str
    charge: int  # OUT_OF_SERVICE once grounded or stranded.
    free_at: int = 0  # Its last landing plus the turnaround.
    flights: int = 0
    trips: list[Trip] | None = None  # Those that could still change, in order of launch.


class Totals(Struct, array_like=True, gc=False):
    """The figures of a day's summary."""

    drones: int = 0  # Those with an assignment that stands.
    swaps: int = 0
    assigned: int = 0
    rejected: int = 0
    cancelled: int = 0
    duplicates: int = 0
    last_landing: int = 0


class SavedBound(Struct, array_like=True, gc=False):
    peak: int = 0
    energy: int = 0
    over_half: int = 0
    launched: int = 0
    largest_offer: int = 0
    busy_until: list[int] = []
    chosen_until: list[int] = []


class SavedDay(Struct, array_like=True):
    settings: Settings
    times: list[int] = []
    points: list[Point] = []
    now: int = 0
    seen: dict[str, int] = {}
    waiting: list[Job] = []
    drones: list[Drone] = []
    grounded: list[str] = []
    bound: SavedBound = field(default_factory=SavedBound)
    totals: Totals = field(default_factory=Totals)
    want: Literal["no", "due", "sent"] = "no"
    plan: bytes | None = None


OUT_OF_SERVICE: Final = -1  # Less than any cost, so no policy needs to know about grounding.
