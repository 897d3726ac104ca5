"""Two engines for the same input, of which one is interrupted as a worker is."""

from sortie.engine.config import Config
from sortie.engine.cursor import Cursor
from sortie.engine.engine import Engine
from sortie.storage import capture
from sortie.storage.frames import pack
from tests.scheduler.days import checkpoint, recovered


class Twins:
    """`steady` runs straight through. `broken` is recovered from a checkpoint and its patches."""

    def __init__(self, policy):
        self.policy = policy
        self.steady, self.broken = Engine(Config()), Engine(Config())
        self.stored = checkpoint(self.broken)
        self.alike = True  # Whether the two must still give the same outputs.

    def interrupt(self, random, crashes):
        """Between two slices, commit half of the time, and crash with the chance `crashes`."""
        if not self.broken.midway and random.random() < 0.5:
            self.commit()
            if random.random() < 2 * crashes:
                self.crash()

    def commit(self):
        touched, self.broken.touched = self.broken.touched, set()
        patches = capture.patches(self.broken, touched, Cursor(), False)
        self.stored += [pack(patch) for patch, _ in patches]

    def crash(self):
        """`lookahead` searches afresh, so from here on it is only audited."""
        engine = recovered(self.stored)
        engine.results, self.broken = self.broken.take_results(), engine
        self.stored = checkpoint(engine)
        self.alike &= self.policy != "lookahead"
