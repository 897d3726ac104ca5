"""Makes up a truck's events at random.

Times are seconds on a coarse grid, so that many things happen at the same instant.
"""

from tests.scheduler.days import event, flight, offer, order, route, status

SETTINGS = {
    "battery": (40, 60, 100, 250),
    "speed": (5, 10, 20),
    "service": (0, 5),
    "turnaround": (0, 10, 25),
    "hover": (0, 0.25, 1),
    "swap": (0, 10, 40),
    "max_drones": (0, 1, 2, 3, 4, 6, 9, 99),
    "max_payload": (2, 5),
    "notice": (0, 10, 30, 80),
    "detour": (0, 1),
}
# At 3,600 W a second takes a watt-hour, so the same batteries suit both models.
LOADED = [[0, 2700], [1, 3600], [2.5, 6000]]
AIRCRAFT = (
    {"watts": {"cruise": 3600, "hover": 900}},
    {"climb": 2, "descent": 5, "watts": {"cruise": LOADED, "hover": 4500, "service": 0}},
    {"climb": 1, "descent": 12, "watts": {"climb": LOADED, "cruise": 2000, "descent": 1000}},
)
WINDS = [{"speed": speed, "from": side} for speed in (0, 3, 4, 8) for side in (0, 90, 225)]
REAL_SETTINGS = {
    "aircraft": AIRCRAFT,
    "reserve": (0, 0.1, 0.25),
    "wind": WINDS,
    "launch_time": (0, 5, 10),
    "recovery_time": (0, 5, 10),
    "pads": (1, 1, 2, 3),
    "drones": (["A", "B"], ["A", "B", "C"], ["A", "B", "C", "2", "1"]),
}
NEWER_SETTINGS = {
    "settle": (0, 5, 20),
    "max_wind": (3, 5, 20),
    "window": (10, 60),
    "spares": (0, 1, 1, 2, 3),
    "charge_rate": (0, 360, 1800),
}
# Most parcels can fly, and few drones fly many of them.
BUSY = {
    "speed": 20,
    "max_payload": 5,
    "service": 0,
    "turnaround": 0,
    "max_wind": 20,
    "reserve": 0.1,
}
# Batteries run short, and pass from drone to drone.
FEW_SPARES = {"swap": 10, "spares": 2, "charge_rate": 900, "battery": 60, "max_drones": 2}
STATES = ("launched", "launched", "landed", "landed", "scrubbed", "delivered", "failed", "failed")
# Drones are booked again while still in the air, so a delay knocks on to their next flights.
KNOCK_ON = {"notice": 80, "hover": 1, "battery": 70, "speed": 20, "turnaround": 0}


