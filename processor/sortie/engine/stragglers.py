"""Events of a day that has ended: retries, and those that came too late.

None of them may touch the truck's next day, or start one.
"""

from functools import partial

from sortie.engine.config import Config
from sortie.engine.decoding import UNSTAMPED
from sortie.engine.model import EndedDay, Event, Results
from sortie.events import Cancel, End, Ground, Invalid, Offer, Refusal, Rejection, Request, Status
from sortie.scheduler.day import Change, ConflictError
from sortie.scheduler.fingerprint import fingerprint, repeats
from sortie.scheduler.wording import moment, reused_id


def belongs(event: Event, ended: EndedDay, next_day_is_open: bool) -> bool:
    """What is stamped before the end does. So does a repeat, unless it can be the next day's."""
    if UNSTAMPED < event.ts < ended.at:
        return True
    at_the_end = event.ts in (ended.at, UNSTAMPED)
    if isinstance(event, Request | Invalid) and (at_the_end or not next_day_is_open):
        before = ended.seen.get(event.id)
        return before is not None and repeats(event, before)
    return at_the_end and isinstance(event, End)


def answer(
    event: Event, truck: str, ended: EndedDay, now: int, config: Config, results: Results
) -> None:
    if not isinstance(event, Request | Invalid):
        results.outputs.append(refuse(event, truck, now, ended))
    elif (before := ended.seen.get(event.id)) is not None:
        if not repeats(event, before):
            raise ConflictError("duplicate_id", reused_id(event.id))
        results.duplicates += 1
    elif ended.seen.count >= config.limits.max_day_requests:
        raise too_many(ended.seen.count)
    else:
        ended.seen.add(event.id, fingerprint(event))
        results.outputs.append(Rejection(now, truck, event.id, "ended", _after(ended)))


def refuse(event: Change | End, truck: str, now: int, ended: EndedDay | None) -> Refusal:
    """The answer to an event that has no open day to act on."""
    refusal = partial(Refusal, now, truck, reason="unknown", detail="the truck has no open day")
    if ended is not None:
        refusal = partial(refusal, reason="too_late", detail=_after(ended))
    if isinstance(event, Cancel):
        return refusal(event="cancel", request=event.id)
    if isinstance(event, Offer):
        return refusal(event="drone", drone=event.drone)
    if isinstance(event, Ground | Status):
        return refusal(event="ground" if isinstance(event, Ground) else "status", drone=event.drone)
    return refusal(event="end" if isinstance(event, End) else "truck")


def too_many(requests: int) -> ConflictError:
    return ConflictError("limit", f"the day has {requests} requests: see --max-day-requests")


def _after(ended: EndedDay) -> str:
    return f"it belongs to the day that ended at {moment(ended.at)}"
