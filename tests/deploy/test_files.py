"""The deployment files fit their published schemas, the real command line, and each other."""

import re
import subprocess
import sys
import tomllib
from itertools import product

import kubernetes_validate
import pytest

from sortie.broker.container import IMAGE
from sortie.cli import build_app
from tests.deploy.files import (
    ALERTS,
    DASHBOARD,
    DEPLOY,
    MANIFEST,
    PROMETHEUS,
    ROOT,
    SERVICES,
    mounted,
    read,
)

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
CONTAINERS = {
    container["name"]: container
    for resource in MANIFEST
    if resource["kind"] == "Deployment"
    for container in resource["spec"]["template"]["spec"]["containers"]
}


def succeeds(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def parse(arguments, environment):
    """A command's settings as Sortie would see them, and the variables that it would not read."""
    app = build_app()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        _, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
    bound.apply_defaults()
    flags = {name for a in app[arguments[0]].assemble_argument_collection() for name in a.names}
    variables = {"SORTIE_" + flag.lstrip("-").upper().replace("-", "_") for flag in flags}
    return bound.arguments, environment.keys() - variables


def test_compose_fits_its_schema():
    schema = ["--builtin-schema", "vendor.compose-spec"]
    succeeds(sys.executable, "-m", "check_jsonschema", *schema, ROOT / "docker-compose.yml")


@pytest.mark.parametrize("resource", MANIFEST, ids=lambda resource: resource["kind"])
def test_the_manifest_fits_its_schema(resource):
    assert kubernetes_validate.validate(resource, "1.32", strict=True) == "1.32"


def test_promtool_passes_the_configuration_and_a_unit_test_of_every_alert(tool):
    folder = DEPLOY / "prometheus"
    succeeds(tool("promtool"), "check", "config", folder / "prometheus.yml")
    succeeds(tool("promtool"), "test", "rules", folder / "alerts.test.yml")
    cases = [
        c for test in read(folder / "alerts.test.yml")["tests"] for c in test["alert_rule_test"]
    ]
    assert {c["alertname"] for c in cases if c["exp_alerts"]} == {a["alert"] for a in ALERTS}


def test_images_are_pinned_ports_are_on_loopback_and_sortie_is_not_root():
    images = [service["image"] for service in SERVICES.values() if "image" in service]
    for image in images + re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE):
        assert re.search(r":v?\d+\.\d+\.\d+", image)
    assert SERVICES["kafka"]["image"] == IMAGE
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert {container["image"] for container in CONTAINERS.values()} == {f"sortie:{version}"}
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    assert re.search(r"^USER [1-9]\d*:", DOCKERFILE, re.MULTILINE)


def test_compose_commands_parse_and_agree_on_the_broker_and_the_partitions():
    listeners = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    commands = {name: s["command"] for name, s in SERVICES.items() if "command" in s}
    del commands["board"]  # It creates no topics.
    seen = set()
    for name, command in (commands | {"fleet": ["publish", "-"]}).items():
        environment = SERVICES[name]["environment"]
        settings, unread = parse(command, environment)
        if name == "fleet":
            unread &= parse(["simulate"], environment)[1]
        assert not unread
        seen.add((settings["kafka"].bootstrap_servers, settings["partitions"]))
    [(servers, _)] = seen
    assert f"//{servers}," in listeners


def test_prometheus_scrapes_every_worker_where_it_listens():
    workers = {
        name: parse(service["command"], service["environment"])[0]
        for name, service in SERVICES.items()
        if service.get("command") == ["run"]
    }
    assert {settings["metrics_host"] for settings in workers.values()} == {"0.0.0.0"}
    targets = PROMETHEUS["scrape_configs"][0]["static_configs"][0]["targets"]
    assert targets == [f"{name}:{settings['metrics_port']}" for name, settings in workers.items()]


def test_the_manifests_commands_parse_and_its_probes_reach_the_worker():
    environment, processor = MANIFEST[0]["data"], CONTAINERS["processor"]
    assert not parse(CONTAINERS["clock"]["args"], environment)[1]
    settings, unread = parse(processor["args"], environment)
    assert not unread
    assert settings["metrics_host"] == "0.0.0.0"
    [port] = processor["ports"]
    assert port["containerPort"] == settings["metrics_port"]
    for probe, path in [
        ("startup", "/healthz"),
        ("liveness", "/healthz"),
        ("readiness", "/readyz"),
    ]:
        assert processor[f"{probe}Probe"]["httpGet"] == {"path": path, "port": port["name"]}


def test_the_board_is_given_a_token_and_is_reached_where_it_listens():
    composed, container = SERVICES["board"], CONTAINERS["board"]
    settings, unread = parse(composed["command"], composed["environment"])
    assert unread == {"SORTIE_BOARD_TOKEN"}  # A secret has no flag.
    assert settings["host"] == "0.0.0.0"
    assert composed["ports"] == [f"127.0.0.1:8080:{settings['port']}"]
    servers = SERVICES["clock"]["environment"]["SORTIE_BOOTSTRAP_SERVERS"]
    assert settings["kafka"].bootstrap_servers == servers

    settings, _ = parse(container["args"], MANIFEST[0]["data"])
    [port], [token] = container["ports"], container["env"]
    assert (settings["host"], settings["port"]) == ("0.0.0.0", port["containerPort"])
    assert (token["name"], [*token["valueFrom"]]) == ("SORTIE_BOARD_TOKEN", ["secretKeyRef"])
    assert container["readinessProbe"]["httpGet"] == {"path": "/readyz", "port": port["name"]}


def test_grafana_finds_the_dashboard_and_prometheus():
    def provisioned(name):
        return read(mounted("grafana", f"/etc/grafana/provisioning/{name}"))

    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    [provider] = provisioned("dashboards/sortie.yml")["providers"]
    assert [*mounted("grafana", provider["options"]["path"]).iterdir()] == [
        mounted("grafana", home)
    ]
    [source] = provisioned("datasources/prometheus.yml")["datasources"]
    assert source["url"] == f"http://prometheus:{SERVICES['prometheus']['ports'][0].split(':')[2]}"
    assert source["jsonData"]["timeInterval"] == PROMETHEUS["global"]["scrape_interval"]
    assert read(mounted("prometheus", "/etc/prometheus/prometheus.yml")) == PROMETHEUS


def test_panels_fill_the_grid_without_overlapping():
    cells = [
        cell
        for at in (panel["gridPos"] for panel in DASHBOARD["panels"])
        for cell in product(range(at["y"], at["y"] + at["h"]), range(at["x"], at["x"] + at["w"]))
    ]
    assert sorted(cells) == list(product(range(max(cells)[0] + 1), range(24)))


def test_the_image_can_log_in_to_amazon_msk():
    assert re.search(r"pip wheel .* '\.\[msk\]'", DOCKERFILE)
