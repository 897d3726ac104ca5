"""State in Kafka: restarts, takeovers, and the cases in which going on would be wrong."""

import signal

import msgspec
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.structs import OffsetAndMetadata

from tests.formats.test_formats import END_OF_DAY, HERE, events, read
from tests.kafka.harness import by_truck, until
from tests.wire import T0, event, outcomes, request, tick


async def delete_all(cluster, name):
    """Do at once what retention would do."""
    place = TopicPartition(cluster.topic(name), 0)
    await cluster.admin.delete_records({place: RecordsToDelete(-1)})


async def test_sigterm_exits_0_and_a_changed_default_applies_only_to_new_trucks(cluster):
    worker = await cluster.start("--policy", "first-fit")
    await cluster.send(request("a", 1000), request("b", 3000), tick(1000))
    await cluster.outputs(1)
    assert await worker.stop() == 0  # The state topic now ends in a commit marker.

    await cluster.start("--policy", "pooled")
    await cluster.send(request("c", 3000, ts=2000, truck="new"), tick(3000))
    assert outcomes(await cluster.outputs(3)) == {"a": "1.1", "b": "1.1", "c": "1"}
    await cluster.sortie("verify")


async def test_a_restart_with_the_ticks_at_their_end_and_the_requests_behind(cluster):
    worker = await cluster.start()
    await cluster.send(request("a", 1000, 9000), tick(1000))
    await cluster.outputs(1)
    worker.kill()
    await cluster.send(request("late but in time", 1000, ts=500), request("b", 4000, ts=2000))

    await cluster.start()
    assert outcomes(await cluster.outputs(2)) == {"a": "1", "late but in time": "2"}
    await cluster.send(tick(4000))
    assert outcomes(await cluster.outputs(3))["b"] == "2"


async def test_a_state_topic_that_ends_in_an_aborted_batch(cluster):
    worker = await cluster.start()
    await cluster.send(request("a", 1000, 9000), request("b", 2000), tick(1000))
    await cluster.outputs(1)
    worker.kill()
    options = {"bootstrap_servers": cluster.bootstrap, "transactional_id": f"{cluster.prefix}.0"}
    async with AIOKafkaProducer(**options) as dying:
        await dying.begin_transaction()  # Left open, as by a worker killed in mid-checkpoint.
        await dying.send_and_wait(cluster.topic("state"), b"half a checkpoint", b"0")
        await dying.send_and_wait(cluster.topic("assignments"), b"never committed", b"t1")
        await cluster.start()
    await cluster.send(tick(2000))
    assert outcomes(await cluster.outputs(2)) == {"a": "1", "b": "2"}


async def test_a_truck_far_over_one_megabyte_recovers_even_without_its_input(cluster):
    worker = await cluster.start()
    names = [f"{n}-{hash((n, 1)):x}{hash((n, 2)):x}{hash((n, 3)):x}" for n in range(60_000)]
    await cluster.send(
        *(request(name, 1000 + 1000 * n) for n, name in enumerate(names)), tick(1000)
    )
    await cluster.outputs(1)
    assert await worker.stop() == 0
    state = await cluster.read("state")
    last = max(at for at, record in enumerate(state) if record.key == b"0")
    assert sum(len(record.value) for record in state[last:]) > 3 << 20
    await delete_all(cluster, "requests")

    worker = await cluster.start()
    assert worker.metric("sortie_requests_waiting") == len(names) - 1
    await cluster.send(tick(3000))
    assert [output["request"] for output in await cluster.outputs(3)] == names[:3]


async def test_a_frozen_worker_is_fenced_publishes_nothing_and_rejoins(cluster):
    frozen = await cluster.start("--partitions", 2)
    trucks = [f"t{n}" for n in range(8)]
    await cluster.send(*(request(f"r{n}", n * 1000, truck=t) for t in trucks for n in (1, 2, 3)))
    await cluster.send(tick(1000))
    await cluster.outputs(8)
    frozen.process.send_signal(signal.SIGSTOP)
    await cluster.send(tick(2000))  # The frozen worker's fetch returns this when it wakes.
    other = await cluster.start()
    await cluster.outputs(16)

    frozen.process.send_signal(signal.SIGCONT)
    await until(lambda: frozen.log.count("joined the group") >= 2)
    await until(lambda: len(other.partitions()) == 1)
    await frozen.ready()
    await cluster.send(tick(3000))
    outputs = await cluster.outputs(24)
    assert sorted((o["truck"], o["request"]) for o in outputs) == [
        (truck, f"r{n}") for truck in trucks for n in (1, 2, 3)
    ]
    await until(lambda: sum(w.metric("sortie_drones_used") for w in (frozen, other)) == 8)
    assert frozen.metric("sortie_drones_used") > 0
    assert sum(w.metric("sortie_requests_total", outcome="assigned") for w in (frozen, other)) == 24


async def test_input_deleted_unread_stops_the_worker_until_told_to_skip(cluster):
    assert await (await cluster.start()).stop() == 0
    await cluster.send(request("lost", 1000), tick(100))
    await delete_all(cluster, "requests")
    await delete_all(cluster, "ticks")
    await cluster.send(request("kept", 1000), tick(1000))

    message = await cluster.refusal()
    assert "offsets 0 to 0" in message
    assert "--skip-lost-input" in message
    await cluster.start("--skip-lost-input")
    assert outcomes(await cluster.outputs(1)) == {"kept": "1"}


