"""Bad input costs only itself, on the real broker."""

import asyncio
import json
import subprocess
import time
from zlib import crc32

from aiokafka import AIOKafkaProducer
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2

from tests.kafka.harness import until
from tests.wire import T0, event, outcomes, request, tick

YEAR = 365 * 86_400_000


async def test_unreadable_records_become_dead_letters_and_the_stream_goes_on(cluster):
    worker = await cluster.start()
    unreadable = {
        None: "empty",
        b"hello": "not_json",
        b'{"id":"\xff"}': "not_json",
        b"[" * 100_000: "too_large",
        json.dumps(tick(0)).encode(): "wrong_topic",
    }
    faulty = [
        request("nan", 1000, cost=float("nan")),
        request("negative", 1000, cost=-1),
        request("vast", 1000, cost=10**400),
        request("seconds", 1000) | {"ts": T0 // 1000},
        request("microseconds", 1000) | {"launch": T0 * 1000},
        request("no zone", 1000) | {"ts": "2026-06-01T08:00:00"},
    ]
    registry = b"\0\0\0\0\x07" + json.dumps(request("registry", 1000)).encode()
    await cluster.send(request("first", 1000), *unreadable, *faulty, registry)
    await cluster.send(request("first", 1000), request("first", 2000, ts=1), tick(5000))

    outputs = await cluster.outputs(8)
    assert outcomes(outputs) == {"first": "1", "registry": "2"} | {
        r["id"]: "invalid" for r in faulty
    }
    details = {output["request"]: output.get("detail") for output in outputs}
    assert "looks like seconds" in details["seconds"]
    assert "looks like microseconds" in details["microseconds"]
    assert "no time zone" in details["no zone"]
    letters = await cluster.dead_letters(6)
    assert {letter["value"]: letter["cause"] for letter in letters[:5]} == unreadable
    assert [letter["offset"] for letter in letters] == ["1", "2", "3", "4", "5", "14"]
    assert letters[5]["cause"] == "duplicate_id"
    assert letters[5]["topic"] == cluster.topic("requests")
    await worker.logs("dead letter (not_json)")
    assert worker.metric("sortie_dead_letters_total") == 6
    assert worker.metric("sortie_requests_total", outcome="duplicate") == 1
    await cluster.sortie("verify")


async def test_one_tick_or_request_far_ahead_moves_no_clock(cluster):
    worker = await cluster.start("--partitions", 2)
    await cluster.send(request("far", 51 * YEAR, ts=50 * YEAR), request("a", 1000), tick(1000))
    await cluster.outputs(1)
    await cluster.send(tick(50 * YEAR))
    await worker.logs("waits for the next to confirm it")
    await cluster.producer.send_and_wait(cluster.topic("ticks"), b"not a tick")
    await cluster.send(request("b", 3000, ts=2000), tick(3000))
    assert outcomes(await cluster.outputs(2)) == {"a": "1", "b": "1"}
    [letter] = await cluster.dead_letters(1)  # Once, though both partitions read it.
    assert (letter["topic"], letter["value"]) == (cluster.topic("ticks"), b"not a tick")


async def test_beside_a_live_clock_ticks_from_the_future_are_dead_letters(cluster):
    worker = await cluster.start()
    cluster.background("clock.log", "clock", "--interval", "0.1")
    await cluster.read("ticks", 1)
    now = round(time.time() * 1000) - T0
    file = cluster.folder / "stamped-now.jsonl"
    file.write_text(json.dumps(request("later", now + 3_600_000, ts=now)))
    await cluster.send(tick(now + 6 * 3_600_000))
    await cluster.sortie("publish", file)
    await worker.logs("5 h 59 min ahead of real time")

    now = round(time.time() * 1000) - T0
    await cluster.send(request("soon", now + 3000, ts=now))
    assert outcomes(await cluster.outputs(1)) == {"soon": "1"}
    letters = await cluster.dead_letters(2)
    assert {letter["cause"] for letter in letters} == {"tick_ahead"}
    await until(lambda: worker.metric("sortie_dead_letters_total") == len(letters))


async def test_a_producers_stamp_does_not_pass_for_a_ticks_arrival(cluster):
    await cluster.create("ticks", message_timestamp_after_max_ms=YEAR)  # With CreateTime.
    await cluster.start()
    ahead = round(time.time() * 1000) + 6 * 3_600_000
    value = json.dumps({"ts": ahead}).encode()
    await cluster.producer.send_and_wait(cluster.topic("ticks"), value, b"live", 0, ahead)
    assert [letter["cause"] for letter in await cluster.dead_letters(1)] == ["tick_ahead"]


async def test_a_producers_stamp_in_seconds_or_from_long_ago_does_not_stop_the_clock(cluster):
    await cluster.create("ticks", retention_ms=-1)  # With CreateTime.
    await cluster.start()
    now = round(time.time() * 1000)
    await cluster.send(*(request(f"r{n}", now - T0 + n * 1000, ts=now - T0) for n in (1, 2)))
    for n, stamp in [(1, now // 1000), (2, now - 3_600_000)]:
        value = json.dumps({"ts": now + n * 1000}).encode()
        await cluster.producer.send_and_wait(cluster.topic("ticks"), value, b"live", 0, stamp)
        assert outcomes(await cluster.outputs(n))[f"r{n}"] == "1"
    assert not await cluster.dead_letters()


async def test_a_doubt_is_counted_and_logged_once_as_text(cluster):
    worker = await cluster.start("--log-format", "text")
    for seen, name in enumerate("ab", 1):
        await cluster.send(request(name, 1000) | {"we\night\x1b": 1})
        await until(lambda: worker.metric("sortie_doubts_total", kind="unknown_field") == seen)  # noqa: B023
    [line] = [line for line in worker.log.splitlines() if "ight" in line]
    assert "doubt (unknown_field)" in line
    assert line.isprintable()


async def test_a_key_names_its_truck_only_if_it_is_a_name(cluster):
    await cluster.start()
    keys = [b"7", b'"7"', (7).to_bytes(4), b'{"truck":"7"}']
    for number, key in enumerate(keys):
        unnamed = json.dumps(request(f"r{number}", 1000, truck=None)).encode()
        await cluster.producer.send_and_wait(cluster.topic("requests"), unnamed, key)
    await cluster.send(tick(1000))
    assert [(o["truck"], o["drone"]) for o in await cluster.outputs(2)] == [("7", "1"), ("7", "2")]
    letters = await cluster.dead_letters(2)
    assert [letter["offset"] for letter in letters] == ["2", "3"]
    assert all("key" in letter["detail"] for letter in letters)


async def test_a_cancel_reaches_a_request_that_a_fast_clock_stamped(cluster):
    worker = await cluster.start()
    await cluster.send(request("a", 60_000, ts=3000), tick(0))
    await cluster.send(event("cancel", 1000, id="a"), tick(1000))
    await until(lambda: worker.metric("sortie_records_total") == 2)
    worker.kill()
    await cluster.start()
    await cluster.send(request("b", 61_000, ts=2000), tick(61_000))
    assert outcomes(await cluster.outputs(2)) == {"a": "cancellation", "b": "1"}


async def test_every_compression_is_read(cluster):
    await cluster.start()
    codecs = ["gzip", "snappy", "lz4", "zstd"]
    for codec in codecs:
        options = {"bootstrap_servers": cluster.bootstrap, "compression_type": codec}
        async with AIOKafkaProducer(**options) as producer:
            value = json.dumps(request(codec, 1000, note="x" * 500)).encode()
            await producer.send_and_wait(cluster.topic("requests"), value)
    await cluster.send(tick(1000))
    assert outcomes(await cluster.outputs(4)) == dict(zip(codecs, "1234", strict=True))


async def test_a_header_name_that_is_not_utf8_costs_nothing(cluster, tool):
    await cluster.start()
    lines = "".join(json.dumps(request(name, 1000)) + "\n" for name in "ab").encode()
    kcat = [tool("kcat"), "-P", "-b", cluster.bootstrap, "-t", cluster.topic("requests")]
    await asyncio.to_thread(
        subprocess.run, [*kcat, "-zgzip", "-H", b"\xff=1"], input=lines, check=True
    )
    await cluster.send(tick(1000))
    assert outcomes(await cluster.outputs(2)) == {"a": "1", "b": "2"}


async def test_a_transaction_upstream_is_waited_for_and_an_aborted_one_ignored(cluster):
    worker = await cluster.start()
    options = {"bootstrap_servers": cluster.bootstrap, "transactional_id": cluster.topic("up")}
    async with AIOKafkaProducer(**options) as upstream:
        await upstream.begin_transaction()
        value = json.dumps(request("aborted", 1000)).encode()
        await upstream.send_and_wait(cluster.topic("requests"), value)
        await cluster.send(request("behind it", 1000), tick(2000))
        await until(lambda: worker.metric("sortie_consumer_lag_records") == 2)
        await upstream.abort_transaction()
    assert outcomes(await cluster.outputs(1)) == {"behind it": "1"}
    assert worker.metric("sortie_late_events_total") == 0


async def test_a_record_in_the_wrong_partition_names_the_cause_and_the_setting(cluster):
    await cluster.start("--partitions", 2)
    keys = (b"t%d" % n for n in range(100))  # Take one that librdkafka puts in 1, and Java in 0.
    truck = next(key for key in keys if (crc32(key) % 2, murmur2(key) % 2) == (1, 0)).decode()
    for key in (truck.encode(), None):
        value = json.dumps(request("a", 1000, truck=truck)).encode()
        await cluster.producer.send_and_wait(cluster.topic("requests"), value, key, partition=1)
    hashed, keyless = await cluster.dead_letters(2)
    assert hashed["cause"] == keyless["cause"] == "wrong_partition"
    assert "--partitioner crc32" in hashed["detail"]
    assert "partitioner=murmur2_random" in hashed["detail"]
    assert "set the record's key" in keyless["detail"]


async def test_an_output_that_the_broker_refuses_becomes_a_dead_letter(cluster):
    worker = await cluster.start()
    await cluster.send(request("before", 500, 600), tick(500))
    await cluster.outputs(1)
    # Lowered behind the worker's back, so that the broker itself does the refusing.
    small = {"max.message.bytes": "400"}
    topic = ConfigResource(ConfigResourceType.TOPIC, cluster.topic("assignments"), small)
    await cluster.admin.alter_configs([topic])

    async def lowered():
        return "config_value='400'" in str(await cluster.admin.describe_configs([topic]))

    await until(lowered)
    names = [str(n) for n in range(20)]
    requests = [request(name, 1000, ts=600) for name in ["x" * 256, *names]]
    await cluster.send(*requests, tick(1000))

    assert [output["request"] for output in await cluster.outputs(21)] == ["before", *names]
    [letter] = await cluster.dead_letters(1)
    assert letter["cause"] == "output_too_large"
    assert json.loads(letter["value"])["request"] == "x" * 256
    assert "MessageSizeTooLarge" in worker.log


async def test_a_dead_letter_that_is_too_large_is_cut_short(cluster):
    await cluster.create("requests", max_message_bytes=3 << 20)
    await cluster.start()
    huge = json.dumps(event("truck", note="x" * (2 << 20))).encode()
    await cluster.send(huge, request("a", 1000), tick(1000))
    assert outcomes(await cluster.outputs(1)) == {"a": "1"}
    [letter] = await cluster.dead_letters(1)
    assert (letter["cause"], letter["truncated-from"]) == ("too_large", str(len(huge)))
    assert len(letter["value"]) > 1_000_000
    assert huge.startswith(letter["value"])
