"""Makes up a tracked truck's day: a driver who hears the holds, and a dispatcher.

| Manner     | The truck                                 | The others                          |
| `punctual` | keeps to its timetable, but for holds     | order and cancel                    |
| `slow`     | takes up to `margin` longer, or less time | the same                            |
| `wild`     | stalls, skips, leaves early, reports ill  | also reroute, amend, report, and so |

Each stop has a `key` that Sortie never sees. Keys rise along the road, in every route.
"""

from itertools import count

from tests.scheduler.dispatcher import AIRCRAFT

SETTINGS = {
    "battery": (500, 1000, 3000),
    "hover": (0.5, 1),
    "service": (0, 10),
    "turnaround": (0, 0, 15),
    "launch_time": (0, 10, 20),
    "recovery_time": (0, 10, 20),
    "pads": (1, 1, 2),
    "notice": (0, 0, 30, 120),
    "reserve": (0, 0.2),
    "margin": (0.2, 0.5),
    "max_hold": (0, 60, 600),
    "max_drones": (1, 2, 4, 6),
}
SOMETIMES = {"aircraft": AIRCRAFT, "swap": (0, 10, 60), "max_wind": (5,), "settle": (5,)}
CIRCUIT = ((0, 0), (900, 0), (900, 700), (0, 700))


