"""`sortie board` started on 1,000 open days of 100 parcels, against a replay of those days."""

import asyncio
import json
import resource
import subprocess
import time
import uuid
from argparse import Namespace
from functools import partial
from pathlib import Path
from statistics import median

import msgspec

from benchmarks.figures import cpu_seconds, mebibytes, ratio, spread, table
from sortie.events import End
from sortie.simulation import Scenario, simulate
from sortie.simulation.scenario import DAY, START
from tests.kafka.harness import SORTIE, Cluster, Worker, until

PARCELS = 100
EARLIER_DAYS = 2
QUERIES = {
    "The fleet": "/api/trucks",
    "A truck": "/api/trucks/t{n}",
    "A parcel": "/api/trucks/t{n}/parcels/r1",
    "A search": "/api/parcels?id=none{n}",
}


async def measure(options: Namespace) -> None:
    trucks, rows, queries = max(options.requests // 1000, 1), [], []
    prefix = f"bench-{uuid.uuid4().hex[:8]}"
    async with Cluster(options.bootstrap_servers, prefix, options.folder) as cluster:
        worker = await cluster.start("--partitions", 2)
        for day in range(EARLIER_DAYS + 1):
            file, ends = await _fly(cluster, worker, trucks, day)
            if day in (0, EARLIER_DAYS):
                rounds = range(options.runs)
                runs = [(*_replay(file), *await _catch_up(cluster, trucks)) for _ in rounds]
                replay, replay_cpu, board, board_cpu, memory, queries = zip(*runs, strict=True)
                times = [spread(replay, 1), spread(board, 1), ratio(board, replay)]
                rows.append([day, *times, ratio(board_cpu, replay_cpu), spread(memory)])
            await cluster.send(*ends)
    table(
        f"Catching up with {trucks:,} trucks of {PARCELS} parcels, in seconds from the command",
        ["Days that ended before", "Replay", "Board", "Over the replay", "In CPU", "Peak MiB"],
        rows,
    )
    by_query = zip(*queries, strict=True)
    table("A query, in milliseconds", list(QUERIES), [[spread(each, 1) for each in by_query]])


async def _fly(cluster: Cluster, worker: Worker, trucks: int, day: int) -> tuple[Path, list[dict]]:
    """Have a day scheduled, and leave it open. Return its input, and the events that end it."""
    scenario = Scenario(trucks=trucks, requests=PARCELS, tick=60, start=START + day * DAY)
    events, file = list(simulate(scenario)), cluster.folder / "day.jsonl"
    still_open = [event for event in events if not isinstance(event, End)]
    file.write_bytes(msgspec.json.Encoder().encode_lines(still_open))
    await cluster.sortie("publish", file)
    done, due = partial(worker.metric, "sortie_requests_total"), (day + 1) * trucks * PARCELS
    await until(lambda: done() >= due, "the day to be scheduled", patience=600, every=1)
    return file, msgspec.to_builtins([event for event in events if isinstance(event, End)])


def _replay(file: Path) -> tuple[float, float]:
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    command = [*SORTIE, "replay", file, "--policy", "pooled"]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.monotonic() - began, sum(after[:2]) - sum(before[:2])


async def _catch_up(cluster: Cluster, trucks: int) -> tuple[float, float, float, list[float]]:
    """Until it has counted every parcel: seconds, CPU and memory. Then each query's time."""
    began, board = time.monotonic(), cluster.background("board.log", "board", "--port", "0")
    await board.logs("caught up")
    fleet = json.loads(board.get("/api/trucks")[1])
    seconds, cpu = time.monotonic() - began, cpu_seconds(board.process.pid)
    assert sum(sum(truck["counts"].values()) for truck in fleet) == trucks * PARCELS
    queries = [await asyncio.to_thread(_query, board, path, trucks) for path in QUERIES.values()]
    memory = mebibytes(board.process.pid)
    await board.stop()
    return seconds, cpu, memory, queries


def _query(board: Worker, path: str, trucks: int) -> float:
    """Each address is new, so that no answer comes from the board's cache of them."""
    times = []
    for n in range(20):
        began = time.perf_counter()
        status, _ = board.get(f"{path.format(n=n % trucks + 1)}{'&' if '?' in path else '?'}{n}")
        times.append(1000 * (time.perf_counter() - began))
        assert status == 200
    return median(times)
