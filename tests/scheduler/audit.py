"""Checks one truck's schedule from its input and output events alone, as plain JSON objects.

It shares no code with the scheduler. A fault is an AssertionError.
"""

from collections import Counter
from math import inf

from tests.scheduler.logbook import Entry, Logbook, thousandths
from tests.scheduler.models import Interval, flight_between, interval_generator, metres
from tests.scheduler.optimum import fewest_drones

DEFAULTS = {"policy": "pooled", "battery": 1800, "speed": 15, "swap": None, "stops": []}
DEFAULTS |= {"service": 0, "turnaround": 0, "hover": 0, "notice": 0}
DEFAULTS |= {"max_drones": inf, "max_payload": inf}
FIXED = ("policy", "battery", "turnaround", "notice", "swap")
BRUTE_FORCE = 8  # The most flights in a day whose optimum is worked out.


def audit(events, outputs, settings=None):
    """Check the replay of a whole recording."""
    auditor = Auditor(settings or {})
    for event in events:
        auditor.send(event)
    auditor.read(outputs, inf)
    auditor.close()


class Auditor:
    """Puts the input in the order of the rules of time, and in step with the output."""

    def __init__(self, settings):
        self._defaults = DEFAULTS | settings
        self.day = DayAudit(self._defaults)
        self._clock = -1
        self._unapplied = []
        self._filling = None  # The offered drone whose assignments are being read.
        self._ended_at, self._ended_ids, self._stragglers = -1, set(), set()

    def send(self, event):
        if event["ts"] < self._ended_at:
            if event["type"] != "request":
                self._stragglers.add(event["type"])
            elif event["id"] not in self._ended_ids:
                self._stragglers.add(event["id"])
                self._ended_ids.add(event["id"])
            return
        self._unapplied.append(event | {"ts": max(event["ts"], self._clock), "stamp": event["ts"]})
        self._unapplied.sort(key=lambda event: event["ts"])

    def read(self, outputs, clock):
        """Take all the output since the last call, with the clock now at `clock`."""
        for output in outputs:
            assert self.day.now <= output["ts"] <= clock, "time is out of order"
            assert self._clock <= output["ts"] or output["type"] == "summary"
            if (answers := output.get("event", output.get("request"))) in self._stragglers:
                assert output["reason"] == ("too_late" if "event" in output else "ended")
                self._stragglers.remove(answers)
                continue
            if output["type"] != "assignment" or output["drone"] != self._filling:
                self._catch_up(output)
            self.day.read(output, max(self._clock, output["ts"] - 1))
            if output["type"] == "summary":
                self.day = DayAudit(self._defaults)
        self._clock, self._filling = clock, None
        self._apply(clock)
        assert not self._stragglers, "a request of an ended day has no answer"
        assert all(event["ts"] > clock for event in self._unapplied), "an event has no answer"
        self.day.settle(clock)

    def close(self):
        assert not self.day.requests, "the day has no summary"

    def _catch_up(self, output):
        """Offers and ends wait for their answers, which places them among an instant's events."""
        self._filling = None
        self._apply(output["ts"])
        kind = output.get("event", output["type"])
        if kind == "assignment" and self.day.by_offer:
            kind, self._filling = "drone", output["drone"]
        if kind == "summary" and all(event["type"] != "end" for event in self._unapplied):
            self._apply(inf)  # The input ran out. Duplicates do not delay the summary.
        elif kind in ("drone", "end", "summary"):
            event = self._unapplied.pop(0)
            assert (event["type"], event["ts"]) == (kind.replace("summary", "end"), output["ts"])
            if kind == "summary":
                self._ended_at, self._ended_ids = event["stamp"], set(self.day.requests)
            if self._filling is not None:
                self.day.take_on(event, self._filling)

    def _apply(self, until):
        waiting = self._unapplied
        while waiting and waiting[0]["ts"] <= until and waiting[0]["type"] not in ("drone", "end"):
            self.day.apply(waiting.pop(0))


