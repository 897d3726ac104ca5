"""The plan for real flights and small racks: an order of steps, which a timeline gives times."""
