"""A plan that is an order of steps on a timeline. Between events, the parcels' flights hold it."""

from math import inf

from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.generator import cheapest_flight
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.policies.lookahead.demand import Demand
from sortie.scheduler.policies.lookahead.dice import Dice
from sortie.scheduler.policies.lookahead.plan import Entry, Mark, Plan, urgency
from sortie.scheduler.policies.lookahead.sequencing.carriers import (
    count_loads,
    exchange_two,
    gaps_of,
    share_out,
    usable,
)
from sortie.scheduler.policies.lookahead.sequencing.insertion import Insertion, Place
from sortie.scheduler.policies.lookahead.sequencing.penalty import hold_price, penalty_of
from sortie.scheduler.policies.lookahead.sequencing.ways import Ways
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.progress import Progress
from sortie.scheduler.timeline.loading import plan_timeline, trip_between
from sortie.scheduler.timeline.steps import Carrier, Step, Trip
from sortie.scheduler.timeline.timeline import Timeline
from sortie.scheduler.units import Energy, Millis


class Leg(Entry):
    def __init__(self, parcel: Parcel, limit: Energy) -> None:
        super().__init__(parcel)
        self.trip: Trip | None = None
        self.limit = limit  # The most that its flight may cost, by `detour`.
        self.waits_for: Flight | None = None  # Its last chance, once it has been benched.


class _Order(Mark):
    """All of the plan, since a hold or a push moves more than the entries in hand."""

    def __init__(self, steps: list[Step], penalty: float) -> None:
        self.steps = steps.copy()
        self.penalty = penalty
        self.trips = [step.trip for step in steps if step.launches and not step.trip.published]
        self.carriers = [trip.carrier for trip in self.trips]
        self.times: list[Millis] = []
        for trip in self.trips:
            self.times += [trip.launch.put_off, trip.launch.time, trip.land.time]


