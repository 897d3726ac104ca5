"""Quix Streams, exactly once: parse, count by truck, publish."""

import sys

from quixstreams import Application, State

servers, prefix, folder = sys.argv[1:]
app = Application(
    broker_address=servers,
    consumer_group=prefix,
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    commit_interval=1.0,  # The default of 5 s would leave it idle before its last commit.
    producer_extra_config={"linger.ms": 100},
    state_dir=folder,
    loglevel="WARNING",
)


def count(event: dict, state: State) -> dict:
    seen = state.get("count", 0) + 1
    state.set("count", seen)
    return {"truck": event["truck"], "count": seen}


events = app.dataframe(app.topic(f"{prefix}.requests"))
events.apply(count, stateful=True).to_topic(app.topic(f"{prefix}.assignments"))
app.run()
