"""The audit's checks of one flight or one answer against the facts of its day."""

from math import ceil, inf

from tests.scheduler import airspace, rulebook
from tests.scheduler.day_facts import Facts
from tests.scheduler.models import Interval
from tests.scheduler.optimum import fewest_drones
from tests.scheduler.physics import NOISE, spot, thousandths

BRUTE_FORCE = 8  # The most flights in a day whose optimum is worked out.


class Checks(Facts):
    def _check_booking(self, flight, output):
        self.books[flight.drone].check(self.truck, flight.launch - 1)
        self._check_left(flight, output)
        if flight.swap_at is not None:
            assert ("spare" in output) == (self.truck.spares is not None), "a spare is not named"
        if "spare" in output:
            self.bay.check(output["spare"], flight.swap_at)
        if self.truck.uses_pads:
            airspace.check_pads(flight, self._unfinished(), self.truck, self.now, flight.launch - 1)

    def _check_planned(self, flight, output, has_moved):
        truck, request = self.truck, flight.request
        start, end = truck.stops[output["from_stop"]], truck.stops[output["to_stop"]]
        fault, cost = truck.judge(request, start, flight.launch, end, flight.land)
        assert fault is None, fault
        assert truck.rounds_to(cost, flight.cost), "a flight states a wrong cost"
        tour = request.get("planned")
        if tour is not None:
            self._check_tour(flight, tour, output)
        elif truck.policy != "lookahead" and not truck.uses_pads and not has_moved:
            least = truck.cheapest(request, flight.launch).cost
            assert truck.rounds_to(least, flight.cost), "a cheaper flight is open"
        assert ("eta" in output) == self._real, "eta is missing, or extra"
        eta = flight.launch + ceil(truck.eta(request, start, 0) - NOISE)
        assert output.get("eta", eta) == eta, "a flight states a wrong eta"
        flight.origin, flight.target = spot(start), spot(end)
        if self._real and ("place" in output or not self.placeless):
            places = [spot(output[name]) for name in ("from_place", "place", "to_place")]
            assert places == [flight.origin, spot(request), flight.target], "a place is wrong"
            assert output.get("weight") == request.get("weight"), "a flight states a wrong weight"

    def _check_tour(self, flight, tour, output):
        """Where nothing has changed or could be in its way, it flies just so if it can."""
        truck, request, stops = self.truck, flight.request, self.truck.stops
        untouched = self._history[-1][0] < request["ts"] and not self._amended[request["id"]]
        crowded = truck.uses_pads or truck.rack < inf or truck.by_offer or flight.stamps
        if untouched and not crowded and tour["from_stop"] <= tour["to_stop"] < len(stops):
            start, end = stops[tour["from_stop"]], stops[tour["to_stop"]]
            fault, cost = truck.judge(request, start, tour["launch"], end, tour["land"])
            own = tour | {"cost": inf if fault else (cost + truck.rounding + 1) / 1000}
            first = max(request["ts"] + truck.notice, request.get("loaded", 0) + truck.launch_time)
            if (
                not fault
                and tour["launch"] >= first
                and self._affords(thousandths(own["cost"]), truck)
            ):
                assert all(output[name] == tour[name] for name in tour), "a tour is not kept to"

    def _check_parcel(self, flight):
        """Before it leaves."""
        truck, request, others = self.truck, flight.request, self.books[flight.drone].flights
        assert all(f.doubted_until == inf for f in others), "a drone with no landing is booked"
        for earlier in self._attempts(request["id"])[:-1]:
            aboard = earlier.land + truck.recovery_time + truck.launch_time <= flight.launch
            assert aboard or earlier.stranded, "a parcel is not aboard"
        if "launch" in request:
            asked = (request["launch"], request["land"], thousandths(request["cost"]))
            flown = flight.launch, flight.land, flight.cost
            assert flown == asked, "it is not the flight that was asked for"

    def _check_left(self, flight, output, flights=None):
        book = self.books[flight.drone]
        off = book.charge(flight.launch, flights) - thousandths(output["battery_left"])
        assert -book.doubt <= off <= (inf if book.vague else book.doubt), (
            "a flight states a wrong battery_left"
        )

    def _check_landing(self, flight, passed):
        """With `settle`, a drone in the air may be without one for a while."""
        if not (flight.may_divert(passed) or (flight.target and not flight.has_left(passed))):
            return
        book = self.books[flight.drone]
        try:
            airspace.check_on_route(flight, self.truck, passed)
            if flight.land > self.now:
                assert book.charge(flight.launch) >= -book.doubt, "a drone runs flat unnoticed"
            if self._settles and self.truck.uses_pads and flight.has_left(passed):
                aloft = [each for each in self._unfinished() if each.has_left(passed)]
                airspace.check_pads(flight, aloft, self.truck, self.now, passed)
        except AssertionError:
            until = min(flight.doubted_until, flight.land, max(self._settles, default=0))
            if until <= self.now or not flight.has_left(passed):
                raise
            flight.doubted_until = until
        else:
            flight.doubted_until = inf

    def _check_distress(self):
        for flight, enough, passed, fault in self._in_distress:
            aloft = [f for f in self._unfinished() if f.has_left(passed)]
            if any(f.vague or self.books[f.drone].vague for f in aloft):
                continue
            least = airspace.least_landing_cost(flight, self._unfinished(), self.truck, passed)
            assert least + self.truck.rounding > enough + NOISE, fault
            if flight.stranded and self.truck.recovery_time:
                charges = {f: self._took_off_with(f) for f in aloft if f.may_divert(passed)}
                for other in charges:
                    other.follow(self.truck, self.now)
                charges[flight] = enough
                assert not airspace.all_can_land(charges, aloft, self.truck, self.now), fault
        self._in_distress = []

    def _check_shortage(self, request, detail):
        truck = self.truck
        if truck.by_offer or (truck.uses_pads and "pads" in detail):
            return
        if truck.policy == "lookahead":  # It may keep an idle drone for other parcels.
            assert truck.rack < inf or truck.uses_pads, "the rack has room"
            return
        known = self.books.keys() | self.grounded | self._reports.keys()
        assert len(known) >= truck.rack, "the rack has room"
        for name in self.books.keys() - self.grounded if "launch" in request else ():
            cost = thousandths(request["cost"])
            assert not self.books[name].could_fly(request["launch"], cost, truck), "a drone is idle"

    def _check_refusal(self, event, passed, reason):
        """Of an event that would otherwise have had no answer."""
        name = event.get("id")
        if event["type"] == "flight":
            flight, _ = self._subject_of(event, passed)
            flew = flight is not None and event["state"] == "scrubbed" and flight.has_flown()
            assert flew or name not in self.flights, "a report is ignored"
        elif event["type"] == "status":
            drone = event["drone"]
            assert drone not in (*self.books, *(self.truck.names or ())), "a report is ignored"
        elif name in self.requests and self._may_amend(name, passed) and reason != "no_drone":
            changes = rulebook.newer_terms(event, self._amended[name])
            terms = rulebook.amended(self._terms[name], changes)
            sound = terms.get("earliest", 0) <= terms.get("due", inf)
            assert not (sound and self._flyable(terms, self.truck)), "a sound amend is refused"

    def _fewest_drones(self, books):
        """No more than were used, and for a small day the optimum for the same flights."""
        if not 0 < len(self.flights) <= BRUTE_FORCE or any(self._heard.values()):
            return len(books)
        truck, battery = self.truck, max(book.battery for book in books)
        usable = battery - min(each.reserve(battery) for each in self._flown_under)
        flown = [
            Interval(f.launch, f.land, min(f.cost, f.planned_cost)) for f in self.flights.values()
        ]
        if truck.charge_rate or any(book.recharged for book in books):
            usable = sum(flight.cost for flight in flown)
        return min(len(books), fewest_drones(flown, usable, turnaround=truck.gap, swap=truck.swap))
