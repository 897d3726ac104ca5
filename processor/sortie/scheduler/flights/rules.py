"""A truck's settings and route, in the scheduler's units."""

from sortie.events import Settings
from sortie.scheduler.flights.airframe import Airframe
from sortie.scheduler.flights.route import Route
from sortie.scheduler.units import NEVER, Energy, Millis, round_down, round_up


class Rules:
    """They never change: a `truck` event makes new ones.

    Between two flights of a drone, in order:

        touch-down | recovery_time | turnaround | launch_time | lift-off
                                   |       preparation        |   A swap can run here.
                   |                   gap                    |
    """

    def __init__(self, settings: Settings, named: frozenset[str], route: Route) -> None:
        self.settings = settings
        self.named = named  # The settings that somebody gave, by a flag or in an event.
        self.route = route
        self.airframe = Airframe(settings)

        self.by_offer = settings.policy == "variable-size"
        self.promise = settings.promise
        self.battery: Energy = round_down(settings.battery)
        self._reserve = round(settings.reserve * 1_000_000)  # Millionths.
        self.reserve = self.reserve_of(self.battery)
        # The dearest flight. Offered drones bring their own batteries, so none is too dear yet.
        self.usable: Energy = NEVER if self.by_offer else self.battery - self.reserve

        self.launch_time: Millis = round_up(settings.launch_time)
        self.recovery_time: Millis = round_up(settings.recovery_time)
        self.preparation: Millis = round_up(settings.turnaround) + self.launch_time
        self.gap: Millis = self.recovery_time + self.preparation
        self.swap: Millis | None = None if settings.swap is None else round_up(settings.swap)
        # A flight is booked `lead` before its launch, so that the crew hears of a swap in time.
        # One that comes later is booked at once, but never with less than `notice`.
        self.notice: Millis = max(round_up(settings.notice), self.launch_time)
        self.lead: Millis = max(self.notice, self.swap or 0)

        # In thousandths. With an aircraft, a detour that nobody has set costs no delivery.
        limited = settings.aircraft is None or "detour" in named
        self.detour = round_down(settings.detour) if limited else None

        self.max_drones = NEVER if settings.drones is None else len(settings.drones)
        if settings.max_drones is not None:
            self.max_drones = min(self.max_drones, settings.max_drones)

    def same_as(self, other: "Rules") -> bool:
        """Naming a setting's default changes nothing, but for `detour` with an aircraft."""
        same = self.settings == other.settings and self.detour == other.detour
        return same and self.route.visits == other.route.visits

    def reserve_of(self, battery: Energy) -> Energy:
        return -(-battery * self._reserve // 1_000_000) if self._reserve else 0

    def battery_for(self, cost: Energy) -> Energy:
        """The least battery that has `cost` to give outside its reserve."""
        return -(-cost * 1_000_000 // (1_000_000 - self._reserve))

    def can_swap(self, free_at: Millis, launch: Millis, now: Millis) -> bool:
        """Whether a drone that could launch at `free_at` can have a fresh battery by `launch`."""
        return self.swap is not None and max(now, free_at - self.preparation) + self.swap <= launch
