"""A fund replayed over history, alone or over a grid of settings."""

import datetime
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger

from indexfund.market.store.pruning import keep_version
from indexfund.research.outcome import Outcome
from indexfund.research.plan import Plan, plan_backfill
from indexfund.research.run import Run, running
from indexfund.research.workers.placement import require_a_place_to_run, usable_cores
from indexfund.storage.home import Home
from indexfund.tasks.backfill import in_process, on_cluster, on_workers
from indexfund.wording import counted


@flow(name="backfill", flow_run_name="backfill {start} to {end}", persist_result=False)
def backfill(
    fund_file: str,
    start: datetime.date,
    end: datetime.date,
    out: str,
    home: str | None = None,
    settings: dict[str, Any] | None = None,
    overwrite: bool = False,
    grid: dict[str, list[Any]] | None = None,
    workers: int = 1,
    dask_address: str | None = None,
    data_version: int | None = None,
) -> Outcome:
    """Replay history into a result folder, going on from where an interrupted run stopped. No live fund is touched.

    Args:
        fund_file: The path of the fund's TOML file.
        start: The first rebalance is the first month-end on or after this day.
        end: The last day replayed.
        out: The result folder to write.
        home: The folder that holds the market.
        settings: Changes to the fund file, by dotted key, such as {"costs.commission_bps": 5}.
        overwrite: Discard a result that is replaced, instead of keeping it in the folder's .earlier.
        grid: Values to try in every combination, by dotted key, such as {"max_stocks": [25, 50]}.
        workers: How many combinations run at once on this machine.
        dask_address: The scheduler of a Dask cluster to run on instead.
        data_version: The version of the market store to replay. By default the latest.
    """
    require_a_place_to_run(workers, dask_address)
    paths = Path(fund_file).expanduser(), Path(out).expanduser()
    plan = plan_backfill(Home.locate(home), paths[0], start, end, paths[1], settings or {}, grid or {}, data_version)
    with running(plan, overwrite=overwrite) as run:
        keep_version(Home.locate(home), plan.market.version, plan.out)
        if run.pending:
            _replay_pending(run, plan, workers, dask_address)
        outcome = run.finish()
    get_run_logger().info("%s", "\n".join(outcome.lines()))
    return outcome


def _replay_pending(run: Run, plan: Plan, workers: int, dask_address: str | None) -> None:
    with ExitStack() as stack:
        if dask_address:
            from indexfund.research.workers.cluster import cluster_at  # an optional extra

            cluster = stack.enter_context(cluster_at(dask_address))
            endings = on_cluster(run.begin("on the Dask cluster"), plan.market, run.keep_month, cluster)
        elif workers > 1 and len(run.pending) > 1:
            workers = min(workers, len(run.pending), usable_cores())
            endings = on_workers(run.begin(f"on {counted(workers, 'worker')}"), plan.market, run.keep_month, workers)
        else:
            endings = in_process(run.begin("one at a time"), plan.market, run.keep_month)
        for combination, ending in stack.enter_context(closing(endings)):
            run.record(combination, ending)
