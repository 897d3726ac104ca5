"""The requests that wait for their launch."""

from heapq import heapify, heappop, heappush

from sortie.scheduler.model import Flight, Job
from sortie.scheduler.units import NEVER


class Queue:
    """Jobs by id, and in order of launch.

    A removed or moved job leaves its heap entry behind, but never at the top.
    """

    def __init__(self, jobs: list[Job]) -> None:
        self.jobs = {job.id: job for job in jobs}
        self.next_launch = NEVER
        self._heap: list[tuple[int, int, str]] = []
        self._rebuild()

    def add(self, job: Job) -> None:
        launch = job.flight.launch
        self.jobs[job.id] = job
        heappush(self._heap, (launch, job.order, job.id))
        if launch < self.next_launch:
            self.next_launch = launch

    def pop(self) -> Job:
        job = self.jobs.pop(heappop(self._heap)[2])
        self._settle()
        return job

    def remove(self, job: Job) -> None:
        del self.jobs[job.id]
        self._settle()

    def move(self, job: Job, flight: Flight) -> None:
        """Give a waiting job another flight."""
        before, job.flight = job.flight, flight
        if flight.launch != before.launch:
            heappush(self._heap, (flight.launch, job.order, job.id))
            if len(self._heap) > 4 * len(self.jobs) + 64:
                self._rebuild()
            self._settle()

    def _rebuild(self) -> None:
        self._heap = [(job.flight.launch, job.order, job.id) for job in self.jobs.values()]
        heapify(self._heap)
        self._settle()

    def _settle(self) -> None:
        heap = self._heap
        while heap:
            launch, _, request = heap[0]
            job = self.jobs.get(request)
            if job is not None and job.flight.launch == launch:
                self.next_launch = launch
                return
            heappop(heap)
        self.next_launch = NEVER
