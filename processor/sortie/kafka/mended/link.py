"""One connection to one broker."""

import json
import time
from collections.abc import Awaitable
from math import inf
from typing import Any, Final

from aiokafka import errors
from aiokafka.conn import AIOKafkaConnection, OAuthAuthenticator
from aiokafka.protocol import admin, commit, coordination, fetch, group, metadata, offset, produce
from aiokafka.protocol import transaction as txn

from sortie.kafka.trouble import NotNowError

Address = tuple[str, int]

_RENEW_AT: Final = 0.8  # Of a login's lifetime.
_REQUESTS: Final = (  # What Sortie asks of a broker, once it has logged in.
    *(metadata.MetadataRequest, produce.ProduceRequest, fetch.FetchRequest, offset.OffsetRequest),
    *(admin.CreateTopicsRequest, admin.DescribeConfigsRequest),
    *(coordination.FindCoordinatorRequest, commit.OffsetFetchRequest),
    *(group.JoinGroupRequest, group.SyncGroupRequest),
    *(group.HeartbeatRequest, group.LeaveGroupRequest),
    *(txn.InitProducerIdRequest, txn.AddPartitionsToTxnRequest, txn.AddOffsetsToTxnRequest),
    *(txn.TxnOffsetCommitRequest, txn.EndTxnRequest),
)


class TooNewError(NotNowError):
    """A broker has dropped every version of a request that aiokafka knows."""


class Link(AIOKafkaConnection):  # type: ignore[misc]
    """aiokafka's connection, which also knows when its login ends, and whether it worked."""

    _renew_at = inf

    @property
    def worn(self) -> bool:
        """Whether to replace it now. Once its login expires, the broker drops the next request."""
        return time.monotonic() > self._renew_at and not self._requests

    def connected(self) -> bool:
        """aiokafka learns of a reset a moment late, and a write meanwhile makes uvloop raise."""
        return super().connected() and not self._writer.is_closing()

    def send(self, request: Any, expect_response: bool = True) -> Any:
        if not self.connected():
            raise errors.KafkaConnectionError(f"{self.host}:{self.port} has hung up")
        answer = super().send(request, expect_response)
        is_login = isinstance(request, admin.SaslAuthenticateRequest)
        return self._log_in(answer) if is_login else answer

    def authenticator_oauth(self) -> OAuthAuthenticator:
        return _Bearer(sasl_oauth_token_provider=self._sasl_oauth_token_provider)

    async def _do_version_lookup(self) -> None:
        """aiokafka would find out only when it sends the request, deep in a task of its own."""
        await super()._do_version_lookup()
        login = (admin.SaslHandShakeRequest, admin.SaslAuthenticateRequest)
        for request in _REQUESTS + (login if "SASL" in self._security_protocol else ()):
            oldest, _ = self._versions.get(request.API_KEY, (0, 0))
            if oldest > (newest := request._CLASSES[-1].API_VERSION):
                raise TooNewError(
                    f"it takes {request.__name__} from version {oldest}, and this Sortie "
                    f"stops at {newest}"
                )

    async def _log_in(self, answer: Awaitable[Any]) -> Any:
        response = await answer
        if lifetime := getattr(response, "session_lifetime_ms", 0):
            self._renew_at = time.monotonic() + _RENEW_AT * lifetime / 1000
        return response


class _Bearer(OAuthAuthenticator):  # type: ignore[misc]
    async def step(self, payload: bytes | None) -> Any:
        """A broker refuses a token with a challenge, which aiokafka takes for a welcome."""
        if status := _refusal(payload):
            self._sasl_oauth_token_provider.forget()
            raise errors.SaslAuthenticationFailed(status)
        return await super().step(payload)


def _refusal(challenge: bytes | None) -> str | None:
    """RFC 7628 gives a refusal a `status`. Some brokers welcome with other JSON."""
    try:
        return str(json.loads(challenge or b"{}")["status"])
    except (ValueError, TypeError, KeyError):
        return None
