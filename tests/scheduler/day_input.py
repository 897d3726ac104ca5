"""What each input means for the audit's facts, and what must hold once an instant is over."""

from math import inf

from tests.scheduler import airspace, hindsight, rulebook
from tests.scheduler.day_checks import Checks
from tests.scheduler.day_facts import SUBJECTS
from tests.scheduler.logbook import Logbook
from tests.scheduler.physics import thousandths, until

ROUTE_WAIT = 10_000


def content(request):
    """What a request asks for, apart from when it was sent."""
    asked = {"priority": 0} | request
    return {name: asked[name] for name in asked.keys() - {"ts", "stamp", "order"}}


class Intake(Checks):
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

    def take_on(self, offer, name):
        assert offer.get("drone", name) == name
        assert name not in self.books or not self.books[name].flights, "a drone is offered twice"
        assert name in self.books or len(self.books) < self.truck.rack, "the rack is overfull"
        self.books[name] = Logbook(name, thousandths(offer["battery"]), self._words[name], self.bay)
        self._asked = False

    def _accept(self):
        if self._unanswered is not None:
            (event, passed), self._unanswered = self._unanswered, None
            getattr(self, f"_take_{event['type']}")(event, passed)
            for flight in self.flights.values():
                if flight.may_divert(passed):
                    flight.follow(self.truck, self.now)

    def _take_request(self, event):
        first = self.requests.setdefault(event["id"], event)
        if first is not event:
            self._duplicates += content(first) == content(event)
            return
        self._terms[event["id"]] = event
        self._real |= rulebook.is_real(event)
        if not ("launch" in event or self.truck.stops or self.truck.promise):
            self._unrouted[event["id"]] = self.now + ROUTE_WAIT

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
        if not is_over and all(self._terms[name].get(n) == value for n, value in changes.items()):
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
        if not ("launch" in terms or self.truck.stops or self.truck.promise):
            self._unrouted[name] = self.now + ROUTE_WAIT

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

    # The passing of time.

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
            self.now = now
            deadlines = {flight.doubted_until for flight in self.flights.values()}
            if now < max(self._settles, default=0):  # It cannot wait beyond a drone's landing.
                deadlines |= {flight.land for flight in self.flights.values()}
            if now in self._settles | deadlines:
                self._upset_at, self._changed, self._patient = now, now - 1, False

    def _catch_up(self):
        """Whatever comes next, it is no refusal of the last event and no move of a booking."""
        self._accept()
        assert self._scrubbed is None, "a flight that was scrubbed is not revoked"
        if (reported := self._reported) is not None and not reported.settled:
            aboard = reported.land + self.truck.recovery_time
            self.books[reported.drone].miss_begun_swaps(reported.launch, aboard, self.now)
        self._reported = None
        moved, self._moved = self._moved, []
        have_moved = [flight for flight, *_ in moved]
        for flight, _, old_swap, old_launch in moved:
            book, aboard = self.books[flight.drone], flight.land + self.truck.recovery_time
            for swap in book.swaps.keys() - {each.swap_at for each in book.flights}:
                if max(self.now, old_launch) <= swap < aboard:  # It had lost its own flight.
                    del book.swaps[swap]
            between = (f for f in book.flights if old_swap <= f.launch and f not in have_moved)
            if old_swap != flight.swap_at and not any(f.launch < flight.launch for f in between):
                book.swaps.pop(old_swap, None)
        if self.truck.spares is not None:
            self.bay.follow_orphans(self.now)
        for flight, output, *_ in moved:
            self._check_booking(flight, output)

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