class Sequence(Plan[Leg]):
    def __init__(self, rules: Rules, rack: Rack, progress: Progress | None) -> None:
        super().__init__(rules, True)
        self.timeline = Timeline(rules, 0, None)
        self.outdated = True  # Whether the drones have changed since the timeline was loaded.
        self.ways: dict[int, Ways] = {}  # By a parcel's order.
        self._rack = rack
        self._progress = progress
        self._cautious = True
        self._per_hold = 0.0
        self._most_held: Millis = 0  # With nothing kept back.
        self._timed = True  # Whether the timeline's figures are those of its order.
        self._penalty: float | None = None

    def new_entry(self, parcel: Parcel) -> Leg:
        return Leg(parcel, self.rules.limit_of(parcel.cheapest))

    def prepare(self, now: Millis, demand: Demand, crowded: bool) -> None:
        lost: list[Leg] = []
        if self.outdated or now != self.now:
            self.now = now
            lost = self._load()
        stock = sum([max(0, carrier.gauge.charge) for carrier in self.timeline.carriers])
        self.fares.update(demand, now, crowded, stock)
        price = hold_price(
            self.timeline, self._most_held - self.timeline.held, demand.is_flowing(now)
        )
        self._per_hold, self._penalty = self.fares.rate * price, None
        stop = self.effort + TUNING.repair_burst
        for entry in sorted(lost, key=urgency):
            if self.effort < stop:  # The rest are left to the search.
                self.place(entry, None)

    def timed(self) -> Timeline:
        if not self._timed:
            self._timed = self._run(0)
            assert self._timed, "a plan that could be flown still can"
        return self.timeline

    def ways_of(self, parcel: Parcel) -> Ways:
        ways = self.ways.get(parcel.order)
        if ways is None or ways.promised != parcel.promised:
            ways = self.ways[parcel.order] = Ways(parcel, self.rules, self.now)
            self.effort += TUNING.effort_per_flight * len(ways.by_stop)
        return ways

    def throw_caution(self, desperate: bool) -> None:
        self._cautious = not desperate
        self._keep_back()

    # Placing and lifting.

    def place(self, entry: Leg, dice: Dice | None) -> bool:
        parcel, rules = entry.parcel, self.rules
        self.timed()
        if parcel.customer is None or parcel.planned() is not None:
            placed = self._place_as_given(entry)
            if placed or parcel.customer is None or dice is not None:
                return placed
        if self._place_anywhere(entry, dice, self._cautious):
            return True
        if dice is not None:
            return False
        rash = self._cautious and parcel.due is not None and rules.tracked and not rules.promise
        return (self._widen_detour(entry) or rash) and self._place_anywhere(
            entry, None, not rash and self._cautious
        )

    def lift(self, entries: list[Leg], dice: Dice | None) -> bool:
        for entry in entries:
            if entry.trip is not None:
                entry.trip.lifted, entry.trip, self.bench[entry] = True, None, None
        timeline = self.timeline
        if dice is not None and timeline.always_fresh and dice.one_in(TUNING.exchange_odds):
            exchange_two(timeline, self._rack, dice)
        timeline.steps = [step for step in timeline.steps if not step.trip.lifted]
        self._timed = self._run(TUNING.put_offs)
        return self._timed

    def mark(self, entries: list[Leg]) -> Mark:
        if self._penalty is None:
            self._penalty = penalty_of(self.timed(), self.fares, self._per_hold)
        self.effort += 2 * len(self.timeline.steps)
        return _Order(self.timeline.steps, self._penalty)

    def put_back(self, entry: Leg, mark: Mark) -> bool:
        assert isinstance(mark, _Order)
        for index, trip in enumerate(mark.trips):
            if trip.parcel is entry.parcel:
                trip.launch.time, trip.land.time = (
                    mark.times[3 * index + 1],
                    mark.times[3 * index + 2],
                )
                return self._add_by_time(entry, trip, [mark.carriers[index], *self._usable()])
        return False

    def restore(self, mark: Mark) -> None:
        assert isinstance(mark, _Order)
        for entry in self.entries:
            entry.trip = None
        for index, trip in enumerate(mark.trips):
            trip.carrier, trip.lifted = mark.carriers[index], False
            trip.launch.put_off = mark.times[3 * index]
            trip.launch.time, trip.land.time = mark.times[3 * index + 1], mark.times[3 * index + 2]
            self.by_request[trip.parcel.id].trip = trip
        self._update_bench()
        self.timeline.steps, self._timed, self._penalty = mark.steps.copy(), False, mark.penalty

    def rise(self, mark: Mark) -> float:
        assert isinstance(mark, _Order)
        self._penalty = penalty_of(self.timed(), self.fares, self._per_hold)
        return self._penalty - mark.penalty

    # What a round lifts.

    def flight_of(self, entry: Leg) -> Flight:
        return entry.parcel.flight if entry.trip is None else entry.trip.flight()

    def flying_within(self, start: Millis, end: Millis, dice: Dice) -> list[Leg]:
        near = []
        for entry in self.entries:
            trip = entry.trip
            if (
                trip is not None
                and trip.launch.time < end
                and trip.land.time + self.rules.gap > start
            ):
                near.append(entry)
        return near

    def some_time_for(self, entry: Leg, dice: Dice) -> tuple[Millis, Millis] | None:
        parcel, rules = entry.parcel, self.rules
        if parcel.customer is None or parcel.planned() is not None:
            return parcel.flight.launch, parcel.flight.land
        ways, earliest = self.ways_of(parcel), self.now + rules.notice
        times: list[tuple[Millis, Millis, Millis]] = []
        for way in ways.by_stop:
            if way.out is not None:
                visit = rules.route.visits[way.stop]
                first, last = (
                    max(earliest, max(visit.at, way.out.first)),
                    min(visit.until, way.out.last),
                )
                if first <= last:
                    times.append((way.out_time + ways.quickest_home, first, last))
        if not times:
            return None
        aloft, first, last = min([times[dice.roll(len(times))] for _ in range(TUNING.stops_drawn)])
        if last - first > aloft:  # A long stop has room for many flights.
            first = last = first + dice.roll(last - first)
        return first, last + aloft

    def of_some_drones(self, dice: Dice) -> list[Leg]:
        entries = [] if dice.one_in(TUNING.no_spare_odds) else self.lightest_spare()[0]
        for _ in range(2):
            trip = self.any_entry(dice).trip
            if trip is not None and len(entries) < TUNING.ruin:
                entries += [e for e in self._flown_by(trip.carrier) if e not in entries]
        drawn = [entries.pop(dice.roll(len(entries))) for _ in entries[: TUNING.most_lifted]]
        return sorted(
            drawn, key=lambda e: -self.flight_of(e).cost * (100 + dice.roll(TUNING.noise))
        )

    def is_on_a_spare(self, entry: Leg) -> bool:
        return entry.trip is not None and not entry.trip.carrier.flown

    def lightest_spare(self) -> tuple[list[Leg], int]:
        count_loads(self.timeline)
        used = [carrier for carrier in self.timeline.carriers if carrier.trips or carrier.flown]
        spares = [carrier for carrier in used if not carrier.flown]
        if len(used) < 2 or not spares:
            return [], 0
        return self._flown_by(min(spares, key=lambda carrier: carrier.trips)), len(spares) - 1

    def has_place_for(self, parcel: Parcel) -> bool:
        """Whether one that has no entry would fit, on the timeline as it now is."""
        before, entry = _Order(self.timeline.steps, 0.0), self.enrol(parcel)
        fits = self._run(TUNING.put_offs) and self.place(entry, None)
        self.restore(before)
        self.strike(entry)
        self.ways.pop(parcel.order, None)
        self._penalty = None
        return fits

    # The timeline.

    def _load(self) -> list[Leg]:
        """From the drones, and the flights of the parcels that have places. Return those lost."""
        placed = [entry for entry in self.entries if entry.parcel.slot is not None]
        parcels = [entry.parcel for entry in placed]
        timeline = plan_timeline(parcels, self._rack, self.rules, self._progress, self.now)
        self.timeline, self.effort = (
            timeline,
            self.effort + TUNING.effort_per_step * timeline.effort,
        )
        for entry in self.entries:
            entry.trip = None
        for trip in timeline.trips():
            if not trip.published:
                entry = self.by_request[trip.parcel.id]
                entry.trip, entry.limit = trip, max(entry.limit, trip.cost)
                trip.most_cost = entry.limit
        self._update_bench()
        self._most_held, self.outdated, self._timed = timeline.most_held, False, True
        self._keep_back()
        return [entry for entry in placed if entry.trip is None]

    def _keep_back(self) -> None:
        """Keep what is left of each launch's time for lateness, and of the holds for promises."""
        timeline, visits = self.timed(), self.rules.route.visits
        spread = 0
        for trip in timeline.trips() if self.rules.tracked else []:
            if not trip.published and trip.airframe is not None:
                spread = visits[trip.from_stop].spread * self._cautious
                trip.launch.ceiling = max(trip.launch.time, trip.last_launch - spread)
        kept = int(TUNING.holds_kept * spread) if self.rules.promise else 0
        timeline.most_held = max(timeline.held, self._most_held - kept)

    def _run(self, put_offs: int) -> bool:
        timeline, before = self.timeline, self.timeline.effort
        fits = timeline.run(put_offs) is None
        self.effort += TUNING.effort_per_step * (timeline.effort - before)
        self._penalty = None
        if not fits:
            timeline.undo_putting_off()
        return fits

    def _update_bench(self) -> None:
        for entry in self.entries:
            if entry.trip is None:
                self.bench[entry] = None
            elif self.bench:
                self.bench.pop(entry, None)

    def _flown_by(self, carrier: Carrier) -> list[Leg]:
        return [e for e in self.entries if e.trip is not None and e.trip.carrier is carrier]

    def _usable(self) -> list[Carrier]:
        return usable(self.timeline, self._rack, self.most_spares)

    # One entry's place.

    def _place_anywhere(self, entry: Leg, dice: Dice | None, cautious: bool) -> bool:
        self.timed()
        usable = self._usable()
        if self._place_on(usable, entry, dice, cautious):
            return True
        if dice is not None:
            return False
        if self._place_on(usable, entry, None, cautious, snug=True):
            return True
        if not (self.rules.charges_aboard or self.rules.spares is not None):
            return False
        # Places are ranked before their charge is known, so all may have been on flat drones.
        unused = [carrier for carrier in usable if not (carrier.flown or carrier.trips)]
        return 0 < len(unused) < len(usable) and self._place_on(unused, entry, None, cautious)

    def _place_on(
        self,
        carriers: list[Carrier],
        entry: Leg,
        dice: Dice | None,
        cautious: bool,
        snug: bool = False,
    ) -> bool:
        timeline, ways = self.timed(), self.ways_of(entry.parcel)
        most = TUNING.places if dice is None else TUNING.places_in_a_round
        insertion = Insertion(timeline, self.fares, ways, self._per_hold, most, snug)
        insertion.most_cost = float(entry.limit) if entry.limit < self.rules.usable else inf
        insertion.cautious = cautious
        for gap in gaps_of(timeline, carriers, self.fares, entry.parcel.cheapest, snug):
            insertion.try_gap(gap, dice)
        self.effort += insertion.effort + len(timeline.steps)
        return any(self._try(entry, place, cautious, snug) for place in insertion.places)

    def _try(self, entry: Leg, place: Place, cautious: bool, snug: bool) -> bool:
        rules, steps, out, home = (
            self.rules,
            self.timeline.steps,
            place.start.way.out,
            place.end.way.home,
        )
        assert out is not None
        assert home is not None
        trip = Trip(entry.parcel, place.carrier, entry.parcel.flight, rules.usable)
        trip.between(out, home, rules.airframe)
        trip.most_cost, trip.launch.floor = entry.limit, max(out.first, self.now + rules.notice)
        trip.launch.ceiling = out.last - place.start.spread if cautious else out.last
        if snug:  # Not as early as it can, where it would hover until its recovery.
            trip.launch.put_off = place.at - place.start.shift
        steps.insert(place.end.index, trip.land)
        steps.insert(place.start.index, trip.launch)
        if self._take(entry, trip):
            return True
        del steps[place.start.index], steps[place.end.index]
        return False

    def _take(self, entry: Leg, trip: Trip) -> bool:
        self._timed = self._run(TUNING.put_offs)
        if self._timed:
            entry.trip, trip.lifted = trip, False
            del self.bench[entry]
        return self._timed

    def _place_as_given(self, entry: Leg) -> bool:
        """Its own flight, or the one that a tour has planned."""
        parcel, rules, planned = entry.parcel, self.rules, entry.parcel.planned()
        carriers = self._usable()
        if not carriers:
            return False
        trip: Trip | None = Trip(parcel, carriers[0], parcel.flight, rules.usable)
        if planned is not None:
            errand = Errand(parcel, rules, self.now + rules.notice, rules.max_hold)
            flight = errand.as_planned(planned)
            trip = None if flight is None else trip_between(parcel, carriers[0], flight, errand)
        if trip is None or trip.launch.time < self.now + rules.notice:
            return False
        if rules.swap is None:
            carriers.sort(key=lambda c: (not c.flown and not c.trips, c.gauge.charge - c.load))
        if self._add_by_time(entry, trip.keep_to_tour(rules), carriers):
            return True
        return self.timed().always_fresh and self._add_by_time(entry, trip, [])

    def _add_by_time(self, entry: Leg, trip: Trip, carriers: list[Carrier]) -> bool:
        """On the first of these drones that can fly it. With none, all trips choose anew."""
        timeline, rules = self.timed(), self.rules
        before, launch, land = _Order(timeline.steps, 0.0), trip.launch.time, trip.land.time
        busy = {
            o.carrier
            for o in timeline.trips()
            if o.launch.time < land + rules.gap and launch < o.land.time + rules.gap
        }
        busy |= {o.carrier for o in timeline.trips() if o.published and o.launch.time >= launch}
        free = [carrier for carrier in carriers if carrier not in busy]
        if carriers and not free:
            return False
        timeline.add([trip])
        for carrier in free[: TUNING.places]:
            trip.carrier = carrier
            if self._take(entry, trip):
                return True
        if not carriers and share_out(timeline, self._usable()) and self._take(entry, trip):
            return True
        self.restore(before)
        self._penalty = None
        return False

    def _widen_detour(self, entry: Leg) -> bool:
        """`detour` counts from the cheapest flight that is still open, and has its pads free."""
        rules, pads = self.rules, Pads(self.rules)
        if entry.limit >= rules.usable:
            return False
        for trip in self.timed().trips():
            pads.hold(trip.flight())
        free = min([carrier.first_free for carrier in self._usable()], default=0)
        errand = Errand(entry.parcel, rules, max(free, self.now + rules.notice))
        flight, before = cheapest_flight(errand, pads if pads.matter else None), entry.limit
        if flight is not None:
            entry.limit = max(before, rules.limit_of(flight.cost))
        elif rules.max_hold:  # Every flight needs a hold, so none is a detour.
            entry.limit = rules.usable
        self.effort += TUNING.effort_per_flight * len(self.timeline.steps)
        return entry.limit > before
