"""A plan is an order of steps. This works out their times, and whether they can be flown.

1. The timeline owns what the steps share: the truck's presence, the pads and the batteries.
2. Each step comes as early as those before it allow. A launch then waits for as long as that
   spares its drone some hovering, and delays nothing.
3. A tracked truck is *held* for steps that outlast a stop's work, which moves all that follows. A
   fixed timetable is a timeline on which no step may move the truck.
4. A launch that lacks the charge is put off until a swap or a charger has given it.

So a delay or a small change needs no new plan: the same order is worked out again.
"""

from sortie.scheduler.fleet.charge import Bay, fresh_charge
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.timeline.steps import Carrier, Step, Trip, place_of
from sortie.scheduler.units import NEVER, Millis


class Timeline:
    def __init__(self, rules: Rules, now: Millis, bay: Bay | None) -> None:
        self.rules = rules
        self.now = now
        self.steps: list[Step] = []  # By stop, and within one as they take the pads.
        self.carriers: list[Carrier] = []
        self.pads_free: list[Millis] = [-NEVER] * rules.settings.pads  # After what is under way.
        self.standing_at = -1  # The stop at which a tracked truck is.
        self.kept_until: Millis = -NEVER  # By steps that are done there.
        self.most_held: Millis = 0
        self.bay = bay
        # What `run` works out, beside each step's times:
        self.holds: dict[int, Millis] = {}  # By stop, in order.
        self.held: Millis = 0
        self.put_off: list[tuple[Step, Millis]] = []  # The launches that it did, and what they had.
        self.effort = 0  # The steps that it has timed, in all.
        swap = rules.swap
        self.always_fresh = (  # Every launch has a swap for the asking.
            swap is not None and bay is None and swap <= min(rules.preparation, rules.notice)
        )

    def trips(self) -> list[Trip]:
        return [step.trip for step in self.steps if not step.launches]

    def add(self, trips: list[Trip]) -> None:
        """In the order that their times have among the others."""
        self.steps += [step for trip in trips for step in trip.steps()]
        self.steps.sort(key=lambda step: place_of(step, self.rules))

    def remove(self, trip: Trip) -> None:
        self.steps = [step for step in self.steps if step.trip is not trip]
        if trip.carrier.last_published is trip:
            others = [t for t in self.trips() if t.published and t.carrier is trip.carrier]
            trip.carrier.last_published = others[-1] if others else None

    def run(self, tries: int) -> Step | None:
        """Time every step, with up to `tries` launches put off. Return one that does not fit."""
        self.put_off = []
        while True:
            self.effort += len(self.steps) + len(self.carriers)
            misfit = self._time_forwards()
            if misfit is not None:
                return misfit
            self._time_backwards()
            misfit, later = self._follow_charge()
            if misfit is None:
                return None
            launch = misfit.trip.launch
            if len(self.put_off) >= tries or not launch.time < later <= launch.ceiling:
                return misfit
            self.put_off.append((launch, launch.put_off))
            launch.put_off = later - launch.shift

    def undo_putting_off(self) -> None:
        for launch, before in reversed(self.put_off):
            launch.put_off = before

    def fit(self) -> list[Trip]:
        """Time every step, and drop the trips that do not fit. One that `stays` always does."""
        dropped: list[Trip] = []
        hurried, excused = set[Step](), set[Step]()
        while (misfit := self.run(len(self.steps))) is not None:
            self.undo_putting_off()
            trip: Trip | None = misfit.trip
            if (misfit.floor == misfit.ceiling or misfit.trip.airborne) and misfit not in hurried:
                hurried.add(misfit)
                if self._hurry(misfit):
                    continue
            if misfit.trip.airborne and misfit.put_off > -NEVER:  # Its tour's time is too late.
                misfit.put_off = -NEVER
                continue
            if misfit.trip.published:
                trip = self._in_the_way(misfit)
            if trip is None:  # Nothing can make way, so it comes as it comes.
                assert misfit not in excused, "a drone has two flights at once"
                excused.add(misfit)
                misfit.ceiling = misfit.trip.limit = self.most_held = NEVER
                continue
            self.remove(trip)
            dropped.append(trip)
        return dropped

    def _hurry(self, step: Step) -> bool:
        """Put the steps at its stop that cannot wait before those that can."""
        here = [n for n, other in enumerate(self.steps) if other.stop == step.stop]
        before = self.steps[here[0] : self.steps.index(step) + 1]
        urgent = [s for s in before if s.trip.airborne or (s is step and not step.trip.published)]
        if step not in urgent or step.launches or step.trip.launch in before:
            return False
        after = urgent + [other for other in before if other not in urgent]
        self.steps[here[0] : here[0] + len(before)] = after
        return after != before

    def _in_the_way(self, step: Step) -> Trip | None:
        """For a published step: the last trip that could have delayed it and has less standing."""
        suspects = [
            other.trip
            for other in self.steps[: self.steps.index(step)]
            if other.stop == step.stop
            or other.stop in self.holds
            or other.trip.carrier is step.trip.carrier
        ]
        planned = [trip for trip in suspects if not trip.published]
        if planned or not step.trip.stays:
            return planned[-1] if planned else step.trip
        booked = [trip for trip in suspects if not trip.stays]
        return booked[-1] if booked else None

    def _time_forwards(self) -> Step | None:
        rules, visits, elastic = self.rules, self.rules.route.visits, self.rules.tracked
        launch_time, recovery_time, gap = rules.launch_time, rules.recovery_time, rules.gap
        for carrier in self.carriers:
            carrier.free_at, carrier.landed, carrier.out = carrier.first_free, -NEVER, None
            carrier.spoken_for = carrier.last_published is not None
        pads, holds = self.pads_free.copy(), dict[int, Millis]()
        self.holds = holds
        stop, shift, hold, ahead = -1, 0, 0, 0
        if self.standing_at >= 0 and self.kept_until > visits[self.standing_at].until:
            holds[self.standing_at] = shift = self.kept_until - visits[self.standing_at].until
        first_launch = last_launch = first_landing = last_landing = 0
        for step in self.steps:
            trip, carrier, pad = step.trip, step.trip.carrier, 0
            if step.stop != stop:
                stop, ahead = step.stop, 0
                shift, hold = (0, shift) if stop == self.standing_at else (shift + hold, 0)
                if stop < len(visits):
                    first_launch, last_launch, first_landing, last_landing = rules.window(
                        visits[stop]
                    )
            for other in range(1, len(pads)):
                if pads[other] < pads[pad]:
                    pad = other
            time = max(step.floor, step.put_off + shift)
            if step.launches:
                if carrier.out is not None or (carrier.spoken_for and not trip.published):
                    return step
                time = max(
                    time, max(carrier.free_at, 0 if trip.published else carrier.unswapped_at)
                )
                if trip.awaits_swap:
                    time = max(time, max(self.now, carrier.landed) + (rules.swap or 0))
                if step.tied:
                    time = max(time, first_launch + shift)
                if launch_time:
                    pads[pad] = time = max(time, pads[pad] + launch_time)
                carrier.out, over = trip, time - shift - last_launch
            else:
                if carrier.out is not (None if trip.airborne else trip):
                    return step if carrier.out is None else carrier.out.launch
                time = max(time, trip.launch.earliest + trip.aloft)
                if step.tied:
                    time = max(time, first_landing + shift)
                if recovery_time:
                    time = max(time, pads[pad])
                    pads[pad] = time + recovery_time
                carrier.out, over = None, time - shift - last_landing
                carrier.landed, carrier.free_at = (
                    time + recovery_time,
                    max(carrier.free_at, time + gap),
                )
                carrier.spoken_for = carrier.spoken_for and trip is not carrier.last_published
                trip.ahead, ahead = ahead, ahead + 1
            if time > step.ceiling:
                return step
            if over > hold and step.tied:
                if not elastic or shift + over > self.most_held:
                    return step
                holds[stop] = hold = over
            step.earliest, step.time, step.pad, step.shift = time, time, pad, shift
            step.pad_free = pads[0] if len(pads) == 1 else min(pads)
        self.held = shift + hold
        return None

    def _time_backwards(self) -> None:
        """Each step's `latest`, and the `time` of each launch."""
        rules, visits = self.rules, self.rules.route.visits
        launch_time, recovery_time = rules.launch_time, rules.recovery_time
        hovers = rules.airframe.hover > 0 or rules.airframe.gale
        needed, taken = [NEVER] * len(self.pads_free), [NEVER] * len(self.pads_free)
        for carrier in self.carriers:
            carrier.next_launch = NEVER
        stop, last_launch, last_landing = -1, 0, 0
        for step in reversed(self.steps):
            trip, pad, latest = step.trip, step.pad, step.ceiling
            if step.stop != stop and step.stop < len(visits):
                stop, window = step.stop, rules.window(visits[step.stop])
                moved = step.shift + (self.holds.get(stop, 0) if self.holds else 0)
                last_launch, last_landing = window[1] + moved, window[3] + moved
            if step.launches:
                if step.tied:
                    latest = min(latest, last_launch)
                if hovers and not (trip.published or trip.by_tour):
                    wanted = min(latest, trip.land.time - trip.aloft)
                    step.time = max(
                        step.earliest, min(wanted, taken[pad]) if launch_time else wanted
                    )
                latest = min(latest, trip.land.latest - trip.aloft)
                if launch_time:
                    latest = min(latest, needed[pad])
                    needed[pad], taken[pad] = latest - launch_time, step.time - launch_time
                trip.carrier.next_launch = latest
            else:
                latest = min(latest, trip.carrier.next_launch - rules.gap)
                if step.tied:
                    latest = min(latest, last_landing)
                if recovery_time:
                    needed[pad] = latest = min(latest, needed[pad] - recovery_time)
                    taken[pad] = step.time
            step.latest = latest
            step.pad_needed = needed[0] if len(needed) == 1 else max(needed)

    def _follow_charge(self) -> tuple[Step | None, Millis]:
        """A step whose trip lacks the charge, and the launch that would have it."""
        rules, visits = self.rules, self.rules.route.visits
        for step in self.steps:
            trip, airframe = step.trip, step.trip.airframe
            if step.launches or airframe is None:
                continue
            aloft, allowance = step.time - trip.launch.time, 0
            if rules.margin:
                visit = visits[step.stop]
                late = visit.late - (0 if trip.airborne else visits[trip.from_stop].late)
                after = step.time - step.shift - visit.at
                allowance = rules.allowance(late, after, trip.ahead * rules.recovery_time)
            trip.cost = airframe.cost(trip.beyond_hovering, aloft)
            trip.need = trip.cost + allowance
            if (
                trip.need > trip.limit
                or trip.cost > trip.most_cost
                or (airframe.gale and aloft > trip.aloft and trip.limit != NEVER)
            ):
                most = min(trip.most_cost, trip.limit - allowance)
                longest = (
                    trip.aloft if airframe.gale else airframe.longest(trip.beyond_hovering, most)
                )
                later = step.time - longest
                return step, later if later <= trip.launch.latest else NEVER
        return (None, 0) if self.always_fresh else self.follow_batteries(None)

    def follow_batteries(self, unswapped: Trip | None) -> tuple[Step | None, Millis]:
        """The same, from flight to flight. It decides each trip's swap, but for one."""
        rules, now, bay = self.rules, self.now, None if self.bay is None else self.bay.copy()
        for carrier in self.carriers:
            carrier.running = gauge = carrier.gauge.copy()
            if (last := carrier.last_published) is not None:
                gauge.charge -= last.need - last.parcel.flight.cost
                gauge.since = last.land.time + rules.recovery_time
                gauge.free_at = max(carrier.first_free, last.land.time + rules.gap)
        launches = [step for step in self.steps if step.launches and not step.trip.published]
        if bay is not None:
            launches.sort(key=lambda step: (step.time, step.trip.parcel.order))
        for step in launches:
            trip, gauge, launch = step.trip, step.trip.carrier.running, step.time
            need, swap_at = trip.need + rules.reserve, launch - (rules.swap or 0)
            trip.swaps = trip is not unswapped and rules.can_swap(gauge.free_at, launch, now)
            if trip.swaps and bay is not None:
                fresh = fresh_charge(bay, swap_at, rules)
                # A spare that is full gains nothing on the charger, where this battery would.
                wanted = gauge.charge < need or (rules.charge_rate > 0 and fresh == rules.battery)
                trip.swaps = wanted and fresh > gauge.charge and fresh >= need
            if trip.swaps:
                gauge.swap(swap_at, bay, rules)
            if gauge.at(launch, rules) < need:
                return step, gauge.first_with(need, now, bay, rules)
            gauge.fly(launch, trip.land.time, trip.need, rules)
        return None, 0
