"""`sortie board`."""

import logging
import re
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from sortie.board.service import Options, open_board
from sortie.cli.cluster import KafkaOptions, Port, secret
from sortie.cli.logs import LogFormat, start_logging
from sortie.cli.loop import run_service, stop_on_signals
from sortie.errors import UsageError
from sortie.report.page import Tiles

log = logging.getLogger("sortie")


def board(
    *,
    port: Port = 8080,
    host: str = "127.0.0.1",
    token_file: Path | None = None,
    timezone: str | None = None,
    tiles: str | None = None,
    tiles_credit: str = "",
    max_connections: Annotated[int, Parameter(validator=validators.Number(gte=1))] = 256,
    log_format: LogFormat = "auto",
    kafka: KafkaOptions = KafkaOptions(),
) -> int:
    """Show the live fleet, as a page and as JSON. It only reads, and needs no worker to be up.

    Parameters
    ----------
    port
        The port to serve on. 0 takes any free one.
    host
        The address to listen on. Any but loopback needs a token.
    token_file
        A file that holds the token which every caller must give. Or set SORTIE_BOARD_TOKEN.
    timezone
        The zone of the page's times, such as Europe/Berlin. Default: UTC.
    tiles
        Draw streets from this tile server: a URL with {z}, {x} and {y}.
    tiles_credit
        The credit that its provider asks for.
    max_connections
        At this many, the quietest is closed to make room.
    log_format
        auto is text in a terminal, and JSON elsewhere.
    """
    connection, topics = kafka.connection("board"), kafka.topics()
    options = Options(
        host=host,
        port=port,
        token=_token(token_file),
        zone="UTC" if timezone is None else _zone(timezone),
        tiles=None if tiles is None else _tiles(tiles, tiles_credit),
        max_connections=max_connections,
    )
    start_logging(log_format)

    async def main() -> None:
        stop = stop_on_signals()
        await connection.check()
        async with open_board(connection, topics, options) as address:
            log.info("serving the board at %s", address)
            await stop.wait()

    return run_service(main())


def _token(file: Path | None) -> str:
    token = secret(file, "SORTIE_BOARD_TOKEN").strip()
    if file is not None and not token:
        raise UsageError(f"--token-file {file} is empty: put a long random token in it")
    return token


def _zone(name: str) -> str:
    from sortie.cli.files import FileOptions  # It brings all the readers of files with it.

    return str(FileOptions(timezone=name).zone())


def _tiles(url: str, credit: str) -> Tiles:
    """The message does not quote it, as it may hold a key."""
    origin = re.match(r"https?://[A-Za-z0-9.-]+(:[0-9]+)?(?=/)", url)
    if origin is None or not all(f"{{{name}}}" in url for name in "zxy"):
        raise UsageError("--tiles takes a URL such as https://tiles.example.org/{z}/{x}/{y}.png")
    return Tiles(url, origin[0], credit)
