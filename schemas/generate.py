"""Writes the files in this folder from `sortie.events`. Run it after changing an event.

msgspec's own schemas describe only an event's plain form. These also take the other spellings
that the decoder does. They are draft 7, which is the dialect that AsyncAPI tools must read.
"""

import json
from collections.abc import Iterable
from functools import reduce
from importlib.metadata import version
from operator import or_
from pathlib import Path
from typing import Any, Final, get_args

import yaml
from msgspec import Struct, inspect

from sortie.engine.dead_letters import Cause
from sortie.engine.doubting import BORROWED, FIGURE
from sortie.engine.fields import INTEGER, RFC_3339, TIME_FIELDS
from sortie.engine.parsing import REQUEST_FIELDS, STATUS_FIELDS, TRUCK_FIELDS
from sortie.engine.traces import LONGEST_STATE
from sortie.events import (
    Amend,
    Arrival,
    Departure,
    Input,
    Offer,
    Output,
    Position,
    Request,
    Status,
    Stop,
    Tick,
    Truck,
)

Schema = dict[str, Any]

DIALECT: Final = "http://json-schema.org/draft-07/schema#"
EVENTS: Final = {"input": get_args(Input | Tick), "output": get_args(Output)}


def present(*names: str) -> Schema:
    """To the decoder, a null is a field that was left out."""
    return {"required": [*names], "properties": {name: {"not": {"type": "null"}} for name in names}}


def absent(*names: str) -> Schema:
    return {"properties": {name: {"type": "null"} for name in names}}


def any_present(names: Iterable[str]) -> Schema:
    return {"anyOf": [present(name) for name in names]}


PLACE: Final = {"anyOf": [present("x", "y"), present("lat", "lon")]}

# What ties an object's fields together.
RULES: Final[dict[type, Schema]] = {
    Stop: PLACE,
    Position: PLACE,
    Arrival: any_present(["stop", "stop_id"]),
    Departure: any_present(["stop", "stop_id"]),
    Status: any_present(STATUS_FIELDS),
    Request: {"anyOf": [present("launch", "land", "cost"), absent("launch", "land") | PLACE]},
}
# When `type` may be left out. An event that is not here always needs it.
INFERRED: Final[dict[type, Schema]] = {
    Request: present("id"),
    Offer: present("drone") | {"allOf": [absent("id")]},
    Status: absent("id", "battery"),
    Truck: absent("id", "drone", *REQUEST_FIELDS) | any_present(TRUCK_FIELDS),
    Tick: absent("truck", "id", "drone", *REQUEST_FIELDS, *TRUCK_FIELDS),
}


NO_FIGURE: Final = {
    "description": "Another system's field of this name. It is ignored, with a doubt.",
    "type": ["string", "boolean", "object", "array"],
    "not": {"type": "string", "pattern": f"^{FIGURE}"},
}


def tag_of(kind: type[Struct]) -> str:
    return str(kind.__struct_config__.tag)


def plain(kind: inspect.Type) -> Schema:
    """The schema of a value as msgspec writes it. A field that is None is not written."""
    match kind:
        case inspect.UnionType():
            (only,) = (t for t in kind.types if not isinstance(t, inspect.NoneType))
            return plain(only)
        case inspect.Metadata():
            return (kind.extra_json_schema or {}) | plain(kind.type)
        case inspect.LiteralType():
            return {"type": "string", "enum": [*kind.values]}
        case inspect.StructType():
            return describe(kind.cls, is_input=False)
        case inspect.ListType():
            return _typed("array", items=plain(kind.item_type))
        case inspect.BoolType():
            return {"type": "boolean"}
        case inspect.StrType():
            return _typed("string", minLength=kind.min_length, maxLength=kind.max_length)
        case inspect.IntType():
            return _typed("integer", minimum=kind.ge, maximum=kind.le)
        case inspect.FloatType():
            return _typed("number", minimum=kind.ge, maximum=kind.le)
    raise NotImplementedError(f"no schema for {kind}")


