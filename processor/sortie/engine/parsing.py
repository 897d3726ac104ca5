"""Which event a record holds. Nothing here has any state."""

from contextlib import suppress
from typing import Any, Final, get_args

import msgspec

from sortie.engine.cloud_events import DoubtfulTypeFields
from sortie.engine.doubting import READINGS, borrowed_names, spreadsheet_dates
from sortie.engine.envelopes import UnreadableError, fields_in
from sortie.engine.fields import FieldError, build, read_field, shown
from sortie.engine.names import usually_means
from sortie.events import Input, Invalid, Offer, Position, Request, Settings, Status, Tick, Truck

UNSTAMPED: Final = -1  # The `ts` of an `Invalid` whose own could not be read.

Decoded = Input | Invalid | Tick

KINDS: Final[dict[str, type[Input | Tick]]] = {
    kind.__struct_config__.tag: kind for kind in get_args(Input | Tick)
}
# The fields that settle a missing type.
REQUEST_FIELDS: Final = ("launch", "land", "cost", "x", "y", "lat", "lon", "due", "weight")
TRUCK_FIELDS: Final = (*Settings.__struct_fields__, "unset", "stops")
STATUS_FIELDS: Final = ("charge", "ready")


class _Exact(Request, tag="request", forbid_unknown_fields=True):
    """msgspec finds an unknown field at no cost, but only by refusing the record."""


class _ExactPosition(Position, tag="position", forbid_unknown_fields=True):
    pass


EXACT_KINDS: Final[dict[type, type]] = {_Exact: Request, _ExactPosition: Position}
decode_exact_request: Final[Any] = msgspec.json.Decoder(_Exact).decode
decode_exact_either: Final[Any] = msgspec.json.Decoder(_Exact | _ExactPosition).decode
decode_plain: Final = msgspec.json.Decoder(Input | Tick).decode
_decode_any: Final = msgspec.json.Decoder().decode


def with_fields(value: bytes) -> tuple[Decoded, dict[str, Any]]:
    """The event in a record's value, and the fields as they were written."""
    try:
        return decode_plain(value), _decode_any(value)
    except (msgspec.DecodeError, UnicodeError):
        return slowly(value)


def slowly(value: bytes) -> tuple[Decoded, dict[str, Any]]:
    """The same, field by field, which accepts the other spellings and can name a fault."""
    fields = fields_in(value, KINDS)
    kind = _kind_of(fields)
    try:
        event = build(
            kind, fields | dict.fromkeys(borrowed_names(fields) if kind is Request else ())
        )
        if getattr(event, "launch", None) is not None and (dates := spreadsheet_dates(fields)):
            raise FieldError(dates)
        return event, fields
    except FieldError as fault:
        if (rest := _without_unread(kind, fields)) is not None:
            return rest, fields
        invalid = _as_invalid(fields, str(fault)) if kind is Request else None
        if invalid is None:
            raise UnreadableError("invalid", str(fault)) from None
        return invalid, fields


def _without_unread(kind: type[Input | Tick], fields: dict[str, Any]) -> Input | Tick | None:
    """A reading that stands for "unknown" does not take the event's other fields with it."""
    others = STATUS_FIELDS if kind is Status else TRUCK_FIELDS
    for name in READINGS.get(kind, ()):
        if any(fields.get(other) is not None for other in others if other != name):
            with suppress(FieldError):
                return build(kind, fields | {name: None})
    return None


def _kind_of(fields: dict[str, Any]) -> type[Input | Tick]:
    """`cancel`, `ground` and `end` undo things, so they are never guessed."""
    name = fields.get("type")
    if name is not None:
        if isinstance(name, str) and name in KINDS:
            return KINDS[name]
        known = ", ".join(KINDS)
        raise UnreadableError("invalid", f"type must be one of {known}, not {shown(name)}")
    present = {name for name, value in fields.items() if value is not None}
    if not present.isdisjoint(REQUEST_FIELDS) and ("id" in present or "drone" not in present):
        if "at" in present and "id" not in present:
            raise UnreadableError("invalid", "this is one stop: send a truck event with all stops")
        return Request
    if "id" in present:
        pass
    elif "drone" in present:
        if "battery" in present:
            return Offer
        if not present.isdisjoint(STATUS_FIELDS):
            return Status
    elif not present.isdisjoint(TRUCK_FIELDS):
        return Truck
    elif "ts" in present and not {"truck", "id", "lat"} & set(map(usually_means, present)):
        return Tick
    if isinstance(fields, DoubtfulTypeFields):
        raise UnreadableError("invalid", fields.doubt)
    raise UnreadableError("invalid", _why_no_type(present))


def _why_no_type(present: set[str]) -> str:
    meant = {name: usually_means(name) for name in sorted(present)}
    renames = [f"{shown(name)} to {to}" for name, to in meant.items() if to not in (None, name)]
    if renames:
        return f"the fields have other names than Sortie's: rename {', '.join(renames[:8])}"
    return "type is missing, and the other fields do not settle it"


def _as_invalid(fields: dict[str, Any], detail: str) -> Invalid | None:
    try:
        request = read_field(Request, "id", fields.get("id"))
        truck = read_field(Request, "truck", fields.get("truck"))
    except FieldError:
        return None
    try:
        ts = read_field(Request, "ts", fields.get("ts"))
    except FieldError:
        ts = UNSTAMPED
    return Invalid(ts, truck=truck, id=request, detail=detail)
