"""One truck's day, and in it a request's whole life. Read it beside the paper's Algorithm 3.

    request --> unrouted --> waiting ---------> booked -----------> launched --> landed
                             ^  |   assignment  |                     | diversion, stranded
                             |  |               | revocation
                             +--|---------------+
                                +--> rejection, cancellation

| Algorithm 3                               | Here                                         |
| Lines 1-3: insert the interval            | `_admit` puts a parcel in `waiting`          |
| Line 4: note its landing                  | `policy.put_back`, once it is booked         |
| Lines 5-9: landings free their idNumbers  | `_assign` calls `policy.land`                |
| Lines 10-12: a launch is due              | `advance`                                    |
| Lines 13-14: its idNumber and binNumber   | `_assign` calls `policy.choose`              |
| Line 15: record its colour                | `_book`                                      |
| Line 16: drop it from the heap            | `waiting.pop` in `advance`                   |

1. The caller feeds events in order of time, and calls `advance` up to just before each.
2. A parcel waits with its flight planned, and is booked `rules.lead` before its launch.
3. The policy decides. Only this file changes a parcel's stage or publishes an event.
4. A booking is published at once. Only a cancel, a grounding, a status or a truck event takes it
   back, and only before the launch. The request then gets a new outcome.
5. Output depends on the events and their times alone, never on how `advance` was sliced.
6. Fitting the day to new rules is a `task`, which `advance` does in slices. Until that is over,
   the day takes no event and is not stored.
"""

from bisect import insort
from collections.abc import Iterator
from typing import Final, Literal, TypeAlias

from sortie import events
from sortie.doubts import Doubts
from sortie.events import Assignment, Output, Request
from sortie.scheduler import misgivings, settings, wording
from sortie.scheduler.admission import Objection, first_flight, has_wishes, parcel_of
from sortie.scheduler.fingerprint import digest, fingerprint, repeats, terms_of
from sortie.scheduler.fleet.bound import Bound
from sortie.scheduler.fleet.drone import Booking, Drone
from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.fleet.rerouting import booked_flight, new_landings
from sortie.scheduler.flights.diversion import Course
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.route import route_of
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.ledger import Ledger
from sortie.scheduler.parcel import NO_STOP, Flight, Parcel
from sortie.scheduler.policies import POLICIES
from sortie.scheduler.policies.variable_size import VariableSize
from sortie.scheduler.queue import Queue
from sortie.scheduler.totals import Standing, Totals
from sortie.scheduler.units import NEVER, Millis

PROMISE_MARGIN: Final = 1_800_000  # From `eta` to `by`, for a request with no `due`.

Why: TypeAlias = Literal["cancelled", "grounded", "rerouted", "status"]
Change: TypeAlias = events.Input


class ConflictError(Exception):
    """An event contradicts the day so far, and has changed nothing."""

    def __init__(
        self, cause: Literal["duplicate_id", "settings", "invalid", "limit"], detail: str
    ) -> None:
        super().__init__(detail)
        self.cause = cause


