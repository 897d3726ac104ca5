"""kafka-console-consumer's output, with some column before the value."""

import re
from collections.abc import Iterator
from typing import Final

from sortie.engine.headers import wrap
from sortie.recordings import dumps
from sortie.recordings.source import Found, Source

_LABELS: Final = re.compile(
    rb"(?:(?:(?:CreateTime|LogAppendTime|Partition):-?\d+|NO_TIMESTAMP"
    rb"|Offset:(?P<offset>\d{1,18})|(?:Delivery|Epoch):(?:\d+|NOT_PRESENT))\t)*"
)
_VALUE: Final = re.compile(rb"\t(?:\{|\0|\xef\xbb\xbf)")
_HEADERS: Final = re.compile(rb"NO_HEADERS|[^:]+:.*")
_KEYED: Final = re.compile(rb"\S[^\t]*\t|\t[{\0]")


def recognises(source: Source) -> bool:
    for row in dumps.without_chatter(source.head()):
        if row.lstrip().startswith((b"{", b"\0")):
            return False
        if _labels(row).end() or _VALUE.search(row):
            return True
    return False


def read(source: Source) -> Iterator[Found]:
    """Labelled columns come first. Headers and key follow, if printed, and bear no label."""
    labelled, unlabelled = _layout(source.head())
    has_key = len(unlabelled) > 1 or (bool(unlabelled) and not any(map(_is_headers, unlabelled[0])))
    doubtful = has_key and all(map(_HEADERS.fullmatch, unlabelled[-1]))
    for found in dumps.rows(source, (lambda row: _labels(row).end()) if labelled else _KEYED.match):
        if (row := found.value) is None:
            yield found
            continue
        line = found.line
        labels = _labels(row)
        *columns, value = row[labels.end() :].split(b"\t", len(unlabelled))
        key = columns[-1] if has_key and columns else b"null"
        if doubtful and len(unlabelled) == 1 and b'"truck"' not in value:
            source.doubt(line, "the column before the value is read as the key, not as headers")
        offset = int(labels["offset"] or 0)
        headers = dumps.printed_headers(columns[0]) if len(columns) > has_key else ()
        wrapped = wrap(headers, None if value == b"null" else value)
        yield Found(line, wrapped, None if key == b"null" else key, offset)


def _is_headers(column: bytes) -> bool:
    """Whether it could not be a key."""
    return column == b"NO_HEADERS" or bool(dumps.printed_headers(column))


def _layout(head: bytes) -> tuple[bool, list[tuple[bytes, ...]]]:
    """Whether the rows have labels, and samples from each unlabelled column before the value."""
    rows = dumps.without_chatter(head)
    labelled = any(_labels(row).end() for row in rows)
    samples = []
    for row in rows:
        start = _labels(row).end()
        if start or not labelled:
            rest = b"\t" + row[start:]
            if (value := _VALUE.search(rest)) and (labelled or value.start()):
                samples.append(rest[: value.start()].split(b"\t")[1:])
    widths = list(map(len, samples))
    width = max(sorted(set(widths)), key=widths.count, default=0)
    return labelled, list(zip(*(row for row in samples if len(row) == width), strict=True))


def _labels(row: bytes) -> re.Match[bytes]:
    found = _LABELS.match(row)
    assert found is not None
    return found
