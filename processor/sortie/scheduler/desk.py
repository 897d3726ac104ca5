"""A day's facts, and every change of a parcel's stage. Read it beside the paper's Algorithm 3.

| From      | By          | To        | Publishes                                |
| (request) | `admit`     | waiting   | an acceptance, with `promise`            |
| (request) | `take_in`   | unrouted  |                                          |
| waiting   | `assign`    | booked    | an assignment                            |
| booked    | `reassign`  | booked    | a revocation and an assignment           |
| booked    | `revoke`    | (request) | a revocation                             |
| booked    | `launch`    | launched  |                                          |
| launched  | `divert`    | launched  | a diversion, once `announce` is called   |
| launched  | `strand`    | launched  | stranded                                 |
| launched  | `unlaunch`  | (request) | a revocation                             |
| (request) | `reject`    | past      | a rejection, or it waits in `doubted`    |
| any       | `cancel`    | past      | a cancellation                           |

| Algorithm 3                               | Here                                         |
| Lines 1-3: insert the interval            | `admit` puts a parcel in `waiting`           |
| Line 4: note its landing                  | `policy.put_back`, once it is booked         |
| Lines 5-9: landings free their idNumbers  | `assign` calls `policy.land`                 |
| Lines 10-12, 16: a launch is due          | `Day.advance`                                |
| Lines 13-14: its idNumber and binNumber   | `assign` calls `policy.choose`               |
| Line 15: record its colour                | `book`                                       |

The policy decides, and the modules beside this one say what each event calls for.
"""

from collections.abc import Iterator
from typing import Final, Literal, TypeAlias

from sortie import events
from sortie.doubts import Doubts
from sortie.events import Assignment, Output
from sortie.scheduler import vetting, wording
from sortie.scheduler.admission import Objection, first_flight, put_off
from sortie.scheduler.fleet.bound import Bound
from sortie.scheduler.fleet.charge import bay_of
from sortie.scheduler.fleet.drone import Booking, Drone
from sortie.scheduler.fleet.past import Past
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.flights.course import Course
from sortie.scheduler.flights.errand import Errand, least_aloft
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.route import location_of
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.ledger import Ledger
from sortie.scheduler.parcel import CANCELLED, NO_STOP, REJECTED, Flight, Parcel
from sortie.scheduler.policies import policy_for
from sortie.scheduler.progress import Progress
from sortie.scheduler.queue import Queue
from sortie.scheduler.settings import REAL_FLIGHT
from sortie.scheduler.totals import Totals
from sortie.scheduler.units import NEVER, Energy, Millis, round_down

PROMISE_MARGIN: Final = 1_800_000  # From `eta` to `by`, for a request with no `due`.
DOUBTED: Final = "doubted"  # Among a parcel's stamps: until when its broken promise is held back.

Why: TypeAlias = Literal["cancelled", "grounded", "rerouted", "status"]


class ConflictError(Exception):
    """An event contradicts the day so far, and has changed nothing."""

    def __init__(
        self, cause: Literal["duplicate_id", "settings", "invalid", "limit"], detail: str
    ) -> None:
        super().__init__(detail)
        self.cause = cause


