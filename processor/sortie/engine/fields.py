"""Brings a JSON object's fields into an event's plain form, or says which is wrong and why.

The wording is our own, not msgspec's, because it ends up in published events: those must not
change when a library does.
"""

import json
import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any, Final, Self, TypeVar

import msgspec
from msgspec import Struct, inspect

from sortie.engine.names import usually_means
from sortie.events import MAX_TIME

TIME_FIELDS: Final = ("ts", "launch", "land", "due", "at", "until", "earliest", "ready", "loaded")
ID_FIELDS: Final = ("truck", "id", "drone")
RFC_3339: Final = r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(\.\d+)?([Zz]|[+-]\d\d:\d\d)"
INTEGER: Final = r"-?\d{1,20}"  # Protobuf's JSON writes one of 64 bits in quotes.

# The years 2014 to 2099 in epoch seconds. As milliseconds they are a few weeks of early 1970.
SECONDS_FROM: Final = 1_400_000_000
SECONDS_TO: Final = 4_100_000_000

SPREADSHEET_DATE: Final = "looks like a spreadsheet date, in days: write it as a date and time"
EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)

_AVRO_TYPES: Final = frozenset({"int", "long", "float", "double", "string", "boolean", "array"})
_is_integer: Final = re.compile(INTEGER, re.ASCII).fullmatch
is_rfc_3339: Final = re.compile(RFC_3339, re.ASCII).fullmatch
_S = TypeVar("_S", bound=Struct)


class FieldError(Exception):
    pass


class Written(float):
    """A JSON number that keeps its text, since the id `1.10` is not the id `1.1`."""

    __slots__ = ("text",)
    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.text = text
        return number


def _whole(digits: str) -> float:
    return int(digits) if len(digits) < 300 else Written(digits)


# Unlike msgspec, this reads NaN and 1e999, so the request that holds one can be named.
JSON: Final = json.JSONDecoder(parse_float=Written, parse_int=_whole, parse_constant=Written)


def build(kind: type[_S], fields: Mapping[str, Any], prefix: str = "") -> _S:
    """Raises FieldError. A null is a field that was left out, and unknown ones are passed over."""
    values = {}
    for name, field in fields_of(kind).items():
        if (value := fields.get(name)) is not None:
            values[field.name] = _read(field.type, value, name, prefix + name)
        elif field.required:
            others = (shown(other) for other in fields if usually_means(other) == name)
            hint = next(
                (f": rename {other} to {name}" for other in others if name not in fields), ""
            )
            raise FieldError(f"{prefix}{name} is missing{hint}")
    return kind(**values)


def read_field(kind: type[Struct], name: str, value: object) -> Any:
    field = fields_of(kind)[name]
    return None if value is None and not field.required else _read(field.type, value, name, name)


def shown(value: object) -> str:
    """A user's value, for a message: short, and with what cannot be printed escaped."""
    start = json.dumps(value, default=repr, ensure_ascii=False)[:61]
    text = "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in start)
    return text if len(text) <= 60 else text[:57] + "..."


@cache
def fields_of(kind: type[Struct]) -> dict[str, inspect.Field]:
    """A type's fields, by their names on the wire."""
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    return {f.encode_name: msgspec.structs.replace(f, type=_bare(f.type)) for f in info.fields}


def _bare(kind: inspect.Type) -> inspect.Type:
    """The type without its description, and without the None that makes it optional."""
    if isinstance(kind, inspect.Metadata):
        return _bare(kind.type)
    if isinstance(kind, inspect.UnionType):
        choices = tuple(_bare(t) for t in kind.types if not isinstance(t, inspect.NoneType))
        return choices[0] if len(choices) == 1 else inspect.UnionType(choices)
    return kind


