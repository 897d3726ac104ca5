"""Plans a day: the truck alone, then the truck with its drones, and then the proof.

The search chooses flights, but the service chooses their drones and swaps. So the finished day is
replayed, and a flight that is not assigned just as planned goes to the driver.
"""

from collections.abc import Callable
from typing import Final, NamedTuple

from sortie.engine.fields import shown
from sortie.events import Output
from sortie.tour.day import Day, day_of
from sortie.tour.job import Job, NoTourError
from sortie.tour.problem import Problem
from sortie.tour.reach import hopeless
from sortie.tour.roads import Roads
from sortie.tour.search import HOT, Search
from sortie.tour.tables import problem_of

_RUNNERS: Final = 8
# Rounds for each order, at an effort of 1.
_ROUGH: Final = 5  # For each runner.
_ALONE: Final = 300
_TOGETHER: Final = 3_000
_MENDING: Final = 10  # For each flight that goes to the driver.

_LEAVE_OUT: Final = "or plan the rest with --leave-out ID"


class Plan(NamedTuple):
    day: Day
    outputs: list[Output]  # Of its replay.
    seconds: float
    alone: float | None  # The seconds of the truck alone, if it can serve every order.
    not_flown: list[str]  # The orders that went to the driver after a replay.
    interrupted: bool


def plan(
    job: Job,
    roads: Roads,
    effort: float = 1,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Plan:
    """A KeyboardInterrupt ends the search early, with the best tour so far. Raises NoTourError."""
    problem = problem_of(job, roads)
    if lost := [f"{shown(job.orders[o.site - 1].id)} ({why})" for o, why in hopeless(problem)]:
        raise NoTourError(f"nobody can serve {'; '.join(lost)}: change that, {_LEAVE_OUT}")
    unit, done = effort * len(job.orders), 0

    def count(rounds: int) -> None:
        nonlocal done
        done += rounds
        on_progress(min(1, done / (unit * (_RUNNERS * _ROUGH + _ALONE + _TOGETHER))))

    search, interrupted = Search(problem, count), False
    try:
        rough = [search.run(search.fresh(), int(unit * _ROUGH), HOT) for _ in range(_RUNNERS)]
        search.race(rough, int(unit * _ALONE))
        search.may_fly = True
        search.race([search.alone, *rough[1:]], int(unit * _TOGETHER))
    except KeyboardInterrupt:
        interrupted = True
    day, outputs = _prove(job, problem, search, int(unit * _MENDING), interrupted)
    return Plan(
        day,
        outputs,
        seconds=search.best.length / 1000,
        alone=None if search.alone.absent else search.alone.length / 1000,
        not_flown=[job.orders[o.site - 1].id for o in problem.orders if o.driver_only],
        interrupted=interrupted,
    )


def _prove(
    job: Job, problem: Problem, search: Search, rounds: int, interrupted: bool
) -> tuple[Day, list[Output]]:
    """It ends, since each pass leaves one order fewer that may fly."""
    orders = {request.id: order for request, order in zip(job.orders, problem.orders, strict=True)}
    while not search.best.absent:
        day = day_of(job, search.timed(search.best), problem.loading)
        outputs = day.replay()
        if (stray := day.astray(outputs)) is None:
            return day, outputs
        search.give_to_driver(orders[stray.id], rounds)
    ids = ", ".join(
        shown(job.orders[site - 1].id) for site in sorted(o.site for o in search.best.absent)
    )
    remedy = "let the search finish" if interrupted else "ease the windows, raise --effort"
    raise NoTourError(
        f"the best tour that was found has no place for {ids}: {remedy}, {_LEAVE_OUT}"
    )
