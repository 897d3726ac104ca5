"""How many tracked trucks one worker carries, under lookahead with promises, in real time.

    python -m benchmarks.live

Each truck drives the simulator's LATE_DAY in closed loop with the output topic. The morning is
driven as fast as the worker answers, and then the clock runs at its real pace. A fleet is carried
if orders are answered, and arrivals get their holds, within two ticks at p99. That is timed from
an event's stamp until its answer is read committed, so it includes the wait for the next tick.
"""

import argparse
import os
import tempfile
import time
import uuid
from itertools import groupby
from math import ceil
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from benchmarks.figures import cpu_seconds, mebibytes, ratio, spread, table
from sortie.broker import local
from sortie.cli.driving import Radio, open_radio
from sortie.cli.loop import run_async
from sortie.engine import engine
from sortie.events import Acceptance, Arrival, Cancel, Hold, Refusal, Rejection, Request
from sortie.kafka.connection import Connection
from sortie.kafka.topics import Topics
from sortie.simulation import HOUR, LATE_DAY, MINUTE, START, Scenario, outings
from sortie.simulation.outing import Outing
from sortie.simulation.shift import Shift
from tests.kafka.harness import PATIENCE, Cluster

STEP = 5_000  # Milliseconds of the morning that are sent at a time.
TURN = 10  # Milliseconds between two looks at the clock.
BETWEEN_STOPS = round(LATE_DAY.hours * HOUR / LATE_DAY.stops)


class Run(NamedTuple):
    trucks: int
    answers: list[float]  # Seconds.
    holds: list[float]
    cores: float
    mebibytes: float

    def is_slow(self, tick: float) -> bool:
        return any(p99(each) > 2 * tick for each in (self.answers, self.holds) if each)


def p99(seconds: list[float]) -> float:
    """By nearest rank, so of under 100 samples it is the worst."""
    return sorted(seconds)[ceil(0.99 * len(seconds)) - 1]


