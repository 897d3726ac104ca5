"""Records a second, CPU and memory, for Sortie and its peers on the same input."""

import asyncio
import time
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks import load
from benchmarks.contenders import (
    EARLIER,
    PARTITIONS,
    TWO_WORKERS,
    DidNotRunError,
    trouble,
    warmed_up,
)
from benchmarks.figures import cpu_seconds, mebibytes, ratio, spread, table
from sortie import Scheduler
from sortie.events import Tick
from sortie.simulation import REAL_DAY, Scenario, simulate
from tests.kafka.harness import Cluster

WITH_PLACES = "Sortie, requests with places"
EARLIER_WITH_PLACES = f"{EARLIER}, requests with places"
WITH_AIRCRAFT = "Sortie, places, pads and an aircraft"
STREAMS = [f"Kafka Streams, {threads} threads" for threads in (1, 2, 4)]
CONTENDERS = {  # By the word that `--only` takes.
    "sortie": ["Sortie"],
    "earlier": [EARLIER, EARLIER_WITH_PLACES],
    "bare": ["bare loop"],
    "quix": ["Quix Streams"],
    "faust": ["Faust"],
    "streams": STREAMS,
    "two": [TWO_WORKERS],
    "places": [WITH_PLACES],
    "aircraft": [WITH_AIRCRAFT],
}
REAL = {k: v for k, v in REAL_DAY.settings.items() if k not in ("policy", "promise", "drones")}
SHAPES = {
    WITH_PLACES: {},
    EARLIER_WITH_PLACES: {},
    WITH_AIRCRAFT: {"settings": REAL, "windows": 0.2},
}
TRUCKS = 1000
_STALLED = 60
_TOO_SLOW_TO_REPEAT = 150  # Seconds.


class Run(NamedTuple):
    rate: float
    cpu: float
    memory: float


class Day:
    """A simulated day, and a digest of the schedule that the library gives for it."""

    def __init__(self, requests: int, shape: dict) -> None:
        scenario = Scenario(trucks=TRUCKS, requests=requests // TRUCKS, tick=10, **shape)
        self.load = load.encode(simulate(scenario))
        self.ticks = len(self.load["ticks", 0])
        self.records = sum(map(len, self.load.values())) - self.ticks
        self.schedule, self.outputs, scheduler = {}, 0, Scheduler()
        for event in simulate(scenario):
            if not isinstance(event, Tick):
                scheduler.submit(event)
                continue
            for output in scheduler.advance(event.ts):
                _fold(self.schedule, output.truck.encode(), msgspec.json.encode(output))
                self.outputs += 1


async def measure(options: Namespace) -> None:
    words = options.only or [word for word in CONTENDERS if options.earlier or word != "earlier"]
    names = [name for word in words for name in CONTENDERS[word]]
    shapes = {name: SHAPES.get(name, {"flights": True}) for name in names}
    made = {str(shape): shape for shape in shapes.values()}
    made = {key: Day(options.requests, shape) for key, shape in made.items()}
    days = {name: made[str(shape)] for name, shape in shapes.items()}
    runs, failures = defaultdict(list), {}
    for _ in range(options.runs):
        for name in [name for name in names if name not in failures]:
            if runs[name] and options.requests / runs[name][0].rate > _TOO_SLOW_TO_REPEAT:
                continue
            try:
                runs[name].append(await _run(name, days[name], options))
                print(f"{name}: {runs[name][-1]}", flush=True)
            except DidNotRunError as error:
                failures[name] = error
    table(
        f"Throughput: {options.requests:,} requests, {TRUCKS:,} trucks, {PARTITIONS} partitions",
        ["Contender", "Records a second", "CPU µs a record", "Peak MiB"],
        [
            [
                name,
                spread([run.rate for run in runs[name]]),
                spread([run.cpu * 1e6 for run in runs[name]], 1),
                spread([run.memory for run in runs[name]]),
            ]
            for name in names
            if runs[name]
        ],
    )
    table("Ratios", ["Of", "To", "In", "Ratio"], _ratios(runs))
    for name, error in failures.items():
        print(f"{name} did not run: {error}")


def _ratios(runs: dict[str, list[Run]]) -> Iterator[list[str]]:
    """Kafka Streams stands at the number of threads that is best by each measure."""
    ran = [name for name in STREAMS if runs[name]]
    fastest = max(ran, key=lambda name: median(run.rate for run in runs[name]), default="")
    leanest = min(ran, key=lambda name: median(run.cpu for run in runs[name]), default="")
    for ours, theirs, measure in (
        ("Sortie", "bare loop", "rate"),
        ("Sortie", EARLIER, "rate"),
        ("Sortie", EARLIER, "memory"),
        (WITH_PLACES, EARLIER_WITH_PLACES, "rate"),
        ("Sortie", leanest, "cpu"),
        (TWO_WORKERS, fastest, "rate"),
        (WITH_PLACES, "Quix Streams", "rate"),
        (WITH_AIRCRAFT, WITH_PLACES, "rate"),
    ):
        a, b = ([getattr(run, measure) for run in runs[name]] for name in (ours, theirs))
        if a and b:
            yield [ours, theirs, measure, ratio(a, b)]


async def _run(name: str, day: Day, options: Namespace) -> Run:
    ours = name.startswith("Sortie")
    expected = day.outputs if ours else day.records + PARTITIONS + day.ticks * (name == "bare loop")
    async with warmed_up(name, options) as (cluster, _):
        await load.release(cluster, day.load)
        seconds, cpu = await _until_done(cluster, expected)
        memory = sum(mebibytes(worker.process.pid) for worker in cluster.workers)
        records = await cluster.read(count=expected)
    schedule: dict[bytes, int] = {}
    for record in records:
        _fold(schedule, record.key, record.value)
    if len(records) != expected or (ours and EARLIER not in name and schedule != day.schedule):
        kinds = Counter(record.value[:20] for record in records).most_common(3)
        raise DidNotRunError(f"its output is wrong: {len(records)} of {expected} records, {kinds}")
    return Run(day.records / seconds, cpu / day.records, memory)


async def _until_done(cluster: Cluster, expected: int) -> tuple[float, float]:
    """Wall and CPU seconds up to the last commit. Only offsets are polled, which costs little."""

    def cpu() -> float:
        return sum(cpu_seconds(worker.process.pid) for worker in cluster.workers)

    began = time.monotonic()
    cpu_before, last = cpu(), (0, began, 0.0)
    places = [TopicPartition(cluster.topic("assignments"), n) for n in range(PARTITIONS)]
    options = {"bootstrap_servers": cluster.bootstrap, "isolation_level": "read_committed"}
    async with AIOKafkaConsumer(**options) as probe:
        # Commit markers take offsets too, so wait until the count has also stopped growing.
        while last[0] < expected or time.monotonic() - last[1] < 2:
            for worker in cluster.workers:
                if worker.process.poll() is not None or time.monotonic() - last[1] > _STALLED:
                    raise DidNotRunError(
                        f"it stopped after {last[0]} offsets, and {trouble(worker)}"
                    )
            if (offsets := sum((await probe.end_offsets(places)).values())) > last[0]:
                last = (offsets, time.monotonic(), cpu())
            await asyncio.sleep(0.05)
    return last[1] - began, last[2] - cpu_before


def _fold(schedule: dict[bytes, int], truck: bytes, value: bytes) -> None:
    schedule[truck] = hash((schedule.get(truck, 0), value))
