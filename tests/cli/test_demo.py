import json
import os
import re
import subprocess

from tests.kafka.harness import SORTIE, get, until

ROW = r"^│ ([a-z-]+) +│ [a-z ]+ │ (.*) │$"


def demo(folder, *flags, **environment):
    done = subprocess.run(
        [*SORTIE, "demo", *flags],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    check(folder, done.stdout)
    return done


def check(folder, said):
    real, paper = (
        {policy: figures.split(" │") for policy, figures in re.findall(ROW, table, re.MULTILINE)}
        for table in said.split("the paper's model")
    )
    assert int(real["lookahead"][0]) > int(real["pooled"][0])  # Parcels.
    assert int(paper["lookahead"][1]) < int(paper["pooled"][1]) < int(paper["first-fit"][1])
    assert (folder / "sortie-demo.html").stat().st_size > 10_000


def trucks_on(port):
    status, body = get(port, "/api/trucks")
    return status == 200 and {truck["truck"] for truck in json.loads(body)}


async def test_the_demo_streams_a_day_through_the_service_and_the_board(bootstrap, tmp_path):
    said, boards = [], []
    command = [*SORTIE, "demo", "--bootstrap-servers", bootstrap]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as running:
        for line in running.stdout:
            said.append(line)
            if address := re.search(r"board is at http://127.0.0.1:(\d+)", line):
                boards.append(await until(lambda a=address: trucks_on(a[1]), "the board's trucks"))
    assert running.returncode == 0
    assert boards == [{"t1", "t2"}]
    assert "the same as a replay gives" in "".join(said)
    check(tmp_path, "".join(said))


def test_with_no_broker_to_be_had_it_says_what_is_missing_and_goes_on(tmp_path):
    done = demo(tmp_path, PATH=str(tmp_path), DOCKER_HOST=f"unix://{tmp_path}/none.sock")
    assert "no Docker engine answers, and Java 17 or later is not installed" in done.stderr
    assert "The service published" not in done.stdout


def test_the_report_overwrites_no_other_kind_of_file(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    done = subprocess.run([*SORTIE, "demo", "--report", notes], capture_output=True)
    assert (done.returncode, notes.read_text()) == (2, "mine")
