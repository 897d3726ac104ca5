"""The fewest drones that a small day can be flown with, by trying everything."""

from itertools import count


def peak(flights):
    """The most flights in the air at once."""
    return max((sum(f.launch <= g.launch < f.land for f in flights) for g in flights), default=0)


def fewest_drones(flights, battery, *, turnaround=0, swap=None):
    flights = sorted(flights)
    return next(n for n in count() if _can_fly(flights, [battery] * n, turnaround, swap))


def fewest_offered(flights, batteries):
    """An optimum may as well use the largest of the drones on offer."""
    flights, largest = sorted(flights), sorted(batteries, reverse=True)
    return next(n for n in range(len(largest) + 1) if _can_fly(flights, largest[:n], 0, None))


def _can_fly(flights, batteries, turnaround, swap):
    def search(done, drones):
        if done == len(flights):
            return True
        launch, land, cost = flights[done][:3]
        for drone in set(drones):
            battery, left, landed = drone
            if swap is not None and landed + swap <= launch:
                left = battery
            if landed + turnaround <= launch and cost <= left:
                others = list(drones)
                others.remove(drone)
                if search(done + 1, [*others, (battery, left - cost, land)]):
                    return True
        return False

    return search(0, [(battery, battery, -turnaround) for battery in batteries])
