"""How to reach the cluster, and clients with the defaults that Sortie needs."""

import asyncio
import ssl
import time
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Final, Literal

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts
from aiokafka.protocol.metadata import MetadataRequest

from sortie.errors import SortieError, UsageError
from sortie.kafka.backoff import Backoff
from sortie.kafka.mended.client import Client
from sortie.kafka.mended.link import Address, Link, TooNewError
from sortie.kafka.mended.opening import mended
from sortie.kafka.mended.parsing import bare, read_any_batch
from sortie.kafka.quotas import Quotas
from sortie.kafka.tasks import first_answer
from sortie.kafka.tokens import NoTokenError, Tokens
from sortie.kafka.trouble import DEADLINE, NotNowError

Protocol = Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]
Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]

_PATIENCE: Final = 5.0  # Seconds for which a command tries to reach Kafka when it starts.
_DIALLING: Final = 5.0
# The timeout is for a broker that the cluster hears and we do not: see `mended/client.py`.
_DEFAULTS: Final = {"request_timeout_ms": 15_000, "metadata_max_age_ms": 5_000}


@dataclass(frozen=True, kw_only=True)
class Connection:
    servers: str
    client_id: str = "sortie"
    protocol: Protocol = "PLAINTEXT"
    tls: ssl.SSLContext | None = None
    mechanism: Mechanism = "PLAIN"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tokens: Tokens | None = None
    _backoff: Backoff = field(default_factory=Backoff, init=False)

    @cached_property
    def quotas(self) -> Quotas:
        return Quotas(self.client_id)

    def consumer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
        """A consumer that sees committed records only, and never skips or commits by itself."""
        read_any_batch()
        safe = {"isolation_level": "read_committed", "auto_offset_reset": "none"}
        return self._open(
            AIOKafkaConsumer,
            enable_auto_commit=False,
            value_deserializer=bare,
            **{**safe, **options},
        )

    def producer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaProducer]:
        """A producer that tries a batch until it is delivered, and delivers it once."""
        # A stale leader cannot answer a producer, which therefore need not keep asking who leads.
        options = {"enable_idempotence": True, "metadata_max_age_ms": 60_000, **options}
        return self._open(AIOKafkaProducer, **options)

    def admin(self) -> AbstractAsyncContextManager[AIOKafkaAdminClient]:
        return self._open(AIOKafkaAdminClient)

    async def check(self) -> None:
        """Raise an error that names the cause if no server lets us in. aiokafka's does not."""
        try:
            hosts = collect_hosts(self.servers, randomize=False)
            if not all(host and 0 < port < 1 << 16 for host, port, _ in hosts):
                raise ValueError
        except ValueError:
            raise UsageError(f"--bootstrap-servers takes host:port, not {self.servers!r}") from None
        attempts = [partial(self._greet, (host, port)) for host, port, _ in hosts]
        give_up = time.monotonic() + _PATIENCE
        while True:
            try:
                await first_answer(attempts)
            except ExceptionGroup as group:
                refusals = list(filter(None, map(self._refusal, group.exceptions)))
                if refusals or time.monotonic() > give_up:
                    problem = refusals[0] if refusals else self.explain(group.exceptions[0])
                    raise SortieError(problem) from None
                await asyncio.sleep(0.5)
            else:
                return

    def explain(self, error: Exception) -> str:
        """Why a connection failed, and what to do."""
        if refusal := self._refusal(error):
            return refusal
        if isinstance(error, NoTokenError):
            return str(error)
        if isinstance(error, ConnectionRefusedError):
            cause = "nothing listens there. Check --bootstrap-servers, or start `sortie broker`"
        elif isinstance(error, errors.KafkaError | ssl.SSLError | ConnectionError):
            cause = "it hung up. Check --security-protocol, and any client certificate"
        else:
            cause = f"{str(error) or 'it did not answer'}. Check --bootstrap-servers"
        return f"cannot use Kafka at {self.servers}: {cause}"

    def silence(self, client: Client) -> str:
        """What to say of a cluster that worked before, and that a client no longer reaches."""
        if isinstance(client.failure, NoTokenError):
            return str(client.failure)
        return self._refusal(client.failure) or "Kafka does not answer"

    def _refusal(self, error: BaseException | None) -> str | None:
        """A failure that waiting will not cure."""
        at = f"Kafka at {self.servers}"
        if isinstance(error, errors.SaslAuthenticationFailed):
            if self.tokens is not None:
                return f"{at} refused the token from {self.tokens}{self.tokens.fault(error)}"
            return f"{at} refused the name or password of user {self.username!r}"
        if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
            return f"{at} does not offer {self.mechanism}: check --sasl-mechanism"
        if isinstance(error, TooNewError):
            return f"{at} is too new ({error}): upgrade Sortie, or see docs/operations.md#brokers"
        if isinstance(error, ssl.SSLCertVerificationError):
            untrusted = f"the certificate of {at} is not trusted ({error.verify_message})"
            return f"{untrusted}: check --ssl-ca-file"
        return str(error) if isinstance(error, NoTokenError) and error.lasting else None

    async def _greet(self, address: Address) -> None:
        link = await self._dial(address)
        try:
            await link.send(MetadataRequest([]))
        finally:
            link.close()

    async def _dial(self, address: Address, **options: Any) -> Link:
        if self.tokens is not None:
            await self.tokens.token()  # First, so that a slow token is not blamed on the broker.
        return await self._backoff.dial(address, partial(self._connect, address, options))

    async def _connect(self, address: Address, options: dict[str, Any]) -> Link:
        link = Link(
            *address,
            client_id=self.client_id,
            security_protocol=self.protocol,
            ssl_context=self.tls,
            sasl_mechanism=self.mechanism,
            sasl_plain_username=self.username,
            sasl_plain_password=self.password,
            sasl_oauth_token_provider=self.tokens,
            **{"request_timeout_ms": 1000 * _DIALLING, **options},
        )
        try:
            async with asyncio.timeout(_DIALLING):
                await link.connect()
        except UnicodeError as error:  # A name that cannot be looked up.
            raise OSError(str(error)) from None
        return link

    @asynccontextmanager
    async def _open(self, kind: Any, **options: Any) -> AsyncIterator[Any]:
        user = kind(bootstrap_servers=self.servers, **{**_DEFAULTS, **options})
        async with mended(user, self._dial, self.quotas, member="group_id" in options) as client:
            try:
                async with asyncio.timeout(DEADLINE):
                    await user.start()
            except TimeoutError:
                raise NotNowError(self.silence(client)) from None
            yield user
