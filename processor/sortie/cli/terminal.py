"""Messages and progress bars, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, Final

MESSAGES: Final = 20  # Causes of each kind of fault. The rest are only counted.


def printable(text: str) -> str:
    """Text that cannot start a new line or steer a terminal, whoever wrote it."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def progress(
    description: str, total: float | None = None, *, beside: IO[Any] | None = None
) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the amount done so far.

    The bar shows only in a terminal, and not if output that is written `beside` it goes there too.
    """
    if not sys.stderr.isatty() or (beside is not None and beside.isatty()):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.update(task, completed=done)
