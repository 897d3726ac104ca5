"""Every example in the README and the docs is run, or checked against the code."""

import asyncio
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

from sortie.cli import build_app
from sortie.engine.decoding import Decoder
from sortie.events import Input, Invalid, Output, Settings
from sortie.scheduler.settings import FIXED
from tests.kafka.harness import Cluster

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
NEEDS_KAFKA = {"run", "board", "publish", "clock", "record", "verify", "broker", "demo"}
OUTPUTS = {kind.__struct_config__.tag for kind in Output.__args__}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for language, text in found if language in languages]


def sortie_calls(line):
    calls = re.findall(r"(?:^|[|/] ?)sortie ([^|>#]*)", line)
    return [shlex.split(call) for call in calls]


@pytest.fixture
def shell(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv" / "bin").symlink_to(Path(sys.executable).parent)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(line):
        command = ["bash", "-o", "pipefail", "-c", line]
        options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}}
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        return done.stdout

    return run


@each_page
def test_commands_run_or_if_they_need_more_than_a_shell_are_known(page, shell):
    for line in "".join(blocks(page, "sh")).splitlines():
        calls, words = sortie_calls(line), shlex.split(line, comments=True)
        for call in calls:
            build_app().parse_args(call, exit_on_error=False)
        if calls:
            if not NEEDS_KAFKA & {call[0] for call in calls}:
                shell(line)
        elif words[0] == "make":
            subprocess.run(["make", "-n", words[1]], cwd=ROOT, check=True, capture_output=True)
        elif words[0].endswith("python") and words[1] == "-m":
            command = [sys.executable, *words[1:], "--help"]
            subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
        elif words[0].endswith("pip"):
            extras = re.findall(r"\[(\w+)\]", line)
            assert all(
                f"\n{extra} = [" in (ROOT / "pyproject.toml").read_text() for extra in extras
            )
        else:
            assert words[0] in ("export", "docker", "kcat"), f"nothing checks {line}"


@each_page
def test_transcripts_are_what_the_commands_print(page, shell):
    for block in blocks(page, "console"):
        for command, printed in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
            assert shell(command) == printed


def test_the_tutorial_goes_from_two_sheets_to_a_report(shell, tmp_path):
    [command] = re.findall(r"^\$ (sortie .*--report.*)", TUTORIAL.read_text(), re.MULTILINE)
    assert shell(f"{command} --strict").count(" assignment ") == 5
    assert "A-105" in (tmp_path / "day.html").read_text(encoding="utf-8")


async def test_the_tutorial_ends_in_live_assignments(shell, bootstrap, prefix, tmp_path, tool):
    """The tests' broker stands in for the tutorial's own."""
    tool("kcat")
    *_, broker, run, publish, kcat, record = "".join(blocks(TUTORIAL, "sh")).splitlines()
    assert broker == "sortie broker"
    kcat = kcat.replace("sortie.", f"{prefix}.")
    there = f"export SORTIE_BOOTSTRAP_SERVERS={bootstrap} SORTIE_TOPIC_PREFIX={prefix}; "
    async with Cluster(bootstrap, prefix, tmp_path) as cluster:
        await cluster.start(*run.split()[2:])
        await asyncio.to_thread(shell, there + publish)
        await cluster.read(count=6)
        published = shell(there + kcat).splitlines()
        assert shell(there + record).count(" assignment ") == 5
    offline = publish.replace("publish", "replay").partition("--pace")[0] + run.partition("run")[2]
    assert published == shell(offline).splitlines()[:-1]  # Only a replay ends the day.


@each_page
def test_python_examples_run(page):
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), {})


@each_page
def test_json_examples_are_events_with_no_unknown_field(page):
    for line in "".join(blocks(page, "json")).splitlines():
        if json.loads(line)["type"] in OUTPUTS:
            event = msgspec.json.decode(line, type=Output)
        else:
            event = (decoder := Decoder()).decode(None, line.encode())
            assert not decoder.doubts.take()
        assert not isinstance(event, Invalid), event.detail
        assert json.loads(line).keys() <= {"type", *event.__struct_fields__}


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_settings_page_has_every_setting_and_stars_those_that_are_fixed():
    page = (ROOT / "docs" / "fleet.md").read_text()
    assert set(Settings.__struct_fields__) <= set(re.findall(r"`(\w+)`", page))
    assert set(re.findall(r"`(\w+)` \*", page)) == set(FIXED)


def test_the_manual_names_every_type_of_event():
    named = set(re.findall(r"`(\w+)`", "".join(page.read_text() for page in PAGES)))
    assert {kind.__struct_config__.tag for kind in Input.__args__} | OUTPUTS <= named


@each_page
def test_the_source_files_that_are_named_exist(page):
    for name in re.findall(r"`([\w/]+\.py)`", page.read_text()):
        folders = ("processor", "tests", "examples", "benchmarks", "schemas")
        assert (ROOT / name).exists() or any(any((ROOT / f).rglob(name)) for f in folders), name
