"""Which drones a sequence may use, and where each has room for one more trip."""

from sortie.scheduler.fleet.rack import Rack
from sortie.scheduler.policies.lookahead.dice import Dice
from sortie.scheduler.policies.lookahead.fares import Fares
from sortie.scheduler.policies.lookahead.sequencing.insertion import Gap
from sortie.scheduler.policies.lookahead.tuning import TUNING
from sortie.scheduler.timeline.loading import carrier_of
from sortie.scheduler.timeline.steps import Carrier
from sortie.scheduler.timeline.timeline import Timeline
from sortie.scheduler.units import Energy


def count_loads(timeline: Timeline) -> None:
    for carrier in timeline.carriers:
        carrier.trips = carrier.load = 0
    for step in timeline.steps:
        trip = step.trip
        if step.launches and not trip.published:
            trip.carrier.trips += 1
            trip.carrier.load += trip.need


def usable(timeline: Timeline, rack: Rack, most_spares: int) -> list[Carrier]:
    """Those that the plan uses, a few that have flown, and then any that would be new."""
    count_loads(timeline)
    used, idle, new = list[Carrier](), list[Carrier](), list[Carrier]()
    for carrier in timeline.carriers:
        if carrier.trips:
            used.append(carrier)
        elif _serves(carrier, rack):
            (idle if carrier.flown else new).append(carrier)
    if len(idle) > TUNING.small_rack:
        idle.sort(key=lambda each: (each.gauge.free_at > timeline.now, -each.gauge.charge))
        del idle[TUNING.small_rack :]
    if sum([not carrier.flown for carrier in used]) >= most_spares:
        return used + idle
    opened = [carrier for carrier in new if carrier.number >= 0]
    unopened = [carrier for carrier in new if carrier.number < 0]
    if not unopened:
        lowest = min([0, *[carrier.number for carrier in timeline.carriers]])
        another = carrier_of(lowest - 1, timeline, rack)
        unopened = [] if another is None else [another]
    return used + idle + opened[: TUNING.small_rack] + unopened[:1]


def gaps_of(
    timeline: Timeline, carriers: list[Carrier], fares: Fares, cost: Energy, snug: bool
) -> list[Gap]:
    """Each is priced for a flight of about this cost."""
    rules, end, gaps = timeline.rules, len(timeline.steps), list[Gap]()
    aboard = {each: Gap(each, 0, end, max(each.first_free, each.unswapped_at)) for each in carriers}
    for index, step in enumerate(timeline.steps):
        gap = aboard.get(step.trip.carrier)
        if gap is not None and not step.launches:
            free_at = max(gap.free_at, step.time + rules.gap)
            aboard[gap.carrier] = Gap(gap.carrier, index + 1, end, free_at)
        elif gap is not None and not step.trip.published:
            gap.last, gap.needed = index, step.time if snug else step.latest
            gaps.append(gap)
    gaps += aboard.values()
    for gap in gaps:
        carrier = gap.carrier
        if rules.swap is None and not rules.charges_aboard:
            gap.room = float(carrier.gauge.charge - rules.reserve - carrier.load)
            gap.price = TUNING.best_fit * gap.room
        if not carrier.flown:
            load = carrier.load if rules.swap is None else carrier.trips
            more = cost if rules.swap is None else 1
            gap.price += fares.opening(load + more) - fares.opening(load)
    return gaps


def exchange_two(timeline: Timeline, rack: Rack, dice: Dice) -> None:
    """Where a trip was lifted, two drones that are both aboard exchange the rest of their days."""
    steps, carriers = timeline.steps, timeline.carriers
    lifted = [index for index, step in enumerate(steps) if step.trip.lifted]
    if not lifted:
        return
    one, other = steps[dice.roll(len(steps))].trip.carrier, carriers[dice.roll(len(carriers))]
    if one is other or not (other.flown or other.trips):
        return
    rest = [step for step in steps[lifted[dice.roll(len(lifted))] :] if not step.trip.lifted]
    theirs = [step for step in rest if step.trip.carrier is one or step.trip.carrier is other]
    trips = [step.trip for step in theirs if step.launches and not step.trip.published]
    if 2 * len(trips) == len(theirs) and _serves(one, rack) and _serves(other, rack):
        for trip in trips:
            trip.carrier = other if trip.carrier is one else one


def share_out(timeline: Timeline, carriers: list[Carrier]) -> bool:
    """Give each planned trip, in order, the drone that has been aboard longest."""
    aboard = [carrier for carrier in carriers if carrier.last_published is None]
    for step in timeline.steps:
        trip = step.trip
        if not step.launches and (not trip.published or trip.carrier.last_published is trip):
            aboard += [trip.carrier] if trip.carrier in carriers else []
        elif step.launches and not trip.published:
            if not aboard:
                return False
            trip.carrier = aboard.pop(0)
    return True


def _serves(carrier: Carrier, rack: Rack) -> bool:
    return carrier.number < 0 or not rack.is_out_of_service(rack.drones[carrier.number])
