"""A truck's settings and route, and what a flight takes under them. It shares no code with Sortie.

Trucks, stops and requests are as on the wire. Times are milliseconds and energy is thousandths,
but in floating point, so that nothing here rounds as the scheduler does.
"""

from itertools import pairwise
from math import atan2, ceil, cos, floor, inf, radians, sin, sqrt
from typing import NamedTuple

from tests.scheduler.models import Interval, metres

DEFAULTS = {"policy": "pooled", "battery": 1800, "speed": 15, "pads": 1, "promise": False}
DEFAULTS |= dict.fromkeys(("service", "turnaround", "hover", "notice", "reserve"), 0)
DEFAULTS |= dict.fromkeys(("launch_time", "recovery_time", "settle", "charge_rate"), 0)
DEFAULTS |= dict.fromkeys(("swap", "aircraft", "wind", "drones", "max_drones", "max_payload"))
DEFAULTS |= dict.fromkeys(("max_wind", "spares", "window")) | {"stops": []}
SAME_PLACE = 10  # Metres.
NOISE = 1e-5  # What floating point may add or take.


def thousandths(value):
    return round(value * 1000)


def until(stop):
    return stop.get("until", stop["at"])


def spot(place):
    return {name: place[name] for name in ("x", "y", "lat", "lon") if name in place}


class Phase(NamedTuple):
    time: float
    drain: float  # For each millisecond.


def duration(phases):
    return sum(phase.time for phase in phases)


def energy(phases):
    return sum(phase.time * phase.drain for phase in phases)


