"""A fault of Sortie's own stays with the truck whose day raised it.

1. What the truck has published stands. Nothing of the step that failed is published.
2. Its day is over: each request that had no outcome is rejected as `ended`, and a summary follows.
3. Its later events are dead letters, so that they can be sent again, and its requests rejected.
4. An `end` lets its next day begin.
"""

from traceback import format_exception
from typing import Final

from sortie.engine.model import EndedDay, Fault, Results
from sortie.events import Assignment, Cancellation, Output, Rejection, Revocation
from sortie.scheduler.day import Day
from sortie.scheduler.ledger import Ledger

HALTED: Final = (
    "a fault in Sortie has halted this truck. What was published stands. Send an end for it, and "
    "then its truck event and this again"
)


def halt(
    truck: str, day: Day | None, error: Exception, now: int, until: int, results: Results
) -> EndedDay:
    """`day` may be half changed, so only its lists are read."""
    results.faults.append(Fault(truck, "".join(format_exception(error))))
    if day is None:
        return EndedDay(now, until, Ledger(), halted=True)
    totals, stands = day.totals, set[str]()
    pending = {p.id: p for p in [*day.leavers, *day.waiting.in_order(), *day.unrouted.in_order()]}
    pending |= day.doubted
    for output in reversed(day.said):
        _take_back(output, day, stands)
    said = [o.request for o in day.said if isinstance(o, Assignment | Rejection | Cancellation)]
    for name in dict.fromkeys([*pending, *said]):
        if name not in stands:
            totals.rejected += 1
            promised = name in pending and pending[name].promised
            results.outputs.append(Rejection(now, truck, name, "ended", HALTED, promised))
    results.outputs.append(totals.summary(now, truck, day.rules, day.bound, False))
    return EndedDay(now, until, day.seen, halted=True)


def _take_back(output: Output, day: Day, stands: set[str]) -> None:
    """The newest first. An assignment `stands` if the first thing said of it was to revoke it."""
    totals = day.totals
    totals.assigned += isinstance(output, Revocation) - isinstance(output, Assignment)
    totals.rejected -= isinstance(output, Rejection)
    totals.cancelled -= isinstance(output, Cancellation)
    if isinstance(output, Revocation):
        stands.add(output.request)
    elif isinstance(output, Assignment):
        stands.discard(output.request)
