"""A request as the scheduler holds it, and its flight.

The scheduler's small classes have their constructors written out, because that is what mypyc
compiles to C structs. Being acyclic keeps them from the garbage collector, and a free list
spares a short-lived one its allocation.
"""

from typing import Final, TypeAlias

from mypy_extensions import mypyc_attr, u8

from sortie.scheduler.units import Energy, Millis

Place: TypeAlias = tuple[float, ...]  # (x, y) in metres, or a unit vector from the Earth's centre.
Degrees: TypeAlias = tuple[float, float]  # Latitude and longitude, just as they were given.

NO_STOP: Final = -1


@mypyc_attr(acyclic=True)
class Flight:
    """The paper's interval, from lift-off to touch-down. It is replaced, never changed."""

    __slots__ = ("cost", "from_stop", "land", "launch", "to_stop")

    def __init__(
        self,
        launch: Millis,
        land: Millis,
        cost: Energy,
        from_stop: int = NO_STOP,
        to_stop: int = NO_STOP,
    ) -> None:
        self.launch = launch
        self.land = land
        self.cost = cost
        self.from_stop = from_stop
        self.to_stop = to_stop

    def fields(self) -> tuple[Millis, Millis, Energy, int, int]:
        return self.launch, self.land, self.cost, self.from_stop, self.to_stop

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Flight) and self.fields() == other.fields()

    def __hash__(self) -> int:
        return hash(self.fields())

    def __repr__(self) -> str:
        return f"Flight{self.fields()}"


@mypyc_attr(acyclic=True)
class Customer:
    """Where and when a parcel is wanted."""

    __slots__ = ("degrees", "earliest", "place", "service")

    def __init__(
        self,
        place: Place,
        earliest: Millis | None,
        service: float | None,
        degrees: Degrees | None = None,
    ) -> None:
        self.place = place
        self.earliest = earliest  # A promise can put it off.
        self.service = service  # Seconds, in place of the truck's.
        self.degrees = degrees


class Record:
    """What only some parcels have. Apart from them, it keeps the others small."""

    __slots__ = ("asked", "lag", "loaded", "own", "planned", "stamps", "told")

    def __init__(self) -> None:
        self.loaded: Millis = 0
        self.planned: Flight | None = None  # By a tour, until a change forbids it.
        self.own: Flight | None = None  # The one that it brought, once a report has changed that.
        self.asked: tuple[Millis | None, Millis | None] | None = None  # Its window, unpromised.
        self.stamps: dict[str, Millis] = {}  # Of the newest amendment or report, by its subject.
        # Once it is assigned on a tracked truck:
        self.told: Millis = 0  # The `land` that was last published.
        self.lag: Millis = 0  # By how much the drone was to come after the truck.


# What has become of a parcel that neither waits nor is booked.
FLOWN: Final = 0  # With no word of it, so it is assumed to be delivered.
DELIVERED: Final = 1
FAILED: Final = 2
REJECTED: Final = 3
CANCELLED: Final = 4


@mypyc_attr(acyclic=True)
class Parcel:
    """A request that was taken in, with the flight now planned for it."""

    __slots__ = (
        "_fate",
        "_priority",
        "cheapest",
        "customer",
        "due",
        "flight",
        "id",
        "order",
        "promised",
        "record",
        "slot",
        "weight",
    )

    def __init__(
        self,
        id: str,
        order: int,
        flight: Flight,
        customer: Customer | None = None,
        weight: float | None = None,
        due: Millis | None = None,
        priority: int = 0,
    ) -> None:
        self.id = id
        self.order = order  # Counts the day's requests from 1. It settles ties.
        self.flight = flight
        self.customer = customer  # None where the request brought its own flight.
        self.weight = weight
        self.due = due  # A promise can bring it forward.
        self._priority: u8 = priority  # As a byte, it makes a parcel a seventh smaller.
        self._fate: u8 = FLOWN
        self.promised = False
        self.cheapest: Energy = flight.cost  # A planner may pick a dearer flight.
        self.slot: int | None = None  # Where a planner has put it. Once launched, its drone.
        self.record: Record | None = None

    @property
    def priority(self) -> int:
        return self._priority

    @property
    def fate(self) -> int:
        return self._fate

    @fate.setter
    def fate(self, fate: int) -> None:
        self._fate = fate

    def noted(self) -> Record:
        """Its record, which it gets when first there is something to note."""
        if self.record is None:
            self.record = Record()
        return self.record

    def loaded(self) -> Millis:
        return 0 if self.record is None else self.record.loaded

    def as_asked(self) -> Flight:
        """The flight that it brought, whatever became of that."""
        own = None if self.record is None else self.record.own
        return self.flight if own is None else own

    def planned(self) -> Flight | None:
        return None if self.record is None else self.record.planned
