"""How aiokafka's consumers parse what they fetch.

A broker serves two kinds of batch on which aiokafka raises, at every attempt: one with a header
name that is not UTF-8, and a transaction's marker that compaction has emptied. So its fetcher is
given a parser that reads both, and neither can block its partition.
"""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, Final

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

_COMMIT: Final = SimpleNamespace(key=bytes.fromhex("0000 0001"))  # A version, and a type.


class _LenientBytes(bytes):
    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _LenientBytes(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _Batch:
    def __init__(self, batch: Any, raw: memoryview) -> None:
        self._batch, self._raw = batch, raw

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        try:
            return iter(list(self._batch))
        except UnicodeDecodeError:
            slow = _DefaultRecordBatchPy(self._raw)
            slow._maybe_uncompress()
            slow._buffer = _LenientBytes(slow._buffer)
            return iter(list(slow))


class _Marker(_Batch):
    def __next__(self) -> Any:
        """Compaction empties a marker only when its records are gone, so it aborts nothing."""
        return next(self._batch, _COMMIT)


class _Records:
    def __init__(self, fetched: bytes) -> None:
        self._records, self._rest = MemoryRecords(fetched), memoryview(fetched)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._records, name)

    def next_batch(self) -> Any:
        size = 12 + int.from_bytes(self._rest[8:12])  # It begins with its offset and its length.
        batch, raw, self._rest = self._records.next_batch(), self._rest[:size], self._rest[size:]
        return (_Marker if batch.is_control_batch else _Batch)(batch, raw)


def bare(value: bytes) -> bytes:
    """As a `value_deserializer`, it asks for records as parsed, with no topic or partition.

    Copying each into a `ConsumerRecord` would cost more than parsing it.
    """
    return value


class _PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    def __iter__(self) -> Iterator[Any]:
        return self._records_iterator or iter(())

    def _consumer_record(self, place: Any, record: Any) -> Any:
        if self._value_deserializer is bare:
            return record
        return super()._consumer_record(place, record)


def read_any_batch() -> None:
    fetcher.MemoryRecords = _Records
    fetcher.PartitionRecords = _PartitionRecords
