"""The private names of aiokafka that Sortie reads, writes or overrides.

A write to a name that is gone, or an override of one, would otherwise fail in silence.
"""

import ast
import gc
import tomllib
from importlib.metadata import version
from pathlib import Path

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import AIOKafkaConnection, OAuthAuthenticator
from aiokafka.consumer import fetcher
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.default_records import _DefaultRecordBatchPy

import sortie
from sortie.kafka.mended import parsing

SOURCE = Path(sortie.__file__).parent
MENDED = SOURCE / "kafka" / "mended"


async def borrowed():
    """Pairs of an object as aiokafka makes it, and the names that we need of it."""
    producer, consumer = AIOKafkaProducer(), AIOKafkaConsumer()  # Never started.
    await producer.stop()
    await consumer.stop()
    records = parsing._PartitionRecords.__base__(None, None, [], 0, None, None, False, 1)
    return [
        (producer, "_message_accumulator _sender"),
        (producer._message_accumulator, "_batch_ttl"),
        (producer._sender, "_retry_backoff"),
        (producer.create_batch(), "_builder _relative_offset"),
        (producer.client, "_conns _connections_max_idle_ms _get_conn _loop _md_synchronizer"),
        (producer.client, "_md_update_fut _metadata_update _request_timeout_ms _retry_backoff"),
        (producer.client, "_sync_task _topics"),
        (consumer, "_client"),
        (AIOKafkaAdminClient(), "_client"),
        (link := AIOKafkaConnection("", 0), "_do_version_lookup _requests _versions _writer"),
        (link, "_sasl_oauth_token_provider _security_protocol authenticator_oauth"),
        (OAuthAuthenticator(sasl_oauth_token_provider=None), "_sasl_oauth_token_provider"),
        (FetchRequest, "_CLASSES"),
        (records, "_consumer_record _records_iterator _value_deserializer"),
        (_DefaultRecordBatchPy(bytes(16) + b"\2" + bytes(44)), "_buffer _maybe_uncompress"),
    ]


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in ("_asdict", "_replace")


def nodes(files, *kinds):
    gc.collect()  # Python 3.11's parser fails if an abandoned future logs its traceback meanwhile.
    every = (node for file in files for node in ast.walk(ast.parse(file.read_text())))
    return [node for node in every if isinstance(node, kinds)]


def reached_into(files):
    """The private attributes of anything but `self`."""
    attributes = nodes(files, ast.Attribute)
    return {a.attr for a in attributes if is_private(a.attr) and ast.unparse(a.value) != "self"}


async def test_every_name_is_still_there():
    wanted = [(owner, name) for owner, names in await borrowed() for name in names.split()]
    assert [(owner, name) for owner, name in wanted if not hasattr(owner, name)] == []
    assert {"MemoryRecords", "PartitionRecords"} <= set(
        fetcher.Fetcher._proc_fetch_request.__code__.co_names
    )


async def test_the_list_has_every_name_that_is_used():
    files, pairs = list(MENDED.glob("*.py")), await borrowed()
    used = {node.attr for node in nodes(files, ast.Attribute)}
    used |= {node.name for node in nodes(files, ast.FunctionDef, ast.AsyncFunctionDef)}
    theirs = {name for name in used for owner, _ in pairs if hasattr(owner, name)}
    own = {"_adopt", "_closed", "_records"}
    listed = {name for _, names in pairs for name in names.split()}
    assert set(filter(is_private, theirs | reached_into(files))) - own <= listed <= used


def test_nothing_else_reaches_into_aiokafka():
    files = [f for f in SOURCE.rglob("*.py") if f.parent != MENDED and "aiokafka" in f.read_text()]
    assert not reached_into(files)
    assert not [name.name for name in nodes(files, ast.alias) if is_private(name.name)]


def test_the_installed_version_is_the_one_that_is_pinned():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    [pin] = [each for each in project["dependencies"] if each.startswith("aiokafka")]
    assert pin.endswith(f"=={version('aiokafka')}")
