"""From a timed tour to the events of its day, and the proof that the service flies them."""

from operator import attrgetter
from typing import Final, NamedTuple

from msgspec.structs import replace

from sortie.events import Assignment, Output, Planned, Rejection, Request, Stop, Stranded, Truck
from sortie.library import Scheduler
from sortie.tour.job import Job
from sortie.tour.steps import DRIVE, HANDOVER, Step

_DRIFT: Final = 1000  # A tracked truck's times follow its reports, and its landings are estimates.


class Day(NamedTuple):
    truck: Truck
    flown: list[Request]  # In order of `ts`, and then of launch.

    def events(self) -> list[Truck | Request]:
        return [self.truck, *self.flown]

    def replay(self) -> list[Output]:
        scheduler = Scheduler()
        for event in self.events():
            scheduler.submit(event)
        return scheduler.finish()

    def astray(self, outputs: list[Output]) -> Request | None:
        """The first to launch of those that do not end up flying as they are planned."""
        outcomes = {
            out.request: out
            for out in outputs
            if isinstance(out, Assignment | Rejection | Stranded)
        }
        strays = [
            (plan.launch, number)
            for number, request in enumerate(self.flown)
            if (plan := request.planned) and not self._follows(outcomes.get(request.id), plan)
        ]
        return self.flown[min(strays)[1]] if strays else None

    def _follows(self, flight: Output | None, plan: Planned) -> bool:
        if not isinstance(flight, Assignment):
            return False
        if (flight.from_stop, flight.to_stop) != (plan.from_stop, plan.to_stop):
            return False
        if self.truck.tracked:
            return abs(flight.launch - plan.launch) <= _DRIFT
        return (flight.launch, flight.land) == (plan.launch, plan.land)


def day_of(job: Job, steps: list[Step], loading: float) -> Day:
    start = job.depot.at
    stops: list[Stop] = []
    stop_of: dict[Step, int] = {}
    flown: dict[int, Request] = {}  # By the index of its launch.
    for step in steps:
        request, end = job.orders[step.order - 1], start + int(step.end)
        if step.kind == DRIVE:
            stops.append(job.stop(step.site, end, end if stops else start + int(loading)))
        stop, stop_of[step] = stops[-1], len(stops) - 1
        stop.until = max(stop.until or 0, end)
        if step.kind == HANDOVER:
            stop.deliver = [request.id]
        elif (launch := step.launch) is not None:
            planned = Planned(
                launch=start + int(launch.end),
                land=start + int(step.begin),
                from_stop=stop_of[launch],
                to_stop=stop_of[step],
            )
            flown[launch.index] = replace(request, planned=planned)
    for number, stop in enumerate(stops):
        stop.id = f"stop-{number}"
    requests = sorted((flown[index] for index in sorted(flown)), key=attrgetter("ts"))
    # The policy is named, as it picks the drones and a service may have another for its default.
    settings = {name: getattr(job.settings, name) for name in {"policy", *job.named}}
    return Day(Truck(ts=job.ts, truck=job.truck, stops=stops, **settings), requests)
