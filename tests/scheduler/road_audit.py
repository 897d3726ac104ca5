"""Holds a tracked truck's outputs against its reports. It shares no code with Sortie.

It follows the truck as it was reported, and each drone as it was told. A launch or a landing is
judged when its time passes. Where a drone's charge is not known, it keeps the most that it can be.
"""

from collections import defaultdict
from dataclasses import dataclass
from math import inf

from tests.scheduler.models import metres
from tests.scheduler.physics import Truck, duration, energy

NEAR = 15  # Metres.
ROUNDING = 5  # Milliseconds, and thousandths of a battery's unit.


@dataclass
class Flight:
    id: str
    drone: str
    terms: dict
    launch: int
    land: int
    cost: float
    noticed: int
    start: dict | None  # Stops, unless the request brought its own flight.
    end: dict | None
    charge: float = 0  # At its launch.
    launched: bool = False
    landed: bool = False
    stranded: bool = False
    reported: bool = False  # What has really happened needs nobody's leave.
    failed: bool = False
    simple: bool = True  # It has had one wind, one landing stop, and no report.


class RoadAudit:
    def __init__(self, manner):
        self.manner, self.fields, self.truck, self.now = manner, {}, Truck({}), 0
        self.place = (-1, True)  # The key of the last stop reported, and whether it has left it.
        self.arrived = self.heard = self.hold = self.held = 0
        self.briefing, self.over = None, False
        self.terms, self.stage, self.promised, self.flights = {}, {}, {}, {}
        self.charge, self.last, self.grounded, self.ready = {}, {}, set(), {}
        self.swaps, self.on_pads, self.revoked = defaultdict(list), [], {}

    def step(self, event, now, outputs):
        """`outputs` are those of an event applied at `now`, or with None those of the clock."""
        self.event, self.refused = event, any(o["type"] == "refusal" for o in outputs)
        before = self.place
        if event is not None:
            self.now = now
            getattr(self, f"hear_{event['type']}", lambda _: None)(event)
        for output in outputs:
            self.run_to(output["ts"] - 1)
            self.now = output["ts"]
            getattr(self, f"read_{output['type']}", lambda _: None)(output)
        self.run_to(now)
        if not self.over:
            self.check_orders()
            if self.place != before and self.place[1] and self.next_stop() is not None:
                assert any(o["type"] == "briefing" for o in outputs), "a departure has no briefing"

    def finish(self, outputs):
        """Nothing reports the rest of the day, so only its outcomes can be checked."""
        for output in outputs:
            name, kind = output.get("request"), output["type"]
            if kind in ("assignment", "rejection", "revocation"):
                assert (self.stage[name] == "waiting") == (kind != "revocation")
                self.stage[name] = {"revocation": "waiting"}.get(kind, kind)
            assert kind != "stranded" or self.manner == "wild", "it is stranded by the input's end"
        assert "waiting" not in self.stage.values(), "a request has no outcome"

    # The truck.

    def here(self):
        key, left = self.place
        return next((stop for stop in self.truck.stops if stop["key"] == key and not left), None)

    def next_stop(self):
        return next((stop for stop in self.truck.stops if stop["key"] > self.place[0]), None)

    def is_at(self, stop):
        here = self.here()
        return here is not None and metres(here, stop) < NEAR and not here.get("closed")

    def hear_truck(self, event):
        self.fields |= event
        self.truck = Truck(self.fields)
        for flight in self.flights.values():
            flight.simple &= not flight.launched or "wind" not in event

    def hear_arrival(self, event):
        place = event["key"], event["type"] == "departure"
        if place > self.place and not self.refused:
            if (stop := self.here()) is not None:
                self.held += max(0, self.hold - self.arrived - (stop["until"] - stop["at"]))
            self.place, self.arrived, self.heard, self.hold = place, event["ts"], self.now, 0
        if self.manner == "punctual":
            most = 1000 * self.fields["max_hold"] * (self.truck.policy == "lookahead")
            assert self.held <= most + 10 * ROUNDING, "the truck is held beyond max_hold"

    hear_departure = hear_arrival

    def read_hold(self, hold):
        assert self.truck.stops[hold["stop"]] == self.here(), "a hold is for another stop"
        assert hold.get("stop_id") == self.here().get("id")
        self.hold = hold["until"]

    def read_briefing(self, briefing):
        stop = self.truck.stops[briefing["stop"]]
        assert stop == (self.here() or self.next_stop()), "a briefing is for another stop"
        self.briefing = briefing | {"key": stop["key"]}

    def check_orders(self):
        """The driver knows of all that has been assigned, at this stop or the next."""
        here, ahead, briefing = self.here(), self.next_stop(), self.briefing
        briefed = here is None and ahead and briefing and briefing["key"] == ahead["key"]
        for flight in self.flights.values():
            if flight.start is None or flight.landed or flight.stranded or self.is_in_doubt():
                continue
            if not flight.launched and self.now > flight.launch - self.truck.launch_time:
                assert self.is_at(flight.start), "a launch begins before the truck has come"
            steps = [("landings", flight.end, flight.land + self.truck.recovery_time)]
            steps += [("launches", flight.start, flight.launch)] * (not flight.launched)
            for kind, stop, until in steps:
                if here is not None and stop["key"] == here["key"] and flight.launched:
                    assert self.hold >= until, "the driver is not held for a landing"
                elif here is not None and stop["key"] == here["key"] and kind == "launches":
                    assert self.hold >= until, "the driver is not held for a launch"
                elif briefed and stop["key"] == ahead["key"]:
                    assert flight.id in [d["request"] for d in briefing[kind]], "it is not briefed"
        for duty in briefing["launches"] if briefed else ():
            assert self.stage[duty["request"]] in ("waiting", "assignment"), "a stale briefing"

    def is_in_doubt(self):
        """Whether a drone may have no landing, and `settle` holds the word of that back."""
        return "settle" in self.fields and self.manner == "wild"

    # Requests.

    def hear_request(self, event):
        self.terms[event["id"]], self.stage[event["id"]] = event, "waiting"

    def hear_amend(self, event):
        name = event["id"]
        if not self.refused:
            kept = {
                k: v for k, v in self.terms[name].items() if k not in ("launch", "land", "cost")
            }
            self.terms[name] = kept | event
            self.promised.pop(name, None)
            flight = self.flights.get(name)
            if flight is not None and flight.launched:
                assert flight.failed, "a parcel that has left is amended"
                self.flights[name, flight.launch] = self.flights.pop(name)
            if name not in self.flights:
                self.stage[name] = "waiting"

    def read_acceptance(self, acceptance):
        assert acceptance["eta"] <= acceptance["by"]
        self.promised[acceptance["request"]] = acceptance["by"]

    def read_rejection(self, output):
        name = output["request"]
        assert self.stage[name] == "waiting", "a request has two outcomes"
        self.stage[name] = output["type"]
        if output["type"] == "rejection":
            assert output.get("broken_promise", False) == (name in self.promised)
            broken = name in self.promised and output["reason"] != "ended"
            assert not broken or self.manner != "punctual", "a promise is broken with no delay"

    read_cancellation = read_rejection

    def read_assignment(self, said):
        name, truck, launch = said["request"], self.truck, said["launch"]
        terms, drone = self.terms[name], said["drone"]
        assert self.stage[name] == "waiting", "a request has two outcomes"
        self.stage[name] = "assignment"
        start, end = (self.stop_of(said, side) for side in ("from", "to"))
        at, before = self.revoked.pop(name, (None, None))
        again = at == self.now and before.drone == drone
        noticed = before.noticed if again else self.now
        assert launch >= noticed + truck.notice, "an assignment has too little notice"
        assert launch >= self.now + truck.launch_time or (again and launch == before.launch)
        cost = 1000 * said["cost"]
        self.flights[name] = Flight(
            name, drone, terms, launch, said["land"], cost, noticed, start, end
        )
        if "swap_at" in said:
            assert self.now <= said["swap_at"] <= launch - truck.swap, "a swap has no time"
            self.swaps[drone].append(said["swap_at"])
        if start is not None:
            eta = truck.eta(terms, start, launch)
            latest = min(terms.get("due", inf), self.promised.get(name, inf))
            assert terms.get("earliest", 0) - ROUNDING <= eta <= latest + ROUNDING, "it is late"

    def stop_of(self, said, side):
        if f"{side}_stop" not in said:
            return None
        stop = self.truck.stops[said[f"{side}_stop"]]
        assert metres(stop, said[f"{side}_place"]) < NEAR
        assert not stop.get("closed"), "a closed stop is used"
        return stop

    def read_revocation(self, said):
        flight = self.flights.pop(said["request"])
        self.stage[flight.id], self.revoked[flight.id] = "waiting", (self.now, flight)
        if flight.launched:
            assert (self.event or {}).get("state") == "scrubbed", "it is revoked after its launch"
            self.charge[flight.drone] = flight.charge
            self.last.pop(flight.drone)
            self.on_pads = [each for each in self.on_pads if each[2] is not flight]

    def read_summary(self, summary):
        assert "waiting" not in self.stage.values(), "a request has no outcome"
        assert summary["assigned"] == len(self.flights)
        self.over = True
        for flight in self.flights.values():  # No arrival will be heard any more.
            if flight.end is not None and not (flight.landed or flight.stranded):
                assert self.is_at(flight.end), "a drone is left with no landing"

    # Drones.

    def hear_ground(self, event):
        self.grounded.add(event["drone"])

    def hear_unground(self, event):
        self.grounded.discard(event["drone"])

    def hear_status(self, event):
        drone, flight = event["drone"], self.last.get(event["drone"])
        if "ready" in event:
            self.ready[drone] = event["ready"]
        elif flight is None or flight.land <= event["ts"]:
            self.charge[drone] = max(self.charge.get(drone, 0), 1000 * event["charge"])
            if flight is not None:
                flight.charge = self.truck.battery

    def hear_flight(self, event):
        flight, state = self.flights.get(event["id"]), event["state"]
        if flight is None or self.refused:
            return
        flight.reported, flight.simple = True, False
        flight.failed = state == "failed" or (flight.failed and state != "delivered")
        if state == "launched" and not flight.launched:
            flight.launch = event["ts"]
            self.take_off(flight)
        elif state == "landed":
            flight.land, flight.landed = event["ts"], True

    def read_diversion(self, said):
        flight, end = self.still_out(said), self.stop_of(said, "to")
        assert said["land"] >= self.now
        assert said["battery_left"] >= 0, "a drone is told to run flat"
        flight.simple &= metres(end, flight.end) < NEAR
        flight.land, flight.end, flight.cost = said["land"], end, 1000 * said["cost"]

    def read_stranded(self, said):
        flight = self.still_out(said)
        flight.stranded = True
        self.grounded.add(flight.drone)
        assert self.manner == "wild" or self.event["type"] == "end", "stranded within the margin"
        down = self.now + self.truck.vertical("descent").time
        if flight.simple and (cost := self.cost_of(flight, down)) is not None:
            assert cost <= flight.charge + ROUNDING, "it is stranded with no charge to put down"

    def still_out(self, said):
        """A report that comes late may show that a landing had not happened after all."""
        booked = self.flights.get(said["request"])
        if booked is not None and not booked.launched and booked.launch == self.now:
            self.launch(booked)
        flight = self.last[said["drone"]]
        assert flight.id == said["request"]
        assert not flight.stranded, "a stranding is not final"
        if flight.landed:
            event = self.event or {"ts": inf}
            late = event["ts"] <= flight.land or event.get("state") == "launched"
            assert late, "a drone gets word after its landing"
            flight.landed, self.charge[flight.drone] = False, flight.charge
            self.on_pads = [e for e in self.on_pads if e[2] is not flight or e[1] <= flight.launch]
        return flight

    def cost_of(self, flight, land):
        phases = self.truck.outward(flight.terms, flight.start)
        phases += self.truck.homeward(flight.terms, flight.end)
        return self.truck.cost(phases, land - flight.launch + ROUNDING / 5)

    # The clock.

    def run_to(self, now):
        while not self.over:
            flying = [f for f in self.flights.values() if not (f.landed or f.stranded)]
            due = [(f.land, 0, f) if f.launched else (f.launch, 1, f) for f in flying]
            time, launches, flight = min(due, key=lambda each: each[:2], default=(inf, 0, None))
            if time > now:
                break
            (self.launch if launches else self.land)(flight)

    def launch(self, flight):
        truck, drone, launch = self.truck, flight.drone, flight.launch
        before = self.last.get(drone)
        assert drone not in self.grounded, "a grounded drone launches"
        assert launch - truck.launch_time >= self.ready.get(drone, 0), "a drone is not ready"
        if before is not None and not before.stranded:
            assert before.landed, "a drone launches while it is in the air"
            assert before.land + truck.gap <= launch, "a drone has no time to turn round"
        wind = truck.fields["wind"] or {"speed": 0}
        assert wind["speed"] <= self.fields.get("max_wind", inf), "it launches in too much wind"
        self.take_off(flight)
        cost = flight.cost
        if flight.start is not None:
            assert self.is_at(flight.start), "a drone launches with no truck"
            assert self.heard <= launch - truck.launch_time, "a launch begins before the arrival"
            assert self.hold >= launch, "the driver is not held for a launch"
            out = truck.outward(flight.terms, flight.start)
            assert duration(out) < inf, "it launches into a gale"
            cost = energy(out + truck.homeward(flight.terms, flight.end))
        assert flight.charge - cost >= truck.reserve(truck.battery) - ROUNDING, "too little charge"
        self.take_pad(launch - truck.launch_time, launch, flight)

    def take_off(self, flight):
        drone, full = flight.drone, self.truck.battery
        swapped = [at for at in self.swaps[drone] if at <= flight.launch]
        self.swaps[drone] = [at for at in self.swaps[drone] if at > flight.launch]
        flight.charge = full if swapped else self.charge.get(drone, full)
        flight.launched, self.last[drone] = True, flight

    def land(self, flight):
        truck, cost = self.truck, flight.cost
        if flight.end is not None:
            assert self.is_at(flight.end), "a drone lands with no truck"
            assert self.hold >= flight.land + truck.recovery_time, "no hold for a landing"
        if flight.end is not None and flight.simple:
            cost = self.cost_of(flight, flight.land)
            assert cost is not None, "a drone cannot be back in time"
            assert flight.cost >= cost - ROUNDING, "a flight costs more than was said"
        flight.landed, self.charge[flight.drone] = True, flight.charge - cost
        least = 0 if self.manner == "wild" else truck.reserve(truck.battery)
        assert flight.charge - cost >= least - ROUNDING, "a drone touches its reserve, or runs flat"
        self.take_pad(flight.land, flight.land + truck.recovery_time, flight)

    def take_pad(self, start, end, flight):
        self.on_pads += [(start, end, flight)] * (start < end)
        for time in [each[0] for each in self.on_pads if start <= each[0] < end]:
            taken = [a <= time < b and not f.reported for a, b, f in self.on_pads]
            assert sum(taken) <= self.truck.pads, "too many are on the pads"
