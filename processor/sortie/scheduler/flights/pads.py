"""The pads, on which launches and recoveries take turns."""

from bisect import bisect_left, bisect_right
from typing import Final

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.errand import Half
from sortie.scheduler.flights.rules import Rules
from sortie.scheduler.parcel import Flight
from sortie.scheduler.units import NEVER, Millis

_KEPT: Final = 256  # Steps of the past are dropped this many at a time.


@mypyc_attr(acyclic=True)
class Room:
    """At a stop: when a pad is first and last free, and for how long at most."""

    __slots__ = ("first", "last", "longest")

    def __init__(self, first: Millis, last: Millis, longest: Millis) -> None:
        self.first = first
        self.last = last
        self.longest = longest


class Pads:
    """How many pads are taken at each time, as a step function.

    A stop has room for only so many launches, so the steps within it do not grow with the requests.
    """

    def __init__(self, rules: Rules) -> None:
        self._count = rules.settings.pads
        self._launch_time = rules.launch_time
        self._recovery_time = rules.recovery_time
        self.matter = bool(self._launch_time or self._recovery_time)
        self._times: list[Millis] = [-NEVER]
        self._taken = [0]  # From the time with the same index on.
        self._route = rules.route
        self._rooms: list[Room | None] = []  # By stop, where it has been asked for since a change.

    def hold(self, flight: Flight) -> None:
        if self.matter:
            self._add(flight.launch - self._launch_time, flight.launch, 1)
            self.hold_recovery(flight.land)

    def hold_recovery(self, land: Millis) -> None:
        self._add(land, land + self._recovery_time, 1)

    def release(self, flight: Flight) -> None:
        if self.matter:
            self._add(flight.launch - self._launch_time, flight.launch, -1)
            self._add(flight.land, flight.land + self._recovery_time, -1)

    def are_free(self, flight: Flight) -> bool:
        if not self.matter:
            return True
        launching = self._is_free(flight.launch - self._launch_time, flight.launch)
        return launching and self._is_free(flight.land, flight.land + self._recovery_time)

    def room_at(self, stop: int) -> Room:
        visits = self._route.visits
        if not self._rooms:
            self._rooms = [None] * len(visits)
        room = self._rooms[stop]
        if room is None:
            room = self._rooms[stop] = self._room(visits[stop].at, visits[stop].until)
        return room

    def launches(self, out: Half | None) -> list[Half]:
        """The stretches of an outward half's times for which a pad is free."""
        return [] if out is None else self._stretches(out, self._launch_time, 0)

    def recoveries(self, home: Half | None) -> list[Half]:
        return [] if home is None else self._stretches(home, 0, self._recovery_time)

    def forget(self, now: Millis) -> None:
        """Drop the past, but for launches that are under way and could still be revoked."""
        if len(self._times) > _KEPT and self._times[_KEPT] < now - self._launch_time:
            past = bisect_right(self._times, now - self._launch_time - 1) - 1
            del self._times[1:past], self._taken[1:past]

    def _is_free(self, start: Millis, end: Millis) -> bool:
        return start == end or self._room(start, end).longest == end - start

    def _room(self, start: Millis, end: Millis) -> Room:
        times, room = self._times, Room(end, start, 0)
        step, since, free_from = bisect_right(times, start) - 1, start, start
        while since < end:
            until = min(times[step + 1], end) if step + 1 < len(times) else end
            if self._taken[step] >= self._count:
                free_from = until
            else:
                room.first, room.last = min(room.first, since), until
                room.longest = max(room.longest, until - free_from)
            step, since = step + 1, until
        return room

    def _stretches(self, half: Half, before: Millis, after: Millis) -> list[Half]:
        if not (before or after):
            return [half]
        times, taken, found = self._times, self._taken, []
        free_from, end = half.first - before, half.last + after
        step = bisect_right(times, free_from) - 1
        while step < len(times) and times[step] < end:
            if taken[step] >= self._count:
                if times[step] - free_from >= before + after:
                    found.append(half.within(free_from + before, times[step] - after))
                free_from = times[step + 1]
            step += 1
        if end - free_from >= before + after:
            found.append(half.within(free_from + before, half.last))
        return found

    def _add(self, start: Millis, end: Millis, pads: int) -> None:
        if start == end:
            return
        first, last = self._step_at(start), self._step_at(end)
        for step in range(first, last):
            self._taken[step] += pads
        self._smooth(last)
        self._smooth(first)
        stop = self._route.first_from(start) if self._rooms else 0
        while stop < len(self._rooms) and self._route.visits[stop].at < end:
            self._rooms[stop] = None
            stop += 1

    def _step_at(self, time: Millis) -> int:
        step = bisect_left(self._times, time)
        if step == len(self._times) or self._times[step] != time:
            self._times.insert(step, time)
            self._taken.insert(step, self._taken[step - 1])
        return step

    def _smooth(self, step: int) -> None:
        if self._taken[step] == self._taken[step - 1]:
            del self._times[step], self._taken[step]
