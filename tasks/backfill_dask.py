"""A backfill's combinations on an existing Dask cluster, through prefect-dask.

The workers are sent the market and send back each month, so they need no access to the home or the result folder.
"""

# mypy: allow-untyped-calls

import asyncio
import logging
import pickle
import threading
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from importlib import metadata
from typing import Any
from urllib.parse import urlsplit

from distributed import Client, Queue, get_worker
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import get_current_settings
from prefect_dask.task_runners import DaskTaskRunner

from indexfund.fund.decision import Month
from indexfund.market.panel import Market
from indexfund.research.provenance import VERSION
from indexfund.research.workers.job import Job, KeepMonth, Replayer
from indexfund.research.workers.placement import CONNECT_SECONDS, can_reach, keep_private
from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.tasks.backfill import Endings, as_they_end, task_for

FIRST_WORKER_SECONDS = 60
POLL_SECONDS = 0.1


@contextmanager
def cluster_at(address: str) -> Iterator[DaskTaskRunner]:
    """Join a cluster that can run our tasks, and leave it up afterwards."""
    logging.getLogger("prefect.task_runner.dask").setLevel(logging.WARNING)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it tells of a lost cluster in tracebacks
    with DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_SECONDS}) as cluster:
        try:
            client = cluster.client
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}: {error}. "
                "Give --dask-address a running scheduler's address, such as tcp://host:8786."
            ) from None
        _require_fit_workers(client, address)
        client.run(_send_records)  # a worker would go on sending to the server of an earlier, killed backfill
        try:
            yield cluster
        finally:
            with suppress(OSError):  # a cluster that is down has nothing to send
                client.run(_send_records)


def on_cluster(jobs: Sequence[Job], market: Market, keep_month: KeepMonth, cluster: DaskTaskRunner) -> Endings:
    client, name = cluster.client, f"indexfund-{uuid.uuid4().hex}"
    with _months_from(Queue(name, client), keep_month):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would be lost with its worker
            runner = client.submit(pickle.loads, pickle.dumps(Replayer(market, partial(_send_month, name))), key=name)
        client.replicate(runner, n=len(jobs))  # or the tasks would crowd on the one worker that has the market
        futures: dict[Any, Job] = {cluster.submit(task_for(job), {"job": job, "runner": runner}): job for job in jobs}
        yield from as_they_end(futures)


def _send_month(queue_name: str, folder: str, number: int, month: Month) -> None:
    """Runs on a worker."""
    worker = get_worker()
    if worker.state.tasks[worker.get_current_task()].state == "cancelled":  # Dask itself lets a task run to its end
        raise IndexFundError("The backfill that asked for this combination has stopped.")
    with closing(Queue(queue_name)) as months:
        months.put(pickle.dumps((folder, number, month)))


@contextmanager
def _months_from(queue: Queue, keep_month: KeepMonth) -> Iterator[None]:
    stopped = threading.Event()

    def relay() -> None:
        # A month that cannot be kept costs only a resume. The result's own write reports a full disk or lost cluster.
        with suppress(OSError, IndexFundError):
            while not stopped.wait(POLL_SECONDS):
                for message in queue.get(batch=True):
                    keep_month(*pickle.loads(message))

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join(CONNECT_SECONDS)
        queue.close()


async def _send_records() -> None:
    """Runs on a worker. Its task runs and logs leave in the background, and a private server is about to stop."""
    for sender in (APILogWorker, EventsWorker):
        await asyncio.to_thread(sender.drain_all, CONNECT_SECONDS)


def _require_fit_workers(client: Client, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"The Dask cluster at {address} has no worker. Start one: dask worker {address}") from None
    for worker, found in client.run(metadata.version, "indexfund", on_error="return").items():
        if found != VERSION:
            has = f"has indexfund {found}" if isinstance(found, str) else "does not have indexfund"
            raise InputError(
                f"The Dask worker {worker} {has}. Install version {VERSION}, with its `dask` extra, on every worker."
            )
    api = urlsplit(get_current_settings().api.url or "")
    port = api.port or (443 if api.scheme == "https" else 80)
    client.run(keep_private)
    for worker, reached in client.run(can_reach, api.hostname, port).items():
        if not reached:
            raise InputError(
                f"The Dask worker {worker} cannot reach the Prefect server at {api.hostname}:{port}, which records its "
                "tasks. Set PREFECT_API_URL to a server that the workers can reach."
            )
