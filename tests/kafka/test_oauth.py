"""OAUTHBEARER on a real broker, which checks each token's signature, audience and expiry."""

import base64
import json
import ssl
import subprocess
import threading
import time
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from sortie.broker.java import JavaBroker
from sortie.broker.node import NoBrokerError, free_port
from sortie.cli.cluster import KafkaOptions
from sortie.errors import UsageError
from sortie.kafka.tokens import AmazonIam, ClientCredentials, NoTokenError
from tests.conftest import lacking
from tests.kafka.audit import foreign_lines
from tests.kafka.harness import Cluster, until
from tests.kafka.relay import Relay, dial_rate
from tests.kafka.trio import SMALL
from tests.wire import outcomes, request, tick

SECRET, LIFETIME = "correct horse:battery", 5
LOGIN = "Basic " + base64.b64encode(b"fleet:correct+horse%3Abattery").decode()


def encoded(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


class Provider(ThreadingHTTPServer):
    """An OIDC token endpoint. It knows one client and one scope, and any audience."""

    def __init__(self, openssl, folder):
        super().__init__(("127.0.0.1", 0), Endpoint)
        self.url = f"http://127.0.0.1:{self.server_port}/token"
        self.keys, self.issued, self.down = folder / "jwks.json", [], False
        self._openssl, self._key = openssl, folder / "key.pem"
        self._run("genrsa", "-out", self._key, "2048")
        modulus = self._run("rsa", "-in", self._key, "-noout", "-modulus").decode().split("=")[1]
        key = {"kty": "RSA", "kid": "k", "e": "AQAB", "n": encoded(bytes.fromhex(modulus))}
        self.keys.write_text(json.dumps({"keys": [key]}))

    def issue(self, audience="kafka"):
        now = int(time.time())
        claims = {"sub": "fleet", "iss": "test", "aud": audience, "iat": now}
        parts = [{"alg": "RS256", "kid": "k"}, claims | {"exp": now + LIFETIME + 1}]
        text = ".".join(encoded(json.dumps(part).encode()) for part in parts)
        signature = self._run("dgst", "-sha256", "-sign", self._key, text=text)
        self.issued.append(f"{text}.{encoded(signature)}")
        return self.issued[-1]

    def _run(self, *arguments, text=""):
        command = [self._openssl, *arguments]
        return subprocess.run(command, input=text.encode(), capture_output=True, check=True).stdout


class Endpoint(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        known = self.headers["Authorization"] == LOGIN and form["grant_type"] == [
            "client_credentials"
        ]
        status, reply = 200, {}
        if self.path == "/moved" or self.server.down:
            status = 503 if self.server.down else 302
        elif not known:
            status, reply = 401, {"error": "invalid_client"}
        elif form.get("scope") != ["kafka"]:
            echo = f"no such scope for\n{SECRET}"
            status, reply = 400, {"error": "invalid_scope", "error_description": echo}
        else:
            reply = {"access_token": self.server.issue(form["audience"][0]), "expires_in": LIFETIME}
        self.send_response(status)
        self.send_header("Location", self.server.url)
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode() if reply else b"")

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def provider(tool, tmp_path_factory):
    with Provider(tool("openssl"), tmp_path_factory.mktemp("oidc")) as provider:
        threading.Thread(target=provider.serve_forever, args=(0.05,), daemon=True).start()
        yield provider
        provider.shutdown()


@pytest.fixture(scope="module")
def broker(provider):
    bearer = "listener.name.oauth.oauthbearer"
    classes = "org.apache.kafka.common.security.oauthbearer.OAuthBearer"
    own_login = 'required unsecuredLoginStringClaim_sub="broker";'
    settings = {
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,"
        "OAUTH:SASL_PLAINTEXT",
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        f"{bearer}.sasl.jaas.config": f"{classes}LoginModule {own_login}",
        f"{bearer}.sasl.server.callback.handler.class": f"{classes}ValidatorCallbackHandler",
        f"{bearer}.connections.max.reauth.ms": "3600000",  # So that a login ends with its token.
        "sasl.oauthbearer.jwks.endpoint.url": provider.keys.as_uri(),
        "sasl.oauthbearer.expected.audience": "kafka",
        "sasl.oauthbearer.expected.issuer": "test",
        "sasl.oauthbearer.clock.skew.seconds": "0",
        "transaction.max.timeout.ms": "40000",  # A limit of its own, as a provider may set.
    }
    flags = [*SMALL, f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={provider.keys.as_uri()}"]
    with ExitStack() as stack:
        try:
            door = stack.enter_context(closing(Relay(free_port())))  # It counts the logins.
            listeners = {"OAUTH": door.target}
            broker = JavaBroker(listeners=listeners, settings=settings, java_flags=flags)
            advertised = f"PLAINTEXT://{broker.address},OAUTH://{door.address}"
            broker.settings["advertised.listeners"] = advertised
            stack.enter_context(broker)
        except NoBrokerError as error:
            lacking(f"no Kafka broker on Java: {error}")
        yield broker.address, door


@pytest.fixture
async def cluster(broker, prefix, tmp_path):
    async with Cluster(broker[0], prefix, tmp_path) as cluster:
        cluster.env |= {
            "SORTIE_BOOTSTRAP_SERVERS": broker[1].address,
            "SORTIE_SECURITY_PROTOCOL": "SASL_PLAINTEXT",
            "SORTIE_SASL_MECHANISM": "OAUTHBEARER",
            "SORTIE_SASL_PASSWORD": SECRET,
        }
        yield cluster


def as_client(provider, scope="kafka", audience="kafka", name="fleet"):
    asked = ["--sasl-token-scope", scope, "--sasl-token-audience", audience]
    return ["--sasl-token-url", provider.url, "--sasl-username", name, *asked]


async def test_a_worker_outlives_its_tokens_and_an_outage_of_their_provider(cluster, provider):
    worker = await cluster.start(*as_client(provider), "--sasl-extensions", "logicalCluster=a=b")
    first, answered = provider.issued[-1], 0
    expired = time.monotonic() + LIFETIME + 2
    while time.monotonic() < expired:
        answered += 1
        await cluster.send(request(f"r{answered}", answered * 1000, ts=answered * 1000))
        await cluster.send(tick(answered * 1000))
        await cluster.outputs(answered)
    (file := cluster.folder / "token").write_text(first)
    assert "which expired at" in await cluster.refusal("--sasl-token-file", file)

    provider.down = True
    await until(lambda: "gives no token (HTTP 503)" in worker.get("/readyz")[1])
    provider.down = False
    await cluster.send(request("last", 10**6, ts=10**6), tick(10**6))
    assert len(outcomes(await cluster.outputs(answered + 1))) == answered + 1
    await cluster.sortie("verify", *as_client(provider))
    assert await worker.stop() == 0
    logs = "".join(each.log for each in cluster.workers)
    assert not foreign_lines(logs)
    assert "Kafka allows no transaction of 60 s" in worker.log
    assert not any(secret in logs for secret in (SECRET, LOGIN[6:], *provider.issued))


async def test_a_token_file_is_read_again_and_an_expired_one_tried_seldom(
    cluster, provider, broker
):
    file, scratch = cluster.folder / "token", cluster.folder / "next"

    def renew():
        scratch.write_text(provider.issue() + "\n")
        scratch.replace(file)

    renew()
    worker = cluster.spawn("--sasl-token-file", file, "--partitions", 12)
    await until(lambda: renew() or worker.log.count("running, with") >= 12, every=0.5)
    await worker.logs("whatever renews that file has stopped")
    assert 0 < await dial_rate([broker[1]], 3) < 10
    await cluster.send(request("a", 1000), tick(1000))
    await until(lambda: renew() or worker.metric("sortie_requests_total"), every=0.5)
    assert outcomes(await cluster.outputs(1)) == {"a": "1"}


async def test_a_refusal_by_the_provider_or_by_the_broker_gets_one_line(cluster, provider):
    unknown = cluster.spawn(*as_client(provider, name="stranger"))
    unscoped = cluster.spawn(*as_client(provider, scope="mail"))
    misdirected = cluster.spawn(*as_client(provider, audience="mail"))
    assert "'stranger' (HTTP 401, 'invalid_client'): check --sasl-u" in await unknown.last_words()
    assert (await unscoped.last_words()).endswith(
        "(HTTP 400, 'invalid_scope: no such scope for\\n...'): check --sasl-token-scope"
    )
    refused = f"the token from {provider.url} ('invalid_token'): check --sasl-token-audience"
    assert refused in await misdirected.last_words()
    assert [worker.log.count("\n") for worker in cluster.workers] == [1, 1, 1]


async def test_the_secret_follows_no_redirect(provider):
    moved, before = provider.url.replace("/token", "/moved"), len(provider.issued)
    tokens = ClientCredentials(moved, "fleet", SECRET, {}, ssl.create_default_context(), {})
    with pytest.raises(NoTokenError, match="HTTP 302"):
        await tokens.token()
    assert len(provider.issued) == before


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ({}, "one of --sasl-token-url"),
        ({"sasl_token_file": "a", "sasl_aws_region": "b"}, "one of --sasl-token-url"),
        ({"sasl_token_file": "a", "sasl_mechanism": "PLAIN"}, "--sasl-mechanism OAUTHBEARER"),
        ({"sasl_token_file": "a", "sasl_extensions": "auth=x"}, "name=value"),
        ({"sasl_token_file": "a", "sasl_token_scope": "b"}, "needs --sasl-token-url"),
        ({"sasl_token_file": "a", "sasl_token_audience": "b"}, "audience needs --sasl-token-url"),
        ({"sasl_token_url": "http://login.invalid/token"}, "https://"),
        ({"sasl_token_url": "https://me:secret@login.invalid/token"}, "no password in it"),
    ],
)
def test_flags_that_do_not_fit_are_refused_before_anything_is_sent(flags, advice, monkeypatch):
    monkeypatch.setenv("SORTIE_SASL_PASSWORD", SECRET)
    usual = {
        "security_protocol": "SASL_SSL",
        "sasl_mechanism": "OAUTHBEARER",
        "sasl_username": "me",
    }
    with pytest.raises(UsageError, match=advice):
        KafkaOptions(**usual | flags).connection("run")


def test_amazon_iam_signs_a_token_offline(monkeypatch, tmp_path):
    pytest.importorskip("aws_msk_iam_sasl_signer")
    made_up = {
        "ACCESS_KEY_ID": "MADEUP",
        "SECRET_ACCESS_KEY": SECRET,
        "EC2_METADATA_DISABLED": "true",
    }
    made_up |= dict.fromkeys(["CONFIG_FILE", "SHARED_CREDENTIALS_FILE"], str(tmp_path / "none"))
    for name, value in made_up.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    token, lifetime = AmazonIam("eu-west-1", {}).fetch()
    signed = parse_qs(urlsplit(base64.urlsafe_b64decode(token + "==").decode()).query)
    assert signed["Action"] == ["kafka-cluster:Connect"]
    assert signed["X-Amz-Credential"][0].startswith("MADEUP/")
    assert "/eu-west-1/" in signed["X-Amz-Credential"][0]
    assert 600 < lifetime <= 900
