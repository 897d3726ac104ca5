"""A truck's settings and route, in the scheduler's units."""

from typing import Final, TypeAlias

from sortie.events import Settings
from sortie.scheduler.flights.airframe import Airframe
from sortie.scheduler.flights.route import Route, Visit
from sortie.scheduler.parcel import NO_STOP, Flight
from sortie.scheduler.units import NEVER, Energy, Millis, round_down, round_up, whole_millis

# The first and last lift-off at a stop, and the first and last touch-down.
Window: TypeAlias = tuple[Millis, Millis, Millis, Millis]

TRACKED_MARGIN: Final = 0.5
_MOST_QUEUED: Final = 8  # Recoveries at one stop that the margin allows for, on a large rack.


class Rules:
    """A `truck` event makes new ones. Only the times of a tracked truck's `route` ever change.

    Between two flights of a drone, in order:

        touch-down | recovery_time | turnaround | launch_time | lift-off
                                   |       preparation        |   A swap can run here.
                   |                   gap                    |
    """

    def __init__(self, settings: Settings, named: frozenset[str], timetable: Route) -> None:
        self.settings = settings
        self.named = named  # The settings that somebody gave, by a flag or in an event.
        self.airframe = airframe = Airframe(settings)
        self.by_offer = settings.policy == "variable-size"
        self.promise = settings.promise

        self.tracked = settings.tracked
        margin = TRACKED_MARGIN * settings.tracked if settings.margin is None else settings.margin
        self.margin = round_up(margin)  # In thousandths.
        may_hold = settings.tracked and settings.policy == "lookahead"
        self.max_hold: Millis = round_down(settings.max_hold) if may_hold else 0
        self.timetable = timetable  # As it was sent.
        self.route = self._expected(timetable)  # On a tracked truck, `Progress` sets its times.

        self.battery: Energy = round_down(settings.battery)
        self._reserve = round(settings.reserve * 1_000_000)  # Millionths.
        # A drone that waits for a tracked truck in vain must still be able to put down.
        self.put_down: Millis = whole_millis(airframe.descent.time) + 1000
        self._least_reserve = airframe.cost(0, self.put_down) if settings.tracked else 0
        self.reserve = self.reserve_of(self.battery)
        # The dearest flight. Offered drones bring their own batteries, so none is too dear yet.
        self.usable: Energy = NEVER if self.by_offer else self.battery - self.reserve

        self.launch_time: Millis = round_up(settings.launch_time)
        self.recovery_time: Millis = round_up(settings.recovery_time)
        self.preparation: Millis = round_up(settings.turnaround) + self.launch_time
        self.gap: Millis = self.recovery_time + self.preparation
        self.swap: Millis | None = None if settings.swap is None else round_up(settings.swap)
        self.spares = None if settings.swap is None else settings.spares  # None: no limit.
        self.charge_rate: Energy = round_down(settings.charge_rate)  # In an hour.
        self.charges_aboard = self.charge_rate > 0 and settings.swap is None
        # A flight is booked `lead` before its launch, so that the crew hears of a swap in time.
        # One that comes later is booked at once, but never with less than `notice`.
        self.notice: Millis = max(round_up(settings.notice), self.launch_time)
        self.lead: Millis = max(self.notice, self.swap or 0)
        self.settle: Millis = round_up(settings.settle)

        too_strong = settings.max_wind is not None and airframe.wind > settings.max_wind
        self.windbound = too_strong or (
            airframe.gale and airframe.climb.time + airframe.descent.time > 0
        )

        # In thousandths. With an aircraft, a detour that nobody has set costs no delivery.
        limited = settings.aircraft is None or "detour" in named
        self.detour = round_down(settings.detour) if limited else None

        self.max_drones = NEVER if settings.drones is None else len(settings.drones)
        if settings.max_drones is not None:
            self.max_drones = min(self.max_drones, settings.max_drones)

    def same_as(self, other: "Rules") -> bool:
        """Naming a setting's default changes nothing, but for `detour` with an aircraft."""
        same = self.settings == other.settings and self.detour == other.detour
        return same and self.timetable.visits == other.timetable.visits

    def renamed(self, named: frozenset[str]) -> "Rules":
        rules = Rules(self.settings, named, self.timetable)
        rules.route = self.route
        return rules

    def window(self, visit: Visit) -> Window:
        """A launch and a recovery must each fall within the truck's stay."""
        first_launch = max(visit.at, visit.came + self.launch_time)
        last_landing = min(visit.until, visit.leaves - self.recovery_time)
        return first_launch, visit.until, visit.at, last_landing

    def lateness_at(self, stop: int) -> Millis:
        """By how much later than timetabled the truck is expected there."""
        return self.route.visits[stop].at - self.timetable.visits[stop].at

    def need(self, flight: Flight) -> Energy:
        """Its cost, and the charge to hover for a truck that is as late as `margin` allows."""
        if not self.margin or flight.from_stop == NO_STOP:
            return flight.cost
        start, end = self.route.visits[flight.from_stop], self.route.visits[flight.to_stop]
        ahead = (min(self.max_drones, _MOST_QUEUED) - 1) * self.recovery_time
        return flight.cost + self.allowance(end.late - start.late, flight.land - end.at, ahead)

    def allowance(self, late: Millis, after: Millis, ahead: Millis) -> Energy:
        """For a drone that is to land `after` the truck has come, if that is `late`.

        It may then have to wait for the recoveries `ahead` of it.
        """
        wait = late - max(0, after - ahead)
        return self.airframe.cost(0, wait) if wait > 0 else 0

    def reserve_of(self, battery: Energy) -> Energy:
        reserve = -(-battery * self._reserve // 1_000_000) if self._reserve else 0
        return max(reserve, self._least_reserve)

    def battery_for(self, cost: Energy) -> Energy:
        """The least battery that has `cost` to give outside its reserve."""
        return -(-cost * 1_000_000 // (1_000_000 - self._reserve))

    def limit_of(self, cheapest: Energy) -> Energy:
        """The most that a planner may let a flight cost, given the cheapest that its parcel has."""
        if self.detour is None:
            return self.usable
        return min(self.usable, cheapest + cheapest * self.detour // 1000)

    def can_swap(self, free_at: Millis, launch: Millis, now: Millis) -> bool:
        """Whether a drone that could launch at `free_at` can have a fresh battery by `launch`."""
        return self.swap is not None and max(now, free_at - self.preparation) + self.swap <= launch

    def _expected(self, timetable: Route) -> Route:
        if not (self.tracked or self.margin):
            return timetable
        route = Route([visit.with_times(visit.at, visit.until) for visit in timetable.visits])
        for visit in route.visits:
            visit.late = (visit.at - route.visits[0].at) * self.margin // 1000
        return route