async def run(trucks: int, options: argparse.Namespace) -> Run:
    prefix = f"bench-{uuid.uuid4().hex[:8]}"
    connection, topics = Connection(servers=options.bootstrap_servers), Topics(prefix)
    async with Cluster(options.bootstrap_servers, prefix, options.folder) as cluster:
        worker = await cluster.start("--session-timeout", 60)
        async with open_radio(connection, topics) as radio:
            radio.join(outings(Scenario(trucks=1, name="probe", requests=0, hours=20)))
            for number in range(trucks):  # They set out one by one, so as not to stop together.
                day = replace(LATE_DAY, start=START + BETWEEN_STOPS * number // trucks)
                radio.join([Outing(Shift(day, number + 1, 0))])
            for now in range(START, START + round(options.morning * MINUTE) + 1, STEP):
                radio.speak(now)
                async for _ in catch_up(radio, now):
                    pass
            used, began = cpu_seconds(worker.process.pid), time.monotonic()
            answers, holds = await in_real_time(radio, now, options)
            cores = (cpu_seconds(worker.process.pid) - used) / (time.monotonic() - began)
        memory = mebibytes(worker.process.pid)
        assert worker.metric("sortie_halted") == 0, worker.log
        assert await cluster.dead_letters() == []
        await worker.stop()
        await cluster.admin.delete_topics(list(topics.settings))
    return Run(trucks, answers, holds, cores, memory)


async def catch_up(radio: Radio, now: int):
    """What is published up to `now`. The refusal of a cancel that is stamped then comes last."""
    probe = Cancel(now, truck="probe1", id=str(now))
    radio.publisher.event(probe.truck, msgspec.json.encode(probe))
    radio.publisher.tick(now)
    await radio.publisher.flush()
    give_up, answered = time.monotonic() + 10 * PATIENCE, False
    while not answered:
        assert time.monotonic() < give_up, "the worker does not answer"
        for output in await radio.listen(now, TURN):
            answered |= isinstance(output, Refusal) and output.request == probe.id
            yield output


async def in_real_time(radio: Radio, start: int, options: argparse.Namespace):
    answers, holds, orders, arrivals = [], [], {}, set()
    origin, interval = time.monotonic() - start / 1000, round(1000 * options.tick)

    def hear(output) -> None:
        now = time.monotonic() - origin
        if isinstance(output, Acceptance | Rejection):
            if (asked := orders.pop((output.truck, output.request), None)) is not None:
                answers.append(now - asked / 1000)
        elif isinstance(output, Hold) and (output.truck, output.ts) in arrivals:
            arrivals.remove((output.truck, output.ts))
            holds.append(now - output.ts / 1000)

    tick = start + interval
    while (now := round(1000 * (time.monotonic() - origin))) < start + 1000 * options.seconds:
        for event in radio.speak(now):
            if isinstance(event, Request):
                orders[event.truck, event.id] = event.ts
            elif isinstance(event, Arrival):
                arrivals.add((event.truck, event.ts))
        if tick <= now:
            radio.publisher.tick(now)
            tick += interval
        if radio.publisher.buffered:
            await radio.publisher.flush()
        for output in await radio.listen(now, TURN):
            hear(output)
    async for output in catch_up(radio, now + 1):
        hear(output)
    assert not orders, f"{len(orders)} orders got no answer"
    return answers, holds


def bounds(runs: list[Run], tick: float) -> tuple[int, int | None]:
    """The largest fleet that was seen to be carried, below the smallest that was not."""
    lost = min((each.trucks for each in runs if each.is_slow(tick)), default=None)
    shown = [each.trucks for each in runs if each.answers and each.holds]
    carried = [trucks for trucks in shown if lost is None or trucks < lost]
    return max(carried, default=0), lost


def row(runs: list[Run]) -> list[str]:
    """For one size of fleet."""

    def figure(values: list[float], digits: int = 0) -> str:
        return spread(values, digits) if len(values) > 1 else f"{values[0]:,.{digits}f}"

    def latency(samples: list[list[float]]) -> str:
        worst = [1000 * p99(each) for each in samples if each]
        return f"{figure(worst)}, of {min(map(len, samples)):,}" if worst else "none came"

    answers, holds = latency([r.answers for r in runs]), latency([r.holds for r in runs])
    cores, memory = figure([r.cores for r in runs], 3), figure([r.mebibytes for r in runs])
    return [f"{runs[0].trucks:,}", answers, holds, cores, memory]


async def measure(options: argparse.Namespace) -> None:
    runs: list[Run] = []

    async def add(trucks: int) -> None:
        runs.append(await run(trucks, options))
        print(time.strftime("%X"), *row(runs[-1:]), sep=" | ", flush=True)

    for trucks in (options.trucks, 10 * options.trucks) * options.runs:
        await add(trucks)
    few, many = runs[::2], runs[1::2]
    for _ in range(options.rounds):
        carried, lost = bounds(runs, options.tick)
        trucks = 2 * max(runs).trucks if lost is None else (carried + lost + 1) // 2
        if trucks not in [each.trucks for each in runs]:
            await add(trucks)

    table(
        f"One worker for {options.seconds:g} s, {options.morning:g} minutes into the day, "
        f"with a tick every {options.tick:g} s",
        ["Trucks", "p99 ms of answers", "p99 ms of holds", "Cores", "Peak MiB"],
        [row(list(fleet)) for _, fleet in groupby(sorted(runs), key=lambda each: each.trucks)],
    )
    carried, lost = bounds(runs, options.tick)
    limit = "the most that were tried" if lost is None else f"and not {lost:,}"
    unknown = "No fleet had both answers and holds in time: try other --trucks, or more --seconds."
    print("", f"It carries {carried:,} trucks, {limit}." if carried else unknown, sep="\n")
    cpu = ratio([r.cores for r in many], [r.cores for r in few])
    memory = ratio([r.mebibytes for r in many], [r.mebibytes for r in few])
    print(f"Ten times the trucks take {cpu} times the CPU and {memory} times the memory.")


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.live", description=__doc__.split("\n")[0]
    )
    parser.add_argument("--trucks", type=int, default=100, help="first these, then ten times more")
    parser.add_argument("--runs", type=int, default=3, help="how often those two fleets run")
    parser.add_argument("--rounds", type=int, default=3, help="further fleets, to find the limit")
    parser.add_argument("--morning", type=float, default=60, help="minutes of the day, sent fast")
    parser.add_argument("--seconds", type=float, default=120, help="of real time, for each fleet")
    parser.add_argument("--tick", type=float, default=1, help="seconds between ticks")
    parser.add_argument("--bootstrap-servers", default=os.environ.get("SORTIE_BOOTSTRAP_SERVERS"))
    options = parser.parse_args()
    build = "plain Python" if engine.__file__.endswith(".py") else "compiled"
    print(f"{os.cpu_count()} cores, Sortie {build}")
    with (
        tempfile.TemporaryDirectory(prefix="sortie-bench-") as folder,
        local.broker(options.bootstrap_servers, tell=print) as options.bootstrap_servers,
    ):
        options.folder = Path(folder)
        run_async(measure(options))


if __name__ == "__main__":
    main()
