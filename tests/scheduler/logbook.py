"""One drone's day, as its crew would piece it together from the events.

No charge is kept as a running total. Each is worked out afresh from the swaps, the readings and the
flights in order of time, so the order in which they were heard of cannot matter.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from math import inf

from tests.scheduler.physics import thousandths
from tests.scheduler.voyage import Voyage

HOUR = 3_600_000
OVER_FULL = 1.1


@dataclass(eq=False)
class Entry:
    """A standing assignment. The places are None for a request that brought its flight."""

    request: dict
    drone: str
    launch: int
    land: int
    cost: int
    swap_at: int | None
    planned_cost: int
    noticed: int  # When the crew first heard of it.
    origin: dict | None = None
    target: dict | None = None
    voyage: Voyage | None = None
    stranded: bool = False
    took_off_with: float = inf  # At most, as a reading from the air implies.

    def may_divert(self, passed):
        return self.target is not None and self.launch <= passed < self.land and not self.stranded

    def follow(self, truck, now):
        """Its voyage up to `now`. `truck` must have held since the last call, or the launch."""
        self.voyage = self.voyage or Voyage(self, truck)
        self.voyage.fly_until(now)
        return self.voyage

    def spent_by(self, then, truck, now):
        spent, by = self.cost, self.land
        if self.may_divert(now):
            spent, by = min(spent, self.follow(truck, now).spent), now
        return spent * min(1, max(0, then - self.launch) / max(1, by - self.launch))


@dataclass
class Word:
    """The newest that has been said of a drone's name."""

    charge: int | None = None
    ready: int = 0
    back: int = 0  # When it is ready again, if the day before has sent it out.
    stamps: dict = field(default_factory=lambda: {"charge": -1, "ready": -1, "ground": -1})

    def is_news(self, subject, stamp):
        self.stamps[subject] = max(stamp, self.stamps[subject])
        return self.stamps[subject] == stamp

    def hear(self, status, battery):
        """Return whether it has a charge that is to be believed."""
        stamp, charge = status["stamp"], thousandths(status.get("charge", -1))
        if "ready" in status and self.is_news("ready", stamp):
            self.ready = status["ready"] if status["ready"] > stamp else 0
        believed = 0 <= charge <= OVER_FULL * battery and self.is_news("charge", stamp)
        self.charge = charge if believed else self.charge
        return believed


