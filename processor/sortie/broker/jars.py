"""Apache Kafka's jars, fetched once with Maven and cached outside the checkout."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Final

from sortie.broker.node import KAFKA_VERSION, NoBrokerError

_POM: Final = """<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>sortie</groupId><artifactId>jars</artifactId><version>1</version>
  <dependencies><dependency>
    <groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>
  </dependency></dependencies>
</project>
"""
_LOGGER: Final = ("org.slf4j", "slf4j-simple", "1.7.36")


def classpath(artifact: str = "kafka_2.13", tell: Callable[[str], None] = lambda _: None) -> str:
    """The Java class path for one of Kafka's Maven artifacts, with what it depends on."""
    return _cached("org.apache.kafka", artifact, KAFKA_VERSION, tell)


def logger(tell: Callable[[str], None]) -> str:
    """The class path of a logger. Without one, a broker that fails does not say why."""
    return _cached(*_LOGGER, tell)


def _cached(group: str, artifact: str, version: str, tell: Callable[[str], None]) -> str:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sortie"
    jars = cache / f"{artifact}-{version}"
    if not jars.is_dir():
        if shutil.which("mvn") is None:
            raise NoBrokerError("Maven (mvn) is needed once, to fetch Apache Kafka")
        tell(f"Fetching {jars.name} with Maven, once, into {cache}")
        cache.mkdir(parents=True, exist_ok=True)
        _fetch(_POM.format(group, artifact, version), jars)
    return str(jars / "*")


def _fetch(pom: str, jars: Path) -> None:
    with tempfile.TemporaryDirectory(dir=jars.parent) as scratch:
        Path(scratch, "pom.xml").write_text(pom)
        goal = ["dependency:copy-dependencies", "-DoutputDirectory=jars", "-DincludeScope=runtime"]
        maven = subprocess.run(
            ["mvn", "--batch-mode", "--quiet", *goal], cwd=scratch, capture_output=True, text=True
        )
        if maven.returncode:
            said = (maven.stdout + maven.stderr).strip().partition("\n")[0][:300]
            raise NoBrokerError(f"Maven could not fetch {jars.name}: {said}")
        try:
            Path(scratch, "jars").rename(jars)  # All or nothing, should two fetch at once.
        except OSError:
            if not jars.is_dir():
                raise