async def test_state_from_an_older_copy_stops_the_worker(cluster):
    worker = await cluster.start()
    older = await cluster.read("state")
    await cluster.send(request("a", 1000), tick(1000))
    await cluster.outputs(1)
    await worker.stop()
    for record in older:
        await cluster.producer.send_and_wait(record.topic, record.value, record.key)
    worker = cluster.spawn()
    assert await worker.exit_code() == 1
    assert "an older copy" in worker.log


async def test_workers_must_agree_on_the_partitioner(cluster):
    first = await cluster.start("--partitions", 2)
    await cluster.send(*(request("a", 1000, truck=f"t{n}") for n in range(8)), tick(1000))
    await cluster.outputs(8)
    beside = cluster.spawn("--partitioner", "crc32")
    assert await beside.exit_code() == 1
    assert "another --partitioner" in beside.log
    await first.stop()
    after = cluster.spawn("--partitioner", "crc32")
    assert await after.exit_code() == 1
    assert "second scheduler" in after.log


async def test_record_and_replay_give_the_live_bytes_with_late_events_and_a_crash(cluster):
    worker = await cluster.start("--partitions", 2, "--battery", 25)
    trucks = ["t1", "t2", "t3", "t4"]
    await cluster.send(*(request("a", 1000, truck=t) for t in trucks), b"\xff", tick(5000))
    await cluster.outputs(4)
    worker.kill()
    await cluster.send(*(request("missed", 4000, truck=t) for t in trucks))
    await cluster.send(*(request(n, 6000, truck=t) for t in trucks for n in ("b", "c")), tick(7000))
    await cluster.send(*(event("end", 8000, truck) for truck in trucks), tick(8000))
    await cluster.start()
    live = [record.value for record in await cluster.read(count=20)]
    assert sum(b"too_late" in line for line in live) == 4

    file = cluster.folder / "run.jsonl"
    await cluster.sortie("record", "--output", file)
    replayed = await cluster.sortie("replay", file, code=1)  # For the unreadable record.
    assert by_truck(replayed.stdout.splitlines()) == by_truck(live)
    what_if = await cluster.sortie("replay", file, "--policy", "next-fit", code=1)
    assert b'"drone":"2.1"' in what_if.stdout
    assert b"20 outputs" in (await cluster.sortie("verify")).stdout

    await cluster.producer.send_and_wait(cluster.topic("assignments"), live[0], b"t1", partition=1)
    assert live[0] in (await cluster.sortie("verify", code=1)).stdout


async def test_replay_starts_from_a_checkpoint_once_retention_has_cut_the_journal(cluster):
    worker = await cluster.start()
    await cluster.send(request("a", 1000, 9000), request("b", 2000), tick(1000))
    await cluster.outputs(1)
    await worker.stop()
    await delete_all(cluster, "journal")
    assert b"no checkpoint" in (await cluster.sortie("verify", code=1)).stderr
    await (await cluster.start()).stop()  # A worker's first checkpoint goes in the journal too.

    await cluster.start()
    await cluster.send(tick(2000))
    live = await cluster.read(count=2)
    assert b"1 outputs" in (await cluster.sortie("verify")).stdout
    file = cluster.folder / "run.jsonl"
    file.write_bytes((await cluster.sortie("record")).stdout)
    replayed = await cluster.sortie("replay", file, "--leave-open")
    assert replayed.stdout.splitlines() == [live[1].value]


def answered(outputs):
    return {(output["truck"], output["request"]) for output in outputs if "request" in output}


async def test_the_first_releases_state_is_taken_over_and_its_stray_keys_are_deleted(cluster):
    folder = HERE / "v1"
    stored = msgspec.json.decode(read(folder, "state.json"), type=list[tuple[bytes, bytes]])
    await cluster.create("state", cleanup_policy="compact")
    for key, value in [(b"900", b"part of an older, larger checkpoint"), *stored]:
        await cluster.producer.send_and_wait(cluster.topic("state"), value, key)
    # The topics as they stood. What they held was applied long ago, so it is not read again.
    await cluster.create("requests")
    await cluster.create("ticks")
    read_before = read(folder, "recording.jsonl").count(b'"sortie":"record"')
    await cluster.send(*[b"read before"] * read_before, tick(-T0), tick(-T0))
    latest = 1 + max(at for at, (key, _) in enumerate(stored) if key == b"0")
    hint = OffsetAndMetadata(read_before, f"sortie:{latest}:1:0")  # It leads past the stray key.
    options = {"bootstrap_servers": cluster.bootstrap, "transactional_id": f"{cluster.prefix}.0"}
    async with AIOKafkaProducer(**options) as old, old.transaction():
        place = TopicPartition(cluster.topic("requests"), 0)
        await old.send_offsets_to_transaction({place: hint}, cluster.prefix)

    await cluster.start()
    await cluster.send(tick(END_OF_DAY - T0))
    expected = answered(events(folder, "rest"))
    assert answered(await cluster.outputs(len(expected))) == expected
    assert {record.key: record.value for record in await cluster.read("state")}[b"900"] is None
