"""When to search, for what, and for how long.

1. Effort is earned by arrivals and bookings, and spent in bounded bursts. Making a plan better
   and finding a parcel a place each have a credit of their own.
2. A *rush* begins when a parcel finds no place, or orders come so fast that one soon will. It
   ends when they stop. During one, and while any parcel is benched, the rack is *crowded*: room
   counts for more than drones and energy.
3. Work that no answer waits for is left to `search_on`, which comes between events.
"""

from typing import Any

from sortie.scheduler.parcel import Parcel
from sortie.scheduler.policies.lookahead.demand import Demand
from sortie.scheduler.policies.lookahead.plan import Entry, Plan, urgency
from sortie.scheduler.policies.lookahead.search import Search
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.units import NEVER, Millis


class Planner:
    def __init__(self, plan: Plan[Any], scarce: bool) -> None:
        self.scarce = scarce  # Whether a parcel can fail to get a place, so that all are planned.
        self.loosened = False  # Whether a benched parcel might now fit with no search.
        self._plan = plan
        self._rules = plan.rules
        self._search = Search(plan)
        self._demand = Demand({})
        self._credit = TUNING.head_start
        self._repair_credit = 0
        self._rush = False
        self._untidy = False  # Whether a parcel has come in a rush since `search_on`.

    def notes(self) -> dict[str, int]:
        notes = self._demand.notes()
        notes["credit"], notes["repair_credit"] = self._credit, self._repair_credit
        notes["rush"], notes["dice"] = int(self._rush), self._search.dice.state
        return notes

    def read_notes(self, notes: dict[str, int]) -> None:
        self._demand = Demand(notes)
        self._credit = notes.get("credit", self._credit)
        self._repair_credit = notes.get("repair_credit", 0)
        self._rush = bool(notes.get("rush"))
        self._search.dice.state = notes.get("dice", 1)

    def begin(self, now: Millis, news: bool = True) -> None:
        """Call before all that follows. `news` says that the day has changed."""
        self._rush = self._rush and not self._demand.has_stopped(now)
        self._plan.prepare(
            now, self._demand, self._rush or (self.scarce and bool(self._plan.bench))
        )
        if news:
            self._search.futile = 0

    def count(self, parcel: Parcel, now: Millis) -> bool:
        """Return False if the parcel is only being planned again."""
        if not self._demand.count(parcel, now):
            return False
        earned = self._repair_credit + TUNING.repair_effort
        self._repair_credit = min(earned, TUNING.most_repair_credit)
        return True

    def arrive(self, entry: Entry, is_new: bool) -> None:
        """A parcel that is to be answered gets all its search now, and benches no other."""
        plan, now, demand = self._plan, self._plan.now, self._demand
        if self._is_busy():
            self._crowd()
        if not plan.place(entry, None):
            self._crowd()
            if not self._rules.promise:
                self._displace(entry)
            elif not entry.parcel.promised:
                self._search.fit_all(plan.mark(plan.entries), TUNING.repair_burst)
        if is_new:
            self._untidy = self._rush
            # Within a batch the search would be undone by the next arrival, so it saves up.
            self.improve(0 if now == demand.last_arrival else TUNING.effort)
            demand.last_arrival = now

    def settle(self, entry: Entry) -> None:
        """An entry is about to be booked or rejected, and neither can be undone."""
        plan = self._plan
        if entry in plan.bench and not plan.place(entry, None):
            self._displace(entry)
        if self.scarce and plan.bench:
            self.fill_in()
            self._repair()
        if plan.is_small and not (self._rush or plan.bench):
            while plan.is_on_a_spare(entry) and self._save_a_drone():
                pass
            plan.prepare(plan.now, self._demand, False)
            self._search.improve(TUNING.burst if plan.is_on_a_spare(entry) else 0)
            self._search.reseat(entry)

    def rescue(self) -> None:
        """Find places for as many promises as can be kept, by priority."""
        self.loosened = True
        self.fill_in()
        if self._plan.bench:
            self._plan.throw_caution(True)
            self.loosened = True
            self.fill_in()
            self._search.rescue(TUNING.rescue_burst)
            self.loosened = True
            self.fill_in()
            self._plan.throw_caution(False)

    def wants_to_search(self) -> bool:
        if not self._plan.bench:
            return self._untidy
        return self.loosened or (self._repair_credit > 0 and not self._search.exhausted())

    def search_on(self) -> None:
        self._untidy = False
        if self._plan.bench:
            self.fill_in()
            self._repair()
        else:
            self._search.improve(TUNING.tidy_burst)

    def improve(self, most: int) -> None:
        before = self._plan.effort
        self._credit = min(self._credit + TUNING.effort, TUNING.most_credit)
        self._search.improve(min(most, self._credit))
        self._credit -= self._plan.effort - before

    def fill_in(self) -> None:
        """Give benched parcels the room that has come free, the highest priority first."""
        plan, stop = self._plan, self._plan.effort + TUNING.repair_burst
        benched = sorted(plan.bench, key=urgency) if self.loosened else []
        self.loosened = False
        for entry in benched:
            if plan.effort > stop:
                self.loosened |= len(plan.bench) < len(benched)  # Go on while it helps.
                break
            if entry in plan.bench and not plan.place(entry, None):
                self._displace(entry)

    def _crowd(self) -> None:
        self._rush = True
        self._plan.prepare(self._plan.now, self._demand, True)

    def _is_busy(self) -> bool:
        """Whether the orders so far would take much of the time of a small rack with swaps."""
        rules, demand, now = self._rules, self._demand, self._plan.now
        if rules.swap is None or rules.max_drones > TUNING.small_rack or not demand.is_flowing(now):
            return False
        asked = demand.energy / self._plan.fares.rate + demand.requests * rules.gap
        return asked > TUNING.busy_share * (now - demand.first_arrival) * rules.max_drones

    def _displace(self, entry: Entry) -> None:
        self.loosened |= self._search.displace(entry)

    def _repair(self) -> None:
        plan, before = self._plan, self._plan.effort
        plan.prepare(plan.now, self._demand, True)
        self._search.repair(min(TUNING.repair_burst, self._repair_credit))
        self._repair_credit -= plan.effort - before

    def _save_a_drone(self) -> bool:
        """Try to fly the lightest spare's entries on the other drones.

        With no swaps the detours would take charge from later orders, so none must be expected.
        """
        plan, visits, before = self._plan, self._rules.route.visits, self._plan.effort
        expected = self._demand.expected(plan.now, visits[-1].at) if visits else 0
        entries, spares = plan.lightest_spare()
        if not entries or self._repair_credit <= 0 or (expected and self._rules.swap is None):
            return False
        plan.prepare(plan.now, self._demand, True)
        mark, plan.most_spares = plan.mark(plan.entries), spares
        saved = plan.lift(entries, None) and self._search.fit_all(mark, TUNING.repair_burst)
        if not saved:
            plan.restore(mark)
        plan.most_spares = NEVER
        self._repair_credit -= plan.effort - before
        return saved
