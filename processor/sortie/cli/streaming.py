"""The demo's run of the real service, and its view in the terminal."""

import asyncio
import uuid
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Final

import msgspec
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from sortie.board.service import open_board
from sortie.cli.publish import send
from sortie.events import (
    Acceptance,
    Assignment,
    Hold,
    Output,
    Rejection,
    Revocation,
    Stranded,
    Summary,
)
from sortie.kafka.connection import Connection
from sortie.kafka.health import Health
from sortie.kafka.publisher import open_publisher
from sortie.kafka.service import Options
from sortie.kafka.topics import Topics
from sortie.kafka.trouble import DEADLINE, TRANSIENT
from sortie.kafka.worker import serve
from sortie.metrics import Metrics
from sortie.recordings.backlog import Backlog
from sortie.scheduler.totals import Standing

_PARTITIONS: Final = 3
_LULL: Final = 3600  # Seconds of the day in which nothing may be published.
_COUNTED: Final = ("Promised", "Rejected", "Flown", "Holds", "Stranded")


async def stream(
    day: Path, trucks: int, pace: float, servers: str, console: Console
) -> list[Output]:
    """Publish a day to the service, and return the output topic once every truck has ended."""
    connection = Connection(servers=servers, client_id="sortie-demo")
    topics = Topics(f"sortie-demo-{uuid.uuid4().hex[:8]}")
    await connection.check()
    metrics, health, stop = Metrics(max_truck_labels=0), Health(), asyncio.Event()
    options = Options(partitions=_PARTITIONS)
    service = asyncio.create_task(serve(connection, topics, options, metrics, health, stop))
    try:
        while health.unreadiness() and not service.done():
            await asyncio.sleep(0.05)
        if service.done():
            await service
        async with open_board(connection, topics) as address:
            console.print(f"Streaming {trucks} trucks that run late, at {pace:g} times their pace")
            console.print(f"Until the day ends, the board is at {address}", markup=False)
            with Live(console=console, auto_refresh=False) as screen:
                view = _View(metrics, screen, pace)
                await asyncio.gather(
                    _publish(day, pace, connection, topics), view.follow(trucks, connection, topics)
                )
        return view.outputs
    finally:
        stop.set()
        await asyncio.wait([service])
        with suppress(*TRANSIENT):
            async with connection.admin() as admin:
                await admin.delete_topics(list(topics.settings))
        await service


async def _publish(day: Path, pace: float, connection: Connection, topics: Topics) -> None:
    async with open_publisher(connection, topics) as publisher:
        with Backlog([str(day)]) as backlog:
            await send(backlog, publisher, pace, lambda _: None)


class _View:
    """Shows the service's gauges, and the latest of what it has published."""

    def __init__(self, metrics: Metrics, screen: Live, pace: float) -> None:
        self.outputs: list[Output] = []
        self._metrics = metrics
        self._screen = screen
        self._pace = pace
        self._counts = Counter[tuple[str, str]]()  # By truck and column.
        self._news: list[tuple[int, str]] = []
        self._ended: dict[str, Standing] = {}

    async def follow(self, trucks: int, connection: Connection, topics: Topics) -> None:
        decode = msgspec.json.Decoder(Output).decode
        async with connection.consumer(auto_offset_reset="earliest") as consumer:
            consumer.subscribe([topics.assignments])
            while len(self._ended) < trucks:
                async with asyncio.timeout(DEADLINE + _LULL / self._pace):
                    while not (fetched := await consumer.getmany(timeout_ms=100)):
                        self._draw()
                for output in (decode(r.value) for records in fetched.values() for r in records):
                    self._hear(output)
                self._draw()

    def _hear(self, output: Output) -> None:
        self.outputs.append(output)
        truck = output.truck
        if isinstance(output, Summary):
            self._ended[truck] = Standing(output.drones)
        elif isinstance(output, Acceptance):
            self._tell(output, "Promised", f"{output.request} is promised by {_hour(output.by)}")
        elif isinstance(output, Rejection):
            self._tell(output, "Rejected", f"{output.request} is rejected as {output.reason}")
        elif isinstance(output, Assignment):
            flight = f"drone {output.drone} takes {output.request}"
            self._tell(output, "Flown", f"{flight}, and lands with {output.battery_left:.0f} Wh")
        elif isinstance(output, Revocation):
            self._counts[truck, "Flown"] -= 1
        elif isinstance(output, Hold):
            self._tell(output, "Holds", f"stay at stop {output.stop} until {_hour(output.until)}")
        elif isinstance(output, Stranded):
            self._tell(output, "Stranded", f"drone {output.drone} has to put down")

    def _tell(self, output: Output, column: str, line: str) -> None:
        self._counts[output.truck, column] += 1
        self._news.append((output.ts, f"{output.truck}: {line}"))

    def _draw(self) -> None:
        standings = dict(self._ended)
        for gauges in self._metrics.partitions.values():
            standings |= gauges.trucks
        table = Table("Truck", "Late", *_COUNTED, "● in the air  ○ aboard", box=None)
        for truck, now in sorted(standings.items()):
            counts = (str(self._counts[truck, column]) for column in _COUNTED)
            aboard = "○" * (now.drones - now.in_flight)
            drones = Text.assemble(("●" * now.in_flight, "cyan"), (aboard, "dim"))
            late = "" if now.lateness is None else f"{now.lateness / 60_000:+.0f} min"
            table.add_row(truck, late, *counts, drones)
        latest = [f" {_hour(ts)}  {line}" for ts, line in sorted(self._news)[-4:]]
        self._screen.update(Group("", table, "", Text("\n".join(latest), "dim"), ""), refresh=True)


def _hour(ts: int) -> str:
    return datetime.fromtimestamp(ts / 1000, UTC).strftime("%H:%M")
