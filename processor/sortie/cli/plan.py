"""`sortie plan`."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Final

import msgspec
from cyclopts import Parameter, validators

from sortie.cli.files import AS_WRITTEN, FileOptions
from sortie.cli.options import TruckOptions
from sortie.cli.problems import Problems, doubted_settings
from sortie.cli.replay import write_page
from sortie.cli.targets import check_target
from sortie.cli.terminal import progress, say
from sortie.engine.config import Config
from sortie.engine.fields import shown
from sortie.errors import UsageError
from sortie.report.comparison import duration
from sortie.report.logbook import Logbook
from sortie.tour import planner
from sortie.tour.job import Job
from sortie.tour.reading import JobFiles
from sortie.tour.roads import Roads, read_table, straight_lines

TRUCK_SPEED: Final = 8.0


@Parameter(name="*", group="The driver, which a truck event overrides")
@dataclass(frozen=True, kw_only=True)
class CrewOptions:
    handover: float | None = None
    "The driver's seconds for each parcel. Default: 0."
    solo: bool | None = None
    "The driver also works the pad, so no launch or recovery overlaps a handover. Default: off."
    same_stop: Annotated[bool | None, Parameter(negative="--no-same-stop")] = None
    "A drone may land at the stop that it left. Default: on."


def plan(
    *files: Annotated[str, Parameter(allow_leading_hyphen=True)],
    roads: Path | None = None,
    output: Path | None = None,
    report: Path | None = None,
    effort: Annotated[float, Parameter(validator=validators.Number(gt=0, lte=1e6))] = 1,
    depot: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    truck_speed: Annotated[
        float | None, Parameter(validator=validators.Number(gte=0.1, lte=100))
    ] = None,
    leave_out: tuple[str, ...] = (),
    crew: CrewOptions = CrewOptions(),
    reading: FileOptions = AS_WRITTEN,
    truck: TruckOptions = TruckOptions(),
) -> int:
    """Plan a truck's stops and its drones' flights together, for the shortest day.

    Parameters
    ----------
    files
        Up to 500 orders, as sheets or JSON events, and any truck event with the depot as its stop.
    roads
        OSRM's table reply for the depot and then the orders, as they are given.
    output
        Write the day to this file. Default: standard output.
    report
        Also write an HTML page with the day's timeline and map.
    effort
        Scales the search. The same input and effort give the same tour.
    depot
        LAT,LON or X,Y, as the orders have it. The truck is there from the time of --start.
    truck_speed
        Without --roads: the truck's m/s over straight lines. Default: 8.
    leave_out
        The id of an order that is not to be served. It keeps its row in --roads. Repeatable.
    """
    if not files:
        raise UsageError("name a file of orders to plan, or - for standard input")
    if roads is not None and truck_speed is not None:
        raise UsageError("--truck-speed is for straight lines: leave out either it or --roads")
    inputs = [*files, *([str(roads)] if roads else [])]
    if output is not None:
        check_target("--output", output, "events", inputs)
    if report is not None:
        check_target("--report", report, "report", inputs)
    settings, place = truck.settings(), _place(depot, reading)
    sources = reading.open(files, settings)
    given = JobFiles(sources)
    problems = Problems([*doubted_settings(settings), *given.problems])
    problems.tell()
    start = sources[0].reading.start
    job = given.job(settings, frozenset(truck.given()), asdict(crew), place, start)
    job, table = _without(leave_out, job, _roads(job, roads, truck_speed or TRUCK_SPEED))
    with progress("Planning", total=1) as show:
        result = planner.plan(job, table, effort, show)
    if report is not None:
        logbook = Logbook(Config())
        for event in result.day.events():
            logbook.see_input(event)
        write_page(report, files, [result.outputs], logbook, problems, reading.zone())
    day = msgspec.json.Encoder().encode_lines(result.day.events())
    if output is None:
        sys.stdout.buffer.write(day)
    else:
        output.write_bytes(day)
    for line in _summary(job, result):
        say(line)
    return problems.exit_code(reading.strict)


def _place(depot: str | None, reading: FileOptions) -> tuple[float, float] | None:
    if depot is None:
        return None
    if reading.start is None or not (":" in reading.start or reading.start.isdigit()):
        raise UsageError("--depot needs the time of the start, as in --start 2025-06-02T08:00")
    try:
        first, second = map(float, depot.split(","))
    except ValueError:
        raise UsageError(f"--depot takes LAT,LON or X,Y, and not {shown(depot)}") from None
    return first, second


def _roads(job: Job, file: Path | None, speed: float) -> Roads:
    if file is None:
        say(f"With no --roads, the truck drives straight lines at {speed:g} m/s (--truck-speed).")
        return straight_lines(job.sites(), speed)
    try:
        return read_table(file.read_bytes(), job.sites())
    except ValueError as error:
        raise UsageError(f"--roads {file}: {error}") from None


def _without(ids: Sequence[str], job: Job, roads: Roads) -> tuple[Job, Roads]:
    if unknown := set(ids) - {order.id for order in job.orders}:
        raise UsageError(f"--leave-out {min(unknown)}: no order has that id")
    kept = {site: order for site, order in enumerate(job.orders, 1) if order.id not in ids}
    if not kept:
        raise UsageError("--leave-out names every order, so there is nothing to plan")
    if ids:
        say(f"Left out, as asked: {', '.join(map(shown, ids))}.")
    table = [[roads[start][end] for end in (0, *kept)] for start in (0, *kept)]
    return msgspec.structs.replace(job, orders=list(kept.values())), table


def _summary(job: Job, plan: planner.Plan) -> Iterator[str]:
    if plan.interrupted:
        yield "Interrupted: this is the best tour so far."
    if plan.not_flown:
        yield (
            f"The driver takes {', '.join(map(shown, plan.not_flown))}, which a replay under "
            f"{job.settings.policy} did not fly as planned."
        )
    flown = len(plan.day.flown)
    served = f"{len(job.orders) - flown} by the driver and {flown} by drone"
    yield f"The tour takes {duration(plan.seconds)}, with {served}."
    if plan.alone is None:
        yield "No tour of the truck alone was found that serves every order."
    else:
        saved = plan.alone - plan.seconds
        share = f"{duration(saved)}, or {saved / plan.alone:.0%}" if saved > 0 else "nothing"
        yield f"The truck alone takes {duration(plan.alone)}, so the drones save {share}."
