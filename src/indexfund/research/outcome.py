"""How a backfill ended, and the lines that tell of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from indexfund.fund.results import Result
from indexfund.fund.summaries import result_lines
from indexfund.research.experiments import ranking_lines
from indexfund.research.workers.job import as_failure
from indexfund.schemas.errors import IndexFundError
from indexfund.wording import counted

NOTES_SHOWN = 3  # of each kind
FAILURES_SHOWN = 10


@dataclass(frozen=True)
class Outcome:
    findings: tuple[str, ...]
    places: tuple[str, ...]  # what was written or kept, and where
    failures: tuple[tuple[str, IndexFundError], ...] = ()  # each with the part that failed
    report: Path | None = None

    def lines(self) -> list[str]:
        return [*self.findings, *self.places, *([f"Report: {self.report}"] if self.report else [])]


class PartlyFailedError(IndexFundError):
    """A combination or the report failed. The rest is finished and written."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        lines = [f"{part}: {error}" for part, error in self.outcome.failures]
        return "\n".join(["Part of the backfill failed:", *_first_few(lines, "experiments.parquet", FAILURES_SHOWN)])


def with_report(outcome: Outcome, page: Path, write: Callable[[Path], None]) -> Outcome:
    """Draw the page unless it is there. If that fails, the figures are still told."""
    try:
        if not page.exists():
            write(page)
    except Exception as error:
        return replace(outcome, failures=((page.name, as_failure(error)), *outcome.failures))
    return replace(outcome, report=page)


def result_findings(result: Result) -> tuple[str, ...]:
    return (*result_lines(result.summary), *note_lines(result.notes))


def note_lines(notes: pl.DataFrame) -> list[str]:
    """The first few of each kind of note that could make the figures mislead."""
    kind, message = pl.col("kind"), pl.col("message")
    dated = pl.format("{}: {}", "date", message)
    lists = {
        "Limits not met": (kind == "breach", dated),
        "Sold without a quote": ((kind == "note") & pl.col("ticker").is_not_null(), dated),
        "Data warnings": (kind == "data", message),
    }
    lines = []
    for title, (wanted, text) in lists.items():
        if found := notes.filter(wanted).select(text).to_series().to_list():
            lines += [f"{title}:", *_first_few(found, "the notes", NOTES_SHOWN)]
    return lines


def grid_findings(experiments: pl.DataFrame, axes: tuple[str, ...]) -> tuple[str, ...]:
    finished = experiments.filter(status="finished")
    if finished.is_empty():
        return ()
    first, warnings = finished.row(0, named=True), max(finished["data_warnings"])
    return (
        f"{counted(finished.height, 'combination')}, {first['start']} to {first['end']}, by tracking error a year:",
        *ranking_lines(experiments, axes),
        "Close ranks may be noise: the report gives an interval for each difference.",
        *([f"Up to {counted(warnings, 'data warning')}: see each folder's notes.parquet."] if warnings else []),
    )


def _first_few(lines: list[str], rest_in: str, most: int) -> list[str]:
    more = [f"and {len(lines) - most:,} more, in {rest_in}"] if len(lines) > most else []
    return [f"  {line}" for line in (*lines[:most], *more)]
