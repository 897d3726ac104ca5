"""A parcel gets the drone, the times and the swap that the timeline has given it."""

from sortie.scheduler.fleet.charge import Gauge
from sortie.scheduler.fleet.drone import Drone
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight, Parcel
from sortie.scheduler.policies.base import Policy
from sortie.scheduler.policies.lookahead.policy import Lookahead
from sortie.scheduler.policies.lookahead.sequencing.plan import Sequence
from sortie.scheduler.policies.lookahead.sequencing.ways import last_chance
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.progress import Progress
from sortie.scheduler.queue import Queue
from sortie.scheduler.timeline.steps import Carrier, Trip
from sortie.scheduler.units import NEVER, Millis
from sortie.scheduler.wording import Shortage


def shares_more_than_drones(rules: Rules) -> bool:
    """Whether flights also share the truck's lateness, or its batteries."""
    return rules.tracked or rules.margin > 0 or rules.spares is not None or rules.charges_aboard


def needs_timeline(rules: Rules) -> bool:
    """Whether they do, or have to be fitted into the gaps of real stops or of a few drones."""
    if shares_more_than_drones(rules):
        return True
    real = rules.route.dwells or rules.settings.aircraft is not None
    return bool(rules.route.visits) and (real or rules.max_drones <= TUNING.small_rack)


