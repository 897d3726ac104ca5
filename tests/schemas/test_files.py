"""The files in schemas/ are current, well formed, and true of what Sortie writes."""

import json
from typing import get_args

import msgspec
import pytest
from jsonschema import Draft7Validator

from schemas import generate
from sortie.events import Ground, Output, Unground
from sortie.kafka.topics import Topics
from sortie.library import Scheduler
from sortie.simulation import Scenario, simulate
from tests.kafka.harness import Cluster
from tests.schemas.published import ASYNCAPI, FOLDER, SCHEMAS, validator


def test_the_files_are_what_the_generator_writes():
    found = {name: (FOLDER / name).read_text() for name in [*SCHEMAS, "asyncapi.yml"]}
    assert found == generate.files(), "run: python schemas/generate.py"


@pytest.mark.parametrize("name", sorted(SCHEMAS))
def test_each_is_a_json_schema(name):
    assert not list(Draft7Validator(Draft7Validator.META_SCHEMA).iter_errors(SCHEMAS[name]))


def test_asyncapi_has_the_public_topics_and_every_event_once():
    topics, channels = Topics("sortie"), ASYNCAPI["channels"].values()
    public = [topics.requests, topics.ticks, topics.assignments, topics.dead_letters]
    assert [channel["address"] for channel in channels] == public
    messages = [message for channel in channels for message in channel["messages"].values()]
    payloads = [m["payload"]["schema"]["$ref"] for m in messages if "payload" in m]
    assert sorted(payloads) == sorted(f"./{name}" for name in SCHEMAS if "/" in name)


def on_the_wire(event):
    return json.loads(msgspec.json.encode(event))


def test_troubled_days_fit_the_schemas_and_use_every_output():
    scheduler, inputs = Scheduler(), validator("input")
    mishaps = {"cancellations": 0.2, "delays": 0.5, "groundings": 0.2}
    for seed, settings in enumerate(
        [
            {"notice": 600, "battery": 700, "hover": 0.5, "swap": 60, "max_payload": 2},
            {"policy": "variable-size", "battery": 400},
            {"policy": "lookahead", "max_drones": 4, "promise": True},
            {"policy": "pooled", "tracked": True, "max_hold": 600},
        ]
    ):
        for event in simulate(Scenario(trucks=1, requests=50, settings=settings, **mishaps)):
            event.truck = f"t{seed}"
            inputs.validate(on_the_wire(event))
            scheduler.submit(event)
            if isinstance(event, Ground):
                scheduler.submit(
                    Unground(ts=event.ts + 60_000, truck=event.truck, drone=event.drone)
                )

    outputs = scheduler.finish()
    assert {type(output) for output in outputs} == set(get_args(Output))
    for output in map(on_the_wire, outputs):
        validator("output").validate(output)
        assert output.keys() <= SCHEMAS[f"output/{output['type']}.json"]["properties"].keys()


@pytest.mark.parametrize(
    "change", [{"reason": "weather"}, {"ts": "2025-06-02T08:00:00Z"}, {"truck": 7}, {"type": None}]
)
def test_outputs_have_one_spelling(change):
    rejection = {"type": "rejection", "ts": 0, "truck": "t1", "request": "a"}
    rejection |= {"reason": "too_late", "detail": ""}
    assert validator("output").is_valid(rejection)
    assert not validator("output").is_valid(rejection | change)


async def test_real_dead_letters_have_the_headers_that_asyncapi_gives(bootstrap, prefix, tmp_path):
    headers = ASYNCAPI["channels"]["dead-letters"]["messages"]["dead_letter"]["headers"]
    async with Cluster(bootstrap, prefix, tmp_path) as cluster:
        await cluster.create("dead-letters", max_message_bytes=2000)
        await cluster.start()
        await cluster.send(b"{")
        large = b"x" * 5000
        await cluster.producer.send(cluster.topic("requests"), large, headers=[("own", large)])
        records = await cluster.read("dead-letters", 2)

    short, cut = ({name: value.decode() for name, value in r.headers} for r in records)
    assert short.keys() == set(headers["required"])
    assert cut.keys() == headers["properties"].keys()
    Draft7Validator({"items": headers}).validate([short, cut])
