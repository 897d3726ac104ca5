"""How long each phase of a flight takes, and what it drains.

A flight is: climb, cruise and descent with the parcel; service; then climb, cruise, hover until
the landing is due, and descent, all empty. The paper's model is the airframe that climbs in no
time, drains one unit a second in every phase, and the share `hover` of that while it waits.
"""

from math import cos, inf, radians, sin, sqrt
from typing import Any, Final

from mypy_extensions import mypyc_attr

from sortie.events import Aircraft, Settings
from sortie.scheduler.flights.route import bearing, metres
from sortie.scheduler.parcel import Place
from sortie.scheduler.units import (
    NANOS_PER_MILLI,
    NEVER,
    Drain,
    Energy,
    Millis,
    Nanos,
    Work,
    round_up,
    work_of,
)

_WORK_PER_MILLISECOND_FLOWN: Final = 1_000_000_000
_WORK_PER_MILLIWATT_HOUR: Final = 3_600_000_000_000


@mypyc_attr(acyclic=True)
class Phase:
    def __init__(self, time: Nanos, drain: Drain) -> None:
        self.time = time
        self.drain = drain
        self.work: Work = work_of(time, drain)


class Profile:
    """One parcel's flight up to the start of its cruise home, but for the cruise out."""

    def __init__(self, climb: Phase, cruise: Drain, descent: Phase, after: list[Phase]) -> None:
        self.before_cruise = climb
        self.cruise = cruise
        self.after_cruise = [descent, *after]
        self.to_customer: Nanos = climb.time + descent.time
        self.time: Nanos = climb.time
        self.work: Work = climb.work
        for phase in self.after_cruise:
            self.time += phase.time
            self.work += phase.work


class _Curve:
    """What a phase drains, by the load. Past its last point it stays level."""

    def __init__(self, watts: Any) -> None:
        points = watts if isinstance(watts, list) else [(0, watts)]
        self._points = [(float(kg), float(power)) for kg, power in points]
        self.heaviest = self._points[-1][0] if isinstance(watts, list) else inf

    def drain(self, kg: float) -> Drain:
        light, low = self._points[0]
        for heavy, high in self._points:
            if kg < heavy:
                return round_up(low + (high - low) * (kg - light) / (heavy - light))
            light, low = heavy, high
        return round_up(low)


class Airframe:
    def __init__(self, settings: Settings, load: float = 0.0) -> None:
        """`load` is what it carries home, which is nothing unless the delivery has failed."""
        aircraft = settings.aircraft
        self.speed = settings.speed
        wind = settings.wind
        self.wind = 0.0 if wind is None else wind.speed
        self.gale = self.wind > self.speed  # It cannot stay over one place.
        self._wind_from = turn = 0.0 if wind is None else radians(wind.from_)
        self.drift = -self.wind * sin(turn), -self.wind * cos(turn)  # Its speed east, and north.
        self.unit = _WORK_PER_MILLISECOND_FLOWN if aircraft is None else _WORK_PER_MILLIWATT_HOUR
        self._per_energy = self.unit // NANOS_PER_MILLI  # `Drain` times `Millis`.
        self._service = settings.service
        self.feels_load = aircraft is not None  # The paper's drone does not.
        self._curves = [
            _curve(aircraft, name) for name in ("climb", "cruise", "descent", "service")
        ]
        self.heaviest = inf if settings.max_payload is None else settings.max_payload
        for curve in self._curves:  # It hovers only when empty.
            self.heaviest = min(self.heaviest, curve.heaviest)
        # The phases of the way home.
        climb, self.cruise, descent, _ = [curve.drain(load) for curve in self._curves]
        self.climb = Phase(_nanos(aircraft.climb if aircraft else 0), climb)
        self.hover = _curve(aircraft, "hover").drain(load) if aircraft else round_up(settings.hover)
        self.descent = Phase(_nanos(aircraft.descent if aircraft else 0), descent)
        self._usual = self._profile(self.heaviest, settings.service)

    def profile(self, weight: float | None, service: float | None) -> Profile:
        """A parcel with no weight counts as the heaviest allowed."""
        if service is None and (weight is None or not self.feels_load):
            return self._usual
        kg = self.heaviest if weight is None else weight
        return self._profile(kg, self._service if service is None else service)

    def cruise_time(self, start: Place, end: Place, speed: float) -> Nanos | None:
        """At this airspeed, holding the course. None if the wind is too strong for that."""
        distance = metres(start, end)
        if self.wind and distance:
            angle = self._wind_from - bearing(start, end)
            across, against = self.wind * sin(angle), self.wind * cos(angle)
            if abs(across) > speed:
                return None
            speed = sqrt(speed * speed - across * across) - against
            if speed < 1e-6:
                return None
        return int(distance * (1e9 / speed))  # Down, or an exact cost could round up to the next.

    def energy(self, work: Work) -> Energy:
        """Rounded up."""
        return -(-work // self.unit)

    def work(self, energy: Energy) -> Work:
        return energy * self.unit

    def beyond_hovering(self, flying: Nanos, work: Work) -> int:
        """What flying takes over hovering for as long. `cost` makes a flight's cost of it."""
        return -((work_of(flying, self.hover) - work) // NANOS_PER_MILLI)

    def cost(self, beyond_hovering: int, aloft: Millis) -> Energy:
        """Rounded up. The drone hovers for whatever time its flying leaves over."""
        return -(-(beyond_hovering + aloft * self.hover) // self._per_energy)

    def longest(self, beyond_hovering: int, energy: Energy) -> Millis:
        """The most time aloft whose `cost` is within `energy`."""
        spare = energy * self._per_energy - beyond_hovering
        return spare // self.hover if self.hover else NEVER if spare >= 0 else -1

    def _profile(self, kg: float, service: float) -> Profile:
        climb, cruise, descent, serving = self._curves
        return Profile(
            Phase(self.climb.time, climb.drain(kg)),
            cruise.drain(kg),
            Phase(self.descent.time, descent.drain(kg)),
            [Phase(_nanos(service), serving.drain(kg)), self.climb],
        )


_FLYING: Final = _Curve(1.0)  # The paper's drone.


def _curve(aircraft: Aircraft | None, phase: str) -> _Curve:
    if aircraft is None:
        return _FLYING
    watts = getattr(aircraft.watts, phase)
    return _Curve(aircraft.watts.cruise if watts is None else watts)


def _nanos(seconds: float) -> Nanos:
    return round(seconds * 1e9)
