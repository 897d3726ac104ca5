"""What a policy is, and what all of them share: idle drones, swaps, the rack's limit and pads.

A policy only decides. It changes no drone and publishes nothing, and it is built afresh after a
restart or a `truck` event. The simplest kind says which idle drone takes a flight, with `take`,
`enter` and `leave`. A planner also watches the waiting parcels, and may `queue.move` them.
"""

from typing import ClassVar

from sortie.scheduler.fleet.charge import fresh_charge
from sortie.scheduler.fleet.drone import OUT_OF_SERVICE, Drone
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.queue import Queue
from sortie.scheduler.trees import Ranking
from sortie.scheduler.units import NEVER, Energy, Millis
from sortie.scheduler.wording import Shortage


class Policy:
    """A drone is *idle* if it is free by the launch being booked, which may lie ahead of now.

    Otherwise it is *busy*, or *taken*. Only a drone that is taken may change.
    """

    picks_flights: ClassVar[bool] = False  # Whether it chooses stops and pads itself.
    can_promise: ClassVar[bool] = False  # Whether it keeps a plan that a promise can rest on.

    def __init__(self, rules: Rules, rack: Rack, queue: Queue, pads: Pads) -> None:
        self.rules = rules
        self.rack = rack
        self.queue = queue
        self.pads = pads
        self.next_search: Millis = NEVER  # When it wants `search_on` to be called.
        self._is_idle: list[bool] = []
        self._busy = Ranking()  # By `free_at`: the paper's heap of right endpoints.
        self._aboard = Ranking()  # With swaps: the idle drones in service, by `free_at`.

    # Which idle drone: what a simple policy writes.

    def take(self, need: Energy) -> Drone | None:
        """Choose an idle drone with this charge, and let it leave. None asks for another."""
        return None

    def enter(self, drone: Drone) -> None:
        """A drone has become idle."""

    def leave(self, drone: Drone) -> None:
        """An idle drone has been taken."""

    def add(self, drone: Drone) -> None:
        """A drone has joined, and is taken."""
        self._is_idle.append(False)

    def open(self) -> Drone:
        """A new drone, which is taken."""
        return self.open_named(self.rack.next_name(self.rules), 0)

    def borrow(self, need: Energy) -> Drone | None:
        """With the rack full: an idle drone with this charge that `take` would not consider."""
        return None

    def may_open(self, name: str) -> bool:
        """Whether a drone of this name may be opened today."""
        names = self.rules.settings.drones
        if names is not None:
            return name in names
        return is_count(name) and int(name) <= self.rules.max_drones

    # The steps of Algorithm 3, as `Day` calls them.

    def admit(self, parcel: Parcel, now: Millis) -> None:
        """A parcel has joined the queue, with its cheapest flight."""
        self.pads.hold(parcel.flight)

    def land(self, launch: Millis) -> None:
        """Make exactly those drones idle that are free at `launch`."""
        busy, drones, swaps = self._busy, self.rack.drones, self.rules.swap is not None
        while busy.count and busy.least_value() <= launch:
            drone = drones[busy.pop_first()]
            self._is_idle[drone.number] = True
            self.enter(drone)
            if swaps and drone.charge != OUT_OF_SERVICE:
                self._aboard.add(drone.free_at, drone.number)
        # Launches are booked in order, but for one that comes with less warning than a swap takes.
        while swaps and self._aboard.count and drones[self._aboard.last()].free_at > launch:
            drone = drones[self._aboard.last()]
            self.recall(drone)
            self.put_back(drone)

    def choose(self, parcel: Parcel, now: Millis) -> Drone | None:
        """Take a drone for a parcel: the policy's choice, a swap, a new drone, or any that can."""
        rules, launch = self.rules, parcel.flight.launch
        need = rules.need(parcel.flight) + rules.reserve
        while True:
            if rules.charges_aboard:
                self._top_up(launch)
            drone = self.take(need)
            if drone is not None:
                self.mark_taken(drone)
                return drone
            if self._aboard.count:  # If the one that came first has no time for a swap, none has.
                drone = self.rack.drones[self._aboard.first()]
                if drone.charge >= need or self._can_swap(drone, launch, need, now):
                    self.recall(drone)
                    return drone
            if self.rack.size() >= rules.max_drones:
                return self.borrow(need)
            drone = self.open()
            if drone.charge >= need and drone.free_at <= launch:
                return drone
            self.put_back(drone)  # It was grounded, or it has reported that it is not fit.
            self.land(launch)

    def wants_swap(self, parcel: Parcel, drone: Drone, now: Millis) -> bool:
        """Whether the drone that was chosen gets a fresh battery first."""
        return drone.charge < self.rules.need(parcel.flight) + self.rules.reserve

    def shortage(self, parcel: Parcel, now: Millis) -> Shortage:
        """What was lacking for a parcel that got no drone."""
        rules, flight = self.rules, parcel.flight
        if not self._aboard.count:
            serving = rules.charges_aboard and any(d.charge >= 0 for d in self.idle_drones())
            return "batteries" if serving else "drones"
        first = self.rack.drones[self._aboard.first()]
        return "batteries" if rules.can_swap(first.free_at, flight.launch, now) else "time"

    def may_yet_fly(self, parcel: Parcel, now: Millis) -> bool:
        """Whether a waiting parcel that has no `slot` could still get a drone."""
        flight, rules = parcel.flight, self.rules
        if self.rack.size() < rules.max_drones or rules.by_offer:
            return True
        need = rules.need(flight) + rules.reserve
        for drone in self.rack.drones:
            if drone.charge != OUT_OF_SERVICE and drone.free_at <= flight.launch:
                charge = drone.gauge(rules).at(flight.launch, rules)
                if charge >= need or self._can_swap(drone, flight.launch, need, now):
                    return True
        return False

    def booked(self, parcel: Parcel, drone: Drone, now: Millis) -> None:
        """A parcel has left the queue on `drone`."""
        self.pads.release(parcel.flight)

    def withdraw(self, parcel: Parcel, now: Millis) -> None:
        """A parcel has left the queue with no drone."""
        self.pads.release(parcel.flight)

    # What only a planner writes.

    def resume(self, parcels: list[Parcel], now: Millis) -> None:
        """These parcels are in the queue, with the flights and slots that they had."""
        for parcel in parcels:
            self.pads.hold(parcel.flight)

    def suits(self, rules: Rules) -> bool:
        """Whether its plan is worth carrying over to these rules."""
        return False

    def surplus(self, rules: Rules) -> set[int]:
        """The drones that it opened for a report alone, and that the rack has no room for."""
        return set()

    def promised(self, parcel: Parcel) -> None:
        """A promise may have narrowed a parcel's window."""

    def plans_swap(self, parcel: Parcel) -> bool:
        """Whether a waiting parcel's drone is known to get a fresh battery first."""
        return False

    def take_retimed(self) -> list[tuple[int, Parcel, Flight]]:
        """The published flights whose landings its holds have moved, each with its drone."""
        return []

    def is_in_need(self) -> bool:
        """Whether a promise has lost its place, so that `mend` must be called."""
        return False

    def is_outgrown(self) -> bool:
        """Whether the day has more drones than it can plan for in time."""
        return False

    def disturbed(self, name: str, now: Millis) -> None:
        """A revocation, a grounding or a report has changed how a drone stands."""

    def mend(self, now: Millis) -> list[Parcel]:
        """Repair the plan after a disturbance. Return the promised parcels that it cannot keep."""
        return []

    def last_chance(self, parcel: Parcel, now: Millis) -> bool:
        """A parcel is due to be booked. Return True if the plan may have changed that."""
        return False

    def search_on(self, now: Millis) -> None:
        """It is `next_search`."""

    def take_steps(self) -> int:
        """The work since the last call, where a request under `pooled` is 1."""
        return 1

    def notes(self) -> dict[str, int]:
        """What its successor had better know. No promise or assignment may depend on it."""
        return {}

    def read_notes(self, notes: dict[str, int], predecessor: "Policy") -> None:
        """They may come from any release, so expect none and ignore the unknown."""

    # Taking drones and giving them back.

    def open_named(self, name: str, lane: int, battery: Energy | None = None) -> Drone:
        drone = self.rack.open(name, lane, battery or self.rules.battery, self.rules)
        self.add(drone)
        return drone

    def put_back(self, drone: Drone) -> None:
        """Return a taken drone. It becomes idle at its `free_at`."""
        self._busy.add(drone.free_at, drone.number)

    def recall(self, drone: Drone) -> None:
        """Take this very drone, idle or busy."""
        if self._is_idle[drone.number]:
            self.leave(drone)
            self.mark_taken(drone)
        else:
            self._busy.remove(drone.free_at, drone.number)

    def mark_taken(self, drone: Drone) -> None:
        """For an idle drone that has left."""
        self._is_idle[drone.number] = False
        if self.rules.swap is not None and drone.charge != OUT_OF_SERVICE:
            self._aboard.remove(drone.free_at, drone.number)

    def idle_drones(self) -> list[Drone]:
        return [drone for drone in self.rack.drones if self._is_idle[drone.number]]

    def _can_swap(self, drone: Drone, launch: Millis, need: Energy, now: Millis) -> bool:
        rules = self.rules
        if not rules.can_swap(drone.free_at, launch, now):
            return False
        return fresh_charge(self.rack.bay, launch - (rules.swap or 0), rules) >= need

    def _top_up(self, launch: Millis) -> None:
        """Give each idle drone the charge that it will have gained aboard by then."""
        for drone in self.idle_drones():
            charge = drone.gauge(self.rules).at(launch, self.rules)
            if drone.charge not in (charge, OUT_OF_SERVICE):
                self.leave(drone)
                drone.charge = charge
                self.enter(drone)


def is_count(text: str) -> bool:
    """Whether it is 1, 2, 3 and so on, as Sortie writes them."""
    return text.isascii() and text.isdigit() and not text.startswith("0")