class Logbook:
    def __init__(self, name, battery, word, bay):
        self.name, self.battery, self.word, self._bay = name, battery, word, bay
        self.flights = []  # In order of launch.
        self.swaps = {}  # When each begins, and the name of the spare if they are limited.
        self.readings = {}  # On the ground, by their stamps.
        self.doubt = 0  # By how much rounding may have moved the charge.
        self.vague = False  # Whether news has come so late that Sortie may count on less.
        self.recharged = False  # Whether it has reported more than it should have had.

    @property
    def ready(self):
        return max(self.word.ready, self.word.back)

    def add(self, flight):
        self.flights = sorted([*self.flights, flight], key=lambda each: each.launch)

    def charge(self, at):
        """What is left once every swap and flight that starts by `at` is done."""
        truck = self._bay.truck
        since = max((swap for swap in self.swaps if swap <= at), default=-inf)
        spare = self.swaps.get(since)
        charge = self.battery if spare is None else self._bay.charge(spare, since)
        steps = [(then, 0, read) for then, read in self.readings.items() if since < then <= at]
        steps += [(f.launch, 1, f) for f in self.flights if since <= f.launch <= at]
        for time, flies, step in sorted(steps, key=lambda step: step[:2]):
            if not flies:
                charge, since = min(step, self.battery), max(since, time)
                continue
            if truck.charge_rate and truck.swap is None and since > -inf:
                gain = max(0, time - truck.launch_time - since) * truck.charge_rate // HOUR
                charge = min(self.battery, max(0, charge) + gain)
            charge = min(max(0, charge), step.took_off_with) - step.cost
            since = step.land + truck.recovery_time
        return charge

    def pack(self, before):
        """The name of the battery that is in it."""
        return self.swaps.get(max((s for s in self.swaps if s < before), default=None), self.name)

    def read(self, then, charge, now, passed):
        """A reading is about the moment of its stamp. One from the air cannot add to the plan."""
        flown = [flight for flight in self.flights if flight.launch <= passed]
        aloft = next((flight for flight in flown if flight.launch < then < flight.land), None)
        if aloft is None:
            self.recharged |= charge > self.charge(then) - self.doubt and bool(flown)
            just_left = flown and flown[-1].launch == then == now and then in self.swaps
            if just_left:  # That swap is done, though it took no time.
                flown[-1].took_off_with = charge
            else:
                self.readings[then] = charge
        elif aloft is flown[-1]:
            aloft.took_off_with = charge + aloft.spent_by(then, self._bay.truck, now)
        else:
            rest = aloft.cost - aloft.spent_by(then, self._bay.truck, now)
            self.readings[aloft.land] = min(charge, self.battery) - rest
            self.recharged = True
        if flown and then < flown[-1].land:
            self.doubt = 3

    def could_fly(self, launch, cost, truck):
        """Whether it could add this flight to the end of its day, without a swap."""
        ends = [f.land for f in self.flights] + [swap + truck.swap for swap in self.swaps]
        free = max([self.ready + truck.launch_time, *(end + truck.gap for end in ends)])
        need = cost + truck.reserve(self.battery) + self.doubt
        return free <= launch and self.charge(launch) >= need and not self.vague

    def miss_swaps(self, first, before=inf):
        self.swaps = {at: spare for at, spare in self.swaps.items() if not first <= at < before}

    def check(self, truck, passed):
        for first, second in pairwise(self.flights):
            assert first.land + truck.gap <= second.launch, "a drone is double-booked"
        for first, second in pairwise(sorted(self.swaps)):
            assert first + truck.swap <= second, "two swaps overlap"
        for flight in self.flights:
            if flight.launch > passed:
                self.check_launch(flight, truck)
            for swap in self.swaps if not flight.stranded else ():
                aboard = flight.land + truck.recovery_time <= swap
                assert aboard or swap + truck.swap <= flight.launch, "a swap in the air"

    def check_launch(self, flight, truck):
        left = self.charge(flight.launch) + self.doubt
        assert flight.swap_at in (None, *self.swaps), "a flight counts on a missed swap"
        assert left >= 0, "a drone flies past its battery"
        assert left >= truck.reserve(self.battery), "a plan touches the reserve"
        assert flight.launch - truck.launch_time >= self.ready, "a drone is not ready"


class Bay:
    """Where each battery is. A drone's own has the drone's name."""

    def __init__(self, truck):
        self.truck, self.books = truck, {}

    def spares(self, at):
        """Those that lie in the bay just before a swap `at`, with the swap that put each there."""
        lying = {f"spare {n + 1}": None for n in range(self.truck.spares)}
        swaps = [(s, book) for book in self.books.values() for s in book.swaps if s < at]
        for swap, book in sorted(swaps, key=lambda each: each[0]):
            assert book.swaps[swap] in lying, "a swap takes a battery that is not in the bay"
            del lying[book.swaps[swap]]
            lying[book.pack(swap)] = swap, book
        return {n: s for n, s in lying.items() if s is None or s[0] + self.truck.swap <= at}

    def charge(self, name, at):
        truck, spares = self.truck, self.spares(at)
        assert name in spares, "a swap takes a battery that is not in the bay"
        if spares[name] is None:
            return truck.battery
        swap, book = spares[name]
        gain = (at - swap - truck.swap) * truck.charge_rate // HOUR
        left = book.readings.get(swap, book.charge(swap - 0.5))
        return min(truck.battery, max(0, left) + gain)
