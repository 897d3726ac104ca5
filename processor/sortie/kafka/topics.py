"""The topics: their names, and making sure that they exist and are fit for use."""

import asyncio
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import Final

from aiokafka import errors

from sortie.errors import SortieError, UsageError
from sortie.kafka.brokers import Brokers
from sortie.kafka.layout import Layout
from sortie.kafka.trouble import DEADLINE, DENIED
from sortie.shard import repartitioned

# The broker stamps input, so that latency is measured from arrival and retention cannot be
# misled by a producer that stamps records with their event time.
_INPUT: Final = {"cleanup.policy": "delete", "message.timestamp.type": "LogAppendTime"}
_LOG: Final = {"cleanup.policy": "delete"}
_STATE: Final = {
    "cleanup.policy": "compact",
    "segment.bytes": str(64 << 20),
    "max.compaction.lag.ms": str(86_400_000),  # Old state holds customers' places.
}
_COPIES: Final = 3
_IN_SYNC: Final = "min.insync.replicas"
_OPTIONAL: Final = {  # What Sortie can do without, and what that costs.
    "segment.bytes": "old state may take more disk",
    "max.compaction.lag.ms": "old state, with customers' places, may be kept for over a day",
    "message.timestamp.type": "the latency metric leaves out the time that records wait in Kafka",
    _IN_SYNC: "the cluster's own value applies, and should be 2",
}
_FORBIDDEN: Final = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)

Tell = Callable[[str], None]
Settings = Mapping[str, Mapping[str, str]]  # By topic, then by name.


class Topics:
    def __init__(self, prefix: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", prefix):
            raise UsageError("--topic-prefix takes up to 200 letters, digits, '.', '_' and '-'")
        self.group = prefix
        self.requests = f"{prefix}.requests"
        self.ticks = f"{prefix}.ticks"
        self.assignments = f"{prefix}.assignments"
        self.dead_letters = f"{prefix}.dead-letters"
        self.state = f"{prefix}.state"
        self.journal = f"{prefix}.journal"
        self.written = (self.state, self.journal, self.assignments, self.dead_letters)
        self.settings = {
            self.requests: _INPUT,
            self.ticks: _INPUT,
            self.assignments: _LOG,
            self.dead_letters: _LOG,
            self.state: _STATE,
            self.journal: _LOG,
        }

    def ids(self, layout: Layout) -> dict[str, str]:
        """As `Cursor.topic_ids` holds them: of those whose loss the state has to know about."""
        names = (self.requests, self.ticks, self.assignments)
        return {self.role(name): layout.topics[name].id for name in names if name in layout.topics}

    def role(self, name: str) -> str:
        return name.removeprefix(f"{self.group}.")

    def transactional_id(self, partition: int) -> str:
        """One for each partition, so that its new owner fences the old."""
        return f"{self.group}.{partition}"


async def ensure(
    brokers: Brokers, topics: Topics, names: Sequence[str], partitions: int | None, tell: Tell
) -> list[str]:
    """Create those of `names` that are missing. Return which those were."""
    missing = [name for name in names if name not in brokers.layout.topics]
    # The others follow the requests topic, even if someone else creates it at this very moment.
    for name in sorted(missing, key=lambda name: name != topics.requests):
        counts = brokers.layout.counts
        count = counts.get(topics.requests) or partitions or counts.get(topics.state, 1)
        await _create(brokers, name, count, topics.settings[name], tell)
        async with asyncio.timeout(DEADLINE):
            while name not in (await brokers.look()).topics:
                await asyncio.sleep(0.02)
    return missing


async def read_settings(brokers: Brokers, names: Sequence[str]) -> Settings:
    return await brokers.settings(names, ["cleanup.policy", "max.message.bytes", _IN_SYNC])


def check_fit(topics: Topics, layout: Layout, settings: Settings) -> None:
    """Refuse topics on which the service would lose input or state."""
    counts = layout.counts
    for name in (topics.state, topics.journal):
        if counts[name] < counts[topics.requests]:
            raise SortieError(
                f"{name} needs a partition for each of {topics.requests}. If it was never used, "
                f"add them. Otherwise {repartitioned(counts[name], counts[topics.requests])}"
            )
    for name, has in settings.items():
        needed = topics.settings[name]["cleanup.policy"]
        if has.get("cleanup.policy", needed) != needed and name != topics.ticks:
            raise SortieError(f"{name} would lose records: set cleanup.policy={needed}")


def misgivings(
    topics: Topics, layout: Layout, settings: Settings, partitions: int | None
) -> Iterator[str]:
    """How the topics in `settings` fall short of what was asked, or of what is safe."""
    first = topics.requests if topics.requests in layout.topics else topics.ticks
    if partitions not in (None, count := layout.counts.get(first)):
        yield (
            f"--partitions {partitions} has no effect, as {first} exists with {count}: "
            "it counts only when the topics are created"
        )
    copies = {name: min(p.copies for p in layout.topics[name].partitions) for name in settings}
    if fragile := [
        name
        for name, has in settings.items()
        if copies[name] < _COPIES or int(has.get(_IN_SYNC, 2)) < 2
    ]:
        yield (
            f"a broker's failure can lose what is in {', '.join(fragile)}: for real parcels, give "
            f"each {_COPIES} replicas and {_IN_SYNC}=2"
        )


def unwritable(layout: Layout, settings: Settings) -> str | None:
    """Why some partition takes no record now."""
    for name, topic in layout.topics.items():
        least = int(settings.get(name, {}).get(_IN_SYNC, 1))
        for number, replicas in enumerate(topic.partitions):
            where, needed = f"{name} partition {number}", min(least, replicas.copies)
            if replicas.leader < 0:
                return f"{where} has no leader"
            if replicas.in_sync < needed:
                return f"{where} has {replicas.in_sync} of the {needed} replicas in sync it needs"
    return None


async def _create(
    brokers: Brokers, name: str, partitions: int, settings: dict[str, str], tell: Tell
) -> None:
    """Ask for every copy however many brokers are up: Kafka counts those that are down, too.

    Providers word their refusals as they please, so ask for less and less until one is accepted.
    """
    refusal = None
    for copies in range(_COPIES, 0, -1):
        wanted = settings | ({_IN_SYNC: "2"} if copies == _COPIES else {})
        for left_out in _subsets([setting for setting in _OPTIONAL if setting in wanted]):
            asked = {setting: wanted[setting] for setting in wanted if setting not in left_out}
            try:
                await brokers.create(name, partitions, copies, asked)
            except DENIED:
                raise SortieError(
                    f"topic {name} is missing or hidden from this user, who may not create it: "
                    "docs/operations.md lists the topics and the rights needed"
                ) from None
            except errors.BrokerResponseError as error:
                refusal = error
                if isinstance(error, _FORBIDDEN):
                    continue
                if isinstance(error, errors.InvalidReplicationFactorError):
                    break
                raise SortieError(f"cannot create topic {name}: {error}") from None
            for setting in left_out:
                forbidden = f"{setting}={wanted[setting]}, which Kafka forbids"
                tell(f"{name} was created without {forbidden}: {_OPTIONAL[setting]}")
            return
    raise SortieError(
        f"cannot create topic {name} ({refusal}): create it as docs/operations.md says"
    )


def _subsets(names: list[str]) -> Iterator[tuple[str, ...]]:
    """The smallest first."""
    for size in range(len(names) + 1):
        yield from combinations(names, size)