class Day:
    """Each method that takes `out` adds to it the events that are to be published."""

    def __init__(self, truck: str, rules: Rules, now: Millis, doubts: Doubts) -> None:
        # The facts. They are stored, and bind every later release.
        self.truck = truck
        self.rules = rules
        self.now = now
        self.seen: Ledger[int] = Ledger()  # Each request's id, and its fingerprint.
        self.unrouted = Queue()  # Here a parcel's "launch" is the end of its wait.
        self.waiting = Queue()
        self.rack = Rack()
        self.totals = Totals()
        self.bound = Bound()
        self.real = not settings.REAL_FLIGHT.isdisjoint(rules.named)  # Assignments have an `eta`.
        self.asked_for_drone = False  # Whether a `drone_wanted` awaits its answer.

        self.stored_rules: Rules | None = None  # How it stood when it was last stored.
        self.stored_requests = 0

        # What follows from the facts. `resume` works it out again.
        self._booked: Ledger[Booking] = Ledger()
        self._launches = Queue()  # The parcels of those.
        self._pads = Pads(rules)
        self.policy = POLICIES[rules.settings.policy](rules, self.rack, self.waiting, self._pads)
        self.due: Millis = NEVER  # When `advance` next has work.
        self.task: Iterator[None] | None = None  # A change that is too large for one slice.
        self._said: list[Output] = []  # What that has to publish.
        self._doubts = doubts
        self._vetted: Rules | None = None

    def resume(self, notes: dict[str, int]) -> None:
        """Call once the facts have been filled in. `notes` are those of the last policy."""
        self._hold_recoveries()
        for drone in self.rack.drones:
            if drone.flight is not None and not drone.stranded:
                self.bound.add_landing(drone.flight.land, self.rules, self._chosen(drone))
            for booking in drone.standing():
                self._booked.add(booking.parcel.id, booking)
                self._launches.add(booking.parcel)
                self._pads.hold(booking.parcel.flight)
        for _ in self._new_policy(notes):
            pass
        self._update_due()

    # The way of every request.

    def request(self, event: Request | events.Invalid, now: Millis, out: list[Output]) -> bool:
        """Take in a request. Return False if it has been sent before."""
        name: str = event.id
        if (before := self.seen.get(name)) is not None:
            if not repeats(event, before):
                raise ConflictError("duplicate_id", wording.reused_id(name))
            self.totals.duplicates += 1
            return False
        self.now, rules = now, self.rules
        if not isinstance(event, Request):
            self.seen.add(name, fingerprint(event))
            self.totals.rejected += 1
            out.append(events.Rejection(now, self.truck, name, "invalid", event.detail))
            return True
        terms = terms_of(event)
        self.seen.add(name, digest(terms))
        parcel = parcel_of(terms, self.seen.count, now)
        if has_wishes(terms):
            self.real = True
            misgivings.about_request(event, parcel, rules, self._doubts)
        if self._vetted is not rules:
            self._vetted = rules
            misgivings.about_rules(self.truck, rules, self._doubts)
        if parcel.customer is not None and not rules.route.visits and not rules.promise:
            self.unrouted.add(parcel)
        else:
            self._admit(parcel, event.ts, now, out)
        self._update_due()
        return True

    def advance(self, until: Millis, budget: int, out: list[Output]) -> int:
        """Do what is due up to and including `until`. Return what is left of `budget` steps."""
        while (self.task is not None or self.due <= until) and budget > 0:
            self.now = now = self.due
            if self.task is not None:
                self._carry_on(self.task, out)
            elif self._launches.next_launch <= now:
                self._launch(self._launches.pop())
            elif self.waiting.next_launch - self.rules.lead <= now:
                if not self.policy.last_chance(now):
                    self._assign(self.waiting.pop(), now, out)
            elif self.unrouted.next_launch <= now:
                self._admit(self.unrouted.pop(), now, now, out)
            elif self.policy.next_thought <= now:
                self.policy.think(now)
            else:
                self._ask_for_drone(now, out)
            self._update_due()
            budget -= self.steps()
        return budget

    def _admit(self, parcel: Parcel, asked: Millis, now: Millis, out: list[Output]) -> None:
        """Let a parcel wait with the cheapest flight that is open, or reject it."""
        pads = self._pads if self._pads.matter and not self.policy.picks_flights else None
        flight = first_flight(parcel, self.rules, pads, asked, now)
        if not isinstance(flight, Flight):
            self._reject(parcel, flight, now, out)
            return
        parcel.flight, parcel.cheapest, parcel.slot = flight, flight.cost, None
        self.waiting.add(parcel)
        self.policy.admit(parcel, now)
        if self.rules.promise and not parcel.promised:
            self._answer(parcel, now, out)

    def _answer(self, parcel: Parcel, now: Millis, out: list[Output]) -> None:
        """Promise a parcel that the plan has room for, and reject one that it has not."""
        if parcel.slot is None:
            self.waiting.remove(parcel)
            self._turn_away(parcel, None, now, out)
            return
        eta = self._eta(parcel)
        if eta is None:  # It brought its flight, of which only the end is sure.
            eta = parcel.due = min(parcel.flight.land, NEVER if parcel.due is None else parcel.due)
        elif parcel.due is None:
            parcel.due = eta + PROMISE_MARGIN
        parcel.promised = True
        out.append(events.Acceptance(now, self.truck, parcel.id, eta, parcel.due))

    def _assign(self, parcel: Parcel, now: Millis, out: list[Output]) -> None:
        self.policy.land(parcel.flight.launch)
        drone = self.policy.choose(parcel, now)
        if drone is None:
            self._turn_away(parcel, parcel.flight, now, out)
            return
        self._book(parcel, drone, now, out)
        self.policy.put_back(drone)
        self.policy.booked(parcel, drone, now)

    def _book(self, parcel: Parcel, drone: Drone, now: Millis, out: list[Output]) -> None:
        """Publish an assignment. Whatever the policy, it must be one that the drone can fly."""
        rules, flight, totals = self.rules, parcel.flight, self.totals
        assert drone.free_at <= flight.launch, "a drone is double-booked"
        swap_at = None
        if rules.swap is not None and self.policy.wants_swap(parcel, drone, now):
            assert rules.can_swap(drone.free_at, flight.launch, now), "there is no time for a swap"
            swap_at = flight.launch - rules.swap
            totals.swaps += 1
        if rules.lead or rules.by_offer:
            booking = Booking(parcel, drone.number, swap_at, drone.battery)
            self._booked.add(parcel.id, booking)
            drone.book(booking, rules)
            self._launches.add(parcel)
        else:  # It leaves at once.
            drone.launch_unbooked(parcel, swap_at is not None, rules)
            self.bound.launch(parcel, rules, self._chosen(drone))
        self._pads.hold(flight)
        self._pads.forget(now)
        assert drone.charge >= rules.reserve_of(drone.battery), "a drone lacks the charge"
        self.rack.touch(drone)
        drone.flights += 1
        totals.drones += drone.flights == 1
        totals.assigned += 1
        totals.last_landing = max(totals.last_landing, flight.land)
        assignment = Assignment(
            now,
            self.truck,
            parcel.id,
            drone.name,
            flight.launch,
            flight.land,
            flight.cost / 1000,
            drone.charge / 1000,
            None if flight.from_stop == NO_STOP else flight.from_stop,
            None if flight.to_stop == NO_STOP else flight.to_stop,
            swap_at,
            self._eta(parcel) if self.real else None,
        )
        out.append(assignment)
        if parcel.customer is not None:
            misgivings.about_flight(parcel, rules, drone.battery, self._doubts)

    def _launch(self, parcel: Parcel) -> None:
        drone = self.rack.drones[self._booked.pop(parcel.id).drone]
        drone.launch(parcel)
        self.rack.touch(drone)
        self.bound.launch(parcel, self.rules, self._chosen(drone))

    def _turn_away(
        self, parcel: Parcel, tried: Flight | None, now: Millis, out: list[Output]
    ) -> None:
        """A parcel has left the queue, and there is no drone for it."""
        self.policy.withdraw(parcel, now)
        detail = wording.no_drone(self.policy.shortage(parcel, now), tried, self.rules)
        self._reject(parcel, Objection("no_drone", detail), now, out)

    def _reject(self, parcel: Parcel, objection: Objection, now: Millis, out: list[Output]) -> None:
        reason, detail = objection
        if parcel.promised:
            detail = wording.broken_promise(parcel.due or 0, detail)
        self.totals.rejected += 1
        out.append(events.Rejection(now, self.truck, parcel.id, reason, detail, parcel.promised))

    def end(self, now: Millis, out: list[Output], *, expired: bool = False) -> None:
        self.now = now
        for parcel in self.unrouted.drain():
            self._reject(parcel, Objection("no_route", wording.no_route()), now, out)
        for parcel in self.waiting.drain():
            self._reject(parcel, Objection("ended", wording.ended(parcel.flight)), now, out)
        for parcel in self._launches.drain():  # What is published stands, and counts.
            self._launch(parcel)
        out.append(self.totals.summary(now, self.truck, self.rules, self.bound, expired))

    # A day that does not go to plan.

    def feed(self, event: Change, now: Millis, passed: Millis, out: list[Output]) -> None:
        """Apply any other event. `passed` is the last instant whose landings have happened."""
        if isinstance(event, events.Truck):
            self._change_truck(event, now, passed, out)
        elif isinstance(event, events.Cancel):
            self._cancel(event.id, now, out)
        elif isinstance(event, events.Ground):
            self._ground(event.drone, now, out)
        elif isinstance(event, events.Status):
            self._take_report(event, now, passed, out)
        elif isinstance(event, events.Offer):
            self._take_offer(event, now, out)
        else:
            raise ConflictError("invalid", "this release does not act on such an event yet")
        self.now = now
        self._update_due()

    def _cancel(self, request: str, now: Millis, out: list[Output]) -> None:
        if (parcel := self.unrouted.find(request)) is not None:
            self.unrouted.remove(parcel)
        elif (parcel := self.waiting.find(request)) is not None:
            self.waiting.remove(parcel)
            self.policy.withdraw(parcel, now)
        elif (booking := self._booked.get(request)) is not None:
            drone = self.rack.drones[booking.drone]
            self._revoke(booking.parcel, "cancelled", now, out)
            others = self._disturb(drone, "cancelled", now, out)
            assert not others, "one flight fewer leaves a drone no less time or charge"
        else:
            out.append(wording.refuse_cancel(self.truck, request, self.seen.has(request), now))
            return
        self.totals.cancelled += 1
        out.append(events.Cancellation(now, self.truck, request))

    def _ground(self, name: str, now: Millis, out: list[Output]) -> None:
        drone, names = self.rack.named.get(name), self.rules.settings.drones
        # With no list, any name may yet be a drone's: by an offer, a list or another policy.
        if drone is None and names is not None and name not in names:
            out.append(wording.refuse_ground(self.truck, name, names, now))
            return
        self.rack.ground(name)
        flown = 0 if drone is None else drone.flights - len(drone.standing())
        out.append(events.Grounding(now, self.truck, name, flown))
        if drone is None:
            self.policy.disturbed(name, now)
        revoked = [] if drone is None else self._disturb(drone, "grounded", now, out)
        self.task = self._plan_again(revoked, now)

    def _take_report(
        self, event: events.Status, now: Millis, passed: Millis, out: list[Output]
    ) -> None:
        rules, drone = self.rules, self.rack.named.get(event.drone)
        if drone is None and not self.policy.may_open(event.drone):
            out.append(wording.refuse_status(self.truck, event.drone, now))
            return
        self.real = True
        if drone is None or drone.flight is None:
            self.rack.remember(event, now)
        if drone is None:
            self.policy.disturbed(event.drone, now)
            self.task = self._plan_again([], now)
            return
        if drone.report(event, now, rules):
            self.bound.charge_limits = False
        if drone.may_divert(now) and drone.left < rules.reserve_of(drone.battery):
            self.task = self._refit(rules, "status", now, passed)
        else:
            self.task = self._plan_again(self._disturb(drone, "status", now, out), now)

    def _change_truck(
        self, event: events.Truck, now: Millis, passed: Millis, out: list[Output]
    ) -> None:
        old = self.rules
        promised = old.promise and self.waiting.count > 0
        committed = promised or self.totals.assigned > 0
        merged, named, refused = settings.merge(old.settings, old.named, event, committed)
        if (problem := settings.contradiction(event) or settings.conflict(merged)) is not None:
            raise ConflictError("settings", problem)
        route = old.route if event.stops is None else route_of(event.stops)
        airborne = any(drone.may_divert(passed) for drone in self.rack.drones)
        if (problem := misgivings.stray_stop(old.route, route, airborne)) is not None:
            raise ConflictError("invalid", problem)
        if refused:
            out.append(events.Refusal(now, self.truck, "truck", "too_late", wording.fixed(refused)))
        self.real |= settings.is_real(event)
        rules = Rules(merged, named, route)
        if rules.same_as(old):
            self.rules = rules if named != old.named else old
            return
        if not committed and settings.differ_in_fixed(old.settings, merged):
            # Its drones had only bookings that were revoked.
            self.rack, self.bound = self.rack.emptied(), Bound()
        if self.bound.launched and merged.reserve != old.settings.reserve:
            self.bound.charge_limits = False
        self.asked_for_drone = False  # The figures of the last `drone_wanted` no longer hold.
        self.task = self._refit(rules, "rerouted", now, passed)

    def _refit(self, rules: Rules, why: Why, now: Millis, passed: Millis) -> Iterator[None]:
        """Fit the day to new rules: the drones in the air, then the bookings, then what waits."""
        old, out, parcels = self.rules, self._said, self.waiting.in_order()
        for parcel in parcels:
            self.waiting.remove(parcel)
            yield
        self.rules, self._pads = rules, Pads(rules)
        for drone, flight, course in new_landings(self.rack.drones, old, rules, now, passed):
            self._divert(drone, flight, course, old, out)
            yield
        self._hold_recoveries()
        for drone in self.rack.drones:
            revoked = self._carry_over(drone, old, why, out)
            for parcel in revoked + self._review(drone, why, now, out):
                insort(parcels, parcel, key=_order)
            yield
        yield from self._new_policy(self.policy.notes())
        if rules.promise == old.promise:  # Or each needs an answer.
            parcels = self.policy.readmit(parcels, old.route, now)
        for parcel in self.unrouted.in_order() if rules.route.visits else []:
            self.unrouted.remove(parcel)
            insort(parcels, parcel, key=_order)
            yield
        yield from self._plan_again(parcels, now)

    def _divert(
        self,
        drone: Drone,
        flight: Flight | None,
        course: Course | None,
        old: Rules,
        out: list[Output],
    ) -> None:
        """Give a drone in the air its new landing. With none, it is stranded."""
        rules, bound, parcel, now = self.rules, self.bound, drone.parcel, self.now
        assert parcel is not None
        before, chosen = parcel.flight, self._chosen(drone)
        bound.remove_landing(before.land, rules, chosen)
        if flight is None:
            drone.stranded = True
            self.rack.ground(drone.name)
            detail = wording.stranded(drone.left + before.cost)
            out.append(events.Stranded(now, self.truck, parcel.id, drone.name, detail))
            return
        drone.divert(flight, course)
        bound.add_landing(flight.land, rules, chosen)
        if flight.cost < parcel.cheapest:
            bound.discount(parcel, flight.cost, rules)
        self.totals.last_landing = max(self.totals.last_landing, flight.land)
        stop, cost, left = flight.to_stop, flight.cost / 1000, drone.left / 1000
        if flight != before or rules.route.places[stop] != old.route.places[stop]:
            diversion = now, self.truck, parcel.id, drone.name, flight.land, cost, left, stop
            out.append(events.Diversion(*diversion))

    def _carry_over(self, drone: Drone, old: Rules, why: Why, out: list[Output]) -> list[Parcel]:
        """Keep a drone's bookings whose flights and pads still hold. Revoke and return the rest."""
        revoked = []
        for booking in drone.standing():
            parcel = booking.parcel
            flight = booked_flight(parcel, old, self.rules)
            stands = flight is not None and self._pads.are_free(flight)
            self._pads.hold(parcel.flight)  # To revoke it releases them.
            if flight is not None and stands:
                parcel.flight = flight
            else:
                self._revoke(parcel, why, self.now, out)
                revoked.append(parcel)
        return revoked

    def _disturb(self, drone: Drone, why: Why, now: Millis, out: list[Output]) -> list[Parcel]:
        """Review one drone, and tell the policy. Return the parcels that were revoked."""
        self.policy.recall(drone)
        revoked = self._review(drone, why, now, out)
        self.policy.put_back(drone)
        self.policy.disturbed(drone.name, now)
        return sorted(revoked, key=_order)

    def _review(self, drone: Drone, why: Why, now: Millis, out: list[Output]) -> list[Parcel]:
        revoked, lapsed = drone.review(self.rules, drone.name in self.rack.grounded, now)
        self.rack.touch(drone)
        self.totals.swaps -= lapsed
        for parcel in revoked:
            self._revoke(parcel, why, now, out)
        return revoked

    def _revoke(self, parcel: Parcel, why: Why, now: Millis, out: list[Output]) -> None:
        """Void an assignment that has not launched. Its drone must be reviewed."""
        booking = self._booked.pop(parcel.id)
        drone = self.rack.drones[booking.drone]
        booking.stands = False
        self._launches.remove(parcel)
        self._pads.release(parcel.flight)
        drone.flights -= 1
        self.totals.drones -= not drone.flights
        self.totals.assigned -= 1
        out.append(events.Revocation(now, self.truck, parcel.id, drone.name, why))

    def _plan_again(self, parcels: list[Parcel], now: Millis) -> Iterator[None]:
        """In their order, but promises first. Those that cannot be kept are broken at once."""
        out = self._said
        if self.rules.promise:
            promised = sorted([p for p in parcels if p.promised], key=lambda p: -p.priority)
            parcels = [parcel for parcel in parcels if not parcel.promised]
            for parcel in promised:
                self._admit(parcel, now, now, out)
                yield
        for parcel in self.policy.mend(now):
            self.waiting.remove(parcel)
            self._turn_away(parcel, None, now, out)
            yield
        for parcel in parcels:
            self._admit(parcel, now, now, out)
            yield

    # Drones that are offered one by one (Algorithm 5).

    def _ask_for_drone(self, now: Millis, out: list[Output]) -> None:
        assert isinstance(self.policy, VariableSize)
        self.asked_for_drone = True
        battery, by = self.policy.wanted() / 1000, self.waiting.next_launch - self.rules.lead
        out.append(events.DroneWanted(now, self.truck, self.waiting.count, battery, by))

    def _take_offer(self, offer: events.Offer, now: Millis, out: list[Output]) -> None:
        policy = self.policy
        if not isinstance(policy, VariableSize):
            out.append(wording.refuse_offer(self.truck, offer.drone, self.rules, now))
            return
        parcels = policy.answer(offer, self.truck, now)
        if isinstance(parcels, events.Refusal):
            out.append(parcels)
            # With a full rack, the two sides would ask and decline without end.
            self.asked_for_drone &= parcels.reason == "rack_full"
            return
        drone = policy.open_offered(offer)
        self.bound.largest_offer = max(self.bound.largest_offer, drone.battery)
        for parcel in parcels:
            self.waiting.remove(parcel)
            self._book(parcel, drone, now, out)
            policy.booked(parcel, drone, now)
        policy.put_back(drone)
        self.asked_for_drone = False

    # Bookkeeping.

    def steps(self) -> int:
        """The work of one request, by which slices are sized. A long route adds to it."""
        return self.policy.steps + len(self.rules.route.visits) // 50

    def held(self) -> int:
        """The requests that have no outcome yet."""
        return self.waiting.count + self.unrouted.count

    def standing(self, passed: Millis, unfed: int) -> Standing:
        """Where the truck stands after the instant `passed`, with `unfed` more requests to come."""
        flying, landing = self.bound.airborne(passed, self.rules)
        bound = self.bound.value(self.rules)
        totals, waiting = self.totals, self.held() + unfed
        lowest = self.rack.lowest_charge() if self.real else None
        return Standing(totals.drones, flying, bound, waiting, landing, totals.swaps, lowest)

    def _eta(self, parcel: Parcel) -> Millis | None:
        return None if parcel.customer is None else Errand(parcel, self.rules, 0).eta(parcel.flight)

    def _chosen(self, drone: Drone) -> bool:
        """Whether a planner chose the stops of its last flight."""
        return drone.parcel is not None and self.policy.picks_flights

    def _hold_recoveries(self) -> None:
        for drone in self.rack.drones if self._pads.matter else []:
            if drone.flight is not None and not drone.stranded:
                self._pads.hold_recovery(drone.flight.land)

    def _carry_on(self, task: Iterator[None], out: list[Output]) -> None:
        if next(task, True):
            self.task = None
        out += self._said
        self._said.clear()

    def _new_policy(self, notes: dict[str, int]) -> Iterator[None]:
        rules, rack = self.rules, self.rack
        self.policy = policy = POLICIES[rules.settings.policy](
            rules, rack, self.waiting, self._pads
        )
        for drone in rack.drones:
            policy.add(drone)
            policy.put_back(drone)
            yield
        policy.read_notes(notes)
        policy.resume(self.waiting.in_order(), self.now)

    def _update_due(self) -> None:
        due = min(self._launches.next_launch, self.unrouted.next_launch)
        due = min(due, self.policy.next_thought if self.task is None else self.now)
        if self.waiting.count:
            due = min(due, self.waiting.next_launch - self.rules.lead)
            if self.rules.by_offer and not self.asked_for_drone:
                due = self.now
        elif self.task is None:
            self.asked_for_drone = False
        self.due = max(due, self.now)


def _order(parcel: Parcel) -> int:
    return parcel.order