class Road:
    """Each kind of step returns the events to send at `now`."""

    def __init__(self, policy, manner, random, now):
        self.random, self.manner, self.wild, self.now = random, manner, manner == "wild", now
        self.has_ids, self.names = random.random() < 0.5, count()
        self.settings = self._settings(policy)
        self.stops = self._stops()
        self.stop, self.standing, self.since = self.stops[0], False, now
        self.came_from, self.done, self.hold = self.stop, self.stop["at"], 0
        self.stalled, self.delayed, self.requests = False, [], []

    def opening(self):
        return self.event("truck", tracked=True, stops=self.stops, **self.settings)

    def event(self, kind, **fields):
        return {"type": kind, "ts": self.now, **fields}

    def hear(self, output):
        if output["type"] == "hold" and self.stops[output["stop"]]["key"] == self.stop["key"]:
            self.hold = output["until"]

    # The driver.

    def next_move(self):
        return max(self.done, self.hold + 1) if self.standing else self.done

    def move(self):
        """Arrive or leave. Past the last stop, `stop` is None."""
        stop, self.since = self.stop, self.now
        events = self._report("departure" if self.standing else "arrival")
        self.standing, self.hold, self.stalled = not self.standing, 0, False
        if self.standing:
            self.done = self.now + self._stretch(stop["until"] - stop["at"]) + 1
            return events
        ahead = [each for each in self.stops if each["key"] > stop["key"]]
        self.came_from, self.stop = stop, next(iter(ahead[self._by_chance(0.1) :]), None)
        if self.stop is not None:
            self.stalled = self._by_chance(0.08)
            self.done = self.now + self._stretch(self.stop["at"] - stop["until"])
            self.done -= self.manner == "slow"  # It left a millisecond after its work.
            self.done += self.stalled * self.random.choice((200_000, 500_000, 2_000_000))
        return events

    def leave_early(self):
        return self.move() if self.standing else []

    def position(self):
        if self.stalled:
            return []
        share = 1 if self.standing else (self.now - self.since) / max(1, self.done - self.since)
        drift = self.random.choice((0, 5, 80, 80, 50_000)) * self.wild
        start, end = self.came_from, self.stop
        place = {n: start[n] + (end[n] - start[n]) * share for n in "xy"}
        fix = self.event("position", **{n: place[n] + self.random.gauss(0, drift) for n in "xy"})
        return self._send(fix)

    def catch_up(self):
        """What was delayed comes in any order."""
        return [self.delayed.pop(self.random.randrange(len(self.delayed)))] if self.delayed else []

    # The dispatcher.

    def order(self):
        random, name = self.random, f"r{next(self.names)}"
        self.requests.append(name)
        if self._by_chance(0.1):
            launch = self.now + 1000 * random.randrange(20, 300)
            land = launch + 1000 * random.randrange(20, 200)
            return [self.event("request", id=name, launch=launch, land=land, cost=60)]
        terms = self._terms()
        if random.random() < 0.15:
            first = random.choice(self._ahead())
            last = random.choice([each for each in self._ahead() if each["key"] >= first["key"]])
            ends = {"from_stop": self.stops.index(first), "to_stop": self.stops.index(last)}
            land = max(last["at"] + 5000, first["until"] + 1)
            terms["planned"] = {"launch": first["until"], "land": land, **ends}
        return [self.event("request", id=name, weight=1, **terms)]

    def cancel(self):
        return [self.event("cancel", id=name) for name in self._one_of(self.requests[-6:])]

    def amend(self):
        names = self._one_of(self.requests[-6:])
        return [self.event("amend", id=name, **self._terms()) for name in names]

    def change_wind(self):
        wind = {
            "speed": self.random.choice((0, 3, 3, 6, 6, 20)),
            "from": self.random.randrange(360),
        }
        return [self.event("truck", wind=wind)]

    def reroute(self):
        """Without ids, times move by less than half a lap, so that visits can be told apart."""
        random, here = self.random, self.stop["key"]
        shift = random.choice((0, 1000, 20_000, 90_000) + (600_000,) * self.has_ids)
        first = random.choice((0, here, self.came_from["key"]))
        stops = [dict(stop) for stop in self.stops if stop["key"] >= first]
        later = [stop for stop in stops if stop["key"] > here]
        for stop in later + [stop for stop in stops if stop["key"] == here and not self.standing]:
            stop["at"], stop["until"] = stop["at"] + shift, stop["until"] + shift
        for stop in self._one_of(later):
            before, change = stops[stops.index(stop) - 1], random.randrange(6)
            if change == 0:
                stops.remove(stop)
            elif change == 1:
                stop["closed"] = True
            elif change == 2 and self.has_ids:
                stop["y"] += 300
            elif change == 3 and stop["at"] - before["until"] > 40_000:
                at, key = (before["until"] + stop["at"]) // 2, (before["key"] + stop["key"]) / 2
                place = (before["x"] + stop["x"]) / 2, (before["y"] + stop["y"]) / 2 + 70
                stops.insert(stops.index(stop), self._stop(key, at, 10_000, *place))
        self.stops, self.stop = stops, next(stop for stop in stops if stop["key"] == here)
        self.delayed = [each for each in self.delayed if "stop" not in each]
        return [self.event("truck", stops=stops)]

    # The crew.

    def status(self):
        charge = self.settings["battery"] * self.random.choice((0.1, 0.5, 0.9))
        said = self.random.choice(({"charge": charge}, {"ready": self.now + 60_000}))
        return [self.event("status", drone=self._drone(), **said)]

    def ground(self):
        return [self.event(self.random.choice(("ground", "unground")), drone=self._drone())]

    def report_flight(self, flights):
        """Of those that are next to leave, in the air, or just back. Any may be early or late."""
        states, here = [], self.stop["key"] if self.standing else None
        for flight in flights:
            start, end = (stop and stop["key"] for stop in (flight.start, flight.end))
            if not flight.launched:
                able = ["scrubbed"] + ["launched"] * (self.standing and start == here)
            elif self.now <= flight.launch + 20_000 and not flight.reported:
                able = ["scrubbed", "launched"]
            elif not flight.landed:
                able = ["delivered", "failed"] + ["landed"] * (self.standing and end == here)
            else:
                able = ["landed", "failed"] * (self.now < flight.land + 20_000)
            states += [(flight.id, state) for state in able]
        return [self.event("flight", id=name, state=state) for name, state in self._one_of(states)]

    def _settings(self, policy):
        random = self.random
        settings = {name: random.choice(values) for name, values in SETTINGS.items()}
        settings |= {n: random.choice(v) for n, v in SOMETIMES.items() if random.random() < 0.4}
        if policy.endswith("fit") or random.random() < 0.3:  # Those would number them otherwise.
            settings["drones"] = [str(n + 1) for n in range(settings["max_drones"])]
        if "swap" in settings and random.random() < 0.4:
            settings["spares"] = random.choice((1, 3))
        return settings | {
            "policy": policy,
            "promise": policy == "lookahead" and random.random() < 0.5,
        }

    def _stops(self):
        random, stops, at, x = self.random, [], self.now + 60_000, 0
        on_a_circuit = random.random() < 0.4
        for key in range(random.randint(4, 10)):
            work, x = random.choice((0, 30_000, 60_000, 150_000)), x + random.randrange(300, 1000)
            place = CIRCUIT[key % 4] if on_a_circuit else (x, random.randrange(300))
            stops.append(self._stop(key, at, work, *place))
            at += work + random.choice((60_000, 100_000, 180_000))
        return stops

    def _stop(self, key, at, work, x, y):
        name = {"id": f"s{next(self.names)}"} if self.has_ids else {}
        return {"key": key, "at": at, "until": at + work, "x": x, "y": y, **name}

    def _report(self, kind):
        stop = self.stop
        by_id = self.has_ids and self.random.random() < 0.7
        name = {"stop_id": stop["id"]} if by_id else {"stop": self.stops.index(stop)}
        return self._send(self.event(kind, key=stop["key"], **name))

    def _send(self, event):
        """It may be missed, late or repeated."""
        sent, delayed = not self._by_chance(0.2), self._by_chance(0.6)
        if delayed and (not sent or self._by_chance(0.2)):
            self.delayed.append(event)
        return [event] * sent

    def _terms(self):
        near, random = self.random.choice(self._ahead()), self.random
        terms = {n: near[n] + random.randrange(-800, 800) for n in "xy"}
        if random.random() < 0.3:
            terms["due"] = self.now + 1000 * random.randrange(100, 1200)
        elif random.random() < 0.2:
            terms["earliest"] = self.now + 1000 * random.randrange(400)
        return terms

    def _ahead(self):
        return [stop for stop in self.stops if stop["key"] >= self.stop["key"]][:4]

    def _stretch(self, time):
        most = {"punctual": 1, "slow": 1 + self.settings["margin"], "wild": 2.5}[self.manner]
        return int(time * self.random.choice((1, most, most, 1 if most == 1 else 0.6)))

    def _drone(self):
        return str(self.random.randint(1, self.settings["max_drones"]))

    def _one_of(self, some):
        return [self.random.choice(some)] if some else []

    def _by_chance(self, chance):
        return self.wild and self.random.random() < chance
