"""Many trucks under one clock. The service and `sortie replay` both drive this.

1. An event stamped after the clock waits in its truck's inbox.
2. When the clock moves, `work` runs the trucks that have something due, one after another. Those
   that are left with only a plan to improve do that last, so that no answer waits for it.
3. An event stamped at or before the clock is late, and is applied at once, at the clock.
4. Records and clock moves are accepted only when no work is due. So the output depends on
   their order alone, and not on how they or the work were sliced.
"""

from collections.abc import Iterable, Iterator
from heapq import heapify, heappop, heappush
from typing import Final

from sortie.engine.config import Config
from sortie.engine.dead_letters import DeadLetter
from sortie.engine.decoding import MISPLACED_TICK, UNSTAMPED, Decoder, UnreadableError
from sortie.engine.model import Event, Results
from sortie.engine.truck import TruckStream
from sortie.events import Cancel, End, Tick
from sortie.scheduler.totals import Standing
from sortie.scheduler.units import NEVER

Record = tuple[int, bytes | None, bytes | None]  # Offset, key and value. See `headers`.

NO_CLOCK: Final = -1
_YEAR: Final = 365 * 86_400_000
_FIRST: Final = -1  # A place in the agenda that is due under any clock.


class Engine:
    def __init__(self, config: Config, clock: int = NO_CLOCK, latest: int = 0) -> None:
        self.config = config
        self._max_waiting = config.limits.max_waiting
        self.clock = clock
        self.decoder = Decoder(latest)
        self.trucks: dict[str, TruckStream] = {}
        self.dormant: set[str] = set()  # Those that are only remembered. They count apart.
        self.held = 0  # The places of `max_waiting` that are taken.
        self.results = Results()
        self.touched: set[str] = set()  # Trucks that have changed. The caller clears it.
        self.midway = False  # Whether a day is half changed, and so cannot be stored or read.
        self._agenda: list[tuple[int, str]] = []  # A heap. Only a truck's `wake` entry is live.
        self._searching: dict[str, None] = {}  # Trucks whose searches are put off, in order.

    def take_results(self) -> Results:
        results, self.results = self.results, Results()
        return results

    def accept(self, records: Iterable[Record], budget: int = NEVER) -> int:
        """Return how many it took. It stops early if late ones use up `budget` steps."""
        decoder, taken = self.decoder, 0
        for offset, key, value in records:
            taken += 1
            try:
                event = decoder.decode(key, value)
                if type(event) is Tick:
                    raise UnreadableError("wrong_topic", MISPLACED_TICK)
                budget = self.submit(event, offset, key, value, budget)  # type: ignore[arg-type]
            except UnreadableError as error:
                letter = DeadLetter(offset, key, value, error.cause, str(error))
                self.results.dead_letters.append(letter)
            if budget <= 0:
                break
        return taken

    def submit(
        self, event: Event, offset: int, key: bytes | None, value: bytes, budget: int = NEVER
    ) -> int:
        """Take in a decoded event, and return what is left of `budget` steps.

        Offsets must rise, as they settle ties in `ts`.
        """
        truck = self.trucks.get(event.truck)  # type: ignore[arg-type]
        if truck is None or (self.dormant and truck.name in self.dormant):
            truck = self._open(event, key)
        name, ts = truck.name, event.ts
        if ts == UNSTAMPED:
            ts = self._stamp(truck)
        self.touched.add(name)
        late = ts <= self.clock or ts <= truck.clock
        if 2 * self.held >= self._max_waiting and not self._has_room(event, late):
            self._reschedule(truck)
            raise UnreadableError("limit", f"{self.held} events wait: see --max-waiting")
        if late:
            return self._apply_late(truck, event, offset, value, budget)
        self.held += truck.inbox.push(ts, offset, event, value)
        truck.latest = ts
        if ts < truck.wake:
            truck.wake = ts
            heappush(self._agenda, (ts, name))
        return budget

    def set_clock(self, clock: int) -> None:
        self.clock = max(self.clock, clock)

    def run_ahead(self, clocks: dict[str, int]) -> None:
        """Let some trucks run ahead, as nothing more is to come for them up to these times."""
        for name, clock in clocks.items():
            if (truck := self.trucks.get(name)) is not None:
                truck.clock = max(truck.clock, clock)
                self.touched.add(name)
                self._reschedule(truck)

    @property
    def busy(self) -> bool:
        return self._is_pressed() or bool(self._searching)

    @property
    def only_searches(self) -> bool:
        """Whether it is busy with nothing but improving plans."""
        return bool(self._searching) and not self._is_pressed()

    def _is_pressed(self) -> bool:
        agenda = self._agenda
        while agenda and agenda[0][0] <= self.clock:
            truck = self.trucks.get(agenda[0][1])
            if truck is not None and truck.wake == agenda[0][0]:
                return True
            heappop(agenda)
        return False

    def work(self, budget: int = NEVER) -> None:
        """Do what is due, for about `budget` steps. A step is the work of one `pooled` request."""
        given, answering = budget, self._is_pressed()
        while budget > 0 and self.busy:
            searches = self.only_searches
            if searches and answering and budget < given < NEVER:
                break  # So that the caller can commit the answers first.
            name = next(iter(self._searching)) if searches else heappop(self._agenda)[1]
            truck = self.trucks[name]
            truck.wake, until = NEVER, max(self.clock, truck.clock)
            self.held -= truck.held()
            budget = truck.run(until, budget, self.config, self.results, searches)
            self.held += truck.held()
            self.touched.add(truck.name)
            self.midway = truck.is_midway()
            if truck.next_work(self.config) <= until if searches else truck.only_searches(until):
                self._searching[name] = None
            else:
                self._searching.pop(name, None)
                self._reschedule(truck)

    def finish(self) -> Iterator[None]:
        """The input is over: launch what waits, and end every truck. Yields after each."""
        for name in sorted(self.trucks):
            self.trucks.pop(name).finish(self.config, self.results)
            yield
        self.held, self.dormant, self._searching = 0, set(), {}

    def configure(self, config: Config) -> None:
        self.config, self._max_waiting = config, config.limits.max_waiting
        for truck in list(self.trucks.values()):  # The idle timeout may have changed.
            self._reschedule(truck)

    def standing(self, name: str) -> Standing | None:
        truck = self.trucks.get(name)
        return None if truck is None else truck.standing(self.clock, self.config)

    def open_trucks(self) -> int:
        return len(self.trucks) - len(self.dormant)

    def size(self) -> int:
        """Roughly how many items a checkpoint would hold."""
        return sum(truck.size() for truck in self.trucks.values())

    def add(self, truck: TruckStream) -> None:
        """Take on a truck that was stored."""
        self.trucks[truck.name] = truck
        self.held += truck.held()
        self.touched.add(truck.name)
        self._reschedule(truck)

    def _open(self, event: Event, key: bytes | None) -> TruckStream:
        name, limit = event.truck, self.config.limits.max_trucks
        assert name is not None
        if (objection := self.config.placement.objection(name, key)) is not None:
            raise UnreadableError("wrong_partition", objection)
        if self.open_trucks() >= (limit // 2 if self._is_far(event) else limit):
            raise UnreadableError(
                "limit", f"{self.open_trucks()} trucks are open: see --max-trucks"
            )
        self.dormant.discard(name)
        if len(self.dormant) > limit:
            self._forget_oldest(len(self.dormant) - limit + limit // 10)
        if name not in self.trucks:
            self.trucks[name] = TruckStream(name, self.decoder.doubts)
        return self.trucks[name]

    def _forget_oldest(self, count: int) -> None:
        config = self.config
        for _, name in sorted([(self.trucks[n].next_work(config), n) for n in self.dormant])[
            :count
        ]:
            del self.trucks[name]
            self.dormant.remove(name)
            self.touched.add(name)
        forgotten = f"the settings of {count} idle trucks are forgotten, for want of room"
        self.decoder.doubts.note("ignored", "memory", f"{forgotten}: see --max-trucks")

    def _has_room(self, event: Event, late: bool) -> bool:
        """For an engine that is at least half full. What frees room may pass the limit."""
        limit = self._max_waiting
        if self._is_far(event):
            return False
        if isinstance(event, End | Cancel):
            return late or self.held < 2 * limit
        return self.held < limit

    def _is_far(self, event: Event) -> bool:
        """Such an event may wait for ever, so it must not take the room of those that will not."""
        return self.clock != NO_CLOCK and event.ts > self.clock + _YEAR

    def _stamp(self, truck: TruckStream) -> int:
        """A time at which to reject a request that has none: now, as nearly as it is known."""
        if self.clock != NO_CLOCK:
            return self.clock
        return truck.inbox.next_stamp if truck.inbox.places else self.decoder.latest

    def _apply_late(
        self, truck: TruckStream, event: Event, offset: int, value: bytes, budget: int
    ) -> int:
        now, before = max(self.clock, truck.clock), truck.held()
        self.results.late += event.ts != UNSTAMPED
        budget -= truck.feed((now, offset, event, value), now, self.config, self.results)
        budget = truck.run(now, budget, self.config, self.results)
        self.held += truck.held() - before
        self.midway = truck.is_midway()
        self._reschedule(truck)
        return budget

    def _reschedule(self, truck: TruckStream) -> None:
        wake = truck.next_work(self.config)
        if wake == NEVER:
            del self.trucks[truck.name]
            self.dormant.discard(truck.name)
            return
        if truck.memory is not None and truck.is_dormant():
            self.dormant.add(truck.name)
        if wake <= max(self.clock, truck.clock):
            wake = _FIRST  # A truck whose slice ran out goes on next, so slicing keeps the order.
        if wake != truck.wake:
            truck.wake = wake
            heappush(self._agenda, (wake, truck.name))
        if len(self._agenda) > 4 * len(self.trucks) + 1024:
            self._agenda = [(other.wake, name) for name, other in self.trucks.items()]
            heapify(self._agenda)
