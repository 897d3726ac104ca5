"""Keeps a plan for the waiting parcels in step with the day.

Its aims, in order: keep every promise, deliver the most by priority, use the fewest drones, and
then the fewest batteries and the least energy.

1. A parcel in a slot gets that slot's drone. If that takes a new drone or a swap, it gets instead
   an idle drone that needs neither, and whose own plan can take it.
2. A parcel on the bench waits for its last chance. With `promise` there is no bench between
   events: a parcel that gets no slot is rejected at once.
3. The plan's size is capped, so no event's work grows with the queue or the fleet. Only promises
   are in it whatever their number.

A parcel's `slot` is its drone's number, or below 0 for a slot that has no drone yet.

    board.py                  the plan               planner.py    when to search, and how long
    options.py                a parcel's flights     search.py     ruin and recreate
    placing.py, walk.py       its best place         ruin.py       what a round lifts
    objective.py, demand.py   what "best" means      priority.py   making way
    carrying.py               a new route or wind    shortage.py   why there was no place
"""

from typing import ClassVar

from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.route import Route
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.policies.lookahead.board import Board, Slot, urgency
from sortie.scheduler.policies.lookahead.carrying import carried
from sortie.scheduler.policies.lookahead.options import by_gaps
from sortie.scheduler.policies.lookahead.planner import Planner
from sortie.scheduler.policies.lookahead.shortage import shortage_of
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.policies.pooled import Pooled
from sortie.scheduler.queue import Queue
from sortie.scheduler.units import NEVER, Millis
from sortie.scheduler.wording import Shortage


