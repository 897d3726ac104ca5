"""How to reach the cluster, and clients with the defaults that Sortie needs."""

import asyncio
import ssl
import time
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Final, Literal

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from sortie.errors import SortieError, UsageError
from sortie.kafka.headers import tolerate_any_header_name

Protocol = Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]
Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]

DEADLINE: Final = 30.0  # Seconds. aiokafka retries some calls for ever.
TRANSIENT: Final = (errors.KafkaError, errors.IllegalOperation, TimeoutError, OSError)
DENIED: Final = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.ClusterAuthorizationFailedError,
)

_PATIENCE: Final = 5.0
_CLOSING: Final = 3.0


@dataclass(frozen=True, kw_only=True)
class Connection:
    servers: str
    protocol: Protocol = "PLAINTEXT"
    tls: ssl.SSLContext | None = None
    mechanism: Mechanism = "PLAIN"
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def consumer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
        """A consumer that sees committed records only, and never skips or commits by itself."""
        tolerate_any_header_name()
        safe = {"isolation_level": "read_committed", "auto_offset_reset": "none"}
        return self._open(AIOKafkaConsumer, enable_auto_commit=False, **{**safe, **options})

    def producer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaProducer]:
        return self._open(AIOKafkaProducer, enable_idempotence=True, **options)

    def admin(self) -> AbstractAsyncContextManager[AIOKafkaAdminClient]:
        return self._open(AIOKafkaAdminClient)

    async def check(self) -> None:
        """Raise an error that names the cause if no server lets us in. aiokafka's does not."""
        try:
            hosts = collect_hosts(self.servers, randomize=False)
        except ValueError:
            raise UsageError(f"--bootstrap-servers takes host:port, not {self.servers!r}") from None
        give_up = time.monotonic() + _PATIENCE
        while True:
            for host, port, _ in hosts:
                try:
                    link = await create_conn(host, port, request_timeout_ms=5000, **self._security)
                    try:
                        await link.send(MetadataRequest([]))
                    finally:
                        link.close()
                except (*TRANSIENT, ValueError, OverflowError) as error:
                    failure = self._explain(error)
                else:
                    return
            if time.monotonic() > give_up:
                raise SortieError(f"cannot use Kafka at {self.servers}: {failure}")
            await asyncio.sleep(0.5)

    @property
    def _security(self) -> dict[str, Any]:
        return {
            "client_id": "sortie",
            "security_protocol": self.protocol,
            "ssl_context": self.tls,
            "sasl_mechanism": self.mechanism,
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password,
        }

    def _explain(self, error: Exception) -> str:
        """Say why a connection failed, or raise at once where trying again cannot help."""
        at = f"Kafka at {self.servers}"
        if isinstance(error, errors.SaslAuthenticationFailed):
            raise SortieError(f"{at} refused the name or password of user {self.username!r}")
        if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
            raise SortieError(f"{at} does not offer {self.mechanism}: check --sasl-mechanism")
        if isinstance(error, ssl.SSLCertVerificationError):
            untrusted = f"the certificate of {at} is not trusted ({error.verify_message})"
            raise SortieError(f"{untrusted}: check --ssl-ca-file")
        if isinstance(error, ConnectionRefusedError):
            return "nothing listens there. Check --bootstrap-servers, or start `sortie broker`"
        if isinstance(error, errors.KafkaError | ssl.SSLError | ConnectionError):
            return "it hung up. Check --security-protocol, and any client certificate"
        return f"{str(error) or 'it did not answer'}. Check --bootstrap-servers"

    @asynccontextmanager
    async def _open(self, kind: Any, **options: Any) -> AsyncIterator[Any]:
        client = kind(bootstrap_servers=self.servers, **self._security, **options)
        try:
            async with asyncio.timeout(DEADLINE):
                await client.start()
            yield client
        finally:
            await _close(client)


async def _close(client: Any) -> None:
    """Close a client without waiting on a broker that is gone."""
    # In a task of its own, because aiokafka swallows the cancellation of a timeout.
    closing = asyncio.ensure_future(client.stop() if hasattr(client, "stop") else client.close())
    closing.add_done_callback(lambda task: task.cancelled() or task.exception())
    await asyncio.wait([closing], timeout=_CLOSING)
    if isinstance(client, AIOKafkaProducer) and (not closing.done() or closing.exception()):
        closing.cancel()
        with suppress(*TRANSIENT):
            await client.client.close()


def denial(error: Exception) -> SortieError:
    return SortieError(f"Kafka denies access ({error}): docs/operations.md lists the rights needed")
