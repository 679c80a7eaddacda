"""What keeps a home from growing without end."""

from datetime import UTC, datetime, timedelta

from prefect import get_run_logger, task
from prefect.client.orchestration import get_client

from indexfund.fund.upkeep import prune_store
from indexfund.orchestration.paging import flow_runs
from indexfund.schemas.errors import StorageError
from indexfund.storage.home import Home
from indexfund.wording import counted

IDLE_RUNS_KEPT = timedelta(days=2)


@task
def prune_versions(home: Home) -> None:
    try:
        pruned = prune_store(home)
        get_run_logger().info("Removed %s that nothing needs.", counted(pruned.versions, "data version"))
    except StorageError as error:  # a damaged file is a problem already
        get_run_logger().warning("No data version was removed. %s", error)


@task
def prune_idle_runs(home: str, kept: timedelta = IDLE_RUNS_KEPT) -> None:
    """A team's server has other runs too, so ours are told by their home."""
    ended = {"before_": datetime.now(UTC) - kept}
    with get_client(sync_client=True) as client:
        skipped = flow_runs(client, state={"name": {"any_": ["Skipped"]}}, start_time=ended)
        for run in (idle := [run for run in skipped if run.parameters.get("home") == home]):
            client.delete_flow_run(run.id)
    get_run_logger().info("Removed %s that had nothing to do.", counted(len(idle), "run"))
