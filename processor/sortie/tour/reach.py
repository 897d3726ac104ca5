"""Finds the orders that no tour can serve, whatever it does with the others."""

from collections.abc import Iterator
from math import inf

from sortie.tour.problem import DEPOT, NO_ROAD, Order, Problem


def hopeless(problem: Problem) -> Iterator[tuple[Order, str]]:
    """Each with the reason."""
    there = _soonest(problem.roads)
    back = _soonest([list(column) for column in zip(*problem.roads, strict=True)])
    stops = [site for site in range(len(there)) if there[site] + back[site] < NO_ROAD]
    arrivals = {site: there[site] + (problem.loading if site else 0) for site in stops}
    for order in problem.orders:
        if order.site not in arrivals:
            driver = "no road leads there and back"
        elif max(arrivals[order.site], order.opens) > order.closes:
            driver = "the truck cannot bring it by the time that it is due"
        else:
            continue
        if drone := _why_no_flight(problem, order, arrivals):
            yield order, f"{driver}, and {drone}"


def _why_no_flight(problem: Problem, order: Order, arrivals: dict[int, float]) -> str | None:
    if problem.windbound:
        return "the wind is too strong to fly"
    if not problem.rack:
        return "the truck has no drone"
    if order.too_heavy:
        return "it is too heavy to fly"
    stops = {site: at for site, at in arrivals.items() if site != order.site}
    out = [order.out[s] for s, at in stops.items() if at + problem.launch_time <= order.out[s].last]
    least = 0.0
    for legs in (out, [order.home[site] for site in stops]):
        costs = [leg.extra + problem.hover * leg.time for leg in legs if leg.time < inf]
        if not costs:
            return "no drone can get there" + " in time" * (order.closes < inf)
        least += min(costs)
    return "it is beyond a drone's battery" if least > problem.usable else None


def _soonest(roads: list[list[float]]) -> list[float]:
    """The shortest drives from the depot, by Dijkstra's algorithm."""
    times, unsettled = list(roads[DEPOT]), list(range(len(roads)))
    while unsettled:
        site = min(unsettled, key=times.__getitem__)
        unsettled.remove(site)
        for to in unsettled:
            times[to] = min(times[to], times[site] + roads[site][to])
    return times
