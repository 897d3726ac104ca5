"""What a timeline is made of: trips, their two steps on a pad, and the drones that fly them."""

from sortie.scheduler.fleet.charge import Gauge
from sortie.scheduler.flights.airframe import Airframe
from sortie.scheduler.flights.errand import Half, least_aloft
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import NO_STOP, Flight, Parcel
from sortie.scheduler.units import NEVER, Energy, Millis


class Carrier:
    """A drone, or below 0 one that the rack could still open."""

    def __init__(self, number: int, gauge: Gauge, flown: bool) -> None:
        self.number = number
        self.flown = flown  # Whether it has an assignment.
        self.first_free = gauge.free_at  # For its first trip on the timeline.
        self.unswapped_at: Millis = 0  # No planned launch comes before this.
        self.gauge = gauge  # After its published trips.
        self.last_published: Trip | None = None
        # While the timeline is worked out:
        self.free_at: Millis = 0
        self.landed: Millis = 0
        self.out: Trip | None = None
        self.spoken_for = False  # Whether a published trip is still to land.
        self.next_launch: Millis = NEVER
        self.running = gauge.copy()
        # As a planner last counted them:
        self.trips = 0
        self.load: Energy = 0


class Step:
    """A launch, timed by its lift-off, or a recovery, timed by its touch-down."""

    def __init__(self, trip: "Trip", launches: bool, stop: int, time: Millis) -> None:
        self.trip = trip
        self.launches = launches
        self.stop = stop
        self.tied = True  # Whether it needs the truck at that stop.
        self.floor: Millis = -NEVER
        self.ceiling: Millis = NEVER
        self.put_off: Millis = -NEVER  # A floor that moves with the holds before it.
        # What the timeline works out:
        self.earliest = time
        self.latest = time  # With no more hold.
        self.time = time
        self.pad = 0
        self.shift: Millis = 0  # The holds at earlier stops.
        self.pad_free: Millis = 0  # From when one is, after this step.
        self.pad_needed: Millis = NEVER  # By when one is, at the latest, before this step.

    def pin(self, time: Millis) -> None:
        self.floor = self.ceiling = time

    def span(self, rules: Rules) -> tuple[Millis, Millis]:
        """When it takes its pad, and when it leaves it."""
        if self.launches:
            return self.time - rules.launch_time, self.time
        return self.time, self.time + rules.recovery_time


class Trip:
    """A parcel's flight on a timeline, which says when."""

    def __init__(self, parcel: Parcel, carrier: Carrier, flight: Flight, limit: Energy) -> None:
        """At first it is just this flight. `between` frees its times."""
        self.parcel = parcel
        self.carrier = carrier
        self.limit = limit  # The most that it may need.
        self.most_cost: Energy = NEVER  # By `detour`.
        self.launch = Step(self, True, flight.from_stop, flight.launch)
        self.land = Step(self, False, flight.to_stop, flight.land)
        self.launch.pin(flight.launch)
        self.land.pin(flight.land)
        self.launch.tied = self.land.tied = False
        self.from_stop, self.to_stop = flight.from_stop, flight.to_stop
        self.published = False
        self.airborne = False
        self.stays = False  # Whether it is on the timeline even if it does not fit.
        self.by_tour = False
        self.lifted = False
        self.awaits_swap = False  # A published one whose swap has not begun.
        self.airframe: Airframe | None = None  # Unless its cost is fixed.
        self.aloft: Millis = flight.land - flight.launch  # At least.
        self.beyond_hovering = 0
        self.last_launch: Millis = NEVER  # For its customer's sake.
        self.cost = self.need = flight.cost
        self.ahead = 0  # The recoveries before its own at that stop.
        self.swaps = False

    def between(self, out: Half, home: Half, airframe: Airframe) -> "Trip":
        self.airframe, self.aloft = airframe, least_aloft(out, home)
        self.beyond_hovering = airframe.beyond_hovering(out.time + home.time, out.work + home.work)
        self.from_stop = self.launch.stop = out.stop
        self.to_stop = self.land.stop = home.stop
        self.launch.floor, self.launch.ceiling = out.first, out.last
        self.land.floor, self.land.ceiling = home.first, home.last
        self.last_launch = out.last
        self.launch.tied = self.land.tied = True
        return self

    def keep_to_tour(self, rules: Rules) -> "Trip":
        """A flight that a tour has planned between these stops comes no sooner than it says."""
        planned = self.parcel.planned()
        if planned is None or (planned.from_stop, planned.to_stop) != (
            self.from_stop,
            self.to_stop,
        ):
            return self
        self.by_tour = True
        self.launch.put_off = planned.launch + rules.lateness_at(self.from_stop)
        self.land_as_planned(rules)
        if not rules.tracked:
            self.launch.ceiling = min(self.launch.ceiling, planned.launch)
            self.land.ceiling = planned.land
        return self

    def land_as_planned(self, rules: Rules) -> None:
        """To land sooner could take the pad from another flight of its tour."""
        planned = self.parcel.planned()
        if planned is not None and planned.to_stop == self.to_stop:
            last = rules.window(rules.route.visits[self.to_stop])[3]  # It is worth no hold.
            self.land.put_off = min(last, planned.land + rules.lateness_at(self.to_stop))

    def flight(self) -> Flight:
        """Its parcel's own, if that is the same."""
        flight = Flight(self.launch.time, self.land.time, self.cost, self.from_stop, self.to_stop)
        return self.parcel.flight if flight == self.parcel.flight else flight

    def steps(self) -> list[Step]:
        return [self.land] if self.airborne else [self.launch, self.land]


def place_of(step: Step, rules: Rules) -> tuple[int, Millis, bool]:
    """Sorts steps into the order that their times have. An untied one goes by the route's times."""
    if not step.tied or step.stop == NO_STOP:
        step.stop = rules.route.first_from(step.time)
    stop = step.stop
    if step.trip.published and not rules.tracked:  # Of two stops at one instant, either may lead.
        stop = min(stop, rules.route.first_from(step.time))
    return stop, step.time - rules.launch_time * step.launches, step.launches
