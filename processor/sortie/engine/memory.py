"""What is true of a truck and its drones beyond one day.

| After            | The next day begins with                                        |
| an `end`         | the named drones that were still to land, busy until they have  |
| a day's expiry   | the truck's settings and its groundings                         |
| a fault          | all of those                                                    |

A cancel or an amendment that has overtaken its order is kept here too, for an hour.
"""

from typing import Final

import msgspec
from msgspec import Struct

from sortie.doubts import Doubts
from sortie.engine.config import Config
from sortie.events import Settings
from sortie.scheduler.day import Day
from sortie.scheduler.fleet.rack import Report
from sortie.scheduler.flights.route import Route
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.policies.base import is_count
from sortie.scheduler.settings import conflict
from sortie.scheduler.units import NEVER

KEPT: Final = 90 * 86_400_000  # For how long an idle truck's settings and groundings are.
_OVERTAKEN: Final = 3_600_000
_MOST_OVERTAKERS: Final = 100


class Memory(Struct):
    until: int
    settings: Settings | None = None
    named: frozenset[str] = frozenset()
    stamps: dict[str, int] = {}
    grounded: set[str] = set()
    reports: dict[str, Report] = {}
    overtakers: list[tuple[str, int, bytes]] = []  # A request's id, a stamp, and the record.


def of_ended(day: Day, before: Memory | None) -> Memory | None:
    """Sortie's own numbers name fresh drones each day, so only given names are kept."""
    rules, reports = day.rules, {}
    for name, report in day.rack.reports.items():  # Of a drone that the day before had sent out.
        if report.back > day.now:
            reports[name] = Report(report.charge, back=report.back)
    for drone in day.rack.drones if rules.settings.drones or rules.by_offer else []:
        flights = [drone.flight, *(booking.parcel.flight for booking in drone.standing())]
        landing = max([-NEVER, *(flight.land for flight in flights if flight is not None)])
        back = landing + rules.gap - rules.launch_time
        if back > day.now and (rules.settings.drones or not is_count(drone.name)):
            reports[drone.name] = Report(max(0, drone.gauge(rules).charge), back=back)
    if not reports:
        return before
    memory = before or Memory(0)
    memory.reports = reports
    memory.until = max(memory.until, *(report.back for report in reports.values()))
    return memory


def of_expired(day: Day) -> Memory | None:
    stamps = {name: at for name, at in day.stamps.items() if name in Settings.__struct_fields__}
    rules, rack = day.rules, day.rack
    if not (stamps or rules.named or rack.grounded):
        return None
    reports = {name: Report(grounding_at=rack.report(name).grounding_at) for name in rack.grounded}
    return Memory(day.now + KEPT, rules.settings, rules.named, stamps, rack.grounded, reports)


def of_halted(day: Day, until: int) -> Memory | None:
    """Both of those, since nobody chose to end it."""
    memory = of_expired(day) or Memory(until)
    under_way = of_ended(day, None)
    memory.reports |= {} if under_way is None else under_way.reports
    return memory


def overtaking(memory: Memory | None, request: str, stamp: int, value: bytes, now: int) -> Memory:
    memory = memory or Memory(0)
    recent = [each for each in memory.overtakers if each[1] > now - _OVERTAKEN]
    memory.overtakers = [*recent, (request, stamp, value)][-_MOST_OVERTAKERS:]
    memory.until = max(memory.until, now + _OVERTAKEN)
    return memory


def next_day(name: str, memory: Memory, config: Config, now: int, doubts: Doubts) -> Day:
    """What the truck's own events gave holds. The rest follows today's defaults."""
    rules, kept = config.first_rules, memory.settings
    if kept is not None:
        given = set(memory.stamps) | (memory.named - config.named)
        settings = msgspec.structs.replace(config.defaults, **{n: getattr(kept, n) for n in given})
        named = (config.named - given) | (memory.named & given)
        rules = Rules(kept if conflict(settings) else settings, named, Route([]))
    day = Day(name, rules, now, doubts)
    day.stamps, day.rack.grounded = dict(memory.stamps), set(memory.grounded)
    day.rack.reports = {n: r for n, r in memory.reports.items() if not 0 < r.back <= now}
    day.resume({})
    return day


def once_used(memory: Memory) -> Memory | None:
    """What is left of it when a day has begun."""
    return Memory(memory.until, overtakers=memory.overtakers) if memory.overtakers else None
