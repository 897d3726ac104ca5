"""Tokens for SASL/OAUTHBEARER. No message here may hold a token or a secret."""

import asyncio
import base64
import http.client
import re
import ssl
import time
import urllib.error
import urllib.request
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from math import inf
from pathlib import Path
from typing import Any, Final
from urllib.parse import quote_plus, urlencode, urlsplit

import msgspec
from aiokafka.abc import AbstractTokenProvider

from sortie.errors import UsageError
from sortie.kafka.trouble import NotNowError
from sortie.scheduler.wording import moment

_RENEW_AT: Final = 0.7  # Of a token's lifetime.
_PAUSE: Final = 1.0  # Seconds between two fetches, however many links ask.
_TIMEOUT: Final = 10.0
_LOOPBACK: Final = ("localhost", "127.0.0.1", "::1")
_WAYS_ON: Final = {  # By the token server's error: RFC 6749's, RFC 8707's, and Auth0's.
    "invalid_client": "check --sasl-username and the client's secret",
    "invalid_scope": "check --sasl-token-scope",
    "unauthorized_client": "allow this client the client credentials grant",
    "unsupported_grant_type": "allow this client the client credentials grant",
    "invalid_target": "check --sasl-token-audience",
    "access_denied": "check the client's secret and --sasl-token-audience",
}


class NoTokenError(NotNowError):
    def __init__(self, message: str, lasting: bool = False) -> None:
        super().__init__(message)
        self.lasting = lasting  # Whether waiting will not help.


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """One token for all links. The next is fetched while the last still serves."""

    _if_expired = "check the clocks of this host, the brokers and the token's issuer"
    _if_refused = "check its audience and scope"

    def __init__(self, extensions: Mapping[str, str]) -> None:
        self._extensions = extensions
        self._token = ""
        self._renew_at = self._expires_at = self._fetched_at = -inf
        self._fetching: asyncio.Task[NoTokenError | None] | None = None

    @abstractmethod
    def fetch(self) -> tuple[str, float]:
        """A token, and the seconds for which it serves. It runs in a thread."""

    async def token(self) -> str:
        now, fetching = time.monotonic(), self._fetching
        due = now >= max(self._renew_at, self._fetched_at + _PAUSE)
        if fetching is None or (fetching.done() and due):
            fetching = self._fetching = asyncio.create_task(self._renew())
        if now >= self._expires_at and (failure := await asyncio.shield(fetching)):
            raise NoTokenError(str(failure), failure.lasting)
        return self._token

    def extensions(self) -> Mapping[str, str]:
        return self._extensions

    def forget(self) -> None:
        """A broker has refused the token."""
        self._renew_at = self._expires_at = -inf

    def fault(self, refusal: BaseException) -> str:
        """Why a broker has refused the token, and what to do. It ends a sentence."""
        expiry = _expiry(self._token)
        if expiry is not None and 0 <= expiry <= time.time():
            return f", which expired at {moment(round(expiry * 1000))}: {self._if_expired}"
        said = "".join(f" ({_quoted(str(words), [self._token])})" for words in refusal.args)
        return f"{said}: {self._if_refused}"

    async def _renew(self) -> NoTokenError | None:
        began = time.monotonic()
        try:
            token, lifetime = await asyncio.to_thread(self.fetch)
        except NoTokenError as failure:
            return failure
        finally:
            self._fetched_at = time.monotonic()
        if not re.fullmatch(r"[!-~]+", token):
            return NoTokenError(f"what {self} gives is not a token", lasting=True)
        self._token = token
        self._renew_at, self._expires_at = began + _RENEW_AT * lifetime, began + lifetime
        return None


class TokenFile(Tokens):
    """A file that something else keeps fresh, as Kubernetes does a service account's."""

    _if_expired = "whatever renews that file has stopped"

    def __init__(self, file: Path, extensions: Mapping[str, str]) -> None:
        super().__init__(extensions)
        self._file = file

    def __str__(self) -> str:
        return str(self._file)

    def fetch(self) -> tuple[str, float]:
        try:
            return self._file.read_text(encoding="utf-8-sig", errors="replace").strip(), 0
        except OSError as error:
            raise NoTokenError(f"cannot read --sasl-token-file {self}: {error.strerror}") from None


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = 60


class _Denial(msgspec.Struct):
    error: str = ""
    error_description: str | None = None


class _Claims(msgspec.Struct):
    exp: float | None = None


