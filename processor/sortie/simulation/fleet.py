"""The shifts of all trucks, as one stream."""

import heapq
from collections.abc import Iterator
from operator import attrgetter
from typing import Final

from sortie.events import Input, Tick
from sortie.library import Scheduler
from sortie.scheduler.units import NEVER, round_up
from sortie.simulation.outing import Outing
from sortie.simulation.scenario import Scenario
from sortie.simulation.shift import Shift

_LISTEN: Final = 5_000  # The longest for which what the scheduler has said goes unheard.


def simulate(scenario: Scenario) -> Iterator[Input | Tick]:
    """The scenario's events in order of time. Only a closed loop keeps requests in memory."""
    events = (
        event
        for day in range(scenario.days)
        for event in heapq.merge(
            *(_events(Shift(scenario, n + 1, day)) for n in range(scenario.trucks)),
            key=attrgetter("ts"),
        )
    )
    if scenario.tick is None:
        return events
    return _with_ticks(events, scenario.start, round_up(scenario.tick))


def outings(scenario: Scenario, day: int = 0) -> list[Outing]:
    """A day's trucks, for a caller who takes their events to a scheduler, and its answers back."""
    return [Outing(Shift(scenario, n + 1, day)) for n in range(scenario.trucks)]


def _events(shift: Shift) -> Iterator[Input]:
    listens = shift.is_tracked or shift.scenario.reports or shift.scenario.confirmations
    return _in_closed_loop(Outing(shift)) if listens else shift.events()


def _in_closed_loop(outing: Outing) -> Iterator[Input]:
    """As in the engine, the events of an instant come before the work that is due at it."""
    scheduler, now = Scheduler(), outing.due
    while outing.due != NEVER:
        for event in outing.until(now):
            scheduler.submit(event)
            yield event
        for output in scheduler.advance(now):
            outing.hear(output, now + 1)
        now = min(outing.due, now + _LISTEN)
        for output in scheduler.advance(now - 1):
            outing.hear(output, now)


def _with_ticks(events: Iterator[Input], start: int, interval: int) -> Iterator[Input | Tick]:
    tick = start
    for event in events:
        while tick < event.ts:
            yield Tick(tick)
            tick += interval
        yield event
    yield Tick(tick)
