"""Stage 6: one grid to one tidy table."""

import re
from collections.abc import Iterator
from itertools import groupby

import polars as pl

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout.context import as_of_date, lone_ticker, ticker_in_name
from indexfund.reading.layout.kinds import STATEMENTS, TABLES
from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.vocabulary import CURRENCIES, role_of
from indexfund.reading.reading import Job, Reading, listed, quoted
from indexfund.reading.tables import positions
from indexfund.reading.tables.actions import tidy_actions
from indexfund.reading.tables.adjustments import NOTHING, adjusted_for
from indexfund.reading.tables.bonds import tidy_bonds
from indexfund.reading.tables.fills import tidy_fills
from indexfund.reading.tables.holdings import one_account, tidy_holdings
from indexfund.reading.tables.leaving import without
from indexfund.reading.tables.members import tidy_members
from indexfund.reading.tables.rates import tidy_rates
from indexfund.reading.values.cells import data_rows, read_body
from indexfund.reading.values.currencies import PENCE
from indexfund.reading.values.figures import figures
from indexfund.reading.values.numbers import NumberParser
from indexfund.reading.values.repeats import refuse_false_repeats, refuse_shared_tickers
from indexfund.reading.values.tickers import clean_text, cleaned

FIGURES = {
    "adjusted": "adjusted close",
    "outstanding": "shares outstanding",
    "market_value": "market value",
    "benchmark": "level",
}
ORDINARY_SERIES = ["EQ", "BE", "BZ", "SM", "ST"]  # of India's exchanges, whose bonds share their issuer's symbol


def tidy(grid: Grid, layouts: list[Layout], job: Job) -> Reading:
    layout, kind, table = layouts[0], layouts[0].kind, TABLES[layouts[0].kind]
    if (
        layout.header.above
        or layout.header.assumed
        or not set(layout.header.row.cells) <= {*table.columns, *table.kept}
    ):
        job.notes.append(_describe(layouts))
    numbers = NumberParser(job, grid.separator, lambda: _neighbours(layouts))
    blocks = list(_blocks(grid, layouts, numbers, job))
    frame, listed_on = blocks[0] if len(blocks) == 1 else pl.concat(blocks, how="diagonal_relaxed"), None
    if kind == "members":
        frame, listed_on = tidy_members(frame, layout, job)
    elif kind in STATEMENTS:
        frame = tidy_holdings(frame, grid, numbers, job) if kind == "holdings" else one_account(frame, job)
    frame = _with_keys(frame, layout, job)
    frame = tidy_rates(frame, layout, job) if kind == "fx" else frame
    name = "shares" if kind == "caps" and layout.figure_role in ("outstanding", "shares") else table.figure
    frame = frame.rename({"figure": name}, strict=False)
    columns = [name if column == table.figure else column for column in table.columns]
    frame = frame.select(*columns, *(column for column in table.kept if column in frame.columns), "line")
    if kind in ("actions", "caps") and not layout.spread:
        refuse_false_repeats(frame, grid, layout, job)
    included = adjusted_for(layout, job) if kind == "prices" else NOTHING
    nominal = kind in STATEMENTS and bool(re.search(r"(?i)nominal|face|\bpar\b", layout.figure_heading))
    clean = kind == "fills" and "clean" in layout.heading("price").lower()
    return Reading(kind, frame, adjusted_for=included, nominal=nominal, clean=clean, listed_on=listed_on)


def _blocks(grid: Grid, layouts: list[Layout], numbers: NumberParser, job: Job) -> Iterator[pl.DataFrame]:
    """Sections have rows of their own, and blocks side by side share theirs."""
    for section, group in groupby(layouts, lambda layout: layout.header.section):
        body = read_body(grid, blocks := list(group), job)
        for layout in blocks:
            frame = data_rows(body, grid, layout, job)
            if section:
                said = {"account": section.account, "asset_class": section.name or None}
                frame = frame.with_columns(
                    pl.lit(said[role], pl.String).alias(role) for role in said.keys() - frame.columns
                )
            yield _block(frame, grid, layout, numbers, job)


