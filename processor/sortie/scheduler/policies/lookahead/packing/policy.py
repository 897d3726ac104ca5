"""A parcel in a slot gets that slot's drone. If that takes a new drone or a swap, it gets instead
an idle drone that needs neither, and whose own plan can take it."""

from sortie.scheduler.fleet.charge import Gauge
from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.policies.lookahead.packing.board import Slot
from sortie.scheduler.policies.lookahead.packing.plan import Packed
from sortie.scheduler.policies.lookahead.plan import urgency
from sortie.scheduler.policies.lookahead.policy import Lookahead
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.queue import Queue
from sortie.scheduler.units import NEVER, Millis
from sortie.scheduler.wording import Shortage


class Packing(Lookahead):
    def __init__(self, rules: Rules, rack: Rack, queue: Queue, pads: Pads) -> None:
        packed = Packed(rules, rack, pads)
        scarce = rules.max_drones != NEVER or pads.matter or rules.promise
        super().__init__(rules, rack, queue, pads, packed, scarce, TUNING.most_packed)
        self._packed, self._board = packed, packed.board

    def choose(self, parcel: Parcel, now: Millis) -> Drone | None:
        board, flight = self._board, parcel.flight
        entry = self._packed.by_request.get(parcel.id)
        slot = None if entry is None else entry.slot
        if slot is None and not self.pads.are_free(flight):
            return None
        if slot is not None and slot.drone is not None:
            planned = self.rack.drones[slot.drone]
            costly = slot.spare or self.wants_swap(parcel, planned, now)
            drone = self._take_idle(flight, now, flown=True) if costly else None
            if drone is None:
                self.recall(planned)
            return drone or planned
        drone = self._take_idle(flight, now, flown=False) or self._take_to_swap(flight, now)
        if drone is None and (slot is not None or board.can_open()):
            drone = self.open()
            if slot is not None:
                board.hand_over(slot, drone)
        return drone

    def wants_swap(self, parcel: Parcel, drone: Drone, now: Millis) -> bool:
        """As late as the plan allows, which takes the fewest batteries."""
        flights, slot = [parcel.flight], self._board.slot_of.get(drone.number)
        if self.rules.swap is not None and slot is not None and slot.entries:
            first = int(slot.entries[0].parcel is parcel)
            flights += self._board.until_a_swap(slot, first, self._board.until(parcel.flight), now)
        unswapped = Gauge(drone.charge, 0, NEVER, drone.battery, "")
        return not unswapped.lasts(flights, now, self.rules)

    def shortage(self, parcel: Parcel, now: Millis) -> Shortage:
        self.planner.begin(now, news=False)
        return self._packed.shortage(parcel)

    def follow(self, drone: Drone, now: Millis) -> None:
        board = self._board
        self.planner.begin(now, news=False)
        if drone.number not in board.slot_of and board.size() > self.rules.max_drones:
            droneless = [slot for slot in board.slots if slot.drone is None]
            if droneless:  # It was opened for a report, and the plan had counted on it.
                board.hand_over(min(droneless, key=lambda slot: len(slot.entries)), drone)
        for entry in sorted(board.follow(drone, now), key=urgency):
            if not self._packed.place(entry, None):
                self._packed.place_afresh(entry)
        board.trim(len(self._packed.entries))

    def take_up(self, parcels: list[Parcel], now: Millis) -> None:
        board, droneless = self._board, dict[int, Slot]()
        self.planner.begin(now)
        for drone in self.rack.drones:
            board.follow(drone, now)
        for parcel in sorted(parcels, key=lambda parcel: -parcel.priority):
            entry, number = self._packed.by_request[parcel.id], parcel.slot or 0
            if number < 0 and number not in droneless:
                droneless[number] = board.new_slot()
            slot = board.slot_of.get(number) if number >= 0 else droneless[number]
            if slot is not None:
                board.put_if_free(entry, slot, parcel.flight, now)
            self.queue.move(parcel, parcel.flight, _number(entry.slot))
        board.moved.clear()
        board.trim(len(parcels))

    def move_parcels(self) -> None:
        for entry in self._board.moved:
            parcel, flight, number = entry.parcel, entry.flight, _number(entry.slot)
            if number is None:  # It waits for its last chance.
                flights = [parcel.flight, *self._packed.shortlist(entry)]
                flight = max(flights, key=lambda flight: flight.launch)
            if flight is not parcel.flight or number != parcel.slot:
                self.queue.move(parcel, flight, number)
        self._board.moved.clear()

    def leave_plan(self, parcel: Parcel) -> None:
        entry = self._packed.by_request[parcel.id]
        self._board.lift(entry)
        self._board.moved.pop(entry, None)
        self._packed.strike(entry)

    def _take_idle(self, flight: Flight, now: Millis, flown: bool) -> Drone | None:
        """The idle drone that `pooled` would choose, of those whose own plans can take a flight."""
        need, passed_over = flight.cost + self.rules.reserve, []
        drone = self.take(need)
        while drone is not None:
            if (drone.flights or not flown) and self._can_spare(drone, flight, now):
                self.mark_taken(drone)
                break
            passed_over.append(drone)
            drone = self.take(need) if len(passed_over) < TUNING.scan else None
        for other in passed_over:
            self.enter(other)
        return drone

    def _take_to_swap(self, flight: Flight, now: Millis) -> Drone | None:
        for slot in self._board.slots[-TUNING.scan :] if self.rules.swap is not None else []:
            drone = None if slot.drone is None else self.rack.drones[slot.drone]
            if drone is not None and self._can_spare(drone, flight, now):
                self.recall(drone)
                return drone
        return None

    def _can_spare(self, drone: Drone, flight: Flight, now: Millis) -> bool:
        slot = self._board.slot_of.get(drone.number)
        return slot is None or (
            flight.launch < slot.launches[0] and self._board.fits(slot, flight, now)
        )


def _number(slot: Slot | None) -> int | None:
    if slot is None:
        return None
    return -slot.number if slot.drone is None else slot.drone
