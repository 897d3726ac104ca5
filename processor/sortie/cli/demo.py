"""`sortie demo`."""

import signal
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Final

import msgspec
from msgspec.structs import replace
from rich.console import Console, Group
from rich.table import Table

from sortie.broker import local
from sortie.broker.node import NoBrokerError
from sortie.cli.compare import Trial, try_policy
from sortie.cli.live import stream
from sortie.cli.loop import run_async
from sortie.cli.targets import check_target
from sortie.cli.terminal import progress, say
from sortie.errors import SortieError
from sortie.events import Output, PolicyName
from sortie.recordings.source import Source
from sortie.report.comparison import cells
from sortie.report.days import Day
from sortie.simulation import REAL_DAY, Scenario, simulate

_POLICIES: Final[dict[PolicyName, str]] = {
    "next-fit": "the paper",
    "first-fit": "the paper",
    "pooled": "the default",
    "lookahead": "plans ahead",
}
_REAL: Final = "That day: four real drones a truck, with one pad, swaps, a reserve and wind"
_PAPER: Final = "A day in the paper's model: any number of drones, and waiting in the air is free"


def demo(
    *,
    bootstrap_servers: str | None = None,
    seed: int = 0,
    report: Path = Path("sortie-demo.html"),
) -> None:
    """Stream a simulated day of real flights through Kafka, and compare the policies.

    Where no broker can be had, it runs the same day through the same engine without one.

    Parameters
    ----------
    bootstrap_servers
        A broker to use, on which it makes topics of its own and deletes them. Default: start one.
    seed
        Which day to simulate.
    report
        Where to write the day's report.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that it cleans up.
    check_target("--report", report, "report")
    console, real = Console(highlight=False), replace(REAL_DAY, seed=seed)
    with tempfile.TemporaryDirectory(prefix="sortie-demo-") as folder:
        day = _write(real, Path(folder, "real.jsonl"))
        live = _through_kafka(day, real.trucks, bootstrap_servers, console)
        trials = _try_policies(day)
        if live is not None:
            if sorted(live, key=_truck) != sorted(trials["lookahead"].outputs, key=_truck):
                raise SortieError("the service and the replay disagree, which is a bug in Sortie")
            console.print(f"The service published {len(live)} events, the same as a replay gives.")
        console.print("", _table(_REAL, trials, "DELIVERED", "SHARE", "BATTERIES", "MEAN WAIT"))
        paper = _write(Scenario(trucks=5, requests=150, seed=seed), Path(folder, "paper.jsonl"))
        console.print("", _table(_PAPER, _try_policies(paper), "DELIVERED", "DRONES", "BOUND"))
    _write_report(trials["lookahead"].days, report)
    console.print(f"The day's report is in {report}", markup=False, soft_wrap=True)


def _through_kafka(
    day: Path, trucks: int, named: str | None, console: Console
) -> list[Output] | None:
    with ExitStack() as stack:
        try:
            servers = stack.enter_context(local.broker(named, tell=say))
        except NoBrokerError as missing:
            say(f"There is no Kafka to be had: {missing}.")
            say("Running the same day through the same engine, without a broker.")
            return None
        return run_async(stream(day, trucks, servers, console))


def _write(scenario: Scenario, path: Path) -> Path:
    path.write_bytes(msgspec.json.Encoder().encode_lines(list(simulate(scenario))))
    return path


def _try_policies(day: Path) -> dict[PolicyName, Trial]:
    trials = {}
    for policy in _POLICIES:
        with progress(policy, total=1) as show:
            trials[policy] = try_policy(policy, [Source(str(day))], on_progress=show)
    return trials


def _truck(output: Output) -> str:
    return output.truck


def _table(title: str, trials: dict[PolicyName, Trial], *columns: str) -> Group:
    table = Table("Policy", "")
    for column in columns:
        table.add_column(column.capitalize(), justify="right")
    for policy, trial in trials.items():
        figures = cells(trial.outcome)
        table.add_row(policy, _POLICIES[policy], *(figures[column] for column in columns))
    return Group(title, table)


def _write_report(days: list[Day], path: Path) -> None:
    from sortie.report.page import render  # Only a report pays for the template engine.

    path.write_text("".join(render("the demo", days)), encoding="utf-8", newline="")
