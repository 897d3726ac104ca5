"""The deployment files and the page of metrics, parsed."""

import json
import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def read(path):
    return yaml.safe_load(path.read_text())


def mounted(service, path):
    """The file in the repository that a container sees at `path`."""
    for source, target, *_ in (volume.split(":") for volume in SERVICES[service]["volumes"]):
        if path.startswith(target):
            return ROOT / (source + path.removeprefix(target))
    raise AssertionError(f"nothing is mounted at {path}")


SERVICES = read(ROOT / "docker-compose.yml")["services"]
PROMETHEUS = read(DEPLOY / "prometheus/prometheus.yml")
ALERTS = read(DEPLOY / "prometheus/alerts.yml")["groups"][0]["rules"]
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/sortie.json").read_text())
MANIFEST = list(yaml.safe_load_all((DEPLOY / "kubernetes.yml").read_text()))

# Each panel's queries, by its title.
PANELS = {
    panel["title"]: [target["expr"] for target in panel["targets"]]
    for panel in DASHBOARD["panels"]
    if panel["type"] != "row"
}

METRICS_PAGE = (ROOT / "docs/metrics.md").read_text()
# A metric's type and labels, by its name.
DOCUMENTED = {
    name: (kind, set(re.findall(r"`(\w+)`", labels)))
    for name, kind, labels in re.findall(
        r"^\| `(sortie_\w+)` \| (\w+) \|(.*?)\|", METRICS_PAGE, re.M
    )
}
DOCUMENTED |= {
    name.replace("sortie_", "sortie_truck_", 1): ("gauge", {"truck"})
    for name in re.findall(r"^\| `(\w+)` \| gauge", METRICS_PAGE.split("## Each truck")[0], re.M)
    if name != "sortie_trucks"
}
