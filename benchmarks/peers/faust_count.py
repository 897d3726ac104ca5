"""Faust, exactly once: parse, count by truck, publish."""

import asyncio
import logging
import sys

import faust
import uvloop

asyncio.set_event_loop(uvloop.new_event_loop())
logging.disable(logging.INFO)  # It builds debug records even where no handler wants them.
servers, prefix, folder = sys.argv[1:]
app = faust.App(
    prefix,
    broker=f"kafka://{servers}",
    processing_guarantee="exactly_once",
    broker_commit_interval=1.0,
    producer_linger=0.05,
    producer_max_batch_size=500_000,
    topic_partitions=4,  # As in the requests topic.
    topic_disable_leader=True,
    store="memory://",
    datadir=folder,
    web_enabled=False,
)
requests = app.topic(f"{prefix}.requests", key_type=bytes, value_serializer="json")
output = app.topic(f"{prefix}.assignments", key_serializer="raw", value_serializer="json")
counts = app.Table("counts", default=int)


@app.agent(requests)
async def count(events: faust.StreamT) -> None:
    async for event in events:
        truck = event["truck"]
        counts[truck] = seen = counts[truck] + 1
        await output.send(key=truck.encode(), value={"truck": truck, "count": seen})


sys.argv[1:] = ["worker", "--loglevel", "warn"]
app.main()
