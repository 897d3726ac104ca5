"""A consumer that was written for an earlier release reads a day that uses nothing new."""

import subprocess
import sys
from contextlib import suppress
from random import Random
from types import ModuleType

import msgspec
import pytest

from sortie import Scheduler
from sortie.scheduler.policies import POLICIES
from tests.conftest import lacking
from tests.formats.releases import ROOT
from tests.scheduler.dispatcher import Dispatcher

pytestmark = pytest.mark.usefixtures("hasty_planner")

COMMIT = "a1a31fa"


@pytest.fixture
def released(monkeypatch):
    """That release's `sortie.events`, from this repository's history."""
    command = ["git", "show", f"{COMMIT}:processor/sortie/events.py"]
    shown = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if shown.returncode:
        lacking(f"the history lacks {COMMIT}")
    module = ModuleType("released_events")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(shown.stdout, module.__dict__)
    return module


@pytest.mark.parametrize("policy", POLICIES)
def test_outputs_decode_with_the_released_events(released, policy):
    kinds = set()
    for seed in range(6 if policy == "lookahead" else 25):
        scheduler = Scheduler()
        for event in Dispatcher(policy, Random(seed), real=seed % 3 > 0).day(40):
            with suppress(ValueError):  # What that release could not send is left out.
                scheduler.submit(msgspec.to_builtins(msgspec.convert(event, released.Input)))
        outputs = msgspec.json.encode(scheduler.finish())
        kinds |= {type(each) for each in msgspec.json.decode(outputs, type=list[released.Output])}
    assert {released.Assignment, released.Rejection, released.Refusal, released.Summary} <= kinds
