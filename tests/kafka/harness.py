"""Drives real `sortie` processes on a real broker, as an operator would."""

import asyncio
import json
import os
import re
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from collections import defaultdict

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from prometheus_client.parser import text_string_to_metric_families

SORTIE = [sys.executable, "-m", "sortie"]
PATIENCE = 90
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


async def until(check, what="the condition", patience=PATIENCE, every=0.05):
    """Poll a function, plain or async, and return its first true result."""
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        result = check()
        if result := (await result if asyncio.iscoroutine(result) else result):
            return result
        await asyncio.sleep(every)
    raise AssertionError(f"waited {patience} s for {what}")


def get(port, path, host="127.0.0.1"):
    """The status and the body of a page."""
    try:
        with _direct.open(f"http://{host}:{port}{path}", timeout=30) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def by_truck(lines):
    """Output lines, as bytes, grouped by truck in their order."""
    groups = defaultdict(list)
    for line in lines:
        groups[json.loads(line)["truck"]].append(line)
    return dict(groups)


class Worker:
    """A `sortie` process, as a rule `sortie run`."""

    def __init__(self, command, log, env):
        self._log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env=env)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def port(self):
        found = re.search(r"http://127.0.0.1:(\d+)", self.log)
        return found and int(found[1])

    def get(self, path):
        return get(self.port, path)

    def metric(self, name, **labels):
        """The sum of the samples with this name and these labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = [sample for family in families for sample in family.samples]
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    def partitions(self):
        """Those that it is running."""
        return set(re.findall(r'\nsortie_trucks{partition="(\d+)"', self.get("/metrics")[1]))

    async def ready(self):
        def check():
            assert self.process.poll() is None, self.log
            return self.port and self.get("/readyz")[0] == 200

        await until(check, "the worker to be ready")
        return self

    async def logs(self, text):
        await until(lambda: text in self.log, f"the log to say {text!r}")

    async def exit_code(self):
        await until(lambda: self.process.poll() is not None, "the worker to exit")
        return self.process.returncode

    async def last_words(self):
        assert await self.exit_code() == 1, self.log
        return json.loads(self.log.splitlines()[-1])["message"]

    async def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return await self.exit_code()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Cluster:
    """One topic prefix on a broker, with clients of its own that share no code with Sortie's."""

    def __init__(self, bootstrap, prefix, folder):
        self.bootstrap, self.prefix, self.folder = bootstrap, prefix, folder
        self.env = {
            **os.environ,
            "SORTIE_BOOTSTRAP_SERVERS": bootstrap,
            "SORTIE_TOPIC_PREFIX": prefix,
        }
        self.workers = []

    async def __aenter__(self):
        self.admin = AIOKafkaAdminClient(bootstrap_servers=self.bootstrap)
        await self.admin.start()
        await self._open_producer()
        return self

    async def _open_producer(self):
        self.producer = AIOKafkaProducer(
            bootstrap_servers=self.bootstrap, enable_idempotence=True, max_request_size=4 << 20
        )
        await self.producer.start()

    async def __aexit__(self, *_):
        for worker in self.workers:
            worker.kill()
        await self.producer.stop()
        await self.admin.close()

    def topic(self, name):
        return f"{self.prefix}.{name}"

    def spawn(self, *flags, executable=None):
        """Start a worker: this build's, or that of another `sortie` executable."""
        sortie = SORTIE if executable is None else [str(executable)]
        command = [*sortie, "run", *map(str, flags)]
        env = {"SORTIE_METRICS_PORT": "0", "SORTIE_SESSION_TIMEOUT": "3", **self.env}
        log = self.folder / f"worker-{len(self.workers)}.log"
        self.workers.append(Worker(command, log, env))
        return self.workers[-1]

    def background(self, log, *arguments):
        """Start another command, which is killed with the workers."""
        self.workers.append(Worker([*SORTIE, *arguments], self.folder / log, self.env))
        return self.workers[-1]

    async def start(self, *flags, executable=None):
        """Start a worker, and wait until it is ready."""
        return await self.spawn(*flags, executable=executable).ready()

    async def sortie(self, *arguments, code=0):
        """Run another command to its end. Its output is in bytes."""
        done = await asyncio.to_thread(
            subprocess.run, [*SORTIE, *map(str, arguments)], capture_output=True, env=self.env
        )
        assert done.returncode == code, (done.stdout[-2000:] + done.stderr[-2000:]).decode()
        return done

    async def create(self, name, partitions=1, **settings):
        settings = {key.replace("_", "."): str(value) for key, value in settings.items()}
        await self.admin.create_topics([NewTopic(self.topic(name), partitions, 1, None, settings)])
        await self._places(name)

    async def _places(self, name):
        """A topic's partitions. A broker learns of a topic a moment after it is created."""

        async def known():
            [topic] = await self.admin.describe_topics([self.topic(name)])
            return [TopicPartition(topic["topic"], p["partition"]) for p in topic["partitions"]]

        return await until(known, f"the broker to know {name}")

    async def delete(self, name):
        """Delete a topic, and wait until the broker knows."""
        await self.admin.delete_topics([self.topic(name)])

        async def gone():
            return self.topic(name) not in await self.admin.list_topics()

        await until(gone, f"{name} to be deleted")

    async def renew(self, name, partitions=1, **settings):
        """Delete a topic and create it again, with a producer that has not seen the old one."""
        await self.admin.delete_topics([self.topic(name)])
        await self.create(name, partitions, **settings)
        await self.producer.stop()
        await self._open_producer()

    async def refusal(self, *flags):
        """The last words of a worker that must exit with 1."""
        return await self.spawn(*flags).last_words()

    async def send(self, *events):
        """Send events in order. Dicts go to their topic, keyed by truck, and bytes to requests."""
        sent, last = [], None
        for event in events:
            raw = not isinstance(event, dict)
            topic = "ticks" if not raw and event["type"] == "tick" else "requests"
            if topic != last:
                await asyncio.gather(*sent)
                sent, last = [], topic
            key = b"raw" if raw else event.get("truck", "").encode() or None
            value = event if raw else json.dumps(event).encode()
            sent.append(await self.producer.send(self.topic(topic), value, key))
        await asyncio.gather(*sent)

    async def read(self, name="assignments", count=0):
        """All of a topic's committed records, once there are at least `count`."""
        consumer = AIOKafkaConsumer(
            bootstrap_servers=self.bootstrap,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            fetch_max_wait_ms=10,
        )
        places = await self._places(name)
        records, deadline = [], time.monotonic() + PATIENCE
        async with consumer:
            consumer.assign(places)
            while time.monotonic() < deadline:
                for fetched in (await consumer.getmany(timeout_ms=20)).values():
                    records += fetched
                    deadline = time.monotonic() + PATIENCE
                if len(records) >= count:
                    ends = await consumer.end_offsets(places)
                    if all([await consumer.position(place) >= ends[place] for place in places]):
                        return records
        logs = "".join(worker.log for worker in self.workers)[-3000:]
        raise AssertionError(f"{name} has {len(records)} of {count} records\n{logs}")

    async def outputs(self, count=0):
        return [json.loads(record.value) for record in await self.read(count=count)]

    async def dead_letters(self, count=0):
        """Each as its headers, without their prefix, and its `value`."""
        return [
            {"value": record.value}
            | {name.removeprefix("sortie."): value.decode() for name, value in record.headers}
            for record in await self.read("dead-letters", count)
        ]