def accepted(kind: inspect.Type) -> Schema:
    """The schema of every spelling of an input value. Each keyword binds only its own type."""
    match kind:
        case inspect.UnionType():
            choices = [accepted(t) for t in kind.types if not isinstance(t, inspect.NoneType)]
            types = [name for choice in choices for name in _types(choice)]
            return reduce(or_, choices) | {"type": types}
        case inspect.Metadata():
            return (kind.extra_json_schema or {}) | accepted(kind.type)
        case inspect.StructType():
            return describe(kind.cls, is_input=True)
        case inspect.ListType():
            items = accepted(kind.item_type)
            return _typed("array", minItems=kind.min_length, maxItems=kind.max_length, items=items)
        case inspect.TupleType(item_types=parts):
            size = len(parts)
            return _typed("array", minItems=size, maxItems=size, items=[*map(accepted, parts)])
        case inspect.StrType():
            text = {"type": ["string", "number"], "description": "A number is read as its text."}
            return plain(kind) | text
        case inspect.IntType() | inspect.FloatType():
            schema = plain(kind)
            return schema | {"type": [schema["type"], "string"], "pattern": _whole(INTEGER)}
    return plain(kind)


def field_schema(field: inspect.Field) -> Schema:
    schema = accepted(field.type)
    if field.name in TIME_FIELDS:
        schema["type"] = ["number", "string"]
        schema["description"] = "Epoch milliseconds, or an RFC 3339 time with its zone."
        schema["pattern"] = _whole(f"{INTEGER}|{RFC_3339}")
    types = _types(schema)
    if not field.required:
        types.append("null")
        if "enum" in schema:
            schema["enum"].append(None)
    return schema | {"type": types if len(types) > 1 else types[0]}


def describe(kind: type[Struct], *, is_input: bool) -> Schema:
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    properties = {
        f.encode_name: field_schema(f) if is_input else plain(f.type) for f in info.fields
    }
    for name in BORROWED if kind in (Request, Amend) else ():
        properties[name] = {"anyOf": [properties[name], NO_FIGURE]}
    return {
        "description": kind.__doc__,
        "type": "object",
        "required": [field.encode_name for field in info.fields if field.required],
        "properties": properties,
        **RULES.get(kind, {}),
    }


def event_schema(kind: type[Struct], *, is_input: bool) -> Schema:
    tag, schema = tag_of(kind), describe(kind, is_input=is_input)
    if kind in INFERRED:
        schema["properties"] = {"type": {"enum": [tag, None]}, **schema["properties"]}
        schema |= {"if": absent("type"), "then": INFERRED[kind]}
    else:
        schema["properties"] = {"type": {"const": tag}, **schema["properties"]}
        schema["required"].insert(0, "type")
    return {"$schema": DIALECT, "title": tag, **schema}


def any_event_schema(side: str) -> Schema:
    choices = [{"$ref": f"{side}/{tag_of(kind)}.json"} for kind in EVENTS[side]]
    return {"$schema": DIALECT, "title": f"Any {side} event", "oneOf": choices}


def text(description: str, **rules: Any) -> Schema:
    return {"type": "string", "description": description, **rules}


HEADERS: Final = {
    "trace": {
        "traceparent": text("A request's W3C trace context, passed on to its outputs as it came."),
        "tracestate": text(f"Passed on with it: whole entries, up to {LONGEST_STATE} bytes."),
    },
    "cloudEvent": {
        "ce_type": text("In CloudEvents' binary mode, it names the type if the value has none."),
        "ce_time": text("With ce_type, the ts if the value has none."),
        "ce_subject": text("With ce_type, the request or the drone to act on, likewise."),
    },
}


def traits(side: str, kind: type[Struct]) -> Schema:
    """A message has one set of headers, into which those of its traits are merged."""
    is_traced = kind is Request or (side == "output" and "request" in kind.__struct_fields__)
    names = ["cloudEvent"] * (side == "input") + ["trace"] * is_traced
    return {"traits": [{"$ref": f"#/components/messageTraits/{n}"} for n in names]} if names else {}


