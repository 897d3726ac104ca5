"""Records as pipelines write them, in the service and in a replay of its topic."""

import json
import uuid
import zlib

from tests.kafka.harness import until
from tests.wire import outcomes, request, tick


def keyed(name, **more):
    """A request that leaves its truck to the key."""
    return {
        field: value for field, value in request(name, 1000, **more).items() if field != "truck"
    }


async def test_json_is_read_behind_any_registrys_header_and_the_rest_is_named(cluster):
    schema = uuid.UUID(int=0x7B << 120)
    headers = {"confluent": b"\0" + (7).to_bytes(4), "apicurio": b"\0" + (0x7B).to_bytes(8)}
    headers["glue"] = b"\3\0" + schema.bytes
    await cluster.start()
    await cluster.send(
        *(header + json.dumps(request(name, 1000)).encode() for name, header in headers.items()),
        b"\3\5" + schema.bytes + zlib.compress(json.dumps(request("zlib", 1000)).encode()),
        headers["glue"] + b"\x0erequest\x80\x01",
        tick(1000),
    )
    assert [*outcomes(await cluster.outputs(3))] == [*headers]
    compressed, avro = await cluster.dead_letters(2)
    assert "compressed by AWS Glue's serializer" in compressed["detail"]
    assert f"binary under schema {schema}, as Avro" in avro["detail"]


async def test_envelopes_are_opened_and_doubts_are_told_once(cluster):
    cloud_event = {"specversion": "1.0", "id": "e", "source": "/shop", "type": "shop.order"}
    records = [
        (b'"t1"', {"schema": {"type": "struct"}, "payload": keyed("connect", wieght=20)}),
        (b"t1", cloud_event | {"data": keyed("cloud", wieght=20)}),
        (b"t1", {name: str(value) for name, value in keyed("protobuf").items()}),
        (b"t1", {name.upper(): value for name, value in keyed("ksql").items()}),
        (b"t1", {"before": None, "after": keyed("debezium"), "op": "c"}),
        (b"\0\0\0\7", keyed("int32")),
    ]
    records = [(key, json.dumps(value).encode()) for key, value in records]
    records.append((b"t1", json.dumps(keyed(777)).replace("777", "1.10").encode()))
    worker = await cluster.start()
    for key, value in records:
        await cluster.producer.send_and_wait(cluster.topic("requests"), value, key)
    await cluster.send(tick(1000))

    published = [record.value for record in await cluster.read(count=5)]
    outputs = list(map(json.loads, published))
    assert [*outcomes(outputs)] == ["connect", "cloud", "protobuf", "ksql", "1.10"]
    assert {(out["type"], out["truck"]) for out in outputs} == {("assignment", "t1")}
    debezium, int32 = await cluster.dead_letters(2)
    assert "ExtractNewRecordState" in debezium["detail"]
    assert "key is binary" in int32["detail"]
    await until(lambda: worker.metric("sortie_doubts_total", kind="unknown_field") == 2)
    assert worker.log.count("did you mean weight") == 1

    dump = cluster.folder / "dump"
    dump.write_bytes(b"".join(b"%b\t%b\n" % record for record in records))
    replay = await cluster.sortie("replay", dump, code=1)
    assert replay.stdout.splitlines()[:-1] == published
    assert b"did you mean weight (in kg)? (2 times)" in replay.stderr
