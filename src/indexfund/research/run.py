"""One backfill at work on its folder: what is left to do, and where each month, result and failure goes."""

import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from indexfund.fund.decision import Month
from indexfund.fund.results import SUMMARY, Result, read_result, write_result
from indexfund.report.page import EXPERIMENTS, write_grid_report, write_report
from indexfund.research import output
from indexfund.research.checkpoints import Checkpoints
from indexfund.research.experiments import experiments_table
from indexfund.research.grid import Combination
from indexfund.research.outcome import Outcome, PartlyFailedError, grid_findings, result_findings, with_report
from indexfund.research.plan import Plan
from indexfund.research.progress import Progress
from indexfund.research.provenance import same_origin, what_changed
from indexfund.research.workers.job import Job, as_failure
from indexfund.schemas.errors import IndexFundError
from indexfund.storage.atomic import locked, make_folder, remove_partial_writes, write_file
from indexfund.storage.frames import parquet_bytes
from indexfund.wording import counted, percent

WITHOUT_A_SOLVER = ("largest", "stratified")


@contextmanager
def running(plan: Plan, *, overwrite: bool) -> Iterator["Run"]:
    """Be the folder's only writer. A result that is replaced is kept in `.earlier`, unless `overwrite`."""
    output.require_usable(plan.out, for_grid=bool(plan.axes), overwrite=overwrite)  # before a lock file is left in it
    with locked(plan.out, wait_seconds=0):
        output.require_usable(plan.out, for_grid=bool(plan.axes), overwrite=overwrite)
        run = Run(plan, overwrite)
        try:
            yield run
        finally:
            run.close()


