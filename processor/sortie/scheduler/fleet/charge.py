"""The one place that follows charge: in a drone, through a swap, and on a charger."""

from typing import Final

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight
from sortie.scheduler.units import NEVER, Energy, Millis

_HOUR: Final = 3_600_000


def gained(time: Millis, rules: Rules) -> Energy:
    return max(0, time) * rules.charge_rate // _HOUR


def _charged(charge: Energy, time: Millis, full: Energy, rules: Rules) -> Energy:
    return min(full, max(0, charge) + gained(time, rules))


def _time_to_gain(lack: Energy, rules: Rules) -> Millis:
    if lack <= 0:
        return 0
    return -(-lack * _HOUR // rules.charge_rate) if rules.charge_rate else NEVER


@mypyc_attr(acyclic=True)
class Spare:
    """A battery that has lain in the bay `since` it had this `charge`. It is never changed."""

    __slots__ = ("charge", "name", "since")

    def __init__(self, name: str, charge: Energy, since: Millis) -> None:
        self.name = name
        self.charge = charge
        self.since = since

    def at(self, time: Millis, rules: Rules) -> Energy:
        """Below 0 while it is still in its drone."""
        if time < self.since:
            return -1
        return _charged(self.charge, time - self.since, rules.battery, rules)


class Bay:
    """A truck's spares, where they are limited."""

    def __init__(self, spares: list[Spare]) -> None:
        self.spares = spares

    def copy(self) -> "Bay":
        return Bay(self.spares.copy())

    def fullest(self, time: Millis, rules: Rules, told: str = "") -> Spare | None:
        """Among equals, the one that the crew was `told`, or else the one that has lain longest."""
        best: Spare | None = None
        most = -1
        for spare in self.spares:
            charge = spare.at(time, rules)
            if charge > most or (charge == most and best is not None and spare.since < best.since):
                best, most = spare, charge
        for spare in self.spares if told and best is not None else []:
            if spare.name == told and spare.at(time, rules) == most:
                return spare
        return best

    def replace(self, name: str, spare: Spare) -> bool:
        """Return whether one of this name was here."""
        for index, other in enumerate(self.spares):
            if other.name == name:
                self.spares[index] = spare
                return True
        return False


def bay_of(rules: Rules) -> Bay | None:
    """As the day begins. A drone's own battery has the drone's name."""
    if rules.spares is None:
        return None
    return Bay([Spare(f"spare {n + 1}", rules.battery, 0) for n in range(rules.spares)])


def fresh_charge(bay: Bay | None, swap_at: Millis, rules: Rules) -> Energy:
    """What a swap would bring. Below 0 if there is no spare."""
    if bay is None:
        return rules.battery
    spare = bay.fullest(swap_at, rules)
    return -1 if spare is None else spare.at(swap_at, rules)


@mypyc_attr(acyclic=True)
class Gauge:
    """One drone's charge and time, followed from flight to flight."""

    __slots__ = ("battery", "charge", "free_at", "full", "since")

    def __init__(
        self, charge: Energy, since: Millis, free_at: Millis, full: Energy, battery: str
    ) -> None:
        self.charge = charge
        self.since = since  # From when it is aboard with that charge.
        self.free_at = free_at  # Its earliest launch.
        self.full = full
        self.battery = battery  # The name of the one that is in it.

    def copy(self) -> "Gauge":
        return Gauge(self.charge, self.since, self.free_at, self.full, self.battery)

    def at(self, launch: Millis, rules: Rules) -> Energy:
        """Its charge for a launch with no swap."""
        if not rules.charges_aboard:
            return self.charge
        return _charged(self.charge, launch - rules.launch_time - self.since, self.full, rules)

    def swap(self, swap_at: Millis, bay: Bay | None, rules: Rules, told: str = "") -> Spare | None:
        """Take the fullest spare, of which there must be one. Return it, if they are limited."""
        if bay is None:
            self.charge = self.full
            return None
        spare = bay.fullest(swap_at, rules, told)
        assert spare is not None, "there is no spare battery"
        bay.replace(spare.name, Spare(self.battery, self.charge, swap_at + (rules.swap or 0)))
        self.charge, self.battery = spare.at(swap_at, rules), spare.name
        return spare

    def fly(self, launch: Millis, land: Millis, cost: Energy, rules: Rules) -> None:
        self.charge = self.at(launch, rules) - cost
        self.since, self.free_at = land + rules.recovery_time, land + rules.gap

    def lasts(self, flights: list[Flight], now: Millis, rules: Rules) -> bool:
        """Whether it can fly these, with a swap wherever there is time and no limit to spares."""
        for flight in flights:
            if rules.can_swap(self.free_at, flight.launch, now):
                self.charge = self.full
            self.fly(flight.launch, flight.land, flight.cost, rules)
            if self.charge < rules.reserve:
                return False
        return True

    def first_with(self, charge: Energy, now: Millis, bay: Bay | None, rules: Rules) -> Millis:
        """The first launch for which a swap or a charger could give it so much, if any could."""
        if charge > self.full:
            return NEVER
        if rules.swap is None:
            return self.since + _time_to_gain(charge - self.charge, rules) + rules.launch_time
        swap_at = max(now, self.free_at - rules.preparation)
        if bay is not None:
            ready = [each.since + _time_to_gain(charge - each.charge, rules) for each in bay.spares]
            swap_at = max(swap_at, min(ready) if ready else NEVER)
        return swap_at + rules.swap
