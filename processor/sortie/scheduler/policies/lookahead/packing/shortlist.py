"""The few flights among which a parcel's place is chosen, where a drone is there for nearly any."""

from collections.abc import Callable

from sortie.scheduler.flights.errand import Errand, join
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.units import Energy, Millis


def shortlist_of(
    parcel: Parcel, rules: Rules, now: Millis, fare: Callable[[Flight], float]
) -> list[Flight]:
    """In order of fare."""
    if parcel.customer is None:
        return [parcel.flight]
    errand, planned = Errand(parcel, rules, now + rules.notice), parcel.planned()
    if (
        planned is not None
        and (flight := errand.as_planned(planned)) is not None
        and flight.cost <= rules.usable
    ):
        return [flight]
    cheapest, limit = cheapest_flight(errand), rules.limit_of(parcel.cheapest)
    if cheapest is None or cheapest.cost > limit:
        return []
    found = [cheapest, *_flights_near(errand, cheapest, limit)]
    kept: list[Flight] = []
    _keep(sorted(found, key=fare), kept, TUNING.best_flights)
    _keep(sorted(found, key=lambda f: (f.land - f.launch, f.cost)), kept, TUNING.flights)
    return sorted(kept, key=fare)


def _keep(flights: list[Flight], kept: list[Flight], most: int) -> None:
    """Skip a flight if a kept one lies within its time and is no dearer."""
    for flight in flights:
        if len(kept) >= most:
            return
        for other in kept:
            within = flight.launch <= other.launch and other.land <= flight.land
            if within and other.cost <= flight.cost:
                break
        else:
            kept.append(flight)


def _flights_near(errand: Errand, cheapest: Flight, limit: Energy) -> list[Flight]:
    """From each stop: the first landing that it can make, and each later one that is nearer."""
    route, airframe, reach = errand.rules.route, errand.rules.airframe, TUNING.reach
    first = max(cheapest.from_stop - reach, route.first_from(errand.earliest))
    middle = min(cheapest.from_stop + reach, len(route.visits))
    last = min(cheapest.to_stop + reach, len(route.visits))
    stops = [*range(first, middle), *range(max(middle, cheapest.to_stop - reach), last)]
    homes = [home for stop in stops if (home := errand.homeward(stop)) is not None]
    most, nearest, flights = airframe.work(limit), min([home.work for home in homes]), []
    for stop in stops:
        out = errand.outward(stop)
        if out is None or out.work + nearest > most:
            continue
        farthest = most - out.work
        for home in homes:
            if home.stop > stop and home.work <= farthest:
                flight = join(out, home, airframe)
                if flight is not None:
                    if flight.cost <= limit:
                        flights.append(flight)
                    farthest = home.work - 1
    return flights
