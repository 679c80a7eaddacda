"""A Prefect server on a thread of this process, so that it can never outlive it."""

import asyncio
import socket
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import timedelta
from functools import partial
from importlib import import_module
from typing import Any

from fastapi import FastAPI
from prefect.server.api import background_workers, server
from prefect.server.database import provide_database_interface
from prefect.server.database.dependencies import temporary_database_interface
from prefect.server.utilities.messaging.memory import Topic
from prefect.settings import get_current_settings

from indexfund.orchestration.database import prepare_database
from indexfund.orchestration.web import POLL_SECONDS, STOPPING_SECONDS, http_thread, with_pages
from indexfund.storage.home import Home

QUEUE_PACE = timedelta(seconds=2)


@contextmanager
def server_thread(home: Home, listener: socket.socket, *, with_scheduler: bool) -> Iterator[None]:
    """Serve Prefect's API and the home's pages on `listener`, with the settings in force."""
    with temporary_database_interface():  # forget the database of an earlier server in this process
        prepare_database(home)
        Topic.clear_all()
        if with_scheduler:
            _slow_the_task_queue()
        prefect = server.create_app(ephemeral=not with_scheduler, ignore_cache=True)
        _finish_recording_before_shutdown(prefect)
        password = get_current_settings().server.api.auth_string
        app = with_pages(home, password.get_secret_value() if password else None, prefect)
        with http_thread(app, listener, f"Prefect's server did not start. Move {home.prefect} away and run again."):
            yield


def _slow_the_task_queue() -> None:
    """Prefect has no setting for how often its background tasks are looked for, and four times a second adds up."""
    for module, name, pace in (
        (background_workers, "Worker", {"minimum_check_interval": QUEUE_PACE, "scheduling_resolution": QUEUE_PACE}),
        (server, "Docket", {"heartbeat_interval": timedelta(minutes=1)}),
    ):
        setattr(module, name, partial(getattr(module, name), **pace))
    with suppress(ImportError):  # the queue's store in memory, which it asks for news ten times a second
        channel = import_module("burner_redis.pubsub").PubSub
        channel.get_message = _unhurried(channel.get_message)


def _unhurried(get_message: Callable[..., Awaitable[object]]) -> Callable[..., Awaitable[object]]:
    async def after_a_rest(*args: Any, **options: Any) -> object:
        if (message := await get_message(*args, **options)) is None and options.get("timeout"):
            await asyncio.sleep(QUEUE_PACE.total_seconds())
        return message

    return after_a_rest


def _finish_recording_before_shutdown(app: FastAPI) -> None:
    """Task runs reach the database through a queue, which Prefect would drop at shutdown."""
    services_running = app.router.lifespan_context

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with services_running(app):
            yield
            deadline = time.monotonic() + STOPPING_SECONDS
            quiet_polls = 0
            while quiet_polls < 2 and time.monotonic() < deadline:
                await asyncio.sleep(POLL_SECONDS)
                quiet_polls = 0 if await _is_recording() else quiet_polls + 1

    app.router.lifespan_context = lifespan


async def _is_recording() -> bool:
    engine = await provide_database_interface().engine()
    is_writing = engine.pool.checkedout() > 0  # type: ignore[attr-defined]
    return is_writing or any(not reader._queue.empty() for reader in Topic.by_name("events")._subscriptions)
