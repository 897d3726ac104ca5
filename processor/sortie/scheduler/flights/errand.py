"""The one place that says which flights are valid, and what they cost.

A flight has two halves, and neither depends on the other:

    outward    from a stop to the customer, the service, and the climb after it
    homeward   from the customer to a stop

A half knows between which times the drone may lift off, or touch down. `join` makes a flight of
two halves, and the drone hovers for whatever time is left over. The interval generator, the
planner and diversions all get their flights from it. They differ only in the halves that they try,
and in how they narrow those times to suit a pad or a drone.
"""

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.airframe import Airframe
from sortie.scheduler.flights.route import Route
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel, Place
from sortie.scheduler.units import NANOS_PER_MILLI, Millis, Nanos, Work, whole_millis, work_of


@mypyc_attr(acyclic=True)
class Half:
    """Half a flight, which lifts off from `stop` or touches down there from `first` to `last`."""

    __slots__ = ("first", "last", "stop", "time", "work")

    def __init__(self, stop: int, first: Millis, last: Millis, time: Nanos, work: Work) -> None:
        self.stop = stop
        self.first = first
        self.last = last
        self.time = time
        self.work = work

    def within(self, first: Millis, last: Millis) -> "Half":
        """With its times narrowed. If none is left, it joins nothing."""
        first, last = max(first, self.first), min(last, self.last)
        return Half(self.stop, first, last, self.time, self.work)


def join(out: Half, home: Half, airframe: Airframe) -> Flight | None:
    """The flight that waits least, and so costs least. Of those that do, the earliest."""
    flying = out.time + home.time
    aloft = max(1, whole_millis(flying))
    land = max(home.first, out.first + aloft)
    if land > home.last or out.first > out.last:
        return None
    launch = min(out.last, land - aloft)
    work = out.work + home.work
    if airframe.hover:
        work += work_of((land - launch) * NANOS_PER_MILLI - flying, airframe.hover)
    return Flight(launch, land, airframe.energy(work), out.stop, home.stop)


def homeward(start: Place, stop: int, rules: Rules) -> Half | None:
    """From above `start`. The recovery must be over before the truck leaves."""
    airframe, visit = rules.airframe, rules.route.visits[stop]
    cruise = airframe.cruise_time(start, visit.place, airframe.speed)
    if cruise is None or visit.until - rules.recovery_time < visit.at:
        return None
    time, work = (
        cruise + airframe.descent.time,
        work_of(cruise, airframe.cruise) + airframe.descent.work,
    )
    return Half(stop, visit.at, visit.until - rules.recovery_time, time, work)


class Errand:
    """One parcel under one truck's rules, for a launch at `earliest` or later."""

    def __init__(self, parcel: Parcel, rules: Rules, earliest: Millis) -> None:
        customer = parcel.customer
        assert customer is not None
        self.rules = rules
        self.place = customer.place
        self.earliest = earliest
        self.opens = customer.earliest  # The window in which the drone may reach the customer.
        self.closes = parcel.due
        self.profile = rules.airframe.profile(parcel.weight, customer.service)

    def outward(self, stop: int) -> Half | None:
        """The launch must begin after the truck has come, and meet the customer's window."""
        rules, profile, visit = self.rules, self.profile, self.rules.route.visits[stop]
        cruise = rules.airframe.cruise_time(visit.place, self.place, rules.airframe.speed)
        if cruise is None:
            return None
        first, last = max(visit.at + rules.launch_time, self.earliest), visit.until
        if self.opens is not None:
            first = max(first, self.opens - (cruise + profile.to_customer) // NANOS_PER_MILLI)
        if self.closes is not None:
            last = min(last, self.closes - whole_millis(cruise + profile.to_customer))
        if first > last:
            return None
        work = work_of(cruise, profile.cruise) + profile.work
        return Half(stop, first, last, cruise + profile.time, work)

    def homeward(self, stop: int) -> Half | None:
        return homeward(self.place, stop, self.rules)

    def eta(self, flight: Flight) -> Millis:
        """When the drone reaches the customer."""
        airframe, start = self.rules.airframe, self.rules.route.places[flight.from_stop]
        cruise = airframe.cruise_time(start, self.place, airframe.speed)
        assert cruise is not None
        return flight.launch + whole_millis(cruise + self.profile.to_customer)

    def between(self, start: int, launch: Millis, end: int, land: Millis) -> Flight | None:
        """The flight with exactly these stops and times, if it is valid."""
        out, home = self.outward(start), self.homeward(end)
        if out is None or home is None:
            return None
        return join(out.within(launch, launch), home.within(land, land), self.rules.airframe)

    def carry_over(self, flight: Flight, old: Route) -> Flight | None:
        """A flight on the `old` route as it is now, if its times and places still hold."""
        route = self.rules.route
        for start in route.stops_at(old.places[flight.from_stop], flight.launch):
            for end in route.stops_at(old.places[flight.to_stop], flight.land):
                if (same := self.between(start, flight.launch, end, flight.land)) is not None:
                    return same
        return None
