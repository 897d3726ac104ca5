"""The interval generator (Algorithm 6): the cheapest flight for which the pads are free.

Ties go to the earlier launch, then to the earlier landing, and then to the nearer stops. The
paper tries every pair of stops. `sweep.py` looks at each stop a few times, and on a long route
`descent.py` looks only at those that could win.
"""

from math import isqrt
from typing import Final

from sortie.scheduler.flights.descent import Descent
from sortie.scheduler.flights.errand import Errand
from sortie.scheduler.flights.pads import Pads
from sortie.scheduler.flights.sweep import Sweep
from sortie.scheduler.parcel import Flight
from sortie.scheduler.units import NEVER, Energy

LONG: Final = 300  # With more stops ahead, it is quicker not to measure the way to each.


def cheapest_flight(
    errand: Errand, pads: Pads | None = None, most: Energy = NEVER
) -> Flight | None:
    """None if there is no flight, or none that needs at most `most`."""
    route = errand.rules.route
    ahead = len(route.places) - errand.first_stop() if len(route.places) > LONG else 0
    if ahead > LONG and not errand.rules.airframe.wind:
        descent = Descent(errand, pads, most)
        if descent.run(40 * isqrt(ahead)):
            return descent.best
    return Sweep(errand, pads, most).run()