class _StayPut(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """A redirect would take the secret along."""


class ClientCredentials(Tokens):
    """OAuth 2's client credentials grant (RFC 6749, section 4.4), as OIDC providers offer it."""

    _if_refused = "check --sasl-token-audience and --sasl-token-scope"

    def __init__(
        self,
        url: str,
        client: str,
        secret: str,
        asked: Mapping[str, str | None],
        tls: ssl.SSLContext,
        extensions: Mapping[str, str],
    ) -> None:
        """`asked` holds further fields of the request, such as `scope`."""
        super().__init__(extensions)
        try:
            parts = urlsplit(url)
        except ValueError:
            parts = urlsplit("")
        local = parts.hostname in _LOOPBACK
        if "@" in parts.netloc or parts.scheme not in ("https", "http" if local else "https"):
            raise UsageError("--sasl-token-url takes an https:// URL with no password in it")
        self._name, self._client = f"{parts.scheme}://{parts.netloc}{parts.path}", client
        login = base64.b64encode(f"{quote_plus(client)}:{quote_plus(secret)}".encode()).decode()
        form = {"grant_type": "client_credentials"} | {k: v for k, v in asked.items() if v}
        self._secrets = (login, secret, quote_plus(secret))
        headers = {"Authorization": f"Basic {login}", "Accept": "application/json"}
        self._request = (url, urlencode(form).encode(), headers)
        proxies = urllib.request.ProxyHandler({} if local else None)
        secure = urllib.request.HTTPSHandler(context=tls)
        self._opener = urllib.request.build_opener(_StayPut, proxies, secure)

    def __str__(self) -> str:
        return self._name

    def fetch(self) -> tuple[str, float]:
        try:
            request = urllib.request.Request(*self._request)
            with self._opener.open(request, timeout=_TIMEOUT) as response:
                grant = msgspec.json.decode(response.read(1 << 20), type=_Grant, strict=False)
        except urllib.error.HTTPError as error:
            with error:
                raise self._denial(error) from None
        except msgspec.DecodeError:
            raise NoTokenError(f"{self} is no token endpoint: check the URL", True) from None
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = getattr(error, "reason", type(error).__name__)
            raise NoTokenError(f"cannot get a token from {self}: {cause}") from None
        return grant.access_token, grant.expires_in

    def _denial(self, reply: urllib.error.HTTPError) -> NoTokenError:
        try:
            denial = msgspec.json.decode(reply.read(1 << 16), type=_Denial)
        except (ValueError, OSError, http.client.HTTPException):
            denial = _Denial()
        said = f"HTTP {reply.code}"
        if words := ": ".join(filter(None, [denial.error, denial.error_description])):
            said += f", {_quoted(words, self._secrets)}"
        if reply.code >= 500 or reply.code == 429:
            return NoTokenError(f"{self} gives no token ({said})")
        way_on = _WAYS_ON.get(denial.error, "check --sasl-token-url and the client's secret")
        return NoTokenError(f"{self} refused client {self._client!r} ({said}): {way_on}", True)


class AmazonIam(Tokens):
    """Amazon MSK's IAM login, signed with whatever credentials the AWS SDK finds."""

    _if_refused = "check the region, and that the IAM policy allows kafka-cluster:Connect"

    def __init__(self, region: str, extensions: Mapping[str, str]) -> None:
        super().__init__(extensions)
        try:
            from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
        except ImportError:
            raise UsageError(
                "--sasl-aws-region needs pip install 'sortie-scheduler[msk]'"
            ) from None
        self._sign, self._region = MSKAuthTokenProvider.generate_auth_token, region

    def __str__(self) -> str:
        return f"AWS IAM in {self._region}"

    def fetch(self) -> tuple[str, float]:
        try:
            token, expires = self._sign(self._region)
        except Exception as error:  # The SDK's errors share no base, and their text is not ours.
            cause = f"{self} gives no token ({type(error).__name__})"
            raise NoTokenError(f"{cause}: check the AWS credentials of this process") from None
        return token, expires / 1000 - time.time()


def _expiry(token: str) -> float | None:
    """In seconds since 1970, if the token is a JWT that says."""
    try:
        _, claims, _ = token.split(".")
        return msgspec.json.decode(base64.urlsafe_b64decode(claims + "=="), type=_Claims).exp
    except ValueError:
        return None


def _quoted(words: str, secrets: Iterable[str]) -> str:
    """A server's words on one line. Some servers repeat what they were sent."""
    for secret in filter(None, secrets):
        words = words.replace(secret, "...")
    return repr(words[:300])
