"""How short `sortie plan` makes a day, and the CPU time that it takes.

python -m benchmarks.tours                       # The days on which its numbers were chosen.
python -m benchmarks.tours --orders 100 --effort 4
"""

import argparse
import json
import time
from math import dist
from pathlib import Path
from random import Random

import msgspec

from benchmarks.figures import table
from sortie.events import Request, Stop
from sortie.library import read_settings
from sortie.tour import search
from sortie.tour.job import Crew, Job
from sortie.tour.planner import plan
from sortie.tour.roads import Roads

AIRCRAFT = Path(__file__).parents[1] / "examples" / "aircraft"


def job_of(settings: dict, crew: Crew, depot: dict, orders: list[dict]) -> Job:
    """The orders are named by their sites, and known from the time 0."""
    fields = ({"ts": 0, "truck": "t1", "id": str(n)} | order for n, order in enumerate(orders, 1))
    return Job(
        ts=0,
        truck="t1",
        settings=read_settings(settings),
        named=frozenset(settings),
        crew=crew,
        depot=msgspec.convert({"at": 3_600_000} | depot, Stop),
        orders=[Request(**order) for order in fields],
    )


def field(size: int, seed: int) -> tuple[Job, Roads]:
    """Orders spread evenly over 10 km by 10, and one tireless drone at twice the truck's speed."""
    random = Random(seed)
    places = [(random.random() * 300, random.random() * 300)]
    places += [(random.random() * 1e4, random.random() * 1e4) for _ in range(size)]
    depot, *orders = [{"x": x, "y": y} for x, y in places]
    settings = {"battery": 1e5, "speed": 20, "swap": 0, "max_drones": 1}
    roads = [[dist(a, b) / 10 for b in places] for a in places]
    return job_of(settings, Crew(same_stop=False), depot, orders), roads


def town(size: int, seed: int) -> tuple[Job, Roads]:
    """Eight districts on a grid of streets, one to four real drones, and some heavy parcels."""
    random, side = Random(seed), (9_000, 16_000)[seed % 2]
    settings = json.loads((AIRCRAFT / ("courier.json", "sprinter.json")[seed // 2 % 2]).read_text())
    del settings["description"]
    settings |= {"swap": 0, "max_drones": 1 + (3 * seed + seed // 4) % 4}
    districts = [(random.random() * side, random.random() * side) for _ in range(8)]
    centres = [random.choice(districts) for _ in range(size + 1)]
    places = [(random.gauss(x, side / 8), random.gauss(y, side / 8)) for x, y in centres]
    lanes = [random.random() * 40 for _ in places]  # Seconds from the street.

    def drive(start: int, end: int) -> float:
        metres = sum(abs(a - b) for a, b in zip(places[start], places[end], strict=True))
        return metres**0.9 / 5 * (1 + random.random() / 10) + lanes[start] + lanes[end]

    roads = [[0 if a == b else drive(a, b) for b in range(size + 1)] for a in range(size + 1)]
    depot, *orders = [{"x": x, "y": y} for x, y in places]
    for order in orders:
        order["weight"] = 45 if random.random() < 0.15 else random.uniform(0.4, 2.2)
    return job_of(settings, Crew(handover=30, solo=True, same_stop=False), depot, orders), roads


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.tours", description=__doc__.split("\n")[0]
    )
    parser.add_argument("--orders", type=int, default=60, help="on each day")
    parser.add_argument("--days", type=int, default=8, help="how many seeded days of each kind")
    parser.add_argument("--effort", type=float, default=1)
    options = parser.parse_args()
    print("Sortie", "plain Python" if search.__file__.endswith(".py") else "compiled")
    rows = []
    for make in (field, town):
        began = time.process_time()
        plans = [plan(*make(options.orders, seed), options.effort) for seed in range(options.days)]
        spent = time.process_time() - began
        sums = sum(p.alone for p in plans), sum(p.seconds for p in plans), spent
        rows.append([make.__name__, *(f"{total / options.days:,.1f}" for total in sums)])
    table("Mean seconds", ["Days", "The truck alone", "With drones", "CPU"], rows)


if __name__ == "__main__":
    main()
