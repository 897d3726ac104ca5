"""A shift as it is lived: its orders, its driver and its crew, who answer to what they hear.

It has no clock and no I/O, so it runs against a scheduler at hand or against the service alike.
"""

from sortie.events import End, Hold, Input, Output
from sortie.scheduler.units import NEVER, Millis
from sortie.simulation.crew import Crew
from sortie.simulation.driver import Driver
from sortie.simulation.scenario import DAY, MINUTE
from sortie.simulation.shift import Shift


class Outing:
    def __init__(self, shift: Shift) -> None:
        self.truck = shift.truck
        self.due: Millis = shift.start  # When it next sends something. NEVER after its `end`.
        self._script = (event for event in shift.events() if not isinstance(event, End))
        self._scripted = next(self._script, None)
        self._driver = Driver(shift) if shift.is_tracked else None
        self._crew = Crew(shift)
        self._ends = shift.start if shift.is_tracked else shift.ends
        self._curfew = shift.start + DAY - 1  # However late it runs, the next day begins.
        self._now = shift.start

    def until(self, now: Millis) -> list[Input]:
        """What it sends up to and including `now`."""
        sent: list[Input] = []
        while self.due <= now:
            self._now, driver = self.due, self._driver
            if self._scripted is not None and self._scripted.ts == self.due:
                sent.append(self._scripted)
                self._scripted = next(self._script, None)
            elif self._crew.due == self.due:
                sent += self._crew.report(None if driver is None else driver.stands_at)
            elif driver is not None and driver.due == self.due:
                sent.append(driver.report())
                self._ends = self._now + MINUTE
            else:
                sent.append(End(self.due, truck=self.truck))
                self.due = NEVER
                break
            self._update_due()
        return sent

    def hear(self, output: Output, now: Millis) -> None:
        """Nothing that it sends because of this is stamped before `now`."""
        if self.due == NEVER:
            return
        if not isinstance(output, Hold):
            self._crew.hear(output, now)
        elif self._driver is not None:
            self._driver.hear(output, now)
        self._update_due()

    def _update_due(self) -> None:
        work = NEVER if self._scripted is None else self._scripted.ts
        work = work if self._driver is None else min(work, self._driver.due)
        work = max(self._ends, self._now) if work == NEVER else work
        self.due = min(work, self._crew.due, self._curfew)
