"""Checks one truck's schedule from its input and output events alone, as plain JSON objects.

It shares no code with the scheduler. A fault is an AssertionError. This file works out which
event each output follows, and `day_audit` judges it.

An event that always has an answer is placed by that answer. Any other counts from the start of its
instant, or from the answer before it. So where an instant has several events with no sure answer,
put a cancel of an unknown id between them.
"""

from math import inf

from tests.scheduler.day_audit import DayAudit
from tests.scheduler.day_input import content

ANSWERED = ("cancel", "ground", "unground", "drone", "end")
ANSWERS = {"cancellation": "cancel", "grounding": "ground", "ungrounding": "unground"}
ANSWERS |= {"summary": "end"}
MEMORY = 3_600_000  # For how long after its end a day has stragglers.


def audit(events, outputs, settings=None, placeless=False):
    """Check the replay of a whole recording. Earlier releases gave assignments no places."""
    auditor = Auditor(settings or {})
    auditor.day.placeless = placeless
    for event in events:
        auditor.send(event)
    auditor.read(outputs, inf)
    auditor.close()


class Auditor:
    """Puts the input in the order of the rules of time, and in step with the output."""

    def __init__(self, settings):
        self._defaults = settings
        self.day = DayAudit(settings, {})
        self._clock = -1
        self._sent = 0
        self._unapplied = []
        self._filling = None  # The offered drone whose assignments are being read.
        self._ended_at, self._forgotten_at, self._ended = -1, -1, {}
        self._overtakers = []  # Cancels of requests that had not come.
        self._stragglers = []  # The answers that are owed to them.

    def send(self, event):
        self._sent += 1
        times = {"ts": max(event["ts"], self._clock), "stamp": event["ts"], "order": self._sent}
        self._queue(event | times)

    def read(self, outputs, clock):
        """Take all the output since the last call, with the clock now at `clock`."""
        for output in outputs:
            assert self.day.now <= output["ts"] <= clock, "time is out of order"
            assert self._clock <= output["ts"] or output["type"] == "summary"
            if output["type"] != "assignment" or output["drone"] != self._filling:
                self._filling = None
                if not self.day.overtaken:
                    self._apply(output["ts"])
                answer = output.get("event", output.get("request")), output.get("reason")
                if answer in self._stragglers:
                    self._stragglers.remove(answer)
                    continue
                self._place(output)
            self.day.read(output, self._passed(output["ts"]))
            if output["type"] == "summary":
                self.day = DayAudit(self._defaults, self.day.under_way())
        self._filling = None
        self._apply(clock)
        self._clock = clock
        assert not self._stragglers, "an event of an ended day has no answer"
        assert all(event["ts"] > clock for event in self._unapplied), "an event has no answer"
        self.day.settle(clock)

    def close(self):
        assert not self.day.requests, "the day has no summary"

    def _passed(self, now):
        """The last instant whose launches and landings have happened."""
        return max(self._clock, now - 1)

    def _place(self, output):
        """If this is the answer to the next event, that event has now been applied."""
        kind = output.get("event", ANSWERS.get(output["type"]))
        if output["type"] == "cancellation" and output["request"] in self.day.overtaken:
            return
        if output["type"] == "assignment" and self.day.answers_an_offer(output):
            kind, self._filling = "drone", output["drone"]
        if output["type"] == "summary" and all(e["type"] != "end" for e in self._unapplied):
            self._apply(inf)  # The input ran out. Duplicates do not delay the summary.
        elif kind in ANSWERED:
            assert self._unapplied, "an answer to no event"
            event = self._unapplied.pop(0)
            assert (event["type"], event["ts"]) == (kind, output["ts"]), "an event has no answer"
            if kind in ("cancel", "ground", "unground"):
                about = output["request" if kind == "cancel" else "drone"]
                assert event.get("id", event.get("drone")) == about, "an event has no answer"
            self.day.apply(event, self._passed(event["ts"]))
            if kind == "cancel" and output.get("reason") == "unknown":
                self._overtakers.append(event)
            if output["type"] == "summary":
                self._ended_at, self._forgotten_at = event["stamp"], event["ts"] + MEMORY
                self._ended = dict(self.day.requests)
            if self._filling is not None:
                self.day.take_on(event, self._filling)

    def _apply(self, until):
        waiting = self._unapplied
        while waiting and waiting[0]["ts"] <= until:
            event = waiting[0]
            if (stamp := self._request_ahead_of(event)) is not None:
                self._queue(waiting.pop(0) | {"ts": stamp, "stamp": stamp})
            elif self._straggles(event):
                waiting.pop(0)
            elif event["type"] in ANSWERED:
                if event["type"] == "end":
                    self.day.expect_end(event["ts"])
                return
            else:
                is_new = event["type"] == "request" and event["id"] not in self.day.requests
                self.day.apply(waiting.pop(0), self._passed(event["ts"]))
                if is_new and self._was_cancelled(event):
                    self.day.overtaken.add(event["id"])
                    return

    def _was_cancelled(self, request):
        """Whether a cancel that is stamped after it has come before it."""
        stamps = [each["stamp"] for each in self._overtakers if each["id"] == request["id"]]
        self._overtakers = [each for each in self._overtakers if each["id"] != request["id"]]
        return max(stamps, default=-1) >= request["stamp"]

    def _request_ahead_of(self, cancel):
        """The stamp of a cancel's request, if that came first and has yet to be applied."""
        if cancel["type"] not in ("cancel", "amend") or cancel["id"] in self.day.requests:
            return None
        earlier = (e for e in self._unapplied if e["order"] < cancel["order"])
        own = (e["ts"] for e in earlier if e["type"] == "request" and e["id"] == cancel["id"])
        return next(own, None)

    def _straggles(self, event):
        """Whether it belongs to the day that has ended. If so, note the answer that it is owed."""
        kind, stamp = event["type"], event["stamp"]
        if event["ts"] > self._forgotten_at:
            return False
        if kind == "request" and stamp >= self._ended_at:
            first = self._ended.get(event["id"])
            repeat = first is not None and content(first) == content(event)
            return repeat and (stamp == self._ended_at or not self.day.is_open)
        if kind == "request":
            if self._ended.setdefault(event["id"], event) is event:
                self._stragglers.append((event["id"], "ended"))
        elif stamp < self._ended_at + (kind == "end"):
            self._stragglers.append((kind, "too_late"))
        elif kind in ("status", "amend", "flight") and not self.day.is_open:
            self._stragglers.append((kind, "unknown"))
        else:
            return False
        return True

    def _queue(self, event):
        self._unapplied.append(event)
        self._unapplied.sort(key=lambda event: (event["ts"], event["order"]))
