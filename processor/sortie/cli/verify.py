"""`sortie verify`."""

from collections import deque
from functools import lru_cache

from aiokafka import TopicPartition

from sortie.cli.cluster import KafkaOptions
from sortie.cli.loop import run_async
from sortie.cli.terminal import printable, progress, say
from sortie.errors import SortieError
from sortie.kafka.history import History, Run, open_history
from sortie.kafka.reading import read_range
from sortie.recordings.playback import Playback
from sortie.recordings.record_file import lines_of
from sortie.release import RELEASE
from sortie.storage import restore
from sortie.storage.stored import Entry


class _FaultError(Exception):
    """What makes the check fail, as it is to be printed."""


def verify(*, kafka: KafkaOptions = KafkaOptions()) -> int:
    """Check the output topic against the journal and a replay of the input, byte for byte.

    It can run beside the service. If there is a difference, it shows the first and exits with 1.
    What another release published is checked against the journal alone.
    """

    async def main() -> int:
        async with open_history(kafka.connection("verify"), kafka.topics()) as history:
            partitions, outputs = history.counts[history.topics.requests], 0
            with progress("Verifying partitions", partitions) as done:
                for partition in range(partitions):
                    outputs += await _verify(history, partition)
                    done(partition + 1)
            return outputs

    try:
        print(f"{run_async(main())} outputs are the same live and in replay")
    except _FaultError as fault:
        print(fault)
        return 1
    return 0


async def _verify(history: History, partition: int) -> int:
    """The topic must begin with what the journal says, and reach as far as it did when we began."""
    topics, counts = history.topics, history.counts
    place = TopicPartition(topics.assignments, partition % counts[topics.assignments])
    where, retained = f"{place.topic} partition {place.partition}", await history.span(place)
    async with history.connection.consumer() as journal, history.connection.consumer() as live:
        run = history.journal(journal, partition, retained.start)
        committed = await _replay(run, partition)
        if run.head is None:
            if not retained:
                return 0
            raise SortieError(f"{topics.journal} holds no checkpoint from which to verify {where}")
        placement = restore.config(run.head.config, run.head.release).placement
        home = lru_cache(maxsize=1 << 17)(placement.home)
        shared = counts[topics.assignments] < counts[topics.requests]
        expected, matched = _Published(history.journal(journal, partition, retained.start)), 0
        end = (await history.span(place)).stop
        async for records in read_range(live, place, run.head.output_offset, end):
            for record in records:
                if shared and home((record.key or b"").decode(errors="replace")) != partition:
                    continue
                if record.value != (journalled := await expected.next()):
                    raise _difference(
                        f"{where} at offset {record.offset}", record.value, journalled
                    )
                matched += 1
        if matched < committed:
            raise _difference(f"{where} at its end", None, await expected.next())
        return matched


async def _replay(run: Run, partition: int) -> int:
    """Check that the journal's input leads to its outputs. Return how many those are."""
    playback, outputs = Playback(), 0
    async for frame in run.frames():
        for line in lines_of(frame, frame is run.head):
            outputs += sum(len(results.outputs) for results in playback.play(line))
    playback.end_run()
    for trouble in filter(None, [*run.breaks, await run.unread_input()]):
        raise _FaultError(f"Partition {partition}: {trouble}")
    for release, difference in playback.differences.items():
        if release == RELEASE:
            raise _difference(f"partition {partition}", difference.published, difference.today)
        say(f"partition {partition}: today's policy would differ. {difference.describe()}")
    return outputs


class _Published:
    """A partition's outputs by its journal, on demand."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._frames = run.frames()
        self._ready: deque[bytes] = deque()

    async def next(self) -> bytes | None:
        await self._fill()
        if not self._ready:  # The service may have gone on meanwhile.
            self._frames = self._run.frames()
            await self._fill()
        return self._ready.popleft() if self._ready else None

    async def _fill(self) -> None:
        while not self._ready and (frame := await anext(self._frames, None)) is not None:
            self._ready.extend(frame.published if isinstance(frame, Entry) else ())


def _difference(where: str, live: bytes | None, replayed: bytes | None) -> _FaultError:
    texts = [printable(v.decode(errors="replace")) if v else "nothing" for v in (live, replayed)]
    return _FaultError(f"First difference, in {where}\n  live:   {texts[0]}\n  replay: {texts[1]}")
