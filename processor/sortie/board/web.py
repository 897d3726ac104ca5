"""The board's routes. Browsers ask again each second, so nothing is ever queued for one."""

from collections.abc import Callable
from typing import Final

import msgspec
from aiohttp import web

from sortie.board.fleet import Fleet

_CACHED: Final = 32  # Answers that are kept until the fleet changes.
_WORTH_COMPRESSING: Final = 4096


class Routes:
    def __init__(self, fleet: Fleet, page: str) -> None:
        self._fleet = fleet
        self._page = page
        self._version = fleet.version
        self._answers: dict[str, bytes] = {}

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self.page),
            web.get("/healthz", self.health),
            web.get("/readyz", self.readiness),
            web.get("/api/status", self.status),
            web.get("/api/parcels", self.search),
            web.get("/api/trucks", self.trucks),
            web.get("/api/trucks/{truck:[^/]+}", self.truck),
            web.get("/api/trucks/{truck:[^/]+}/parcels/{id:[^/]+}", self.parcel),
        ]

    async def page(self, _: web.Request) -> web.Response:
        return web.Response(text=self._page, content_type="text/html")

    async def health(self, _: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readiness(self, _: web.Request) -> web.Response:
        """A board that is behind stays ready, so that people can see it say so."""
        ready = self._fleet.replicas is not None
        return web.Response(text="ok\n" if ready else "starting\n", status=200 if ready else 503)

    async def status(self, _: web.Request) -> web.Response:
        return _json(msgspec.json.encode(self._fleet.status()))

    async def search(self, request: web.Request) -> web.Response:
        if not (text := request.query.get("id")):
            return error(400, "give an id, or a part of one: /api/parcels?id=A-101")
        return self._answer(request, lambda: self._fleet.find(text))

    async def trucks(self, request: web.Request) -> web.Response:
        return self._answer(request, self._fleet.outlines)

    async def truck(self, request: web.Request) -> web.Response:
        return self._answer(request, lambda: self._fleet.day(request.match_info["truck"]))

    async def parcel(self, request: web.Request) -> web.Response:
        return self._answer(request, lambda: self._fleet.parcel(**request.match_info))

    def _answer(self, request: web.Request, look: Callable[[], object]) -> web.Response:
        fleet = self._fleet
        if fleet.replicas is None:  # A 404 would say that there is no such parcel.
            return error(503, f"the board is starting ({fleet.obstacle}): try again in a moment")
        if self._version != fleet.version or len(self._answers) >= _CACHED:
            self._version, self._answers = fleet.version, {}
        if request.raw_path not in self._answers:
            if (found := look()) is None:
                return error(404, "no open day has this: the board forgets days that have ended")
            self._answers[request.raw_path] = msgspec.json.encode(found)
        return _json(self._answers[request.raw_path])


def error(status: int, message: str) -> web.Response:
    return _json(msgspec.json.encode({"error": message}), status)


def _json(body: bytes, status: int = 200) -> web.Response:
    response = web.Response(body=body, status=status, content_type="application/json")
    if len(body) > _WORTH_COMPRESSING:
        response.enable_compression()
    return response
