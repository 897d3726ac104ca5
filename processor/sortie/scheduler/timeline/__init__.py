"""A plan as an order of steps, and the times that follow from it. Start at `timeline.py`."""
