"""The commands of docker-compose.yml, run together on a real broker without Docker."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from sortie import Scheduler
from sortie.cli import main
from sortie.events import Acceptance, Hold, Summary
from tests.deploy.files import DEPLOY, SERVICES, mounted
from tests.kafka.harness import Cluster, Worker, until

FLEET = SERVICES["fleet"]["environment"]
TRUCKS = int(FLEET["SORTIE_TRUCKS"])


@contextmanager
def service(cluster, name, **overrides):
    settings = SERVICES[name]
    fleet = ["bash", DEPLOY / "fleet.sh"]
    command = ["sortie", *settings["command"]] if "command" in settings else fleet
    env = settings["environment"] | cluster.env | overrides
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    # In a group of its own, so that stopping it stops a whole pipeline, as Docker does.
    leader = "import os, sys; os.setsid(); os.execvp(sys.argv[1], sys.argv[1:])"
    running = Worker([sys.executable, "-c", leader, *command], cluster.folder / name, env)
    try:
        yield running
    finally:
        running.kill()
        with suppress(ProcessLookupError):
            os.killpg(running.process.pid, signal.SIGKILL)


def test_a_shift_of_the_fleet_has_promises_holds_and_swaps_and_delivers_most(monkeypatch, capsys):
    aircraft = str(mounted("fleet", FLEET["SORTIE_AIRCRAFT"]))
    with monkeypatch.context() as patch:
        for name, value in (FLEET | {"SORTIE_AIRCRAFT": aircraft, "SORTIE_TRUCKS": "1"}).items():
            patch.setenv(name, value)
        assert main(["simulate"]) == 0
    scheduler = Scheduler()
    for line in capsys.readouterr().out.splitlines():
        scheduler.submit(json.loads(line))
    outputs = scheduler.finish()
    days = [output for output in outputs if isinstance(output, Summary)]
    assert [day.drones for day in days] == [4]
    assert all(day.batteries > 4 and day.assigned > day.rejected for day in days)
    assert any(isinstance(output, Acceptance) for output in outputs)
    assert any(isinstance(output, Hold) for output in outputs)


async def test_the_fleet_flies_and_starts_afresh_when_it_is_restarted(
    bootstrap, prefix, tmp_path, tool
):
    tool("bash")
    on_loopback = {"SORTIE_METRICS_HOST": "127.0.0.1", "SORTIE_METRICS_PORT": "0"}
    (toy := tmp_path / "toy.json").write_text('{"watts": {"cruise": 300}}')  # It climbs in no time.
    short_shift = {"SORTIE_HOURS": "0.01", "SORTIE_REACH": "20", "SORTIE_AIRCRAFT": str(toy)}
    short_shift |= {"SORTIE_REQUESTS": "6", "SORTIE_STOPS": "6"}
    for step in ("SWAP", "SERVICE", "LAUNCH_TIME", "RECOVERY_TIME"):
        short_shift[f"SORTIE_{step}"] = "0.1"

    async def flies_again():
        kinds = [o["type"] for o in await cluster.outputs() if o["truck"] == "sim-1"]
        return "summary" in kinds and "assignment" in kinds[kinds.index("summary") :]

    async with Cluster(bootstrap, prefix, tmp_path) as cluster:
        with (
            service(cluster, "clock"),
            service(cluster, "processor-1", **on_loopback) as worker,
            service(cluster, "board", SORTIE_HOST="127.0.0.1", SORTIE_PORT="0") as board,
        ):
            await worker.ready()
            _, _, *probe = SERVICES["processor-1"]["healthcheck"]["test"]
            probe = [part.replace(":9464", f":{worker.port}") for part in probe]
            await asyncio.to_thread(subprocess.run, [sys.executable, *probe], check=True)

            with service(cluster, "fleet", **short_shift):
                await until(lambda: worker.metric("sortie_truck_drones_used", truck="sim-1"))
                await until(lambda: worker.metric("sortie_trucks") == TRUCKS)
                await board.logs("caught up")
                assert [board.get(path)[0] for path in ("/readyz", "/api/trucks")] == [200, 401]
            with service(cluster, "fleet", **short_shift):
                await until(flies_again, "a launch in the next shift")

        assert await cluster.dead_letters() == []
        ticks = await cluster.read("ticks")
        assert max(json.loads(tick.value)["ts"] for tick in ticks) <= time.time() * 1000
