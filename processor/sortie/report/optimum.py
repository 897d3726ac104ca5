"""The fewest drones for a day's flights with hindsight, from OR-Tools' CP-SAT solver."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from math import ceil, fsum
from typing import Final, NamedTuple

from sortie.errors import UsageError
from sortie.events import Assignment, Request
from sortie.library import Scheduler
from sortie.report.days import Day
from sortie.scheduler.flights.route import Route
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.units import round_up

MOST_VARIABLES: Final = 200_000  # A larger model takes longer to build than it is given to run.


class Range(NamedTuple):
    least: int
    most: int


class Task(NamedTuple):
    launch: int
    until: int  # When its drone is free again.
    cost: int


def require_solver() -> None:
    if find_spec("ortools") is None:
        raise UsageError("--optimum needs OR-Tools: pip install 'sortie-scheduler[optimum]'")


def optimum(flown: list[Day], seconds: float, on_progress: Callable[[float], None]) -> list[Range]:
    """For each day's flights, as they were flown. What one day leaves of `seconds` goes to others.

    Days that the model does not fit are left out. Once the time is up, a day gets the range from
    its lower bound to the drones that it used.
    """
    days = sorted(filter(_is_modelled, flown), key=lambda day: len(day.flights()))
    deadline, ranges = time.monotonic() + seconds, list[Range]()
    for done, day in enumerate(days):
        known = Range(day.summary.lower_bound if day.summary else 0, len(day.drones))
        share = (deadline - time.monotonic()) / (len(days) - done)
        if known.least < known.most and share > 0:
            rules = Rules(day.settings, frozenset(), Route([]))
            tasks = [Task(f.launch, f.land + rules.gap, round_up(f.cost)) for f in day.flights()]
            known = narrow(known, tasks, rules.battery - rules.reserve, share)
        ranges.append(known)
        on_progress((done + 1) / len(days))
    return ranges


def describe(flown: list[Day], ranges: list[Range]) -> Iterator[str]:
    """The result, after whatever it does not cover."""
    left_out = Counter(filter(None, map(_beyond_the_model, flown)))
    for what, count in left_out.items():
        yield f"Left out of the optimum: {count:,} of {len(flown):,} truck days, for {what}"
    if left_out and not ranges:
        yield "No offline optimum: its model fits none of these days"
        return
    modelled = [day for day in flown if _is_modelled(day)]
    if left_out:
        yield f"On the others, pooled uses {sum(len(day.drones) for day in modelled):,} drones"
    if refused := sum(p.reason == "no_drone" for day in modelled for p in day.parcels):
        yield f"The optimum leaves out the requests for which pooled had no drone: {refused:,}"
    least, most = sum(day.least for day in ranges), sum(day.most for day in ranges)
    proven = sum(day.least == day.most for day in ranges)
    days = f"proven for {proven:,} of {len(ranges):,} truck days"
    result = f"{most:,} (proven)" if least == most else f"from {least:,} to {most:,} ({days})"
    yield f"Offline optimum for the cheapest flights: {result}"


def narrow(known: Range, tasks: list[Task], battery: int, seconds: float) -> Range:
    """Tighten what is known of the fewest drones that can fly these tasks."""
    from ortools.sat.python import cp_model

    deadline = time.monotonic() + seconds
    start = _good_start(tasks, battery)
    drones = range(len(set(start)))
    known = Range(known.least, min(known.most, len(drones)))
    if known.least == known.most or len(tasks) * len(drones) > MOST_VARIABLES:
        return known

    model, total = cp_model.CpModel(), cp_model.LinearExpr
    used = [model.new_bool_var("") for _ in drones]
    flies = [[model.new_bool_var("") for _ in tasks] for _ in drones]
    crowds, costs = _crowds(tasks), [task.cost for task in tasks]
    for task, first in enumerate(start):
        model.add_exactly_one(flies[drone][task] for drone in drones)
        for drone in drones:
            model.add_hint(flies[drone][task], drone == first)
    for drone in drones:
        model.add_hint(used[drone], True)
        model.add(total.weighted_sum(flies[drone], costs) <= battery * used[drone])
        for crowd in crowds:
            model.add_at_most_one([~used[drone], *(flies[drone][task] for task in crowd)])
    # Drones are alike, so the flights of the peak may as well keep the ones that they start on.
    for task in max(crowds, key=len):
        model.add(flies[start[task]][task] == 1)
    model.add(total.sum(used) >= known.least)
    model.minimize(total.sum(used))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(0.0, deadline - time.monotonic())
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return known
    least, most = ceil(solver.best_objective_bound - 1e-6), round(solver.objective_value)
    return Range(max(known.least, least), min(known.most, most))


def _is_modelled(day: Day) -> bool:
    return _beyond_the_model(day) is None


def _beyond_the_model(day: Day) -> str | None:
    """The model has like drones, each with one full battery and ready all day."""
    kinds, usable = {change.kind for change in day.changes}, 1 - day.settings.reserve
    if day.settings.swap is not None:
        return "battery swaps"
    if day.reported:
        return "status reports"
    if kinds & {"grounding", "stranded"}:
        return "grounded or stranded drones"
    if any(fsum(f.cost for f in d.flights) > d.battery * usable + 1e-6 for d in day.drones):
        return "flights that drew on the reserve"
    return None


def _good_start(tasks: list[Task], battery: int) -> list[int]:
    """Each task's drone, from 0, if `lookahead` is told of them all at the outset."""
    scheduler, origin = Scheduler(policy="lookahead", battery=battery / 1000), min(tasks).launch - 1
    for number, (launch, until, cost) in enumerate(tasks):
        scheduler.submit(
            Request(0, id=str(number), launch=launch - origin, land=until - origin, cost=cost / 1e3)
        )
    drones = {int(a.request): int(a.drone) for a in scheduler.finish() if type(a) is Assignment}
    return [drones[number] - 1 for number in range(len(tasks))]


def _crowds(tasks: list[Task]) -> list[list[int]]:
    """The largest sets of tasks that are all under way at once."""
    crowds, aloft = [], list[int]()
    for number in sorted(range(len(tasks)), key=tasks.__getitem__):
        still = [other for other in aloft if tasks[other].until > tasks[number].launch]
        if len(still) < len(aloft):
            crowds.append(aloft)
        aloft = [*still, number]
    return [*crowds, aloft]
