"""The routes, who may use them, and callers that stall."""

import asyncio
import logging
import time
from base64 import b64encode
from contextlib import AsyncExitStack, suppress
from urllib.parse import quote

import aiohttp
import pytest
from yarl import URL

from sortie.board import callers
from sortie.board.fleet import Fleet
from sortie.board.service import Options, serving
from sortie.cli import main
from sortie.errors import SortieError
from tests.board.watching import Watcher, event, rig_of, tick
from tests.recordings.samples import flight, place

STOPS = [{"at": at, "until": at + 60_000, "x": 0, "y": 0} for at in (60_000, 400_000)]
DAY = [
    event("truck", 0, stops=STOPS, drones=["A", "B"]),
    place("a", 0, x=0, y=2500),
    place("far", 0, x=0, y=1e6),
    tick(130_000),
]


@pytest.fixture
async def serve():
    async with AsyncExitStack() as stack:
        session = await stack.enter_async_context(aiohttp.ClientSession())

        async def serve(events=DAY, fleet=None, **options):
            fleet = fleet or Watcher(rig_of(*events)).fleet
            address = await stack.enter_async_context(serving(fleet, "test", Options(**options)))

            async def get(path, **headers):
                async with session.get(URL(address + path, encoded=True), headers=headers) as reply:
                    is_json = reply.content_type == "application/json"
                    return reply.status, await (reply.json() if is_json else reply.text())

            get.port = URL(address).port
            return get

        yield serve


async def test_the_fleet_a_truck_and_a_parcel(serve):
    get = await serve()
    _, [truck] = await get("/api/trucks")
    assert (truck["truck"], truck["aloft"], sum(truck["counts"].values())) == ("t1", 1, 2)
    _, day = await get("/api/trucks/t1")
    assert {drone["name"]: drone["state"] for drone in day["drones"]} == {
        "A": "aloft",
        "B": "aboard",
    }
    assert (day["next_stop"]["stop"], day["next_stop"]["stay_until"]) == (1, 460_000)
    assert [duty["request"] for duty in day["next_stop"]["landings"]] == ["a"]
    _, parcel = await get("/api/trucks/t1/parcels/a")
    assert (parcel["state"], parcel["drone"]) == ("aloft", "A")
    assert 130_000 < parcel["eta"] < 400_000
    assert (await get("/api/trucks/t1/parcels/far"))[1]["reason"] == day["parcels"][1]["reason"]
    assert [found["id"] for found in (await get("/api/parcels?id=a"))[1]] == ["a", "far"]
    for path in ("/api/trucks/t2", "/api/trucks/t1/parcels/b", "/api/trucks/t2/parcels/a"):
        assert (await get(path))[0] == 404


@pytest.mark.parametrize("name", ["a/b", "%2F", "100%", "{x}", "a b+c?d#e", "Köln", "<b>\n"])
async def test_names_are_percent_encoded(name, serve):
    get, quoted = await serve([flight(name, truck=name), tick(0)]), quote(name, safe="")
    assert (await get(f"/api/trucks/{quoted}"))[1]["truck"] == name
    assert (await get(f"/api/trucks/{quoted}/parcels/{quoted}"))[1]["id"] == name


async def test_until_it_has_caught_up_it_denies_no_parcel(serve):
    get = await serve(fleet=Fleet())
    paths = ("/api/trucks/t1/parcels/a", "/readyz", "/healthz", "/")
    assert [(await get(path))[0] for path in paths] == [503, 503, 200, 200]
    assert (await get("/api/status"))[1]["state"] == "starting"


def test_it_is_behind_once_the_last_tick_is_old():
    fleet = Watcher(rig_of(*DAY)).fleet
    fleet.replicas[0].ticked = time.time() * 1000
    assert (fleet.status().state, fleet.status().clock) == ("live", 130_000)
    fleet.replicas[0].ticked -= 600_000
    assert (fleet.status().state, "10 min old" in fleet.status().detail) == ("behind", True)


async def test_a_token_guards_all_but_the_probes(serve):
    get = await serve(token="sésame")
    basic = "Basic " + b64encode("anyone:sésame".encode()).decode()
    for path in (
        "/",
        "/api/status",
        "/api/trucks",
        "/api/trucks/t1/parcels/a",
        "/api/parcels?id=a",
    ):
        for wrong in ("", "Bearer ", "Bearer sesame", "Basic !", "Basic YQ", "sésame"):
            assert (await get(path, Authorization=wrong))[0] == 401
        for right in ("Bearer sésame", basic):
            assert (await get(path, Authorization=right, Host="board.example"))[0] == 200
    assert (await get("/readyz"))[0] == 200


async def test_with_no_token_it_answers_only_to_a_name_of_loopback(serve):
    get = await serve()
    hosts = ("localhost:80", "[::1]:80", "127.0.0.1", "board.example", "127.0.0.1.example:80")
    assert [(await get("/api/trucks", Host=host))[0] for host in hosts] == [200, 200, 200, 403, 403]


async def test_a_malformed_request_leaves_no_token_in_the_log(serve, caplog):
    caplog.set_level(logging.DEBUG)
    reader, writer = await asyncio.open_connection("127.0.0.1", (await serve(token="sesame")).port)
    writer.write(b"GET / HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer sesame\x00\r\n\r\n")
    assert b" 400 " in await reader.readline()
    writer.close()
    assert "sesame" not in caplog.text


async def hung_up_on(reader):
    with suppress(ConnectionError):
        async with asyncio.timeout(10):
            await reader.read()
    return True


async def test_at_the_limit_the_quietest_makes_room(serve):
    get = await serve(max_connections=3)
    idle = [await asyncio.open_connection("127.0.0.1", get.port) for _ in range(10)]
    assert (await get("/api/trucks"))[0] == 200
    assert all([await hung_up_on(reader) for reader, _ in idle[:8]])
    reader, writer = idle[-1]
    writer.write(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
    assert b" 200 " in await reader.readline()
    for _, writer in idle:
        writer.close()


async def test_one_that_stalls_holds_up_nobody_and_is_dropped(serve, monkeypatch):
    monkeypatch.setattr(callers, "PATIENCE", 0.3)
    get = await serve()
    asking = b"GET / HTTP/1.1\r\nHost: localhost\r\n"
    stalled = [await asyncio.open_connection("127.0.0.1", get.port) for _ in range(2)]
    stalled[0][1].write(asking)  # It never finishes.
    stalled[1][1].write(300 * (asking + b"\r\n"))  # It does not read.
    assert (await get("/api/trucks"))[0] == 200
    await asyncio.sleep(0.5)
    for reader, writer in stalled:
        assert await hung_up_on(reader)
        writer.close()


async def test_a_port_that_is_taken(serve):
    with pytest.raises(SortieError, match="choose another --port"):
        await serve(port=(await serve()).port)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--host 0.0.0.0", "needs a token"),
        ("--host=", "needs a token"),
        ("--token-file /dev/null", "is empty"),
        ("--tiles https://tiles.example/key=secret", "{z}/{x}/{y}"),
        ("--timezone Berlin", "Europe/Berlin"),
    ],
)
def test_a_wrong_call_is_refused_before_anything_is_opened(flags, cause, capsys):
    assert main(["board", *flags.split()]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
    assert "secret" not in line
