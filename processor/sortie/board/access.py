"""Who may see the board. Customers' places are personal data."""

import hmac
from base64 import b64decode
from ipaddress import ip_address
from typing import Final

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from sortie.board.web import error

_PROBES: Final = ("/healthz", "/readyz")  # They tell nothing of the fleet.
_HEADERS: Final = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def guard(token: str) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        refusal = None if request.path in _PROBES else _refusal(request, token)
        response = await handler(request) if refusal is None else refusal
        response.headers.update(_HEADERS)
        return response

    return check


def _refusal(request: web.Request, token: str) -> web.Response | None:
    if not token:
        # Any site can point a name of its own at loopback, and have a visitor's browser read this.
        name, colon, port = request.host.rpartition(":")
        if is_loopback(name if colon and port.isdigit() else request.host):
            return None
        return error(403, "with no token the board answers only to localhost: see --token-file")
    if hmac.compare_digest(_offered(request.headers.get("Authorization", "")), token.encode()):
        return None
    refusal = error(401, "give the board's token, as a bearer token or as the password")
    refusal.headers["WWW-Authenticate"] = 'Basic realm="Sortie", charset="UTF-8"'
    return refusal


def _offered(header: str) -> bytes:
    """A browser asks for a name and a password by itself. The name does not matter."""
    scheme, _, given = header.encode(errors="surrogateescape").partition(b" ")
    if scheme.lower() == b"bearer":
        return given.strip()
    try:
        return b64decode(given).partition(b":")[2] if scheme.lower() == b"basic" else b""
    except ValueError:
        return b""
