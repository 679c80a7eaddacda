"""Registers a home's deployments and runs them until told to stop."""

import asyncio
import os
import signal
from collections.abc import Callable, Sequence

from prefect.client.orchestration import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.states import Crashed

from indexfund.deployments.definitions import Served, deployments_of, registered
from indexfund.deployments.watcher import unfinished_runs, watching
from indexfund.monitoring.runs import KILLED
from indexfund.orchestration.runtime import environment
from indexfund.orchestration.supervision import SERVICE_PROCESS, end_subflows

POLL_SECONDS = 1


def run_deployments(served: Served, on_ready: Callable[[], None]) -> None:
    """Each run gets a process of its own, so one fund's failure or wait holds up no other."""
    deployments = deployments_of(served)
    _clear_the_past(served, deployments)
    limit = len(deployments) + 1  # room for every fund to wait for prices while the inbox is read
    runner = Runner("indexfund", query_seconds=POLL_SECONDS, prefetch_seconds=0, limit=limit, pause_on_shutdown=False)
    for deployment in deployments:
        runner.add_deployment(deployment)
    on_ready()
    with environment({SERVICE_PROCESS: str(os.getpid())}), watching(served):
        signal.signal(signal.SIGINT, runner.handle_sigterm)
        if hasattr(signal, "pthread_sigmask"):
            # Ctrl-C reaches the runs' processes too, and would crash them. They inherit this thread's mask and so
            # wait to be cancelled, while another thread takes the signal for this process.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        asyncio.run(runner.start())


def _clear_the_past(served: Served, wanted: Sequence[RunnerDeployment]) -> None:
    """Runs go by the books and not by their slot, so one run does the work of all that were missed."""
    before, names = registered(served), {deployment.name for deployment in wanted}
    with get_client(sync_client=True) as client:
        for run in unfinished_runs([deployment.id for deployment in before]) if before else ():
            if run.auto_scheduled and run.state and run.state.is_scheduled():
                client.delete_flow_run(run.id)
            elif run.state and not run.state.is_scheduled():
                client.set_flow_run_state(run.id, Crashed(message=KILLED), force=True)
                end_subflows(run)
        for deployment in before:
            if deployment.name not in names:
                client.delete_deployment(deployment.id)
