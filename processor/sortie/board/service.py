"""Runs the board: a task that follows Kafka, and a web server that shows what it has read."""

import asyncio
import errno
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass, field

from aiohttp import web
from aiohttp.http import HttpProcessingError

from sortie.board.access import guard, is_loopback
from sortie.board.callers import Callers
from sortie.board.fleet import Fleet
from sortie.board.follower import follow
from sortie.board.web import Routes
from sortie.errors import SortieError, UsageError
from sortie.kafka.connection import Connection
from sortie.kafka.health import url
from sortie.kafka.topics import Topics
from sortie.report import page

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Options:
    host: str = "127.0.0.1"
    port: int = 0  # Any that is free.
    token: str = field(default="", repr=False)
    zone: str = "UTC"
    tiles: page.Tiles | None = None
    max_connections: int = 256

    def __post_init__(self) -> None:
        if not self.token and not is_loopback(self.host):
            raise UsageError(
                f"the board shows customers' places, so to listen on {self.host!r} it needs a "
                "token: give --token-file, or set SORTIE_BOARD_TOKEN"
            )


@asynccontextmanager
async def open_board(
    connection: Connection, topics: Topics, options: Options | None = None
) -> AsyncIterator[str]:
    """Serve the board for as long as the block runs, and yield its address."""
    fleet, title = Fleet(), "board" if topics.group == "sortie" else topics.group
    try:
        async with (
            serving(fleet, title, options or Options()) as address,
            asyncio.TaskGroup() as tasks,
        ):
            following = tasks.create_task(follow(connection, topics, fleet))
            yield address
            following.cancel()
    except ExceptionGroup as group:
        raise group.exceptions[0] from None


@asynccontextmanager
async def serving(fleet: Fleet, title: str, options: Options) -> AsyncIterator[str]:
    callers = Callers(options.max_connections)
    app = web.Application(middlewares=[callers.hear, guard(options.token)])
    app.add_routes(Routes(fleet, page.live(title, options.zone, options.tiles)).table())
    log.addFilter(_is_our_fault)
    runner = web.AppRunner(app, access_log=None, logger=log, shutdown_timeout=1)
    await runner.setup()
    assert runner.server is not None
    new_handler = runner.server
    try:
        with closing(await _listen(lambda: callers.admit(new_handler()), options)) as server:
            yield url(options.host, server.sockets[0].getsockname()[1])
    finally:
        callers.close()
        await runner.cleanup()


async def _listen(protocol: Callable[[], asyncio.Protocol], options: Options) -> asyncio.Server:
    host, port = options.host, options.port
    try:
        return await asyncio.get_running_loop().create_server(protocol, host.strip("[]"), port)
    except (OSError, UnicodeError) as error:
        taken = getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES)
        problem = f"cannot serve the board on {url(host, port)} ({error})"
        raise SortieError(f"{problem}: choose another --{'port' if taken else 'host'}") from None


def _is_our_fault(record: logging.LogRecord) -> bool:
    """The error for a malformed request quotes it, and so perhaps the token."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