class Desk:
    def __init__(self, truck: str, rules: Rules, now: Millis, doubts: Doubts) -> None:
        # The facts. They are stored, and bind every later release.
        self.truck = truck
        self.rules = rules
        self.stamps: dict[str, Millis] = {}  # Of the `truck` event that last gave each field.
        self.now = now
        self.seen: Ledger[int] = Ledger()  # Each request's id, and its fingerprint.
        self.leavers: list[Parcel] = []  # Those that have left a queue in the step in hand.
        self.unrouted = Queue(self.leavers)  # Here a parcel's "launch" is the end of its wait.
        self.waiting = Queue(self.leavers)
        self.doubted: dict[str, Parcel] = {}  # Promises that bad news breaks, unless it is mended.
        self.rack = Rack()
        self.rack.bay = bay_of(rules)
        self.past = Past()
        self.progress = Progress() if rules.tracked else None
        self.totals = Totals()
        self.bound = Bound()
        self.real = not REAL_FLIGHT.isdisjoint(rules.named)  # Assignments have an `eta`.
        self.asked_for_drone = False  # Whether a `drone_wanted` awaits its answer.

        # What follows from the facts. `Day.resume` works it out again.
        self.booked: Ledger[Booking] = Ledger()
        self.launches = Queue()  # The parcels of those.
        self.pads = Pads(rules)
        self.policy = policy_for(rules, self.rack, self.waiting, self.pads, self.progress)
        self.outgrown = False  # Whether there have been too many drones for the planner.
        self.settles_at: Millis = NEVER  # When the first bad news has waited long enough.

        self.said: list[Output] = []  # Published once the step in hand is whole.
        self.task: Iterator[None] | None = None  # The rest of a step too large for one slice.
        self.may_settle = False  # Whether that step's bad news waits for its correction.
        self.doubts = doubts

    # From a request to its launch.

    def take_in(self, parcel: Parcel, asked: Millis, now: Millis) -> None:
        if parcel.customer is not None and not self.rules.route.visits and not self.rules.promise:
            self.unrouted.add(parcel)
        else:
            self.admit(parcel, asked, now)

    def admit(self, parcel: Parcel, asked: Millis, now: Millis) -> None:
        """Let a parcel wait with the cheapest flight that is open, or reject it."""
        objection = self.enqueue(parcel, asked, now)
        if objection is not None:
            self.reject(parcel, objection, now)
        elif self.rules.promise and not parcel.promised:
            if parcel.slot is None:
                self.waiting.remove(parcel)
                self.turn_away(parcel, None, now)
            else:
                self.promise(parcel, now)

    def enqueue(self, parcel: Parcel, asked: Millis, now: Millis) -> Objection | None:
        """`admit`, with nothing published."""
        pads = self.pads if self.pads.matter and not self.policy.picks_flights else None
        flight = first_flight(parcel, self.rules, pads, asked, now)
        if not isinstance(flight, Flight):
            return flight
        parcel.flight, parcel.cheapest, parcel.slot = flight, flight.cost, None
        self.waiting.add(parcel)
        self.policy.admit(parcel, now)
        return None

    def promise(self, parcel: Parcel, now: Millis) -> None:
        customer, eta, opens = parcel.customer, self.eta(parcel), None
        asked = None if customer is None else customer.earliest, parcel.due
        by = NEVER if parcel.due is None else parcel.due
        if (
            customer is None or eta is None
        ):  # It brought its flight, of which only the ends are sure.
            eta = by = min(parcel.flight.land, by)
            if self.rules.settings.window is not None:
                opens = max(parcel.flight.launch, by - round_down(self.rules.settings.window))
        elif self.rules.settings.window is not None:
            opens, by = self._window(parcel, eta, customer.earliest or 0, by)
            customer.earliest = opens
        elif by == NEVER:
            by = eta + PROMISE_MARGIN + 2 * self.rules.route.visits[parcel.flight.from_stop].spread
        if opens is not None or by != parcel.due:
            parcel.noted().asked = asked
        parcel.due, parcel.promised = by, True
        self.policy.promised(parcel)
        self.said.append(events.Acceptance(now, self.truck, parcel.id, eta, by, opens))

    def assign(self, parcel: Parcel, now: Millis) -> None:
        """For one that has left `waiting`."""
        self.policy.land(parcel.flight.launch)
        drone = self.policy.choose(parcel, now)
        if drone is None:
            back = self.rack.next_back(parcel.flight.launch - self.rules.launch_time)
            if back == NEVER or parcel.customer is None or self.policy.picks_flights:
                self.turn_away(parcel, parcel.flight, now)
            else:  # It need not be lost to a flight of the day before.
                self.policy.withdraw(parcel, now)
                tried = parcel.flight
                put_off(parcel, back)
                if self.enqueue(parcel, now, now) is not None:
                    detail = wording.no_drone("drones", tried, self.rules)
                    self.reject(parcel, Objection("no_drone", detail), now)
            return
        self.book(parcel, drone, now)
        self.policy.put_back(drone)
        self.policy.booked(parcel, drone, now)

    def book(self, parcel: Parcel, drone: Drone, now: Millis) -> None:
        """Publish an assignment. Whatever the policy, it must be one that the drone can fly."""
        rules, flight, totals = self.rules, parcel.flight, self.totals
        assert drone.free_at <= flight.launch, "a drone is double-booked"
        swap_at, spare = None, None
        if rules.swap is not None and self.policy.wants_swap(parcel, drone, now):
            assert rules.can_swap(drone.free_at, flight.launch, now), "there is no time for a swap"
            swap_at = flight.launch - rules.swap
            totals.swaps += 1
        if rules.lead or rules.by_offer or rules.tracked or rules.spares is not None:
            booking = Booking(parcel, drone.number, swap_at, now)
            self.rack.book(drone, booking, rules)
            self.booked.add(parcel.id, booking)
            self.launches.add(parcel)
            spare = None if booking.spare is None else booking.spare.name
        else:  # It leaves at once, which needs no booking.
            if swap_at is not None:
                drone.left, drone.swapped_at = drone.battery, swap_at
            self._retire(drone)
            drone.take_off(parcel, rules)
            drone.charge, drone.free_at = drone.left, flight.land + rules.gap
            self.bound.launch(parcel, rules, self.is_chosen(parcel))
        self.pads.hold(flight)
        self.pads.forget(now)
        assert drone.charge >= rules.reserve_of(drone.battery), "a drone lacks the charge"
        self.rack.touch(drone)
        drone.flights += 1
        totals.drones += drone.flights == 1
        totals.assigned += 1
        self._publish(parcel, drone, drone.charge, swap_at, spare, now)
        if parcel.customer is not None:
            vetting.about_flight(parcel, rules, drone.battery, self.doubts)

    def reassign(self, booking: Booking, why: Why, now: Millis) -> None:
        """Publish a booking whose flight has moved. A swap that has begun is not named again."""
        parcel, drone = booking.parcel, self.rack.drones[booking.drone]
        self.said.append(events.Revocation(now, self.truck, parcel.id, drone.name, why))
        swap_at = None if booking.swap_at is None or booking.swap_at < now else booking.swap_at
        spare = None if swap_at is None or booking.spare is None else booking.spare.name
        self._publish(parcel, drone, drone.gauge(self.rules, booking).charge, swap_at, spare, now)

    def launch(self, parcel: Parcel) -> None:
        """For one that has left `launches`."""
        drone = self.rack.drones[self.booked.pop(parcel.id).drone]
        self._retire(drone)
        drone.launch(parcel, self.rules)
        self.rack.touch(drone)
        self.bound.launch(parcel, self.rules, self.is_chosen(parcel))

    # The other outcomes.

    def turn_away(self, parcel: Parcel, tried: Flight | None, now: Millis) -> None:
        """A parcel has left `waiting`, and there is no drone for it."""
        self.reject(parcel, self.no_drone(parcel, tried, now), now)

    def no_drone(self, parcel: Parcel, tried: Flight | None, now: Millis) -> Objection:
        self.policy.withdraw(parcel, now)
        short = self.policy.shortage(parcel, now)
        return Objection("no_drone", wording.no_drone(short, tried, self.rules))

    def reject(self, parcel: Parcel, objection: Objection, now: Millis) -> None:
        reason, detail = objection
        if parcel.promised:
            if self.rules.settle and reason != "ended":
                until = now + self.rules.settle * self.may_settle
                until = parcel.noted().stamps.setdefault(DOUBTED, until)
                if until > now:
                    self.doubted[parcel.id] = parcel
                    self.settles_at = min(self.settles_at, until)
                    return
            detail = wording.broken_promise(parcel.due or 0, detail)
        self.totals.rejected += 1
        parcel.fate = REJECTED
        self.past.add(parcel)
        self.said.append(
            events.Rejection(now, self.truck, parcel.id, reason, detail, parcel.promised)
        )

    def cancel(self, parcel: Parcel, now: Millis) -> None:
        """For one that is in no queue."""
        self.totals.cancelled += 1
        parcel.fate = CANCELLED
        self.past.add(parcel)
        self.said.append(events.Cancellation(now, self.truck, parcel.id))

    def revoke(self, parcel: Parcel, why: Why, now: Millis) -> Drone:
        """Void an assignment that has not launched. Its drone must be reviewed."""
        booking = self.booked.pop(parcel.id)
        booking.stands = False
        self.launches.remove(parcel)
        return self._void(parcel, self.rack.drones[booking.drone], why, now)

    def unlaunch(self, parcel: Parcel, drone: Drone, now: Millis) -> None:
        """Void a flight that was taken to have launched, and never did. As for `revoke`."""
        flight, rules = parcel.flight, self.rules
        if drone.parcel is parcel:
            if not drone.stranded:
                self.bound.remove_landing(flight.land, rules, self.is_chosen(parcel))
            aboard = min(now, flight.launch) - rules.gap - 1
            drone.left += drone.sag
            drone.divert(Flight(aboard - 1, aboard, 0), None)
            drone.parcel, drone.sag, drone.strands_at = None, 0, NEVER
            drone.left_at = max(drone.left_at, flight.launch - rules.launch_time)
            parcel.flight = flight
        else:
            parcel.fate = CANCELLED  # As far as the charge of its drone goes.
            self.past.add(parcel)
            if drone.swapped_at < flight.land and not rules.charges_aboard:
                drone.left = min(drone.battery, drone.left + flight.cost)
        self.bound.unlaunch()
        self._void(parcel, drone, "status", now)

    # A drone in the air.

    def divert(self, drone: Drone, flight: Flight, course: Course | None) -> None:
        """Give its last flight other times, another stop or another cost."""
        rules, bound, parcel, before = self.rules, self.bound, drone.parcel, drone.flight
        assert before is not None
        if not drone.stranded:
            bound.remove_landing(before.land, rules, self.is_chosen(parcel))
            bound.add_landing(flight.land, rules, self.is_chosen(parcel))
        drone.divert(flight, course)
        if parcel is not None and flight.cost < parcel.cheapest:
            bound.discount(parcel, flight.cost, rules)
        self.rack.touch(drone)

    def touch_down(self, drone: Drone, flight: Flight) -> None:
        """Its last flight is known to be over."""
        self.divert(drone, flight, drone.course)
        drone.strands_at = NEVER

    def announce(self, drone: Drone, land: Millis, cost: Energy, now: Millis) -> None:
        """Publish where a drone in the air is to land."""
        parcel = drone.parcel
        assert parcel is not None
        stop, left = parcel.flight.to_stop, drone.left + parcel.flight.cost - cost
        place = self.rules.route.visits[stop].location() if self.real else None
        self.totals.last_landing = max(self.totals.last_landing, land)
        if self.rules.tracked:
            parcel.noted().told = land
        self.rack.touch(drone)
        figures = land, cost / 1000, left / 1000, stop
        self.said.append(events.Diversion(now, self.truck, parcel.id, drone.name, *figures, place))

    def strand(self, drone: Drone, now: Millis, detail: str | None = None) -> None:
        """It has no landing. While the news may yet be corrected, it only flies nothing new."""
        parcel, rules = drone.parcel, self.rules
        assert parcel is not None
        self.rack.touch(drone)
        if drone.strands_at == NEVER:
            told = parcel.noted().told if rules.tracked else 0  # It may be the sooner.
            land = min(parcel.flight.land, told or NEVER)
            drone.strands_at = min(now + rules.settle * self.may_settle, land)
        if drone.strands_at > now and detail is None:
            self.settles_at = min(self.settles_at, drone.strands_at)
            return
        self.bound.remove_landing(parcel.flight.land, rules, self.is_chosen(parcel))
        drone.stranded, drone.strands_at = True, NEVER
        self.rack.ground(drone.name, True, now)
        detail = detail or wording.stranded(drone.left + parcel.flight.cost, rules)
        self.said.append(events.Stranded(now, self.truck, parcel.id, drone.name, detail))

    # What all the events share.

    def review(self, drones: list[Drone], why: Why, now: Millis) -> list[Parcel]:
        """Revoke what these drones can no longer fly, and return it."""
        revoked, lapsed = self.rack.review(drones, self.rules, now)
        self.totals.swaps -= lapsed
        for parcel in revoked:
            self.revoke(parcel, why, now)
        return revoked

    def disturb(self, drone: Drone, why: Why, now: Millis) -> list[Parcel]:
        """Review a drone, with any that share its spares, and tell the policy."""
        drones = [drone] if self.rack.bay is None else self.rack.drones
        for each in drones:
            self.policy.recall(each)
        revoked = self.review(drones, why, now)
        for each in drones:
            self.policy.put_back(each)
        self.policy.disturbed(drone.name, now)
        return sorted(revoked, key=order_of)

    def plan_again(self, parcels: list[Parcel], now: Millis) -> Iterator[None]:
        """In their order, but promises first. Those that cannot be kept are broken at once."""
        doubted, self.doubted = list(self.doubted.values()), {}
        self.leavers += doubted
        if self.rules.promise:
            promised = [parcel for parcel in doubted + parcels if parcel.promised]
            parcels = [parcel for parcel in parcels if not parcel.promised]
            for parcel in sorted(promised, key=lambda parcel: -parcel.priority):
                self.admit(parcel, now, now)
                yield None
        for parcel in self.policy.mend(now):
            self.waiting.remove(parcel)
            self.turn_away(parcel, None, now)
            yield None
        for parcel in doubted:
            if parcel.id not in self.doubted:
                del parcel.noted().stamps[DOUBTED]
        if self.pads.matter:  # A flight that cannot move has first call on them.
            parcels.sort(key=lambda p: p.customer is not None and p.planned() is None)
        for parcel in parcels:
            self.admit(parcel, now, now)
            yield None

    def new_policy(self, notes: dict[str, int]) -> Iterator[None]:
        """Build the policy afresh from the facts."""
        rules, rack, old = self.rules, self.rack, self.policy
        self.pads = Pads(rules)
        for drone in rack.drones if self.pads.matter else []:
            if drone.flight is not None and not drone.stranded:
                self.pads.hold_recovery(drone.flight.land)
            for booking in drone.standing():
                self.pads.hold(booking.parcel.flight)
            yield None
        policy = policy_for(rules, rack, self.waiting, self.pads, self.progress, self.outgrown)
        self.policy = policy
        for drone in rack.drones:
            policy.add(drone)
            policy.put_back(drone)
            yield None
        policy.read_notes(notes, old)
        policy.resume(self.waiting.in_order(), self.now)

    def next_order(self, name: str) -> int:
        """For another attempt at a request."""
        self.seen.add(f"{name}\0{self.seen.count}", 0)
        return self.seen.count

    def note(self, parcel: Parcel) -> None:
        """Call when a pending parcel's record changes, so that it is stored again."""
        if (booking := self.booked.get(parcel.id)) is not None:
            self.rack.touch(self.rack.drones[booking.drone])
        for queue in (self.waiting, self.unrouted):
            if queue.find(parcel.id) is parcel:
                queue.move(parcel, parcel.flight, parcel.slot)

    def eta(self, parcel: Parcel) -> Millis | None:
        return None if parcel.customer is None else Errand(parcel, self.rules, 0).eta(parcel.flight)

    def is_chosen(self, parcel: Parcel | None) -> bool:
        """Whether a planner chose its stops."""
        return parcel is not None and parcel.customer is not None and self.policy.picks_flights

    def _window(
        self, parcel: Parcel, eta: Millis, opens: Millis, by: Millis
    ) -> tuple[Millis, Millis]:
        """Later orders push a flight back far more often than forward, so most of it lies ahead."""
        width = round_down(self.rules.settings.window or 0)
        spread = self.rules.route.visits[parcel.flight.from_stop].spread
        before = min(width // 2, max(width // 4, spread))
        opens = max(opens, min(eta - before, by - width))
        return opens, min(by, opens + width)

    def _publish(
        self,
        parcel: Parcel,
        drone: Drone,
        left: Energy,
        swap_at: Millis | None,
        spare: str | None,
        now: Millis,
    ) -> None:
        flight, customer = parcel.flight, parcel.customer
        self.totals.last_landing = max(self.totals.last_landing, flight.land)
        assignment = Assignment(
            now,
            self.truck,
            parcel.id,
            drone.name,
            flight.launch,
            flight.land,
            flight.cost / 1000,
            left / 1000,
            None if flight.from_stop == NO_STOP else flight.from_stop,
            None if flight.to_stop == NO_STOP else flight.to_stop,
            swap_at,
        )
        self.said.append(assignment)
        if spare is not None:
            assignment.spare = spare
        if customer is None or not self.real:
            return
        errand, visits = Errand(parcel, self.rules, 0), self.rules.route.visits
        assignment.eta, assignment.weight = errand.eta(flight), parcel.weight
        assignment.from_place = visits[flight.from_stop].location()
        assignment.place = location_of(customer.place, customer.degrees)
        assignment.to_place = visits[flight.to_stop].location()
        if self.rules.tracked:
            out, home = errand.way_out(flight.from_stop), errand.way_home(flight.to_stop)
            assert out is not None
            assert home is not None
            record = parcel.noted()
            record.told = flight.land
            record.lag = max(0, flight.launch + least_aloft(out, home) - visits[flight.to_stop].at)

    def _retire(self, drone: Drone) -> None:
        """Its last flight is about to be its last no more."""
        parcel = drone.parcel
        if parcel is not None:
            parcel.slot = drone.number
            self.past.add(parcel)
        drone.stranded = False

    def _void(self, parcel: Parcel, drone: Drone, why: Why, now: Millis) -> Drone:
        self.pads.release(parcel.flight)
        drone.flights -= 1
        self.totals.drones -= not drone.flights
        self.totals.assigned -= 1
        self.said.append(events.Revocation(now, self.truck, parcel.id, drone.name, why))
        return drone


def order_of(parcel: Parcel) -> int:
    return parcel.order