def _read(kind: inspect.Type, value: Any, name: str, path: str) -> Any:
    if name in TIME_FIELDS:
        return _read_time(path, value)
    match kind:
        case inspect.FloatType() | inspect.IntType():
            assert kind.ge is not None
            assert kind.le is not None
            number = int(value) if isinstance(value, str) and _is_integer(value) else value
            if is_number(number) and kind.ge <= number <= kind.le:
                if isinstance(kind, inspect.FloatType):
                    return float(number)
                if number == int(number):
                    return int(number)
        case inspect.StrType(max_length=int(longest)):
            if (text := _as_text(value)) and len(text) <= longest:
                return text
        case inspect.LiteralType() if isinstance(value, str) and value in kind.values:
            return value
        case inspect.BoolType() if isinstance(value, bool):
            return value
        case inspect.StructType() if isinstance(value, Mapping):
            return build(kind.cls, value, f"{path}.")
        case inspect.StructType() if isinstance(value, kind.cls):
            return build(kind.cls, msgspec.to_builtins(value), f"{path}.")
        case inspect.ListType() if isinstance(value, list | tuple):
            return _read_list(kind, value, path)
        case inspect.TupleType() if isinstance(value, list | tuple):
            if len(value) == len(kind.item_types):
                parts = enumerate(zip(map(_bare, kind.item_types), value, strict=True))
                return tuple(_read(*part, "", f"{path}[{index}]") for index, part in parts)
        case inspect.UnionType(types=(number, points)):
            return _read(points if isinstance(value, list | tuple) else number, value, name, path)
    raise _wrong(path, _describe(kind), value)


def _read_list(kind: inspect.ListType, items: Any, path: str) -> list[Any]:
    if len(items) < (kind.min_length or 0):
        raise FieldError(f"{path} is empty: fill it, or leave it out")
    if kind.max_length is not None and len(items) > kind.max_length:
        count = f"the route has {len(items)} stops" if path == "stops" else None
        count = count or f"{path} has {len(items)} entries"
        raise FieldError(f"{count}, over the limit of {kind.max_length}")
    each = _bare(kind.item_type)
    return [_read(each, item, "", f"{path}[{index}]") for index, item in enumerate(items)]


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _as_text(value: Any) -> str | None:
    if isinstance(value, Written):
        return value.text if value.text[-1].isdigit() else None  # NaN is no number.
    if is_number(value) and abs(value) < math.inf:
        return str(value)
    # JSON can spell half a surrogate pair, which UTF-8 cannot.
    return value if isinstance(value, str) and not re.search("[\ud800-\udfff]", value) else None


def _read_time(path: str, value: Any) -> int:
    if isinstance(value, str):
        value = _parse_time(path, value)
    if not is_number(value) or not 0 <= value < math.inf:
        raise _wrong(path, "epoch milliseconds from 0 on, or an RFC 3339 time", value)
    if value > MAX_TIME:
        unit = "microseconds" if value < 1e17 else "nanoseconds" if value < 1e20 else None
        hint = f" and looks like {unit}" if unit else ""
        raise FieldError(f"{path} {shown(value)} is past the year 9999{hint}: send milliseconds")
    return int(value)


def _parse_time(path: str, text: str) -> object:
    if _is_integer(text):
        return int(text)
    if is_rfc_3339(text + "Z"):
        raise FieldError(f"{path} {shown(text)} has no time zone: add Z or an offset like +02:00")
    if re.fullmatch(r"(?:0|[3-7]\d{4})\.\d+", text, re.ASCII):
        raise FieldError(f"{path} {text} {SPREADSHEET_DATE}")
    if not is_rfc_3339(text):
        return text
    try:
        return (datetime.fromisoformat(text.upper()) - EPOCH) // timedelta(milliseconds=1)
    except ValueError:
        return text


def _wrong(path: str, wanted: str, value: object) -> FieldError:
    if isinstance(value, dict) and len(value) == 1 and value.keys() <= _AVRO_TYPES:
        return FieldError(
            f"{path} is {shown(value)}, a union in Avro's JSON encoding: send plain JSON, as "
            "Kafka Connect's JsonConverter writes it"
        )
    return FieldError(f"{path} must be {wanted}, not {shown(value)}")


def _describe(kind: inspect.Type) -> str:
    match kind:
        case inspect.LiteralType():
            return "one of " + ", ".join(map(str, kind.values))
        case inspect.StrType():
            return f"text of 1 to {kind.max_length} characters"
        case inspect.IntType():
            return f"a whole number from {kind.ge} to {kind.le}"
        case inspect.FloatType():
            return f"a number from {kind.ge:g} to {kind.le:g}"
        case inspect.BoolType():
            return "true or false"
        case inspect.TupleType():
            return f"a list of {len(kind.item_types)} numbers"
        case inspect.ListType():
            return "a list of objects" if type(kind.item_type) is inspect.StructType else "a list"
    return "an object"
