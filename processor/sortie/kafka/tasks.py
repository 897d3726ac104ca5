"""Two ways to run tasks that asyncio lacks."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, Final, TypeVar

from sortie.kafka.trouble import TRANSIENT

_HEAD_START: Final = 0.25  # Seconds that one attempt has before the next begins too.
_T = TypeVar("_T")


async def first_answer(attempts: Iterable[Callable[[], Coroutine[Any, Any, _T]]]) -> _T:
    """Begin each attempt once the one before has failed or is slow. Raises all their errors."""
    waiting, failures = list(attempts), []
    running: set[asyncio.Task[_T]] = set()
    try:
        while waiting or running:
            if waiting:
                running.add(spawn(waiting.pop(0)()))
            done, running = await asyncio.wait(
                running,
                timeout=_HEAD_START if waiting else None,
                return_when=asyncio.FIRST_COMPLETED,
            )
            for task in done:
                try:
                    return task.result()
                except TRANSIENT as error:
                    failures.append(error)
    finally:
        for task in running:
            task.cancel()
    raise ExceptionGroup("no attempt succeeded", failures)


def spawn(work: Coroutine[Any, Any, _T]) -> asyncio.Task[_T]:
    """A task whose outcome may go unread."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda _: task.cancelled() or task.exception())
    return task
