"""The real service's memory with a large state, its recovery, and ten days on end."""

import asyncio
import time
from argparse import Namespace
from collections.abc import Iterator
from random import Random

from benchmarks import load
from benchmarks.contenders import EARLIER, warmed_up
from benchmarks.figures import mebibytes, ratio, spread, table
from sortie.events import Request, Tick
from sortie.simulation import DAY, START, Scenario, simulate
from tests.kafka.harness import Worker


async def measure(options: Namespace) -> None:
    trucks, rows = options.requests // 100, []
    # Each truck's last request launches at once, which shows that the others were admitted.
    flight = {"id": "now", "launch": START, "land": START + 1, "cost": 1}
    admit = [*(Request(START, truck=f"t{n}", **flight) for n in range(trucks)), Tick(START)]
    for title, more, admitted in (
        ("admitted by a tick", admit, trucks),
        ("before any tick", [], 0),
    ):
        waiting = load.encode([*_waiting(options.requests, trucks), *more])
        runs = {name: [] for name in ["Sortie"] + [EARLIER] * bool(options.earlier)}
        for name in list(runs) * options.runs:
            runs[name].append(await _load_and_recover(name, waiting, admitted, options))
        for name, done in runs.items():
            rows.append([title, name, *(spread(column, 1) for column in zip(*done, strict=True))])
        if options.earlier:
            columns = (zip(*done, strict=True) for done in runs.values())
            rows.append([title, "Ratio", *map(ratio, *columns)])
    table(
        f"Memory: {trucks:,} trucks with {options.requests:,} waiting requests",
        ["Requests", "Release", "Load s", "Peak MiB", "Recovery s", "Peak MiB in recovery"],
        rows,
    )


def _waiting(requests: int, trucks: int) -> Iterator[Request]:
    random = Random(0)
    for n in range(requests):
        launch, cost = START + 1 + random.randrange(DAY // 3), random.randrange(60_000, 900_000)
        flight = {"launch": launch, "land": launch + cost, "cost": cost / 1000}
        yield Request(START, truck=f"t{n % trucks}", id=f"order-{n}", **flight)


async def _load_and_recover(
    name: str, waiting: load.Load, launches: int, options: Namespace
) -> list[float]:
    """Recovery is after a SIGKILL, and runs from joining the group to being ready."""
    async with warmed_up(name, options) as (cluster, worker):
        await load.release(cluster, waiting)
        began = time.monotonic()
        await _reaches(worker, "sortie_requests_waiting", options.requests)
        await _reaches(worker, "sortie_requests_total", launches)
        loaded, memory = time.monotonic() - began, mebibytes(worker.process.pid)
        await asyncio.sleep(2)
        worker.kill()

        worker = cluster.spawn(executable=options.earlier if name == EARLIER else None)
        await worker.logs("joined the group")
        began = time.monotonic()
        await worker.ready()
        recovered = time.monotonic() - began
        assert worker.metric("sortie_requests_waiting") == options.requests
        return [loaded, memory, recovered, mebibytes(worker.process.pid)]


async def ten_days(options: Namespace) -> None:
    trucks, sizes = max(1, options.requests // 1000), []
    async with warmed_up("Sortie", options) as (cluster, worker):
        outputs = 0
        for day in range(10):
            scenario = Scenario(
                trucks=trucks, requests=100, seed=day, start=START + day * DAY, tick=60
            )
            await load.release(cluster, load.encode(simulate(scenario)))
            outputs += trucks * 100
            await _reaches(worker, "sortie_requests_total", outputs)
            await _reaches(worker, "sortie_trucks", 0)
            sizes.append(f"{mebibytes(worker.process.pid, 'VmRSS'):.0f}")
    header = [f"Day {day + 1}" for day in range(10)]
    table(f"Resident MiB after each day of {trucks * 100:,} requests", header, [sizes])


async def _reaches(worker: Worker, metric: str, value: int) -> None:
    while worker.metric(metric) != value:
        await asyncio.sleep(0.25)
