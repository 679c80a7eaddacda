"""Which runs are under way and how each job last failed, kept in the home so that status needs no server.

A run holds a lock while it lives. One that left its record but holds no lock was killed.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from filelock import FileLock
from pydantic import BaseModel

from indexfund.monitoring.files import is_held, load, monitoring_folder, save
from indexfund.schemas.errors import IndexFundError, PricesNotReadyError
from indexfund.storage.atomic import make_folder
from indexfund.storage.home import Home, folder_name

Job = Literal["ingest", "fetch", "inbox", "rebalance", "backfill", "health check", "run history"]
FailureKind = Literal["run_failed", "run_crashed", "prices_late"]
KILLED = "Its process ended without a word: it was killed, ran out of memory, or the machine stopped."


class Run(BaseModel):
    job: Job
    fund: str | None
    started: datetime
    flow_run_id: str | None = None


class Failure(BaseModel):
    job: Job
    fund: str | None
    kind: FailureKind
    time: datetime
    cause: str
    flow_run_id: str | None = None
    cured: bool = False
    waits_on: tuple[str, ...] = ()  # the other problems that this failure only repeats

    @classmethod
    def of(cls, run: Run, kind: FailureKind, cause: str, time: datetime | None = None) -> "Failure":
        when = time or datetime.now(UTC)
        return cls(job=run.job, fund=run.fund, kind=kind, time=when, cause=cause, flow_run_id=run.flow_run_id)


@contextmanager
def recorded(home: Home, job: Job, fund: str | None = None, flow_run_id: str | None = None) -> Iterator[None]:
    """Keep how the block ends. Success cures the job's last failure; a stop on request is neither."""
    run = Run(job=job, fund=fund, started=datetime.now(UTC), flow_run_id=flow_run_id)
    path = _runs_folder(home) / f"{uuid.uuid4().hex}.json"
    make_folder(path.parent)
    with FileLock(path.with_suffix(".lock")):
        try:
            save(path, run)
            yield
        except Exception as error:
            kind: FailureKind = "prices_late" if isinstance(error, PricesNotReadyError) else "run_failed"
            with suppress(IndexFundError):  # a full disk must not hide the first error
                failure = Failure.of(run, kind, cause_of(error))
                record_failure(home, failure.model_copy(update={"waits_on": getattr(error, "waits_on", ())}))
            raise
        else:
            with suppress(IndexFundError):  # the work is done, whatever becomes of its record
                cure(home, job, fund)
        finally:
            _remove(path)


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, IndexFundError) else f"Unexpected {type(error).__name__}: {error}"


def record_failure(home: Home, failure: Failure) -> None:
    save(_failure_path(home, failure.job, failure.fund), failure)
    _forget_dead_runs(home, failure.job, failure.fund)


def cure(home: Home, job: Job, fund: str | None) -> None:
    for failure in last_failures(home):
        if (failure.job, failure.fund) == (job, fund) and not failure.cured:
            record_failure(home, failure.model_copy(update={"cured": True}))


def last_failures(home: Home) -> list[Failure]:
    """The latest of each job and fund, oldest first."""
    known = [load(path, Failure) for path in (monitoring_folder(home) / "failures").glob("*.json")]
    killed = [Failure.of(run, "run_crashed", KILLED, run.started) for run in _runs(home, alive=False).values()]
    by_time = sorted((failure for failure in (*known, *killed) if failure), key=lambda failure: failure.time)
    return sorted({(failure.job, failure.fund): failure for failure in by_time}.values(), key=lambda last: last.time)


def runs_under_way(home: Home) -> list[Run]:
    return sorted(_runs(home, alive=True).values(), key=lambda run: run.started)


def _runs(home: Home, *, alive: bool) -> dict[Path, Run]:
    # The lock is tried first: a run that ends removes its record before it lets go.
    paths = [path for path in _runs_folder(home).glob("*.json") if is_held(path.with_suffix(".lock")) == alive]
    return {path: run for path in paths if (run := load(path, Run))}


def _forget_dead_runs(home: Home, job: Job, fund: str | None) -> None:
    for path, run in _runs(home, alive=False).items():
        if (run.job, run.fund) == (job, fund):
            _remove(path)


def _remove(path: Path) -> None:
    path.unlink(missing_ok=True)
    with suppress(OSError):  # Windows cannot remove a lock that is held
        path.with_suffix(".lock").unlink()


def _runs_folder(home: Home) -> Path:
    return monitoring_folder(home) / "runs"


def _failure_path(home: Home, job: Job, fund: str | None) -> Path:
    return monitoring_folder(home) / "failures" / f"{folder_name(job if fund is None else f'{job}-{fund}')}.json"
