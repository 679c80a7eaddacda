"""Stage 6: one grid to one tidy table."""

import re

import polars as pl

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout.context import as_of_date, lone_ticker
from indexfund.reading.layout.kinds import TABLES
from indexfund.reading.layout.parts import HELPERS, Layout
from indexfund.reading.reading import Job, Reading, listed, quoted
from indexfund.reading.tables import positions
from indexfund.reading.tables.actions import tidy_actions
from indexfund.reading.tables.adjustments import NOTHING, adjusted_for
from indexfund.reading.values.cells import data_rows, read_body
from indexfund.reading.values.figures import figures
from indexfund.reading.values.numbers import NumberParser

FIGURES = {
    "adjusted": "adjusted close",
    "outstanding": "shares outstanding",
    "market_value": "market value",
    "benchmark": "level",
}
ORDINARY_SERIES = ["EQ", "BE", "BZ", "SM", "ST"]  # of India's exchanges, whose bonds share their issuer's symbol


def tidy(grid: Grid, layouts: list[Layout], job: Job) -> Reading:
    layout, kind = layouts[0], layouts[0].kind
    if layout.header.above or layout.header.assumed or set(layout.header.row.cells) != set(TABLES[kind].columns):
        job.notes.append(_describe(layouts))
    numbers = NumberParser(job, grid.separator, lambda: _neighbours(layout))
    body = read_body(grid, layouts, job)
    blocks = [_block(data_rows(body, grid, block, job), grid, block, numbers, job) for block in layouts]
    frame = _with_keys(pl.concat(blocks, rechunk=False), layout, job)
    columns = list(TABLES[kind].columns)
    if "figure" in frame.columns:
        columns[-1] = "shares" if kind == "caps" and layout.figure_role in ("outstanding", "shares") else columns[-1]
        frame = frame.rename({"figure": columns[-1]})
    if kind == "holdings" and "date" in frame.columns:
        columns.append("date")
    included = adjusted_for(layout, job) if kind == "prices" else NOTHING
    return Reading(kind, frame.select(*columns, "line"), adjusted_for=included)


def _block(frame: pl.DataFrame, grid: Grid, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    kind = layout.kind
    if kind == "actions":
        return tidy_actions(frame, layout, numbers, job)
    if kind == "members":
        return frame if "end" in frame.columns else frame.with_columns(end=pl.lit(None, pl.Date))
    if kind in ("caps", "holdings") and "ticker" in frame.columns:
        frame = positions.without_totals(frame, job)
    of_a_fund = layout.figure_role in ("weight", "market_value") or "asset_class" in frame.columns
    if kind in ("caps", "sectors") and of_a_fund and "ticker" in frame.columns:
        frame = positions.with_tickers(positions.stocks_only(frame, job), job)
    if kind == "sectors":
        return frame
    frame = figures(frame, grid, layout, numbers, job)
    if "market_value" in frame.columns and (kind == "holdings" or (frame["figure"] == 0).any()):
        values = numbers.parse(frame["market_value"], frame["line"], "market_value", layout.heading("market_value"))
        frame = frame.with_columns(market_value=values)
    if kind == "holdings":
        return positions.with_cash_row(frame, job)
    return positions.with_small_weights(frame, job) if layout.figure_role == "weight" else frame


def _with_keys(frame: pl.DataFrame, layout: Layout, job: Job) -> pl.DataFrame:
    """Fill in the ticker or the date that the columns do not give."""
    kind, header = layout.kind, layout.header
    if kind == "index":
        frame = _one_series(frame, job) if "ticker" in frame.columns else frame
    elif "ticker" not in frame.columns:
        if kind != "actions" and frame["date"].n_unique() * 3 <= frame.height * 2:
            raise job.refusal(
                f"dates repeat, but none of the headings {listed(header.row.filled)} is known as the ticker. "
                "Name it with --column ticker=HEADING. The file must have one row a day for each stock.",
                header.row.line,
            )
        frame = frame.with_columns(ticker=pl.lit(lone_ticker(header, job)))
    elif (missing := frame["ticker"].is_null()).any():
        remedy = "Correct it, leave it out with --skip-lines, or name another column with --column ticker=HEADING."
        raise job.refusal(f"the row has no ticker. {remedy}", frame["line"].filter(missing)[0])
    if kind in ("prices", "caps", "holdings") and "date" not in frame.columns:
        day = as_of_date(header, job, required=kind != "holdings")
        frame = frame.with_columns(date=pl.lit(day)) if day else frame
    if "series" in frame.columns:
        series = pl.col("series").cast(pl.String).str.strip_chars()
        clash = (pl.len().over("date", "ticker") > 1) & ~series.is_in(ORDINARY_SERIES)
        if frame.select(clash.any()).item():
            job.notes.append("Where a symbol has several series, those that are not equity are named SYMBOL-SERIES.")
            frame = frame.with_columns(pl.when(clash).then(pl.col("ticker") + "-" + series).otherwise("ticker"))
    if kind in ("prices", "index") and _only_firsts(frame["date"]):
        job.warnings.append("Every date is the 1st. Vendors date a month so, though its close is from the month's end.")
    return frame


def _only_firsts(dates: pl.Series) -> bool:
    sample = dates.gather_every(len(dates) // 1000 + 1)
    return sample.n_unique() > 2 and bool((sample.dt.day() == 1).all())


def _one_series(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    names = frame["ticker"].drop_nulls().unique(maintain_order=True).to_list()
    if len(names) <= 1:
        return frame
    if job.options.ticker not in names:
        raise job.refusal(f"there are several series: {listed(names)}. Name the index with --ticker.")
    return frame.filter(pl.col("ticker") == job.options.ticker)


def _neighbours(layout: Layout) -> list[str]:
    """Cells that show how the file writes numbers. A ticker such as 2330.1, or a date, shows nothing."""
    keys = {layout.columns.get(role) for role in ("date", "ticker", "new_ticker")}
    rows = [row for row in layout.header.below if row.line >= layout.first_line]
    return [cell for row in rows for place, cell in enumerate(row.cells) if place not in keys]


def _describe(layouts: list[Layout]) -> str:
    layout = layouts[0]
    header = layout.header
    figure = FIGURES.get(layout.figure_role, layout.figure_role)
    if figure in ("value", "close"):
        figure = TABLES[layout.kind].columns[-1]
    parts = [
        f"{figure if role == 'figure' else role} from "
        + (
            quoted(header.row.at(column))
            if re.search(r"\w", header.row.at(column)) and not header.assumed
            else f"column {column + 1}"
        )
        for role, column in layout.columns.items()
        if role not in HELPERS
    ]
    if count := sum(len(block.spread) for block in layouts):
        columns = f"{count:,} columns, one for each {layout.spread_by}"
        parts.append(f"{figure} from {columns if count > 1 else quoted(layout.figure_heading)}")
    where = (
        "There is no header. " if header.assumed else f"The header is on line {header.row.line}. " * bool(header.above)
    )
    return f"{where}Took {', '.join(parts)}."
