"""Starts work as soon as there is some, instead of at its next scheduled time, and raises alerts between runs."""

import logging
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, NamedTuple
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed

from indexfund.deployments.definitions import MONTH_END_SCHEDULE, Served, deployments_of, registered
from indexfund.monitoring.health import served_fund
from indexfund.monitoring.holds import inputs_state
from indexfund.monitoring.inbox import arrivals, ready_arrivals
from indexfund.monitoring.runs import KILLED, Failure, Job, cause_of, last_failures
from indexfund.orchestration.alerts import send_alerts
from indexfund.orchestration.channels import TIMEOUT_SECONDS, reason_of
from indexfund.orchestration.logs import SERVICE_LOGGER
from indexfund.orchestration.paging import flow_runs
from indexfund.orchestration.supervision import end_subflows
from indexfund.orchestration.web import run_requested
from indexfund.schemas.errors import IndexFundError
from indexfund.sources.config import sources_file
from indexfund.tasks.waiting import INBOX_PATIENCE_SECONDS, due_month_end

if TYPE_CHECKING:
    from indexfund.deployments.runner import PatientRunner

ALERTS_EVERY = timedelta(minutes=1)
TIDY_EVERY = timedelta(minutes=2)
SOON = timedelta(seconds=20)
RETRY_SECONDS = 3_600  # after a crash, or with files that a failed run left in the inbox
UNFINISHED = {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING", "CANCELLING"]}}

logger = logging.getLogger(SERVICE_LOGGER)


@contextmanager
def watching(served: Served, runner: "PatientRunner") -> Iterator[None]:
    """Alerts have their own thread, because a call to a server that is away takes a minute to fail."""
    with get_client(sync_client=True) as client:
        watcher, stop = Watcher(served, runner, client), threading.Event()
        watcher.clear_the_past()
        watcher.deploy()
        chores = {watcher.deploy: SOON, watcher.tidy: min(TIDY_EVERY, max(SOON, served.timing.shortest_schedule))}
        chores |= {watcher.look: every} if (every := served.timing.watch_every) else {}
        loops = (partial(_do_chores, watcher, chores, stop), partial(watcher.keep_people_told, stop))
        for thread in (threads := [threading.Thread(target=loop, name="watcher", daemon=True) for loop in loops]):
            thread.start()
        try:
            yield
        finally:
            stop.set()
            runner.has_news.set()
            for thread in threads:
                thread.join(10)


class _Look(NamedTuple):
    inputs: object
    time: float
    after_crash: bool


class Watcher:
    """Each look starts at most one run for one state of things, so bad input is not retried until it changes."""

    def __init__(self, served: Served, runner: "PatientRunner", client: SyncPrefectClient) -> None:
        self.served, self.runner, self.client = served, runner, client
        self.deployments: dict[str, UUID] = {}
        self.deployed_for: Hashable = None
        self.handled: dict[str, _Look] = {}
        self.faults: dict[Hashable, str] = {}
        self.disk_is_full = False

    def clear_the_past(self) -> None:
        """Runs go by the books and not by their slot, so one run does the work of all that were missed."""
        self.deployments = {deployment.name: deployment.id for deployment in registered(self.served)}
        self._settle_runs(keep_one_waiting=False)

    def deploy(self) -> None:
        """Again each month, to extend the list of month-ends, and when the home gains or loses its sources."""
        if (state := (date.today().month, sources_file(self.served.home).exists())) != self.deployed_for:
            before = set(self.deployments.values())
            self.deployments = {one.name: self.runner.add_deployment(one) for one in deployments_of(self.served)}  # type: ignore[misc]
            for unwanted in before - set(self.deployments.values()):
                with suppress(ObjectNotFound):
                    self.client.delete_deployment(unwanted)
            self.deployed_for = state

    def tidy(self) -> None:
        self._settle_runs(keep_one_waiting=True)

    def look(self) -> None:
        served, home = self.served, self.served.home
        failures = [failure for failure in last_failures(home) if not failure.cured]
        files = tuple(ready_arrivals(home, served.timing.settle.total_seconds()))
        self._start_once(served.inbox_name, files, _of(failures, "inbox"), lambda: bool(files))
        self._start_once(served.deployment_name("health"), None, _of(failures, "health check"), lambda: False)
        if any(abs(time.time() - file.changed) < INBOX_PATIENCE_SECONDS for file in arrivals(home)):
            return  # the data is about to change
        inputs = inputs_state(home)
        for name, fund_file in served.plan.fund_files.items():
            bookings = [path.name for path in home.fund(name).glob("journal/[0-9]*") if "-rebalance-" not in path.name]
            state = (inputs, fund_file.exists() and fund_file.stat().st_mtime_ns, frozenset(bookings))
            failure = _of(failures, "rebalance", name)
            with self.surviving(name):
                self._start_once(served.rebalance_name(name), state, failure, partial(self._is_due, name))

    def keep_people_told(self, stop: threading.Event) -> None:
        """The heartbeat stops when the service could not report a problem, as it does when the service is dead."""
        every = min(ALERTS_EVERY, self.served.timing.health_every).total_seconds()
        with self.surviving(self._alert):
            self._send_heartbeat()
        self.runner.has_news.wait(every)
        while not stop.is_set():
            self.runner.has_news.clear()
            with self.surviving(self._alert):
                self._alert()
            self.runner.has_news.wait(0 if stop.is_set() else every)

    @contextmanager
    def surviving(self, chore: Hashable) -> Iterator[None]:
        """A chore that fails stops no other and is tried again. Its fault is logged once."""
        try:
            yield
            self.faults.pop(chore, None)
        except Exception as error:
            is_server = isinstance(error, httpx.HTTPError)
            cause = f"A call to Prefect's server failed: {reason_of(error)}." if is_server else cause_of(error)
            if cause not in self.faults.values():
                logger.warning("%s", cause)
            self.faults[chore] = cause

    def _alert(self) -> None:
        kinds = {problem.kind for problem in send_alerts(self.served.home)}
        if self.disk_is_full and "disk_full" not in kinds:
            self.handled.clear()
        self.disk_is_full = "disk_full" in kinds
        if not kinds & {"alert_undelivered", "server_away"}:
            self._send_heartbeat()

    def _send_heartbeat(self) -> None:
        try:
            if self.served.heartbeat:
                httpx.get(self.served.heartbeat, timeout=TIMEOUT_SECONDS, follow_redirects=True).raise_for_status()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise IndexFundError(f"The heartbeat was not taken: {reason_of(error)}.") from None

    def _is_due(self, name: str) -> bool:
        try:
            return due_month_end(self.served.home, served_fund(name, self.served.plan.fund_files[name])) is not None
        except IndexFundError:  # a run would only fail on what the alerts report anyway
            return False

    def _start_once(self, name: str, inputs: object, failure: Failure | None, has_work: Callable[[], bool]) -> None:
        """A month that was refused waits for its inputs to change. A crash is retried at once, and then hourly."""
        now = _Look((inputs, self.runner.outages), time.monotonic(), bool(failure and failure.kind == "run_crashed"))
        last = self.handled.get(name)
        if last and last.inputs == now.inputs and (last.after_crash or not now.after_crash):
            may_pass = failure and (now.after_crash or failure.job != "rebalance")
            if not may_pass or now.time < last.time + RETRY_SECONDS:
                return
        if not (failure or has_work()) or self._start(name):
            self.handled[name] = now

    def _start(self, name: str) -> bool:
        """False if the deployment is paused or busy."""
        try:
            deployment = self.client.read_deployment(self.deployments[name])
        except ObjectNotFound:  # deleted in the UI, or the team's server has started afresh
            self.deployed_for = None
            return False
        if deployment.paused or not all(schedule.active for schedule in deployment.schedules):
            return False
        if not all(self._end_if_dead(run) for run in unfinished_runs([deployment.id])):
            return False
        self.client.create_flow_run_from_deployment(deployment.id, name=name)
        run_requested.set()
        return True

    def _settle_runs(self, *, keep_one_waiting: bool) -> None:
        """When a schedule outpaces its runs, one waiting run does the work of all, and the rest only delay others."""
        ids, waiting, now = list(self.deployments.values()), set[UUID | None](), datetime.now(UTC)
        for run in flow_runs(self.client, deployment_id={"any_": ids}, state=UNFINISHED) if ids else ():
            if not _is_scheduled(run):
                self._end_if_dead(run)
            elif run.auto_scheduled and run.expected_start_time and run.expected_start_time <= now:
                if run.deployment_id in waiting or not keep_one_waiting:
                    self.client.delete_flow_run(run.id)
                waiting.add(run.deployment_id)
            else:
                self._name_if_month_end(run)

    def _end_if_dead(self, run: FlowRun) -> bool:
        """A run that ended during an outage could not say so, and its deployment would look busy for ever."""
        if _is_scheduled(run) or run.id in self.runner.at_work:
            return False
        if self.client.read_flow_run(run.id).state_id != run.state_id:  # it has ended properly since it was listed
            return False
        self.client.set_flow_run_state(run.id, Crashed(message=KILLED), force=True)
        end_subflows(run)
        self.handled.clear()
        return True

    def _name_if_month_end(self, run: FlowRun) -> None:
        """The scheduler names its runs at random."""
        served = self.served
        if run.created_by and run.created_by.display_value == MONTH_END_SCHEDULE and run.expected_start_time:
            month = run.expected_start_time - served.timing.after_close - timedelta(days=1)
            for fund in served.funds:
                is_its_run = self.deployments.get(served.rebalance_name(fund)) == run.deployment_id
                if is_its_run and run.name != (name := f"{fund} {month:%Y-%m}"):
                    self.client.set_flow_run_name(run.id, name)


def unfinished_runs(deployment_ids: list[UUID]) -> list[FlowRun]:
    """Those under way, and those whose time has come, oldest first."""
    due = {"before_": datetime.now(UTC)}
    with get_client(sync_client=True) as client:
        return flow_runs(client, deployment_id={"any_": deployment_ids}, state=UNFINISHED, expected_start_time=due)


def _is_scheduled(run: FlowRun) -> bool:
    return bool(run.state and run.state.is_scheduled())


def _of(failures: list[Failure], job: Job, fund: str | None = None) -> Failure | None:
    return next((failure for failure in failures if (failure.job, failure.fund) == (job, fund)), None)


def _do_chores(watcher: Watcher, chores: dict[Callable[[], None], timedelta], stop: threading.Event) -> None:
    next_times = {chore: time.monotonic() + min(every, SOON).total_seconds() for chore, every in chores.items()}
    while not stop.wait(max(min(next_times.values()) - time.monotonic(), 0)):
        chore = min(next_times, key=next_times.__getitem__)
        if watcher.runner.failing_since is None:
            with watcher.surviving(chore):
                chore()
        next_times[chore] = time.monotonic() + chores[chore].total_seconds()