def _block(frame: pl.DataFrame, grid: Grid, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    kind = layout.kind
    if own := {"actions": tidy_actions, "fills": tidy_fills, "bonds": tidy_bonds}.get(kind):
        return own(frame, grid, layout, numbers, job)
    if kind in ("caps", "holdings") and "ticker" in frame.columns:
        frame = positions.without_totals(frame, job)
    if kind in ("caps", "sectors", "members", "securities") and "ticker" in frame.columns:
        frame = _of_the_index(frame, layout, job)
    if not layout.figure_role:
        return frame
    frame = figures(frame, grid, layout, numbers, job)
    if "market_value" in frame.columns and (kind == "holdings" or (frame["figure"] == 0).any()):
        values = numbers.parse(frame["market_value"], frame["line"], "market_value", layout.heading("market_value"))
        frame = frame.with_columns(market_value=values)
    if kind == "prices" and PENCE.search(layout.figure_heading) and not layout.spread:
        frame = frame.with_columns(currency=pl.lit("GBX"))
    return positions.with_small_weights(frame, job) if layout.figure_role == "weight" else frame


def _of_the_index(frame: pl.DataFrame, layout: Layout, job: Job) -> pl.DataFrame:
    """A fund house's or an index provider's list serves as caps, members, sectors and securities alike."""
    roles = {layout.figure_role, *layout.columns}
    if "index" in roles:
        frame = _one_series(frame.with_columns(pl.col("index").cast(pl.String)), "index", job)
    if roles & {"weight", "market_value", "asset_class"}:
        frame = positions.with_tickers(positions.stocks_only(frame, job), job)
    if "name" in roles and "start" not in roles:
        frame = frame.with_columns(cleaned(frame["name"], clean_text)[0])
        refuse_shared_tickers(frame, job)
    if layout.kind == "sectors":
        return without(frame, pl.col("sector").is_null(), "for want of a sector", job.notes)
    codes = frame["currency"].drop_nulls().unique().sort().to_list() if "currency" in roles else []
    of_bonds = "maturity" in (role_of(cell, "bonds") for cell in layout.header.row.cells)
    if layout.kind == "securities" and "weight" in roles and "GBP" in codes and not of_bonds:
        job.warnings.append(
            "A fund house writes GBP for London's stocks, which are quoted in pence: they are given GBX. "
            "If your prices are in pounds, ingest their currency afterwards."
        )
        frame = frame.with_columns(pl.col("currency").replace("GBP", "GBX"))
    stated = re.search(CURRENCIES, layout.figure_heading) or "market_cap" in job.options.columns
    if layout.figure_role == "market_cap" and len(codes) > 1 and not stated:
        raise job.refusal(
            f"caps must be in one currency, and {quoted(layout.heading('currency'))} has {listed(codes)}. "
            f"Convert them, or give --column market_cap={layout.columns['figure'] + 1} if they are in one already."
        )
    return frame


def _with_keys(frame: pl.DataFrame, layout: Layout, job: Job) -> pl.DataFrame:
    """Fill in the ticker or the date that the columns do not give."""
    kind, header = layout.kind, layout.header
    if kind == "index":
        frame = _one_series(frame, "ticker", job) if "ticker" in frame.columns else frame
    elif "ticker" not in frame.columns:
        _require_one_stock(frame, layout, job)
        frame = frame.with_columns(ticker=pl.lit(lone_ticker(header, job)))
    elif (missing := frame["ticker"].is_null()).any():
        remedy = "Correct it, leave it out with --skip-lines, or name another column with --column ticker=HEADING."
        raise job.refusal(f"the row has no ticker. {remedy}", frame["line"].filter(missing)[0])
    if kind in ("prices", "caps", *STATEMENTS) and "date" not in frame.columns:
        day = as_of_date(header, job, required=kind not in STATEMENTS)
        frame = frame.with_columns(date=pl.lit(day, pl.Date)) if day or kind == "fills" else frame
    if "series" in frame.columns:
        series = pl.col("series").cast(pl.String).str.strip_chars()
        clash = (pl.len().over("date", "ticker") > 1) & ~series.is_in(ORDINARY_SERIES)
        if frame.select(clash.any()).item():
            job.notes.append("Where a symbol has several series, those that are not equity are named SYMBOL-SERIES.")
            frame = frame.with_columns(pl.when(clash).then(pl.col("ticker") + "-" + series).otherwise("ticker"))
    if kind in ("prices", "index") and _only_firsts(frame["date"]):
        job.warnings.append("Every date is the 1st. Vendors date a month so, though its close is from the month's end.")
    return frame


def _require_one_stock(frame: pl.DataFrame, layout: Layout, job: Job) -> None:
    """A file with no ticker column is about one stock, unless its dates or its other columns say otherwise."""
    header, why = layout.header, None
    for place, role in enumerate(header.roles if not job.options.ticker else ()):
        cells = set(header.sample(place))
        coded = role is None and place not in layout.read and all(re.fullmatch(r"[A-Z.]{2,8}", cell) for cell in cells)
        if len(cells) > 1 and (role in ("name", "ticker") or (coded and not ticker_in_name(job.names[0]))):
            why = f"{quoted(header.row.cells[place])} seems to name several companies"
    if "date" in frame.columns and layout.kind != "actions" and frame["date"].n_unique() * 3 <= frame.height * 2:
        why = "dates repeat"
    if why:
        raise job.refusal(
            f"{why}, but none of the headings {listed(header.row.filled)} is known as the ticker. "
            "Name it with --column ticker=HEADING, or give --ticker if the rows are all of one stock.",
            header.row.line,
        )


def _only_firsts(dates: pl.Series) -> bool:
    sample = dates.gather_every(len(dates) // 1000 + 1)
    return sample.n_unique() > 2 and bool((sample.dt.day() == 1).all())


def _one_series(frame: pl.DataFrame, role: str, job: Job) -> pl.DataFrame:
    names = frame[role].drop_nulls().unique(maintain_order=True).to_list()
    if len(names) <= 1:
        return frame
    if job.options.ticker not in names:
        raise job.refusal(f"there are several series: {listed(names)}. Name the index with --ticker.")
    return frame.filter(pl.col(role) == job.options.ticker)


def _neighbours(layouts: list[Layout]) -> Iterator[str]:
    """Cells that show how the file writes numbers. A ticker such as 2330.1, or a date, shows nothing."""
    for layout in layouts:
        keys = {layout.columns.get(role) for role in ("date", "ticker", "new_ticker")}
        for row in layout.header.below:
            if row.line >= layout.first_line:
                yield from (cell for place, cell in enumerate(row.cells) if place not in keys)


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
        if role in layout.essential or role in (*TABLES[layout.kind].kept, "side", "sentence")
    ]
    if count := sum(len(block.spread) for block in layouts):
        columns = f"{count:,} columns, one for each {layout.spread_by}"
        parts.append(f"{figure} from {columns if count > 1 else quoted(layout.figure_heading)}")
    where = (
        "There is no header. " if header.assumed else f"The header is on line {header.row.line}. " * bool(header.above)
    )
    unread = [
        cell
        for place, cell in enumerate(header.row.cells)
        if cell and place not in layout.read and not layout.spread and not header.assumed
        if layout.kind != "fills" or role_of(cell, "fills") not in ("fee", "currency")
    ]
    return f"{where}Took {', '.join(parts)}." + (f" Not read: {listed(unread, 20)}." if unread else "")
