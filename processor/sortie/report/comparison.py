"""What a policy's schedule costs in drones, energy and waiting, and a table of several."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import dist, fsum
from operator import attrgetter
from typing import Final, NamedTuple

from msgspec.structs import replace

from sortie import events
from sortie.engine.model import Event
from sortie.events import Output, PolicyName, Settings
from sortie.report.days import Day, Flight, Logbook

_NONE: Final = "-"


class Outcome(NamedTuple):
    """One policy's figures, over all of a recording's days."""

    policy: PolicyName
    drones: int
    bound: int
    batteries: int | None  # None if no truck swaps them.
    energy: float
    waits: list[float]  # Seconds, in rising order.
    rejected: int
    cpu: float


class Run:
    """A finished replay. Holds what the logbook leaves out: settings, and when requests came."""

    def __init__(self, inputs: list[Event], outputs: Iterable[Output], defaults: Settings) -> None:
        self._defaults = defaults
        self._trucks: dict[str | None, list[events.Truck]] = defaultdict(list)
        self._asked: dict[tuple[str | None, str], list[int]] = defaultdict(list)
        self.has_offers = any(isinstance(event, events.Offer) for event in inputs)
        logbook = Logbook()
        for event in sorted(inputs, key=attrgetter("ts")):
            logbook.see_input(event)
            if isinstance(event, events.Truck):
                self._trucks[event.truck].append(event)
            elif isinstance(event, events.Request):
                self._asked[event.truck, event.id].append(event.ts)
        logbook.see_outputs(outputs)
        self.days = logbook.days()

    def outcome(self, policy: PolicyName, cpu: float) -> Outcome:
        summaries = [day.summary for day in self.days if day.summary is not None]
        flown = [(day, f) for day in self.days for drone in day.drones for f in drone.flights]
        swaps = any(summary.batteries is not None for summary in summaries)
        return Outcome(
            policy,
            drones=sum(summary.drones for summary in summaries),
            bound=sum(summary.lower_bound for summary in summaries),
            batteries=sum(s.batteries or s.drones for s in summaries) if swaps else None,
            energy=fsum(flight.cost for _, flight in flown),
            waits=sorted(self._wait(day, flight) for day, flight in flown),
            rejected=sum(summary.rejected for summary in summaries),
            cpu=cpu,
        )

    def settings(self, day: Day, at: int) -> Settings:
        """What the day's truck events have asked for by then."""
        named = {
            name: value
            for event in self._trucks[day.truck]
            if day.start <= event.ts <= at
            for name in Settings.__struct_fields__
            if (value := getattr(event, name)) is not None
        }
        return replace(self._defaults, **named)

    def _wait(self, day: Day, flight: Flight) -> float:
        """From the request until the drone reaches the customer or, with no place, launches."""
        stamps = self._asked[day.truck, flight.request]
        asked = next((ts for ts in stamps if ts >= day.start), day.start)
        wait = (flight.launch - asked) / 1000
        if flight.start is None or flight.place is None:
            return wait
        return wait + dist(flight.start, flight.place) / self.settings(day, flight.launch).speed


def table(outcomes: Sequence[Outcome]) -> Iterator[str]:
    rows = [cells(outcome) for outcome in outcomes]
    headings = [heading for heading in rows[0] if heading != "BATTERIES" or outcomes[0].batteries]
    lines = [headings, *([row[heading] for heading in headings] for row in rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    for name, *figures in lines:
        yield "  ".join([name.ljust(first), *map(str.rjust, figures, widths)])


def cells(outcome: Outcome) -> dict[str, str]:
    waits = outcome.waits
    return {
        "POLICY": outcome.policy,
        "DRONES": f"{outcome.drones:,}",
        "BOUND": f"{outcome.bound:,}",
        "GAP": f"{outcome.drones / outcome.bound - 1:.1%}" if outcome.bound else _NONE,
        "BATTERIES": _NONE if outcome.batteries is None else f"{outcome.batteries:,}",
        "ENERGY": f"{outcome.energy:,.0f}",
        "MEAN WAIT": _duration(fsum(waits) / len(waits)) if waits else _NONE,
        "95% WAIT": _duration(waits[(95 * len(waits) - 1) // 100]) if waits else _NONE,
        "REJECTED": f"{outcome.rejected:,}",
        "CPU": f"{outcome.cpu:.2f} s",
    }


def _duration(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
