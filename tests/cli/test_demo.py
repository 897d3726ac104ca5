import os
import re
import subprocess

from tests.kafka.harness import SORTIE


def demo(folder, *flags, **environment):
    done = subprocess.run(
        [*SORTIE, "demo", *flags],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    totals = dict(re.findall(r"│ ([a-z-]+) .* (\d+) │ +\d+ │$", done.stdout, re.MULTILINE))
    assert int(totals["lookahead"]) < int(totals["pooled"]) < int(totals["first-fit"])
    assert (folder / "sortie-demo.html").stat().st_size > 10_000
    return done


def test_the_demo_streams_a_day_through_the_service(bootstrap, tmp_path):
    assert "the same as a replay gives" in demo(tmp_path, "--bootstrap-servers", bootstrap).stdout


def test_with_no_broker_to_be_had_it_says_what_is_missing_and_goes_on(tmp_path):
    done = demo(tmp_path, PATH=str(tmp_path), DOCKER_HOST=f"unix://{tmp_path}/none.sock")
    assert "no Docker engine answers, and Java 17 or later is not installed" in done.stderr
    assert "The service published" not in done.stdout
