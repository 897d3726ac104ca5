"""One truck's day: which event calls for what, and what is due when.

    desk.py             the facts, and every change of a parcel's stage
    orders.py           request, amend, cancel
    reports.py          ground, unground, status
    flight_reports.py   flight
    tracking.py         arrival, departure, position
    briefing.py         what a tracked truck's driver is told
    refit/              what any change means for the flights that are planned or under way

1. The caller feeds events in order of time, and calls `advance` up to just before each.
2. A parcel waits with its flight planned, and is booked `rules.lead` before its launch.
3. A *step* is one event, or one thing that is due. Nothing of it is published until it is whole.
4. Output depends on the events and their times alone, never on how `advance` was sliced.
5. A large step goes on as a `task`, which `advance` does in slices. Until that is over, the day
   takes no event and is not stored.
"""

from collections.abc import Iterator
from typing import Final

from sortie import events
from sortie.doubts import Doubts
from sortie.events import Output, Request
from sortie.scheduler import flight_reports, orders, reports, settings, tracking, vetting, wording
from sortie.scheduler.admission import Objection
from sortie.scheduler.desk import DOUBTED, ConflictError, Desk
from sortie.scheduler.fleet.bound import Bound
from sortie.scheduler.flights.matching import cut_short, steadied
from sortie.scheduler.flights.route import Route, visits_of
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import NO_STOP, Parcel
from sortie.scheduler.policies.variable_size import VariableSize
from sortie.scheduler.progress import Progress
from sortie.scheduler.refit import Refit
from sortie.scheduler.totals import Standing
from sortie.scheduler.units import NEVER, Millis

_STEPS_FOR_PADS: Final = 4


