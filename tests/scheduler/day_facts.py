"""What the audit knows of one day, and what follows from that."""

from collections import Counter, defaultdict
from math import inf

from tests.scheduler import rulebook
from tests.scheduler.logbook import Bay, Logbook, Word
from tests.scheduler.models import Interval
from tests.scheduler.physics import NOISE, Truck, thousandths

SUBJECTS = {"launched": "launched", "scrubbed": "launched", "landed": "landed"}
SUBJECTS |= {"delivered": "outcome", "failed": "outcome"}


class Facts:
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
            n: Word(w.charge, back=w.back, vague=w.vague)
            for n, w in self._words.items()
            if w.back > self.now
        }
        for name, book in self.books.items():
            landing = max((flight.land for flight in book.flights), default=-inf)
            back = landing + truck.recovery_time + truck.turnaround
            if back > self.now and (truck.names or (truck.by_offer and not name.isdigit())):
                words[name] = Word(max(0, book.charge(inf)), back=back, vague=book.vague)
        return words

    def _book(self, name):
        if name not in self.books:
            word = self._words[name]
            self.books[name] = book = Logbook(name, self.truck.battery, word, self.bay)
            book.doubt = 3 * bool(word.back)
            if word.charge is not None:
                book.readings[max(word.back, word.stamps["charge"])] = word.charge
        return self.books[name]

    def _may_have(self, name):
        return self.truck.names is None or name in self.truck.names or name in self.books

    def _waiting(self):
        return self.requests.keys() - self.outcomes.keys() - self._unrouted.keys()

    def _unfinished(self):
        landed = self.now - self.truck.recovery_time
        return [flight for flight in self.flights.values() if flight.land >= landed]

    def _attempts(self, name):
        return sorted(
            (flight for flight in self.flights.values() if flight.request["id"] == name),
            key=lambda flight: flight is self.flights.get(name),
        )

    def _may_amend(self, name, passed):
        flight = self.flights.get(name)
        if flight is None:
            return self.outcomes.get(name) != "cancelled"
        return flight.fate == "failed" or not flight.has_left(passed)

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

    def _took_off_with(self, flight):
        """At the least."""
        book = self.books[flight.drone]
        return book.charge(flight.launch) + flight.cost - book.doubt

    def _recent_trucks(self):
        """The settings that were in force at some point of this instant."""
        before = [truck for ts, truck in self._history if ts < self.now][-1:]
        return before + [truck for ts, truck in self._history if ts == self.now]

    def _is_settled(self, landing=None):
        return self.now in self._settles or self.now == landing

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

    def _follows_its_revocation(self, output):
        old, about = self._revoked, (output.get("request"), output.get("drone"))
        return (
            bool(old) and output["type"] == "assignment" and about == (old.request["id"], old.drone)
        )

    def answers_an_offer(self, assignment):
        return self.truck.by_offer and not self._follows_its_revocation(assignment)
