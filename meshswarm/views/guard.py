"""Keeps other sites' pages away from the viewer's server."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class SameSiteOnly:
    """Refuses a foreign Host, which is how DNS rebinding arrives, and a foreign Origin.

    The port in Host is not compared: a container's published port or a tunnel may differ from the bound one.
    """

    def __init__(self, app: ASGIApp, bound: str) -> None:
        self._app = app
        self._names = {*_LOOPBACK, bound.lower()} - {"0.0.0.0", "::"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Headers(scope=scope))
        await (PlainTextResponse(refusal, 403) if refusal else self._app)(scope, receive, send)

    def _refusal(self, headers: Headers) -> str:
        host = headers.get("host", "")
        try:
            name = urlsplit(f"//{host}").hostname
        except ValueError:
            name = None
        if name not in self._names:
            return "This viewer does not answer to that name. Open it as localhost or 127.0.0.1."
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        following_a_link = headers.get("sec-fetch-dest") == "document"
        if headers.get("origin", f"http://{host}") != f"http://{host}" or (foreign and not following_a_link):
            return "This viewer does not answer pages from other origins."
        return ""
