"""A grid's results as one table, and as a ranking to print."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from indexfund.report.formats import dotted
from indexfund.research.grid import Combination, setting_text
from indexfund.schemas.errors import IndexFundError
from indexfund.wording import percent

# For columns that can be empty in every row. Any other such column is a number.
COLUMN_TYPES: dict[str, pl.DataType] = {
    "error": pl.String(),
    "calendar": pl.String(),
    "max_lots": pl.Int64(),
    "limits.exclude": pl.List(pl.String),
    "required_tables": pl.List(pl.String),
}


def experiments_table(
    combinations: Sequence[Combination],
    summaries: Mapping[str, Mapping[str, Any]],
    failures: Mapping[str, IndexFundError],
) -> pl.DataFrame:
    """A row for each combination, in the grid's order. Both mappings are by folder."""
    rows = []
    for combination in combinations:
        failure = failures.get(combination.folder)
        rows.append(
            {
                "folder": combination.folder,
                "status": "failed" if failure else "finished",
                "error": failure and str(failure),
            }
            | dotted(combination.fund.model_dump(mode="json"))
            | {key: value for key, value in summaries.get(combination.folder, {}).items() if key != "settings"}
        )
    table = pl.DataFrame(rows, schema_overrides=COLUMN_TYPES, infer_schema_length=None)
    return table.with_columns(pl.col(pl.Null).cast(pl.Float64))


def ranking_lines(experiments: pl.DataFrame, axes: Sequence[str]) -> list[str]:
    """The finished combinations, closest tracker first."""
    finished = experiments.filter(status="finished")
    if finished.is_empty():
        return []
    ranked = finished.sort("tracking_error", "turnover", nulls_last=True, maintain_order=True)
    rows = [["", *axes, "tracking error", "difference", "turnover", "costs", ""]]
    for rank, row in enumerate(ranked.iter_rows(named=True), 1):
        figures = percent(row["tracking_error"]), percent(row["tracking_difference"], "+"), percent(row["turnover"])
        breaches = f"limits not met: {row['limit_breaches']:,}" if row["limit_breaches"] else ""
        rows.append([str(rank), *(setting_text(row[key]) for key in axes), *figures, f"{row['costs']:,.2f}", breaches])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
