"""The pads, on which launches and recoveries take turns."""

from bisect import bisect_left, bisect_right
from typing import Final

from mypy_extensions import mypyc_attr

from sortie.scheduler.flights.errand import Half
from sortie.scheduler.flights.rules import Rules, Window
from sortie.scheduler.parcel import Flight
from sortie.scheduler.units import NEVER, Millis

_KEPT: Final = 256  # Steps of the past are dropped this many at a time.
_SURVEYED: Final = 16  # With more steps at a stop, its window is not narrowed.


@mypyc_attr(acyclic=True)
class _Room:
    """In an attribute, compiled code keeps a tuple's numbers as machine words."""

    def __init__(self, window: Window) -> None:
        self.window = window


class Pads:
    """How many pads are taken at each time, as a step function."""

    def __init__(self, rules: Rules) -> None:
        self._count = rules.settings.pads
        self._launch_time = rules.launch_time
        self._recovery_time = rules.recovery_time
        self.matter = bool(self._launch_time or self._recovery_time)
        self._times: list[Millis] = [-NEVER]
        self._taken = [0]  # From the time with the same index on.
        self._rules = rules
        self._rooms: list[_Room | None] = []  # By stop, where asked for since a change there.
        # For launches, and for recoveries: from each of these times, none fits until that one.
        self._skips: tuple[dict[Millis, Millis], dict[Millis, Millis]] = ({}, {})

    def size(self) -> int:
        """The steps of the function, of which a search may have to pass every one."""
        return len(self._times)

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
        launch, land = flight.launch, flight.land
        if self._stretch(launch, launch, self._launch_time, 0)[0] > launch:
            return False
        return self._stretch(land, land, 0, self._recovery_time)[0] <= land

    def window(self, stop: int) -> Window:
        """The stop's window, from the first time that a pad is free for each thing to the last."""
        visits = self._rules.route.visits
        if not self._rooms:
            self._rooms = [None] * len(visits)
        if (room := self._rooms[stop]) is None:
            whole = self._rules.window(visits[stop])
            launches = self._extent(whole[0], whole[1], self._launch_time, 0)
            landings = self._extent(whole[2], whole[3], 0, self._recovery_time)
            room = self._rooms[stop] = _Room((launches[0], launches[1], landings[0], landings[1]))
        return room.window

    def first_launch(self, out: Half, since: Millis) -> Half | None:
        """The first stretch of a half's times, from `since` on, for which a pad is free."""
        first, last = self._stretch(max(since, out.first), out.last, self._launch_time, 0)
        return out.within(first, last) if first <= last else None

    def first_recovery(self, home: Half, since: Millis) -> Half | None:
        first, last = self._stretch(max(since, home.first), home.last, 0, self._recovery_time)
        return home.within(first, last) if first <= last else None

    def forget(self, now: Millis) -> None:
        """Drop the past, but for launches that are under way and could still be revoked."""
        if len(self._times) > _KEPT and self._times[_KEPT] < now - self._launch_time:
            past = bisect_right(self._times, now - self._launch_time - 1) - 1
            del self._times[1:past], self._taken[1:past]
            self._forget_skips()

    def _stretch(
        self, first: Millis, last: Millis, before: Millis, after: Millis
    ) -> tuple[Millis, Millis]:
        """The first run of times around which a pad is free so long. It is empty if none is."""
        if not (before or after):  # What takes no time needs no pad.
            return first, last
        times, free_from = self._times, first - before
        skips, passed = self._skips[0] if before else self._skips[1], list[Millis]()
        step = bisect_right(times, free_from) - 1
        while step < len(times) and times[step] < last + after:
            if self._taken[step] < self._count:
                step += 1
            elif times[step] - free_from >= before + after:
                last = times[step] - after
                break
            else:
                step += 1
                passed.append(free_from := times[step])
                if free_from in skips:
                    free_from = skips[free_from]
                    step = bisect_right(times, free_from) - 1
        for time in passed:
            if time < free_from:
                skips[time] = free_from
        return free_from + before, last

    def _forget_skips(self) -> None:
        self._skips[0].clear()
        self._skips[1].clear()

    def _extent(
        self, first: Millis, last: Millis, before: Millis, after: Millis
    ) -> tuple[Millis, Millis]:
        if bisect_right(self._times, last) - bisect_right(self._times, first) > _SURVEYED:
            return first, last
        first, end = self._stretch(first, last, before, after)
        while first <= end < last:
            start, further = self._stretch(end + 1, last, before, after)
            if start > further:
                break
            end = further
        return first, end

    def _add(self, start: Millis, end: Millis, pads: int) -> None:
        if start == end:
            return
        first, last = self._step_at(start), self._step_at(end)
        for step in range(first, last):
            self._taken[step] += pads
            if pads < 0 and self._taken[step] == self._count - 1:
                self._forget_skips()
        self._smooth(last)
        self._smooth(first)
        route = self._rules.route
        stop = route.first_from(start - self._recovery_time) if self._rooms else NEVER
        while stop < len(route.visits) and route.visits[stop].came < end:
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
