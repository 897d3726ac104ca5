"""What a sequence pays beside its fares: for holds, for promises at risk, and for new drones."""

from sortie.scheduler.policies.lookahead.fares import Fares
from sortie.scheduler.policies.lookahead.sequencing.carriers import count_loads
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.timeline.timeline import Timeline
from sortie.scheduler.units import Millis


def hold_price(timeline: Timeline, left: Millis, orders_flow: bool) -> float:
    """While orders keep coming, it rises as the holds that are `left` run out before the day."""
    rules = timeline.rules
    visits, timetable = rules.route.visits, rules.timetable.visits
    if not (rules.max_hold and orders_flow and visits):
        return TUNING.hold_price
    ahead = (visits[-1].until - timeline.now) / max(1, timetable[-1].until - timetable[0].at)
    scarcity = min(1.0, ahead) / max(0.05, left / rules.max_hold)
    return TUNING.hold_price * max(TUNING.least_hold_price, scarcity)


def penalty_of(timeline: Timeline, fares: Fares, per_hold: float) -> float:
    rules, penalty = timeline.rules, per_hold * float(timeline.held)
    for step in timeline.steps:
        trip = step.trip
        if not step.launches:
            when = step.time - step.shift - timeline.now
            penalty += fares.fare(trip.cost, step.time - trip.launch.time, when)
        elif rules.tracked and step.tied:
            exposed = step.time + rules.route.visits[step.stop].spread - trip.last_launch
            penalty += TUNING.exposure * fares.rate * float(max(0, exposed))
    count_loads(timeline)
    for carrier in timeline.carriers:
        if not carrier.flown:
            penalty += fares.opening(carrier.load if rules.swap is None else carrier.trips)
    return penalty
