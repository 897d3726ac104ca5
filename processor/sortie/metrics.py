"""Prometheus metrics. They count committed work only.

Fleet gauges carry a `partition` label, so that a query can count a partition once while it moves
between workers: `sum(max by (partition) (sortie_drones_used))`.
"""

import time
from collections import Counter as Tally
from collections.abc import Callable, Iterator, Mapping
from operator import add, attrgetter, sub
from typing import Any, Final, Literal, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from sortie import doubts, events
from sortie.engine.dead_letters import Cause
from sortie.scheduler.totals import Standing
from sortie.shard import Transaction

Throttled = Literal["produce", "fetch", "other"]  # The kinds of request that have a quota each.

# What adds up over trucks: the name after `sortie_` or `sortie_truck_`, its source, and the help.
_GAUGES: Final[dict[str, tuple[Callable[[Standing], int], str]]] = {
    "drones_used": (attrgetter("drones"), "Drones with a flight in an open day."),
    "drones_in_flight": (attrgetter("in_flight"), "Drones in the air."),
    "drones_lower_bound": (
        attrgetter("lower_bound"),
        "Drones that any schedule of the launched flights needs.",
    ),
    "requests_waiting": (attrgetter("waiting"), "Requests that have no outcome yet."),
    "battery_swaps": (attrgetter("swaps"), "Battery swaps that were ordered in an open day."),
    "deliveries_confirmed": (attrgetter("delivered"), "Deliveries that were reported."),
    "deliveries_failed": (attrgetter("failed"), "Flights reported to have kept their parcel."),
    "deliveries_assumed": (
        lambda truck: truck.assigned - truck.delivered - truck.failed,
        "Assignments of an open day that no report has confirmed or failed.",
    ),
    "held_seconds": (lambda truck: truck.held // 1000, "Holds beyond the timetabled work."),
    "silent": (attrgetter("silent"), "Tracked trucks that are overdue, and not heard from."),
    "silent_drones_in_flight": (
        lambda truck: truck.silent * truck.in_flight,
        "Drones in the air whose truck is silent.",
    ),
    "halted": (attrgetter("halted"), "Trucks that a fault in Sortie has halted."),
}
_LATENESS: Final = "How far the latest tracked truck is behind its timetable. Early is below 0."
_LOWEST: Final = "The least share of a battery with which a drone ends its latest flight."
_OUTCOMES: Final = {
    events.Assignment: "assigned",
    events.Cancellation: "cancelled",
    events.Revocation: "revoked",
}
_SECONDS: Final = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class PartitionGauges:
    """What is committed for one partition that this worker runs."""

    def __init__(self, offset: int, last_tick: int | None) -> None:
        self.offset = self.end = offset
        self.last_tick = last_tick
        self.since = time.time()
        self.trucks: dict[str, Standing] = {}
        self.totals = [0] * len(_GAUGES)

    @property
    def waiting(self) -> int:
        return self.totals[list(_GAUGES).index("requests_waiting")]

    @property
    def lowest_charge(self) -> float | None:
        shares = (standing.lowest_charge for standing in self.trucks.copy().values())
        return min((share for share in shares if share is not None), default=None)

    @property
    def lateness(self) -> float | None:
        seconds = map(_lateness, self.trucks.copy().values())
        return max((late for late in seconds if late is not None), default=None)

    @property
    def tick_age(self) -> float:
        """Seconds since the last tick reached Kafka, or else since the partition was taken."""
        heard = self.since if self.last_tick is None else self.last_tick / 1000
        return max(0.0, time.time() - heard)

    def update(self, standings: Mapping[str, Standing | None]) -> None:
        totals = self.totals
        for truck, standing in standings.items():
            if (before := self.trucks.pop(truck, None)) is not None:
                totals = list(map(sub, totals, _figures(before)))
            if standing is not None:
                totals = list(map(add, totals, _figures(standing)))
                self.trucks[truck] = standing
        self.totals = totals


class Metrics(Collector):
    """Written by the event loop, and read by the HTTP thread, which copies before it iterates."""

    def __init__(self, max_truck_labels: int) -> None:
        self.registry = registry = CollectorRegistry()
        self.partitions: dict[int, PartitionGauges] = {}
        self.throttled: Mapping[Throttled, float] = dict.fromkeys(get_args(Throttled), 0.0)
        self._max_truck_labels = max_truck_labels
        self._labelled: dict[str, tuple[Standing, Tally[str]]] = {}  # With rejections by reason.

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"sortie_{name}_total", meaning, labels, registry=registry)

        def histogram(name: str, meaning: str, *finer: float) -> Histogram:
            buckets = (*finer, *_SECONDS)
            return Histogram(f"sortie_{name}_seconds", meaning, buckets=buckets, registry=registry)

        self._scheduling = histogram(
            "scheduling_duration", "Time in the scheduler, for each transaction.", 0.0001, 0.0003
        )
        self._commit = histogram("commit_duration", "Time to write and commit a transaction.")
        self._latency = histogram(
            "end_to_end_latency", "From a record's arrival in Kafka to the commit of its outputs."
        )
        self._recovery = histogram("recovery_duration", "Time to take over a partition.")
        self._requests = counter(
            "requests", "Requests, by what became of them.", "outcome", "reason"
        )
        self._records = counter("records", "Records read from the requests topic.")
        self._late = counter("late_events", "Events that arrived after the clock had passed them.")
        self._dead_letters = counter("dead_letters", "Records sent to the dead letters.", "cause")
        self._doubts = counter("doubts", "Input accepted, but probably not as meant.", "kind")
        self._stranded = counter("stranded_drones", "Drones in the air that have no way back.")
        self._ended_drones = counter("ended_drones", "Drones used in days that have ended.")
        self._ended_bound = counter("ended_lower_bound", "Lower bounds of days that have ended.")
        self._ended_swaps = counter("ended_battery_swaps", "Battery swaps in days that have ended.")
        self._ended_deliveries = counter(
            "ended_deliveries", "Assignments of days that have ended, by report.", "outcome"
        )
        self._holds = counter("holds", "Holds that were sent to drivers.")
        self._acceptances = counter("acceptances", "Requests that were promised a delivery.")
        self._broken = counter("broken_promises", "Requests rejected after their acceptance.")
        self._recoveries = counter("recoveries", "Partitions restored from the state topic.")
        # A series must exist before its first event, or `rate` misses that event.
        for outcome in (*_OUTCOMES.values(), "duplicate"):
            self._requests.labels(outcome, "none")
        for reason in get_args(events.Reason):
            self._requests.labels("rejected", reason)
        for outcome in ("confirmed", "failed", "assumed"):
            self._ended_deliveries.labels(outcome)
        for cause in get_args(Cause):
            self._dead_letters.labels(cause)
        for kind in get_args(doubts.Kind):
            self._doubts.labels(kind)
        registry.register(self)
        ProcessCollector(registry=registry)

    def recovered(
        self,
        partition: int,
        gauges: PartitionGauges,
        standings: Mapping[str, Standing | None],
        seconds: float,
    ) -> None:
        gauges.update(standings)
        self._label(standings)
        self.partitions[partition] = gauges
        self._recovery.observe(seconds)
        self._recoveries.inc()

    def released(self, partition: int) -> None:
        if (gauges := self.partitions.pop(partition, None)) is not None:
            self._label(dict.fromkeys(gauges.trucks))

    def committed(
        self, partition: int, done: Transaction, scheduling: float, commit: float
    ) -> None:
        gauges, results = self.partitions[partition], done.results
        gauges.offset, gauges.last_tick = done.offset, done.last_tick
        gauges.update(done.standings)
        self._label(done.standings)
        self._scheduling.observe(scheduling)
        self._commit.observe(commit)
        if done.trigger is not None and (done.values or results.dead_letters):
            self._latency.observe(max(0.0, time.time() - done.trigger / 1000))
        self._records.inc(done.records)
        self._late.inc(results.late)
        self._requests.labels("duplicate", "none").inc(results.duplicates)
        for letter in results.dead_letters:
            self._dead_letters.labels(letter.cause).inc()
        for doubt in done.doubts:
            self._doubts.labels(doubt.kind).inc(doubt.count)
        self._requests.labels("assigned", "none").inc(len(done.values) - len(results.outputs))
        self._count(results.outputs)

    def collect(self) -> Iterator[Metric]:
        partitions, labelled = self.partitions.copy(), self._labelled.copy()
        for index, (name, (read, meaning)) in enumerate(_GAUGES.items()):
            totals = {number: gauges.totals[index] for number, gauges in partitions.items()}
            yield _gauge(name, meaning, "partition", totals)
            by_truck = {truck: read(now) for truck, (now, _) in labelled.items()}
            yield _gauge(f"truck_{name}", meaning, "truck", by_truck)
        charges = {number: gauges.lowest_charge for number, gauges in partitions.items()}
        yield _gauge("lowest_landing_charge_ratio", _LOWEST, "partition", charges)
        own_charges = {truck: now.lowest_charge for truck, (now, _) in labelled.items()}
        yield _gauge("truck_lowest_landing_charge_ratio", _LOWEST, "truck", own_charges)
        lateness = {number: gauges.lateness for number, gauges in partitions.items()}
        yield _gauge("lateness_seconds", _LATENESS, "partition", lateness)
        own_lateness = {truck: _lateness(now) for truck, (now, _) in labelled.items()}
        yield _gauge("truck_lateness_seconds", _LATENESS, "truck", own_lateness)
        trucks = {number: len(gauges.trucks) for number, gauges in partitions.items()}
        yield _gauge("trucks", "Trucks with an open day or a waiting event.", "partition", trucks)
        lags = {number: max(0, gauges.end - gauges.offset) for number, gauges in partitions.items()}
        yield _gauge("consumer_lag_records", "Offsets not yet committed.", "partition", lags)
        ages = {number: gauges.tick_age for number, gauges in partitions.items()}
        yield _gauge("last_tick_age_seconds", "Time since the clock last moved.", "partition", ages)
        unlabelled = max(0, sum(trucks.values()) - len(labelled))
        yield GaugeMetricFamily(
            "sortie_unlabelled_trucks", "Trucks over the label cap.", unlabelled
        )
        rejections = CounterMetricFamily(
            "sortie_truck_rejections", "Rejections in an open day.", labels=["truck", "reason"]
        )
        for truck, (_, reasons) in labelled.items():
            for reason, count in dict(reasons).items():
                rejections.add_metric([truck, reason], count)
        yield rejections
        throttled = CounterMetricFamily(
            "sortie_throttled_seconds", "Time spent waiting on Kafka's quotas.", labels=["request"]
        )
        for kind, seconds in self.throttled.items():
            throttled.add_metric([kind], seconds)
        yield throttled

    def _count(self, outputs: list[events.Output]) -> None:
        """In sums, as each step of a counter costs more than scheduling a request."""
        kinds = Tally(map(type, outputs))
        self._acceptances.inc(kinds[events.Acceptance])
        self._stranded.inc(kinds[events.Stranded])
        self._holds.inc(kinds[events.Hold])
        for kind, outcome in _OUTCOMES.items():
            self._requests.labels(outcome, "none").inc(kinds[kind])
        rejections = Tally(
            (output.truck, output.reason, output.broken_promise)
            for output in outputs
            if type(output) is events.Rejection
        )
        for (truck, reason, broken), count in rejections.items():
            self._requests.labels("rejected", reason).inc(count)
            self._broken.inc(count * broken)
            if truck in self._labelled:
                self._labelled[truck][1][reason] += count
        for summary in [output for output in outputs if type(output) is events.Summary]:
            self._ended_drones.inc(summary.drones)
            self._ended_bound.inc(summary.lower_bound)
            self._ended_swaps.inc(max(0, (summary.batteries or 0) - summary.drones))
            assumed = summary.assigned - summary.delivered - summary.failed
            self._ended_deliveries.labels("confirmed").inc(summary.delivered)
            self._ended_deliveries.labels("failed").inc(summary.failed)
            self._ended_deliveries.labels("assumed").inc(max(0, assumed))

    def _label(self, standings: Mapping[str, Standing | None]) -> None:
        """The first trucks to come have series of their own, until their days end."""
        labelled = self._labelled
        for truck, standing in standings.items():
            if standing is None:
                labelled.pop(truck, None)
            elif truck in labelled:
                labelled[truck] = (standing, labelled[truck][1])
            elif len(labelled) < self._max_truck_labels:
                labelled[truck] = (standing, Tally())


def _figures(truck: Standing) -> list[int]:
    return [read(truck) for read, _ in _GAUGES.values()]


def _lateness(truck: Standing) -> float | None:
    return None if truck.lateness is None else truck.lateness / 1000


def _gauge(name: str, meaning: str, label: str, values: Mapping[Any, float | None]) -> Metric:
    family = GaugeMetricFamily(f"sortie_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([str(key)], value)
    return family
