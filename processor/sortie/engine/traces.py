"""A request's W3C trace context follows it to every output that names it.

1. The context is that of the record which brought the request to its day. A retry changes nothing.
2. It is kept as long as the request's id is, since any request may yet be amended or reported on.
3. It is passed on as it came: Sortie records no span of its own.
"""

import re
from typing import Final

from sortie.engine.headers import Headers, unwrap
from sortie.engine.model import Event, Results, Unreadable
from sortie.events import Invalid, Rejection, Request
from sortie.scheduler.day import Day
from sortie.scheduler.ledger import Ledger

Context = bytes  # A `traceparent`, and after a space any `tracestate`. Empty if there is none.

LONGEST_STATE: Final = 512  # What the standard asks to be passed on.
LONGEST_CONTEXT: Final = LONGEST_STATE + 200  # As headers, with their names.
_PARENT: Final = re.compile(  # A version after 00 may add fields.
    rb"(?!ff|00.{53}-)[0-9a-f]{2}-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}"
    rb"(?:-[!-~]{0,64})?"
)


def context_in(headers: Headers) -> Context:
    """Of several headers with one name, the last counts, as it does in Kafka's clients."""
    named = {name.lower(): value for name, value in headers}
    parent, state = (named.get("traceparent") or b"").strip(), named.get("tracestate") or b""
    if not _PARENT.fullmatch(parent):
        return b""
    if len(state) > LONGEST_STATE:
        state = state[: LONGEST_STATE + 1].rpartition(b",")[0]  # Only whole entries.
    return b"%b %b" % (parent, state) if state else parent


def headers_of(context: Context) -> Headers:
    parent, _, state = context.partition(b" ")
    return [(name, text) for name, text in (("traceparent", parent), ("tracestate", state)) if text]


class Traces:
    """The contexts of a truck's open day. A truck that has none has no `Traces`."""

    __slots__ = ("_is_new", "_truck", "contexts", "stored")

    def __init__(self, truck: str, contexts: Ledger[Context] | None = None) -> None:
        self.contexts: Ledger[Context] = contexts or Ledger()
        self.stored = 0  # How many of them are.
        self._truck = truck
        self._is_new = False  # Whether the request in hand is, to the day.

    def before(self, event: Event | Unreadable, day: Day | None, results: Results) -> None:
        """An event is about to be applied."""
        self.label(day, results)
        if isinstance(event, Request | Invalid):
            self._is_new = day is None or not day.seen.has(event.id)

    def after(
        self, event: Event | Unreadable, value: bytes, day: Day | None, results: Results
    ) -> "Traces | None":
        """It has been applied. Return what is to be kept."""
        if not isinstance(event, Request | Invalid):
            return self.label(day, results)
        context, start = context_in(unwrap(value)[0]), len(results.contexts)
        if context and self._is_new and day is not None and day.seen.has(event.id):
            self.contexts.add(event.id, context)
        kept = self.label(day, results)
        for at, output in enumerate(results.outputs[start:], start):
            if isinstance(output, Rejection) and output.request == event.id:
                results.contexts[at] = context  # It may be of a day that is over, and keeps none.
        return kept

    def label(self, day: Day | None, results: Results) -> "Traces | None":
        """Give the latest outputs their contexts. Return what is to be kept."""
        for output in results.outputs[len(results.contexts) :]:
            request = getattr(output, "request", None) if output.truck == self._truck else None
            results.contexts.append(b"" if request is None else self.contexts.get(request) or b"")
        if day is None:
            self.contexts, self.stored = Ledger(), 0
        return self if self.contexts.count else None
