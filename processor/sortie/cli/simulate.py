"""`sortie simulate`."""

import sys
import time
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Annotated, BinaryIO, Final

import msgspec
from cyclopts import Parameter, validators

from sortie import simulation
from sortie.cli.cluster import KafkaOptions
from sortie.cli.driving import drive
from sortie.cli.loop import run_async
from sortie.cli.options import TruckOptions
from sortie.cli.targets import check_target
from sortie.cli.terminal import progress, say
from sortie.engine.fields import SECONDS_FROM, SECONDS_TO, FieldError, read_field
from sortie.engine.placement import Partitioner
from sortie.errors import UsageError
from sortie.events import MAX_STOPS, MAX_TIME, Request, Tick, Truck
from sortie.scheduler.settings import contradiction
from sortie.simulation import DAY, Scenario, Shape

_LONGEST_SHIFT: Final = 20  # Hours. With its delays, a day must end before the next begins.
_LONGEST_NAME: Final = 200
_BATCH: Final = 2_000
_USUAL: Final = Scenario()


def _within(least: float, most: float) -> Parameter:
    return Parameter(validator=validators.Number(gte=least, lte=most))


def _is_short(_: type, name: str) -> None:
    if len(name) > _LONGEST_NAME:
        raise ValueError(f"It takes at most {_LONGEST_NAME} characters.")


Share = Annotated[float, _within(0, 1)]


