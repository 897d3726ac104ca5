"""The audit of one day: each output is judged as it comes, and the whole after each change.

It builds on `day_facts`, `day_checks` and `day_input`, in that order.
"""

from collections import Counter
from math import inf

from tests.scheduler import hindsight
from tests.scheduler.day_input import Intake
from tests.scheduler.logbook import Entry
from tests.scheduler.physics import spot, thousandths

PROMISE_MARGIN = 1_800_000


class DayAudit(Intake):
    def read(self, output, passed):
        self._move_to(output["ts"])
        kind, unanswered = output["type"], self._unanswered
        if kind == "refusal" and unanswered and unanswered[0]["type"] == output["event"]:
            self._unanswered = None
            self._check_refusal(*unanswered, output["reason"])
        self._accept()
        if kind not in ("revocation", "diversion", "stranded") and not self._follows_its_revocation(
            output
        ):
            self._catch_up()
        getattr(self, f"_on_{kind}")(output, passed)
        self._revoked = self._revoked if kind == "revocation" else None

    def _on_acceptance(self, output, passed):
        name, eta, by = output["request"], output["eta"], output["by"]
        request, window = self._terms[name], self.truck.fields["window"]
        assert self.truck.promise, "a promise that nobody asked for"
        is_amended = name in self.flights and "amended" in self._amended[name]
        assert name not in self.promises, "a second answer"
        assert name not in self.outcomes or is_amended, "a second answer"
        assert ("from" in output) == (window is not None), "a window is missing, or extra"
        assert by <= request.get("due", inf), "a promise is for after its due time"
        assert max(self.now, request.get("launch", 0)) <= eta <= by, "a promise cannot be kept"
        if "launch" not in request:
            assert eta >= request.get("earliest", 0), "a flight misses its window"
            assert by == request.get("due", eta + PROMISE_MARGIN) or window is not None
        self.promises[name] = {"due": by}
        if window is not None:
            opens = output["from"]
            assert by - thousandths(window) <= opens <= eta, "a window is too wide, or has passed"
            assert "launch" in request or opens >= request.get("earliest", 0), "a window is early"
            self.promises[name]["earliest"] = opens
        if is_amended:
            self.flights[name].request = request | self.promises[name]

    def _on_assignment(self, output, passed):
        name, drone, launch = output["request"], output["drone"], output["launch"]
        truck = self.truck
        request, cost = self._decide(name, "assigned"), thousandths(output["cost"])
        assert name in self.promises or not truck.promise, "a request is not answered at once"
        request = request | self.promises.get(name, {})
        flight = Entry(
            request, drone, launch, output["land"], cost, output.get("swap_at"), cost, self.now
        )
        flight.stamps = self._heard[name]
        old = self._revoked if self._follows_its_revocation(output) else None
        if old is not None and launch - self.now < truck.notice:
            flight.noticed = old.noticed
            rushed = launch != old.launch and launch - self.now < truck.launch_time
            assert not rushed, "the crew has too little notice"
        assert drone not in self.grounded, "a grounded drone flies"
        assert truck.names is None or drone in truck.names, "a drone is not of the rack"
        assert request.get("weight", 0) <= truck.heaviest, "a parcel is too heavy"
        assert launch - flight.noticed >= truck.notice, "the crew has too little notice"
        assert truck.by_offer or launch - self.now <= max(truck.notice, truck.swap or 0)
        if "launch" not in request:
            self._check_planned(flight, output, old is not None)
        if drone not in self.books and drone not in self._reports:
            assert len(self.books) < truck.rack, "the rack is overfull"
        book = self._book(drone)
        assert len(self.books) <= self._largest_rack, "the rack is overfull"
        if flight.swap_at is not None:
            assert self.now <= flight.swap_at == launch - truck.swap, "a swap is in the past"
            short = book.charge(launch) - book.doubt < cost + truck.reserve(book.battery)
            assert short or old or book.vague or truck.policy == "lookahead", "a swap is needless"
            if "spare" in output and self.bay.vague and old is None:
                self.bay.make_way(output["spare"], flight.swap_at)
            book.swaps[flight.swap_at] = output.get("spare")
        book.add(flight)
        self.flights[name] = flight
        self._check_parcel(flight)
        if old is None:
            self._check_booking(flight, output)
        else:  # A swap that has not begun moves with its flight.
            moves = flight.swap_at is not None and (old.swap_at or 0) >= self.now
            old_swap = old.swap_at if moves and old.swap_at is not None else inf
            self._moved.append((flight, output, old_swap, old.launch))

    def _on_rejection(self, output, passed):
        name, reason = output["request"], output["reason"]
        if reason == "no_route":
            assert self.now == self._unrouted.get(name, self.now) or self._upset_at == self.now
        request = self._decide(name, "rejected")
        promised = name in self.promises
        assert output.get("broken_promise", False) == promised, "a broken promise is mislabelled"
        if promised:
            assert self._upset_at == self.now, "a promise is broken without a cause"
            assert not self._patient or self._is_settled(), "bad news does not wait"
            request = request | self.promises[name]
        if reason == "no_drone":
            self._check_shortage(request, output["detail"])
        elif reason not in ("ended", "invalid"):
            flyable = (self._flyable(request, truck) for truck in self._recent_trucks())
            assert not all(flyable), "a request that can be flown is rejected"

    def _on_cancellation(self, output, passed):
        self.overtaken.discard(output["request"])
        self._decide(output["request"], "cancelled")

    def _on_revocation(self, output, passed):
        flight = self._revoked = self.flights.pop(output["request"])
        scrubbed, book = flight is self._scrubbed, self.books[output["drone"]]
        assert scrubbed or not flight.has_left(passed), "a flight is revoked after its launch"
        assert output["reason"] == "cancelled" or self._upset_at == self.now, (
            "a needless revocation"
        )
        book.flights.remove(flight)
        if scrubbed:
            self._scrubbed = self._revoked = None
            hindsight.scrub(flight, book, self.now, passed)
        del self.outcomes[output["request"]]

    def _on_diversion(self, output, passed):
        flight, book, truck = (
            self._airborne(output, passed),
            self.books[output["drone"]],
            self.truck,
        )
        stop, land = truck.stops[output["to_stop"]], output["land"]
        assert truck.can_land(stop, land), "a drone lands where the truck is not"
        cost = flight.voyage.cost(spot(stop), land)
        if not flight.vague:
            assert cost is not None, "a drone flies too fast"
            assert truck.rounds_to(cost, thousandths(output["cost"])), "what is flown is rewritten"
        flight.voyage.redirect(land)
        flight.target = spot(stop)
        book.divert(flight, land, thousandths(output["cost"]))
        book.miss_swaps(max(self.now, flight.launch + 1), land + truck.recovery_time)
        self._check_left(flight, output, book.flown(passed))
        assert output["battery_left"] >= 0, "a drone flies past its battery"
        spare = book.charge(flight.launch, book.flown(passed)) - truck.reserve(book.battery)
        if spare < -book.doubt:
            enough = flight.cost + spare - book.doubt
            self._in_distress.append((flight, enough, passed, "the reserve is used needlessly"))

    def _on_stranded(self, output, passed):
        flight = self._airborne(output, passed)
        enough = self._took_off_with(flight)
        self._in_distress.append((flight, enough, passed, "a stranding is needless"))
        assert not self._patient or self._is_settled(flight.land), "bad news does not wait"
        flight.stranded, flight.doubted_until = True, inf
        self._words[flight.drone].stamps["ground"] = self.now
        self._ground(flight.drone)

    def _on_grounding(self, output, passed):
        name = output["drone"]
        assert self._may_have(name), "a drone that is not of the rack is grounded"
        is_news = self._words[name].is_news("ground", self._grounding["stamp"])
        assert is_news or name in self.grounded, "an older word wins"
        self._ground(name)

    def _on_ungrounding(self, output, passed):
        name = output["drone"]
        is_news = self._words[name].is_news("ground", self._grounding["stamp"])
        assert is_news or name not in self.grounded, "an older word wins"
        self._reports[name] += 1
        self.grounded.discard(name)

    def _ground(self, name):
        self.grounded.add(name)
        if name in self.books:
            self.books[name].miss_swaps(self.now + 1)

    def _on_drone_wanted(self, output, passed):
        assert output["waiting"] == len(self._waiting()) > 0
        assert output["by"] >= self.now
        self._asked = True

    def _on_refusal(self, output, passed):
        name, drone = output.get("request"), output.get("drone")
        match output["event"], output["reason"]:
            case "drone", reason:
                self._asked &= reason == "rack_full"
            case "truck", _:
                assert self._refusals, "a setting is refused though nothing rests on it"
                self._refusals -= 1
            case "ground" | "unground", "too_late":
                newest = self._words[drone].stamps["ground"]
                assert self._grounding["stamp"] < newest, "a grounding is ignored"
            case "ground" | "unground", _:
                assert not self._may_have(drone), "a grounding is ignored"
            case "cancel", "too_late":
                assert self.outcomes[name] != "assigned" or self.flights[name].has_left(passed)
            case "cancel", _:
                assert name not in self.requests, "a cancel misses its request"

    def _on_summary(self, output, passed):
        self.settle(max(passed, self.now))
        assert self.outcomes.keys() == self.requests.keys(), "a request is lost"
        counted = Counter([*self.outcomes.values(), *(f.fate for f in self.flights.values())])
        counted["assigned"], counted["duplicates"] = len(self.flights), self._duplicates
        for name in ("assigned", "rejected", "cancelled", "duplicates", "delivered", "failed"):
            assert output.get(name, 0) == counted[name], f"the summary miscounts the {name}"
        truck, books = self.truck, [book for book in self.books.values() if book.flights]
        assert output["drones"] == len(books), "the summary miscounts the drones"
        swaps = self._former_swaps + sum(len(book.swaps) for book in self.books.values())
        swaps = swaps if truck.spares is None else min(swaps, truck.spares)
        assert output.get("batteries") == (None if truck.swap is None else len(books) + swaps)
        assert output["lower_bound"] <= self._fewest_drones(books), "the lower bound is untrue"

    def _decide(self, name, outcome):
        assert name in self.requests, "an answer to no request"
        assert name not in self.outcomes, "a request has two outcomes"
        self.outcomes[name] = outcome
        self._unrouted.pop(name, None)
        return self._terms[name]

    def _airborne(self, output, passed):
        aloft = [
            flight for flight in self._attempts(output["request"]) if flight.may_divert(passed)
        ]
        flight = next((flight for flight in aloft if flight.drone == output["drone"]), None)
        assert flight is not None, "a drone that is not in the air is diverted"
        assert self._upset_at == self.now, "a drone is diverted without a cause"
        flight.follow(self.truck, self.now)
        return flight
