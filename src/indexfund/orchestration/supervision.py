"""What every deployed flow shares: its outcome is recorded for status, and any problem is announced."""

import gc
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from filelock import FileLock, Timeout
from prefect import Flow, State
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.states import Crashed

from indexfund.monitoring.files import monitoring_folder
from indexfund.monitoring.plan import load_plan
from indexfund.monitoring.runs import KILLED, Failure, Job, Run, record_failure, recorded
from indexfund.orchestration.alerts import send_alerts
from indexfund.orchestration.current_run import run_id
from indexfund.orchestration.paging import flow_runs
from indexfund.schemas.errors import IndexFundError
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.atomic import make_folder
from indexfund.storage.home import Home, folder_name

SERVICE_PROCESS = "INDEXFUND_SERVICE_PROCESS"

Hook = Callable[[Flow[..., Any], FlowRun, State[Any]], None]


@contextmanager
def supervised(home: Home, job: Job, fund: str | None = None) -> Iterator[None]:
    _end_with_service()
    with recorded(home, job, fund, run_id()):
        yield


@contextmanager
def sole_run(home: Home, work: str) -> Iterator[bool]:
    """Whether no other run is at this work. Prefect's own limits would stay taken for minutes after a kill."""
    path = monitoring_folder(home) / "locks" / f"{folder_name(work)}.lock"
    make_folder(path.parent)
    lock = FileLock(path, blocking=False)
    with suppress(Timeout):
        lock.acquire()
    try:
        yield lock.is_locked
    finally:
        lock.release()


def fund_name(home: Home, fund_file: str) -> str:
    """What to file a failure under, even if the fault is in the fund file."""
    with suppress(IndexFundError):
        served = {str(path): name for name, path in load_plan(home).fund_files.items()}
        return served.get(fund_file) or load_fund(fund_file).name
    return fund_file


def alert(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """The hook of a run that completes or fails. A completed ingest can bring a tracking breach to light."""
    announce_news(Home.open(flow_run.parameters["home"]))


def announce_news(home: Home) -> None:
    """A service speaks for its runs when they end. It alone remembers what it has sent while the disk is full."""
    if SERVICE_PROCESS not in os.environ:
        send_alerts(home)


def alert_crash(job: Job) -> Hook:
    """The hook runs in the process that started the run, which may have died before it recorded anything."""

    def record_and_alert(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
        home, fund_file = Home.open(flow_run.parameters["home"]), flow_run.parameters.get("fund_file")
        fund = fund_file and fund_name(home, fund_file)
        run = Run(job=job, fund=fund, started=state.timestamp, flow_run_id=str(flow_run.id))
        record_failure(home, Failure.of(run, "run_crashed", KILLED))
        announce_news(home)
        end_subflows(flow_run)

    return record_and_alert


def end_subflows(dead: FlowRun) -> None:
    """Prefect would show the month that a dead process was booking as running for ever."""
    unfinished = {"type": {"any_": ["PENDING", "RUNNING"]}}
    with get_client(sync_client=True) as client:
        for subflow in flow_runs(client, parent_flow_run_id={"any_": [dead.id]}, state=unfinished):
            client.set_flow_run_state(subflow.id, Crashed(message=KILLED), force=True)


def _end_with_service() -> None:
    """A run whose service was killed has no server, and would block its successor. Every write is atomic."""
    service = os.environ.get(SERVICE_PROCESS)

    def watch() -> None:
        while str(os.getppid()) == service:
            time.sleep(0.5)
        os._exit(1)

    if service and not any(thread.name == "service-watch" for thread in threading.enumerate()):
        gc.freeze()  # or the run would spend a second at its exit on all that it has imported
        threading.Thread(target=watch, name="service-watch", daemon=True).start()
