"""Today's format of the state and journal topics, which is 3. Any change here is a new format.

A *checkpoint* is a `Head` and then `Page`s of trucks. After it, each transaction writes

- to the state topic, one `Patch` or more: the facts that it changed. Recovery lays patches over
  the checkpoint. It runs no policy, so any release can take over from any other.
- to the journal, one `Entry` or more: the input that it applied, and what it published.

A record's value holds its headers too, if it has any: see `engine/headers.py`.

In a checkpoint a truck is whole. If it is large, the rest of it follows in layers that are not.

A field with a default came with format 3, so a frame of format 2 reads as it is. A later format
can add fields in the same way, at the end of a row.

No struct here is used by live code, and the order of its fields is the format. Times are epoch
milliseconds, and charges thousandths. `scheduler/` says what the fields of the same names mean.
"""

from typing import Any

from msgspec import Struct

Place = tuple[float, ...]
Degrees = tuple[float, float]
Spare = tuple[str, int, int]  # name, charge, since
Flight = tuple[int, int, int, int, int]  # launch, land, cost, from_stop, to_stop
Stage = tuple[int, int, tuple[Place, Place] | None, float | None]  # time, drain, leg, speed
Course = tuple[int, int, list[Stage], Place, Place]  # flown, spent, stages, via, target
Record = tuple[int, bytes | None, bytes | None]  # offset, key, value


class _Row(Struct, array_like=True, forbid_unknown_fields=True, omit_defaults=True, gc=False):
    pass


class _Named(Struct, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Settings(_Named):
    values: dict[str, Any] = {}  # Those that are not the default, as in a `truck` event.
    named: list[str] = []


class Config(_Named):
    defaults: Settings
    limits: dict[str, int | float]
    placement: tuple[int, int, str]  # partition, partitions, partitioner


class Ticks(_Named):
    offsets: dict[int, int] = {}
    latest: int = -1
    suspect: int | None = None
    arrived: int | None = None
    live: int | None = None


class Cursor(_Named):
    offset: int
    ticks: Ticks
    transactions: int
    origin: int = 0
    topic_ids: dict[str, str] = {}


class ParcelRecord(_Row):
    loaded: int
    planned: Flight | None
    asked: tuple[int | None, int | None] | None  # earliest, due
    stamps: dict[str, int]
    told: int
    lag: int
    own: Flight | None = None


class Parcel(_Row):
    id: str
    order: int
    flight: Flight
    cheapest: int
    customer: tuple[Place, int | None, float | None] | None  # place, earliest, service
    weight: float | None
    due: int | None
    priority: int
    promised: bool
    slot: int | None
    degrees: Degrees | None = None
    fate: int = 0  # flown, delivered, failed, rejected, cancelled
    record: ParcelRecord | None = None


class Booking(_Row):
    parcel: Parcel
    swap_at: int | None
    fresh: int
    stands: bool
    noticed: int | None = None
    spare: Spare | None = None
    taken_out: str = ""


class Drone(_Row):
    number: int
    name: str
    lane: int
    battery: int
    flights: int
    flight: Flight | None  # Unless its parcel has it.
    parcel: Parcel | None
    course: Course | None
    stranded: bool
    left: int
    swapped_at: int
    ready: int
    bookings: list[Booking] | None
    charge: int
    free_at: int
    left_at: int = 0
    sag: int = 0
    pack: str | None = None
    strands_at: int | None = None


class Visit(_Row):
    at: int
    until: int
    place: Place
    degrees: Degrees | None = None
    id: str | None = None
    closed: bool = False


class Rules(_Row):
    settings: Settings
    visits: list[Visit]


class Progress(_Row):
    stop: int
    standing: bool
    since: int
    expected: int
    heard: int
    fix: tuple[int, Place] | None
    estimated: int
    coming: int
    waits: dict[int, int]
    held: int
    hold: int
    briefed: int


class Queue(_Row):
    parcels: list[Parcel]  # In a patch, each replaces the one with its order.
    left: list[int]  # The orders of those that a patch removes.


class Report(_Row):
    charge: int | None
    ready: int | None
    charge_at: int = -1
    ready_at: int = -1
    grounding_at: int = -1
    back: int = 0


class Names(_Row):
    grounded: list[str]
    reports: dict[str, Report]


class Day(_Row):
    """In a patch, None stands for no change, and `seen` and `drones` hold only what has changed."""

    whole: bool
    now: int
    rules: Rules | None
    seen: dict[str, int]
    unrouted: Queue
    waiting: Queue
    drones: list[Drone]
    rack_size: int
    names: Names | None
    # drones, swaps, assigned, rejected, cancelled, duplicates, last_landing
    totals: tuple[int, int, int, int, int, int, int]
    # peak, energy, over_half, launched, largest_offer, charge_limits
    bound: tuple[int, int, int, int, int, bool]
    real: bool
    asked_for_drone: bool
    notes: dict[str, int]  # The policy's. They bind nobody. In a patch, none is no change.
    past: list[Parcel] = []  # In a patch, those to add.
    stamps: dict[str, int] | None = None
    progress: Progress | None = None  # From here to `failed`, all are always whole.
    spares: list[Spare] | None = None
    doubted: list[Parcel] = []
    delivered: int = 0
    failed: int = 0
    traces: dict[str, bytes] = {}  # Trace contexts, by request. In a patch, those to add.


class Inbox(_Row):
    """Records that wait for the clock, as they came. In a patch, only the new ones."""

    records: list[tuple[int, int, bytes]]  # stamp, offset, value
    fed: tuple[int, int]  # The stamp and offset of the last that left. None before it still waits.


class EndedDay(_Row):
    whole: bool
    at: int
    until: int
    seen: dict[str, int]
    halted: bool = False


class Memory(_Row):
    until: int
    settings: Settings | None
    stamps: dict[str, int]
    names: Names
    overtakers: list[tuple[str, int, bytes]]  # id, stamp, value


class Truck(_Row):
    name: str
    whole: bool  # Otherwise it is laid over what is stored of the truck.
    clock: int
    latest: int
    inbox: Inbox
    day: Day | None
    ended: EndedDay | None
    memory: Memory | None = None  # Always whole.


class _Tagged(Struct, tag=str.lower, array_like=True, forbid_unknown_fields=True):
    pass


class Head(_Tagged):
    release: str
    config: Config
    clock: int
    latest: int
    cursor: Cursor
    fresh: bool  # Whether the partition's history begins here.
    restored: bool  # Whether a worker took over here, and so built its plans afresh.
    output_offset: int  # Where the outputs that follow begin.


class Page(_Tagged):
    trucks: list[Truck]


class Patch(_Tagged):
    config: Config | None
    clock: int
    latest: int
    cursor: Cursor
    trucks: list[Truck]
    gone: list[str]


class Accept(_Tagged):
    records: list[Record]


class Clock(_Tagged):
    ts: int


class RunAhead(_Tagged):
    clocks: dict[str, int]


class Configure(_Tagged):
    config: Config


Step = Accept | Clock | RunAhead | Configure


class Entry(_Tagged):
    """Each step was taken once all the work that was due had been done."""

    steps: list[Step]
    cursor: Cursor
    published: list[bytes]
    dead_letters: list[tuple[int, str, str]]  # Of the requests topic: offset, cause, detail.
    settled: bool  # Whether no work was due at its end.


Frame = Head | Page | Patch | Entry