class Run:
    def __init__(self, plan: Plan, overwrite: bool) -> None:
        self._plan, self._out, self._overwrite = plan, plan.out, overwrite
        self._unfinished = plan.out / output.UNFINISHED
        self._summaries: dict[str, dict[str, Any]] = {}
        self._failures: dict[str, IndexFundError] = {}
        self._renamed: dict[Combination, Result] = {}  # finished by a grid with other axes, so in another folder
        self._replaced: list[Path] = []
        self._open: dict[str, tuple[Checkpoints, int]] = {}  # for each job under way, its months so far
        self._lock, self._progress = threading.Lock(), Progress(0, 0)
        folders = output.result_folders(plan.out) if plan.axes else [plan.out]
        self._found = {folder: output.summary_in(folder) for folder in folders if (folder / SUMMARY).is_file()}
        self.pending = [combination for combination in plan.combinations if not self._find_finished(combination)]

    def begin(self, where: str) -> list[Job]:
        """The jobs to run, longest first, so that no worker is left with a long one at the end."""
        plan, jobs = self._plan, []
        make_folder(self._unfinished)
        if plan.axes:  # they would describe folders that are about to change
            for name in (EXPERIMENTS, output.REPORT):
                (self._out / name).unlink(missing_ok=True)
        for combination in sorted(self.pending, key=self._effort, reverse=True):
            checkpoints = Checkpoints(self._unfinished, plan.provenance(combination))
            jobs.append(job := Job(combination, plan.start, plan.end, checkpoints.load()))
            self._open[combination.folder] = checkpoints, len(job.done)
        total, done = sum(plan.months[folder] for folder in self._open), sum(len(job.done) for job in jobs)
        self._progress = Progress(total, done)
        self._announce(where, done)
        return jobs

    def keep_month(self, folder: str, number: int, month: Month) -> None:
        with self._lock:
            if folder in self._open and number > self._open[folder][1]:  # a cluster may send one late, or twice
                checkpoints, _ = self._open[folder]
                checkpoints.save(number, month)
                self._open[folder] = checkpoints, number
                finished = f"{counted(len(self._summaries), 'combination')} finished"
                self._progress.advance(finished if self._plan.axes else str(month.decision.date))

    def record(self, combination: Combination, ending: Result | BaseException) -> None:
        """Without a grid, a failure is raised."""
        with self._lock:
            checkpoints, months = self._open.pop(combination.folder)
            unseen = self._plan.months[combination.folder] - months
            self._progress.settle(unseen, finished=isinstance(ending, Result))
            if isinstance(ending, Result):
                self._write(combination, ending)
                checkpoints.remove()
                state = f"tracking error {percent(ending.summary['tracking_error'])}"
            elif self._plan.axes:
                self._failures[combination.folder] = as_failure(ending)
                self._clear(combination, keep=True)
                state = f"FAILED. {self._failures[combination.folder]}"
            else:
                raise ending
            if self._plan.axes:
                ended = len(self.pending) - len(self._open)
                self._progress.say(f"[{ended}/{len(self.pending)}] {combination.label}: {state}")

    def finish(self) -> Outcome:
        """Write what is missing of the grid's table and the report. Raises if any part failed."""
        self._progress.erase()
        for combination, result in self._renamed.items():
            self._write(combination, result)
        outcome = self._finish_grid() if self._plan.axes else self._finish_one()
        remove_partial_writes(self._out)
        if not self._failures:
            shutil.rmtree(self._unfinished, ignore_errors=True)
        if outcome.failures:
            raise PartlyFailedError(outcome)
        return outcome

    def close(self) -> None:
        with self._lock:
            self._open.clear()  # the folder's lock is about to go, so no late month may be written
            self._progress.erase()
        if not self._plan.axes or (self._out / EXPERIMENTS).exists():
            with suppress(OSError):
                self._unfinished.rmdir()

    def _find_finished(self, combination: Combination) -> bool:
        wanted, own = self._plan.provenance(combination), self._out / combination.folder
        alike = [folder for folder, summary in self._found.items() if same_origin(summary, wanted)]
        for folder in sorted(alike, key=lambda folder: folder != own):
            if result := output.result_in(folder):
                self._summaries[combination.folder] = result.summary
                if folder != own:
                    self._renamed[combination] = result
                return True
        return False

    def _effort(self, combination: Combination) -> tuple[bool, int]:
        fund = combination.fund
        return fund.method not in WITHOUT_A_SOLVER, self._plan.months[
            combination.folder
        ] * fund.window * fund.max_stocks

    def _announce(self, where: str, months_done: int) -> None:
        say, plan = self._progress.say, self._plan
        causes = dict.fromkeys(
            "it is damaged"
            if not summary or same_origin(summary, wanted := plan.provenance(combination))
            else f"{what_changed(summary, wanted)} changed"
            for combination in self.pending
            if (summary := self._found.get(self._out / combination.folder)) is not None
        )
        if causes:
            fate = "replaced" if self._overwrite else f"moved to {self._out / output.EARLIER}"
            say(f"{self._out} holds an earlier result, but {next(iter(causes))}. It will be {fate}.")
        if plan.axes:
            finished = f"; {len(self._summaries):,} already finished" if self._summaries else ""
            say(f"Running {counted(len(self.pending), 'combination')} {where}{finished}.")
        if months_done:
            say(f"Resuming after {counted(months_done, 'finished month')}.")

    def _write(self, combination: Combination, result: Result) -> None:
        folder = self._out / combination.folder
        summary = result.summary | self._plan.provenance(combination)
        self._clear(combination, keep=not self._overwrite)
        write_result(replace(result, summary=summary), folder)
        remove_partial_writes(folder)
        self._summaries[combination.folder] = summary

    def _clear(self, combination: Combination, *, keep: bool) -> None:
        folder = self._out / combination.folder
        if folder in self._found:
            self._replaced.append(output.keep_earlier(self._out, combination.folder) if keep else folder)
        output.remove_result(folder)

    def _finish_one(self) -> Outcome:
        result = read_result(self._out)
        outcome = Outcome(result_findings(result), (f"Result: {self._out}", *self._remarks()))
        return with_report(outcome, self._out / output.REPORT, partial(write_report, result))

    def _finish_grid(self) -> Outcome:
        out, combinations = self._out, self._plan.combinations
        table, stored = experiments_table(combinations, self._summaries, self._failures), output.experiments_in(out)
        if stored is None or not stored.equals(table):
            (out / output.REPORT).unlink(missing_ok=True)
            write_file(out / EXPERIMENTS, parquet_bytes(table))
        places = [f"Results: {out / EXPERIMENTS}, and {counted(len(self._summaries), 'folder')} beside it"]
        places += self._remarks()
        if others := self._found.keys() - {out / each.folder for each in combinations}:
            places.append(f"Left as they were, and not in the table: {counted(len(others), 'folder')} of other grids.")
        failures = [(each.label, error) for each in combinations if (error := self._failures.get(each.folder))]
        outcome = Outcome(grid_findings(table, self._plan.axes), tuple(places), tuple(failures))
        return (
            with_report(outcome, out / output.REPORT, partial(write_grid_report, out)) if self._summaries else outcome
        )

    def _remarks(self) -> list[str]:
        kept = [path for path in self._replaced if path.parent.name == output.EARLIER]
        remarks = [] if self.pending else ["Already finished with the same data, settings and dates: nothing was run."]
        if kept:
            remarks.append(
                f"Kept {counted(len(kept), 'earlier result')}: {kept[0] if len(kept) == 1 else kept[0].parent}"
            )
        if overwritten := len(self._replaced) - len(kept):
            remarks.append(f"Overwrote {counted(overwritten, 'earlier result')}.")
        return remarks
