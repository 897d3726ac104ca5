"""The audit's checks that span a truck's flights: the route, the pads and the way home."""

from math import inf

from tests.scheduler.physics import NOISE, spot, until

BRUTE_FORCE = 4  # The most drones in the air whose every order of landing is tried.


def check_on_route(flight, truck, passed):
    """A flight that has not landed must still be possible, at no more than its published cost."""
    ends = [s for s in truck.stops if spot(s) == flight.target and truck.can_land(s, flight.land)]
    assert ends, "a drone lands where the truck is not"
    if not flight.has_left(passed):
        starts = [s for s in truck.stops if spot(s) == flight.origin]
        start = next((s for s in starts if truck.can_launch(s, flight.launch)), None)
        assert start is not None, "a drone launches where the truck is not"
        fault, cost = truck.judge(flight.request, start, flight.launch, ends[0], flight.land)
        assert fault is None, fault
    elif flight.voyage is not None and not flight.vague:
        cost = flight.voyage.cost(flight.target, flight.land)
        assert cost is not None, "a drone flies too fast"
    else:
        return
    assert cost <= flight.cost + 100 * NOISE, "a flight costs more than was published"


def check_pads(flight, flights, truck, now, passed):
    """What could have been moved or revoked must have a pad to itself from `now` on."""
    taken = _pad_times([other for other in flights if other is not flight], truck, now)
    if not flight.has_left(passed):
        start = max(now, flight.launch - truck.launch_time)
        assert _is_free(start, flight.launch, taken, truck), "a pad is used twice at once"
    if not flight.has_left(passed) or flight.may_divert(passed):
        end = flight.land + truck.recovery_time
        assert _is_free(flight.land, end, taken, truck), "a pad is used twice at once"


def least_landing_cost(flight, flights, truck, passed):
    """The least that a flight in the air could cost in all, with the others where they are."""
    aloft = [other for other in flights if other is not flight and other.has_left(passed)]
    taken = _pad_times(aloft, truck, flight.voyage.now)
    return min((cost for _, cost in _landings(flight, taken, truck)), default=inf)


def all_can_land(charges, aloft, truck, now):
    """Whether these flights can share the pads on these charges, in any order. Only for a few."""

    def search(rest, taken):
        return not rest or any(
            search(rest - {flight}, [*taken, (land, land + truck.recovery_time)])
            for flight in rest
            for land, cost in _landings(flight, taken, truck)
            if cost + truck.rounding <= charges[flight] + NOISE
        )

    fixed = _pad_times([flight for flight in aloft if flight not in charges], truck, now)
    return len(charges) <= BRUTE_FORCE and search(set(charges), fixed)


def _landings(flight, taken, truck):
    """At each stop, the time and cost of the first landing for which a pad is free."""
    voyage = flight.voyage
    for stop in truck.stops:
        if until(stop) < voyage.now or ("x" in stop) != ("x" in flight.target):
            continue
        soonest = max(stop["at"], voyage.soonest(spot(stop)))
        for land in sorted({soonest, flight.land, *(end for _, end in taken)}):
            end = land + truck.recovery_time
            if truck.can_land(stop, land) and _is_free(land, end, taken, truck):
                cost = voyage.cost(spot(stop), land)
                if cost is not None:
                    yield land, cost
                    break


def _pad_times(flights, truck, now):
    times = [(f.launch - truck.launch_time, f.launch) for f in flights]
    landing = [f for f in flights if not (f.stranded or f.settled or f.doubted_until < inf)]
    times += [(f.land, f.land + truck.recovery_time) for f in landing]
    return [(start, end) for start, end in times if end > max(start, now)]


def _is_free(start, end, taken, truck):
    moments = [moment for moment in (start, *(s for s, _ in taken)) if start <= moment < end]
    return all(sum(s <= moment < e for s, e in taken) < truck.pads for moment in moments)
