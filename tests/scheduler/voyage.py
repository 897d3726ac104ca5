"""A drone in the air, followed phase by phase, so that what is flown stays flown."""

from math import ceil, inf

from tests.scheduler.physics import NOISE, Phase, duration, energy, spot


class Voyage:
    """It is bound to fly `_ahead`, which ends above `_via`. From there it makes for its target."""

    def __init__(self, flight, truck):
        self._flight, self._truck = flight, truck
        self.now, self.spent = flight.launch, 0
        self._ahead = truck.outward(flight.request, flight.origin)
        self._via = spot(flight.request)
        # For each cruise ahead: its two ends, and the airspeed if a new one does not apply.
        self._legs = [None, (flight.origin, self._via, truck.speed), None, None, None]

    def fly_until(self, now):
        truck, flight, left = self._truck, self._flight, now - self.now
        if left > duration(self._ahead) + NOISE and self._via != flight.target:
            self._ahead.append(truck.cruise(self._via, flight.target))
            self._legs.append((self._via, flight.target, None))
            self._via = flight.target
        while self._ahead and left >= self._ahead[0].time - NOISE:
            phase, _ = self._ahead.pop(0), self._legs.pop(0)
            left, self.spent = left - phase.time, self.spent + energy([phase])
        if self._ahead:
            time, drain = self._ahead[0]
            self._ahead[0], self.spent = Phase(time - left, drain), self.spent + left * drain
        else:
            descent = truck.vertical("descent")
            sinking = max(0, min(left, now - (flight.land - descent.time)))
            self.spent += sinking * descent.drain + (left - sinking) * truck.drain("hover")
        self.now = now

    def change(self, truck, now):
        """The share of a cruise that is left takes the new wind, and homeward the new speed."""
        self.fly_until(now)
        self._flight.vague |= duration(self._ahead) == inf  # Nobody knows where it was blown.
        for n, leg in enumerate(self._legs):
            if leg is not None and self._ahead[n].time < inf:
                before, after = (t.cruise(*leg[:2], 0, leg[2]).time for t in (self._truck, truck))
                time, drain = self._ahead[n]
                self._ahead[n] = Phase(time * after / before if before else 0, drain)
        self._truck = truck

    def redirect(self, land):
        """Call before the flight is given another landing."""
        if self._descends() and land != self._flight.land:
            self._ahead, self._legs = [self._truck.vertical("climb")], [None]

    def cost(self, place, land):
        """Of the whole flight, if it lands there and then. None if it cannot."""
        flight = self._flight
        if self._descends() and (place, land) == (flight.target, flight.land):
            return flight.cost
        if self._truck.gale and self._truck.vertical("descent").time:
            return None
        rest = self._truck.cost(self._way_to(place), land - self.now)
        return None if rest is None else self.spent + rest

    def soonest(self, place):
        time = duration(self._way_to(place))
        return inf if time == inf else max(self.now + ceil(time - NOISE), self._flight.launch + 1)

    def _way_to(self, place):
        back_up = [self._truck.vertical("climb")] if self._descends() else []
        return self._ahead + back_up + self._truck.homeward(self._via, place)

    def _descends(self):
        truck, flight = self._truck, self._flight
        is_above = self._via == flight.target and not any(self._legs) and not truck.gale
        return is_above and flight.land - self.now < truck.vertical("descent").time
