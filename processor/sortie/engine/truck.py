"""One truck's events, put in order of time and fed to its day."""

from typing import Final

from sortie.doubts import Doubts
from sortie.engine import halting, stragglers
from sortie.engine import memory as memories
from sortie.engine.config import Config
from sortie.engine.dead_letters import Cause, DeadLetter
from sortie.engine.decoding import parse
from sortie.engine.headers import MARK
from sortie.engine.inbox import Inbox, Letter
from sortie.engine.memory import Memory
from sortie.engine.model import EndedDay, Event, Results, Unreadable
from sortie.engine.traces import Traces
from sortie.events import Amend, Cancel, End, Invalid, Output, Rejection, Request, Truck
from sortie.scheduler.day import Day
from sortie.scheduler.desk import ConflictError
from sortie.scheduler.fingerprint import fingerprint
from sortie.scheduler.totals import Standing
from sortie.scheduler.units import NEVER, round_up

_WRAPPED: Final[int] = MARK[0]


class TruckStream:
    """Holds a truck's events until the clock reaches them, and opens and closes its days."""

    __slots__ = (
        "_doubts",
        "_in_hand",
        "clock",
        "day",
        "ended",
        "fault",
        "inbox",
        "latest",
        "memory",
        "name",
        "stored",
        "traces",
        "wake",
    )

    def __init__(self, name: str, doubts: Doubts) -> None:
        self.name = name
        self.inbox = Inbox()
        self.day: Day | None = None
        self.ended: EndedDay | None = None
        self.memory: Memory | None = None
        self.traces: Traces | None = None
        self.fault: Exception | None = None  # Raised as its day was restored. It halts at once.
        self.clock = -1  # Ahead of the engine's only while a large backlog is read.
        self.latest = -1  # The stamp of the event that arrived last.
        self.wake = NEVER  # The time at which it stands in the engine's agenda.
        self.stored = False  # Whether it has been, so that its changes alone will do.
        self._doubts = doubts
        self._in_hand: Letter | None = None  # The event whose step goes on as the day's task.

    def size(self) -> int:
        """Roughly how many items it adds to a checkpoint."""
        size, day = 10 + self.inbox.places, self.day
        if day is not None:
            size += day.seen.count + len(day.rack.drones) + len(day.rules.route.visits)
        if self.traces is not None:
            size += self.traces.contexts.count
        return size if self.ended is None else size + self.ended.seen.count

    def held(self) -> int:
        """The places of `max_waiting` that it takes."""
        return self.inbox.places + (0 if self.day is None else self.day.held())

    def standing(self, clock: int, config: Config) -> Standing | None:
        if self.day is None:
            halted = self.ended is not None and self.ended.halted
            return (
                Standing(waiting=self.inbox.requests, halted=halted)
                if self.inbox.places or halted
                else None
            )
        settled = min(max(clock, self.clock), self.next_work(config) - 1)
        return self.day.standing(settled, self.inbox.requests)

    def is_midway(self) -> bool:
        return self.day is not None and self.day.task is not None

    def is_dormant(self) -> bool:
        """Whether nothing is left of it but its memory."""
        return self.day is None and self.ended is None and not self.inbox.places

    def next_work(self, config: Config) -> int:
        work = self.inbox.next_stamp
        if self.ended is not None:
            work = min(work, self.ended.until)
        if self.day is None:
            return work if self.memory is None else min(work, self.memory.until)
        if self.fault is not None:
            return self.day.now
        return min(work, self.day.due, _expiry(self.day, round_up(config.limits.idle_timeout)))

    def only_searches(self, until: int) -> bool:
        """Whether all that is due up to `until` is to improve its plan, which nobody waits for."""
        day = self.day
        if day is None or self.fault is not None:
            return False
        return day.due <= until < min(day.pressing, self.inbox.next_stamp)

    def run(
        self, until: int, budget: int, config: Config, results: Results, searches: bool = True
    ) -> int:
        """Work up to and including `until`. Return what is left of `budget` steps.

        Without `searches`, it stops as soon as only those are left.
        """
        inbox, idle = self.inbox, round_up(config.limits.idle_timeout)
        while budget > 0:
            arrives = inbox.next_stamp
            before = until if arrives > until else arrives - 1
            day = self.day
            if day is not None and (
                day.due <= before or day.task is not None or self.fault is not None
            ):
                if not searches and day.policy.picks_flights:
                    if self.only_searches(until):
                        break
                    before = min(before, day.pressing)
                budget = self._advance(day, before, budget, config, results)
                continue
            if day is not None and day.due == NEVER and (expiry := _expiry(day, idle)) <= before:
                day.end(expiry, results.outputs, expired=True)
                self.day, self.memory = None, memories.of_expired(day)
            if self.ended is not None and self.ended.until <= before:
                self.ended = None
            if self.memory is not None and self.day is None and self.memory.until <= before:
                self.memory = None
            if arrives > until:
                break
            budget -= self.feed(inbox.pop(), before, config, results)
        if self.traces is not None:
            self.traces = self.traces.label(self.day, results)
        return budget

    def feed(self, letter: Letter, passed: int, config: Config, results: Results) -> int:
        """Apply an event at its stamp. Return the steps that it took."""
        if self.traces is None and letter[3][0] != _WRAPPED:
            return self._feed(letter, passed, config, results)
        traces = self.traces or Traces(self.name)
        traces.before(letter[2], self.day, results)
        steps = self._feed(letter, passed, config, results)
        self.traces = traces.after(letter[2], letter[3], self.day, results)
        return steps

    def _feed(self, letter: Letter, passed: int, config: Config, results: Results) -> int:
        now, offset, event, value = letter
        if not isinstance(event, Request):
            if isinstance(event, Unreadable):
                return self._refuse(letter, event.cause, event.detail, results)
            if (change := _as_change(event)) is not None and self._put_off(change, offset, value):
                return 1
        try:
            if self.ended is not None and self.ended.halted:
                return self._while_halted(letter, event, self.ended, config, results)
            if self.ended is not None and stragglers.belongs(
                event, self.ended, self.day is not None
            ):
                stragglers.answer(event, self.name, self.ended, now, config, results)
                return 1
            steps = self._apply(event, value, now, passed, config, results)
            self._in_hand = letter if self.is_midway() else None
            return steps
        except ConflictError as conflict:
            return self._refuse(letter, conflict.cause, str(conflict), results)
        except MemoryError:  # It is the worker's, and no truck's.
            raise
        except Exception as error:
            answered = len(results.outputs)
            self._halt(error, now, config, results)
            if isinstance(event, Request) and not stragglers.rejects(
                results.outputs[answered:], event.id
            ):
                results.outputs.insert(
                    answered, Rejection(now, self.name, event.id, "ended", halting.HALTED)
                )
            return self._refuse(letter, "halted", halting.HALTED, results)

    def finish(self, config: Config, results: Results) -> None:
        """Feed everything, launch what waits, and end the day after its last landing."""
        if self.inbox.places or self.fault is not None:
            self.run(self.inbox.last_stamp(), NEVER, config, results)
        if self.day is not None:
            try:
                self.day.finish(results.outputs)
            except Exception as error:
                self._halt(error, self.day.now, config, results)
            self.day = None

    def _apply(
        self, event: Event, value: bytes, now: int, passed: int, config: Config, results: Results
    ) -> int:
        day, change = self.day, _as_change(event)
        if change is not None and (day is None or not day.seen.has(change.id)):
            self.memory = memories.overtaking(self.memory, change.id, change.ts, value, now)
        if day is not None:
            return self._apply_to(day, event, now, passed, config, results)
        if not stragglers.opens_a_day(event, self.ended is not None):
            stragglers.refuse(event, self.name, now, None, results.outputs)
            return 1
        memory = self.memory
        if memory is None:
            self.day = day = Day(self.name, config.first_rules, now, self._doubts)
        else:
            self.day = day = memories.next_day(self.name, memory, config, now, self._doubts)
            self.memory = memories.once_used(memory)
        try:
            return self._apply_to(day, event, now, passed, config, results)
        except ConflictError:
            self.day, self.memory = None, memory
            raise

    def _apply_to(
        self, day: Day, event: Event, now: int, passed: int, config: Config, results: Results
    ) -> int:
        out = results.outputs
        if isinstance(event, (Request, Invalid)):
            if day.seen.count >= config.limits.max_day_requests:
                raise stragglers.too_many(day.seen.count)
            if self.memory is not None and not day.seen.has(event.id):
                self._take_overtaken(day, event, self.memory, now, passed, out)
            elif not day.request(event, now, out):
                results.duplicates += 1
        elif isinstance(event, End):
            day.end(now, out)
            self.day, self.ended = None, EndedDay(event.ts, now + stragglers.IDS_KEPT, day.seen)
            self.memory = memories.of_ended(day, self.memory)
        else:
            if config.overrides is not None and isinstance(event, Truck):
                event = config.overrides.apply(event)
            day.feed(event, now, passed, out)
        return day.steps()

    def _take_overtaken(
        self,
        day: Day,
        request: Request | Invalid,
        memory: Memory,
        now: int,
        passed: int,
        out: list[Output],
    ) -> None:
        """A request, and then whatever was stamped after it and came before it."""
        mine = [each for each in memory.overtakers if each[0] == request.id]
        later = [parse(value) for _, stamp, value in sorted(mine) if stamp >= request.ts]
        memory.overtakers = [each for each in memory.overtakers if each not in mine]
        self.memory = memories.once_used(memory)
        cancelled = any(isinstance(event, Cancel) for event in later)
        day.request(request, now, out, cancelled)
        for event in later:
            if isinstance(event, Amend) and not cancelled:
                day.advance(-1, NEVER, out)  # Only what is left of the last step.
                day.feed(event, now, passed, out)

    def _advance(self, day: Day, until: int, budget: int, config: Config, results: Results) -> int:
        try:
            if self.fault is not None:
                raise self.fault
            budget = day.advance(until if self._in_hand is None else -1, budget, results.outputs)
            self._in_hand = None if day.task is None else self._in_hand
            return budget
        except MemoryError:
            raise
        except Exception as error:
            letter, self._in_hand = self._in_hand, None
            self._halt(error, day.now, config, results)
            if letter is not None:
                self._refuse(letter, "halted", halting.HALTED, results)
            return budget - 1

    def _halt(self, error: Exception, now: int, config: Config, results: Results) -> None:
        day, until = self.day, now + round_up(config.limits.idle_timeout)
        self.ended = halting.halt(self.name, day, error, now, until, results)
        self.day = self.fault = None
        self.memory = self.memory if day is None else memories.of_halted(day, until)
        halted = f"truck {self.name!r} is halted by a fault in Sortie ({type(error).__name__})"
        self._doubts.note(
            "halted", "truck", f"{halted}: please report it, and send an end for the truck"
        )

    def _while_halted(
        self, letter: Letter, event: Event, ended: EndedDay, config: Config, results: Results
    ) -> int:
        now = letter[0]
        if isinstance(event, End):
            self.ended = None
            return 1
        ended.until = now + round_up(config.limits.idle_timeout)
        if isinstance(event, Request | Invalid):
            if ended.seen.has(event.id):
                stragglers.answer(event, self.name, ended, now, config, results)
                return 1
            if ended.seen.count < config.limits.max_day_requests:
                ended.seen.add(event.id, fingerprint(event))
            results.outputs.append(Rejection(now, self.name, event.id, "ended", halting.HALTED))
        return self._refuse(letter, "halted", halting.HALTED, results)

    def _put_off(self, change: Cancel | Amend, offset: int, value: bytes) -> bool:
        """A request that arrived first may be stamped later. A change to it then waits for it."""
        if self.day is not None and self.day.seen.has(change.id):
            return False
        stamp = self.inbox.stamp_of(change.id, offset)
        if stamp is not None:
            change.ts = stamp
            self.inbox.push(stamp, offset, change, value)
        return stamp is not None

    def _refuse(self, letter: Letter, cause: Cause, detail: str, results: Results) -> int:
        key = self.name.encode()
        results.dead_letters.append(DeadLetter(letter[1], key, letter[3], cause, detail))
        return 1


def _as_change(event: Event) -> Cancel | Amend | None:
    """Every event comes this way, and an `isinstance` that fails is several times as slow."""
    return event if type(event) is Cancel or type(event) is Amend else None


def _expiry(day: Day, idle: int) -> int:
    if day.due != NEVER:
        return NEVER
    visits = day.rules.route.visits
    return max(day.now, day.totals.last_landing, visits[-1].until if visits else 0) + idle
