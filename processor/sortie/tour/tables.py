"""From a job to the search's tables. Every leg is the scheduler's own half of a flight."""

from math import inf

from sortie.events import Request
from sortie.scheduler.admission import parcel_of
from sortie.scheduler.fingerprint import terms_of
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.route import route_of
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.units import round_up
from sortie.tour.job import Job
from sortie.tour.problem import NO_ROAD, Leg, Order, Problem
from sortie.tour.roads import Roads


def problem_of(job: Job, roads: Roads) -> Problem:
    start, crew = job.depot.at, job.crew
    sites = [job.stop(site, start, start) for site in range(len(roads))]
    rules = Rules(job.settings, job.named, route_of(sites))  # Only the route's places matter.
    drives = [[NO_ROAD if s is None else float(round_up(s)) for s in row] for row in roads]
    for site, row in enumerate(drives):
        row[site] = 0.0
    return Problem(
        rules,
        drives,
        [_order(site, request, rules, start) for site, request in enumerate(job.orders, 1)],
        loading=float((job.depot.until or start) - start),
        handover=float(round_up(crew.handover)),
        solo=crew.solo,
        same_stop=crew.same_stop,
    )


def _order(site: int, request: Request, rules: Rules, start: int) -> Order:
    errand = Errand(parcel_of(terms_of(request), site, request.ts), rules, request.ts + rules.lead)
    sites = range(len(rules.route.visits))
    light = (request.weight or 0) <= rules.airframe.heaviest
    return Order(
        site,
        opens=float(max(request.ts, request.earliest or 0, request.loaded or 0) - start),
        closes=inf if request.due is None else float(request.due - start),
        too_heavy=not light,
        out=[Leg(errand.way_out(stop) if light else None, rules, start) for stop in sites],
        home=[Leg(errand.way_home(stop), rules, start) for stop in sites],
    )
