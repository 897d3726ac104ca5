"""One truck's day, as a state machine.

1. The caller feeds events in order of time, and calls `advance` up to just before each.
2. A request waits with its flight planned, and is booked `lead` before its launch.
3. A booking is published at once. Only a cancel, a grounding or a new route takes it back,
   and only before the launch. The request then gets a new outcome.
4. Output depends on the events and their times alone, never on how `advance` was sliced.
"""

from typing import Final, Literal, NamedTuple
from zlib import crc32

import msgspec
from msgspec import Struct

from sortie import events
from sortie.events import Output, Reason, Settings
from sortie.scheduler.bound import Bound
from sortie.scheduler.dispatch import Dispatch, Totals
from sortie.scheduler.fleet import Fleet
from sortie.scheduler.model import Drone, Flight, Job, Point
from sortie.scheduler.offers import answer_offer
from sortie.scheduler.policies import POLICIES, conflict
from sortie.scheduler.policies.base import Planner
from sortie.scheduler.policies.variable_size import VariableSize
from sortie.scheduler.queue import Queue
from sortie.scheduler.route import point_of
from sortie.scheduler.rules import Rules, Unflyable
from sortie.scheduler.units import NEVER, figure, round_up

# Published assignments rest on these, so they cannot change once there is a drone.
FIXED_SETTINGS: Final = ("policy", "battery", "turnaround", "notice", "swap")

_UNPLANNED: Final = Flight(0, 0, 0)
_pack: Final = msgspec.msgpack.Encoder().encode


