"""A tour is an order of steps, and its times follow from that.

1. Each step begins as soon as it can. The truck drives on once all at its stop is done.
2. A launch waits for a pad, for the drone that has been aboard longest, and for its window.
3. A recovery waits for a pad and for its drone. A drone that is there first hovers.
4. A handover waits for its window. If the driver is `solo`, it takes its turn with the pads.
5. A missed window, a missing road or an overdrawn battery makes a step *faulty*.
"""

from math import inf
from typing import final

from sortie.tour import batteries
from sortie.tour.problem import DEPOT, NO_ROAD, Problem
from sortie.tour.steps import DRIVE, HANDOVER, Step, drive_to


@final
class Timeline:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.steps: list[Step] = []
        self.length = 0.0
        self.faulty = False
        # Scratch space: the recoveries so far, and all that has taken a pad.
        self._recoveries = [drive_to(DEPOT)] * len(problem.orders)
        self._moves = self._recoveries * 2

    def time(self, steps: list[Step]) -> None:
        """Give each step its earliest times."""
        problem = self.problem
        rack, pads, solo = problem.rack, problem.pads, problem.solo
        clock = busy = arrived = 0.0
        ready = 0.0 if rack else inf
        site, any_faulty = DEPOT, False
        index = launched = recovered = 0
        for step in steps:
            if step.kind == DRIVE:
                drive = problem.roads[site][step.site]
                begin, step.idle, site = busy, busy - clock, step.site
                clock = arrived = end = begin + drive
                faulty = drive == NO_ROAD
                if not index:
                    busy = problem.loading
            elif step.kind == HANDOVER:
                begin = max(busy if solo else arrived, step.first)
                end, faulty = begin + problem.handover, begin > step.last
                if solo:
                    step.idle, clock = begin - clock, end
            else:
                launch = step.launch
                if launch is None:
                    begin = max(max(clock, ready), step.first - problem.launch_time)
                    end = begin + problem.launch_time
                    faulty = end > step.last
                    launched += 1
                else:
                    begin = max(clock, launch.end + step.flying)
                    end = launch.back = begin + problem.recovery_time
                    until = problem.aloft_until(launch.arrived, arrived, begin)
                    launch.cost = step.extra + problem.hover * (begin - launch.end)
                    launch.need = step.extra + problem.hover * (until - launch.end)
                    faulty = launch.need > problem.usable
                    self._recoveries[recovered] = step
                    recovered += 1
                step.idle, step.end, clock = begin - clock, end, end
                if pads > 1:  # They are taken in turn.
                    moves = launched + recovered
                    self._moves[moves - 1] = step
                    clock = begin if moves < pads else max(begin, self._moves[moves - pads].end)
                if launched >= rack + recovered:
                    ready = inf
                elif launched >= rack:
                    ready = self._recoveries[launched - rack].end + problem.rest
            step.index, step.arrived, step.begin, step.end = index, arrived, begin, end
            step.clock, step.ready, step.faulty = clock, ready, faulty
            busy, any_faulty, index = max(busy, end), any_faulty or faulty, index + 1
        self.steps, self.length = steps, busy
        self.faulty = any_faulty or (problem.few_batteries and batteries.run_short(problem, steps))

    def find_slack(self) -> None:
        """Say how much more would fit after each step. It steers the search, and binds nothing."""
        problem = self.problem
        latest = leave = self.length
        handover = room = inf
        for step in reversed(self.steps):
            step.latest, step.room = latest, room
            if step.kind == DRIVE:
                latest = leave = min(latest, handover) - (step.end - step.begin)
                handover = inf
            elif step.kind == HANDOVER:
                room = min(room, step.last - step.begin)
                if problem.solo:
                    latest -= problem.handover
                else:
                    handover = leave - problem.handover
            elif (launch := step.launch) is None:
                room = min(room, step.last - step.end)
                latest = min(latest, step.deadline) - (step.clock - step.begin)
            else:
                latest -= step.clock - step.begin
                launch.deadline = latest - step.flying
            room += step.idle
        if problem.hover:
            self._spare_the_hovering()

    def _spare_the_hovering(self) -> None:
        problem, steps = self.problem, self.steps
        drain = problem.hover * (1 + problem.margin)
        for step in steps:
            if (launch := step.launch) is not None:
                room = (problem.usable - launch.need) / drain + step.idle
                for index in range(launch.index, step.index):
                    beneath = steps[index]
                    beneath.room = min(beneath.room, room)
