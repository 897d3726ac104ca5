"""From a record's bytes to an event that has been checked.

1. A request or a position in plain form, with no unknown field, takes one call to msgspec.
2. Any other record is also read as a dictionary, in which unknown fields are looked for.
3. What msgspec refuses goes the slow way, in `parsing`.
4. A record with headers is first unwrapped, and those of a CloudEvent are folded into its value.
"""

from typing import Any, Final

import msgspec

from sortie.doubts import Doubts
from sortie.engine import doubting, envelopes, headers, parsing
from sortie.engine.cloud_events import DoubtfulTypeFields
from sortie.engine.fields import SECONDS_FROM, SECONDS_TO, FieldError
from sortie.events import (
    Amend,
    Arrival,
    Departure,
    Invalid,
    Position,
    Request,
    Status,
    Stop,
    Tick,
    Truck,
    Wind,
)

UNSTAMPED: Final = parsing.UNSTAMPED
MISPLACED_TICK: Final = "a tick belongs in the ticks topic"

Decoded = parsing.Decoded
UnreadableError = envelopes.UnreadableError

# mypyc makes constants of these only where they are final in the module that it compiles.
_WRAPPED: Final[int] = headers.MARK[0]
_SHORT: Final[int] = 2 * envelopes.MAX_NESTING
_USUAL_FROM: Final[int] = doubting.USUAL_FROM
_USUAL_TO: Final[int] = doubting.USUAL_TO
_HEAVY: Final[float] = doubting.HEAVY
_SECONDS_FROM: Final[int] = SECONDS_FROM
_SECONDS_TO: Final[int] = SECONDS_TO
_NEAR_BELOW: Final[int] = SECONDS_FROM // 2
_FAR_ABOVE: Final[int] = 2 * SECONDS_TO
_decode_exact_request: Final = parsing.decode_exact_request
_decode_exact_either: Final = parsing.decode_exact_either
_EXACT_KINDS: Final = parsing.EXACT_KINDS
_decode_plain: Final = parsing.decode_plain
_fields_of: Final = msgspec.structs.astuple


