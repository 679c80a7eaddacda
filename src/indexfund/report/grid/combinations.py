"""A grid's folder, read for comparing its combinations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from indexfund.fund.results import read_result
from indexfund.report.bootstrap import Comparison, compare
from indexfund.report.formats import dotted, setting
from indexfund.report.sections.holdings import latest
from indexfund.report.sections.provenance import is_synthetic
from indexfund.report.sections.returns import Returns
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund

EXPERIMENTS = "experiments.parquet"
SETTINGS = tuple(dotted(Fund(name="any", capital=1, max_stocks=1, window=2).model_dump()))


@dataclass(frozen=True)
class Run:
    """A combination that finished."""

    settings: dict[str, Any]  # those that the grid varies
    order: int  # in the grid
    summary: dict[str, Any]
    returns: Returns
    stocks: float  # held, on average
    synthetic: bool

    @property
    def error(self) -> float | None:
        error: float | None = self.summary["tracking_error"]
        return error

    @property
    def monthly_turnover(self) -> float:
        """Comparable between funds that rebalance at different intervals."""
        return float(self.summary["turnover"] / self.summary["settings"]["rebalance_every"])

    def label(self, without: str = "") -> str:
        return label_of(self.settings, without)


@dataclass(frozen=True)
class Failure:
    settings: dict[str, Any]
    message: str


@dataclass(frozen=True)
class Grid:
    varied: tuple[str, ...]
    runs: tuple[Run, ...]  # lowest tracking error first
    failures: tuple[Failure, ...]

    @cached_property
    def comparison(self) -> Comparison:
        """Of the runs in their order, on the dates that they share."""
        active = [table["active"].to_numpy() for table in on_shared_dates(self.runs)]
        return compare(np.array(active), self.runs[0].returns.per_year)

    def families(self, key: str) -> dict[str, list[int]]:
        """The positions of the runs that differ in `key` alone, under the label of what they share."""
        found: dict[str, list[int]] = {}
        for position, run in sorted(enumerate(self.runs), key=lambda pair: pair[1].order):
            found.setdefault(run.label(without=key), []).append(position)
        if all(isinstance(run.settings.get(key), int | float) for run in self.runs):
            for family in found.values():
                family.sort(key=lambda position: self.runs[position].settings[key])
        return found

    def steps(self) -> Iterator[tuple[str, int, int]]:
        """Each change of one setting to its next value: the key, and the runs before and after."""
        for key in self.varied:
            for family in self.families(key).values():
                yield from ((key, before, after) for before, after in pairwise(family))


def read_grid(folder: Path) -> Grid:
    experiments = _experiments(folder / EXPERIMENTS)
    varied = tuple(key for key in SETTINGS if key in experiments.columns and experiments[key].n_unique() > 1)
    runs, failures = [], []
    for order, row in enumerate(experiments.iter_rows(named=True)):
        settings = {key: row[key] for key in varied}
        if row["error"] is not None:
            failures.append(Failure(settings, row["error"]))
            continue
        try:
            runs.append(_run(folder / row["folder"], settings, order))
        except InputError:
            failures.append(Failure(settings, f"Its folder {row['folder']} cannot be read. Run the backfill again."))
    runs.sort(key=lambda run: np.inf if run.error is None else run.error)
    return Grid(varied, tuple(runs), tuple(failures))


def label_of(settings: dict[str, Any], without: str = "") -> str:
    return ", ".join(f"{key}={setting(value)}" for key, value in settings.items() if key != without)


def on_shared_dates(runs: Sequence[Run]) -> list[pl.DataFrame]:
    dates = set.intersection(*(set(run.returns.table["date"]) for run in runs))
    shared = pl.Series(sorted(dates), dtype=pl.Date).implode()
    return [run.returns.table.filter(pl.col("date").is_in(shared)) for run in runs]


def _experiments(path: Path) -> pl.DataFrame:
    try:
        experiments = pl.read_parquet(path.read_bytes())
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        experiments = pl.DataFrame()
    if experiments.is_empty() or not {"folder", "error"} <= set(experiments.columns):
        raise InputError(f"{path} is missing or damaged. Name a folder that `indexfund backfill --grid` wrote.")
    return experiments


def _run(folder: Path, settings: dict[str, Any], order: int) -> Run:
    result = read_result(folder)
    synthetic = is_synthetic(result.summary, latest(result.candidates, result)["ticker"])
    stocks = float(np.mean(result.rebalances["stocks"].to_numpy()))
    return Run(settings, order, result.summary, Returns.of(result), stocks, synthetic)
