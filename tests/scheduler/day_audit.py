"""The audit of one day: each output is judged as it comes, and the whole after each change."""

from collections import Counter, defaultdict
from math import ceil, inf

from tests.scheduler import airspace, rulebook
from tests.scheduler.logbook import Bay, Entry, Logbook, Word
from tests.scheduler.models import Interval
from tests.scheduler.optimum import fewest_drones
from tests.scheduler.physics import NOISE, Truck, spot, thousandths, until

BRUTE_FORCE = 8  # The most flights in a day whose optimum is worked out.
ROUTE_WAIT = 10_000
PROMISE_MARGIN = 1_800_000


def content(request):
    """What a request asks for, apart from when it was sent."""
    asked = {"priority": 0} | request
    return {name: asked[name] for name in asked.keys() - {"ts", "stamp", "order"}}


class DayAudit:
    """`passed` is always the last instant whose launches and landings have happened."""

    def __init__(self, settings, words):
        self.now, self.is_open, self.placeless = 0, False, False
        self.truck = Truck(settings)
        self.requests, self.outcomes, self.flights = {}, {}, {}
        self.bay, self._words, self._stamps = Bay(self.truck), defaultdict(Word, words), {}
        self.promises, self.grounded = {}, set()
        self._history = [(-1, self.truck)]
        self._largest_rack = self.truck.rack  # A smaller one removes no drone.
        self._flown_under = [self.truck]  # From the first launch on.
        self._unrouted = {}  # Until when each waits for a route.
        self._reports = Counter(words.keys())
        self._unanswered = None  # An event that counts unless the next output refuses it.
        self._revoked = None  # The flight that the last output revoked.
        self._moved = []  # Assignments that are checked once all of their instant's have moved.
        self._real = rulebook.is_real(settings)
        self._upset_at = None  # The last instant with an event that may break a promise.
        self._changed = None  # `passed` at a change that has not been checked yet.
        self._in_distress = []  # Flights that the last change has stranded or sent into reserve.
        self._refusals = self._duplicates = self._former_swaps = 0
        self._asked = False

    @property
    def books(self):
        return self.bay.books

    def under_way(self):
        """What the next day must know of the named drones that are still to land."""
        truck = self.truck
        words = {
            n: Word(w.charge, back=w.back) for n, w in self._words.items() if w.back > self.now
        }
        for name, book in self.books.items():
            landing = max((flight.land for flight in book.flights), default=-inf)
            back = landing + truck.recovery_time + truck.turnaround
            if back > self.now and (truck.names or (truck.by_offer and not name.isdigit())):
                words[name] = Word(max(0, book.charge(inf)), back=back)
        return words

    # Input.

    def apply(self, event, passed):
        self._catch_up()
        self._revoked = None
        self._check_distress()
        self._move_to(event["ts"])
        kind = event["type"]
        if kind == "request":
            self._take_request(event)
        elif kind == "status":
            self._unanswered = event, passed
        elif kind == "truck" and not self._change_truck(event, passed):
            return
        if kind in ("truck", "status") or (kind == "ground" and self._may_have(event["drone"])):
            self._upset_at, self._changed = self.now, passed
        self.is_open |= kind not in ("cancel", "end")

    def expect_end(self, now):
        self._move_to(now)
        self._upset_at = now

    def answers_an_offer(self, assignment):
        return self.truck.by_offer and not self._follows_its_revocation(assignment)

    def take_on(self, offer, name):
        assert offer.get("drone", name) == name
        assert name not in self.books or not self.books[name].flights, "a drone is offered twice"
        assert name in self.books or len(self.books) < self.truck.rack, "the rack is overfull"
        self.books[name] = Logbook(name, thousandths(offer["battery"]), self._words[name], self.bay)
        self._asked = False

    def _take_status(self, status, passed):
        name, truck = status["drone"], self.truck
        word, book = self._words[name], self.books.get(name)
        self._reports[name] += 1
        self._real = True
        believed = word.hear(status, book.battery if book else truck.battery)
        if book is not None:
            flown = [flight.launch + 1 for flight in book.flights if flight.launch <= passed]
            book.miss_swaps(max([self.now, *flown]), book.ready - truck.turnaround)
            if believed:
                book.read(status["stamp"], word.charge, self.now, passed)

    def _catch_up(self):
        """Whatever comes next, it is no refusal of the last event and no move of a booking."""
        self._accept()
        moved, self._moved = self._moved, []
        for flight, _, old_swap in moved:
            book = self.books[flight.drone]
            between = (f for f in book.flights if old_swap <= f.launch and f is not flight)
            if old_swap != flight.swap_at and not any(f.launch < flight.launch for f in between):
                book.swaps.pop(old_swap, None)
        for flight, output, _ in moved:
            self._check_booking(flight, output)

    def _accept(self):
        if self._unanswered is not None:
            (event, passed), self._unanswered = self._unanswered, None
            getattr(self, f"_take_{event['type']}")(event, passed)

    def _take_request(self, event):
        first = self.requests.setdefault(event["id"], event)
        if first is not event:
            self._duplicates += content(first) == content(event)
            return
        self._real |= rulebook.is_real(event)
        if not ("launch" in event or self.truck.stops or self.truck.promise):
            self._unrouted[event["id"]] = self.now + ROUTE_WAIT

    def _change_truck(self, event, passed):
        committed = bool(self.flights or self.promises.keys() - self.outcomes.keys())
        event = rulebook.newer_part(event, self._stamps)
        truck, refused = rulebook.changed(self.truck, event, committed)
        if truck is None:
            return False
        self._refusals += bool(refused)
        self._stamps |= rulebook.stamps_of(event, refused)
        self._real |= rulebook.is_real(event)
        if not committed and rulebook.starts_afresh(self.truck, truck):
            self._former_swaps += sum(len(book.swaps) for book in self.books.values())
            self.books.clear()
        for flight in self.flights.values():
            if flight.may_divert(passed):
                flight.follow(self.truck, self.now).change(truck, self.now)
        self.truck = self.bay.truck = truck
        self._history.append((self.now, truck))
        in_use = self.requests or self._reports or self.grounded
        self._largest_rack = max(truck.rack, self._largest_rack if in_use else 0)
        launched = any(flight.launch <= passed for flight in self.flights.values())
        self._flown_under = [*(self._flown_under if launched else ()), truck]
        if truck.stops:
            self._unrouted = {}
        return True

    # What must hold once an instant is over.

    def settle(self, clock):
        self._close_instant()
        truck = self.truck
        last_stop = max(map(until, truck.stops), default=-1)
        for name in self.requests.keys() - self.outcomes.keys():
            last_chance = self.requests[name].get("launch", last_stop) - truck.notice
            assert self._unrouted.get(name, last_chance) > clock, "a request is lost"
        waits = self._waiting()
        assert self._asked or not (waits and truck.by_offer), "no drone is asked for"

    def _move_to(self, now):
        if now > self.now:
            self._close_instant()
            self.now = now

    def _close_instant(self):
        self._catch_up()
        self._revoked = None
        self._check_distress()
        assert not self._refusals, "a fixed setting is refused in silence"
        if self.truck.promise:
            assert self._waiting() <= self.promises.keys(), "a request is not answered at once"
        passed, self._changed = self._changed, None
        if passed is None:
            return
        for book in self.books.values():
            book.check(self.truck, passed)
        flights = self._unfinished()
        for flight in flights:
            assert flight.launch <= passed or flight.drone not in self.grounded, (
                "a grounded drone flies"
            )
            if flight.target is not None and flight.land > passed and not flight.stranded:
                airspace.check_on_route(flight, self.truck, passed)
                book = self.books[flight.drone]
                if flight.land > self.now:
                    assert book.charge(flight.launch) >= -book.doubt, "a drone runs flat unnoticed"
            if self.truck.uses_pads:
                airspace.check_pads(flight, flights, self.truck, self.now, passed)

    def _check_distress(self):
        for flight, enough, passed, fault in self._in_distress:
            least = airspace.least_landing_cost(flight, self._unfinished(), self.truck, passed)
            assert least + self.truck.rounding > enough + NOISE, fault
            if flight.stranded and self.truck.recovery_time:
                aloft = [f for f in self._unfinished() if f.launch <= passed]
                charges = {f: self._took_off_with(f) for f in aloft if f.may_divert(passed)}
                for other in charges:
                    other.follow(self.truck, self.now)
                charges[flight] = enough
                assert not airspace.all_can_land(charges, aloft, self.truck, self.now), fault
        self._in_distress = []

    # Output.

    def read(self, output, passed):
        self._move_to(output["ts"])
        kind, unanswered = output["type"], self._unanswered
        if kind == "refusal" and unanswered and unanswered[0]["type"] == output["event"]:
            self._unanswered = None
        self._accept()
        if kind != "revocation" and not self._follows_its_revocation(output):
            self._catch_up()
        getattr(self, f"_on_{kind}")(output, passed)
        self._revoked = self._revoked if kind == "revocation" else None

    def _follows_its_revocation(self, output):
        old, about = self._revoked, (output.get("request"), output.get("drone"))
        return (
            bool(old) and output["type"] == "assignment" and about == (old.request["id"], old.drone)
        )

    def _on_acceptance(self, output, passed):
        name, eta, by = output["request"], output["eta"], output["by"]
        request = self.requests[name]
        assert self.truck.promise, "a promise that nobody asked for"
        assert name not in self.promises.keys() | self.outcomes.keys(), "a second answer"
        assert by <= request.get("due", inf), "a promise is for after its due time"
        assert max(self.now, request.get("launch", 0)) <= eta <= by, "a promise cannot be kept"
        if "launch" not in request:
            assert eta >= request.get("earliest", 0), "a flight misses its window"
            assert by == request.get("due", eta + PROMISE_MARGIN)
        self.promises[name] = by

    def _on_assignment(self, output, passed):
        name, drone, launch = output["request"], output["drone"], output["launch"]
        truck = self.truck
        request, cost = self._decide(name, "assigned"), thousandths(output["cost"])
        assert name in self.promises or not truck.promise, "a request is not answered at once"
        if name in self.promises:
            request = request | {"due": self.promises[name]}
        flight = Entry(
            request, drone, launch, output["land"], cost, output.get("swap_at"), cost, self.now
        )
        old = self._revoked if self._follows_its_revocation(output) else None
        if old is not None:
            flight.noticed = old.noticed
            rushed = launch != old.launch and launch - self.now < truck.launch_time
            assert not rushed, "the crew has too little notice"
        assert drone not in self.grounded, "a grounded drone flies"
        assert truck.names is None or drone in truck.names, "a drone is not of the rack"
        assert request.get("weight", 0) <= truck.heaviest, "a parcel is too heavy"
        assert not truck.is_windbound(request), "a drone launches into too strong a wind"
        assert launch - flight.noticed >= truck.notice, "the crew has too little notice"
        assert truck.by_offer or launch - self.now <= max(truck.notice, truck.swap or 0)
        if "launch" in request:
            asked = (request["launch"], request["land"], thousandths(request["cost"]))
            assert (launch, flight.land, cost) == asked, "it is not the flight that was asked for"
        else:
            self._check_planned(flight, output, old is not None)
        if drone not in self.books and drone not in self._reports:
            assert len(self.books) < truck.rack, "the rack is overfull"
        book = self._book(drone)
        assert len(self.books) <= self._largest_rack, "the rack is overfull"
        if flight.swap_at is not None:
            assert self.now <= flight.swap_at == launch - truck.swap, "a swap is in the past"
            short = book.charge(launch) - book.doubt < cost + truck.reserve(book.battery)
            assert short or old or book.vague or truck.policy == "lookahead", "a swap is needless"
            book.swaps[flight.swap_at] = output.get("spare")
        book.add(flight)
        self.flights[name] = flight
        if old is None:
            self._check_booking(flight, output)
        else:  # A swap that has not begun moves with its flight.
            moves = flight.swap_at is not None and (old.swap_at or 0) >= self.now
            self._moved.append(
                (flight, output, old.swap_at if moves and old.swap_at is not None else inf)
            )

    def _check_booking(self, flight, output):
        self.books[flight.drone].check(self.truck, flight.launch - 1)
        self._check_left(flight, output)
        if self.truck.uses_pads:
            airspace.check_pads(flight, self._unfinished(), self.truck, self.now, flight.launch - 1)

    def _on_rejection(self, output, passed):
        name, reason = output["request"], output["reason"]
        if reason == "no_route":
            assert self.now == self._unrouted.get(name, self.now) or self._upset_at == self.now
        request = self._decide(name, "rejected")
        promised = name in self.promises
        assert output.get("broken_promise", False) == promised, "a broken promise is mislabelled"
        if promised:
            assert self._upset_at == self.now, "a promise is broken without a cause"
            request = request | {"due": self.promises[name]}
        if reason == "no_drone":
            self._check_shortage(request, output["detail"])
        elif reason not in ("ended", "invalid"):
            flyable = (self._flyable(request, truck) for truck in self._recent_trucks())
            assert not all(flyable), "a request that can be flown is rejected"

    def _on_cancellation(self, output, passed):
        self._decide(output["request"], "cancelled")

    def _on_revocation(self, output, passed):
        flight = self._revoked = self.flights.pop(output["request"])
        assert flight.launch > passed, "a flight is revoked after its launch"
        assert output["reason"] == "cancelled" or self._upset_at == self.now, (
            "a needless revocation"
        )
        self.books[output["drone"]].flights.remove(flight)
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
        assert cost is not None, "a drone flies too fast"
        assert truck.rounds_to(cost, thousandths(output["cost"])), "what is flown is rewritten"
        flight.voyage.redirect(land)
        flight.target, flight.land, flight.cost = spot(stop), land, thousandths(output["cost"])
        book.miss_swaps(max(self.now, flight.launch + 1), land + truck.recovery_time)
        self._check_left(flight, output)
        assert output["battery_left"] >= 0, "a drone flies past its battery"
        spare = book.charge(flight.launch) - truck.reserve(book.battery)
        if spare < -book.doubt:
            enough = flight.cost + spare - book.doubt
            self._in_distress.append((flight, enough, passed, "the reserve is used needlessly"))

    def _on_stranded(self, output, passed):
        flight = self._airborne(output, passed)
        enough = self._took_off_with(flight)
        self._in_distress.append((flight, enough, passed, "a stranding is needless"))
        flight.stranded = True
        self._on_grounding(output, passed)

    def _on_grounding(self, output, passed):
        assert self._may_have(output["drone"]), "a drone that is not of the rack is grounded"
        self.grounded.add(output["drone"])
        if output["drone"] in self.books:
            self.books[output["drone"]].miss_swaps(self.now + 1)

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
            case "status", _:
                assert drone not in (*self.books, *(self.truck.names or ())), "a report is ignored"
            case "ground", _:
                assert not self._may_have(drone), "a grounding is ignored"
            case "cancel", "too_late":
                assert self.outcomes[name] != "assigned" or self.flights[name].launch <= passed
            case "cancel", _:
                assert name not in self.requests, "a cancel misses its request"

    def _on_summary(self, output, passed):
        self.settle(max(passed, self.now))
        assert self.outcomes.keys() == self.requests.keys(), "a request is lost"
        counted = Counter(self.outcomes.values()) + Counter(duplicates=self._duplicates)
        for name in ("assigned", "rejected", "cancelled", "duplicates"):
            assert output.get(name, 0) == counted[name], f"the summary miscounts the {name}"
        truck, books = self.truck, [book for book in self.books.values() if book.flights]
        assert output["drones"] == len(books), "the summary miscounts the drones"
        swaps = self._former_swaps + sum(len(book.swaps) for book in self.books.values())
        assert output.get("batteries") == (None if truck.swap is None else len(books) + swaps)
        assert output["lower_bound"] <= self._fewest_drones(books), "the lower bound is untrue"

    # The checks of single outputs.

    def _check_planned(self, flight, output, has_moved):
        truck, request = self.truck, flight.request
        start, end = truck.stops[output["from_stop"]], truck.stops[output["to_stop"]]
        fault, cost = truck.judge(request, start, flight.launch, end, flight.land)
        assert fault is None, fault
        assert truck.rounds_to(cost, flight.cost), "a flight states a wrong cost"
        if truck.policy != "lookahead" and not truck.uses_pads and not has_moved:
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

    def _check_left(self, flight, output):
        book = self.books[flight.drone]
        off = book.charge(flight.launch) - thousandths(output["battery_left"])
        assert -book.doubt <= off <= (inf if book.vague else book.doubt), (
            "a flight states a wrong battery_left"
        )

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

    def _flyable(self, request, truck):
        earliest = self.now + truck.notice
        if "launch" not in request:
            flight = truck.cheapest(request, earliest)
        elif truck.promise and request.get("due", inf) <= request["launch"]:
            return False
        else:
            flight = Interval(request["launch"], request["land"], thousandths(request["cost"]))
        if (
            flight is None
            or truck.is_windbound(request)
            or request.get("weight", 0) > truck.heaviest
        ):
            return False
        usable = inf if truck.by_offer else truck.battery - truck.reserve(truck.battery)
        return earliest <= flight.launch and flight.cost + truck.rounding <= usable + NOISE

    def _fewest_drones(self, books):
        """No more than were used, and for a small day the optimum for the same flights."""
        if not 0 < len(self.flights) <= BRUTE_FORCE:
            return len(books)
        truck, battery = self.truck, max(book.battery for book in books)
        usable = battery - min(each.reserve(battery) for each in self._flown_under)
        flown = [
            Interval(f.launch, f.land, min(f.cost, f.planned_cost)) for f in self.flights.values()
        ]
        if any(book.recharged for book in books):
            usable = sum(flight.cost for flight in flown)
        return min(len(books), fewest_drones(flown, usable, turnaround=truck.gap, swap=truck.swap))

    # Bookkeeping.

    def _decide(self, name, outcome):
        assert name in self.requests, "an answer to no request"
        assert name not in self.outcomes, "a request has two outcomes"
        self.outcomes[name] = outcome
        self._unrouted.pop(name, None)
        return self.requests[name]

    def _airborne(self, output, passed):
        flight = self.flights[output["request"]]
        assert flight.drone == output["drone"]
        assert flight.may_divert(passed), "a drone that is not in the air is diverted"
        assert self._upset_at == self.now, "a drone is diverted without a cause"
        flight.follow(self.truck, self.now)
        return flight

    def _may_have(self, name):
        return self.truck.names is None or name in self.truck.names or name in self.books

    def _book(self, name):
        if name not in self.books:
            word = self._words[name]
            self.books[name] = book = Logbook(name, self.truck.battery, word, self.bay)
            if word.charge is not None:
                book.readings[word.stamps["charge"]] = word.charge
        return self.books[name]

    def _took_off_with(self, flight):
        """At the least."""
        book = self.books[flight.drone]
        return book.charge(flight.launch) + flight.cost - book.doubt

    def _waiting(self):
        return self.requests.keys() - self.outcomes.keys() - self._unrouted.keys()

    def _unfinished(self):
        landed = self.now - self.truck.recovery_time
        return [flight for flight in self.flights.values() if flight.land >= landed]

    def _recent_trucks(self):
        """The settings that were in force at some point of this instant."""
        before = [truck for ts, truck in self._history if ts < self.now][-1:]
        return before + [truck for ts, truck in self._history if ts == self.now]
