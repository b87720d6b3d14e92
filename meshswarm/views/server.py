"""The viewer's web application. It knows a run only by its folder, and reads it only when a page asks."""

import secrets
import time
from pathlib import Path
from typing import Any

import msgspec
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from meshswarm.coordinator.faults.live import is_live, submit_fault
from meshswarm.coordinator.results.result import Result
from meshswarm.errors import MeshswarmError
from meshswarm.views.digest import Digest
from meshswarm.views.guard import SameSiteOnly
from meshswarm.views.overview import cast, overview
from meshswarm.views.page import content_security_policy, page

_READING_SECONDS = 0.4
_NEXT_LOOK = 3.0
_LAST_PASSAGES = 0.7
_MAX_FAULT_BYTES = 50_000


class Viewer:
    def __init__(self, folder: Path, bound: str, token: str) -> None:
        self.awaited_until = 0.0
        """Until when, on the monotonic clock, a page may be about to ask for more."""
        self._folder, self._token = folder, token
        self._digest = Digest(folder)
        self._result: Result | None = None
        self.app = Starlette(
            routes=[
                Route("/", self._page),
                Route("/cast", self._cast),
                Route("/overview", self._overview),
                Route("/passages/{number:int}", self._passage),
                Route("/faults", self._inject, methods=["POST"]),
            ],
            middleware=[Middleware(SameSiteOnly, bound=bound)],
            exception_handlers={MeshswarmError: lambda _, error: _reply(str(error), 422)},
        )

    async def _page(self, request: Request) -> Response:
        return _reply(page(self._folder.resolve().name), media_type="text/html")

    async def _cast(self, request: Request) -> Response:
        """`null` until the run has written its first record."""
        digest = self._digest
        if digest.header is None and digest.journal.exists():
            digest.catch_up(0)
        return _json(cast(digest.header) if digest.header else None)

    async def _overview(self, request: Request) -> Response:
        # In this order, a run that is not live has its result, and one with a result has its whole journal.
        live = is_live(self._folder)
        if self._result is None and (self._folder / "result.json").exists():
            self._result = Result.load(self._folder)
        digest, result = self._digest, self._result
        reading = not digest.catch_up(_READING_SECONDS)
        live = live and result is None
        self.awaited_until = time.monotonic() + (_NEXT_LOOK if live else _LAST_PASSAGES)
        return _json(overview(digest, digest.passages, result, live=live, reading=reading))

    async def _passage(self, request: Request) -> Response:
        for passage in reversed(self._digest.passages):
            if passage.number == request.path_params["number"]:
                return _reply(passage.read(self._digest.journal))
        return _reply("There is no such passage.", 404)

    async def _inject(self, request: Request) -> Response:
        offered = request.headers.get("authorization", "").removeprefix("Bearer ")
        if not secrets.compare_digest(offered.encode(), self._token.encode()):
            return _reply("A fault needs the token: open the whole URL that was printed.", 403)
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > _MAX_FAULT_BYTES:
                return _reply(f"A fault may take up to {_MAX_FAULT_BYTES:,} bytes.", 413)
        try:
            fault = msgspec.json.decode(body, type=dict[str, Any])
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return _reply("A fault is a JSON object, with the keys that it has in a scenario.", 400)
        return _reply(await run_in_threadpool(submit_fault, self._folder, fault))


def _json(content: object) -> Response:
    return _reply(msgspec.json.encode(content), media_type="application/json")


def _reply(content: str | bytes, status: int = 200, media_type: str = "text/plain") -> Response:
    headers = {
        "Content-Security-Policy": f"{content_security_policy(served=True)}; frame-ancestors 'none'",
        "Cache-Control": "no-store",
        "Cross-Origin-Resource-Policy": "same-origin",
        "Referrer-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
    }
    return Response(content, status, headers, media_type)
