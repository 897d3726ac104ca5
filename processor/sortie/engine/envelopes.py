"""Finds the event and the truck's name in what a pipeline wrote, or says what to change there.

Kafka Connect's envelope, a CloudEvent in either mode, a Schema Registry header and upper-case
field names are read. Debezium's changes, Avro and Protobuf are named.
"""

import json
import re
from base64 import b64decode
from codecs import BOM_UTF8
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from typing import Any, Final
from uuid import UUID

from sortie.engine import cloud_events
from sortie.engine.dead_letters import Cause
from sortie.engine.fields import JSON, FieldError, read_field, shown
from sortie.events import Request

MAX_RECORD_BYTES: Final = 1 << 20
MAX_NESTING: Final = 128

_MOST_ENVELOPES: Final = 4
_STRING: Final = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS: Final = bytes(set(range(256)) - set(b"[]{}"))
_BINARY: Final = re.compile(rb"[\0-\x08\x0e-\x1a\x1c-\x1f]")
_HEADERS: Final = {f"ce{mark}{name}": name for name in cloud_events.ATTRIBUTES for mark in "_-"}
_SEVERAL: Final = "the record holds several events: send each in a record of its own"
# A schema registry's header: Apicurio's with an id of 8 bytes, Confluent's with 4, or AWS Glue's.
_REGISTRY: Final = re.compile(rb"\0{6}.{3}|\0.{4}|\x03[\0\x05](?P<uuid>.{16})", re.DOTALL)
_GLUE_ZLIB: Final = b"\x03\x05"
_SEND_JSON: Final = (
    "send JSON, with KafkaJsonSchemaSerializer, Protobuf's JsonFormat, or in Kafka Connect "
    "value.converter=org.apache.kafka.connect.json.JsonConverter"
)


