import filecmp
import os
import shutil
import signal
import sysconfig
import uuid
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import sortie
from sortie.broker import local
from sortie.broker.node import NoBrokerError

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def lacking(reason):
    """Skip for want of a broker or a tool. Under CI=true that is a failure."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def pytest_sessionstart():
    """Tests import the source, but their `sortie` processes run the installed build."""
    # A shell starts a background job with SIGINT ignored, and those processes would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    source, installed = Path(sortie.__file__).parent, Path(sysconfig.get_path("platlib"), "sortie")
    if source.parent in [
        Path(p).resolve() for p in os.environ.get("PYTHONPATH", "").split(os.pathsep)
    ]:
        return  # Then they run the source too.
    for module in source.rglob("*.py") if installed.is_dir() else ():
        copy = installed / module.relative_to(source)
        if not (copy.exists() and filecmp.cmp(module, copy, shallow=False)):
            pytest.exit(
                f"{module} is newer than what is installed: make install, or make develop", 2
            )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In a parallel run, the tests with a broker stay in one process and take turns."""
    for item in items:
        if "bootstrap" in item.fixturenames or item.path.parent.name == "kafka":
            item.add_marker(pytest.mark.xdist_group("kafka"))


def pytest_runtest_setup(item):
    """The others give way to them, as brokers and workers have timeouts to meet."""
    if hasattr(item.config, "workerinput") and not item.get_closest_marker("xdist_group"):
        os.nice(1)


NAMED_BROKER = os.environ.get("SORTIE_BOOTSTRAP_SERVERS")


@pytest.fixture(scope="session", autouse=True)
def _no_flags_from_the_environment():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("SORTIE_")]:
            patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def bootstrap():
    """The address of a real Apache Kafka, shared by the whole run."""
    with ExitStack() as stack:
        try:
            address = stack.enter_context(local.broker(NAMED_BROKER))
        except NoBrokerError as error:
            lacking(f"no Kafka broker: {error}")
        yield address


@pytest.fixture
def prefix():
    """A topic prefix that no other test uses."""
    return f"test-{uuid.uuid4().hex[:10]}"


@pytest.fixture(scope="session")
def tool():
    """Finds a program on the PATH."""
    return lambda name: shutil.which(name) or lacking(f"{name} is not installed")


@pytest.fixture(scope="session")
def shared():
    """The folder of public days and the independent checker, which the project does not hold."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "days").is_dir():
        pytest.skip("the public days are not in ../shared")
    return folder


@pytest.fixture(autouse=True)
def _faults_are_raised(request, monkeypatch):
    """The engine would halt the truck and go on, which could hide a fault from a test."""

    def fail(truck, day, error, *_):
        raise error

    if "plants_a_fault" not in request.keywords:
        monkeypatch.setattr("sortie.engine.halting.halt", fail)
