"""From people's files to a job. Whatever would lose an order stops it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from sortie.doubts import Doubts
from sortie.engine import parsing
from sortie.engine.doubting import note_unknown
from sortie.engine.fields import FieldError, build, shown
from sortie.errors import SortieError, UsageError
from sortie.events import Invalid, Request, Settings, Stop, Tick, Truck
from sortie.recordings.backlog import Backlog
from sortie.recordings.items import KNOWN_ORDER, Item
from sortie.recordings.outline import UNNAMED
from sortie.recordings.source import Problem, Source
from sortie.recordings.unstamped import HEAD_START, lead_of
from sortie.scheduler.flights.route import place_of
from sortie.scheduler.settings import conflict, contradiction, merge
from sortie.tour.job import MOST_ORDERS, Crew, Job


class JobFiles:
    """The `truck` events and the orders of some files, with what was wrong in them."""

    def __init__(self, sources: Sequence[Source]) -> None:
        with Backlog(sources) as backlog:
            items = [item for item in backlog if not isinstance(item.event, Tick)]
        expected = _doubts_of_crew()
        self.problems = [note for note in backlog.notes if note.cause not in expected]
        self.problems += filter(None, map(_fault, items))
        self._trucks = [(i.event, i) for i in items if isinstance(i.event, Truck)]
        self._orders = [
            (i.event, i) for i in _as_given(items, sources) if isinstance(i.event, Request)
        ]

    def job(
        self,
        settings: Settings,
        named: frozenset[str],
        crew: Mapping[str, Any],
        depot: tuple[float, float] | None,
        start: int | None,
    ) -> Job:
        """The arguments are from flags. A `truck` event overrides the settings and the crew."""
        self._check_orders()
        stops: list[Stop] = []
        for event, item in self._trucks:
            settings, named, _ = merge(settings, named, event, False)
            fields = parsing.with_fields(item.value or b"")[1]
            crew = {**crew, **{name: value for name, value in fields.items() if value is not None}}
            stops = event.stops or stops
        if problem := conflict(settings):
            raise UsageError(problem)
        if settings.policy == "variable-size":
            raise UsageError("a tour needs a known rack, and variable-size has none: use pooled")
        stop = self._depot(stops, depot, start)
        stamps = [event.ts for event, item in self._trucks if item.tie >= 0]
        ts = max(stamps, default=max(0, stop.at - HEAD_START - lead_of(settings)))
        if ts > stop.at:
            raise SortieError("the truck event is stamped after its start: give it an earlier ts")
        orders = [
            replace(order, ts=ts if item.tie == KNOWN_ORDER else max(ts, order.ts), planned=None)
            for order, item in self._orders
        ]
        if mixed := [order for order in orders if len(place_of(order)) != len(place_of(stop))]:
            raise SortieError(
                f"the order {shown(mixed[0].id)} and the depot mix x,y with lat,lon: use one kind"
            )
        try:
            staff = build(Crew, crew)
        except FieldError as fault:
            raise UsageError(str(fault)) from None
        truck = orders[0].truck or UNNAMED
        return Job(
            ts=ts,
            truck=truck,
            settings=settings,
            named=named,
            crew=staff,
            depot=stop,
            orders=orders,
        )

    def _check_orders(self) -> None:
        if any(problem.kind in ("unreadable", "invalid") for problem in self.problems):
            raise SortieError("no tour is planned without those records: mend or remove them")
        if not self._orders:
            raise SortieError("there are no orders to plan: each needs an id and a place")
        trucks = sorted(
            {e.truck or "" for e, _ in self._trucks} | {e.truck or "" for e, _ in self._orders}
        )
        if len(trucks) > 1:
            raise SortieError(
                f"a tour is for one truck, but {shown(trucks[0])} and {shown(trucks[1])} are "
                "named: plan each on its own, with its name on its depot and its orders"
            )
        if len(self._orders) > MOST_ORDERS:
            raise SortieError(
                f"there are {len(self._orders):,} orders, and a tour takes at most {MOST_ORDERS}: "
                "share them among several tours"
            )
        [(id, count)] = Counter(order.id for order, _ in self._orders).most_common(1)
        if count > 1:
            raise SortieError(f"{count} orders have the id {shown(id)}: give each its own")

    def _depot(
        self, stops: list[Stop], depot: tuple[float, float] | None, start: int | None
    ) -> Stop:
        if depot is None:
            if not stops:
                raise UsageError(
                    "there is no depot: pass --depot and --start, or a truck event with one stop"
                )
            if len(stops) > 1:
                raise SortieError(
                    f"the truck has {len(stops)} stops: give it only the depot, and the tour "
                    "makes the others"
                )
            return stops[0]
        if stops:
            raise UsageError("the files have a depot already: leave out --depot")
        first = self._orders[0][0]
        names = ("x", "y") if len(place_of(first)) == 2 else ("lat", "lon")
        try:
            return build(Stop, {"at": start, **dict(zip(names, depot, strict=True))})
        except FieldError as fault:
            raise UsageError(f"--depot: {fault}") from None


def _fault(item: Item) -> Problem | None:
    match item.event:
        case None:
            return item.problem(item.cause or "", "unreadable")
        case Invalid(id=id, detail=detail):
            cause: str | None = f"the order {shown(id)} cannot be read: {detail}"
        case Request(id=id, launch=launch):
            own = f"the order {shown(id)} brings its own flight: give it a place instead"
            cause = None if launch is None else own
        case Truck() as truck:
            cause = contradiction(truck)
        case other:
            cause = f"a tour is made of a truck and its orders, not {other.__struct_config__.tag}"
    return None if cause is None else item.problem(cause, "invalid")


def _as_given(items: list[Item], sources: Sequence[Source]) -> list[Item]:
    """File by file and line by line, whatever their stamps, as the road table goes by that."""
    parts = list(dict.fromkeys(item.file for item in items))  # A workbook has one for each sheet.
    names = [source.name for source in sources]

    def rank(item: Item) -> tuple[int, ...]:
        file = max((name for name in names if item.file.startswith(name)), key=len)
        return names.index(file), parts.index(item.file), item.line, item.number

    return sorted(items, key=rank)


def _doubts_of_crew() -> set[str]:
    """What the engine says of the fields that only a tour reads."""
    doubts = Doubts()
    note_unknown(doubts, Truck, dict.fromkeys(Crew.__struct_fields__, True))
    return {doubt.message for doubt in doubts.take()}
