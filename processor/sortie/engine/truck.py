"""One truck's events, put in order of time and fed to its day."""

from typing import Final

from sortie.doubts import Doubts
from sortie.engine import stragglers
from sortie.engine.config import Config
from sortie.engine.dead_letters import Cause, DeadLetter
from sortie.engine.inbox import Inbox, Letter
from sortie.engine.model import EndedDay, Results, Unreadable
from sortie.events import Cancel, End, Invalid, Request, Status, Truck
from sortie.scheduler.day import ConflictError, Day
from sortie.scheduler.totals import Standing
from sortie.scheduler.units import NEVER, round_up

_STRAGGLERS: Final = 3_600_000  # For how long after its `end` a day's request ids are kept.


class TruckStream:
    """Holds a truck's events until the clock reaches them, and opens and closes its days."""

    __slots__ = ("_doubts", "clock", "day", "ended", "inbox", "latest", "name", "stored", "wake")

    def __init__(self, name: str, doubts: Doubts) -> None:
        self.name = name
        self.inbox = Inbox()
        self.day: Day | None = None
        self.ended: EndedDay | None = None
        self.clock = -1  # Ahead of the engine's only while a large backlog is read.
        self.latest = -1  # The stamp of the event that arrived last.
        self.wake = NEVER  # The time at which it stands in the engine's agenda.
        self.stored = False  # Whether it has been, so that its changes alone will do.
        self._doubts = doubts

    def size(self) -> int:
        """Roughly how many items it adds to a checkpoint."""
        size, day = 10 + self.inbox.places, self.day
        if day is not None:
            size += day.seen.count + len(day.rack.drones) + len(day.rules.route.visits)
        return size if self.ended is None else size + self.ended.seen.count

    def held(self) -> int:
        """The places of `max_waiting` that it takes."""
        return self.inbox.places + (0 if self.day is None else self.day.held())

    def standing(self, clock: int, config: Config) -> Standing | None:
        if self.day is None:
            return Standing(waiting=self.inbox.requests) if self.inbox.places else None
        settled = min(max(clock, self.clock), self.next_work(config) - 1)
        return self.day.standing(settled, self.inbox.requests)

    def is_midway(self) -> bool:
        return self.day is not None and self.day.task is not None

    def next_work(self, config: Config) -> int:
        work = self.inbox.next_stamp
        if self.ended is not None:
            work = min(work, self.ended.until)
        if self.day is None:
            return work
        return min(work, self.day.due, _expiry(self.day, round_up(config.limits.idle_timeout)))

    def run(self, until: int, budget: int, config: Config, results: Results) -> int:
        """Work up to and including `until`. Return what is left of `budget` steps."""
        inbox, out, idle = self.inbox, results.outputs, round_up(config.limits.idle_timeout)
        while budget > 0:
            arrives = inbox.next_stamp
            before = until if arrives > until else arrives - 1
            day = self.day
            if day is not None:
                if day.due <= before or day.task is not None:
                    budget = day.advance(before, budget, out)
                    continue
                if day.due == NEVER and (expiry := _expiry(day, idle)) <= before:
                    day.end(expiry, out, expired=True)
                    self.day = None
            if self.ended is not None and self.ended.until <= before:
                self.ended = None
            if arrives > until:
                break
            budget -= self.feed(inbox.pop(), before, config, results)
        return budget

    def feed(self, letter: Letter, passed: int, config: Config, results: Results) -> int:
        """Apply an event at its stamp. Return the steps that it took."""
        now, offset, event, value = letter
        day, out = self.day, results.outputs
        if not isinstance(event, Request):
            if isinstance(event, Unreadable):
                return self._refuse(letter, event.cause, event.detail, results)
            if isinstance(event, Cancel) and self._put_off(event, offset, value):
                return 1
        try:
            if self.ended is not None and stragglers.belongs(event, self.ended, day is not None):
                stragglers.answer(event, self.name, self.ended, now, config, results)
                return 1
            if day is None:
                if isinstance(event, End | Cancel) or (isinstance(event, Status) and self.ended):
                    out.append(stragglers.refuse(event, self.name, now, None))
                    return 1
                day = Day(self.name, config.first_rules, now, self._doubts)
            if isinstance(event, (Request, Invalid)):
                if day.seen.count >= config.limits.max_day_requests:
                    raise stragglers.too_many(day.seen.count)
                if not day.request(event, now, out):
                    results.duplicates += 1
            elif isinstance(event, End):
                day.end(now, out)
                self.day, self.ended = None, EndedDay(event.ts, now + _STRAGGLERS, day.seen)
                return day.steps()
            else:
                if config.overrides is not None and isinstance(event, Truck):
                    event = config.overrides.apply(event)
                day.feed(event, now, passed, out)
        except ConflictError as conflict:
            return self._refuse(letter, conflict.cause, str(conflict), results)
        self.day = day
        return day.steps()

    def finish(self, config: Config, results: Results) -> None:
        """Feed everything, launch what waits, and end the day after its last landing."""
        if self.inbox.places:
            self.run(self.inbox.last_stamp(), NEVER, config, results)
        if self.day is not None:
            self.day.advance(NEVER - 1, NEVER, results.outputs)
            self.day.end(max(self.day.now, self.day.totals.last_landing), results.outputs)
            self.day = None

    def _put_off(self, cancel: Cancel, offset: int, value: bytes) -> bool:
        """A request that arrived first may be stamped later. Its cancel then waits for it."""
        if self.day is not None and self.day.seen.has(cancel.id):
            return False
        stamp = self.inbox.stamp_of(cancel.id, offset)
        if stamp is not None:
            cancel.ts = stamp
            self.inbox.push(stamp, offset, cancel, value)
        return stamp is not None

    def _refuse(self, letter: Letter, cause: Cause, detail: str, results: Results) -> int:
        key = self.name.encode()
        results.dead_letters.append(DeadLetter(letter[1], key, letter[3], cause, detail))
        return 1


def _expiry(day: Day, idle: int) -> int:
    if day.due != NEVER:
        return NEVER
    visits = day.rules.route.visits
    return max(day.now, day.totals.last_landing, visits[-1].until if visits else 0) + idle
