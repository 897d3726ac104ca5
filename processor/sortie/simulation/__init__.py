"""Seeded days of deliveries, for any number of trucks."""

from sortie.simulation.fleet import outings, simulate
from sortie.simulation.scenario import DAY, HOUR, LATE_DAY, MINUTE, REAL_DAY, START, Scenario, Shape

__all__ = [
    "DAY",
    "HOUR",
    "LATE_DAY",
    "MINUTE",
    "REAL_DAY",
    "START",
    "Scenario",
    "Shape",
    "outings",
    "simulate",
]
