"""Headers through a real broker, across a takeover, and into a recording."""

import json

from tests.kafka.harness import until
from tests.wire import request, tick

TRACE = [
    ("traceparent", b"00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"),
    ("tracestate", b"shop=7,depot=a"),
]
ODD = [("raw", b"\xff"), ("raw", None)]


def kcat_line(offset, headers, fields):
    listed = [part for name, text in headers for part in (name, text.decode())]
    record = {"topic": "t", "offset": offset, "headers": listed, "key": "t1"}
    return json.dumps(record | {"payload": json.dumps(fields)}) + "\n"


async def test_headers_reach_outputs_dead_letters_and_recordings_after_a_takeover(cluster):
    async def send(topic, value, headers):
        await cluster.producer.send_and_wait(cluster.topic(topic), value, b"t1", headers=headers)

    untyped = {name: value for name, value in request("b", 9000).items() if name != "type"}
    dump = cluster.folder / "dump.jsonl"
    dump.write_text(
        kcat_line(0, [*TRACE, ("other", b"1")], request("a", 9000))
        + kcat_line(1, [("ce_type", b"shop.request"), TRACE[0]], untyped)
        + kcat_line(2, [], request("c", 9000))
        + kcat_line(3, [], tick(0))
    )
    worker = await cluster.start()
    await cluster.sortie("publish", dump)
    reused, marked = json.dumps(request("a", 8000, ts=1000)).encode(), b"\xffhdr\x92\x90\xc0"
    await send("requests", reused, TRACE + ODD)
    await send("requests", json.dumps(untyped).encode(), [("ce_type", b"shop.cancel.v2")])
    await send("requests", marked, [])
    await send("ticks", b"oops", ODD)
    await until(lambda: worker.metric("sortie_dead_letters_total") == 2)
    worker.kill()

    await cluster.start()
    await cluster.send(tick(9000))
    outputs = {
        (output["request"], output["type"]): list(record.headers)
        for record in await cluster.read(count=3)
        for output in [json.loads(record.value)]
    }
    assert outputs == {
        ("a", "assignment"): TRACE,
        ("b", "cancellation"): TRACE[:1],
        ("c", "assignment"): [],
    }
    letters = {r.value: list(r.headers[:-5]) for r in await cluster.read("dead-letters", 3)}
    assert letters == {reused: TRACE + ODD, marked: [], b"oops": ODD}

    assert b"3 outputs are the same" in (await cluster.sortie("verify")).stdout
    recording = cluster.folder / "recording.jsonl"
    recording.write_bytes((await cluster.sortie("record")).stdout)
    assert b'["tracestate","shop=7,depot=a"],["other","1"]]' in recording.read_bytes()
    replay = await cluster.sortie("replay", recording, "--policy", "pooled", code=1)
    assert replay.stdout.count(b'"cancellation"') == 1