class Sequencing(Lookahead):
    def __init__(
        self, rules: Rules, rack: Rack, queue: Queue, pads: Pads, progress: Progress | None
    ) -> None:
        sequence = Sequence(rules, rack, progress)
        super().__init__(rules, rack, queue, pads, sequence, True, TUNING.most_sequenced)
        self._sequence = sequence

    # The timeline knows which drones are idle.

    def land(self, launch: Millis) -> None:
        pass

    def put_back(self, drone: Drone) -> None:
        pass

    def recall(self, drone: Drone) -> None:
        pass

    def choose(self, parcel: Parcel, now: Millis) -> Drone | None:
        trip = self._trip_of(parcel)
        if trip is None:
            return None
        if trip.carrier.number >= 0:
            return self.rack.drones[trip.carrier.number]
        drone = self.open()
        self._hand_over(trip.carrier.number, drone)
        return drone

    def wants_swap(self, parcel: Parcel, drone: Drone, now: Millis) -> bool:
        """With no limit to the spares, as late as the plan allows, which takes the fewest."""
        trip, timeline = self._trip_of(parcel), self._sequence.timed()
        assert trip is not None
        if timeline.always_fresh:
            return drone.charge < trip.need + self.rules.reserve
        if timeline.bay is None:
            return timeline.follow_batteries(trip)[0] is not None
        return trip.swaps

    def plans_swap(self, parcel: Parcel) -> bool:
        """Unless spares are limited, that is known only of a drone's next flight."""
        trip, rules = self._trip_of(parcel), self.rules
        if trip is None or rules.swap is None or rules.spares is not None:
            return trip is not None and trip.swaps
        return trip.carrier.gauge.charge < trip.need + rules.reserve

    def shortage(self, parcel: Parcel, now: Millis) -> Shortage:
        """The first thing of which more would have let it in. One more drone may not do either."""
        self.planner.begin(now, news=False)
        rules, sequence, timeline = self.rules, self._sequence, self._sequence.timed()
        pads, fresh = timeline.pads_free, timeline.always_fresh
        timeline.pads_free = pads + [-NEVER] * TUNING.small_rack
        padless = self.pads.matter and sequence.has_place_for(parcel)
        timeline.pads_free, timeline.always_fresh = (
            pads,
            rules.swap is not None or rules.charges_aboard,
        )
        flat = not padless and timeline.always_fresh != fresh and sequence.has_place_for(parcel)
        timeline.always_fresh = fresh
        if padless or flat:
            return (
                "pads"
                if padless
                else "time"
                if rules.spares is None and rules.swap is not None
                else "batteries"
            )
        patient = Parcel(parcel.id, parcel.order, parcel.flight, parcel.customer, parcel.weight)
        patient.cheapest = parcel.cheapest
        if (
            parcel.customer is not None
            and parcel.due is not None
            and sequence.has_place_for(patient)
        ):
            return "time"
        timeline.carriers.append(
            Carrier(-NEVER, Gauge(rules.battery, 0, 0, rules.battery, ""), False)
        )
        would_do = not self.pads.matter or sequence.has_place_for(parcel)
        sequence.outdated = True
        return "drones" if would_do else "pads"

    def is_outgrown(self) -> bool:
        """Each step times every drone. But a promise rests on the plan, whatever that takes."""
        carriers = self._sequence.timeline.carriers
        if self.rules.promise or len(carriers) <= TUNING.most_drones:
            return False
        return (
            sum([carrier.flown or carrier.number < 0 for carrier in carriers]) > TUNING.most_drones
        )

    def promised(self, parcel: Parcel) -> None:
        self._sequence.outdated = True

    def follow(self, drone: Drone, now: Millis) -> None:
        self._sequence.outdated = True
        slots = [entry.parcel.slot or 0 for entry in self._sequence.entries]
        unopened = [slot for slot in slots if slot < 0]
        if (
            self.rack.size() + len(set(unopened)) > self.rules.max_drones
            and unopened
            and not drone.flights
        ):
            self._hand_over(min(unopened, key=unopened.count), drone)  # The plan had counted on it.

    def take_up(self, parcels: list[Parcel], now: Millis) -> None:
        for parcel in parcels:
            self._sequence.bench.pop(self._sequence.by_request[parcel.id])
        self.planner.begin(now)
        self.move_parcels()

    def read_notes(self, notes: dict[str, int], predecessor: Policy) -> None:
        super().read_notes(notes, predecessor)
        if isinstance(predecessor, Sequencing) and predecessor.rules is self.rules:
            ways = predecessor._sequence.ways
            held = predecessor._sequence.entries
            self._sequence.ways = {
                e.parcel.order: ways[e.parcel.order] for e in held if e.parcel.order in ways
            }

    def move_parcels(self) -> None:
        sequence = self._sequence
        sequence.timed()
        for entry in sequence.entries:
            parcel, trip = entry.parcel, entry.trip
            flight = parcel.flight if trip is None else trip.flight()
            tried = parcel.order in sequence.ways  # Or it is, once it is due.
            if trip is None and tried and not self.rules.promise:
                flight = entry.waits_for or last_chance(
                    parcel, sequence.ways_of(parcel), self.rules, entry.limit
                )
                entry.waits_for = flight
            slot = None if trip is None else trip.carrier.number
            if flight is not parcel.flight or slot != parcel.slot:
                self.queue.move(parcel, flight, slot)

    def take_retimed(self) -> list[tuple[int, Parcel, Flight]]:
        moved = []
        for trip in self._sequence.timed().trips():
            if (
                trip.published
                and trip.airframe is not None
                and trip.flight() is not trip.parcel.flight
            ):
                moved.append((trip.carrier.number, trip.parcel, trip.flight()))
        self._sequence.outdated |= bool(moved)
        return moved

    def leave_plan(self, parcel: Parcel) -> None:
        sequence = self._sequence
        entry = sequence.by_request[parcel.id]
        sequence.outdated |= entry.trip is not None
        sequence.bench[entry] = None
        sequence.strike(entry)
        sequence.ways.pop(parcel.order, None)

    def _trip_of(self, parcel: Parcel) -> Trip | None:
        entry = self._sequence.by_request.get(parcel.id)
        return None if entry is None else entry.trip

    def _hand_over(self, slot: int, drone: Drone) -> None:
        for entry in self._sequence.entries:
            if entry.parcel.slot == slot and self.queue.at(entry.parcel.order) is not None:
                self.queue.move(entry.parcel, entry.parcel.flight, drone.number)