def simulate(
    *,
    trucks: Annotated[int, _within(1, 1_000_000)] = _USUAL.trucks,
    name: Annotated[str, Parameter(validator=_is_short)] = _USUAL.name,
    requests: Annotated[int, _within(0, 1_000_000_000)] = _USUAL.requests,
    seed: int = _USUAL.seed,
    start: str | None = None,
    hours: Annotated[float, _within(0.01, _LONGEST_SHIFT)] = _USUAL.hours,
    days: Annotated[int, _within(1, 10_000)] = _USUAL.days,
    stops: Annotated[int, _within(2, MAX_STOPS)] = _USUAL.stops,
    route: Shape | None = None,
    depot: Annotated[str | None, Parameter(allow_leading_hyphen=True)] = None,
    dwell: Annotated[float | None, _within(0, 72_000)] = None,
    reach: Annotated[float | None, _within(1, 500_000)] = None,
    flights: bool = False,
    tick: Annotated[float | None, _within(0.001, 43_200)] = None,
    windows: Share = 0.0,
    own_service: Share = 0.0,
    priorities: Share = 0.0,
    cancellations: Share = 0.0,
    delays: Share = 0.0,
    groundings: Share = 0.0,
    wind_changes: Share = 0.0,
    reports: Share = 0.0,
    noise: Share = _USUAL.noise,
    confirmations: Share = 0.0,
    failures: Share = 0.0,
    spread: Share | None = None,
    live: bool = False,
    partitioner: Partitioner = "murmur2",
    output: Annotated[Path | None, Parameter(allow_leading_hyphen=True)] = None,
    truck: TruckOptions = TruckOptions(),
    kafka: KafkaOptions = KafkaOptions(),
) -> None:
    """Write a seeded day of events, as JSON Lines in order of time.

    Truck settings go into the truck events. With --aircraft or --max-payload the parcels have
    weights, and with --policy variable-size drones of up to --battery are offered. With --tracked
    the trucks run late, report where they are, and obey holds.

    Parameters
    ----------
    trucks
        How many trucks.
    name
        Each truck is called this and its number.
    requests
        Requests for each truck and day.
    seed
        The same seed and flags give the same events.
    start
        When the first day begins: an RFC 3339 time, epoch milliseconds, or now.
        Default: 2025-06-02T08:00:00Z.
    hours
        The length of the working day.
    days
        Working days, 24 hours apart.
    stops
        Stops on each route.
    route
        The shape of the routes. Default: town.
    depot
        LAT,LON at which the routes begin. Places are then lat and lon, not x and y.
    dwell
        About how many seconds the truck stands at a stop. Default: none, or half its time with
        --tracked, --aircraft, --launch-time or --recovery-time.
    reach
        Metres from a stop to its farthest customer. Default: 5000, or less for a short day or an
        aircraft's range.
    flights
        Requests bring their own launch, land and cost, not a place.
    tick
        Seconds between ticks. Default: no ticks.
    windows
        The share of requests that have an earliest and a due, 0 to 1.
    own_service
        The share of requests that have a service time of their own, 0 to 1.
    priorities
        The share of requests that have a priority, 0 to 1.
    cancellations
        The share of requests that are cancelled, 0 to 1.
    delays
        The share of stops after which the truck is delayed or rerouted, 0 to 1.
    groundings
        The share of stops at which a drone is grounded, 0 to 1.
    wind_changes
        The share of stops at which the wind changes, 0 to 1.
    reports
        The share of landings at which the drone sends a status, 0 to 1.
    noise
        By what share of its planned cost a reported flight is off, as a standard deviation.
    confirmations
        The share of flights whose delivery and landing the crew reports, 0 to 1.
    failures
        The share of those that come home with their parcel, 0 to 1.
    spread
        With --tracked: by about what share each drive and stop is off its timetable. Default: 0.2.
    live
        Write no file: drive the trucks from now, in real time, against the service in Kafka.
    partitioner
        With --live: how to hash keys. It must be the service's.
    output
        The file to write. Default: standard output.
    """
    plain = msgspec.to_builtins(truck.settings())
    if problem := contradiction(Truck(0, drones=plain["drones"], max_drones=plain["max_drones"])):
        raise UsageError(problem)
    need_places = {
        "--delays": delays,
        "--dwell": dwell,
        "--windows": windows,
        "--own-service": own_service,
        "--wind-changes": wind_changes,
        "--aircraft": truck.aircraft,
        "--tracked": plain["tracked"],
    }
    for flag, value in need_places.items():
        if flights and value:
            raise UsageError(f"{flag} needs places: it does not touch --flights")
    if spread is not None and not plain["tracked"]:
        raise UsageError("--spread needs --tracked: any other truck keeps to its timetable")
    if failures and not confirmations:
        raise UsageError("--failures is a share of the --confirmations: give those too")
    if live and (output is not None or start not in (None, "now")):
        raise UsageError("--live begins now and writes no file: leave out --start and --output")
    scenario = Scenario(
        trucks=trucks,
        name=name,
        requests=requests,
        seed=seed,
        start=_USUAL.start if start is None else _read_start(start, days),
        hours=hours,
        days=days,
        stops=stops,
        route=route or _USUAL.route,
        depot=None if depot is None else _read_depot(depot),
        dwell=dwell,
        reach=reach,
        flights=flights,
        tick=tick,
        windows=windows,
        own_service=own_service,
        priorities=priorities,
        cancellations=cancellations,
        delays=delays,
        groundings=groundings,
        wind_changes=wind_changes,
        reports=reports,
        noise=noise,
        confirmations=confirmations,
        failures=failures,
        spread=_USUAL.spread if spread is None else spread,
        settings={name: plain[name] for name in truck.given()},
    )
    path = None if output == Path("-") else output
    if path is not None:
        check_target("--output", path, "events")
    for flag, given in {"--route": route, "--depot": depot}.items():
        if flights and given:  # Not refused, as scripts may rely on the pair being accepted.
            say(f"{flag} is ignored: with --flights there are no places")
    if live:
        connection, topics = kafka.connection("simulate"), kafka.topics()
        run_async(drive(scenario, connection, topics, partitioner))
        return
    with nullcontext(sys.stdout.buffer) if path is None else path.open("wb") as file:
        _write(scenario, file)


def _write(scenario: Scenario, file: BinaryIO) -> None:
    events, encode = simulation.simulate(scenario), msgspec.json.Encoder().encode_lines
    total, done = scenario.trucks * scenario.requests * scenario.days, 0
    with progress("Simulating", total, beside=file) as show:
        while batch := list(islice(events, _BATCH)):
            file.write(encode(batch))
            done += sum(type(event) is Request for event in batch)
            show(done)


def _read_start(text: str, days: int) -> int:
    if text == "now":
        return time.time_ns() // 1_000_000
    try:
        start: int = read_field(Tick, "ts", float(text) if text.isdecimal() else text)
    except FieldError as fault:
        raise UsageError(f"--start{str(fault).removeprefix('ts')}") from None
    if SECONDS_FROM <= start < SECONDS_TO:
        raise UsageError(f"--start {text} looks like seconds: give epoch milliseconds")
    if start + (days + 1) * DAY > MAX_TIME:
        raise UsageError(f"--start {text} is too late: the days would run past the year 9999")
    return start


def _read_depot(text: str) -> tuple[float, float]:
    try:
        lat, lon = map(float, text.split(","))
        if abs(lat) <= 90 and abs(lon) <= 180:
            return lat, lon
    except ValueError:
        pass
    raise UsageError(f"--depot must be LAT,LON in degrees, such as 47.61,-122.33, not {text!r}")
