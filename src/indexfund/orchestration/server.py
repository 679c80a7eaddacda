"""A Prefect server on a thread of this process, so that it can never outlive it."""

import asyncio
import logging
import socket
import threading
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from urllib.parse import urlsplit

import uvicorn
from fastapi import FastAPI
from prefect.server.api.server import create_app
from prefect.server.database import provide_database_interface
from prefect.server.database.dependencies import temporary_database_interface
from prefect.server.utilities.messaging.memory import Topic
from prefect.settings import get_current_settings
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from indexfund.orchestration.database import prepare_database
from indexfund.orchestration.runtime import is_loopback
from indexfund.schemas.errors import IndexFundError
from indexfund.storage.home import Home

POLL_SECONDS = 0.02
RECORDING_DEADLINE_SECONDS = 120


@contextmanager
def server_thread(home: Home, listener: socket.socket, *, with_scheduler: bool) -> Iterator[None]:
    """Serve Prefect's API on `listener`, with the settings in force."""
    with temporary_database_interface():  # forget the database of an earlier server in this process
        prepare_database(home)
        Topic.clear_all()
        for name in ("prefect.server", "uvicorn.error"):
            logging.getLogger(name).addFilter(_is_not_a_hang_up)
        app = create_app(ephemeral=not with_scheduler, ignore_cache=True)
        _finish_recording_before_shutdown(app)
        if get_current_settings().server.api.auth_string is None:
            app.add_middleware(_refuse_other_sites)
        config = uvicorn.Config(
            app, log_config=None, access_log=False, ws_ping_interval=None, timeout_graceful_shutdown=10
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), name="prefect-server", daemon=True)
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise IndexFundError(f"Prefect's server did not start. Move {home.prefect} away and run again.")
                time.sleep(POLL_SECONDS)
            yield
        finally:
            server.should_exit = True
            thread.join(RECORDING_DEADLINE_SECONDS)


def _is_not_a_hang_up(record: logging.LogRecord) -> bool:
    """A browser that leaves a page while it loads is no error."""
    return not (record.exc_info and isinstance(record.exc_info[1], ClientDisconnect))


def _refuse_other_sites(app: ASGIApp) -> ASGIApp:
    """Any page open in a browser can post to loopback, and whoever can post to Prefect can run code."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or _is_local(Headers(scope=scope)):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse("Without a password, only localhost is served.", 403)(scope, receive, send)

    return guarded


def _is_local(headers: Headers) -> bool:
    host = headers.get("host", "")
    return is_loopback(urlsplit(f"//{host}").hostname or "") and headers.get("origin") in (None, f"http://{host}")


def _finish_recording_before_shutdown(app: FastAPI) -> None:
    """Task runs reach the database through a queue, which Prefect would drop at shutdown."""
    services_running = app.router.lifespan_context

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with services_running(app):
            yield
            deadline = time.monotonic() + RECORDING_DEADLINE_SECONDS
            quiet_polls = 0
            while quiet_polls < 2 and time.monotonic() < deadline:
                await asyncio.sleep(POLL_SECONDS)
                quiet_polls = 0 if await _is_recording() else quiet_polls + 1

    app.router.lifespan_context = lifespan


async def _is_recording() -> bool:
    engine = await provide_database_interface().engine()
    is_writing = engine.pool.checkedout() > 0  # type: ignore[attr-defined]
    return is_writing or any(not reader._queue.empty() for reader in Topic.by_name("events")._subscriptions)
