"""What a tracked truck's driver is told: the work at the next stop, and how long to stay there."""

from zlib import crc32

from sortie import events
from sortie.events import Duty
from sortie.scheduler.desk import Desk
from sortie.scheduler.parcel import Parcel
from sortie.scheduler.progress import Progress
from sortie.scheduler.units import Millis


def tell_driver(desk: Desk, progress: Progress, now: Millis) -> None:
    """Publish what has changed. Once the truck has come, only holds follow."""
    stop, visit = progress.stop, desk.rules.route.visits[progress.stop]
    work = _Work(desk, stop, now)
    ends = [duty.at for duty in work.launches]
    ends += [duty.at + desk.rules.recovery_time for duty in work.landings]
    digest = work.digest(visit.id)
    if digest != progress.briefed and not (progress.standing and progress.hold >= 0):
        progress.briefed, seconds = digest, (max([visit.at, *ends]) - visit.at) / 1000
        duties = work.launches, work.landings, work.swaps
        briefing = events.Briefing(now, desk.truck, stop, visit.at, *duties, seconds, visit.id)
        desk.said.append(briefing)
    if progress.standing:
        until = max(ends) if ends else min(now, progress.hold)
        if until > progress.hold or (until < progress.hold and now < progress.hold):
            desk.said.append(events.Hold(now, desk.truck, stop, until, visit.id))
            progress.hold = until
        progress.hold = max(0, progress.hold)


class _Work:
    """The launches, landings and swaps that are still to come at a stop, each in order."""

    def __init__(self, desk: Desk, stop: int, now: Millis) -> None:
        self.launches: list[Duty] = []
        self.landings: list[Duty] = []
        self.swaps: list[Duty] = []
        self._stop = stop
        self._first_landing = now - desk.rules.recovery_time
        for drone in desk.rack.drones:
            if drone.parcel is not None and not drone.stranded:
                self._add_landing(drone.parcel, drone.name)
            for booking in drone.standing():
                self._add_flight(booking.parcel, drone.name, booking.swap_at)
        for parcel in desk.waiting.by_launch():
            is_planned = parcel.slot is not None or not desk.policy.picks_flights
            if is_planned and parcel.flight.from_stop <= stop:
                swaps = parcel.flight.from_stop == stop and desk.policy.plans_swap(parcel)
                swap_at = parcel.flight.launch - (desk.rules.swap or 0) if swaps else None
                self._add_flight(parcel, None, swap_at)
        for duties in (self.launches, self.landings, self.swaps):
            duties.sort(key=lambda duty: duty.at)

    def digest(self, stop_id: str | None) -> int:
        """Of what there is to do, whenever that may be. It is never 0."""
        kinds = [self.launches, self.landings, self.swaps]
        requests = [sorted([duty.request for duty in duties]) for duties in kinds]
        return crc32(repr((self._stop, stop_id, requests)).encode()) + 1

    def _add_flight(self, parcel: Parcel, drone: str | None, swap_at: Millis | None) -> None:
        if parcel.flight.from_stop == self._stop:
            self.launches.append(Duty(parcel.id, parcel.flight.launch, drone))
            if swap_at is not None:
                self.swaps.append(Duty(parcel.id, swap_at, drone))
        self._add_landing(parcel, drone)

    def _add_landing(self, parcel: Parcel, drone: str | None) -> None:
        if parcel.flight.to_stop == self._stop and parcel.flight.land >= self._first_landing:
            self.landings.append(Duty(parcel.id, parcel.flight.land, drone))