class Dispatcher:
    """Each kind of step returns an event. A `real` day may use what the paper's model lacks."""

    def __init__(self, policy, random, real):
        self.policy, self.random, self.real = policy, random, real
        self.now, self.sent, self.stops = 0, [], []
        self.booked, self.drones = [], []  # Of the day so far: requests yet to launch, and names.
        self.flown, self.failed, self.known, self.grounded = [], [], [], []  # Likewise.

    def weights(self):
        return {
            self.request: 10 + 4 * self.real,
            self.offer: 6 if self.policy == "variable-size" else 0.2,
            self.cancel: 2,
            self.reroute: 2.5,
            self.ground: 0.8,
            self.change_settings: 0.6,
            self.repeat: 0.4,
            self.report: 2.5 * self.real,
            self.change_weather: 1.2 * self.real,
            self.report_flight: 4 * self.real,
            self.amend: 2.5 * self.real,
            self.try_again: 2 * self.real,
            self.unground: 0.8 * self.real,
        }

    def day(self, steps):
        """A whole recording, in order of time."""
        self.sent.append(self.opening(0))
        weights = self.weights()
        for step in self.random.choices(list(weights), weights.values(), k=steps):
            self.now += self.random.choice((0, 0, 5, 10))
            self.sent.append(step())
        return sorted(self.sent, key=lambda sent: sent["ts"])

    def opening(self, at):
        random = self.random
        chosen = {"battery": 70} | self.some_settings(0.5) | random.choice(({}, {}, KNOCK_ON))
        if self.real and random.random() < 0.7:
            chosen |= BUSY | {"battery": 100, "max_drones": random.choice((2, 3, 6))}
            chosen |= {"swap": random.choice((0, 10, 40))} if random.random() < 0.6 else {}
        if self.real and random.random() < 0.3:
            chosen |= FEW_SPARES | {"swap": random.choice((0, 10, 40))}
        if self.policy == "variable-size":
            chosen.pop("swap", None)
        if self.policy == "lookahead" and self.real and random.random() < 0.6:
            chosen["promise"] = True
        if self.real and "drones" in chosen and random.random() < 0.7:
            chosen.pop("max_drones", None)
        if "drones" in chosen and chosen.get("max_drones", 0) > len(chosen["drones"]):
            del chosen["max_drones"]
        self.stops = self.more_stops([], at) if random.random() < 0.9 else []
        return route(*self.stops, at=at, policy=self.policy, **chosen)

    def request(self):
        random, name = self.random, f"r{len(self.sent)}"
        extras = {"at": self.stamp(), "weight": random.choice((1, 1, 1, 1, 2, 3))}
        if random.random() < 0.2:
            extras["due"] = 1000 * (self.now + 10 * random.randint(0, 20))
        if self.real and random.random() < 0.3:
            extras["priority"] = random.choice((0, 1, 100))
        if random.random() < 0.15:
            del extras["weight"]
        if self.real and random.random() < 0.15:
            extras["loaded"] = 1000 * (self.now + 10 * random.randint(1, 10))
        if random.random() < 0.3:
            launch = self.now + 10 * random.randint(0, 14)
            land, cost = launch + 10 * random.randint(1, 5), 10 * random.randint(0, 7)
            return flight(name, launch, land, cost, **extras)
        if self.real and random.random() < 0.3:
            earliest = 1000 * (self.now + 10 * random.randint(0, 15))
            extras["earliest"] = min(earliest, extras.get("due", earliest))
        if self.real and random.random() < 0.2:
            extras["service"] = random.choice((0, 10))
        if self.real and self.stops and random.random() < 0.15:
            extras["planned"] = self.tour()
        return order(name, *self.spot(), **extras)

    def tour(self):
        """A flight between two stops that are ahead, which may well be impossible."""
        ahead = [n for n, stop in enumerate(self.stops) if _leaves(stop) > self.now + 20] or [0]
        start, end = sorted(self.random.choices(ahead[:6], k=2))
        launch = _leaves(self.stops[start])
        land = max(launch + 1, self.stops[end][0])
        return {"launch": 1000 * launch, "land": 1000 * land, "from_stop": start, "to_stop": end}

    def amend(self):
        random, soon = self.random, self.now + 10 * self.random.randint(1, 14)
        names = random.choice((self.booked, self.failed, self.known[-8:], self.known[-8:]))
        x, y = self.spot()
        own = {"launch": 1000 * soon, "land": 1000 * (soon + 30), "cost": 10 * random.randint(0, 7)}
        times = [{name: 1000 * soon + 1} for name in ("due", "earliest", "loaded")]
        changes = random.choice(
            ({}, {"x": x, "y": y}, {"weight": 2.25}, {"weight": 6}, own, *times)
        )
        return event("amend", self.stamp(), id=random.choice(names or ["nobody"]), **changes)

    def try_again(self):
        """A parcel whose delivery has failed is given terms that it may well meet."""
        if not self.failed:
            return self.report_flight() | {"state": "failed"}
        (x, y), name, soon = self.spot(), self.random.choice(self.failed), 1000 * self.now + 120_000
        own = {"launch": soon, "land": soon + 20_000, "cost": 10}
        terms = self.random.choice(({}, own, {"x": x, "y": y, "due": soon + 400_000}))
        return event("amend", self.stamp(), id=name, **terms)

    def report_flight(self):
        random = self.random
        names = random.choice((self.booked, self.known[-8:], *[self.flown[-3:]] * 4))
        name = random.choice(names or self.flown[-3:] or ["nobody"])
        return event("flight", self.stamp(), id=name, state=random.choice(STATES))

    def unground(self):
        name = self.random.choice([*self.grounded * 3, self.some_drone()])
        return event("unground", self.stamp(), drone=name)

    def offer(self):
        name = f"d{len(self.sent)}" if self.random.random() < 0.7 else self.some_drone()
        offered = offer(name, self.random.choice((20, 60, 100, 250)), at=self.stamp())
        if self.random.random() < 0.2:
            del offered["drone"]
        return offered

    def cancel(self):
        anything = [f"r{n}" for n in range(len(self.sent))][-10:]
        name = self.random.choice(self.random.choice((self.booked or anything, anything)))
        if self.real and self.random.random() < 0.2:  # It may overtake its order.
            name = f"r{len(self.sent) + 1}"
        return event("cancel", self.stamp(), id=name)

    def ground(self):
        return event("ground", self.stamp(), drone=self.some_drone())

    def report(self):
        charge = self.random.choice((0, 10, 20, 30, 45, 60, 300))
        ready = max(0, self.now + self.random.choice((-10, 10, 30, 60, 120)))
        said = self.random.choice(({"charge": charge}, {"ready": ready}))
        if self.random.random() < 0.2:
            said = {"charge": charge, "ready": ready}
        return status(self.some_drone(), at=self.stamp(), **said)

    def reroute(self):
        random, stops = self.random, self.stops
        first = self.now + random.choice((0, 0, 30, 60))
        match random.choice(("delay", "delay", "hurry", "move", "skip", "extend", "trim", "stay")):
            case "delay":
                delay = random.choice((5, 10, 30, 60))
                stops = [_retimed(s, lambda t: t + delay * (t >= first)) for s in stops]
            case "hurry":
                stops = [
                    _retimed(s, lambda t: max(first, t - 10) if t > first else t) for s in stops
                ]
            case "move":
                stops = [
                    (s[0], *self.spot(), *s[3:]) if random.random() < 0.3 else s for s in stops
                ]
            case "skip":
                stops = [stop for stop in stops if random.random() < 0.6]
            case "trim":
                stops = [stop for stop in stops if _leaves(stop) >= self.now]
            case "stay":
                stops = [stop[:3] if random.random() < 0.3 else stop for stop in stops]
        self.stops = stops if random.random() < 0.2 else self.more_stops(stops, self.now)
        rerouted = route(*self.stops, at=self.stamp())
        for stop in rerouted["stops"] if self.real and random.random() < 0.3 else ():
            stop |= {"closed": True} if random.random() < 0.3 else {}
        return rerouted

    def change_settings(self):
        random, chosen = self.random, self.some_settings(0.15)
        if random.random() < 0.2:
            chosen["policy"] = random.choice((self.policy, "pooled", "variable-size"))
        if self.real and random.random() < 0.2:
            chosen["promise"] = random.random() < 0.6
        if self.real and random.random() < 0.4:
            liftable = [n for n in self.choices() if n not in ("battery", "speed")]
            chosen["unset"] = random.sample(liftable, 2)
        return event("truck", self.stamp(), **chosen)

    def change_weather(self):
        name = self.random.choice(("wind", "wind", "wind", "speed", "reserve", "pads"))
        value = self.random.choice((SETTINGS | REAL_SETTINGS)[name])
        return event("truck", self.stamp(), **{name: value})

    def repeat(self):
        """Some event comes again, and a request may come with other content."""
        again = self.random.choice(self.sent[-10:]) | {"ts": 1000 * self.stamp()}
        if again["type"] != "request":
            return again
        return again | self.random.choice(({}, {}, {"weight": 1}, {"due": 10**7}))

    def stamp(self):
        return max(0, self.now + self.random.choice((-20, 0, 0, 5, 10, 10, 20)))

    def spot(self):
        return 50 * self.random.randint(-4, 4), 50 * self.random.randint(-2, 2)

    def more_stops(self, stops, now):
        stops = list(stops)
        while not stops or stops[-1][0] < now + 300:
            at = max(now, _leaves(stops[-1]) if stops else 0)
            at += self.random.choice((0, 10, 20, 30, 50))
            dwell = self.random.choice((0, 10, 20, 20, 40, 60)) if self.real else 0
            stops.append((at, *self.spot(), *([at + dwell] if dwell else [])))
        return stops

    def choices(self):
        return SETTINGS | REAL_SETTINGS | NEWER_SETTINGS if self.real else SETTINGS

    def some_settings(self, share):
        choices = self.choices()
        names = [name for name in choices if self.random.random() < share]
        return {name: self.random.choice(choices[name]) for name in names}

    def some_drone(self):
        others = ["1", "3", "1.2", "2.1", *(["A", "B", "C"] if self.real else [])]
        return self.random.choice(self.drones[-6:] * 4 + others)


def on_the_globe(event):
    """The same event, with its metres turned into degrees around a point on the date line."""
    if "stops" in event:
        return event | {"stops": [on_the_globe(stop) for stop in event["stops"]]}
    if "x" not in event:
        return event
    rest = {name: value for name, value in event.items() if name not in ("x", "y")}
    return rest | {"lat": 60 + event["y"] / 111_000, "lon": (event["x"] / 55_500) % 360 - 180}


def _leaves(stop):
    return stop[3] if len(stop) > 3 else stop[0]


def _retimed(stop, later):
    return later(stop[0]), *stop[1:3], *map(later, stop[3:])
