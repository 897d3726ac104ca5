"""`sortie broker`."""

import signal
import time

from sortie.broker import local
from sortie.cli.cluster import Port
from sortie.cli.terminal import say
from sortie.errors import SortieError


def broker(*, port: Port = 9092) -> None:
    """Run a throw-away, single-node Apache Kafka on loopback, until stopped.

    It uses Docker where an engine answers, and Java 17 if that fails, with Maven to fetch Kafka.

    Parameters
    ----------
    port
        The port to listen on. 0 takes any free one.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with local.node(port, say) as (address, fate):
            say("Ready. Ctrl-C stops it and deletes its data.")
            print(address, flush=True)
            while (ended := fate()) is None:
                time.sleep(0.5)
            raise SortieError(f"Apache Kafka has stopped, and its data is gone: {ended}")
    except KeyboardInterrupt:
        pass
