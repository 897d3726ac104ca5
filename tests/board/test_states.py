"""The board against a plain fold of the events, while the real scheduler flies rough days."""

import json
from collections import Counter
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from sortie.engine.config import Config
from tests.board.watching import Watcher, event, tick
from tests.engine.rig import Rig

START = 10_000_000
TRUCKS = ("t1", "t2")
REPORTS = ("launched", "landed", "scrubbed", "delivered", "failed")


class Fold:
    """Takes each event in the order in which it happened. It shares no code with the board."""

    def __init__(self):
        self.days = {}
        self.seen = Counter()

    def hear(self, e):
        kind, parcels = e["type"], self.days.get(e["truck"])
        if kind == "truck":
            self.days.setdefault(e["truck"], {})
        elif kind == "summary":
            del self.days[e["truck"]]
        elif kind == "request":
            parcels.setdefault(e["id"], {})
        elif parcels and (parcel := parcels.get(e.get("request", e.get("id")))) is not None:
            self.seen[e.get("state", kind)] += 1
            self._tell(parcel, kind, e)

    def _tell(self, parcel, kind, e):
        if kind == "acceptance":
            parcel["promised"] = True
        elif kind == "assignment":
            parcel["flight"] = {name: e.get(name) for name in ("drone", "launch", "eta", "land")}
        elif kind == "revocation":
            del parcel["flight"]
        elif kind == "diversion" and "flight" in parcel and parcel["flight"]["launch"] <= e["ts"]:
            parcel["flight"]["land"] = e["land"]
        elif kind == "flight" and "flight" in parcel:
            parcel["flight"][e["state"]] = e["ts"]
        elif kind in ("rejection", "cancellation"):
            parcel["ending"] = "rejected" if kind == "rejection" else "cancelled"
        elif kind == "amend" and self.state(parcel, e["ts"]) in ("rejected", "failed"):
            self.seen["revival"] += 1
            parcel.clear()

    @staticmethod
    def state(parcel, now):
        if "ending" in parcel:
            return parcel["ending"]
        if (flight := parcel.get("flight")) is None:
            return "promised" if "promised" in parcel else "waiting"
        if said := [(flight[state], state) for state in ("delivered", "failed") if state in flight]:
            return max(said)[1]
        if now >= min(flight["eta"], flight.get("landed", flight["land"])):
            return "delivered"
        return "aloft" if now >= flight.get("launched", flight["launch"]) else "assigned"

    def states(self, now):
        return {
            t: {id: self.state(p, now) for id, p in day.items()} for t, day in self.days.items()
        }


class Depot:
    """Sends one event at a time, and tells the fold of it unless it was turned away."""

    def __init__(self, random):
        self.random, self.now, self.fold = random, START, Fold()
        self.rig = Rig(Config(), random, crashes=0.01)
        self.rig.send(tick(self.now))
        self.rig.settle()
        self.heard = self.orders = 0

    def act(self, truck, action):
        if truck not in self.fold.days:
            self.send(self.open_day(truck))
        self.now += self.random.choice([1, 5_000, 40_000, 120_000])
        self.send(None)
        self.send(getattr(self, action)(truck))

    def send(self, e):
        """Some are late: the tick comes first."""
        dead, self.now = len(self.rig.dead_letters), self.now + 1
        if e is not None:
            e["ts"] = self.now
        late = self.random.random() < 0.3
        for batch in ([tick(self.now)], [e]) if late else ([e, tick(self.now)],):
            self.rig.send(*filter(None, batch))
            self.rig.settle()
            outputs = list(map(json.loads, self.rig.outputs[self.heard :]))
            self.heard += len(outputs)
            refused = any(output["type"] == "refusal" for output in outputs)
            stands = e and e in batch and not refused and len(self.rig.dead_letters) == dead
            for each in [e] * bool(stands) + outputs:
                self.fold.hear(each)

    def open_day(self, truck):
        pick = self.random.choice
        policy = pick([{"policy": "pooled"}, {"policy": "lookahead", "promise": True}])
        rules = {"drones": ["A", "B"], "battery": 900, "swap": 10, "hover": 0.5, "speed": 10}
        return self.reroute(truck) | rules | policy | {"notice": pick([0, 100])}

    def reroute(self, truck):
        first = self.now + self.random.randrange(20_000, 200_000)
        times = range(first, first + 8 * 240_000, 240_000)
        stops = [
            {"at": at, "until": at + 60_000, "x": n * 200, "y": 0} for n, at in enumerate(times)
        ]
        return event("truck", 0, truck, stops=stops)

    def place(self):
        return {"x": self.random.randrange(800), "y": self.random.choice([300, 900, 1500, 50_000])}

    def some(self, truck, *states):
        """A parcel in one of these states, as a rule."""
        day = self.fold.states(self.now)[truck]
        fitting = [id for id in day if day[id] in states or self.random.random() < 0.1]
        return self.random.choice(fitting or ["unknown"])

    def order(self, truck):
        self.orders += 1
        return event("request", 0, truck, id=f"r{self.orders}", **self.place())

    def cancel(self, truck):
        return event("cancel", 0, truck, id=self.some(truck, "waiting", "promised", "assigned"))

    def amend(self, truck):
        id = self.some(truck, "rejected", "failed", "assigned")
        return event("amend", 0, truck, id=id, **self.place())

    def report(self, truck):
        id, state = self.some(truck, "aloft", "delivered"), self.random.choice(REPORTS)
        return event("flight", 0, truck, id=id, state=state)

    def ground(self, truck):
        return event(self.random.choice(["ground", "unground"]), 0, truck, drone="A")

    def drain(self, truck):
        return event("status", 0, truck, drone="A", charge=self.random.choice([5, 400]))

    def end(self, truck):
        return event("end", 0, truck) if self.random.random() < 0.3 else None


ACTIONS = (
    5 * ["order"] + 3 * ["report"] + 2 * ["amend"] + ["reroute", "cancel", "ground", "drain", "end"]
)


def test_its_states_are_a_plain_fold_of_the_events_whenever_it_was_started():
    seen = Counter()

    @settings(max_examples=25)
    @given(
        st.lists(
            st.tuples(st.sampled_from(TRUCKS), st.sampled_from(ACTIONS)), min_size=30, max_size=60
        ),
        st.integers(0, 1 << 32),
    )
    def check(script, seed):
        depot = Depot(Random(seed))
        boards = [Watcher(depot.rig)]
        for step, (truck, action) in enumerate(script):
            depot.act(truck, action)
            if step % 7 == 0:
                boards[1:] = [Watcher(depot.rig)]
            expected = depot.fold.states(depot.now)
            for board in boards:
                assert board.states() == expected
                counts = {o.truck: +Counter(o.counts) for o in board.fleet.outlines()}
                assert counts == {name: Counter(day.values()) for name, day in expected.items()}
        seen.update(depot.fold.seen)

    check()
    assert seen.keys() >= {"revocation", "diversion", "stranded", "amend", "revival", *REPORTS}
