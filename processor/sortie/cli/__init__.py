"""The `sortie` command. Each subcommand is imported only when it runs."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, Final

from cyclopts import App, CycloptsError, Parameter, config

from sortie.cli.terminal import say
from sortie.errors import SortieError

# State is large, long-lived and all but free of cycles. At Python's default of 700, looking for
# them takes a third of a long replay. The first two figures keep each pause short, and the third
# makes a look at everything rare.
GC_THRESHOLDS: Final = (8_000, 1, 2_000)

COMMANDS: Final = {
    "run": "Schedule the requests in Kafka, and publish the assignments.",
    "replay": "Schedule a recording, with no broker.",
    "publish": "Send a recording to the topics.",
    "clock": "Publish wall-clock ticks.",
    "board": "Show the live fleet, as a page and as JSON.",
    "record": "Write what the service applied and published to a file.",
    "verify": "Check the output topic against a replay of the input.",
    "compare": "Run every policy, or every size of rack, on one recording.",
    "plan": "Plan a truck's tour and its flights from a depot and orders.",
    "simulate": "Write a seeded day of events.",
    "broker": "Run a throw-away Apache Kafka on loopback.",
    "demo": "Stream a simulated day through Kafka and the service.",
}


def build_app(chosen: str | None = None) -> App:
    """The `chosen` command shows its whole help, and the others only their line in the list."""
    app = App(
        name="sortie",
        help="Schedule a delivery truck's drones as its requests arrive, with few drones.",
        version=lambda: version("sortie-scheduler"),
        config=config.Env("SORTIE_", command=False),
        default_parameter=Parameter(negative=()),
        result_action="return_value",
    )
    for order, (name, summary) in enumerate(COMMANDS.items()):
        listed: dict[str, Any] = {} if name == chosen else {"help": summary, "sort_key": order}
        app.command(f"sortie.cli.{name}:{name}", name=name, **listed)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. A command returns its exit code, or None for 0."""
    gc.set_threshold(*GC_THRESHOLDS)
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        code = build_app(*arguments[:1])(arguments, exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except CycloptsError as error:
        say(f"sortie: {' '.join(str(error).split())}")
        return 2
    except SortieError as error:
        say(f"sortie: {error}")
        return error.exit_code
    except BrokenPipeError:  # The reader has seen enough, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        about = f"{error.filename}: " if error.filename else ""
        say(f"sortie: {about}{error.strerror or error}")
        return 2
    except KeyboardInterrupt:
        return 130
    return code or 0
