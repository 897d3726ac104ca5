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
    surely_with: int | None = None  # As a reading at the instant of its launch or landing has it.
    stamps: dict = field(default_factory=dict)  # Of the newest report on each subject.
    left: bool = False  # These three as reports have it.
    landed: bool = False
    fate: str | None = None
    settled: bool = False  # Whether its drone has been taken to launch again since.
    vague: bool = False  # Whether reports have made its voyage uncertain.
    doubted_until: float = inf  # While news that strands it waits for its correction.

    def has_left(self, passed):
        return self.left or self.launch <= passed

    def has_flown(self):
        return self.landed or self.fate is not None

    def may_divert(self, passed):
        down = self.landed or self.settled or self.stranded or self.land <= passed
        return self.target is not None and self.has_left(passed) and not down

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
    vague: bool = False  # As its logbook of that day was.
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
        if believed:  # One from before it is back cannot add to the plan.
            still_out = stamp < self.back and self.charge is not None
            self.charge = min(charge, self.charge) if still_out else charge
        return believed


class Logbook:
    def __init__(self, name, battery, word, bay):
        self.name, self.battery, self.word, self._bay = name, battery, word, bay
        self.flights = []  # In order of launch.
        self.swaps = {}  # When each begins, and the name of the spare if they are limited.
        self.readings = {}  # On the ground, by their stamps.
        self.doubt = 0  # By how much rounding may have moved the charge.
        self.vague = word.vague
        self.recharged = False  # Whether it has reported more than it should have had.

    @property
    def ready(self):
        return max(self.word.ready, self.word.back)

    @property
    def vague(self):
        """Whether news has come so late that Sortie may count on less than there is."""
        return self._vague or self._bay.vague

    @vague.setter
    def vague(self, vague):
        self._vague = vague
        self._bay.vague |= vague and self._bay.truck.spares is not None

    def flown(self, passed):
        return [flight for flight in self.flights if flight.has_left(passed)]

    def add(self, flight):
        self.flights = sorted([*self.flights, flight], key=lambda each: each.launch)

    def charge(self, at, flights=None):
        """What is left once every swap and flight that starts by `at` is done."""
        truck = self._bay.truck
        since = max((swap for swap in self.swaps if swap <= at), default=-inf)
        spare = self.swaps.get(since)
        charge = self.battery if spare is None else self._bay.charge(spare, since)
        steps = [(then, 0, read) for then, read in self.readings.items() if since < then <= at]
        flights = [f for f in flights or self.flights if since <= f.launch <= at]
        flights = [f for f in flights if f.land > since or f.swap_at == since]
        steps += [(f.launch, 1 if f.land > f.launch else -1, f) for f in flights]
        for time, flies, step in sorted(steps, key=lambda step: step[:2]):
            if not flies:
                charge, since = min(step, self.battery), max(since, time)
                continue
            if truck.charge_rate and truck.swap is None and since > -inf:
                gain = max(0, time - truck.launch_time - since) * truck.charge_rate // HOUR
                charge = min(self.battery, max(0, charge) + gain)
            charge = max(0, charge) if step.surely_with is None else step.surely_with
            charge = min(charge, step.took_off_with) - step.cost
            since = step.land + truck.recovery_time
        return charge

    def pack(self, before):
        """The name of the battery that is in it."""
        return self.swaps.get(max((s for s in self.swaps if s < before), default=None), self.name)

    def read(self, then, charge, now, passed, from_the_ground=False):
        """A reading is about the moment of its stamp. One from the air cannot add to the plan."""
        flown = self.flown(passed)
        aloft = next((flight for flight in flown if flight.launch < then < flight.land), None)
        if aloft is None:
            then = max(then, self.word.back)
            self.recharged |= charge > self.charge(then) - self.doubt and bool(flown)
            just_left = flown and flown[-1].launch == then == now and then in self.swaps
            if just_left:  # That swap is done, though it took no time.
                flown[-1].surely_with = min(charge, self.battery)
            else:
                self.readings[then] = charge
        elif from_the_ground:  # As it seemed when it was believed.
            aloft.surely_with = min(charge, self.battery) + aloft.cost
        elif aloft is flown[-1]:
            spent = aloft.cost if aloft.vague else aloft.spent_by(then, self._bay.truck, now)
            aloft.took_off_with, self.vague = charge + spent, self.vague or aloft.vague
        else:
            rest = aloft.cost - aloft.spent_by(then, self._bay.truck, now)
            self.readings[aloft.land] = min(charge, self.battery) - rest
            self.recharged = True
        if flown and then < flown[-1].land:
            self.doubt = 3
        truck = self._bay.truck
        if truck.charge_rate and flown and then < flown[-1].land + truck.recovery_time:
            self.vague = True
        if truck.spares is not None and any(then <= swap <= now for swap in self.swaps):
            self._bay.vague = True

    def divert(self, flight, land, cost):
        if flight.land in self.readings:  # It was taken to be down.
            flight.took_off_with = inf
            flight.surely_with = min(self.readings.pop(flight.land), self.battery) + flight.cost
        flight.land, flight.cost, flight.doubted_until = land, cost, inf

    def read_again(self, since, now, passed):
        """A report has changed what was flown from then on."""
        then = self.word.stamps["charge"]
        if then > since:
            from_the_ground = then in self.readings
            self.readings = {at: read for at, read in self.readings.items() if at <= since}
            for flight in self.flights:
                flight.took_off_with = flight.took_off_with if flight.land < since else inf
            self.read(then, self.word.charge, now, passed, from_the_ground)
        self.vague |= then > since or bool(self._bay.truck.charge_rate)

    def could_fly(self, launch, cost, truck):
        """Whether it could add this flight to the end of its day, without a swap."""
        ends = [f.land for f in self.flights] + [swap + truck.swap for swap in self.swaps]
        free = max([self.ready + truck.launch_time, *(end + truck.gap for end in ends)])
        need = cost + truck.reserve(self.battery) + self.doubt
        return free <= launch and self.charge(launch) >= need and not self.vague

    def miss_swaps(self, first, before=inf):
        self.swaps = {at: spare for at, spare in self.swaps.items() if not first <= at < before}

    def miss_begun_swaps(self, after, before, now):
        """It turns out to have been away. A swap was still made if its battery has been used."""
        others = [book for book in self._bay.books.values() if book is not self]
        for swap in sorted(self.swaps, reverse=True):
            if after < swap < before:
                used = [n for book in others for s, n in book.swaps.items() if swap < s < now]
                if self.swaps[swap] is not None and self.pack(swap) in used:
                    self.vague = True
                else:
                    del self.swaps[swap]

    def check(self, truck, passed):
        """What reports say has happened is not Sortie's doing, so only what is ahead is judged."""
        for first, second in pairwise(self.flights):
            in_turn = first.land + truck.gap <= second.launch
            assert in_turn or second.has_left(passed), "a drone is double-booked"
        for first, second in pairwise(sorted(self.swaps)):
            assert self._end_of(first, truck) <= second, "two swaps overlap"
        for flight in self.flights:
            if not flight.has_left(passed):
                self.check_launch(flight, truck)
            for swap in self.swaps if not flight.stranded else ():
                aboard = flight.land + truck.recovery_time <= swap
                done = self._end_of(swap, truck) <= flight.launch
                assert aboard or done, "a swap in the air"

    def _end_of(self, swap, truck):
        """It was over sooner if the drone is reported to have left."""
        return min(
            [swap + truck.swap, *(f.launch for f in self.flights if f.left and f.launch >= swap)]
        )

    def check_launch(self, flight, truck):
        left = self.charge(flight.launch) + self.doubt
        assert flight.swap_at in (None, *self.swaps), "a flight counts on a missed swap"
        assert left >= 0, "a drone flies past its battery"
        assert left >= truck.reserve(self.battery), "a plan touches the reserve"
        begins = flight.launch - truck.launch_time
        assert begins >= self.ready, "a drone is not ready"
        assert begins >= flight.request.get("loaded", -inf), "a parcel is not aboard"
        assert not truck.is_windbound(flight.request), "a drone launches into too strong a wind"


