"""What the engine holds and hands back."""

from msgspec import Struct

from sortie.engine.dead_letters import Cause, DeadLetter
from sortie.events import Input, Invalid, Output
from sortie.scheduler.ledger import Ledger

Event = Input | Invalid


class Unreadable(Struct):
    """A record that an earlier release took in, and that this one cannot read."""

    cause: Cause
    detail: str


class Fault(Struct):
    """An exception that has halted a truck."""

    truck: str
    traceback: str


class Results(Struct):
    """What the engine has produced since it was last asked."""

    outputs: list[Output] = []
    dead_letters: list[DeadLetter] = []
    late: int = 0
    duplicates: int = 0
    faults: list[Fault] = []
    contexts: list[bytes] = []  # The outputs' trace contexts in turn. Those past its end have none.


class EndedDay(Struct):
    """What is kept of a day for a while after its `end`, to answer its stragglers and retries."""

    at: int  # The stamp of its `end`.
    until: int
    seen: Ledger[int]
    stored_requests: int | None = None  # How many of those are stored, once it is.
    halted: bool = False  # Whether a fault ended it. The truck then has no other day.
