"""A backfill's one task, a combination, and where it runs. Its months are plain function calls."""

from collections.abc import Generator, Sequence
from contextlib import closing
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, cast

from prefect import State, Task, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.task_runners import ThreadPoolTaskRunner

from indexfund.fund.results import Result
from indexfund.fund.summaries import result_lines
from indexfund.market.panel import Market
from indexfund.research.grid import Combination
from indexfund.research.workers.job import Job, KeepMonth, Replayer, Runner
from indexfund.research.workers.pool import Pool

if TYPE_CHECKING:
    from distributed import Client

    from indexfund.research.workers.cluster import Cluster

Endings = Generator[tuple[Combination, Result | BaseException], None, None]
WAKE_SECONDS = 0.2  # under polars' signal handler, Ctrl-C does not end a wait that has no limit


@task(name="replay", cache_policy=NO_CACHE, persist_result=False)
def replay_combination(job: Job, runner: Runner) -> Result:
    logger = get_run_logger()
    logger.info("Replaying %s. Months finished earlier: %d.", job.combination.label or "the fund", len(job.done))
    result = runner.run(job)
    logger.info("%s", "\n".join(result_lines(result.summary)))
    return result


def in_process(jobs: Sequence[Job], market: Market, keep_month: KeepMonth) -> Endings:
    runner = Replayer(market, keep_month)
    for job in jobs:
        yield job.combination, _ending(task_for(job)(job, runner, return_state=True))


def on_workers(jobs: Sequence[Job], market: Market, keep_month: KeepMonth, workers: int) -> Endings:
    yield from _side_by_side(jobs, Pool(market, keep_month), workers)


def on_cluster(jobs: Sequence[Job], market: Market, keep_month: KeepMonth, cluster: "Client") -> Endings:
    from indexfund.research.workers.cluster import Cluster  # an optional extra

    workers = Cluster(cluster, market, keep_month)
    yield from _side_by_side(jobs, workers, workers.size)


def _side_by_side(jobs: Sequence[Job], workers: "Pool | Cluster", count: int) -> Endings:
    """Each task waits in a thread while a worker does its sums."""
    threads: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(max_workers=count)
    with threads, closing(workers):
        yield from as_they_end({threads.submit(task_for(job), {"job": job, "runner": workers}): job for job in jobs})


def task_for(job: Job) -> Task[..., Any]:
    return replay_combination.with_options(task_run_name=job.combination.folder or None)


def as_they_end(futures: dict[PrefectFuture[Any], Job]) -> Endings:
    """Unlike Prefect's `as_completed`, this lets go of each result, of which a grid may have a thousand."""
    ended: SimpleQueue[PrefectFuture[Any]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    while futures:
        try:
            future = ended.get(timeout=WAKE_SECONDS)
        except Empty:
            continue
        future.wait()
        yield futures.pop(future).combination, _ending(future.state)


def _ending(state: State[Any]) -> Result | BaseException:
    return cast(Result | BaseException, state.result(raise_on_failure=False))