class Day(Desk):
    """Each method that takes `out` adds to it the events that are to be published."""

    def __init__(self, truck: str, rules: Rules, now: Millis, doubts: Doubts) -> None:
        super().__init__(truck, rules, now, doubts)
        self.due: Millis = NEVER  # When `advance` next has work.
        self.pressing: Millis = NEVER  # When it next has any but improving the plan.
        self.stored_rules: Rules | None = None  # How it stood when it was last stored.
        self.stored_stamps: dict[str, Millis] | None = None
        self.stored_notes: dict[str, int] | None = None
        self.stored_requests = 0
        self._watch: Millis = NEVER  # When a tracked truck's silence matters.
        self._next: Parcel | None = None  # On a tracked truck, the next that may be booked.
        self._vetted: Rules | None = None

    def resume(self, notes: dict[str, int]) -> None:
        """Call once the facts have been filled in. `notes` are those of the last policy."""
        if self.progress is not None:
            self.progress.set_times(self.rules)
        self.bound.follow_landings(self.rack.drones, self.rules, self.policy.picks_flights)
        for drone in self.rack.drones:
            for booking in drone.standing():
                self.booked.add(booking.parcel.id, booking)
                self.launches.add(booking.parcel)
        self.rack.surplus = self.policy.surplus(self.rules)
        for _ in self.new_policy(notes):
            pass
        self._follow_plan()
        self._update_settling()
        self._update_due()
        if self.policy.is_in_need():  # Another release could fly a plan that this one cannot.
            self.due = self.now

    def request(
        self,
        event: Request | events.Invalid,
        now: Millis,
        out: list[Output],
        cancelled: bool = False,
    ) -> bool:
        """Take in a request. Return False if it has been sent before."""
        if self._vetted is not self.rules:
            self._vetted = self.rules
            vetting.about_rules(self.truck, self.rules, self.doubts)
        if self.progress is not None and not self.seen.has(event.id):
            tracking.keep_up(self, self.progress, now, now - 1)
        is_new = orders.take_request(self, event, now, cancelled)
        self._close_step(out)
        return is_new

    def feed(self, event: events.Input, now: Millis, passed: Millis, out: list[Output]) -> None:
        """Apply any other event. `passed` is the last instant whose landings have happened."""
        if isinstance(event, events.Position):
            if not tracking.take_position(self, event, now, passed):
                self.now = now
                return
        elif isinstance(event, events.Arrival | events.Departure):
            if self.progress is not None and self.progress.hold == now == event.ts:
                self.advance(now, NEVER, out)  # A driver may leave as the hold ends.
                passed = now
            tracking.take_stop(self, event, now, passed)
        elif isinstance(event, events.Truck):
            self._change_truck(event, now, passed)
        elif isinstance(event, events.FlightReport):
            flight_reports.take_flight(self, event, now, passed)
        elif isinstance(event, events.Offer):
            self._take_offer(event, now)
        else:
            if self.progress is not None:
                tracking.keep_up(self, self.progress, now, passed)
            if isinstance(event, events.Cancel):
                orders.take_cancel(self, event.id, now)
            elif isinstance(event, events.Amend):
                orders.take_amend(self, event, now)
            elif isinstance(event, events.Status):
                reports.take_status(self, event, now, passed)
            elif isinstance(event, events.Ground | events.Unground):
                reports.take_grounding(self, event, now)
        self.now = now
        self._close_step(out)

    def advance(self, until: Millis, budget: int, out: list[Output]) -> int:
        """Do what is due up to and including `until`. Return what is left of `budget` steps."""
        while (self.task is not None or self.due <= until) and budget > 0:
            self.now = now = self.due
            if self.task is not None:
                if next(self.task, True):
                    self.task = None
            elif self._watch <= now:
                tracking.follow(self, now, now - 1)
            elif self.settles_at <= now:
                self._settle(now)
            elif self.launches.next_launch <= now:
                self.launch(self.launches.pop())
            elif self.progress is not None and self.progress.is_outdated(
                now, self.rules, tracking.ROUGHLY
            ):
                tracking.follow(self, now, now - 1)
            elif self._next_booking() <= now:
                parcel = self._next or self.waiting.first()
                if not self.policy.last_chance(parcel, now):
                    if self.progress is not None:
                        self._follow_plan()
                    self.waiting.remove(parcel)
                    self.assign(parcel, now)
            elif self.unrouted.next_launch <= now:
                self.admit(self.unrouted.pop(), now, now)
            elif self.policy.next_search <= now:
                self.policy.search_on(now)
            elif self.rules.by_offer:
                self._ask_for_drone(now)
            self._close_step(out)
            budget -= self.steps()
        return budget

    def finish(self, out: list[Output]) -> None:
        """No more is to come, so the truck keeps to its latest estimate until all have landed."""
        while self.progress is not None and (self.held() or self.launches.count or self._is_out()):
            report = tracking.as_expected(self, self.progress)
            if report is None:
                break
            now = report.ts + self.progress.standing  # It leaves after that instant's launches.
            if self.due < now:  # That may change how long the truck is held.
                self.advance(self.due, NEVER, out)
            else:
                self.feed(report, now, now - 1, out)
        self.advance(NEVER - 1, NEVER, out)
        self.end(max(self.now, self.totals.last_landing), out)

    def end(self, now: Millis, out: list[Output], *, expired: bool = False) -> None:
        self.now = now
        if self.progress is not None:
            self._stop_following(self.progress, now)
        for parcel in self.unrouted.drain():
            self.reject(parcel, Objection("no_route", wording.no_route()), now)
        for parcel in [*self.waiting.drain(), *self.doubted.values()]:
            self.reject(parcel, Objection("ended", wording.ended(parcel.flight)), now)
        for drone in self.rack.drones:
            if drone.strands_at != NEVER:
                self.strand(drone, now, wording.ended_aloft())
        for parcel in self.launches.drain():  # What is published stands, and counts.
            self.launch(parcel)
        self.said.append(self.totals.summary(now, self.truck, self.rules, self.bound, expired))
        out += self.said

    # A truck event.

    def _change_truck(self, event: events.Truck, now: Millis, passed: Millis) -> None:
        old = self.rules
        if (problem := settings.contradiction(event)) is not None:
            raise ConflictError("settings", problem)
        event = settings.newer_part(event, self.stamps)
        promised = old.promise and self.held() > 0
        committed = promised or self.totals.assigned > 0
        merged, named, refused = settings.merge(old.settings, old.named, event, committed)
        if (problem := settings.conflict(merged)) is not None:
            raise ConflictError("settings", problem)
        timetable = (
            old.timetable if event.stops is None else self._timetable(event, promised, passed)
        )
        if refused:
            self.said.append(
                events.Refusal(now, self.truck, "truck", "too_late", wording.fixed(refused))
            )
        self.real |= settings.is_real(event)
        self.stamps = self.stamps | settings.stamps_of(event, refused, old.timetable, timetable)
        rules = Rules(merged, named, timetable)
        if rules.same_as(old):
            if named != old.named:
                self.rules = old.renamed(named)
            return
        if not committed and settings.differ_in_fixed(old.settings, merged):
            # Its drones had only bookings that were revoked.
            self.rack, self.bound = self.rack.emptied(rules), Bound()
        if self.bound.launched and merged.reserve != old.settings.reserve:
            self.bound.charge_limits = False
        self.asked_for_drone = False  # The figures of the last `drone_wanted` no longer hold.
        self.may_settle = True
        self.task = Refit(self, rules, "rerouted", now, passed).run([])

    def _timetable(self, event: events.Truck, promised: bool, passed: Millis) -> Route:
        old, visits = self.rules.timetable, visits_of(event.stops or [])
        airborne = any(drone.may_divert(passed) for drone in self.rack.drones)
        if (problem := vetting.overlap(self.truck, visits, old, event.ts, self.doubts)) is not None:
            raise ConflictError("invalid", problem)
        visits = cut_short(visits, event.ts)
        if promised or airborne or self.launches.count:
            visits = steadied(visits, old)
        route = Route(visits)
        if (problem := vetting.stray_stop(old, route, airborne)) is not None:
            raise ConflictError("invalid", problem)
        return route

    def _settle(self, now: Millis) -> None:
        """Bad news has waited long enough."""
        if any(drone.strands_at <= now for drone in self.rack.drones):
            self.task = Refit(self, self.rules, "status", now, now - 1).run([])
        else:
            self.task = self.plan_again([], now)

    def _stop_following(self, progress: Progress, now: Millis) -> None:
        """No arrival will be heard any more, and nothing may launch or land without one."""
        for parcel in self.launches.by_launch():
            if parcel.flight.to_stop != NO_STOP and not progress.has_reached(parcel.flight.to_stop):
                self.revoke(parcel, "rerouted", now)
                self.waiting.add(parcel)
        for drone in self.rack.drones:
            flight = drone.flight if drone.may_divert(now - 1) else None
            if flight is not None and not progress.has_reached(flight.to_stop):
                self.strand(drone, now, wording.ended_aloft())

    # Drones that are offered one by one (Algorithm 5).

    def _ask_for_drone(self, now: Millis) -> None:
        assert isinstance(self.policy, VariableSize)
        self.asked_for_drone = True
        battery, by = self.policy.wanted() / 1000, self.waiting.next_launch - self.rules.lead
        self.said.append(events.DroneWanted(now, self.truck, self.waiting.count, battery, by))

    def _take_offer(self, offer: events.Offer, now: Millis) -> None:
        policy = self.policy
        if not isinstance(policy, VariableSize):
            self.said.append(wording.refuse_offer(self.truck, offer.drone, self.rules, now))
            return
        parcels = policy.answer(offer, self.truck, now)
        if isinstance(parcels, events.Refusal):
            self.said.append(parcels)
            # With a full rack, the two sides would ask and decline without end.
            self.asked_for_drone &= parcels.reason == "rack_full"
            return
        drone = policy.open_offered(offer)
        self.bound.largest_offer = max(self.bound.largest_offer, drone.battery)
        for parcel in parcels:
            self.waiting.remove(parcel)
            self.book(parcel, drone, now)
            policy.booked(parcel, drone, now)
        policy.put_back(drone)
        self.asked_for_drone = False

    # Bookkeeping.

    def steps(self) -> int:
        """The work of the last step, by which slices are sized. Long routes and pads add to it."""
        pads = _STEPS_FOR_PADS + self.pads.size() // 200 if self.pads.matter else 0
        return self.policy.take_steps() + len(self.rules.route.visits) // 50 + pads

    def held(self) -> int:
        """The requests that have no outcome yet."""
        return self.waiting.count + self.unrouted.count + len(self.doubted)

    def standing(self, passed: Millis, unfed: int) -> Standing:
        """Where the truck stands after the instant `passed`, with `unfed` more requests to come."""
        totals, progress, rules = self.totals, self.progress, self.rules
        flying, changes_at = self.bound.airborne(passed, rules)
        lateness, silent = None, False
        if progress is not None:
            flights = [
                d.flight for d in self.rack.drones if d.flight is not None and not d.stranded
            ]
            landings = [flight.land for flight in flights if flight.land > passed]
            silent_from = progress.silent_from(rules.timetable)
            flying, changes_at = len(landings), min([NEVER, *landings])
            silent = progress.is_silent(passed, rules.timetable)
            changes_at = min(changes_at, silent_from) if silent_from > passed else changes_at
            lateness = progress.lateness(passed, rules.timetable)
        lowest = self.rack.lowest_charge() if self.real else None
        figures = totals.drones, flying, self.bound.value(rules), self.held() + unfed
        road = lateness, silent, False, 0 if progress is None else progress.held
        parcels = totals.assigned, totals.delivered, totals.failed
        return Standing(*figures, changes_at, totals.swaps, lowest, *road, *parcels)

    def _is_out(self) -> bool:
        return any(drone.may_divert(self.now) for drone in self.rack.drones)

    def _close_step(self, out: list[Output]) -> None:
        if self.task is None and self.rules.promise and self.policy.is_in_need():
            self.task = self.plan_again([], self.now)
        elif self.task is None and self.policy.is_outgrown():
            self.task = self._stop_sequencing()
        if self.task is not None:
            self.due = self.pressing = self.now
            return
        if self.progress is not None:
            self._follow_plan()
            tracking.tell(self, self.progress, self.now)
            self._follow_plan()
        if self.settles_at != NEVER:
            self._update_settling()
        if self.said:
            out += self.said
            self.said.clear()
        self.may_settle = False
        if self.leavers:
            self.leavers.clear()
        self._update_due()

    def _stop_sequencing(self) -> Iterator[None]:
        self.outgrown = True
        yield from self.new_policy({})
        if not self.policy.picks_flights:
            many = f"truck {self.truck!r} has too many drones to plan, and goes on as under pooled"
            self.doubts.note("ignored", "policy", f"{many}: lower max_drones, or split the day")
        self.bound.follow_landings(self.rack.drones, self.rules, self.policy.picks_flights)
        yield from Refit(self, self.rules, "rerouted", self.now, self.now - 1).run([])

    def _follow_plan(self) -> None:
        """A hold that the planner adds or drops moves the landings that are only estimates."""
        for number, parcel, flight in self.policy.take_retimed():
            drone = self.rack.drones[number]
            if drone.parcel is parcel:
                self.divert(drone, flight, drone.course)
            elif self.booked.has(parcel.id):
                self.launches.move(parcel, flight, parcel.slot)
            self.rack.stand(drone, drone.gauge(self.rules))
            self.rack.touch(drone)

    def _update_settling(self) -> None:
        times = [parcel.noted().stamps[DOUBTED] for parcel in self.doubted.values()]
        self.settles_at = min([NEVER, *times, *[drone.strands_at for drone in self.rack.drones]])

    def _next_booking(self) -> Millis:
        if self.progress is None:
            return self.waiting.next_launch - self.rules.lead
        return NEVER if self._next is None else self._next.flight.launch - self.rules.lead

    def _update_due(self) -> None:
        self._watch, self._next = NEVER, None
        if self.progress is not None:
            self._watch = tracking.next_watch(self, self.progress)
            self._next = tracking.next_to_book(self, self.progress)
        due = min(self.launches.next_launch, self.unrouted.next_launch)
        due = min(due, min(self._watch, self.settles_at))
        if self.waiting.count:
            due = min(due, self._next_booking())
            if self.rules.by_offer and not self.asked_for_drone:
                due = self.now
        else:
            self.asked_for_drone = False
        self.pressing = max(due, self.now)
        self.due = min(self.pressing, max(self.policy.next_search, self.now))
