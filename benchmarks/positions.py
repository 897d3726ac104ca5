"""What a position that changes nothing costs a partition, beside a request under `pooled`."""

import time
from argparse import Namespace
from collections.abc import Callable

import msgspec

from benchmarks.figures import ratio, spread, table
from sortie.engine.config import Config
from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine
from sortie.shard import Pace, Shard

TRUCKS, SECONDS, INTERVAL = 1500, 150, 15  # Each truck sends one event every INTERVAL seconds.
START, DRIVE, LENGTH = 1_780_000_000_000, 600_000, 6000.0
STOPS = [
    {"at": START + n * DRIVE, "until": START + n * DRIVE, "x": n * LENGTH, "y": 0} for n in range(9)
]


def measure(options: Namespace) -> None:
    runs = [(_run(_tracked, _position), _run(_pooled, _request)) for _ in range(options.runs)]
    (cpu, size), (other_cpu, other_size) = (
        zip(*each, strict=True) for each in zip(*runs, strict=True)
    )
    table(
        f"One event from each of {TRUCKS:,} trucks every {INTERVAL} s, with a tick a second",
        ["Event", "CPU µs", "Bytes stored"],
        [
            ["A position", spread(cpu, 1), spread(size)],
            ["A request under pooled", spread(other_cpu, 1), spread(other_size)],
            ["The one over the other", ratio(cpu, other_cpu), ratio(size, other_size)],
        ],
    )


def _tracked(truck: str) -> list[dict]:
    settings = {"policy": "lookahead", "tracked": True, "promise": True, "max_drones": 4}
    orders = [{"id": str(n), "x": n * LENGTH, "y": 500} for n in range(2, 8)]
    events = [{"type": "truck", "stops": STOPS, **settings}, {"type": "departure", "stop": 0}]
    return [{"ts": START, "truck": truck} | each for each in events + orders]


def _pooled(truck: str) -> list[dict]:
    return [{"type": "truck", "ts": START, "truck": truck, "stops": STOPS}]


def _position(truck: str, ts: int) -> dict:
    x = LENGTH * (ts - START) / DRIVE
    return {"type": "position", "ts": ts, "truck": truck, "x": x, "y": 0}


def _request(truck: str, ts: int) -> dict:
    flight = {"launch": ts + 20_000, "land": ts + 50_000, "cost": 30}
    return {"type": "request", "ts": ts, "truck": truck, "id": str(ts), **flight}


def _run(opening: Callable, event: Callable) -> tuple[float, float]:
    """The CPU microseconds and the bytes of state and journal, for one event."""
    shard, names = Shard(Engine(Config()), Cursor(), 0, Pace()), [f"t{n}" for n in range(TRUCKS)]
    list(shard.checkpoint(0, fresh=True))
    _second(shard, 0, [msgspec.json.encode(each) for name in names for each in opening(name)])
    seconds = stored = 0
    for second in range(1, SECONDS + 1):
        ts, due = START + 1000 * second, names[second % INTERVAL :: INTERVAL]
        values = [msgspec.json.encode(event(name, ts)) for name in due]
        began = time.process_time()
        stored += _second(shard, second, values)
        seconds += time.process_time() - began
    count = TRUCKS * SECONDS / INTERVAL
    return 1e6 * seconds / count, stored / count


def _second(shard: Shard, second: int, values: list[bytes]) -> int:
    first, now = shard.cursor.offset, START + 1000 * second
    shard.receive([(first + n, None, value) for n, value in enumerate(values)], first + len(values))
    tick = msgspec.json.encode({"type": "tick", "ts": now})
    shard.ticks.receive(0, [(now, second, None, tick)], second + 1)
    shard.hold(shard.ticks.merge({0: second + 1}), first + len(values))
    while shard.step():
        pass
    transaction = shard.take_transaction()
    return sum(map(len, [*transaction.patches, *transaction.entries]))
