"""The dashboard's own queries, put to a real Prometheus that scrapes real workers."""

import json
import math
import subprocess
import threading
import urllib.parse
import urllib.request
from collections import Counter
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from string import Template

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from sortie.broker.node import free_port
from tests.deploy.files import DEPLOY, DOCUMENTED, PANELS, PROMETHEUS
from tests.kafka.harness import until
from tests.wire import T0, event, request, tick

VARIABLES = {"job": "sortie", "__rate_interval": "5m", "__range": "5m"}
TRUCKS = [*(f"t{n}" for n in range(7)), '<b>"$job"\\\n{{ é }}']


class Prometheus:
    def __init__(self, port):
        self._url = f"http://127.0.0.1:{port}/api/v1/query?query="
        self._open = urllib.request.build_opener(urllib.request.ProxyHandler({})).open

    def ask(self, query, label=None):
        """The values of a query's series, by one of their labels. Empty while it starts up."""
        query = urllib.parse.quote(Template(query).substitute(VARIABLES))
        try:
            with self._open(self._url + query, timeout=30) as response:
                series = json.load(response)["data"]["result"]
        except OSError:
            return {}
        values = {found["metric"].get(label): float(found["value"][1]) for found in series}
        return {key: value for key, value in values.items() if not math.isnan(value)}

    async def gives(self, query, expected, label=None):
        expected = expected if label else {None: expected}
        await until(lambda: self.ask(query, label) == expected, f"{query} to give {expected}")

    async def shows(self, panel, expected, label=None):
        await self.gives(PANELS[panel][0], expected, label)


@contextmanager
def scraping(program, folder, ports):
    """Prometheus with the shipped configuration, only faster and with targets on loopback."""
    [job] = PROMETHEUS["scrape_configs"]
    targets = [{"targets": [f"127.0.0.1:{port}" for port in ports]}]
    configuration = {
        "global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"},
        "rule_files": [str(DEPLOY / "prometheus" / name) for name in PROMETHEUS["rule_files"]],
        "scrape_configs": [job | {"static_configs": targets}],
    }
    file, port = folder / "prometheus.yml", free_port()
    file.write_text(yaml.safe_dump(configuration))
    flags = [f"--config.file={file}", f"--web.listen-address=127.0.0.1:{port}"]
    with subprocess.Popen([program, *flags, f"--storage.tsdb.path={folder / 'tsdb'}"]) as process:
        try:
            yield Prometheus(port)
        finally:
            process.kill()


@pytest.fixture
def stuck_worker():
    """Serves a fixed `page`, as a worker does whose event loop is stuck."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/plain; version=0.0.4")
            self.end_headers()
            self.wfile.write(server.page.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.page = ""
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.shutdown()


def rush(start, flights):
    """Truck n gets n + `flights` flights at once, one that is too long, and one for much later."""
    for n, truck in enumerate(TRUCKS):
        stamp = {"ts": start, "truck": truck}
        yield event("truck", reserve=0.1, **stamp)  # So that it has a charge at landing.
        for k in range(n + flights):
            yield request(f"{start}-{k}", start + 100, start + 900, **stamp)
        yield request(f"{start}-long", start + 100, cost=9999, **stamp)
        yield request(f"{start}-later", 1_000_000, **stamp)
    yield tick(start + 500)


def drones_by_truck(outputs):
    drones = {(o["truck"], o["drone"]) for o in outputs if o["type"] == "assignment"}
    return Counter(truck for truck, _ in drones)


async def test_the_dashboard_adds_up_over_two_workers_and_a_move(cluster, tool, stuck_worker):
    promtool, program = tool("promtool"), tool("prometheus")
    first, second = cluster.spawn("--partitions", 4), cluster.spawn("--partitions", 4)
    await until(lambda: first.port and second.port, "the workers to listen")
    ports = [first.port, second.port, stuck_worker.server_port]
    with scraping(program, cluster.folder, ports) as prometheus:
        await prometheus.gives("count(count by (instance) (sortie_trucks))", 2)
        await prometheus.gives("count(sortie_trucks)", 4)

        await cluster.send(b"not an event", *rush(0, flights=1))
        drones = drones_by_truck(await cluster.outputs(36 + 8))
        assert drones.total() == 36
        await prometheus.shows("Drones used", drones.total())
        await prometheus.shows("By truck", drones, "truck")
        await prometheus.shows("Rejections by truck", dict.fromkeys(TRUCKS, 1), "truck")
        totals = {"Lower bound": 36, "In the air": 36, "Requests waiting": 8, "Trucks": 8}
        for panel, total in totals.items():
            await prometheus.shows(panel, total)
        tracked = {"tracked": True, "stops": [{"at": T0 + 100, "x": 0, "y": 0}]}
        await cluster.send(*(event("truck", 600, truck=t, **tracked) for t in TRUCKS), tick(600))
        await prometheus.shows("Lateness", dict.fromkeys(TRUCKS, 0.5), "truck")
        for queries in PANELS.values():
            for query in queries:
                await until(lambda query=query: prometheus.ask(query), f"data for {query}")
        await prometheus.gives('ALERTS{alertstate="firing"}', {"SortieDeadLetters": 1}, "alertname")

        page = first.get("/metrics")[1]
        subprocess.run([promtool, "check", "metrics"], input=page.encode(), check=True)
        assert labels_on(page) == {name: labels for name, (_, labels) in DOCUMENTED.items()}

        # The first worker's partitions move, while its last figures are still being scraped.
        moved, stuck_worker.page = first.metric("sortie_drones_used"), page
        assert 0 < moved < drones.total()
        assert await first.stop() == 0
        await until(lambda: second.metric("sortie_drones_used") == drones.total(), "the move")
        await prometheus.gives('count(ALERTS{alertname="SortieWorkerDown"})', 1)
        await prometheus.gives("sum(sortie_drones_used)", drones.total() + moved)
        await prometheus.shows("Drones used", drones.total())
        await prometheus.shows("Partitions served", 4)

        await cluster.send(*rush(1000, flights=3))
        drones = drones_by_truck(await cluster.outputs(36 + 52 + 16))
        assert drones.total() == 52
        await prometheus.shows("Drones used", drones.total())
        await prometheus.shows("By truck", drones, "truck")


def labels_on(page):
    return {
        family.name + "_total" * (family.type == "counter"): family.samples[0].labels.keys()
        - {"le"}
        for family in text_string_to_metric_families(page)
        if family.name.startswith("sortie_")
    }
