"""Which slot flies each waiting parcel, and on which flight.

1. A slot stands for one drone. One that is yet to be opened is on the board only while it has
   entries.
2. A slot's entries never overlap, begin after its drone is free, and fit its charge, with a swap
   wherever there is time for one. They hold their pads. The slots fit the rack.
"""

from bisect import bisect_left, bisect_right

from sortie.scheduler.fleet.charge import Gauge
from sortie.scheduler.fleet.drone import OUT_OF_SERVICE, Drone
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.policies.lookahead.plan import Entry
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.trees import pack
from sortie.scheduler.units import NEVER, Energy, Millis


class Slot:
    __slots__ = (
        "busy",
        "charge",
        "drone",
        "entries",
        "frees",
        "launches",
        "number",
        "room",
        "spare",
    )

    def __init__(self, number: int, charge: Energy, room: int) -> None:
        self.number = number
        self.drone: int | None = None
        self.spare = True
        self.charge = charge  # What its drone has to give, outside the reserve.
        self.room = room  # The charge that no entry has claimed. With swaps it counts flights.
        self.busy: Millis = 0  # The time that its entries take.
        self.entries: list[Item] = []  # In order of launch.
        # Gap i lasts from frees[i] to launches[i], and is followed by entries[i].
        self.frees: list[Millis] = [0]
        self.launches: list[Millis] = [NEVER]


class Item(Entry):
    def __init__(self, parcel: Parcel) -> None:
        super().__init__(parcel)
        self.flight = parcel.flight
        self.slot: Slot | None = None
        self.shortlist: list[Flight] | None = None  # Worked out when first needed.
        self.promised = False  # Whether it was then.


