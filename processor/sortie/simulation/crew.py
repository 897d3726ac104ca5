"""What a truck's crew and drones report of their flights. They know only what was published."""

from dataclasses import dataclass
from typing import Final

from msgspec.structs import replace

from sortie.events import Assignment, Diversion, FlightReport, Output, Revocation, Status, Stranded
from sortie.scheduler.units import NEVER, Millis
from sortie.simulation.scenario import MINUTE
from sortie.simulation.shift import Shift

_HELD_BACK: Final = 0.05  # The share of reports in which the crew wants a look at the drone.


@dataclass
class _Flight:
    assignment: Assignment  # As the latest word has it.
    confirmed: bool
    fails: bool
    reaches: Millis  # Its customer. Like `lands`, it is NEVER once that is past.
    lands: Millis

    def due(self) -> Millis:
        return min(self.reaches, self.lands)


class Crew:
    def __init__(self, shift: Shift) -> None:
        self.due: Millis = NEVER
        self._shift, self._scenario = shift, shift.scenario
        self._random, self._luck = shift.random("reports"), shift.random("customers")
        self._flights: dict[str, _Flight] = {}

    def hear(self, output: Output, now: Millis) -> None:
        """What should have happened before `now` is reported then."""
        if isinstance(output, Assignment):
            confirmed = self._luck.random() < self._scenario.confirmations
            fails = self._luck.random() < self._scenario.failures
            eta = (output.launch + output.land) // 2 if output.eta is None else output.eta
            times = max(eta, now) if confirmed else NEVER, max(output.land, now)
            self._flights[output.request] = _Flight(output, confirmed, fails, *times)
        elif isinstance(output, Diversion) and (flight := self._flights.get(output.request)):
            news = {n: getattr(output, n) for n in ("land", "cost", "battery_left", "to_stop")}
            flight.assignment = replace(flight.assignment, **news)
            flight.lands = max(output.land, now)
        elif isinstance(output, Revocation | Stranded):
            self._flights.pop(output.request, None)
        else:
            return
        self._update_due()

    def report(self, stands_at: int | None) -> list[FlightReport | Status]:
        """What happens at `due`. A drone that finds no truck hovers until it gets new word."""
        flight, now = min(self._flights.values(), key=_Flight.due), self.due
        truck, name = self._shift.truck, flight.assignment.request
        said: list[FlightReport | Status] = []
        if flight.reaches == now:
            flight.reaches = NEVER
            said.append(
                FlightReport(
                    now, truck=truck, id=name, state="failed" if flight.fails else "delivered"
                )
            )
        elif self._shift.is_tracked and flight.assignment.to_stop != stands_at:
            flight.lands = NEVER
        else:
            del self._flights[name]
            if flight.confirmed:
                said.append(FlightReport(now, truck=truck, id=name, state="landed"))
            if self._random.random() < self._scenario.reports:
                said.append(self._status(flight.assignment, now))
        self._update_due()
        return said

    def _status(self, assignment: Assignment, now: Millis) -> Status:
        random = self._random
        extra = assignment.cost * max(-1.0, random.gauss(0, self._scenario.noise))
        charge = round(max(0.0, assignment.battery_left - extra), 3)
        status = Status(now, truck=assignment.truck, drone=assignment.drone, charge=charge)
        if random.random() < _HELD_BACK:
            status.ready = now + round(random.uniform(2, 10) * MINUTE)
        return status

    def _update_due(self) -> None:
        self.due = min(map(_Flight.due, self._flights.values()), default=NEVER)
