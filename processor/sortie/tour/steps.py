"""What a tour is made of.

Each stop is a drive to it, and then its handover, launches and recoveries in the order in which
the crew begins them. The first stop and the last are the depot.
"""

from math import inf
from typing import Final, final

from sortie.tour.problem import Order

DRIVE: Final = 0
HANDOVER: Final = 1
LAUNCH: Final = 2
RECOVERY: Final = 3


@final
class Step:
    """Tours share their steps, so its times are those of the tour that was timed last."""

    def __init__(self, kind: int, order: int, site: int) -> None:
        self.kind = kind
        self.order = order  # The site of the order that it serves. A drive's is where it leads.
        self.site = site  # Where the truck is.
        self.first, self.last = -inf, inf  # The window of a handover's start, or of a lift-off.
        self.launch: Step | None = None  # Of a recovery: the launch of its flight.
        self.flying = self.extra = 0.0  # Of a recovery: the sums of its two legs' times and extras.

        # `Timeline.time` sets these.
        self.index = 0
        self.arrived = 0.0  # When the truck reached this stop.
        self.begin = self.end = 0.0
        self.idle = 0.0  # For how long it kept the next step of the crew waiting.
        self.faulty = False
        self.clock = 0.0  # When a launch or a recovery could begin, if put right after it.
        self.ready = 0.0  # When a drone is ready for such a launch. Never, if all are out.
        self.cost = self.need = 0.0  # What a launch's flight takes, and what it must have.
        self.back = 0.0  # When a launch's drone is aboard again.

        # `Timeline.find_slack` sets these.
        self.latest = 0.0  # By when a step put right after it must end, or the day grows longer.
        self.room = 0.0  # By how much such a step can delay the rest, with no new fault.
        self.deadline = 0.0  # By when a launch must end, or its recovery makes the day longer.


def drive_to(site: int) -> Step:
    return Step(DRIVE, site, site)


def handover_of(order: Order) -> Step:
    step = Step(HANDOVER, order.site, order.site)
    step.first, step.last = order.opens, order.closes
    return step


def launch_of(order: Order, site: int) -> Step:
    step = Step(LAUNCH, order.site, site)
    step.first, step.last = order.out[site].first, order.out[site].last
    return step


def recovery_of(order: Order, launch: Step, site: int) -> Step:
    step, out, home = Step(RECOVERY, order.site, site), order.out[launch.site], order.home[site]
    step.launch, step.flying, step.extra = launch, out.time + home.time, out.extra + home.extra
    return step
