"""A parcel's ways to and from the stops that could serve it. No delay changes them."""

from math import dist

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.errand import Errand, Half, join
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.units import NANOS_PER_MILLI, NEVER, Energy, Millis


@mypyc_attr(acyclic=True)
class Way:
    """Between the customer and one stop. Its floats are only to rank places by."""

    def __init__(self, stop: int, out: Half | None, home: Half | None, errand: Errand) -> None:
        self.stop = stop
        self.out = out
        self.home = home
        self.out_time, self.out_cost = _figures(out, errand)
        self.home_time, self.home_cost = _figures(home, errand)


class Ways:
    def __init__(self, parcel: Parcel, rules: Rules, now: Millis) -> None:
        errand, most = Errand(parcel, rules, 0), float(rules.usable)
        self.promised = parcel.promised  # Which may have narrowed its window.
        self.by_stop: list[Way] = []
        for stop in _nearest_stops(errand, parcel.flight, now):
            way = Way(stop, errand.way_out(stop), errand.way_home(stop), errand)
            if way.out is not None and not rules.tracked:
                window = rules.window(rules.route.visits[stop])
                way.out = way.out.narrow(window[0], NEVER) if way.out.first <= window[1] else None
            self.by_stop.append(way)
        hover = float(rules.airframe.hover) * NANOS_PER_MILLI / rules.airframe.unit
        homes = [way for way in self.by_stop if way.home is not None]
        self.quickest_home = min([NEVER, *[way.home_time for way in homes]])
        # The least that any way home takes over hovering for as long.
        self.cheapest_home = min([most, *[way.home_cost for way in homes]])
        self.least_beyond = min([most, *[way.home_cost - hover * way.home_time for way in homes]])
        for way in self.by_stop:
            if way.out_cost + self.cheapest_home > most + 1:
                way.out = None
        self.last_launch = max([-1, *[way.out.last for way in self.by_stop if way.out is not None]])
        outward = [way.out_time for way in self.by_stop if way.out is not None]
        self.quickest = min(outward) + self.quickest_home if outward else NEVER


def last_chance(parcel: Parcel, ways: Ways, rules: Rules, limit: Energy) -> Flight:
    """The flight that leaves last, if the truck were held wherever that helps."""
    errand, homes = Errand(parcel, rules, 0, rules.max_hold), list[Half]()
    for way in reversed(ways.by_stop):
        visit = rules.route.visits[way.stop]
        window = errand.window(visit)
        if way.home is not None:
            homes.append(way.home.within(window[2], window[3]))
        if way.out is None or visit.until < 0:
            continue
        out = way.out.within(
            window[0], max(window[0], visit.until) if rules.max_hold else window[1]
        )
        for home in reversed(homes[-TUNING.landings :]):
            flight = join(out, home, errand.airframe)
            if flight is not None and flight.cost <= limit:
                by = min(out.last - flight.launch, home.last - flight.land)
                return Flight(
                    flight.launch + by, flight.land + by, flight.cost, out.stop, home.stop
                )
    return parcel.flight


def _figures(half: Half | None, errand: Errand) -> tuple[Millis, float]:
    if half is None:
        return 0, 0.0
    return half.time // NANOS_PER_MILLI, float(half.work) / float(errand.airframe.unit)


def _nearest_stops(errand: Errand, flight: Flight, now: Millis) -> list[int]:
    """On a long route, only stops in or around the window compete."""
    route = errand.rules.route
    first, end = route.first_from(0 if errand.rules.tracked else now), len(route.places)
    if end - first <= TUNING.stops:
        return list(range(first, end))
    if errand.opens is not None:
        first = max(first, route.first_from(errand.opens) - TUNING.reach)
    if errand.closes is not None:
        end = min(end, route.first_from(errand.closes) + TUNING.reach)
    nearest = sorted(range(first, end), key=lambda stop: dist(route.places[stop], errand.place))
    return sorted({*nearest[: TUNING.stops], flight.from_stop, flight.to_stop})
