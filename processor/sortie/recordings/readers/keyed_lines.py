"""A key, a separator and a value on each line, as `kcat -K` and Confluent's CLI print them."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Final

from sortie.engine.fields import shown
from sortie.engine.headers import wrap
from sortie.recordings import dumps
from sortie.recordings.source import Found, Source

_KEYED: Final = re.compile(rb'(?![\s{\[])[^{]*?( *[^\w\s"{\[\0\x80-\xff]+ *| +)(?:\{\s*(?:"|$)|\0)')
_CONTINUED: Final = re.compile(rb"[\s{}\]]")
_LABEL: Final = rb"(?:(?:CreateTime|LogAppendTime|Partition|Offset):-?\d+|NO_TIMESTAMP|NO_HEADERS)"
_NO_KEY: Final = (b"", b"null", b"NULL")


def recognises(source: Source) -> bool:
    return _separator(source) is not None


def read(source: Source) -> Iterator[Found]:
    separator = _separator(source)
    assert separator is not None
    source.note(None, f"reading what stands before {shown(separator.decode())} as the record's key")
    mark = re.escape(separator)
    # A key may hold the separator too, so look first for one that JSON follows.
    parts = re.compile(
        rb"(?:%b%b)*(?:([^{]*?)%b(?=[{\0])|(.*?)%b|)(.*)" % (_LABEL, mark, mark, mark), re.DOTALL
    )
    for found in dumps.rows(source, lambda line: not _CONTINUED.match(line)):
        if found.value is not None and (row := parts.match(found.value)):
            key = row[1] or row[2] or b""
            headers = dumps.printed_headers(key.split(separator)[0])
            key = key.partition(separator)[2] if headers else key
            found.key = None if key in _NO_KEY else key
            found.value = wrap(headers, None if row[3] in _NO_KEY else row[3])
        yield found


def _separator(source: Source) -> bytes | None:
    """The one that most lines have, unless as many have no key at all."""
    lines = [line[:1000] for line in dumps.without_chatter(source.head())]
    if not lines or lines[0].startswith(b"\0"):  # A schema id, which may look like anything.
        return None
    seen = Counter(found[1] for found in map(_KEYED.match, lines) if found)
    for separator, count in seen.most_common(1):
        if count > sum(line.startswith(b'{"') for line in lines) or b"\0" in source.head():
            return separator
    return None
