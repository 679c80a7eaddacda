"""Runs a home's deployments until told to stop."""

import asyncio
import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self
from uuid import UUID

import httpx
from prefect.runner import Runner

from indexfund.deployments.definitions import Served
from indexfund.deployments.watcher import watching
from indexfund.monitoring.service import note_server_fault
from indexfund.orchestration.channels import reason_of
from indexfund.orchestration.logs import SERVICE_LOGGER, quieten_outages
from indexfund.orchestration.runtime import environment, without_password
from indexfund.orchestration.supervision import SERVICE_PROCESS
from indexfund.orchestration.web import run_requested
from indexfund.schemas.errors import IndexFundError

TICK_SECONDS = 0.5
POLL_SECONDS = 10
OWN_POLL_SECONDS = 25  # the service's own server says when a run is asked for, so only the schedules wait for this
ANSWER_SECONDS = 20
SERVER_PATIENCE_SECONDS = 300

logger = logging.getLogger(SERVICE_LOGGER)


def run_deployments(served: Served, on_ready: Callable[[], None]) -> None:
    """Each run gets a process of its own, so one fund's failure or wait holds up no other."""
    runner = PatientRunner(served, on_ready)
    with environment({SERVICE_PROCESS: str(os.getpid())}), watching(served, runner):
        quieten_outages()
        signal.signal(signal.SIGINT, runner.handle_sigterm)
        # Ctrl-C reaches the runs' processes too, and would crash them. They inherit this thread's mask and so
        # wait to be cancelled, while another thread takes the signal for this process.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        asyncio.run(runner.start())


class PatientRunner(Runner):
    """Prefect's runner with another loop. Its own quits after three failed polls, and cannot be woken."""

    def __init__(self, served: Served, on_ready: Callable[[], None]) -> None:
        limit = 2 * len(served.funds) + 4  # room for every fund to wait for prices while the inbox is read
        super().__init__(
            "indexfund", query_seconds=POLL_SECONDS, prefetch_seconds=0, limit=limit, pause_on_shutdown=False
        )
        self.served, self.on_ready = served, on_ready
        self.at_work: set[UUID] = set()  # the runs that have a process
        self.has_news = threading.Event()  # a run has ended, or the server has gone or come back
        self.failing_since: float | None = None
        self.outages = 0  # that have ended

    async def __aenter__(self) -> Self:
        try:
            await super().__aenter__()
        except RuntimeError as error:
            raise IndexFundError(f"Prefect's server failed as the service started. Start it again. {error}") from None
        self._scheduled_run_poller.run = self._poll_for_ever  # type: ignore[method-assign]
        self.at_work = self._scheduled_run_poller._submitting_flow_run_ids
        self.on_ready()
        return self

    async def _poll_for_ever(self) -> None:
        every = min(
            POLL_SECONDS if self.served.shares_server else OWN_POLL_SECONDS,
            self.served.timing.shortest_schedule.total_seconds() / 4,
        )
        next_poll, running = 0.0, set[UUID]()
        while True:
            if has_ended := bool(running - self.at_work):
                self.has_news.set()
            running = set(self.at_work)
            if has_ended or run_requested.is_set() or time.monotonic() >= next_poll:
                run_requested.clear()
                await self._poll()
                next_poll, running = time.monotonic() + every, running | self.at_work
            await asyncio.sleep(TICK_SECONDS)

    async def _poll(self) -> None:
        began, server = time.monotonic(), f"Prefect's server at {without_password(os.environ['PREFECT_API_URL'])}"
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                await self._scheduled_run_poller._get_and_submit_flow_runs()
        except (httpx.HTTPError, TimeoutError, ValueError) as error:  # the last, if a proxy answers with a page
            reason = reason_of(error) if isinstance(error, httpx.HTTPStatusError) else "it does not answer"
            if self.failing_since is None:
                self.failing_since = began
                logger.warning("%s cannot be used: %s. Waiting for it.", server, reason)
            patience = min(SERVER_PATIENCE_SECONDS, self.served.plan.overdue_after.total_seconds())
            if time.monotonic() > self.failing_since + patience:
                self._note(f"{server} cannot be used, so no run starts: {reason}.")
        else:
            if self.failing_since is not None:
                logger.info("%s is back.", server)
                self.failing_since, self.outages = None, self.outages + 1
                self._note(None)

    def _note(self, fault: str | None) -> None:
        with suppress(IndexFundError):  # a full disk is a problem of its own
            note_server_fault(self.served.home, fault)
        self.has_news.set()
