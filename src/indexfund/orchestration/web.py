"""The service's own pages, who may see them, and the thread that serves HTTP."""

import asyncio
import base64
import logging
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import uvicorn
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from indexfund.monitoring.web import respond
from indexfund.orchestration.runtime import is_loopback
from indexfund.schemas.errors import IndexFundError
from indexfund.storage.home import Home

PAGES = ("healthz", "metrics", "funds")
POLL_SECONDS = 0.02
STOPPING_SECONDS = 120
# A report shares its origin with an API that runs code, so its scripts get an origin of their own.
SANDBOX = "sandbox allow-scripts allow-downloads"

# Set when someone may have asked for a run, so that the runner need not look often to start it at once.
run_requested = threading.Event()


def with_pages(home: Home, password: str | None, prefect: ASGIApp | None = None) -> ASGIApp:
    """Answer for the service's pages, and leave every other request to Prefect's app, if there is one."""
    one_at_a_time = asyncio.Lock()  # after new data, each answer would load the market

    async def page(scope: Scope) -> Response:
        if password and not _knows(password, Headers(scope=scope)):
            return PlainTextResponse("A password is needed.\n", 401, {"WWW-Authenticate": 'Basic realm="indexfund"'})
        if scope["method"] not in ("GET", "HEAD"):
            return PlainTextResponse("These pages are read-only.\n", 405, {"Allow": "GET, HEAD"})
        if (path := scope["path"].rstrip("/")) == "":
            return RedirectResponse("/funds")
        async with one_at_a_time:
            reply = await asyncio.to_thread(respond, home, path)
        if reply is None:
            return PlainTextResponse("There is no such page.\n", 404)
        headers = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
        headers |= {"Content-Security-Policy": SANDBOX} if path.endswith(".html") else {}
        return Response(reply.body, reply.status, headers, reply.content_type)

    async def app(scope: Scope, receive: Receive, send: Send) -> None:
        is_http = scope["type"] == "http"
        if not (password or scope["type"] == "lifespan" or _is_local(Headers(scope=scope))):
            # Any page open in a browser can post to loopback, and whoever can post to Prefect can run code.
            refusal = PlainTextResponse("Without a password, only localhost is served.", 403)
            await (refusal if is_http else WebSocketClose())(scope, receive, send)
        elif is_http and (prefect is None or scope["path"].removeprefix("/").partition("/")[0] in PAGES):
            await (await page(scope))(scope, receive, send)
        elif prefect:
            await prefect(scope, receive, send)
            if is_http and scope["path"].endswith("/create_flow_run"):
                run_requested.set()

    return app


class _SleepingServer(uvicorn.Server):
    """Uvicorn's own wakes ten times a second, to see whether it should stop and to renew its date header."""

    def __init__(self, app: ASGIApp) -> None:
        quiet: dict[str, Any] = {
            "log_config": None,
            "access_log": False,
            "date_header": False,
            "ws_ping_interval": None,
        }
        super().__init__(uvicorn.Config(app, timeout_graceful_shutdown=10, **quiet))
        self.stopping = threading.Event()

    async def main_loop(self) -> None:
        await asyncio.to_thread(self.stopping.wait)


@contextmanager
def http_thread(app: ASGIApp, listener: socket.socket, if_it_fails: str) -> Iterator[None]:
    """A thread, so that the server can never outlive this process."""
    for name in ("prefect.server", "uvicorn.error"):
        logging.getLogger(name).addFilter(_is_not_a_hang_up)
    server = _SleepingServer(app)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise IndexFundError(if_it_fails)
            time.sleep(POLL_SECONDS)
        yield
    finally:
        server.stopping.set()
        thread.join(STOPPING_SECONDS)


def _knows(password: str, headers: Headers) -> bool:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    return scheme.lower() == "basic" and secrets.compare_digest(given.encode(), base64.b64encode(password.encode()))


def _is_local(headers: Headers) -> bool:
    host = headers.get("host", "")
    return is_loopback(urlsplit(f"//{host}").hostname or "") and headers.get("origin") in (None, f"http://{host}")


def _is_not_a_hang_up(record: logging.LogRecord) -> bool:
    """A browser that leaves a page while it loads is no error."""
    return not (record.exc_info and isinstance(record.exc_info[1], ClientDisconnect))