class UnreadableError(Exception):
    def __init__(self, cause: Cause, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


def check_size(value: bytes) -> None:
    """Parsers fail at a depth that depends on their caller's stack, so set a limit of our own."""
    if len(value) > MAX_RECORD_BYTES:
        limit = f"the record has {len(value)} bytes, over the limit of {MAX_RECORD_BYTES}"
        raise UnreadableError("too_large", limit)
    if value.count(b"[") + value.count(b"{") > MAX_NESTING:
        brackets = _STRING.sub(b"", _unframed(value)).translate(None, _NOT_BRACKETS)
        depths = accumulate(1 if bracket in b"[{" else -1 for bracket in brackets)
        if any(depth > MAX_NESTING for depth in depths):
            raise UnreadableError("too_large", f"the JSON is nested over {MAX_NESTING} deep")


def fold_headers(headers: Iterable[tuple[str, bytes | None]], value: bytes | None) -> bytes | None:
    """The value to decode. A CloudEvent in binary mode comes back in structured mode.

    Any other value comes back as it is, and so does one that is not JSON, for decoding to refuse.
    """
    attributes = {
        _HEADERS[name.lower()]: text.decode(errors="replace")
        for name, text in headers
        if text and name.lower() in _HEADERS
    }
    if "type" not in attributes:
        return value
    data = b"null"
    if value:
        try:
            check_size(value)
            _json(value)
        except UnreadableError:
            return value
        data = _unframed(value).removeprefix(BOM_UTF8)
    return b'{"specversion":"1.0",%b,"data":%b}' % (json.dumps(attributes)[1:-1].encode(), data)


def fields_in(value: bytes, types: Collection[str]) -> dict[str, Any]:
    """The fields of the event in a record's value. `types` are the events' names."""
    content, cloud_event = _json(value), None
    for _ in range(_MOST_ENVELOPES):
        content = _opened(content)
        if not isinstance(content, dict) or not is_envelope(content):
            break
        if "specversion" in content:
            content, cloud_event = _data_in(content), content
        elif "payload" in content:
            content = content["payload"]
        else:
            raise UnreadableError(
                "invalid",
                "this is a Debezium change, not an event: unwrap it in the connector, with "
                "transforms.unwrap.type=io.debezium.transforms.ExtractNewRecordState",
            )
    if isinstance(content, list) and len(content) > 1 and isinstance(content[0], dict):
        raise UnreadableError("invalid", _SEVERAL)
    if not isinstance(content, dict):
        raise UnreadableError("invalid", f"an event is a JSON object, not {shown(content)}")
    fields: dict[str, Any] = (
        _lowered(content) if "TS" in content and "ts" not in content else content
    )
    if cloud_event is None:
        return fields
    filled = cloud_events.filled(fields, cloud_event, types)
    if not fields and isinstance(filled, cloud_events.DoubtfulTypeFields):  # Or it would be a tick.
        raise UnreadableError("invalid", filled.doubt)
    return filled


def is_envelope(fields: dict[str, Any]) -> bool:
    names = fields.keys()
    return "ts" not in names and (
        names == {"schema", "payload"}
        or ("specversion" in names and not names.isdisjoint(("data", "data_base64", "source")))
        or ("op" in names and not names.isdisjoint(("before", "after")))
    )


@lru_cache(maxsize=4096)
def truck_in(key: bytes) -> str:
    """The truck that a record's key names."""
    try:
        name = key.decode()
    except UnicodeDecodeError:
        name = "\0"
    if name.startswith('"'):
        with suppress(ValueError):
            name = JSON.decode(name)
    if re.search("[\0-\x1f\x7f]", name):
        fault = f"is binary (0x{key[:12].hex()}), as an integer or an Avro key is"
    elif re.fullmatch(r'(?:\{\s*"|Struct\{).*\}|\[.*\]', name):
        fault = f"is a structure, {shown(name)}"
    else:
        with suppress(FieldError):
            return str(read_field(Request, "truck", name))
        fault = f"is not a usable id, {shown(name)}"
    raise UnreadableError(
        "invalid",
        f"the event names no truck, and the record's key {fault}: add a truck field, or write the "
        "key as text, with StringSerializer or StringConverter",
    )


def _unframed(value: bytes) -> bytes:
    header = _REGISTRY.match(value)
    return value[header.end() :] if header else value


def _binary(value: bytes) -> str:
    header = _REGISTRY.match(value)
    if header and value.startswith(_GLUE_ZLIB):
        return "the value is compressed by AWS Glue's serializer: set its compression to NONE"
    schema = ""
    if header:
        name = UUID(bytes=header["uuid"]) if header["uuid"] else int.from_bytes(header[0])
        schema = f" under schema {name}"
    return f"the value is binary{schema}, as Avro and Protobuf are: {_SEND_JSON}"


def _json(value: bytes) -> Any:
    body = _unframed(value)
    try:
        return JSON.decode(body.decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        fault, binary = f"byte {error.start} is not valid UTF-8", bool(_BINARY.search(value))
    except (ValueError, RecursionError) as error:
        if isinstance(error, json.JSONDecodeError) and _is_next_event(error):
            raise UnreadableError("not_json", _SEVERAL) from None
        fault = f"the value is not JSON: {shown(value[:80].decode(errors='replace'))}"
        binary = bool(_BINARY.search(value))
    if binary and not body.lstrip().startswith(b'{"'):
        fault = _binary(value)
    raise UnreadableError("not_json", fault)


def _is_next_event(error: json.JSONDecodeError) -> bool:
    return error.msg == "Extra data" and error.doc[error.pos :].lstrip(", \r\n").startswith("{")


def _opened(content: Any) -> Any:
    """An object that was serialized twice comes as a string."""
    if isinstance(content, str) and content.lstrip().startswith("{"):
        content = content.encode(errors="surrogatepass")
    if isinstance(content, bytes):
        check_size(content)
        return _json(content)
    return content


def _data_in(cloud_event: dict[str, Any]) -> Any:
    """Some events need no data, such as an `end` whose truck is the record's key."""
    data, packed = cloud_event.get("data"), cloud_event.get("data_base64")
    if data is not None or not packed:
        return {} if data is None else data
    try:
        return b64decode(packed, validate=True)
    except (TypeError, ValueError):
        raise UnreadableError("invalid", f"data_base64 is not Base64: {shown(packed)}") from None


def _lowered(content: Any) -> Any:
    """ksqlDB and some databases write every name in upper case."""
    if isinstance(content, dict):
        return {name.lower(): _lowered(value) for name, value in content.items()}
    return list(map(_lowered, content)) if isinstance(content, list) else content