class DayAudit:
    def __init__(self, settings):
        self.now = 0
        self.truck = settings
        self.requests, self.outcomes, self.flights, self.books = {}, {}, {}, {}
        self.grounded = set()
        self._history = [(-1, settings)]
        self._unanswered = Counter()
        self._duplicates = 0
        self._has_drone = self._asked = False

    @property
    def by_offer(self):
        return self.truck["policy"] == "variable-size"

    def apply(self, event):
        match event["type"]:
            case "request":
                event = event | {"stamp": None}
                first = self.requests.setdefault(event["id"], event)
                self._duplicates += first is not event and first | {"ts": 0} == event | {"ts": 0}
            case "truck":
                kept = {name: self.truck[name] for name in FIXED if self._has_drone}
                truck = self.truck | event | kept
                if truck["policy"] != "variable-size" or truck["swap"] is None:
                    self.truck = truck
                    self._history.append((event["ts"], truck))
            case kind:
                self._unanswered[kind, event.get("id", event.get("drone"))] += 1

    def take_on(self, offer, name):
        assert offer.get("drone", name) == name
        assert name not in self.books or not self.books[name].flights, "a drone is offered twice"
        self.books[name] = self._new_book(offer["battery"])
        self._asked = False

    def read(self, output, passed):
        """`passed` is the last instant whose launches have happened."""
        self.now = output["ts"]
        getattr(self, f"_on_{output['type']}")(output, passed)

    def settle(self, clock):
        assert not any(self._unanswered.values()), "a cancel or a ground has no answer"
        for book in self.books.values():
            book.check()
        for name in self.requests.keys() - self.outcomes.keys():
            last_stop = max((stop["at"] for stop in self.truck["stops"]), default=-1)
            last_chance = self.requests[name].get("launch", last_stop)
            assert last_chance - self._ms("notice") > clock, "a request is lost"
            assert self._asked or not self.by_offer, "requests wait, and no drone is asked for"
        for name, flight in self.flights.items():
            if flight.target is not None and flight.land > clock and not flight.stranded:
                self._check_on_route(self.requests[name], flight, clock)

    def _on_assignment(self, output, passed):
        name, drone, launch = output["request"], output["drone"], output["launch"]
        request, swap_at = self._decide(name, "assigned"), output.get("swap_at")
        flight = Entry(launch, output["land"], thousandths(output["cost"]), swap_at)
        assert drone not in self.grounded, "a grounded drone flies"
        assert request.get("weight", 0) <= self.truck["max_payload"]
        assert launch - self.now >= self._ms("notice"), "the crew has too little notice"
        assert self.by_offer or launch - self.now <= max(self._ms("notice"), self._ms("swap") or 0)
        if "launch" in request:
            asked = (request["launch"], request["land"], thousandths(request["cost"]))
            assert (launch, flight.land, flight.cost) == asked
        else:
            self._check_planned(request, output, flight)
        if drone not in self.books:
            self.books[drone] = self._new_book(self.truck["battery"])
        book = self.books[drone]
        assert len(self.books) <= max(truck["max_drones"] for _, truck in self._history)
        if swap_at is not None:
            assert self.now <= swap_at == launch - book.swap, "a swap is in the past"
            assert book.charge(launch) < flight.cost, "a swap is needless"
            book.swaps.append(swap_at)
        book.flights.append(flight)
        book.check()
        assert book.charge(launch) == thousandths(output["battery_left"])
        self.flights[name], self._has_drone = flight, True

    def _on_rejection(self, output, passed):
        request, reason = self._decide(output["request"], "rejected"), output["reason"]
        if reason == "no_drone" and not self.by_offer:
            assert len(self.books.keys() | self.grounded) >= self.truck["max_drones"]
            self._has_drone |= self.truck["max_drones"] > 0
            for name in self.books.keys() - self.grounded if "launch" in request else ():
                cost = thousandths(request["cost"])
                assert not self.books[name].could_fly(request["launch"], cost), "a drone is idle"
        elif reason not in ("no_drone", "ended"):
            assert not all(self._flyable(request, truck) for truck in self._recent_trucks())

    def _on_cancellation(self, output, passed):
        self._decide(output["request"], "cancelled")
        self._unanswered["cancel", output["request"]] -= 1

    def _on_revocation(self, output, passed):
        flight = self.flights.pop(output["request"])
        assert flight.launch > passed, "a flight is revoked after its launch"
        self.books[output["drone"]].flights.remove(flight)
        del self.outcomes[output["request"]]

    def _on_diversion(self, output, passed):
        flight, book = self._airborne(output, passed), self.books[output["drone"]]
        flight.land, flight.cost = output["land"], thousandths(output["cost"])
        assert flight.land >= self.now
        book.miss_swaps(flight.launch, flight.land)
        assert book.charge(flight.launch) == thousandths(output["battery_left"])
        stops = [t["stops"][output["to_stop"] :][:1] for t in self._recent_trucks()]
        flight.target = [stop for [stop] in filter(None, stops) if stop["at"] == flight.land][-1]

    def _on_stranded(self, output, passed):
        flight = self._airborne(output, passed)
        flight.stranded = True
        self._retire(output["drone"])

    def _on_grounding(self, output, passed):
        self._unanswered["ground", output["drone"]] -= 1
        self._retire(output["drone"])

    def _on_drone_wanted(self, output, passed):
        assert output["waiting"] == len(self.requests) - len(self.outcomes) > 0
        assert output["by"] >= self.now
        self._asked = True

    def _on_refusal(self, output, passed):
        if output["event"] == "drone":
            self._asked &= output["reason"] == "rack_full"
        elif output["event"] == "cancel":
            name = output["request"]
            self._unanswered["cancel", name] -= 1
            if output["reason"] == "too_late":
                assert self.outcomes[name] != "assigned" or self.flights[name].launch <= passed
            else:
                assert name not in self.requests or self.requests[name]["ts"] == self.now

    def _on_summary(self, output, passed):
        self.settle(max(passed, self.now))
        assert self.outcomes.keys() == self.requests.keys(), "a request is lost"
        counted = Counter(self.outcomes.values()) + Counter(duplicates=self._duplicates)
        for name in ("assigned", "rejected", "cancelled", "duplicates"):
            assert output.get(name, 0) == counted[name]
        books = [book for book in self.books.values() if book.flights]
        assert output["lower_bound"] <= output["drones"] == len(books)
        swaps = sum(len(book.swaps) for book in self.books.values())
        assert output.get("batteries") == (None if self._ms("swap") is None else len(books) + swaps)
        if 0 < len(self.flights) <= BRUTE_FORCE:
            flown = [Interval(f.launch, f.land, f.cost) for f in self.flights.values()]
            limits = {"turnaround": self._ms("turnaround"), "swap": self._ms("swap")}
            battery = max(book.battery for book in books)
            assert output["lower_bound"] <= fewest_drones(flown, battery, **limits)

    def _decide(self, name, outcome):
        assert name not in self.outcomes, "a request has two outcomes"
        self.outcomes[name] = outcome
        return self.requests[name]

    def _airborne(self, output, passed):
        flight = self.flights[output["request"]]
        assert flight in self.books[output["drone"]].flights
        assert flight.launch <= passed < flight.land
        assert flight.target is not None
        assert not flight.stranded
        return flight

    def _retire(self, name):
        self.grounded.add(name)
        if name in self.books:
            self.books[name].miss_swaps(self.now)

    def _check_planned(self, request, output, flight):
        stops, i, j = self.truck["stops"], output["from_stop"], output["to_stop"]
        found = flight_between(stops, i, j, request, **_drone(self.truck))
        assert found == (flight.launch, flight.land, flight.cost, i, j)
        if self.truck["policy"] != "lookahead":
            assert (
                interval_generator(stops, request, flight.launch, **_drone(self.truck))[:3]
                == found[:3]
            )
        flight.origin, flight.target = stops[i], stops[j]

    def _check_on_route(self, request, flight, clock):
        stops, trucks = self.truck["stops"], [truck for _, truck in self._history]
        assert flight.target in stops, "a drone lands where the truck is not"
        assert flight.launch <= clock or flight.origin in stops
        way = metres(flight.origin, request) + metres(request, flight.target)
        flying = int(1000 * way / max(truck["speed"] for truck in trucks))
        assert flying <= min(flight.cost, flight.land - flight.launch), "a drone flies too fast"

    def _flyable(self, request, truck):
        earliest = self.now + thousandths(truck["notice"])
        if "launch" in request:
            flight = Interval(request["launch"], request["land"], thousandths(request["cost"]))
        else:
            flight = interval_generator(truck["stops"], request, earliest, **_drone(truck))
        battery = inf if truck["policy"] == "variable-size" else thousandths(truck["battery"])
        if flight is None or request.get("weight", 0) > truck["max_payload"]:
            return False
        return earliest <= flight.launch < flight.land and flight.cost <= battery

    def _recent_trucks(self):
        """The settings that were in force at some point of this instant."""
        before = [truck for ts, truck in self._history if ts < self.now][-1:]
        return before + [truck for ts, truck in self._history if ts == self.now]

    def _new_book(self, battery):
        return Logbook(thousandths(battery), self._ms("turnaround"), self._ms("swap"))

    def _ms(self, name):
        return None if self.truck[name] is None else thousandths(self.truck[name])


def _drone(truck):
    return {name: truck[name] for name in ("speed", "service", "hover")}
