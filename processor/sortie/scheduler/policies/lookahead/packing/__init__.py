"""The plan for a large rack at stops with no dwell: fixed flights, packed into few batteries."""
