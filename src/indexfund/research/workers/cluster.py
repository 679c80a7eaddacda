"""The workers of an existing Dask cluster.

They are sent the market and send back the months, so they need neither the home, the result folder nor Prefect.
"""

# mypy: allow-untyped-calls

import ctypes
import logging
import math
import os
import pickle
import platform
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib import metadata

from distributed import Client, Queue, get_worker

from indexfund.fund.decision import Month
from indexfund.fund.results import Result
from indexfund.market.panel import Market
from indexfund.research.provenance import VERSION
from indexfund.research.workers.job import Job, KeepMonth, Replayer, as_failure
from indexfund.schemas.errors import IndexFundError, InputError

CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 60
POLL_SECONDS = 0.25
SEND_SECONDS = 2  # a message for each month would keep the scheduler busy
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # of glibc's mallopt


@contextmanager
def cluster_at(address: str) -> Iterator[Client]:
    """Join a cluster that can run our jobs, and leave it up afterwards."""
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it tells of a lost cluster in tracebacks
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. "
            "Give --dask-address a running scheduler's address, such as tcp://host:8786."
        ) from None
    with closing(client):
        _require_fit_workers(client, address)
        yield client


class Cluster:
    """Gives each thread that calls `run` whichever worker is free."""

    def __init__(self, client: Client, market: Market, keep_month: KeepMonth) -> None:
        self.size = len(client.nthreads())
        self._client, self._keep_month, name = client, keep_month, f"indexfund-{uuid.uuid4().hex}"
        self._months, self._closed = Queue(name, client), threading.Event()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would be lost with its worker
            self._replayer = client.submit(pickle.loads, pickle.dumps(Replayer(market, _Sender(name))), key=name)
        self._relay = threading.Thread(target=self._relay_months, daemon=True)
        self._relay.start()
        client.replicate(self._replayer)  # or the jobs would crowd on the one worker that has the market

    def run(self, job: Job) -> Result:
        try:
            future = self._client.submit(_reply, self._replayer, job, pure=False)
            while not future.done() and not self._closed.is_set():
                with suppress(TimeoutError):
                    future.exception(timeout=POLL_SECONDS)
            reply: Result | IndexFundError = future.result(timeout=None if future.done() else POLL_SECONDS)
        except Exception as lost:
            raise IndexFundError(
                f"It was lost with its worker or its cluster ({type(lost).__name__}). "
                "Run again to go on from its last month."
            ) from None
        if isinstance(reply, IndexFundError):
            raise reply
        return reply

    def close(self) -> None:
        self._closed.set()
        self._relay.join(CONNECT_SECONDS)
        self._months.close()

    def _relay_months(self) -> None:
        # A month that cannot be kept costs only a resume. The result's own write reports a full disk or lost cluster.
        with suppress(OSError, IndexFundError):
            while not self._closed.wait(POLL_SECONDS):
                for message in self._months.get(batch=True):
                    for month in pickle.loads(message):
                        self._keep_month(*month)


class _Sender:
    """Runs on a worker."""

    def __init__(self, queue_name: str) -> None:
        self._queue_name, self._folder, self._sent_at = queue_name, "", -math.inf
        self._unsent: list[tuple[str, int, Month]] = []

    def __call__(self, folder: str, number: int, month: Month) -> None:
        worker = get_worker()
        if worker.state.tasks[worker.get_current_task()].state == "cancelled":  # Dask itself lets a task run to its end
            raise IndexFundError("The backfill that asked for this combination has stopped.")
        if folder != self._folder:  # the last job's months went back with its result
            self._folder, self._sent_at, self._unsent = folder, -math.inf, []
        self._unsent.append((folder, number, month))
        if time.monotonic() - self._sent_at > SEND_SECONDS:
            with closing(Queue(self._queue_name)) as months:
                months.put(pickle.dumps(self._unsent))
            self._sent_at, self._unsent = time.monotonic(), []


def _reply(replayer: Replayer, job: Job) -> Result | IndexFundError:
    try:
        with _reusing_memory():
            return replayer.run(job)
    except Exception as error:
        return as_failure(error)


@contextmanager
def _reusing_memory() -> Iterator[None]:
    """Dask tells glibc to hand back memory at once. Mapping every array anew makes a replay half as slow again."""
    eager = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not eager.isdigit() or platform.libc_ver()[0] != "glibc":
        yield
        return
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(M_TRIM_THRESHOLD, 2**28)
    mallopt(M_MMAP_THRESHOLD, 2**25)
    try:
        yield
    finally:
        mallopt(M_TRIM_THRESHOLD, int(eager))
        mallopt(M_MMAP_THRESHOLD, 2**17)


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