class ConflictError(Exception):
    """An event contradicts the day so far, and has changed nothing."""

    def __init__(self, cause: Literal["duplicate_id", "settings", "limit"], detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


class Standing(NamedTuple):
    """Where a truck stands, for the gauges."""

    drones: int = 0
    in_flight: int = 0
    lower_bound: int = 0
    waiting: int = 0
    next_landing: int = NEVER


class SavedDay(Struct, array_like=True):
    settings: Settings
    times: list[int] = []
    points: list[Point] = []
    now: int = 0
    last_landing: int = 0
    seen: dict[str, int] = {}
    waiting: list[Job] = []
    drones: list[Drone] = []
    grounded: list[str] = []
    bound: Bound = msgspec.field(default_factory=Bound)
    totals: Totals = msgspec.field(default_factory=Totals)
    want: Literal["no", "due", "sent"] = "no"
    plan: bytes | None = None


class Day:
    def __init__(self, truck: str, saved: SavedDay) -> None:
        self.truck = truck
        self.now = saved.now
        self.last_landing = saved.last_landing
        self.seen = saved.seen  # Each request's id, and a checksum of its content.
        self.totals = saved.totals
        self.due = NEVER  # When `advance` next has work.
        self._bound = saved.bound
        self._want = saved.want  # Whether a `drone_wanted` event is owed, or awaits its answer.
        self._rules = Rules(saved.settings, saved.times, saved.points)
        self._queue = Queue(saved.waiting)
        self._equip(saved.drones, set(saved.grounded))
        if self._planner is not None and saved.plan is not None:
            self._planner.load(saved.plan)
        self._update_due()

    def save(self) -> SavedDay:
        """A view of the day, to be encoded before the day changes again."""
        return SavedDay(
            self._rules.settings,
            self._rules.route.times,
            self._rules.route.points,
            self.now,
            self.last_landing,
            self.seen,
            list(self._queue.jobs.values()),
            self._fleet.drones,
            sorted(self._fleet.grounded),
            self._bound,
            self.totals,
            self._want,
            None if self._planner is None else self._planner.save(),
        )

    @property
    def waiting(self) -> int:
        return len(self._queue.jobs)

    @property
    def size(self) -> int:
        return len(self.seen) + len(self._fleet.drones) + len(self._rules.route.times)

    @property
    def last_stop(self) -> int:
        return self._rules.route.times[-1] if self._rules.route.times else 0

    def standing(self, passed: int, unfed: int) -> Standing:
        """Where the truck stands after the instant `passed`, with `unfed` more requests to come."""
        flying, landing = self._bound.airborne(passed, self._rules)
        bound = self._bound.value(self._rules)
        return Standing(self.totals.drones, flying, bound, self.waiting + unfed, landing)

    def advance(self, until: int, budget: int, out: list[Output]) -> int:
        """Do what is due up to and including `until`. Return what is left of `budget` steps."""
        queue, dispatch = self._queue, self._dispatch
        while self.due <= until and budget > 0:
            self.now = now = self.due
            if dispatch.launches.next_launch <= now:
                dispatch.launch_next()
            elif queue.next_launch - self._rules.lead <= now:
                self._book(queue.pop(), now, out)
            else:
                self._ask_for_drone(out)
            self._update_due()
            budget -= self.steps
        return budget

    def request(self, event: events.Request | events.Invalid, now: int, out: list[Output]) -> bool:
        """Take in a request. Return False if it has been sent before."""
        flight = None
        if isinstance(event, events.Invalid):
            content = crc32(event.detail.encode())
        elif event.launch is not None and event.land is not None and event.cost is not None:
            flight = Flight(event.launch, event.land, round_up(event.cost))
            content = crc32(_pack((flight, event.weight)))
        else:
            content = crc32(
                _pack((event.x, event.y, event.lat, event.lon, event.due, event.weight))
            )
        if event.id in self.seen:
            if self.seen[event.id] != content:
                detail = f"request {event.id!r} was sent before with other content: use a new id"
                raise ConflictError("duplicate_id", detail)
            self.totals.duplicates += 1
            return False
        self.seen[event.id] = content
        self.now = now
        if isinstance(event, events.Invalid):
            self._reject(event.id, "invalid", event.detail, out)
        elif flight is not None:
            self._admit(Job(event.id, len(self.seen), flight, flight.cost, event.weight), out)
        else:
            place = point_of(event)
            job = Job(event.id, len(self.seen), _UNPLANNED, 0, event.weight, place, event.due)
            self._plan(job, event.ts, out)
        self._update_due()
        return True

    def feed(
        self,
        event: events.Truck | events.Cancel | events.Offer | events.Ground,
        now: int,
        passed: int,
        out: list[Output],
    ) -> None:
        """Apply any other event. `passed` is the last instant whose landings have happened."""
        self.now = now
        match event:
            case events.Truck():
                self._change_truck(event, passed, out)
            case events.Cancel():
                self._cancel(event.id, out)
            case events.Ground():
                self._ground(event.drone, out)
            case events.Offer():
                self._offer(event, out)
        self._update_due()

    def end(self, now: int, out: list[Output], *, expired: bool = False) -> None:
        self.now = now
        while self._queue.jobs:
            job = self._queue.pop()
            detail = f"the day ended before the launch at {job.flight.launch}"
            self._reject(job.id, "ended", detail, out)
        while self._dispatch.loading:  # What is published stands, and counts.
            self._dispatch.launch_next()
        rules, totals = self._rules, self.totals
        out.append(
            events.Summary(
                ts=now,
                truck=self.truck,
                policy=rules.settings.policy,
                drones=totals.drones,
                lower_bound=self._bound.value(rules),
                assigned=totals.assigned,
                rejected=totals.rejected,
                cancelled=totals.cancelled,
                duplicates=totals.duplicates,
                batteries=None if rules.swap is None else totals.drones + totals.swaps,
                expired=expired,
            )
        )

    def _equip(self, drones: list[Drone], grounded: set[str]) -> None:
        policy = POLICIES[self._rules.settings.policy](self._rules, drones, self._queue)
        self.steps = policy.steps
        self._planner = policy if isinstance(policy, Planner) else None
        self._by_offer = isinstance(policy, VariableSize)
        self._fleet = Fleet(policy, grounded)
        self._dispatch = Dispatch(self.truck, self._fleet, self._bound, self.totals)

    def _update_due(self) -> None:
        due = self._queue.next_launch
        if due != NEVER:
            due -= self._rules.lead
        if self._dispatch.launches.next_launch < due:
            due = self._dispatch.launches.next_launch
        if self._by_offer:
            if not self._queue.jobs:
                self._want = "no"
            elif self._want != "sent":
                self._want, due = "due", self.now
        self.due = due if due > self.now else self.now

    def _plan(self, job: Job, asked: int, out: list[Output]) -> None:
        """Admit a job with the cheapest flight that is open now."""
        if job.place is not None:
            flight = self._rules.flight_to(job.place, job.due, asked, self.now)
            if isinstance(flight, Unflyable):
                self._reject(job.id, *flight, out)
                return
            job = Job(job.id, job.order, flight, flight.cost, job.weight, job.place, job.due)
        self._admit(job, out)

    def _admit(self, job: Job, out: list[Output]) -> None:
        objection = self._rules.objection(job.flight, job.weight, self.now)
        if objection is not None:
            self._reject(job.id, *objection, out)
            return
        self._queue.add(job)
        if self._planner is not None:
            self._planner.admit(job, self.now)

    def _withdraw(self, job: Job) -> None:
        self._queue.remove(job)
        if self._planner is not None:
            self._planner.withdraw(job)

    def _reject(self, request: str, reason: Reason, detail: str, out: list[Output]) -> None:
        self.totals.rejected += 1
        out.append(events.Rejection(self.now, self.truck, request, reason, detail))

    def _book(self, job: Job, now: int, out: list[Output]) -> None:
        drone, flight = self._fleet.find(job, now), job.flight
        if drone is None:
            if self._planner is not None:
                self._planner.withdraw(job)
            none = "no offered drone" if self._by_offer else f"none of {self._rules.rack} drones"
            detail = f"{none} can fly {figure(flight.cost)} at {flight.launch}"
            self._reject(job.id, "no_drone", detail, out)
            return
        out.append(self._dispatch.book(job, drone, now, at_launch=not self._rules.lead))
        self._fleet.put_back(drone)
        if flight.land > self.last_landing:
            self.last_landing = flight.land
        if self._planner is not None:
            self._planner.booked(job, drone, now)

    def _ask_for_drone(self, out: list[Output]) -> None:
        assert isinstance(self._planner, VariableSize)
        self._want = "sent"
        battery, by = self._planner.wanted() / 1000, self._queue.next_launch - self._rules.lead
        out.append(events.DroneWanted(self.now, self.truck, self.waiting, battery, by))

    def _offer(self, offer: events.Offer, out: list[Output]) -> None:
        self._want = "no"
        answer = answer_offer(offer, self.truck, self._fleet, self.now)
        if isinstance(answer, events.Refusal):
            out.append(answer)
            return
        drone, jobs = answer
        self._bound.largest_offer = max(self._bound.largest_offer, drone.charge)
        for job in jobs:
            self._queue.remove(job)
            out.append(self._dispatch.book(job, drone, self.now, at_launch=False))
        self._fleet.put_back(drone)
        self.last_landing = max(self.last_landing, jobs[-1].flight.land)

    def _cancel(self, request: str, out: list[Output]) -> None:
        if (job := self._queue.jobs.get(request)) is not None:
            self._withdraw(job)
        elif (trip := self._dispatch.loading.get(request)) is not None:
            drone = self._fleet.drones[trip.drone]
            self._dispatch.revoke(trip)
            self._disturb(
                drone, [trip.job, *self._dispatch.review(drone, self.now)], "cancelled", out
            )
        else:
            known = request in self.seen
            detail = "it is already launched, rejected or cancelled" if known else "no such request"
            reason: Literal["too_late", "unknown"] = "too_late" if known else "unknown"
            out.append(events.Refusal(self.now, self.truck, "cancel", reason, detail, request))
            return
        self.totals.cancelled += 1
        out.append(events.Cancellation(self.now, self.truck, request))

    def _ground(self, name: str, out: list[Output]) -> None:
        self._fleet.grounded.add(name)
        drone = self._fleet.named.get(name)
        revoked = [] if drone is None else self._dispatch.review(drone, self.now)
        out.append(events.Grounding(self.now, self.truck, name, drone.flights if drone else 0))
        if drone is not None:
            self._disturb(drone, revoked, "grounded", out)
        for job in revoked:
            self._plan(job, self.now, out)

    def _disturb(
        self,
        drone: Drone,
        revoked: list[Job],
        reason: Literal["cancelled", "grounded", "rerouted"],
        out: list[Output],
    ) -> None:
        out += [events.Revocation(self.now, self.truck, j.id, drone.name, reason) for j in revoked]
        if self._planner is not None:
            self._planner.disturbed(drone, self.now)

    def _change_truck(self, event: events.Truck, passed: int, out: list[Output]) -> None:
        old, settings = self._rules.route, self._merge(event, out)
        times, points = old.times, old.points
        if event.stops is not None:
            times, points = [stop.at for stop in event.stops], list(map(point_of, event.stops))
        if (settings, times, points) == (self._rules.settings, old.times, old.points):
            return
        jobs = list(self._queue.jobs.values())
        for job in jobs:
            self._withdraw(job)
        self._rules = self._fleet.policy.rules = Rules(settings, times, points)
        if not self._fleet.drones:
            self._equip([], self._fleet.grounded)
        for drone in self._fleet.drones:
            revoked = self._dispatch.reroute(drone, old, self.now, passed, out)
            if revoked is not None:
                self.last_landing = max(self.last_landing, drone.free_at - self._rules.turnaround)
                self._disturb(drone, revoked, "rerouted", out)
                jobs += revoked
        for job in sorted(jobs, key=lambda job: job.order):
            self._plan(job, self.now, out)

    def _merge(self, event: events.Truck, out: list[Output]) -> Settings:
        current = self._rules.settings
        changes = {
            name: value
            for name in Settings.__struct_fields__
            if (value := getattr(event, name)) not in (None, getattr(current, name))
        }
        fixed = [name for name in FIXED_SETTINGS if name in changes and self._fleet.drones]
        settings = msgspec.structs.replace(
            current, **{name: value for name, value in changes.items() if name not in fixed}
        )
        if (problem := conflict(settings)) is not None:
            raise ConflictError("settings", problem)
        if fixed:
            detail = f"{', '.join(fixed)} cannot change once a drone is booked; the rest applies"
            out.append(events.Refusal(self.now, self.truck, "truck", "too_late", detail))
        return settings
