"""Follows the charge through a timed tour, where a drone cannot always have a full battery.

The service chooses each flight's drone and swap, so this chooses as its default policy does: the
drone with the least charge that suffices, or else a swap, or else a drone that has not flown.
"""

from math import ceil, floor, inf
from typing import final

from sortie.tour.problem import Problem
from sortie.tour.steps import LAUNCH, Step


@final
class _Battery:
    """One that is aboard from `since`, with this much outside its reserve."""

    def __init__(self, charge: float, since: float) -> None:
        self.charge = charge
        self.since = since


def run_short(problem: Problem, steps: list[Step]) -> bool:
    """Whether there is a launch that no drone has the charge for. The first is marked faulty."""
    stock = _Stock(problem)
    for step in steps:
        if step.kind == LAUNCH and not stock.fly(step):
            step.faulty = True
            return True
    return False


@final
class _Stock:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.drones: list[_Battery] = []
        self.spares = [_Battery(problem.usable, -inf) for _ in range(problem.spares)]

    def fly(self, launch: Step) -> bool:
        problem = self.problem
        chosen: _Battery | None = None
        oldest: _Battery | None = None
        charge = inf
        for drone in self.drones:
            if drone.since + problem.turnaround <= launch.begin:
                if launch.need <= (has := self._aboard(drone, launch)) < charge:
                    chosen, charge = drone, has
                if oldest is None or drone.since < oldest.since:
                    oldest = drone
        if chosen is None and oldest is not None and self._swap(oldest, launch):
            chosen, charge = oldest, oldest.charge
        if chosen is None:
            if len(self.drones) == problem.rack:
                return False
            chosen, charge = _Battery(0.0, 0.0), problem.usable
            self.drones.append(chosen)
        chosen.charge, chosen.since = charge - ceil(launch.cost), launch.back
        return True

    def _swap(self, drone: _Battery, launch: Step) -> bool:
        """Give it the fullest spare, if that suffices."""
        begin = launch.end - self.problem.swap
        fullest: _Battery | None = None
        charge = -inf
        for spare in self.spares:
            if spare.since <= begin and (has := self._charged(spare, begin)) > charge:
                fullest, charge = spare, has
        if fullest is None or charge < launch.need or drone.since > begin:
            return False
        fullest.charge, fullest.since, drone.charge = drone.charge, launch.end, charge
        return True

    def _aboard(self, drone: _Battery, launch: Step) -> float:
        return self._charged(drone, launch.begin) if self.problem.swap == inf else drone.charge

    def _charged(self, battery: _Battery, time: float) -> float:
        if battery.charge >= self.problem.usable:
            return battery.charge
        gain = floor(self.problem.charge_rate * (time - battery.since))
        return min(self.problem.usable, battery.charge + gain)
