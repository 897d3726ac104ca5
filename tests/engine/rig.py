"""One partition with lists in place of Kafka, whose fetches and crashes a seed decides."""

import json
from bisect import bisect_left

from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine
from sortie.shard import Pace, Shard
from sortie.storage import frames
from sortie.storage.recovery import Recovery


class Rig:
    """Drives a Shard as `kafka.partition` does. Only what was committed survives a crash."""

    def __init__(self, config, random, *, crashes=0.0, grace=0, tick_partitions=1):
        self.config, self.random, self.crashes, self.grace = config, random, crashes, grace
        self.requests, self.end, self.sent = [], 0, 0
        self.ticks = [[] for _ in range(tick_partitions)]
        self.outputs, self.dead_letters, self.warnings, self.standings = [], [], [], {}
        self.crashed = self.scans = self.most_load = 0
        self.journal, self.contexts = [], []
        self._start(Engine(config), Cursor(), fresh=True)

    def on_crash(self):
        """A test may put another release in place here."""

    def send(self, *events):
        for event in events:
            value = event if isinstance(event, bytes) else json.dumps(event).encode()
            self.sent += 1
            if isinstance(event, dict) and event["type"] == "tick":
                ticks = self.random.choice(self.ticks)
                ticks.append((1_790_000_000_000 + self.sent, len(ticks), None, value))
            else:
                self.requests.append((self.end, None, value))
                self.end += self.random.choice([1, 1, 1, 2, 5])  # Markers and aborted batches.

    def settle(self):
        """Run until everything that can be applied is committed."""
        while self._act() or self.shard.dirty:
            if self.shard.dirty and (self.shard.ripe or self.random.random() < 0.3):
                self._commit()
            if self.random.random() < self.crashes:
                self.crash()

    def crash(self):
        self.on_crash()
        recovery = Recovery()
        parts = [part for frame in self.state for part in frames.cut(frame, 300)]
        for _ in recovery.run(frames.Joiner().join(parts)):
            pass
        self._start(recovery.engine, recovery.cursor)
        self.crashed += 1

    def _start(self, engine, cursor, fresh=False):
        pick = self.random.choice
        pace = Pace(
            pick([1, 3, 500]), pick([1, 2, 1000]), pick([1, 60, 10**6]), pick([1, 200, 10**6])
        )
        self.shard = Shard(engine, cursor, self.grace, pace)
        self.shard.reconfigure(self.config)
        self.position, self.tick_ends = cursor.offset, None
        self.state = list(self.shard.checkpoint(len(self.outputs), fresh=fresh))
        self.journal += self.state
        self.standings = self.shard.take_standings()

    def _act(self):
        actions = [self.shard.step, self._fetch, self._fetch_ticks, self._hold_ticks, self._scan]
        self.random.shuffle(actions)
        self.most_load = max(self.most_load, self.shard.engine.held)
        return any(action() for action in actions)

    def _from(self, offset):
        return self.requests[bisect_left(self.requests, (offset,)) :]

    def _fetch(self):
        if not self.shard.wants_records or self.position == self.end:
            return False
        records = self._from(self.position)
        count = self.random.choice([1, 2, 7, 1000])
        if len(records) > count:
            self.position = self.random.randint(records[count - 1][0] + 1, records[count][0])
        else:
            self.position = self.end
        self.shard.receive(records[:count], self.position)
        return True

    def _fetch_ticks(self):
        positions = self.shard.ticks.positions
        behind = [n for n, ticks in enumerate(self.ticks) if positions.get(n, 0) < len(ticks)]
        if not behind:
            return False
        partition = self.random.choice(behind)
        start = positions.get(partition, 0)
        ticks = self.ticks[partition][start : start + self.random.choice([1, 3, 1000])]
        self.shard.ticks.receive(partition, ticks, start + len(ticks))
        return True

    def _hold_ticks(self):
        shard = self.shard
        if shard.barrier is not None or (self.tick_ends is None and not shard.ticks.waiting):
            return False
        self.tick_ends = self.tick_ends or dict(enumerate(map(len, self.ticks)))
        if (batch := shard.ticks.merge(self.tick_ends)) is None:
            return False
        self.tick_ends = None
        shard.hold(batch, self.end)
        return True

    def _scan(self):
        if not self.shard.needs_scan:
            return False
        scan = self.shard.begin_scan()
        scan.observe(self._from(self.shard.cursor.offset))
        self.shard.end_scan(scan)
        self.scans += 1
        return True

    def _commit(self):
        transaction = self.shard.take_transaction()
        if self.random.random() < self.crashes:  # It dies with the transaction open.
            self.crash()
            return
        self.outputs += transaction.values
        self.contexts += transaction.contexts
        self.contexts += [b""] * (len(self.outputs) - len(self.contexts))
        self.dead_letters += transaction.results.dead_letters
        self.warnings += transaction.warnings
        self.standings |= transaction.standings
        self.state += transaction.patches
        self.journal += transaction.entries
        if self.shard.checkpoint_due:
            self.state = list(self.shard.checkpoint(len(self.outputs)))

    @property
    def events(self):
        return [json.loads(value) for value in self.outputs]
