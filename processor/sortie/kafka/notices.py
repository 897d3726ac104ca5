"""Warnings that cannot flood the log."""

import logging
import time
from collections.abc import Hashable
from math import inf
from typing import Final

from sortie.doubts import Doubt
from sortie.engine.model import Fault

log = logging.getLogger(__name__)

_QUIET: Final = 10.0
_MOST_DOUBTS: Final = 1_000
_LONGEST: Final = 500


class Notices:
    def __init__(self) -> None:
        self._said: dict[Hashable, float] = {}
        self._doubted: set[tuple[str, str]] = set()
        self._traced: set[tuple[str, ...]] = set()

    def warn(self, kind: Hashable, message: str, quiet: float = _QUIET) -> None:
        """Unless trouble of this kind was logged in the last `quiet` seconds."""
        now = time.monotonic()
        if now - self._said.get(kind, -inf) >= quiet:
            self._said[kind] = now
            log.warning("%s", message)

    def fault(self, fault: Fault) -> None:
        """Every truck is named, and each path through the code is traced once."""
        path = tuple(line for line in fault.traceback.splitlines() if line.startswith('  File "'))
        trace = "Its traceback was logged before" if path in self._traced else fault.traceback
        self._traced.add(path)
        line = "truck %r is halted by a fault in Sortie: send an end for it, and report this. %s"
        log.error(line, fault.truck, trace)

    def doubt(self, doubt: Doubt) -> None:
        """Once for each kind and subject. Producers choose the subjects, so they are capped."""
        key = (doubt.kind, doubt.subject[:_LONGEST] if len(self._doubted) < _MOST_DOUBTS else "")
        if key not in self._doubted and (doubt.kind, doubt.subject) not in self._doubted:
            self._doubted.add(key)
            line = "doubt (%s): %s. Seen %d so far: sortie_doubts_total counts the rest"
            log.warning(line, doubt.kind, doubt.message[:_LONGEST], doubt.count)
