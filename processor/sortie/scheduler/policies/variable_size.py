"""Algorithm 5: requests gather, and drones of any size are offered one by one."""

from functools import partial
from heapq import heappop, heappush

from sortie.events import Offer, Refusal
from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Parcel
from sortie.scheduler.policies.base import Policy
from sortie.scheduler.queue import Queue
from sortie.scheduler.trees import EMPTY, FirstFitTree
from sortie.scheduler.units import NEVER, Energy, Millis, round_down
from sortie.scheduler.wording import figure, moment


class VariableSize(Policy):
    """The first offer fixes a round's lanes. Later requests gather for the next round.

    That round opens with the first offer that serves no earlier lane. So a request that is too
    dear for every drone holds up no other. A parcel's `slot` is its lane.
    """

    def __init__(self, rules: Rules, rack: Rack, queue: Queue, pads: Pads) -> None:
        super().__init__(rules, rack, queue, pads)
        self._gathered: dict[str, Parcel] = {}
        self._by_cost: list[tuple[Energy, str]] = []  # A heap of those, and of some that have left.
        self._lanes: list[list[Parcel]] = []  # Dearest first. Each ends in one that still waits.
        self._lane_of: dict[str, int] = {}
        self._cheapest = FirstFitTree()  # Each lane's cheapest cost, negated.

    def admit(self, parcel: Parcel, now: Millis) -> None:
        super().admit(parcel, now)
        if not self._gathered:
            self._by_cost = []
        self._gathered[parcel.id] = parcel
        heappush(self._by_cost, (parcel.flight.cost, parcel.id))

    def choose(self, parcel: Parcel, now: Millis) -> Drone | None:
        """A parcel that still waits when it is due was offered no drone in time."""
        return None

    def may_open(self, name: str) -> bool:
        return name in (self.rules.settings.drones or [])

    def booked(self, parcel: Parcel, drone: Drone, now: Millis) -> None:
        self.withdraw(parcel, now)

    def withdraw(self, parcel: Parcel, now: Millis) -> None:
        super().withdraw(parcel, now)
        if self._gathered.pop(parcel.id, None) is None:
            self._trim(self._lane_of.pop(parcel.id))

    def resume(self, parcels: list[Parcel], now: Millis) -> None:
        lanes: dict[int, list[Parcel]] = {}
        for parcel in parcels:
            if parcel.slot is None:
                self.admit(parcel, now)
            else:
                self.pads.hold(parcel.flight)
                lanes.setdefault(parcel.slot, []).append(parcel)
        self._open_round([lanes[number] for number in sorted(lanes)])

    def wanted(self) -> Energy:
        """The least battery that serves the lane in hand, or some request if no round is open."""
        lane = self._cheapest.first(-NEVER)
        if lane is not None:
            return self.rules.battery_for(self._lanes[lane][-1].flight.cost)
        while True:
            cost, request = self._by_cost[0]
            if request in self._gathered and self._gathered[request].flight.cost == cost:
                return self.rules.battery_for(cost)
            heappop(self._by_cost)

    def answer(self, offer: Offer, truck: str, now: Millis) -> list[Parcel] | Refusal:
        """The parcels that an offered drone is to fly, in order of launch, or why there is none."""
        rack, names, battery = self.rack, self.rules.settings.drones, round_down(offer.battery)
        decline = partial(Refusal, now, truck, "drone", drone=offer.drone)
        if offer.drone in rack.grounded:
            return decline("grounded", "this drone is grounded")
        if names is not None and offer.drone not in names:
            return decline("unknown", "an offer must name one of the truck's drones")
        aboard = rack.named.get(offer.drone or "")
        if aboard is not None and aboard.flights:
            return decline("duplicate", "this drone has already been given its flights")
        if not self.queue.count:
            return decline("not_needed", "no request is waiting")
        if aboard is None and len(rack.drones) >= self.rules.max_drones:
            return decline("rack_full", f"the truck carries at most {self.rules.max_drones} drones")
        charge, ready = battery - self.rules.reserve_of(battery), rack.ready(offer.drone or "")
        if parcels := self._fill(charge, ready):
            return parcels
        if self._cheapest.first(-charge) is not None:
            late = f"this drone has reported that it is not ready before {moment(ready)}"
            return decline(
                "too_late", f"{late}, which is too late for every flight that it could take"
            )
        needs = f"the lane in hand needs {figure(self.wanted())}"
        return decline("too_small", f"a battery of {figure(battery)} serves no lane; {needs}")

    def open_offered(self, offer: Offer) -> Drone:
        """It may be one that is offered again, after all its assignments were revoked."""
        rack, name, battery = self.rack, offer.drone, round_down(offer.battery)
        if name is not None and (drone := rack.named.get(name)) is not None:
            self.recall(drone)
            return rack.renew(name, battery)
        number = len(rack.drones)
        while name is None:
            number += 1
            known = rack.named.has(str(number)) or str(number) in rack.grounded
            name = None if known or str(number) in rack.reports else str(number)
        self.open_named(name, 0, battery)
        return rack.renew(name, battery)

    def _fill(self, charge: Energy, ready: Millis) -> list[Parcel]:
        """The cheapest parcels that fit `charge`, from the first lane in which any does."""
        taken = self._from_first_lane(charge, ready)
        if not taken:
            self._open_round(self._colour())
            self._gathered = {}
            taken = self._from_first_lane(charge, ready)
        return taken

    def _from_first_lane(self, charge: Energy, ready: Millis) -> list[Parcel]:
        first = self._cheapest.first(-charge)
        for lane in range(len(self._lanes) if first is None else first, len(self._lanes)):
            if taken := self._from_lane(lane, charge, ready):
                return taken
        return []

    def _from_lane(self, lane: int, charge: Energy, ready: Millis) -> list[Parcel]:
        taken = []
        for parcel in reversed(self._lanes[lane]):
            if self._lane_of.get(parcel.id) == lane:
                if parcel.flight.cost > charge:
                    break
                too_soon = parcel.flight.launch - self.rules.launch_time < ready
                if not too_soon and self.rules.need(parcel.flight) <= charge:
                    taken.append(parcel)
                    charge -= parcel.flight.cost
        return sorted(taken, key=lambda parcel: parcel.flight.launch)

    def _colour(self) -> list[list[Parcel]]:
        """Algorithm 1 over the gathered parcels. It needs them in order of launch."""
        lanes: list[list[Parcel]] = []
        free: list[int] = []
        busy: list[tuple[Millis, int]] = []
        for parcel in sorted(self._gathered.values(), key=lambda p: (p.flight.launch, p.order)):
            while busy and busy[0][0] <= parcel.flight.launch:
                heappush(free, heappop(busy)[1])
            if not free:
                free.append(len(lanes))
                lanes.append([])
            lane = heappop(free)
            lanes[lane].append(parcel)
            heappush(busy, (parcel.flight.land + self.rules.gap, lane))
        return lanes

    def _open_round(self, lanes: list[list[Parcel]]) -> None:
        if not self._lane_of:
            self._lanes, self._cheapest = [], FirstFitTree()
        for lane, parcels in enumerate(lanes, len(self._lanes)):
            parcels.sort(key=lambda p: (p.flight.cost, p.flight.launch), reverse=True)
            self._lanes.append(parcels)
            for parcel in parcels:
                self._lane_of[parcel.id] = lane
                self.queue.move(parcel, parcel.flight, lane)
            self._trim(lane)

    def _trim(self, lane: int) -> None:
        parcels = self._lanes[lane]
        while parcels and self._lane_of.get(parcels[-1].id) != lane:
            parcels.pop()
        self._cheapest.set(lane, -parcels[-1].flight.cost if parcels else EMPTY)