def message(side: str, kind: type[Struct]) -> Schema:
    payload = {
        "schemaFormat": "application/schema+json;version=draft-07",
        "schema": {"$ref": f"./{side}/{tag_of(kind)}.json"},
    }
    key = {"type": "string", "description": "The truck's id, in UTF-8."}
    keyed = {} if kind is Tick else {"bindings": {"kafka": {"key": key}}}
    return {"summary": kind.__doc__, "payload": payload, **traits(side, kind), **keyed}


def dead_letter() -> Schema:
    headers = {
        "sortie.topic": text("The topic that the record stood in, or was meant for."),
        "sortie.partition": text("Its partition.", pattern="^[0-9]+$"),
        "sortie.offset": text("Its offset, or -1 for an output.", pattern="^(-1|[0-9]+)$"),
        "sortie.cause": text("The kind of fault.", enum=[*get_args(Cause)]),
        "sortie.detail": text("The fault, in a sentence."),
    }
    cut = text("The value's length in bytes, if it had to be cut short.", pattern="^[0-9]+$")
    dropped = text("How many of its own headers did not fit, if any.", pattern="^[0-9]+$")
    return {
        "summary": "The value and the headers as they were. The value may be any bytes or null.",
        "contentType": "application/octet-stream",
        "headers": {
            "type": "object",
            "required": [*headers],
            "properties": {
                **headers,
                "sortie.truncated-from": cut,
                "sortie.dropped-headers": dropped,
            },
        },
    }


def asyncapi() -> Schema:
    topics = {
        "requests": (
            "receive",
            "Every input event but ticks, keyed by truck. The key must choose the partition.",
            {tag_of(kind): message("input", kind) for kind in get_args(Input)},
        ),
        "ticks": (
            "receive",
            "One clock for the whole fleet. A tick in any partition reaches every truck.",
            {"tick": message("input", Tick)},
        ),
        "assignments": (
            "send",
            "Every output event, keyed by truck. Read with isolation.level=read_committed.",
            {tag_of(kind): message("output", kind) for kind in EVENTS["output"]},
        ),
        "dead-letters": (
            "send",
            "Records that could not be used. Read with isolation.level=read_committed.",
            {"dead_letter": dead_letter()},
        ),
    }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Sortie",
            "version": version("sortie-scheduler"),
            "description": "Schedules drones. The topics are named for the default --topic-prefix.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {
            name: {"address": f"sortie.{name}", "description": description, "messages": messages}
            for name, (_, description, messages) in topics.items()
        },
        "operations": {
            f"{action}-{name}": {"action": action, "channel": {"$ref": f"#/channels/{name}"}}
            for name, (action, _, _) in topics.items()
        },
        "components": {
            "messageTraits": {
                name: {"headers": {"type": "object", "properties": headers}}
                for name, headers in HEADERS.items()
            }
        },
    }


def files() -> dict[str, str]:
    """The text of every generated file, by its path from this folder."""
    schemas = {f"{side}.json": any_event_schema(side) for side in EVENTS} | {
        f"{side}/{tag_of(kind)}.json": event_schema(kind, is_input=side == "input")
        for side, kinds in EVENTS.items()
        for kind in kinds
    }
    texts = {path: json.dumps(schema, indent=2) + "\n" for path, schema in schemas.items()}
    document = yaml.safe_dump(asyncapi(), sort_keys=False, width=100)
    return texts | {"asyncapi.yml": f"# Written by generate.py.\n{document}"}


def _types(schema: Schema) -> list[str]:
    return [schema["type"]] if isinstance(schema["type"], str) else [*schema["type"]]


def _whole(pattern: str) -> str:
    return "^(" + pattern.replace(r"\d", "[0-9]") + ")$"


def _typed(name: str, **limits: object) -> Schema:
    return {"type": name} | {key: limit for key, limit in limits.items() if limit is not None}


if __name__ == "__main__":
    for name, content in files().items():
        path = Path(__file__).parent / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(content, encoding="utf-8", newline="\n")
