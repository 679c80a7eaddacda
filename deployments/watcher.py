"""Starts work as soon as there is some, instead of at its next scheduled time, and raises alerts between runs."""

import logging
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

from indexfund.deployments.definitions import MONTH_END_SCHEDULE, Served, deployments_of, registered
from indexfund.monitoring.health import served_fund
from indexfund.monitoring.inbox import arrivals, ready_arrivals
from indexfund.monitoring.runs import cause_of, last_failures
from indexfund.orchestration.alerts import send_alerts
from indexfund.schemas.errors import IndexFundError
from indexfund.tasks.waiting import INBOX_PATIENCE_SECONDS, due_month_end

ALERTS_EVERY = timedelta(minutes=1)
TIDY_EVERY = timedelta(seconds=15)
SCHEDULES_EVERY = timedelta(days=30)
RETRY_SECONDS = 3_600  # after a crash, or with files that a failed run left in the inbox

logger = logging.getLogger("prefect.indexfund")


@contextmanager
def watching(served: Served) -> Iterator[None]:
    watcher = Watcher(served)
    chores: list[tuple[Callable[[], object], timedelta]] = [
        (watcher.extend_schedules, SCHEDULES_EVERY),
        (watcher.name_coming_runs, TIDY_EVERY),
        (watcher.thin_out_backlog, TIDY_EVERY),
        (partial(send_alerts, served.home), min(ALERTS_EVERY, served.timing.health_every)),
    ]
    if every := served.timing.watch_every:
        chores += [(watcher.look_at_inbox, every), *((partial(watcher.look_at_fund, n), every) for n in served.funds)]
    stop = threading.Event()
    thread = threading.Thread(target=_do_chores, args=(chores, stop), name="watcher", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(30)


class Watcher:
    """Each look starts at most one run for one state of things, so bad input is not retried until it changes."""

    def __init__(self, served: Served) -> None:
        self.served = served
        self.handled: dict[str, Hashable] = {}

    def look_at_inbox(self) -> None:
        files = ready_arrivals(self.served.home, self.served.timing.settle.total_seconds())
        self._start_once(self.served.inbox_name, (*files, time.time() // RETRY_SECONDS), lambda: bool(files))

    def look_at_fund(self, name: str) -> None:
        home, fund_file = self.served.home, self.served.plan.fund_files[name]
        if any(abs(time.time() - file.changed) < INBOX_PATIENCE_SECONDS for file in arrivals(home)):
            return  # the data is about to change
        kinds = [f.kind for f in last_failures(home) if (f.job, f.fund, f.cured) == ("rebalance", name, False)]
        # The versions and the accepted prices, the settings, and the cash flows and reconciliations.
        inputs = [*home.market.glob("[!.]*"), *filter(Path.exists, [fund_file])]
        bookings = [path.name for path in home.fund(name).glob("journal/[0-9]*") if "-rebalance-" not in path.name]
        state = (
            frozenset((path, path.stat().st_mtime_ns) for path in inputs),
            frozenset(bookings),
            time.time() // RETRY_SECONDS if "run_crashed" in kinds else None,
        )

        def has_work() -> bool:
            try:
                return due_month_end(home, served_fund(name, fund_file)) is not None or bool(kinds)
            except IndexFundError:  # a run would only fail on what the alerts report anyway
                return False

        self._start_once(self.served.rebalance_name(name), state, has_work)

    def extend_schedules(self) -> None:
        for deployment in deployments_of(self.served):
            deployment.apply()

    def name_coming_runs(self) -> None:
        """The scheduler names its runs at random."""
        served = self.served
        funds = {served.rebalance_name(name): name for name in served.funds}
        fund_of = {known.id: funds[known.name] for known in registered(served) if known.name in funds}
        coming = {"deployment_id": {"any_": list(fund_of)}, "state": {"type": {"any_": ["SCHEDULED"]}}}
        with get_client(sync_client=True) as client:
            for run in client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(coming)):
                is_month_end = run.created_by and run.created_by.display_value == MONTH_END_SCHEDULE
                if is_month_end and run.deployment_id and run.expected_start_time:
                    month = run.expected_start_time - served.timing.after_close - timedelta(days=1)
                    if run.name != (name := f"{fund_of[run.deployment_id]} {month:%Y-%m}"):
                        client.set_flow_run_name(run.id, name)

    def thin_out_backlog(self) -> None:
        """When a schedule outpaces its runs, one waiting run does the work of all, and the rest only delay others."""
        runs = unfinished_runs([deployment.id for deployment in registered(self.served)])
        waiting = [run for run in runs if run.auto_scheduled and run.state and run.state.is_scheduled()]
        oldest = {run.deployment_id: run.id for run in reversed(waiting)}
        with get_client(sync_client=True) as client:
            for run in waiting:
                if run.id != oldest[run.deployment_id]:
                    client.delete_flow_run(run.id)

    def _start_once(self, deployment_name: str, state: Hashable, has_work: Callable[[], bool]) -> None:
        if self.handled.get(deployment_name) != state and (not has_work() or self._start(deployment_name)):
            self.handled[deployment_name] = state

    def _start(self, name: str) -> bool:
        """False if the deployment is paused or busy."""
        deployment = next((deployment for deployment in registered(self.served) if deployment.name == name), None)
        if deployment is None or deployment.paused or not all(schedule.active for schedule in deployment.schedules):
            return False
        if unfinished_runs([deployment.id]):
            return False
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(deployment.id, name=name)
        return True


def unfinished_runs(deployment_ids: list[UUID]) -> list[FlowRun]:
    """Those under way, and those whose time has come, oldest first."""
    wanted = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": deployment_ids},
            "state": {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING", "CANCELLING"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    with get_client(sync_client=True) as client:
        return client.read_flow_runs(flow_run_filter=wanted, sort=FlowRunSort.EXPECTED_START_TIME_ASC)


def _do_chores(chores: list[tuple[Callable[[], object], timedelta]], stop: threading.Event) -> None:
    """A chore that fails, as when a team's server is away, stops no other and is tried again."""
    next_times = [time.monotonic() + every.total_seconds() for _, every in chores]
    last_fault = None
    while not stop.wait(max(min(next_times) - time.monotonic(), 0)):
        chore, every = chores[turn := next_times.index(min(next_times))]
        try:
            chore()
        except Exception as error:
            if cause_of(error) != last_fault:
                logger.warning("%s", last_fault := cause_of(error))
            every = min(every, ALERTS_EVERY)
        next_times[turn] = time.monotonic() + every.total_seconds()
