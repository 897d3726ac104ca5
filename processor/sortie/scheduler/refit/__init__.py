"""Fitting a day to what has changed: new rules, a late truck, or a flight that went otherwise.

1. `airborne.py`: the drones in the air come first. Each keeps its stop if it can.
2. `bookings.py`: assignments keep their stops, their drones and their order, and the timeline gives
   their times. One that must move is assigned again at once, and the notice that it had counts.
3. `plans.py`: a planner's plan is kept in the same way. Only what no longer fits is planned anew.
"""

from sortie.scheduler.refit.refit import Refit

__all__ = ["Refit"]
