"""The one place that says which flights are valid, and what they cost.

An *errand* is one parcel's delivery. Its flight has two halves, and neither depends on the other:

    outward    from a stop to the customer, the service, and the climb after it
    homeward   from the customer to a stop

A half knows between which times the drone may lift off, or touch down. `join` makes a flight of
two halves, and the drone hovers for whatever time is left over. The interval generator, the
planners and diversions all get their flights from halves. They differ only in which they try, and
in how they narrow those times to suit a pad or a drone.
"""

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.airframe import Airframe
from sortie.scheduler.flights.route import Visit
from sortie.scheduler.flights.rules import Rules, Window
from sortie.scheduler.parcel import FAILED, Flight, Parcel, Place
from sortie.scheduler.units import (
    NANOS_PER_MILLI,
    NEVER,
    Millis,
    Nanos,
    Work,
    whole_millis,
    work_of,
)


@mypyc_attr(acyclic=True, free_list_len=1)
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

    def narrow(self, first: Millis, last: Millis) -> "Half | None":
        """The same in place, or None if no time is left."""
        self.first, self.last = max(first, self.first), min(last, self.last)
        return self if self.first <= self.last else None


def least_aloft(out: Half, home: Half) -> Millis:
    return max(1, whole_millis(out.time + home.time))


def join(out: Half, home: Half, airframe: Airframe) -> Flight | None:
    """The flight that waits least, and so costs least. Of those that do, the earliest."""
    aloft = least_aloft(out, home)
    land = max(home.first, out.first + aloft)
    if land > home.last or out.first > out.last:
        return None
    launch = min(out.last, land - aloft)
    if airframe.gale and land - launch > aloft:
        return None
    beyond = airframe.beyond_hovering(out.time + home.time, out.work + home.work)
    return Flight(launch, land, airframe.cost(beyond, land - launch), out.stop, home.stop)


def way_home(start: Place, stop: int, visit: Visit, airframe: Airframe) -> Half | None:
    """From above `start`, whenever the truck may be there."""
    cruise = airframe.cruise_time(start, visit.place, airframe.speed)
    if cruise is None or visit.closed or (airframe.gale and airframe.descent.time):
        return None
    work = work_of(cruise, airframe.cruise) + airframe.descent.work
    return Half(stop, -NEVER, NEVER, cruise + airframe.descent.time, work)


def airframe_of(parcel: Parcel, rules: Rules) -> Airframe:
    """A drone whose delivery has failed flies home with the parcel."""
    if parcel.fate != FAILED:
        return rules.airframe
    return Airframe(
        rules.settings, rules.airframe.heaviest if parcel.weight is None else parcel.weight
    )


@mypyc_attr(acyclic=True, free_list_len=1)
class Errand:
    """One parcel under one truck's rules, for a launch at `earliest` or later."""

    def __init__(self, parcel: Parcel, rules: Rules, earliest: Millis, hold: Millis = 0) -> None:
        """`hold` is for how long the truck could be kept at any stop."""
        customer = parcel.customer
        assert customer is not None
        self.rules = rules
        self.airframe = airframe_of(parcel, rules)
        self.place = customer.place
        loaded = parcel.loaded()
        self.earliest = max(earliest, loaded + rules.launch_time) if loaded else earliest
        self.opens = customer.earliest  # The window in which the drone may reach the customer.
        self.closes = parcel.due
        self.profile = self.airframe.profile(parcel.weight, customer.service)
        self._hold = hold

    def first_stop(self) -> int:
        """The first that the truck could still be at for the launch."""
        return self.rules.route.first_from(max(0, self.earliest - self._hold))

    def window(self, visit: Visit) -> Window:
        first_launch, last_launch, first_landing, last_landing = self.rules.window(visit)
        return first_launch, last_launch + self._hold, first_landing, last_landing + self._hold

    def way_out(self, stop: int) -> Half | None:
        """At the times that suit the customer, whenever the truck may be there."""
        airframe, profile, visit = self.airframe, self.profile, self.rules.route.visits[stop]
        cruise = airframe.cruise_time(visit.place, self.place, airframe.speed)
        if cruise is None or visit.closed or self.is_windbound():
            return None
        first, last = self.earliest, NEVER
        if self.opens is not None:
            first = max(first, self.opens - (cruise + profile.to_customer) // NANOS_PER_MILLI)
        if self.closes is not None:
            last = self.closes - whole_millis(cruise + profile.to_customer)
        work = work_of(cruise, profile.cruise) + profile.work
        return Half(stop, first, last, cruise + profile.time, work)

    def way_home(self, stop: int) -> Half | None:
        return way_home(self.place, stop, self.rules.route.visits[stop], self.airframe)

    def outward(self, stop: int) -> Half | None:
        """The way out, while the truck is there."""
        out, window = self.way_out(stop), self.window(self.rules.route.visits[stop])
        return None if out is None else out.narrow(window[0], window[1])

    def homeward(self, stop: int) -> Half | None:
        home, window = self.way_home(stop), self.window(self.rules.route.visits[stop])
        return None if home is None else home.narrow(window[2], window[3])

    def is_windbound(self) -> bool:
        """In a gale it could not stay over the customer either."""
        return self.rules.windbound or (self.airframe.gale and self.profile.time > 0)

    def eta(self, flight: Flight) -> Millis:
        """When the drone reaches the customer."""
        airframe, start = self.airframe, self.rules.route.places[flight.from_stop]
        cruise = airframe.cruise_time(start, self.place, airframe.speed)
        assert cruise is not None
        return flight.launch + whole_millis(cruise + self.profile.to_customer)

    def as_planned(self, planned: Flight) -> Flight | None:
        """A tour's flight. On a tracked truck, its times move with its stops."""
        rules, start, end = self.rules, planned.from_stop, planned.to_stop
        if not 0 <= start <= end < len(rules.route.visits):
            return None
        launch = planned.launch + rules.lateness_at(start)
        return self.between(start, launch, end, planned.land + rules.lateness_at(end))

    def between(self, start: int, launch: Millis, end: int, land: Millis) -> Flight | None:
        """The flight with exactly these stops and times, if it is valid."""
        if not 0 <= start <= end < len(self.rules.route.visits):
            return None
        out, home = self.outward(start), self.homeward(end)
        if out is None or home is None:
            return None
        return join(out.within(launch, launch), home.within(land, land), self.airframe)