class Board:
    def __init__(
        self, rules: Rules, rack: Rack, pads: Pads, bench: dict[Item, None], capacity: int
    ) -> None:
        self.pads = pads
        self.capacity = capacity
        self.slots: list[Slot] = []  # In order of room.
        self.slot_of: dict[int, Slot] = {}  # By the drone's number.
        self.bench = bench
        self.moved: dict[Item, None] = {}  # Those whose parcels have yet to follow.
        self.stock = 0  # The room of all slots.
        self.spares = 0  # The spare slots that have entries: drones that the plan would add.
        self._rules = rules
        self._rack = rack
        self._keys: list[int] = []  # Those of `slots`.
        self._droneless = 0
        self._numbered = 0

    def drain(self, cost: Energy) -> int:
        """What a flight of this cost takes of a slot's room."""
        return cost if self._rules.swap is None else 1

    def until(self, flight: Flight) -> Millis:
        """When its drone could launch again."""
        return flight.land + self._rules.gap

    def first_with(self, room: int) -> int:
        """The index of the first slot with at least this room."""
        return bisect_left(self._keys, pack(room, 0))

    def can_open(self) -> bool:
        return self.size() < self._rules.max_drones

    def may_use(self, slot: Slot) -> bool:
        return bool(slot.entries) or slot.drone is not None or self.can_open()

    def size(self) -> int:
        """The drones that are open, and those that the plan would open."""
        return self._rack.size() + self._droneless

    def new_slot(self) -> Slot:
        self._numbered += 1
        usable = self._rules.usable
        return Slot(self._numbered, usable, usable if self._rules.swap is None else self.capacity)

    def gap_for(self, slot: Slot, flight: Flight) -> int | None:
        """The gap in which a slot has the time for one more flight."""
        gap = bisect_right(slot.frees, flight.launch) - 1
        return None if gap < 0 or self.until(flight) > slot.launches[gap] else gap

    def fits(self, slot: Slot, flight: Flight, now: Millis) -> bool:
        """Whether a slot has the time and the charge for one more flight."""
        gap = self.gap_for(slot, flight)
        return gap is not None and self.has_charge(slot, gap, flight, now)

    def has_charge(self, slot: Slot, gap: int, flight: Flight, now: Millis) -> bool:
        """With swaps: the flights that must share a battery with this one have to fit it."""
        rules = self._rules
        if rules.swap is None:
            return flight.cost <= slot.room
        first, launch = gap, flight.launch
        while first and not rules.can_swap(slot.frees[first], launch, now):
            first -= 1
            launch = slot.launches[first]
        flights = [entry.flight for entry in slot.entries[first:gap]]
        flights += [flight, *self.until_a_swap(slot, gap, self.until(flight), now)]
        gauge = Gauge(slot.charge + rules.reserve, 0, slot.frees[first], rules.battery, "")
        return gauge.lasts(flights, now, rules)

    def until_a_swap(self, slot: Slot, first: int, free_at: Millis, now: Millis) -> list[Flight]:
        """The flights of the entries from `first` on, up to the first chance of a swap."""
        last = first
        while last < len(slot.entries) and not self._rules.can_swap(
            free_at, slot.launches[last], now
        ):
            last += 1
            free_at = slot.frees[last]
        return [entry.flight for entry in slot.entries[first:last]]

    def put(self, entry: Item, slot: Slot, flight: Flight) -> None:
        self._unlist(slot)
        gap, until = bisect_right(slot.frees, flight.launch) - 1, self.until(flight)
        slot.entries.insert(gap, entry)
        slot.launches.insert(gap, flight.launch)
        slot.frees.insert(gap + 1, until)
        slot.room -= self.drain(flight.cost)
        slot.busy += until - flight.launch
        self._list(slot)
        self.pads.hold(flight)
        entry.slot, entry.flight = slot, flight
        del self.bench[entry]
        self.moved[entry] = None

    def put_if_free(self, entry: Item, slot: Slot, flight: Flight, now: Millis) -> bool:
        free = self.may_use(slot) and self.fits(slot, flight, now) and self.pads.are_free(flight)
        if free:
            self.put(entry, slot, flight)
        return free

    def lift(self, entry: Item) -> None:
        """Put an entry on the bench, if it is not there."""
        slot, flight = entry.slot, entry.flight
        if slot is None:
            return
        self._unlist(slot)
        gap = bisect_left(slot.launches, flight.launch)
        del slot.entries[gap], slot.launches[gap], slot.frees[gap + 1]
        slot.room += self.drain(flight.cost)
        slot.busy -= self.until(flight) - flight.launch
        self._list(slot)
        self.pads.release(flight)
        entry.slot = None
        self.bench[entry] = self.moved[entry] = None

    def hand_over(self, slot: Slot, drone: Drone) -> None:
        """Give a drone that was just opened a slot that had none. `follow` must come next."""
        self.slot_of[drone.number] = slot
        for entry in slot.entries:
            self.moved[entry] = None

    def follow(self, drone: Drone, now: Millis) -> list[Item]:
        """Make a drone's slot stand as it does. Return the entries that no longer fit."""
        if drone.number not in self.slot_of:
            self.slot_of[drone.number] = self.new_slot()
        rules, slot = self._rules, self.slot_of[drone.number]
        entries = slot.entries.copy()
        if drone.charge == OUT_OF_SERVICE:
            for entry in entries:
                self.lift(entry)
            self._unlist(self.slot_of.pop(drone.number))
            return entries
        charge = drone.charge - rules.reserve
        load = sum([self.drain(entry.flight.cost) for entry in entries])
        lasts = load <= charge
        if rules.swap is not None:
            flights = self.until_a_swap(slot, 0, drone.free_at, now)
            lasts = drone.gauge(rules).lasts(flights, now, rules)
        holds = not entries or (lasts and drone.free_at <= slot.launches[0])
        for entry in reversed([] if holds else entries):
            self.lift(entry)
        self._unlist(slot)
        slot.drone, slot.spare, slot.charge = drone.number, not drone.flights, charge
        slot.room = (charge if rules.swap is None else self.capacity) - (load if holds else 0)
        slot.frees[0] = drone.free_at
        self._list(slot)
        for entry in [] if holds else entries:
            if self.fits(slot, entry.flight, now):
                self.put(entry, slot, entry.flight)
        return [entry for entry in entries if entry.slot is None]

    def trim(self, entries: int) -> None:
        """Forget the emptiest drones that have nothing planned. They stay in the rack."""
        while len(self.slots) > 2 * max(TUNING.most_packed, entries):
            slot = next(slot for slot in self.slots if not slot.entries)
            assert slot.drone is not None
            self._unlist(self.slot_of.pop(slot.drone))

    def _unlist(self, slot: Slot) -> None:
        if slot.entries or slot.drone is not None:
            index = bisect_left(self._keys, pack(slot.room, slot.number))
            del self._keys[index], self.slots[index]
            self.stock -= slot.room
            self.spares -= slot.spare and bool(slot.entries)
            self._droneless -= slot.drone is None

    def _list(self, slot: Slot) -> None:
        if slot.entries or slot.drone is not None:
            key = pack(slot.room, slot.number)
            index = bisect_left(self._keys, key)
            self._keys.insert(index, key)
            self.slots.insert(index, slot)
            self.stock += slot.room
            self.spares += slot.spare and bool(slot.entries)
            self._droneless += slot.drone is None
