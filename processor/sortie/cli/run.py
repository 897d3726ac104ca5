"""`sortie run`."""

import logging
from typing import Annotated

from cyclopts import Parameter, validators
from prometheus_client import disable_created_metrics

from sortie.cli.cluster import Grace, KafkaOptions, Partitions, Port
from sortie.cli.logs import LogFormat, start_logging
from sortie.cli.loop import run_service, stop_on_signals
from sortie.cli.options import LimitOptions, TruckOptions
from sortie.engine.placement import Partitioner, Placement
from sortie.kafka.health import Health, http_server, url
from sortie.kafka.service import Options
from sortie.kafka.worker import serve
from sortie.metrics import Metrics
from sortie.scheduler.units import round_up

log = logging.getLogger("sortie")


def run(
    *,
    partitions: Partitions = None,
    partitioner: Partitioner = "murmur2",
    grace: Grace = 0,
    metrics_port: Port = 9464,
    metrics_host: str = "127.0.0.1",
    max_truck_labels: Annotated[int, Parameter(validator=validators.Number(gte=0))] = 200,
    session_timeout: Annotated[float, Parameter(validator=validators.Number(gte=1, lte=1800))] = 10,
    skip_lost_input: bool = False,
    start_afresh: bool = False,
    log_format: LogFormat = "auto",
    kafka: KafkaOptions = KafkaOptions(),
    trucks: TruckOptions = TruckOptions(),
    limits: LimitOptions = LimitOptions(),
) -> int:
    """Schedule the requests in Kafka, and publish the assignments, exactly once.

    Start more of these to share the partitions. SIGTERM finishes the work in hand.

    Parameters
    ----------
    partitions
        Partitions for the topics that it creates, and so the most workers. Default: 1.
    partitioner
        How your producers hash keys: murmur2 (Java, aiokafka) or crc32 (librdkafka, kcat).
    grace
        Seconds by which the clock stays behind the ticks, for events that are slow to arrive.
    metrics_port
        The port of /metrics, /healthz and /readyz. 0 takes any free one.
    metrics_host
        The address that they listen on.
    max_truck_labels
        How many trucks get metrics of their own.
    session_timeout
        Seconds of silence after which a worker's partitions move to the others.
    skip_lost_input
        Go on although input was deleted before it was read, or its topic was made anew.
    start_afresh
        Where a partition's state is lost, go on with no trucks. Every drone must be back first.
    log_format
        auto is text in a terminal, and JSON elsewhere.
    """
    connection, topics = kafka.connection("run"), kafka.topics()
    placement = Placement(partitioner=partitioner)
    options = Options(
        config=trucks.config(limits=limits.limits(), placement=placement),
        partitions=partitions,
        grace=round_up(grace),
        session_timeout=session_timeout,
        skip_lost_input=skip_lost_input,
        start_afresh=start_afresh,
    )
    start_logging(log_format)
    disable_created_metrics()  # type: ignore[no-untyped-call]
    metrics, health = Metrics(max_truck_labels), Health()

    async def main() -> None:
        stop = stop_on_signals()
        with http_server(metrics_host, metrics_port, metrics.registry, health) as port:
            await connection.check()
            log.info("serving %s/metrics", url(metrics_host, port))
            await serve(connection, topics, options, metrics, health, stop)

    return run_service(main())
