"""Plans a truck's whole tour with its drones, offline. Start at `planner.py`."""
