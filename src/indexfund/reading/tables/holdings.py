"""A statement: one account on one day, a row for each position, and all its cash in one row."""

import re

import polars as pl

from indexfund.reading.formats.grid import Grid
from indexfund.reading.reading import Job, lines_named, listed, quoted
from indexfund.reading.tables.leaving import matches, without
from indexfund.reading.tables.positions import CASH, CASH_WORDS, is_cash, is_derivative, with_cash_row
from indexfund.reading.values.numbers import NumberParser, is_number

ALL = "all"
BALANCE = re.compile(r"(?i)(ending |total |net )?cash( balance)?( ?(&|and) .*)?:?")
IN_BASE = re.compile(r"(?i)base[ _](currency )?summary")


def one_account(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    """Another account's shares must not reach the fund's books unasked."""
    wanted = job.options.account
    if "account" not in frame.columns or wanted == ALL:
        return frame
    frame = frame.with_columns(pl.col("account").cast(pl.String).str.strip_chars().replace("", None))
    names = frame["account"].drop_nulls().unique(maintain_order=True).to_list()
    if wanted is None and len(names) <= 1:
        return frame
    chosen = [name for name in names if name == wanted] or [name for name in names if wanted and name.endswith(wanted)]
    if len(chosen) != 1:
        raise job.refusal(
            f"the file holds the accounts {listed(names)}. "
            f"Name the fund's with --account, or give --account {ALL} if they are all the fund's."
        )
    if len(names) > 1 and (loose := frame.filter(pl.col("account").is_null())["line"].to_list()):
        raise job.refusal("the row names no account. Correct it, or leave it out with --skip-lines.", loose[0])
    job.notes.append(f"Only the account {quoted(chosen[0])} is read.")
    return frame.filter(pl.col("account").fill_null(chosen[0]) == chosen[0])


def one_level(frame: pl.DataFrame, levels: tuple[str, ...], job: Job) -> pl.DataFrame:
    """Interactive Brokers lists a thing once for each level of detail. The first of `levels` present is taken."""
    for level in levels:
        if frame.select((this := matches(frame, "detail", f"(?i)^({level})$")).any()).item():
            return without(frame, ~this & matches(frame, "detail", "."), "as details of other rows", job.notes)
    return frame


def tidy_holdings(frame: pl.DataFrame, grid: Grid, numbers: NumberParser, job: Job) -> pl.DataFrame:
    lines = set(frame["line"])
    frame = one_level(one_account(frame, job), ("summary",), job)
    frame = without(frame, is_derivative(frame) & ~is_cash(frame), "as derivatives, which no fund holds", job.warnings)
    frame = with_cash_row(frame, job)
    if CASH not in frame["ticker"] and (cash := _cash_elsewhere(grid, lines, numbers, job)):
        row = frame.head(1).with_columns(ticker=pl.lit(CASH), figure=cash[1], line=pl.lit(cash[0], pl.UInt32))
        frame = pl.concat([frame, row])
    if "date" in frame.columns and frame["date"].n_unique() > 1:
        raise job.refusal(
            f"it has holdings from {frame['date'].min()!s} to {frame['date'].max()!s}. Give the statement of one day. "
            "A list of trades goes to `indexfund fills`."
        )
    count = pl.col("figure")
    frame = frame.with_columns(pl.when(matches(frame, "side", "(?i)^short$")).then(-count.abs()).otherwise(count))
    for line, ticker in frame.filter(count.is_null() | ~count.is_finite()).select("line", "ticker").rows():
        raise job.refusal(f"{quoted(ticker or '')} has no number of shares. A row needs a ticker and shares.", line)
    for line in frame.filter((count < 0) & (pl.col("ticker") != CASH))["line"]:
        message = (
            "a row needs a ticker and zero or more shares. Correct it. A list of trades goes to `indexfund fills`."
        )
        raise job.refusal(message, line)
    return _one_row_each(frame, job)


def _cash_elsewhere(grid: Grid, read: set[int], numbers: NumberParser, job: Job) -> tuple[int, float] | None:
    """The line and amount of a balance that stands outside the table of positions."""
    found, mentions = [], []
    for row in grid.rows():
        labels = [place for place, cell in enumerate(row.cells) if re.search(rf"{CASH_WORDS}|^cash\b", cell)]
        figures = [cell for cell in row.cells[labels[0] :] if is_number(cell)] if labels else []
        if figures and row.line not in read and row.line not in job.options.skip_lines:
            reported = (row.at(0), row.at(2)) == ("Cash Report", "Ending Cash")
            alone = len(figures) == 1 and BALANCE.fullmatch(row.filled[0])
            found += [(row, figures[0])] if reported or alone else []
            mentions.append(row.line)
    found = [(row, text) for row, text in found if any(map(IN_BASE.fullmatch, row.cells))] or found
    lines = [row.line for row, _ in found]
    if len(found) > 1:
        raise job.refusal(f"cash stands on {lines_named(lines)}. Keep one, and leave the rest out with --skip-lines.")
    if not found:
        job.warnings += [f"Cash seems to stand on {lines_named(mentions)}, and is not read."] if mentions else []
        return None
    job.notes.append(f"Taken as cash: {lines_named(lines)}.")
    return lines[0], numbers.parse(pl.Series([found[0][1]]), pl.Series(lines), "market_value", "")[0]


def _one_row_each(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    """Rows of one stock add up only where the file says what parts them."""
    parts = [role for role in ("account", "lot", "detail") if role in frame.columns]
    named = frame.filter(pl.col("ticker").is_not_null())
    twice = named.filter(~pl.struct("ticker", *parts).is_first_distinct() & ~matches(frame, "detail", "(?i)^lot$"))
    for line, ticker in twice.select("line", "ticker").rows():
        raise job.refusal(f"{ticker} is listed twice. Give one row with its total.", line)
    if not named["ticker"].is_duplicated().any():
        return frame
    job.notes.append("The rows of one stock, in several accounts or lots, are added up.")
    return frame.with_columns(pl.col("figure").sum().over("ticker").round(8)).filter(
        pl.col("ticker").is_first_distinct()
    )
