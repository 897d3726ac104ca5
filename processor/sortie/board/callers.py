"""Keeps the board's connections few, and drops those that have stalled.

One rule covers a browser that has vanished, one that never finishes asking and one that never
reads: a connection lasts only while it keeps asking. At the limit the quietest makes room, so that
idle ones cannot lock out the rest, and a browser that is still there just connects again.
"""

import asyncio
from typing import Final

from aiohttp import web
from aiohttp.typedefs import Handler

PATIENCE: Final = 30.0  # Seconds.


class Callers:
    def __init__(self, most: int) -> None:
        self._most = most
        self._deadlines: dict[web.RequestHandler, asyncio.TimerHandle] = {}  # The quietest first.

    def admit(self, caller: web.RequestHandler) -> web.RequestHandler:
        if len(self._deadlines) >= self._most:
            self._make_room()
        self._renew(caller)
        return caller

    @web.middleware
    async def hear(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.protocol in self._deadlines:
            self._deadlines.pop(request.protocol).cancel()
            self._renew(request.protocol)
        return await handler(request)

    def close(self) -> None:
        for caller in list(self._deadlines):
            self._drop(caller)

    def _make_room(self) -> None:
        quietest = next(iter(self._deadlines))
        gone = (caller for caller in self._deadlines if caller.transport is None)
        self._drop(next(gone, quietest))

    def _renew(self, caller: web.RequestHandler) -> None:
        loop = asyncio.get_running_loop()
        self._deadlines[caller] = loop.call_later(PATIENCE, self._drop, caller)

    def _drop(self, caller: web.RequestHandler) -> None:
        self._deadlines.pop(caller).cancel()
        if caller.transport is not None:
            caller.transport.abort()