class Truck:
    def __init__(self, fields):
        self.fields = fields = DEFAULTS | fields
        self.policy, self.stops, self.pads = fields["policy"], fields["stops"], fields["pads"]
        self.speed, self.aircraft, self.names = (fields[n] for n in ("speed", "aircraft", "drones"))
        self.promise, self.by_offer = fields["promise"], self.policy == "variable-size"
        self.battery = thousandths(fields["battery"])
        self.turnaround = thousandths(fields["turnaround"])
        self.launch_time = thousandths(fields["launch_time"])
        self.recovery_time = thousandths(fields["recovery_time"])
        self.uses_pads = bool(self.launch_time or self.recovery_time)
        self.gap = self.recovery_time + self.turnaround + self.launch_time
        self.notice = max(thousandths(fields["notice"]), self.launch_time)
        self.swap = None if fields["swap"] is None else thousandths(fields["swap"])
        self.rack = min(_limit(fields["max_drones"]), len(self.names) if self.names else inf)
        watts = self.aircraft["watts"] if self.aircraft else {}
        curves = [c for phase, c in watts.items() if phase != "hover" and isinstance(c, list)]
        self.heaviest = min([_limit(fields["max_payload"]), *(curve[-1][0] for curve in curves)])
        # Sortie rounds power up to a milliwatt, which may add this much to a cost.
        self.rounding = 1 if self.aircraft else 0
        self.settle, self.charge_rate = (thousandths(fields[n]) for n in ("settle", "charge_rate"))
        self.spares = None if self.swap is None else fields["spares"]
        wind = fields["wind"]["speed"] if fields["wind"] else 0
        self.gale = wind > self.speed  # It cannot stay over one place.
        climbs = self.vertical("climb").time + self.vertical("descent").time > 0
        self.windbound = wind > _limit(fields["max_wind"]) or (self.gale and climbs)
        self._stays = {}  # Stops that touch at one place are one stay.
        for stay in _stays(self.stops):
            self._stays |= {id(stop): (stay[0]["at"], until(stay[-1])) for stop in stay}

    def reserve(self, battery):
        return ceil(battery * self.fields["reserve"] - NOISE)

    def drain(self, phase, kg=0):
        if self.aircraft is None:
            return self.fields["hover"] if phase == "hover" else 1
        watts = self.aircraft["watts"].get(phase, self.aircraft["watts"]["cruise"])
        if not isinstance(watts, list):
            return watts / 3600
        for (light, low), (heavy, high) in pairwise(watts):
            if kg <= heavy:
                return (low + (high - low) * (kg - light) / (heavy - light)) / 3600
        return watts[-1][1] / 3600

    def vertical(self, phase, kg=0):
        return Phase(1000 * (self.aircraft or {}).get(phase, 0), self.drain(phase, kg))

    def cruise(self, start, end, kg=0, speed=None):
        """It takes for ever if the wind is too strong."""
        distance, wind, speed = metres(start, end), self.fields["wind"], speed or self.speed
        if wind and distance:
            off = radians(wind["from"]) - _course(start, end)
            spare = speed**2 - (wind["speed"] * sin(off)) ** 2
            speed = sqrt(spare) - wind["speed"] * cos(off) if spare >= 0 else 0
        return Phase(1000 * distance / speed if speed > NOISE else inf, self.drain("cruise", kg))

    def outward(self, request, start):
        """Climb, cruise, descent, service and the climb after it."""
        kg = request.get("weight", self.heaviest)
        service = 1000 * request.get("service", self.fields["service"])
        return [
            self.vertical("climb", kg),
            self.cruise(start, request, kg),
            self.vertical("descent", kg),
            Phase(service, self.drain("service", kg)),
            self.vertical("climb"),
        ]

    def homeward(self, start, end):
        return [self.cruise(start, end), self.vertical("descent")]

    def eta(self, request, start, launch):
        return launch + duration(self.outward(request, start)[:3])

    def can_launch(self, stop, launch):
        return self._first_launch(stop) <= launch <= until(stop)

    def can_land(self, stop, land):
        last = min(until(stop), self._stays[id(stop)][1] - self.recovery_time)
        return stop["at"] <= land <= last and not stop.get("closed")

    def _first_launch(self, stop):
        first = max(stop["at"], self._stays[id(stop)][0] + self.launch_time)
        return inf if stop.get("closed") else first

    def is_windbound(self, request):
        serves = "launch" not in request and request.get("service", self.fields["service"])
        return self.windbound or bool(self.gale and serves)

    def cost(self, phases, aloft):
        """Of flying these phases and hovering for the rest of the time. None if it is too short."""
        wait = aloft - duration(phases)
        if self.gale and wait > 1 + NOISE:
            return None
        return None if wait < -NOISE else energy(phases) + wait * self.drain("hover")

    def judge(self, request, start, launch, end, land):
        """A flight's fault, or else None, and its cost."""
        if not self.can_launch(start, launch):
            return "a drone launches where the truck is not", None
        if not self.can_land(end, land):
            return "a drone lands where the truck is not", None
        if self.is_windbound(request):
            return "a drone launches into too strong a wind", None
        out = self.outward(request, start)
        cost = self.cost(out + self.homeward(request, end), land - launch)
        if cost is None or land <= launch:
            return "a drone flies too fast", None
        eta = launch + duration(out[:3])
        if not request.get("earliest", 0) - NOISE <= eta <= request.get("due", inf) + NOISE:
            return "a flight misses its window", None
        return None, cost

    def cheapest(self, request, earliest):
        """Over every pair of stops, with the pads ignored. Its cost is not rounded."""
        earliest = max(earliest, request.get("loaded", -inf) + self.launch_time)
        flights, ahead = [], [(n, s) for n, s in enumerate(self.stops) if until(s) >= earliest]
        if not ahead or ("x" in request) != ("x" in self.stops[0]):
            return None
        if self.is_windbound(request):
            return None
        homes = [(j, end, self.homeward(request, end)) for j, end in ahead]
        homes = [(j, end, duration(home), energy(home)) for j, end, home in homes]
        hover = self.drain("hover")
        for i, start in ahead:
            out = self.outward(request, start)
            reach, out_time, out_energy = duration(out[:3]), duration(out), energy(out)
            if reach == inf:
                continue
            opens = ceil(request.get("earliest", 0) - reach - NOISE)
            first = max(earliest, self._first_launch(start), opens)
            last = floor(min(until(start), request.get("due", inf) - reach + NOISE))
            for j, end, home_time, home_energy in homes if first <= last else ():
                flying = out_time + home_time
                if flying < inf:
                    aloft = max(1, ceil(flying - NOISE), end["at"] - last)
                    launch = max(first, end["at"] - aloft)
                    waits = aloft > max(1, ceil(flying - NOISE))
                    if self.can_land(end, launch + aloft) and not (self.gale and waits):
                        cost = out_energy + home_energy + hover * (aloft - flying)
                        flights.append(Interval(launch, launch + aloft, cost, i, j))
        return min(flights, key=lambda flight: flight.cost, default=None)

    def rounds_to(self, cost, published):
        return cost - 100 * NOISE <= published < cost + 1 + self.rounding + 100 * NOISE


def _stays(stops):
    stays = []
    for before, stop in pairwise([None, *stops]):
        touch = before and until(before) == stop["at"] and metres(before, stop) <= SAME_PLACE
        if not touch or before.get("closed") or stop.get("closed"):
            stays.append([])
        stays[-1].append(stop)
    return stays


def _limit(value):
    return inf if value is None else value


def _course(start, end):
    if "x" in start:
        return atan2(end["x"] - start["x"], end["y"] - start["y"])
    east = (end["lon"] - start["lon"] + 180) % 360 - 180
    return atan2(east * cos(radians(start["lat"] + end["lat"]) / 2), end["lat"] - start["lat"])
