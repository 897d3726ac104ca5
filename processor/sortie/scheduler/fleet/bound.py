"""A running lower bound on the drones that the launched flights need, under any schedule."""

from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Parcel
from sortie.scheduler.trees import SortedInts
from sortie.scheduler.units import NEVER, Energy, Millis


class _Busy:
    """The times until which the drones of launched flights are busy."""

    def __init__(self) -> None:
        self.times, self.count = SortedInts(), 0

    def pass_time(self, now: Millis) -> None:
        while self.count and self.times.least() <= now:
            self.times.pop_least()
            self.count -= 1

    def add(self, time: Millis) -> None:
        self.times.add(time)
        self.count += 1

    def remove(self, time: Millis) -> None:
        """It may have passed already."""
        if self.count and self.times.least() <= time:
            found = self.times.pop_from(time)
            if found == time:
                self.count -= 1
            elif found is not None:
                self.times.add(found)


class Bound:
    """The largest of three bounds, each dropped where a setting makes it untrue.

    1. The peak of simultaneous flights, with the gap between two flights of a drone. One whose
       stops a planner has `chosen` is left out, as another choice might have avoided the peak.
    2. The total cost over what one battery offers, with each request at its cheapest.
    3. The flights that need over half of that. Not with offered drones.

    The last two do not hold with swaps or a charger, nor once a drone has more to give than they
    assumed. None holds on a tracked truck, whose flights all depend on when it came.
    """

    def __init__(self) -> None:
        self.peak = 0
        self.energy: Energy = 0
        self.over_half = 0
        self.launched = 0
        self.largest_offer: Energy = 0
        self.charge_limits = True  # Whether the last two hold.
        self._fixed = _Busy()  # The flights that count towards the peak.
        self._chosen = _Busy()

    def launch(self, parcel: Parcel, rules: Rules, chosen: bool) -> None:
        self.launched += 1
        if rules.tracked:
            self.charge_limits = False
            return
        busy = self._chosen if chosen else self._fixed
        busy.pass_time(parcel.flight.launch)
        busy.add(parcel.flight.land + rules.gap)
        if busy.count > self.peak and not chosen:
            self.peak = busy.count
        self.energy += parcel.cheapest
        if 2 * parcel.cheapest > rules.usable:
            self.over_half += 1

    def add_landing(self, land: Millis, rules: Rules, chosen: bool) -> None:
        if not rules.tracked:
            (self._chosen if chosen else self._fixed).add(land + rules.gap)

    def follow_landings(self, drones: list[Drone], rules: Rules, planner: bool) -> None:
        """Begin afresh with the landings of these drones."""
        self._fixed, self._chosen = _Busy(), _Busy()
        for drone in drones:
            if drone.flight is not None and not drone.stranded:
                placed = drone.parcel is not None and drone.parcel.customer is not None
                self.add_landing(drone.flight.land, rules, planner and placed)

    def unlaunch(self) -> None:
        """A flight that was counted never left, so what was counted with it may not hold."""
        self.launched, self.peak, self.charge_limits = self.launched - 1, 0, False

    def remove_landing(self, land: Millis, rules: Rules, chosen: bool) -> None:
        (self._chosen if chosen else self._fixed).remove(land + rules.gap)

    def discount(self, parcel: Parcel, cost: Energy, rules: Rules) -> None:
        """A diversion has made a launched parcel cheaper than it could be before."""
        self.energy -= parcel.cheapest - cost
        if 2 * parcel.cheapest > rules.usable >= 2 * cost:
            self.over_half -= 1
        parcel.cheapest = cost

    def value(self, rules: Rules) -> int:
        least = max(self.peak, min(self.launched, 1))
        if rules.swap is not None or rules.charge_rate or not self.charge_limits:
            return least
        battery = self.largest_offer or rules.battery
        usable = max(1, battery - rules.reserve_of(battery))
        return max(least, -(-self.energy // usable), self.over_half)

    def airborne(self, passed: Millis, rules: Rules) -> tuple[int, Millis]:
        """How many drones are in the air after the instant `passed`, and when the next lands."""
        count, next_free = 0, NEVER
        for busy in (self._fixed, self._chosen):
            busy.pass_time(passed)
            if rules.gap:
                flying = [time for time in busy.times.members() if time > passed + rules.gap]
                count, next_free = count + len(flying), min([next_free, *flying[:1]])
            elif busy.count:
                count, next_free = count + busy.count, min(next_free, busy.times.least())
        return count, next_free - rules.gap if count else NEVER
