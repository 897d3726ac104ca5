"""What a schedule delivers, what it costs in drones, energy and waiting, and tables of several."""

from collections.abc import Iterator, Sequence
from math import fsum
from typing import Final, NamedTuple

from sortie.report.days import Day

_NONE: Final = "-"
_REPORTS: Final = ("CONFIRMED", "ASSUMED", "FAILED")
_DELIVERIES: Final = ("DELIVERED", "SHARE", *_REPORTS)
_COSTS: Final = ("BATTERIES", "ENERGY", "MEAN WAIT", "95% WAIT", "REJECTED", "BROKEN", "CPU")


class Outcome(NamedTuple):
    """One replay's figures, over all of a recording's days."""

    name: str  # A policy, or what the trucks carry.
    drones: int
    bound: int
    batteries: int | None  # None if no truck swaps them.
    energy: float
    waits: list[float]  # Seconds for each parcel that was delivered, in rising order.
    rejected: int
    broken: int | None  # None if nothing was promised.
    cpu: float
    confirmed: int = 0  # Of those delivered.
    failed: int = 0


def outcome(name: str, days: Sequence[Day], cpu: float) -> Outcome:
    """A wait lasts until the drone reaches the customer or, with no place, until it launches."""
    summaries = [day.summary for day in days if day.summary is not None]
    flights = [flight for day in days for flight in day.flights()]
    swaps = any(summary.batteries is not None for summary in summaries)
    broken = sum(day.outline.broken for day in days)
    return Outcome(
        name,
        drones=sum(summary.drones for summary in summaries),
        bound=sum(summary.lower_bound for summary in summaries),
        batteries=sum(s.batteries or s.drones for s in summaries) if swaps else None,
        energy=fsum(flight.cost for flight in flights),
        waits=sorted(
            ((f.eta or f.launch) - f.asked) / 1000 for f in flights if f.outcome != "failed"
        ),
        rejected=sum(summary.rejected for summary in summaries),
        broken=broken if any(day.outline.promised for day in days) else None,
        cpu=cpu,
        confirmed=sum(day.outline.confirmed for day in days),
        failed=sum(day.outline.counts["failed"] for day in days),
    )


def by_policy(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Drones can be compared only for like deliveries. Where those differ, they come first."""
    if len({len(each.waits) for each in outcomes}) > 1 or any(map(_has_reports, outcomes)):
        return _table("POLICY", outcomes, [*_DELIVERIES, "DRONES", "BOUND", "GAP", *_COSTS])
    return _table("POLICY", outcomes, ["DRONES", "BOUND", "GAP", *_COSTS])


def by_load(title: str, outcomes: Sequence[Outcome]) -> Iterator[str]:
    """By the drones or spares aboard. Without swaps, each drone is one battery."""
    counted = [each._replace(batteries=each.batteries or each.drones) for each in outcomes]
    return _table(title, counted, [*_DELIVERIES, "DRONES", *_COSTS])


def cells(outcome: Outcome) -> dict[str, str]:
    waits, requests = outcome.waits, len(outcome.waits) + outcome.rejected + outcome.failed
    return {
        "POLICY": outcome.name,
        "DELIVERED": f"{len(waits):,}",
        "SHARE": f"{len(waits) / requests:.1%}" if requests else _NONE,
        "CONFIRMED": f"{outcome.confirmed:,}",
        "ASSUMED": f"{len(waits) - outcome.confirmed:,}",
        "FAILED": f"{outcome.failed:,}",
        "DRONES": f"{outcome.drones:,}",
        "BOUND": f"{outcome.bound:,}",
        "BATTERIES": _NONE if outcome.batteries is None else f"{outcome.batteries:,}",
        "ENERGY": f"{outcome.energy:,.0f}",
        "MEAN WAIT": duration(fsum(waits) / len(waits)) if waits else _NONE,
        "95% WAIT": duration(waits[(95 * len(waits) - 1) // 100]) if waits else _NONE,
        "REJECTED": f"{outcome.rejected:,}",
        "BROKEN": _NONE if outcome.broken is None else f"{outcome.broken:,}",
        "CPU": f"{outcome.cpu:.2f} s",
    }


def least_bound(outcome: Outcome, outcomes: Sequence[Outcome]) -> int:
    """Of those that deliver as many. Its own holds only for the flights that it chose."""
    return min(each.bound for each in outcomes if len(each.waits) >= len(outcome.waits))


def _gap(outcome: Outcome, outcomes: Sequence[Outcome]) -> str:
    bound = least_bound(outcome, outcomes)
    return f"{outcome.drones / bound - 1:.1%}" if bound else _NONE


def _has_reports(outcome: Outcome) -> bool:
    return outcome.confirmed + outcome.failed > 0


def _table(title: str, outcomes: Sequence[Outcome], columns: list[str]) -> Iterator[str]:
    rows = [cells(each) | {"GAP": _gap(each, outcomes)} for each in outcomes]
    for optional in ("BATTERIES", "BROKEN"):
        if all(row[optional] == _NONE for row in rows):
            columns.remove(optional)
    if not any(map(_has_reports, outcomes)):
        columns = [column for column in columns if column not in _REPORTS]
    lines = [[title, *columns], *([row["POLICY"], *(row[c] for c in columns)] for row in rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    for name, *figures in lines:
        yield "  ".join([name.ljust(first), *map(str.rjust, figures, widths)])


def duration(seconds: float) -> str:
    """Such as 1:05:09."""
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
