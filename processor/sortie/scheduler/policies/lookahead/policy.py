"""Keeps a plan for the waiting parcels in step with the day.

Its aims, in order: keep every promise, deliver the most by priority, use the fewest drones, and
then the fewest batteries and the least energy.

1. A parcel on the bench waits for its last chance. With `promise` there is no bench between
   events: a parcel that gets no place is rejected at once.
2. The plan's size is capped, so no event's work grows with the queue or the fleet. Only promises
   are in it whatever their number.

A parcel's `slot` is its drone's number, or below 0 for a drone that is yet to be opened.

    plan.py       what a plan is       packing/      for the fewest drones on a large rack
    search.py     ruin and recreate    sequencing/   for the most parcels on a real one
    planner.py    when to search       fares.py      what makes one plan better than another
"""

from typing import Any, ClassVar

from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Parcel
from sortie.scheduler.policies.base import Policy, is_count
from sortie.scheduler.policies.lookahead.plan import Plan, urgency
from sortie.scheduler.policies.lookahead.planner import Planner
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.policies.pooled import Pooled
from sortie.scheduler.queue import Queue
from sortie.scheduler.units import NEVER, Millis


class Lookahead(Pooled):
    picks_flights: ClassVar[bool] = True
    can_promise: ClassVar[bool] = True

    def __init__(
        self,
        rules: Rules,
        rack: Rack,
        queue: Queue,
        pads: Pads,
        plan: Plan[Any],
        scarce: bool,
        size: int,
    ) -> None:
        super().__init__(rules, rack, queue, pads)
        self.plan = plan
        self.planner = Planner(plan, scarce)
        self.unplanned = Queue()  # The waiting parcels that have no entry.
        self._size = size  # Arrivals fill half. The rest is for the urgent and the soonest.
        self._tried: dict[int, Millis] = {}  # When each parcel, by order, had a last chance.
        self._replan_until = NEVER  # The effort at which a disturbance has had its share.
        self._counted = -1  # The effort at the last `take_steps`.

    # What each of the two planners writes, beside `choose`, `wants_swap` and `shortage`.

    def follow(self, drone: Drone, now: Millis) -> None:
        """Bring the plan up to date with how a drone stands."""
        raise NotImplementedError

    def take_up(self, parcels: list[Parcel], now: Millis) -> None:
        """Give these parcels, which have entries, the places that they had."""
        raise NotImplementedError

    def move_parcels(self) -> None:
        """Let the parcels follow their entries."""
        raise NotImplementedError

    def leave_plan(self, parcel: Parcel) -> None:
        """For one that has an entry."""
        raise NotImplementedError

    # A parcel's way through the plan.

    def admit(self, parcel: Parcel, now: Millis) -> None:
        is_new = self.planner.count(parcel, now)
        spent = not is_new and self.plan.effort > self._replan_until
        left_out = self._is_settled(parcel, now) or not self._has_room(parcel)
        if not self.rules.promise and (left_out or (spent and not parcel.priority)):
            self.unplanned.add(parcel)
            return
        self.planner.begin(now)
        self.planner.arrive(self.plan.enrol(parcel), is_new)
        self._finish(now)

    def last_chance(self, parcel: Parcel, now: Millis) -> bool:
        entry = self.plan.by_request.get(parcel.id)
        if self._tried.get(parcel.order) == now or (entry is None and not self.planner.scarce):
            return False
        self._tried[parcel.order] = now
        first, before = self.queue.first(), parcel.flight
        self.planner.begin(now, news=entry is None)
        if entry is None:
            self.unplanned.remove(parcel)
            entry = self.plan.enrol(parcel)
        self.planner.settle(entry)
        self._finish(now)
        moved = parcel.flight.launch != before.launch or parcel.flight.from_stop != before.from_stop
        return moved or self.queue.first() is not first

    def booked(self, parcel: Parcel, drone: Drone, now: Millis) -> None:
        plan, unplanned = self.plan, self.unplanned
        self._remove(parcel)
        self.follow(drone, now)
        self.planner.begin(now, news=False)
        for _ in range(TUNING.planned_per_booking):
            has_room = unplanned.count > 0 and len(plan.entries) < self._size
            if has_room and not self._is_settled(unplanned.first(), now):
                plan.place(plan.enrol(unplanned.pop()), None)
        self.planner.fill_in()
        self.planner.improve(TUNING.burst)
        self._finish(now)

    def withdraw(self, parcel: Parcel, now: Millis) -> None:
        self._remove(parcel)
        if parcel.slot is not None:
            self.planner.loosened = True
            self.planner.begin(now, news=False)
            self._finish(now)

    def may_yet_fly(self, parcel: Parcel, now: Millis) -> bool:
        return parcel.id not in self.plan.by_request

    def search_on(self, now: Millis) -> None:
        self.next_search = NEVER
        self.planner.begin(now, news=False)
        self.planner.search_on()
        self._finish(now)

    # A day that does not go to plan.

    def disturbed(self, name: str, now: Millis) -> None:
        drone = self.rack.named.get(name) or self._open_if_marked(name)
        if drone is not None:
            self.follow(drone, now)
        self.planner.begin(now)
        self.planner.loosened = True
        self._finish(now)

    def is_in_need(self) -> bool:
        return self.rules.promise and bool(self.plan.bench)

    def mend(self, now: Millis) -> list[Parcel]:
        self.planner.begin(now)
        if self.rules.promise:
            self.planner.rescue()
        else:
            self.planner.fill_in()
        self._replan_until = self.plan.effort + TUNING.rescue_burst
        self._finish(now)
        broken = sorted(self.plan.bench, key=urgency) if self.rules.promise else []
        return [entry.parcel for entry in broken]

    def suits(self, rules: Rules) -> bool:
        """A plan is hard won only where parcels can fail to get a place."""
        same = rules.settings.policy == "lookahead" and rules.promise == self.rules.promise
        return same and self.planner.scarce

    def surplus(self, rules: Rules) -> set[int]:
        unflown = [drone for drone in self.rack.drones if not drone.flights]
        unflown.sort(key=lambda drone: _rank(drone.name, rules))
        room = rules.max_drones - (len(self.rack.drones) - len(unflown))
        return {
            drone.number
            for place, drone in enumerate(unflown)
            if place >= room or _rank(drone.name, rules) >= rules.max_drones
        }

    def take_steps(self) -> int:
        spent, self._counted = self.plan.effort - self._counted, self.plan.effort
        return TUNING.steps + spent // TUNING.effort_per_pooled if spent else 1

    # A restart, or new rules.

    def notes(self) -> dict[str, int]:
        notes = self.planner.notes()
        notes["next_thought"] = self.next_search
        return notes

    def read_notes(self, notes: dict[str, int], predecessor: Policy) -> None:
        self.planner.read_notes(notes)
        self.next_search = notes.get("next_thought", NEVER)

    def resume(self, parcels: list[Parcel], now: Millis) -> None:
        for name in sorted(self.rack.grounded | self.rack.reports.keys()):
            self._open_if_marked(name)
        placed = [parcel for parcel in parcels if parcel.slot is not None]
        for parcel in placed:
            self.plan.enrol(parcel)
        self.take_up(placed, now)
        for parcel in parcels:
            if parcel.id in self.plan.by_request:
                continue
            if parcel.promised or self._has_room(parcel):
                self.plan.enrol(parcel)
            else:
                self.unplanned.add(parcel)
        self.planner.loosened = True

    def _finish(self, now: Millis) -> None:
        self.move_parcels()
        if self.planner.wants_to_search():
            self.next_search = min(self.next_search, now + TUNING.search_interval)

    def _is_settled(self, parcel: Parcel, now: Millis) -> bool:
        """Whether there is nothing to plan: it brought its own flight, and is booked at once."""
        at_once = parcel.flight.launch - self.rules.lead <= now
        return at_once and parcel.customer is None and not self.planner.scarce

    def _has_room(self, parcel: Parcel) -> bool:
        entries = len(self.plan.entries)
        return (entries if parcel.priority else 2 * entries) < self._size

    def _remove(self, parcel: Parcel) -> None:
        self._tried.pop(parcel.order, None)
        if parcel.id in self.plan.by_request:
            self.leave_plan(parcel)
        else:
            self.unplanned.remove(parcel)

    def _open_if_marked(self, name: str) -> Drone | None:
        """A drone that is grounded or has reported is not like the others that are yet to fly."""
        rules, rack = self.rules, self.rack
        if (
            rack.named.has(name)
            or rack.size() >= rules.max_drones
            or _rank(name, rules) >= rules.max_drones
        ):
            return None
        drone = self.open_named(name, 0)
        self.put_back(drone)
        return drone


def _rank(name: str, rules: Rules) -> int:
    """Its place in the order in which drones are opened."""
    names = rules.settings.drones
    if names is None:
        return int(name) - 1 if is_count(name) else NEVER
    return names.index(name) if name in names else NEVER
