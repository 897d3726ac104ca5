"""TLS, mutual TLS, SASL, access rights and an outage, on a broker of this module's own."""

import asyncio
import json
import subprocess
from contextlib import ExitStack, closing

import pytest

from sortie.broker.jars import classpath
from sortie.broker.java import JavaBroker
from sortie.broker.node import NoBrokerError, free_port
from tests.conftest import lacking
from tests.kafka.harness import Cluster, until
from tests.kafka.relay import Relay, dial_rate
from tests.wire import outcomes, request, tick

SECRET = "correct-horse-battery"


def make_certificates(openssl, folder):
    def run(arguments):
        subprocess.run([openssl, *arguments.split()], cwd=folder, check=True, capture_output=True)

    new = "req -x509 -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    usage = "-addext keyUsage=critical,keyCertSign"
    run(f"{new} -nodes -subj /CN=ca {usage} -keyout ca.key -out ca.pem")
    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
    address = "-addext subjectAltName=IP:127.0.0.1"
    run(f"{new} -nodes -subj /CN=broker {signed} {address} -keyout broker.key -out broker.pem")
    run(
        f"{new} -passout pass:{SECRET} -subj /CN=client {signed} -keyout client.key -out client.pem"
    )
    both = (folder / "broker.key").read_text() + (folder / "broker.pem").read_text()
    (folder / "keystore.pem").write_text(both)
    (folder / "password").write_text(SECRET + "\n")


@pytest.fixture(scope="module")
def secured(tool, tmp_path_factory):
    """The broker, its further listeners' addresses, and the folder of certificates."""
    folder = tmp_path_factory.mktemp("tls")
    make_certificates(tool("openssl"), folder)
    ports = {"SASL_SSL": free_port(), "SSL": free_port()}
    login = "listener.name.sasl_ssl.{}.sasl.jaas.config".format
    modules = "org.apache.kafka.common.security"
    settings = {
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,"
        "SASL_SSL:SASL_SSL,SSL:SSL",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(folder / "keystore.pem"),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(folder / "ca.pem"),
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        login("plain"): f'{modules}.plain.PlainLoginModule required user_admin="{SECRET}";',
        login("scram-sha-512"): f"{modules}.scram.ScramLoginModule required;",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin;User:CN=client",
    }
    scram = [f"--add-scram=SCRAM-SHA-512=[name=fleet,password={SECRET}]"]
    with ExitStack() as stack:
        try:
            broker = JavaBroker(listeners=ports, settings=settings, format_flags=scram)
            stack.enter_context(broker)
        except NoBrokerError as error:
            lacking(f"no Kafka broker on Java: {error}")
        yield broker, {name: f"127.0.0.1:{port}" for name, port in ports.items()}, folder


@pytest.fixture
async def cluster(secured, prefix, tmp_path):
    async with Cluster(secured[0].address, prefix, tmp_path) as cluster:
        yield cluster


def log_in(cluster, secured, protocol, **settings):
    _, addresses, folder = secured
    settings = {"ssl_ca_file": folder / "ca.pem", **settings}
    settings |= {"bootstrap_servers": addresses[protocol], "security_protocol": protocol}
    cluster.env |= {f"SORTIE_{name.upper()}": str(value) for name, value in settings.items()}


def log_in_with_scram(cluster, secured, password=SECRET):
    scram = {"sasl_mechanism": "SCRAM-SHA-512", "sasl_username": "fleet", "sasl_password": password}
    log_in(cluster, secured, "SASL_SSL", **scram)


async def schedules(cluster):
    worker = await cluster.start()
    await cluster.send(request("a", 1000), tick(1000))
    assert outcomes(await cluster.outputs(1)) == {"a": "1"}
    assert await worker.stop() == 0
    assert SECRET not in worker.log


async def fails_in_one_line(cluster):
    worker = cluster.spawn()
    assert await worker.exit_code() == 1
    [line] = worker.log.splitlines()
    return json.loads(line)["message"]


async def test_tls_with_scram_on_existing_topics_with_no_right_to_create_any(cluster, secured):
    log_in_with_scram(cluster, secured)
    refused = cluster.spawn()
    assert await refused.exit_code() == 1
    assert "may not create it" in refused.log

    for name in ("requests", "ticks", "assignments", "dead-letters", "journal"):
        await cluster.create(name)
    await cluster.create("state", cleanup_policy="compact")
    grant = ["java", "-cp", classpath("kafka-tools"), "org.apache.kafka.tools.AclCommand", "--add"]
    grant += ["--bootstrap-server", cluster.bootstrap, "--allow-principal", "User:fleet"]
    grant += ["--operation=Read", "--operation=Write", "--resource-pattern-type=prefixed"]
    grant += ["--topic", cluster.prefix]
    await asyncio.to_thread(subprocess.run, grant, check=True, capture_output=True)
    denied = cluster.spawn()
    assert await denied.exit_code() == 1
    assert "denies access" in denied.log

    for resource, operation in [("--group", "Read"), ("--transactional-id", "Write")]:
        more = [*grant[:9], grant[11], f"--operation={operation}", resource, cluster.prefix]
        await asyncio.to_thread(subprocess.run, more, check=True, capture_output=True)
    await schedules(cluster)


async def test_a_wrong_password_gets_one_clear_line(cluster, secured):
    log_in_with_scram(cluster, secured, "wrong-password")
    message = await fails_in_one_line(cluster)
    assert "refused the name or password of user 'fleet'" in message
    assert "wrong-password" not in message


async def test_plain_with_the_password_in_a_file(cluster, secured):
    password = secured[2] / "password"
    log_in(cluster, secured, "SASL_SSL", sasl_username="admin", sasl_password_file=password)
    await schedules(cluster)


async def test_mutual_tls(cluster, secured):
    log_in(cluster, secured, "SSL")
    assert "client certificate" in await fails_in_one_line(cluster)
    files = {"ssl_cert_file": secured[2] / "client.pem", "ssl_key_file": secured[2] / "client.key"}
    log_in(cluster, secured, "SSL", **files, ssl_key_password=SECRET)
    await schedules(cluster)


async def test_an_untrusted_certificate_is_named(cluster, secured):
    log_in_with_scram(cluster, secured)
    del cluster.env["SORTIE_SSL_CA_FILE"]
    assert "--ssl-ca-file" in await fails_in_one_line(cluster)


async def test_an_outage_is_waited_out_and_a_broker_is_found_at_its_new_address(cluster, secured):
    broker = secured[0]
    front = Relay(broker.port)  # The one bootstrap address, as a load balancer would be.
    cluster.env["SORTIE_BOOTSTRAP_SERVERS"] = front.address
    worker = await cluster.start("--partitions", 12)
    await cluster.send(request("a", 1000, 9000), request("b", 2000), tick(1000))
    await cluster.outputs(1)
    await asyncio.to_thread(broker.stop, clean=False)
    with closing(Relay(free_port(), broker.port)) as vacant:
        assert 0 < await dial_rate([front, vacant], 5) < 10
    await until(lambda: worker.get("/readyz") == (503, "Kafka does not answer\n"))
    assert worker.get("/healthz") == (200, "ok\n")

    before = broker.address
    front.target = broker.port = free_port()
    for name in ("listeners", "advertised.listeners"):
        broker.settings[name] = broker.settings[name].replace(before, broker.address)
    await asyncio.to_thread(broker.start)
    await worker.ready()
    async with Cluster(broker.address, cluster.prefix, cluster.folder) as moved:
        await moved.send(tick(2000))
        assert outcomes(await moved.outputs(2)) == {"a": "1", "b": "2"}
    front.close()