class Lookahead(Pooled):
    picks_flights: ClassVar[bool] = True
    can_promise: ClassVar[bool] = True

    def __init__(self, rules: Rules, rack: Rack, queue: Queue, pads: Pads) -> None:
        super().__init__(rules, rack, queue, pads)
        self._board = Board(rules, rack, pads)
        self._planner = Planner(rules, self._board)
        self.steps = TUNING.hard_steps if self._planner.scarce or by_gaps(rules) else TUNING.steps
        self._unplanned = Queue()  # The waiting parcels that are not on the board.
        self._tried: dict[int, Millis] = {}  # When each parcel, by order, had a last chance.
        self._replan_until = NEVER  # The count of looks at which a disturbance has had its share.

    # A parcel's way through the plan.

    def admit(self, parcel: Parcel, now: Millis) -> None:
        planner = self._planner
        spent = not planner.count(parcel, now) and planner.placer.looks > self._replan_until
        left_out = self._is_settled(parcel, now) or not self._has_room(parcel)
        if not self.rules.settings.promise and (left_out or (spent and not parcel.priority)):
            self._unplanned.add(parcel)
            return
        planner.begin(now)
        planner.arrive(self._board.enrol(parcel))
        self._finish(now)

    def last_chance(self, now: Millis) -> bool:
        parcel, planner = self.queue.first(), self._planner
        entry = self._board.by_request.get(parcel.id)
        if self._tried.get(parcel.order) == now or (entry is None and not planner.scarce):
            return False
        self._tried[parcel.order] = now
        planner.begin(now, news=entry is None)
        if entry is None:
            self._unplanned.remove(parcel)
            entry = self._board.enrol(parcel)
        planner.settle(entry)
        self._finish(now)
        return self.queue.first() is not parcel or parcel.flight.launch - self.rules.lead > now

    def choose(self, parcel: Parcel, now: Millis) -> Drone | None:
        board, flight = self._board, parcel.flight
        entry = board.by_request.get(parcel.id)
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
        need, slot = parcel.flight.cost + self.rules.reserve, self._board.slot_of.get(drone.number)
        if self.rules.swap is not None and slot is not None and slot.entries:
            first = int(slot.entries[0].parcel is parcel)
            need += self._board.trailing(slot, first, self._board.until(parcel.flight), now)
        return drone.charge < need

    def booked(self, parcel: Parcel, drone: Drone, now: Millis) -> None:
        board, planner, unplanned = self._board, self._planner, self._unplanned
        self._remove(parcel)
        parcel.slot = drone.number  # Should it be revoked, this is where it tries first.
        planner.begin(now, news=False)
        self._follow(drone, now)
        board.trim()
        for _ in range(TUNING.planned_per_booking):
            has_room = unplanned.count > 0 and len(board.entries) < TUNING.most_entries
            if has_room and not self._is_settled(unplanned.first(), now):
                planner.placer.place(board.enrol(unplanned.pop()))
        planner.fill_in()
        planner.improve(TUNING.burst)
        self._finish(now)

    def withdraw(self, parcel: Parcel, now: Millis) -> None:
        self._remove(parcel)
        if parcel.slot is not None:
            self._planner.loosened = True
            self._finish(now)

    def shortage(self, parcel: Parcel, now: Millis) -> Shortage:
        self._planner.begin(now, news=False)
        return shortage_of(parcel, self.rules, self._board, self._planner.placer)

    def think(self, now: Millis) -> None:
        self.next_thought = NEVER
        self._planner.begin(now, news=False)
        self._planner.think()
        self._finish(now)

    # A day that does not go to plan.

    def disturbed(self, name: str, now: Millis) -> None:
        self._planner.begin(now)
        if (drone := self.rack.named.get(name)) is None:
            self._open_if_marked(name, now)
        else:
            self._follow(drone, now)
        self._board.trim()
        self._planner.loosened = True
        self._finish(now)

    def readmit(self, parcels: list[Parcel], old: Route, now: Millis) -> list[Parcel]:
        """Flights that keep their times go first. They fitted together, so they may still."""
        board = self._board
        droneless: dict[int, Slot] = {}
        kept: list[tuple[Parcel, int, Flight]] = []
        for parcel in parcels if self._planner.scarce else []:
            if parcel.slot is not None and (flight := carried(parcel, old, self.rules, now)):
                kept.append((parcel, parcel.slot, flight))
        kept.sort(key=lambda each: (not _same_times(each[0].flight, each[2]), -each[0].priority))
        for parcel, number, flight in kept:
            entry, slot = board.enrol(parcel), self._slot_for(number, droneless)
            if slot is not None and board.put_if_free(entry, slot, flight, now):
                self.queue.add(parcel)
            else:
                board.strike(entry)
        self._finish(now)
        return [parcel for parcel in parcels if parcel.id not in board.by_request]

    def mend(self, now: Millis) -> list[Parcel]:
        planner, promises = self._planner, self.rules.settings.promise
        planner.begin(now)
        if promises:
            planner.rescue()
        else:
            planner.fill_in()
        self._replan_until = planner.placer.looks + TUNING.rescue_burst
        self._finish(now)
        broken = sorted(self._board.bench, key=urgency) if promises else []
        return [entry.parcel for entry in broken]

    # A restart.

    def notes(self) -> dict[str, int]:
        return self._planner.notes() | {"next_thought": self.next_thought}

    def read_notes(self, notes: dict[str, int]) -> None:
        self._planner.read_notes(notes)
        self.next_thought = notes.get("next_thought", NEVER)

    def resume(self, parcels: list[Parcel], now: Millis) -> None:
        board = self._board
        droneless: dict[int, Slot] = {}
        self._planner.begin(now)
        for drone in self.rack.drones:
            board.follow(drone, now)
        for name in sorted(self.rack.grounded | self.rack.reports.keys()):
            self._open_if_marked(name, now)
        for parcel in parcels:
            if parcel.slot is not None:
                entry, slot = board.enrol(parcel), self._slot_for(parcel.slot, droneless)
                if slot is not None:
                    board.put_if_free(entry, slot, parcel.flight, now)
                self.queue.move(parcel, parcel.flight, _number(entry.slot))
        for parcel in parcels:
            if parcel.id in board.by_request:
                continue
            if parcel.promised or self._has_room(parcel):
                board.enrol(parcel)
            else:
                self._unplanned.add(parcel)
        board.moved.clear()
        board.trim()
        self._planner.loosened = True

    # Keeping the queue and the rack in step with the board.

    def _finish(self, now: Millis) -> None:
        """Let the parcels follow their entries, and say when to think again."""
        for entry in self._board.moved:
            parcel, flight, number = entry.parcel, entry.flight, _number(entry.slot)
            if number is None:  # It waits for its last chance.
                last = self._planner.placer.options(entry).last
                flight = last if last and last.launch > parcel.flight.launch else parcel.flight
            if flight is not parcel.flight or number != parcel.slot:
                self.queue.move(parcel, flight, number)
        self._board.moved.clear()
        if self._planner.wants_to_think():
            self.next_thought = min(self.next_thought, now + TUNING.thought_interval)

    def _is_settled(self, parcel: Parcel, now: Millis) -> bool:
        """Whether there is nothing to plan: it brought its own flight, and is booked at once."""
        at_once = parcel.flight.launch - self.rules.lead <= now
        return at_once and parcel.customer is None and not self._planner.scarce

    def _has_room(self, parcel: Parcel) -> bool:
        entries = len(self._board.entries)
        return (entries if parcel.priority else 2 * entries) < TUNING.most_entries

    def _remove(self, parcel: Parcel) -> None:
        self._tried.pop(parcel.order, None)
        if (entry := self._board.by_request.get(parcel.id)) is not None:
            self._board.strike(entry)
        else:
            self._unplanned.remove(parcel)

    def _slot_for(self, number: int, droneless: dict[int, Slot]) -> Slot | None:
        if number >= 0:
            return self._board.slot_of.get(number)
        if number not in droneless:
            droneless[number] = self._board.new_slot()
        return droneless[number]

    def _follow(self, drone: Drone, now: Millis) -> None:
        """Bring a drone's slot up to date, and find new places for what it can no longer fly."""
        placer = self._planner.placer
        for entry in sorted(self._board.follow(drone, now), key=urgency):
            if not placer.place(entry):
                placer.place_afresh(entry)

    def _open_if_marked(self, name: str, now: Millis) -> None:
        """A drone that is grounded or has reported is not like the others that are yet to fly."""
        board, names, most = self._board, self.rules.settings.drones, self.rules.max_drones
        if self.rack.named.has(name) or not self.may_open(name):
            return
        if len(self.rack.drones) >= most or (names is not None and names.index(name) >= most):
            return
        drone = self.open_named(name, 0)
        self.put_back(drone)
        if board.size() > most:  # The plan had counted on it.
            droneless = [slot for slot in board.slots if slot.drone is None]
            board.hand_over(min(droneless, key=lambda slot: len(slot.entries)), drone)
        self._follow(drone, now)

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


def _same_times(old: Flight, new: Flight) -> bool:
    return old.launch == new.launch and old.land == new.land
