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
from sortie.scheduler.policies.lookahead.sequencing.insertion import Gap, Insertion, Place
from sortie.scheduler.policies.lookahead.sequencing.ways import Ways
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.progress import Progress
from sortie.scheduler.timeline.loading import (
    add_published,
    airborne_timeline,
    booked_trip,
    carrier_of,
    planned_trips,
    trip_between,
)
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
        self._per_hold, self._penalty = self.fares.rate * self._hold_price(demand), None
        for entry in sorted(lost, key=urgency):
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
        may_exchange = timeline.always_fresh and len(timeline.carriers) > 0
        if dice is not None and may_exchange and dice.one_in(TUNING.exchange_odds):
            self._exchange_drones(dice)
        timeline.steps = [step for step in timeline.steps if not step.trip.lifted]
        self._timed = self._run(TUNING.put_offs)
        return self._timed

    def mark(self, entries: list[Leg]) -> Mark:
        if self._penalty is None:
            self._penalty = self._penalty_of(self.timed())
        self.effort += len(self.timeline.steps)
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
        self._penalty = self._penalty_of(self.timed())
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
        self._count_loads()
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
        rules, rack, now = self.rules, self._rack, self.now
        self.timeline = timeline = airborne_timeline(
            rack, rules, self._progress, now, now - 1, False
        )
        bookings = [booking for drone in rack.drones for booking in drone.standing()]
        if bookings:
            add_published(
                timeline, [booked_trip(each, timeline, self._progress) for each in bookings]
            )
        placed = [entry for entry in self.entries if entry.parcel.slot is not None]
        parcels = [entry.parcel for entry in placed]
        trips = planned_trips(
            parcels, timeline, rack, lambda p: Errand(p, rules, now + rules.notice)
        )
        timeline.add(trips)
        if not self._run(0):
            self._run_as_it_was(trips)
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

    def _run_as_it_was(self, trips: list[Trip]) -> None:
        """Some launches had been put off. Failing that, the timeline drops what does not fit."""
        floors = [trip.launch.floor for trip in trips]
        for trip in trips:
            trip.launch.floor = max(trip.launch.floor, trip.parcel.flight.launch)
        fits = self._run(0)
        for trip, floor in zip(trips, floors, strict=True):
            if fits:
                trip.launch.put_off = trip.launch.floor - trip.launch.shift
            trip.launch.floor = floor
        if not fits:
            self.timeline.fit()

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

    def _hold_price(self, demand: Demand) -> float:
        """While orders keep coming, it rises as the holds run out faster than the day does."""
        rules, visits = self.rules, self.rules.route.visits
        if not rules.max_hold or not demand.is_flowing(self.now):
            return TUNING.hold_price
        timetable = rules.timetable.visits
        ahead = (visits[-1].until - self.now) / max(1, timetable[-1].until - timetable[0].at)
        left = (self._most_held - self.timeline.held) / rules.max_hold
        return TUNING.hold_price * max(TUNING.least_hold_price, min(1.0, ahead) / max(0.05, left))

    def _penalty_of(self, timeline: Timeline) -> float:
        fares, visits = self.fares, self.rules.route.visits
        penalty = self._per_hold * float(timeline.held)
        for step in timeline.steps:
            trip = step.trip
            if not step.launches:
                when = step.time - step.shift - self.now
                penalty += fares.fare(trip.cost, step.time - trip.launch.time, when)
            elif self.rules.tracked and step.tied:
                exposed = step.time + visits[step.stop].spread - trip.last_launch
                penalty += TUNING.exposure * fares.rate * float(max(0, exposed))
        self._count_loads()
        for carrier in timeline.carriers:
            if not carrier.flown:
                penalty += fares.opening(self._load_of(carrier, 0, 0))
        self.effort += len(timeline.steps)
        return penalty

    # Drones.

    def _flown_by(self, carrier: Carrier) -> list[Leg]:
        return [e for e in self.entries if e.trip is not None and e.trip.carrier is carrier]

    def _count_loads(self) -> None:
        for carrier in self.timeline.carriers:
            carrier.trips = carrier.load = 0
        for entry in self.entries:
            if entry.trip is not None:
                entry.trip.carrier.trips += 1
                entry.trip.carrier.load += entry.trip.need

    def _load_of(self, carrier: Carrier, trips: int, cost: Energy) -> int:
        return carrier.load + cost if self.rules.swap is None else carrier.trips + trips

    def _usable(self) -> list[Carrier]:
        """Those that the plan uses, a few that have flown, and then any that would be new."""
        timeline, rack = self.timeline, self._rack
        self._count_loads()
        used, idle, new = list[Carrier](), list[Carrier](), list[Carrier]()
        for carrier in timeline.carriers:
            if carrier.trips:
                used.append(carrier)
            elif carrier.number < 0 or not rack.is_out_of_service(rack.drones[carrier.number]):
                (idle if carrier.flown else new).append(carrier)
        if len(idle) > TUNING.small_rack:
            idle.sort(key=lambda carrier: (carrier.gauge.free_at > self.now, -carrier.gauge.charge))
        if sum([not carrier.flown for carrier in used]) >= self.most_spares:
            return used + idle[: TUNING.small_rack]
        opened = [carrier for carrier in new if carrier.number >= 0]
        unopened = [carrier for carrier in new if carrier.number < 0]
        if not unopened:
            another = carrier_of(
                min([0, *[c.number for c in timeline.carriers]]) - 1, timeline, rack
            )
            unopened = [] if another is None else [another]
        return used + idle[: TUNING.small_rack] + opened[: TUNING.small_rack] + unopened[:1]

    def _gaps(self, parcel: Parcel) -> list[Gap]:
        rules, steps, gaps = self.rules, self.timeline.steps, list[Gap]()
        current: dict[Carrier, Gap] = {}
        for carrier in self._usable():
            current[carrier] = Gap(
                carrier, 0, len(steps), max(carrier.first_free, carrier.unswapped_at)
            )
        for index, step in enumerate(steps):
            gap = current.get(step.trip.carrier)
            if gap is None:
                continue
            if not step.launches:
                current[gap.carrier] = Gap(
                    gap.carrier, index + 1, len(steps), max(gap.free_at, step.time + rules.gap)
                )
            elif not step.trip.published:
                gap.last, gap.needed = index, step.latest
                gaps.append(gap)
        gaps += current.values()
        for gap in gaps:
            carrier = gap.carrier
            if rules.swap is None and not rules.charges_aboard:
                gap.room = float(carrier.gauge.charge - rules.reserve - carrier.load)
                gap.price = TUNING.best_fit * gap.room
            if not carrier.flown:
                load, more = (
                    self._load_of(carrier, 0, 0),
                    self._load_of(carrier, 1, parcel.cheapest),
                )
                gap.price += self.fares.opening(more) - self.fares.opening(load)
        self.effort += len(steps)
        return gaps

    def _exchange_drones(self, dice: Dice) -> None:
        """Two drones that are alike, and both aboard, exchange all that they fly from then on."""
        steps, carriers = self.timeline.steps, self.timeline.carriers
        lifted = [index for index, step in enumerate(steps) if step.trip.lifted]
        first = self.any_entry(dice).trip
        other = carriers[dice.roll(len(carriers))]
        if (
            not lifted
            or first is None
            or first.carrier is other
            or not (other.flown or other.trips)
        ):
            return
        one, rest = first.carrier, steps[lifted[dice.roll(len(lifted))] :]
        theirs = [
            s
            for s in rest
            if not s.trip.lifted and (s.trip.carrier is one or s.trip.carrier is other)
        ]
        if other.number >= 0 and self._rack.is_out_of_service(self._rack.drones[other.number]):
            return
        if 2 * sum([step.launches for step in theirs]) == len(theirs) and not any(
            s.trip.published for s in theirs
        ):
            for step in theirs:
                if step.launches:
                    step.trip.carrier = other if step.trip.carrier is one else one

    # One entry's place.

    def _place_anywhere(self, entry: Leg, dice: Dice | None, cautious: bool) -> bool:
        timeline, ways = self.timed(), self.ways_of(entry.parcel)
        most = TUNING.places if dice is None else TUNING.places_in_a_round
        insertion = Insertion(timeline, self.fares, ways, self._per_hold, most)
        insertion.most_cost = float(entry.limit) if entry.limit < self.rules.usable else inf
        insertion.cautious = cautious
        for gap in self._gaps(entry.parcel):
            insertion.try_gap(gap, dice)
        self.effort += insertion.effort
        return any(self._try(entry, place, cautious) for place in insertion.places)

    def _try(self, entry: Leg, place: Place, cautious: bool) -> bool:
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
        if not carriers and self._share_out() and self._take(entry, trip):
            return True
        self.restore(before)
        self._penalty = None
        return False

    def _share_out(self) -> bool:
        """Give each planned trip, in order, the drone that has been aboard longest."""
        aboard = [carrier for carrier in self._usable() if carrier.last_published is None]
        for step in self.timeline.steps:
            trip = step.trip
            if not step.launches and (not trip.published or trip.carrier.last_published is trip):
                aboard.append(trip.carrier)
            elif step.launches and not trip.published:
                if not aboard:
                    return False
                trip.carrier = aboard.pop(0)
        return True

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
        entry.limit = before if flight is None else max(before, rules.limit_of(flight.cost))
        self.effort += TUNING.effort_per_flight * len(self.timeline.steps)
        return entry.limit > before
