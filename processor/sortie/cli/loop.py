"""The event loop of the commands that talk to Kafka."""

import asyncio
import logging
import signal
import sys
from collections.abc import Coroutine
from typing import Any, TypeVar

from aiokafka import errors

from sortie.errors import SortieError
from sortie.kafka.trouble import DENIED, denial, why

log = logging.getLogger(__name__)

_T = TypeVar("_T")


def run_async(work: Coroutine[Any, Any, _T]) -> _T:
    """Run a command's coroutine, and turn Kafka's errors into single lines."""
    # aiokafka logs every retry, and at its debug level the bytes of a login.
    for library in ("aiokafka", "botocore"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    if sys.platform == "win32":
        new_loop = asyncio.new_event_loop
    else:
        from uvloop import new_event_loop as new_loop
    try:
        with asyncio.Runner(loop_factory=new_loop) as runner:
            runner.get_loop().set_exception_handler(_ignore_abandoned_clients)
            return runner.run(work)
    except DENIED as error:
        raise denial(error) from None
    except (errors.KafkaError, TimeoutError) as error:
        raise SortieError(f"gave up on Kafka: {why(error)}") from None


def run_service(work: Coroutine[Any, Any, None]) -> int:
    """Return the exit code of a command that logs. Its last error is a log line like the rest."""
    try:
        run_async(work)
    except SortieError as error:
        logging.getLogger("sortie").error("%s", error)
        return error.exit_code
    return 0


def stop_on_signals() -> asyncio.Event:
    """An event that SIGTERM or Ctrl-C sets."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    return stop


def _ignore_abandoned_clients(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A client that failed, which has been reported, leaves futures that nobody awaits.

    Sortie reads the outcome of every task of its own, so what gets here is a library's.
    """
    log.debug("%s: %r", context.get("message"), context.get("exception"))
