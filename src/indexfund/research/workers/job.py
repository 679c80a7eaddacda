"""One combination's replay, as it is handed to a worker. A worker computes; only the backfill's own process writes."""

import threading
import traceback
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Protocol

from indexfund.fund.decision import Month
from indexfund.fund.replay import replay
from indexfund.fund.results import Result
from indexfund.market.panel import Market
from indexfund.research.grid import Combination
from indexfund.schemas.errors import IndexFundError
from indexfund.sharing import SharedWork

KeepMonth = Callable[[str, int, Month], None]  # the combination's folder, the month's number from 1, and the month

# The limit on BLAS threads is the whole process's: a replay that ended would lift it from one still running.
_ONE_REPLAY_AT_A_TIME = threading.Lock()


class Job:
    """Jobs and runners are plain classes, as Prefect and Dask search through every dataclass given to a task."""

    def __init__(self, combination: Combination, start: date, end: date, done: tuple[Month, ...]) -> None:
        self.combination, self.start, self.end, self.done = combination, start, end, done


class Runner(Protocol):
    def run(self, job: Job) -> Result: ...


class Replayer:
    """Runs jobs in this process, on one market, and keeps the work that they share."""

    def __init__(self, market: Market, keep_month: KeepMonth) -> None:
        self._market, self._keep_month, self._shared = market, keep_month, SharedWork(market)

    def run(self, job: Job) -> Result:
        def on_month(month: Month, number: int, _: int) -> None:
            self._keep_month(job.combination.folder, number, month)

        with _ONE_REPLAY_AT_A_TIME, self._shared.in_use():
            return replay(self._market, job.combination.fund, job.start, job.end, done=job.done, on_month=on_month)


def as_failure(error: BaseException) -> IndexFundError:
    """Any error as one of ours, which fits a line of a table and can cross between processes."""
    if isinstance(error, IndexFundError):
        return error
    if isinstance(error, MemoryError):
        return IndexFundError("Out of memory. Use fewer workers, or a shorter window.")
    frames = traceback.extract_tb(error.__traceback__)
    place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return IndexFundError(f"Unexpected {type(error).__name__}{place}: {error}")