class Decoder:
    """Decodes one stream of records. Every event but a tick comes back with its `truck` set."""

    __slots__ = ("_expects_exact", "_expects_positions", "doubts", "latest")

    def __init__(self, latest: int = 0) -> None:
        self.latest = latest  # The last good `ts`. It tells a clock that counts up from zero.
        self.doubts = Doubts()
        self._expects_exact = True  # A producer that adds a field mostly adds it every time.
        self._expects_positions = False

    def decode(self, key: bytes | None, value: bytes | None) -> Decoded:
        if value and value[0] == _WRAPPED:
            value = _unwrapped(value)
        if not value:
            raise UnreadableError("empty", "the record has no value")
        if len(value) > _SHORT:
            envelopes.check_size(value)
        event: Any = _exact_either(value) if self._expects_positions else None
        if event is None and self._expects_exact:
            event = _exact_request(value)
        if event is None:
            event = self._read(value)
        is_request = type(event) is Request
        try:
            if is_request:
                self._check_request(event)
            elif type(event) is not Invalid:
                self._check_other(event)
        except FieldError as fault:
            if not is_request:
                raise UnreadableError("invalid", str(fault)) from None
            parse(value)  # Raises if it names no type, and was only taken for a request.
            event = Invalid(event.ts, truck=event.truck, id=event.id, detail=str(fault))
            is_request = False
        ts: int = event.ts
        if not is_request and type(event) is Invalid and (ts < 0 or _in_seconds(ts, self.latest)):
            event.ts = UNSTAMPED
        elif not _is_stray(ts, self.latest):
            self.latest = ts
        if (is_request or type(event) is not Tick) and event.truck is None:
            event.truck = envelopes.truck_in(key) if key else "default"
        return event  # type: ignore[no-any-return]

    def _read(self, value: bytes) -> Decoded:
        event, fields = parsing.with_fields(value)
        if isinstance(fields, DoubtfulTypeFields):
            self.doubts.note("unused_field", fields.doubt, fields.doubt)
        if type(event) is Request or type(event) is Invalid:
            self._expects_exact = not doubting.note_unknown(self.doubts, Request, fields)
            doubting.note_borrowed(self.doubts, fields)
        else:
            unknown = doubting.note_unknown(self.doubts, type(event), fields)
            if type(event) is Position:
                self._expects_positions = not unknown
            doubting.note_unread(self.doubts, event, fields)
        if event.ts < _SECONDS_FROM and type(event) is not Invalid:
            doubting.note_days(self.doubts, fields)
        return event

    def _check_request(self, request: Request) -> None:
        fields: tuple[Any, ...] = _fields_of(request)  # Quicker than reading them one by one.
        ts: int = fields[0]
        launch: int | None = fields[3]
        land: int | None = fields[4]
        cost, x, y, lat, lon, due, weight, earliest, service, _, loaded, planned = fields[5:]
        if not _USUAL_FROM <= ts < _USUAL_TO:
            self._check_time("ts", ts, self.latest, ts)
        if weight is not None and weight > _HEAVY:
            doubting.note_amount(self.doubts, "weight", weight)
        if earliest is not None:
            self._check_time("earliest", earliest, ts, ts)
        if loaded is not None or planned is not None:
            self._check_later_terms(request)
        if launch is None or land is None or cost is None:
            if launch is not None or land is not None:
                raise FieldError("a flight needs all of launch, land and cost")
            _check_place(x, y, lat, lon, "a request needs launch, land and cost, or a place:")
            if due is not None and not _USUAL_FROM <= due < _USUAL_TO:
                self._check_time("due", due, ts, ts)
            if lat is not None and x is not None:
                doubting.note_two_places(self.doubts, "a request")
            if service is not None:
                doubting.note_amount(self.doubts, "service", service)
            if cost is not None:
                self._note_unused("cost", "without launch and land")
        else:
            if not _USUAL_FROM <= launch < land < _USUAL_TO:
                self._check_time("launch", launch, ts, ts)
                self._check_time("land", land, launch, ts)
                if land <= launch:
                    raise FieldError(f"land {land} must be after launch {launch}")
            if due is not None or earliest is not None:
                self._note_unused("earliest" if due is None else "due", "that gives its own flight")
        if earliest is not None and due is not None and due < earliest:
            raise FieldError(f"earliest {earliest} must not be after due {due}")

    def _check_later_terms(self, terms: Request | Amend) -> None:
        planned = terms.planned
        if terms.loaded is not None:
            self._check_time("loaded", terms.loaded, terms.ts, terms.ts)
        if planned is not None:
            self._check_time("planned.launch", planned.launch, terms.ts, terms.ts)
            if planned.land <= planned.launch or planned.to_stop < planned.from_stop:
                raise FieldError("planned must land after its launch, and at no earlier stop")
            if terms.launch is not None:
                self._note_unused("planned", "that gives its own flight")

    def _check_other(self, event: Decoded) -> None:
        self._check_time("ts", event.ts, self.latest, event.ts)
        if isinstance(event, Truck):
            if event.stops:
                self._check_route(event.stops, event.ts)
                doubting.note_route(self.doubts, event.stops)
            elif event.stops is not None:
                doubting.note_no_stops(self.doubts)
            if event.wind is not None and event.wind.from_ < 0:
                event.wind = Wind(speed=event.wind.speed, from_=event.wind.from_ + 360)
            doubting.note_settings(self.doubts, event)
        elif isinstance(event, Status):
            self._check_status(event)
        elif isinstance(event, Position):
            _check_place(event.x, event.y, event.lat, event.lon, "a position needs")
        elif (
            isinstance(event, Arrival | Departure) and event.stop is None and event.stop_id is None
        ):
            raise FieldError("an arrival or a departure needs stop or stop_id")
        elif isinstance(event, Amend):
            for name in ("launch", "land", "due", "earliest"):
                self._check_time(name, getattr(event, name) or event.ts, event.ts, event.ts)
            doubting.note_amount(self.doubts, "weight", event.weight)
            self._check_later_terms(event)

    def _check_status(self, status: Status) -> None:
        """A `ready` that cannot be read does not take a low charge with it."""
        if status.ready is None and status.charge is None:
            raise FieldError("a status needs charge or ready")
        try:
            if status.ready:
                self._check_time("ready", status.ready, status.ts, status.ts)
        except FieldError as fault:
            if status.charge is None:
                raise
            self.doubts.note("ignored", "ready", f"a status's ready is ignored: {fault}")
            status.ready = None

    def _check_route(self, stops: list[Stop], ts: int) -> None:
        if any(stop.lat is not None and stop.x is not None for stop in stops):
            doubting.note_two_places(self.doubts, "a stop")
            if not any(stop.x or stop.y or stop.lat is None or stop.lon is None for stop in stops):
                for stop in stops:
                    stop.x = stop.y = None
        for index, stop in enumerate(stops):
            at, until = stop.at, stop.until
            if stop.x is None or stop.y is None:
                _check_place(stop.x, stop.y, stop.lat, stop.lon, f"stops[{index}] needs")
            if _is_odd(at, ts):
                self._check_time(f"stops[{index}].at", at, ts, ts)
            if until is not None and _is_odd(until, ts):
                self._check_time(f"stops[{index}].until", until, ts, ts)
            if until is not None and until < at:
                raise FieldError(f"stops[{index}].until is before its at")
        for index in range(1, len(stops)):
            before, stop = stops[index - 1], stops[index]
            if stop.at < before.at:
                raise FieldError(f"stops[{index}].at is before the stop that precedes it")
            if (stop.x is None or stop.y is None) != (before.x is None or before.y is None):
                raise FieldError(f"stops[{index}] mixes x,y with lat,lon on one route")

    def _check_time(self, path: str, time: int, near: int, ts: int) -> None:
        if _is_odd(time, ts):
            if _in_seconds(time, near):
                raise FieldError(f"{path} {time} looks like seconds: send epoch milliseconds")
            doubting.note_time(self.doubts, path, time, ts)

    def _note_unused(self, name: str, which: str) -> None:
        self.doubts.note("unused_field", name, f"{name} is ignored in a request {which}")


