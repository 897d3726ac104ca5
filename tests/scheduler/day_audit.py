"""The audit of one day: each output is judged as it comes, and the whole after each change."""

from collections import Counter, defaultdict
from math import ceil, inf

from tests.scheduler import airspace, hindsight, rulebook
from tests.scheduler.logbook import Bay, Entry, Logbook, Word
from tests.scheduler.models import Interval
from tests.scheduler.optimum import fewest_drones
from tests.scheduler.physics import NOISE, Truck, spot, thousandths, until

BRUTE_FORCE = 8  # The most flights in a day whose optimum is worked out.
ROUTE_WAIT = 10_000
PROMISE_MARGIN = 1_800_000
SUBJECTS = {"launched": "launched", "scrubbed": "launched", "landed": "landed"}
SUBJECTS |= {"delivered": "outcome", "failed": "outcome"}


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
        self.promises, self.grounded = {}, set()  # A promise is the terms that it narrows.
        self.overtaken = set()  # Requests that are owed a cancellation.
        self._terms = {}  # Each request as amended.
        self._amended = defaultdict(dict)  # The stamps of each request's fields.
        self._heard = defaultdict(dict)  # The stamps of the reports on its latest attempt.
        self._settles = set()  # When bad news has waited long enough.
        self._patient = False  # Whether all of this instant's bad news must wait.
        self._grounding = None  # The last `ground` or `unground`.
        self._history = [(-1, self.truck)]
        self._largest_rack = self.truck.rack  # A smaller one removes no drone.
        self._flown_under = [self.truck]  # From the first launch on.
        self._unrouted = {}  # Until when each waits for a route.
        self._reports = Counter(words.keys())
        self._unanswered = None  # An event that counts unless the next output refuses it.
        self._reported = None  # A flight whose times a report has just changed.
        self._scrubbed = None  # It is owed a revocation.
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
        elif kind in ("status", "amend", "flight"):
            self._unanswered = event, passed
        elif kind in ("ground", "unground"):
            self._grounding = event
        elif kind == "truck" and not self._change_truck(event, passed):
            return
        grounds = kind in ("ground", "unground") and self._may_have(event["drone"])
        if grounds or kind in ("truck", "status", "amend", "flight"):
            waits = kind in ("truck", "status") and self.truck.settle > 0
            self._patient = waits and (self._patient or self._upset_at != self.now)
            self._settles |= {self.now + self.truck.settle} if waits else set()
            self._upset_at, self._changed = self.now, passed
        if not self.is_open and kind not in ("cancel", "end", "amend", "flight"):
            self.is_open = True
            for name in [name for name, word in self._words.items() if word.back <= self.now]:
                del self._words[name], self._reports[name]

    def expect_end(self, now):
        self._move_to(now)
        self._upset_at, self._patient = now, False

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
            flown = [flight.launch + 1 for flight in book.flights if flight.has_left(passed)]
            book.miss_swaps(max([self.now, *flown]), book.ready - truck.turnaround)
            if believed:
                book.read(status["stamp"], word.charge, self.now, passed)

    def _take_amend(self, amend, passed):
        name, stamps = amend["id"], self._amended[amend["id"]]
        assert name in self.requests, "an amend of no request is not refused"
        changes = rulebook.newer_terms(amend, stamps)
        flight, outcome = self.flights.get(name), self.outcomes.get(name)
        is_over = outcome == "rejected" or (flight is not None and flight.fate == "failed")
        bare = not rulebook.newer_terms(amend, {})
        if not (changes or (bare and is_over and amend["stamp"] > stamps.get("amended", -1))):
            return
        assert self._may_amend(name, passed), "an amend that comes too late is not refused"
        stamps |= dict.fromkeys(changes, amend["stamp"])
        terms = rulebook.amended(self._terms[name], changes)
        if not is_over and content(terms) == content(self._terms[name]):
            return
        self._real, self._terms[name], stamps["amended"] = True, terms, amend["stamp"]
        self.promises.pop(name, None)
        if is_over:
            del self.outcomes[name]
        if is_over and flight is not None:
            self.flights[name, len(self._heard), flight.launch] = self.flights.pop(name)
            returned = max(self.now, flight.land + self.truck.recovery_time)
            self._heard[name] = self._heard[name] | {"returned": returned, "landed": -1}
        elif flight is not None:
            flight.request = terms
        self._unrouted.pop(name, None)
        if not (
            "launch" in terms or self.truck.stops or self.truck.promise or name in self.flights
        ):
            self._unrouted[name] = self.now + ROUTE_WAIT

    def _may_amend(self, name, passed):
        flight = self.flights.get(name)
        if flight is None:
            return self.outcomes.get(name) != "cancelled"
        return flight.fate == "failed" or not flight.has_left(passed)

    def _attempts(self, name):
        return sorted(
            (flight for flight in self.flights.values() if flight.request["id"] == name),
            key=lambda flight: flight is self.flights.get(name),
        )

    def _subject_of(self, report, passed):
        """The flight that a report is about, and whether it is news."""
        name, state, said = report["id"], report["state"], report["stamp"]
        subject, attempts = SUBJECTS[state], self._attempts(name)
        flight = attempts[-1] if attempts else None
        if len(attempts) > 1 and not flight.has_left(passed):
            flight = flight if subject == "launched" and said >= flight.noticed else attempts[-2]
        stamps = self._heard[name] if flight is None else flight.stamps
        returned = stamps.get("returned", -1) - (subject == "launched")
        return flight, said > max(returned, stamps.get(subject, -1))

    def _take_flight(self, report, passed):
        (flight, is_news), state = self._subject_of(report, passed), report["state"]
        if not is_news:
            return
        assert flight is not None, "a report of no flight is not refused"
        self._real, flight.stamps[SUBJECTS[state]] = True, report["stamp"]
        book = self.books[flight.drone]
        for earlier in book.flown(passed)[:-1]:
            earlier.settled = True
        if state == "scrubbed":
            assert not flight.has_flown(), "a flight that has flown is scrubbed"
            self._scrubbed = flight
        else:
            self._reported = flight
            hindsight.apply(state, report["stamp"], flight, book, self.truck, self.now, passed)

    def _catch_up(self):
        """Whatever comes next, it is no refusal of the last event and no move of a booking."""
        self._accept()
        assert self._scrubbed is None, "a flight that was scrubbed is not revoked"
        if (reported := self._reported) is not None and not reported.settled:
            aboard = reported.land + self.truck.recovery_time
            self.books[reported.drone].miss_begun_swaps(reported.launch, aboard, self.now)
        self._reported = None
        moved, self._moved = self._moved, []
        have_moved = [flight for flight, _, _ in moved]
        for flight, _, old_swap in moved:
            book = self.books[flight.drone]
            between = (f for f in book.flights if old_swap <= f.launch and f not in have_moved)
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
        self._terms[event["id"]] = event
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
        launched = any(flight.has_left(passed) for flight in self.flights.values())
        self._flown_under = [*(self._flown_under if launched else ()), truck]
        if truck.stops:
            self._unrouted = {}
        return True

    # What must hold once an instant is over.

    def settle(self, clock):
        self._close_instant()
        overdue = [f for f in self.flights.values() if f.doubted_until <= clock]
        assert not overdue, "a drone with no landing is not told so"
        truck = self.truck
        last_stop = max(map(until, truck.stops), default=-1)
        for name in self.requests.keys() - self.outcomes.keys():
            last_chance = self._terms[name].get("launch", last_stop) - truck.notice
            if name in self.promises:
                last_chance = max([last_chance, *self._settles])
            assert self._unrouted.get(name, last_chance) > clock, "a request is lost"
        waits = self._waiting()
        assert self._asked or not (waits and truck.by_offer), "no drone is asked for"

    def _move_to(self, now):
        if now > self.now:
            self._close_instant()
            self.now = self.bay.now = now
            deadlines = {flight.doubted_until for flight in self.flights.values()}
            if now in self._settles | deadlines:
                self._upset_at, self._changed, self._patient = now, now - 1, False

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
            for swap, spare in book.swaps.items():
                if spare is not None and swap >= self.now:
                    self.bay.check(spare, swap)
        flights = self._unfinished()
        for flight in flights:
            self._check_landing(flight, passed)
        for flight in flights:
            assert flight.has_left(passed) or flight.drone not in self.grounded, (
                "a grounded drone flies"
            )
            if not flight.has_left(passed):
                self._check_parcel(flight)
            if self.truck.uses_pads and flight.doubted_until == inf:
                airspace.check_pads(flight, flights, self.truck, self.now, passed)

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

    # Output.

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

    def _follows_its_revocation(self, output):
        old, about = self._revoked, (output.get("request"), output.get("drone"))
        return (
            bool(old) and output["type"] == "assignment" and about == (old.request["id"], old.drone)
        )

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
            book.swaps[flight.swap_at] = output.get("spare")
        book.add(flight)
        self.flights[name] = flight
        self._check_parcel(flight)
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
        if flight.swap_at is not None:
            assert ("spare" in output) == (self.truck.spares is not None), "a spare is not named"
        if "spare" in output:
            self.bay.check(output["spare"], flight.swap_at)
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

    def _is_settled(self, landing=None):
        return self.now in self._settles or self.now == landing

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

    # The checks of single outputs.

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

    def _check_left(self, flight, output, flights=None):
        book = self.books[flight.drone]
        off = book.charge(flight.launch, flights) - thousandths(output["battery_left"])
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
        loaded = [request.get("loaded", -inf), self._heard[request["id"]].get("returned", -inf)]
        loaded += [f.land + truck.recovery_time for f in self._attempts(request["id"]) if f.fate]
        earliest = max(earliest, max(loaded) + truck.launch_time)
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
        return earliest <= flight.launch and self._affords(flight.cost + truck.rounding, truck)

    def _affords(self, cost, truck):
        return truck.by_offer or cost <= truck.battery - truck.reserve(truck.battery) + NOISE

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

    # Bookkeeping.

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

    def _may_have(self, name):
        return self.truck.names is None or name in self.truck.names or name in self.books

    def _book(self, name):
        if name not in self.books:
            word = self._words[name]
            self.books[name] = book = Logbook(name, self.truck.battery, word, self.bay)
            if word.charge is not None:
                book.readings[max(word.back, word.stamps["charge"])] = word.charge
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
