"""Topics as Kafka's tools print them. Keys and values stay as the service would have seen them."""

import re
from base64 import b64decode
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Final

from sortie.engine.headers import wrap
from sortie.recordings.normalise import as_bytes, encode
from sortie.recordings.source import LONGEST_RECORD, Found, LongLine, Source, too_large

# What the tools print around their records, which is often captured with them.
_CHATTER: Final = re.compile(
    rb"""(?:\^C)?(?:
        %\ |%\d\|[\d.]+\|  # kcat and librdkafka
        |\[\d{4}-\d\d-\d\d\ [\d:,.]+\]\ [A-Z]+\ |SLF4J|log4j:  # Java's logs and stack traces
        |(?:Caused\ by:\ )?(?:[a-z]+\.){2,}\w+(?:Exception|Error)\b
        |\s*at\ [\w.$/<>]+\(|\s*\.\.\.\ \d+\ more
        |Processed\ a\ total\ of\ \d+\ messages|The\ consumer\ rebalance\ protocol
        |(?:Option|Warning:)\ --[\w.-]+\ is\ deprecated
        |Starting\ Kafka\ Consumer|Stopping\ Consumer|\^C$  # Confluent's CLI
    )""",
    re.VERBOSE,
)
_PRINTED_HEADER: Final = re.compile(
    rb"(?:^|,)(ce[_-]\w+|traceparent|tracestate(?=:))[:=]"
    rb"((?<=tracestate:)[^,]*(?:,[^,:=]+=[^,]*)*|[^,]*)"  # Only its value is a list with commas.
)
_FAILURE: Final = re.compile(rb"% ERROR|(?:Caused by: )?[a-z.]+\.(?!Timeout|Wakeup)[A-Z]\w+")


def is_chatter(line: bytes, number: int, source: Source) -> bool:
    """Whether a tool wrote this line about itself. If it tells of a failure, so is the user."""
    if not _CHATTER.match(line):
        return False
    if _FAILURE.match(line):
        source.doubt(number, "the tool that wrote this reports an error: records may be missing")
    return True


def without_chatter(head: bytes) -> list[bytes]:
    """The lines that have anything else on them."""
    return [line for line in head.split(b"\n") if line.strip() and not _CHATTER.match(line)]


def rows(source: Source, begins: Callable[[bytes], object]) -> Iterator[Found]:
    """Each record's row, which goes on over several lines if its value holds line ends."""
    start, size, parts = 0, 0, list[bytes]()

    def row() -> Iterator[Found]:
        if size > LONGEST_RECORD:
            yield too_large(start, size, "the record")
        elif size:
            yield Found(start, b"".join(parts).rstrip(b"\n"))

    for number, line in source.bounded_lines():
        if isinstance(line, LongLine):
            yield from row()
            start, size, parts = number, line.size, []
        elif not is_chatter(line, number, source):
            if line.strip() and (not size or begins(line)):
                yield from row()
                start, size, parts = number, 0, []
            if size or line.strip():
                size += len(line)
                parts += [line] if size <= LONGEST_RECORD else []
    yield from row()


def unwrap(fields: dict[str, Any], line: int) -> Found | None:
    """The record in an object that a tool wrote around it. None for any other object."""
    if "type" in fields:
        return None
    if "partitionID" in fields:  # Redpanda Console
        key, value = _console_part(fields.get("key")), _console_part(fields.get("value"))
    elif fields.keys() >= {"topic", "offset", "payload"}:  # kcat
        key, value = _raw(fields.get("key")), _raw(fields["payload"])
    elif "topic" in fields and "ts" not in fields and fields.keys() & {"value", "timestamp"}:  # rpk
        key, value = _raw(fields.get("key")), _raw(fields.get("value"))
    elif "ts" not in fields and fields.keys() >= {"partition", "offset", "value"}:  # Confluent
        key, value = _raw(fields.get("key")), _raw(fields["value"])
    elif "ts" not in fields and fields.keys() >= {"Partition", "Offset", "Timestamp"}:  # Kafbat UI
        key, value = _raw(fields.get("Key")), _raw(fields.get("Value", fields.get("Content")))
    else:
        return None
    value = wrap([*_headers(fields.get("headers", fields.get("Headers")))], value)
    offset = fields.get("offset", fields.get("Offset"))
    return Found(line, value, key, offset if type(offset) is int and 0 <= offset < 1 << 60 else 0)


def printed_headers(column: bytes) -> list[tuple[str, bytes]]:
    """Those of CloudEvents and of a trace, in a column such as `ce_id:7,ce_type:cancel`."""
    return [(name.decode(), text) for name, text in _PRINTED_HEADER.findall(column)]


def _headers(listed: object) -> Iterator[tuple[str, bytes | None]]:
    """A tool writes them as an object, as objects with a key and a value, or each in turn."""
    if not isinstance(listed, dict | list):
        return
    parts = iter(listed.items() if isinstance(listed, dict) else listed)
    for part in parts:
        if isinstance(part, dict):
            part = part.get("key"), part.get("value", part.get("stringValue"))
        name, text = part if isinstance(part, tuple) else (part, next(parts, None))
        yield str(name).encode(errors="replace").decode(), _console_part(text)


def _raw(content: object) -> bytes | None:
    if content is None:
        return None
    return as_bytes(content) if isinstance(content, str) else encode(content)


def _console_part(part: object) -> bytes | None:
    if not isinstance(part, dict):
        return _raw(part)
    if part.get("isPayloadNull") or part.get("encoding") in ("null", "none"):
        return None
    with suppress(KeyError, TypeError, ValueError):  # It is there if raw data was asked for.
        return b64decode(part["rawPayload"], validate=True)
    return _raw(part.get("payload"))
