"""Events of a day that has ended: retries, and those that came too late.

None of them may touch the truck's next day, or start one.
"""

from typing import Any, Final

from sortie.engine.config import Config
from sortie.engine.decoding import UNSTAMPED
from sortie.engine.model import EndedDay, Event, Results
from sortie.events import (
    End,
    Ground,
    Invalid,
    Offer,
    Output,
    Position,
    Refusal,
    Rejection,
    Request,
    Status,
    Truck,
    Unground,
)
from sortie.scheduler.desk import ConflictError
from sortie.scheduler.fingerprint import fingerprint, is_copy
from sortie.scheduler.wording import moment, reused_id

IDS_KEPT: Final = 3_600_000  # For how long after its `end` a day's request ids are known.


def belongs(event: Event, ended: EndedDay, next_day_is_open: bool) -> bool:
    """What is stamped before the end does. So does a repeat, unless it can be the next day's."""
    if UNSTAMPED < event.ts < ended.at:
        return True
    at_the_end = event.ts in (ended.at, UNSTAMPED)
    if isinstance(event, Request | Invalid) and (at_the_end or not next_day_is_open):
        before = ended.seen.get(event.id)
        return before is not None and is_copy(event, before, ended.seen)
    return at_the_end and isinstance(event, End)


def answer(
    event: Event, truck: str, ended: EndedDay, now: int, config: Config, results: Results
) -> None:
    if not isinstance(event, Request | Invalid):
        refuse(event, truck, now, ended, results.outputs)
    elif (before := ended.seen.get(event.id)) is not None:
        if not is_copy(event, before, ended.seen):
            raise ConflictError("duplicate_id", reused_id(event.id))
        results.duplicates += 1
    elif ended.seen.count >= config.limits.max_day_requests:
        raise too_many(ended.seen.count)
    else:
        ended.seen.add(event.id, fingerprint(event))
        results.outputs.append(Rejection(now, truck, event.id, "ended", _after(ended)))


def opens_a_day(event: Event, has_ended_one: bool) -> bool:
    """What only reports on a day, or changes one, does not."""
    if isinstance(event, Status):
        return not has_ended_one
    return isinstance(event, Truck | Request | Invalid | Offer | Ground | Unground)


def refuse(event: Event, truck: str, now: int, ended: EndedDay | None, out: list[Output]) -> None:
    """Answer an event that has no open day to act on. A tracker never stops, so it is not."""
    if isinstance(event, Position):
        return
    kind: Any = event.__struct_config__.tag
    about = getattr(event, "id", None), getattr(event, "drone", None)
    if ended is None:
        out.append(Refusal(now, truck, kind, "unknown", "the truck has no open day", *about))
    else:
        out.append(Refusal(now, truck, kind, "too_late", _after(ended), *about))


def rejects(outputs: list[Output], request: str) -> bool:
    return any(isinstance(output, Rejection) and output.request == request for output in outputs)


def too_many(requests: int) -> ConflictError:
    return ConflictError("limit", f"the day has {requests} requests: see --max-day-requests")


def _after(ended: EndedDay) -> str:
    return f"it belongs to the day that ended at {moment(ended.at)}"