class Bay:
    """Where each battery is. A drone's own has the drone's name."""

    def __init__(self, truck):
        self.truck, self.books = truck, {}
        self.vague = False  # As for a logbook.

    def spares(self, at):
        """Those that lie in the bay just before a swap `at`, with the swap that put each there."""
        lying = {f"spare {n + 1}": None for n in range(self.truck.spares)}
        swaps = [(s, book) for book in self.books.values() for s in book.swaps if s < at]
        for swap, book in sorted(swaps, key=lambda each: each[0]):
            assert book.swaps[swap] in lying, "a swap takes a battery that is not in the bay"
            del lying[book.swaps[swap]]
            lying[book.pack(swap)] = swap, book
        return {n: s for n, s in lying.items() if s is None or s[0] + self.truck.swap <= at}

    def check(self, name, at):
        """A swap takes the fullest spare."""
        charge, most = self.charge(name, at), max(self._choice(name, at).values())
        assert self.vague or charge + 3 * self.is_rounded() >= most, "a fuller spare is passed over"

    def follow_orphans(self, now):
        """A swap that has lost its flight is still made, with whichever spare is then fullest."""
        swaps = [(at, book) for book in self.books.values() for at in book.swaps if at >= now]
        for at, book in sorted(swaps, key=lambda each: each[0]):
            if all(flight.swap_at != at for flight in book.flights):
                choice = self._choice(book.swaps[at], at)
                if not choice:
                    del book.swaps[at]
                elif choice.get(book.swaps[at], -1) < max(choice.values()):
                    book.swaps[at] = max(choice, key=choice.get)

    def make_way(self, name, at):
        """Where charges are vague, a swap that had lost its flight may have taken another spare."""
        if name in self.spares(at):
            return
        takers = [(s, b) for b in self.books.values() for s in b.swaps if b.swaps[s] == name]
        for swap, book in sorted(takers, key=lambda each: each[0])[-1:]:
            if all(flight.swap_at != swap for flight in book.flights):
                choice = self._choice(None, swap)
                book.swaps[swap] = max(choice, key=choice.get, default=name)

    def _choice(self, name, at):
        """The charges that a swap for this spare could have had, beside others of its instant."""
        taken = {book.swaps.get(at) for book in self.books.values()} - {name}
        return {spare: self.charge(spare, at) for spare in self.spares(at) if spare not in taken}

    def is_rounded(self):
        return any(book.doubt for book in self.books.values())

    def charge(self, name, at):
        truck, spares = self.truck, self.spares(at)
        assert name in spares, "a swap takes a battery that is not in the bay"
        if spares[name] is None:
            return truck.battery
        swap, book = spares[name]
        gain = (at - swap - truck.swap) * truck.charge_rate // HOUR
        left = book.readings.get(swap, book.charge(swap - 0.5))
        return min(truck.battery, max(0, left) + gain)