def parse(value: bytes) -> Decoded:
    """The event in a record's value, unchecked. It depends on nothing but the bytes."""
    event: Decoded
    if value[0] == _WRAPPED:
        value = _unwrapped(value) or b""
    try:
        event = _decode_plain(value)
    except (msgspec.DecodeError, UnicodeError):
        event = parsing.slowly(value)[0]
    return event


def _unwrapped(value: bytes) -> bytes | None:
    own, bare = headers.unwrap(value)
    return envelopes.fold_headers(own, bare)


def _exact_request(value: bytes) -> Any:
    try:
        request = _decode_exact_request(value)
    except (msgspec.DecodeError, UnicodeError):
        return None
    request.__class__ = Request
    return request


def _exact_either(value: bytes) -> Any:
    try:
        event = _decode_exact_either(value)
    except (msgspec.DecodeError, UnicodeError):
        return None
    event.__class__ = _EXACT_KINDS[type(event)]
    return event


def _is_odd(time: int, ts: int) -> bool:
    """Whether a time is neither in the usual years nor, like `ts`, on a clock that began at 0."""
    if time < _SECONDS_FROM:
        return ts >= _USUAL_FROM
    return not _USUAL_FROM <= time < _USUAL_TO


def _in_seconds(time: int, near: int) -> bool:
    """Whether `time` is in epoch seconds, and not just day 17 of a clock that began at 0."""
    return _SECONDS_FROM <= time < _SECONDS_TO and not _is_counting(near)


def _is_counting(time: int) -> bool:
    """Whether a clock that began at 0 is now near the values that seconds would have."""
    return _NEAR_BELOW <= time < _SECONDS_TO


def _is_stray(time: int, latest: int) -> bool:
    """One stamp from far outside those values neither begins nor ends such a stretch."""
    if time < _SECONDS_TO:
        return latest > _FAR_ABOVE and _is_counting(time)
    return time > _FAR_ABOVE and _is_counting(latest)


def _check_place(x: object, y: object, lat: object, lon: object, needs: str) -> None:
    if (x is None or y is None) and (lat is None or lon is None):
        raise FieldError(f"{needs} x and y, or lat and lon")
