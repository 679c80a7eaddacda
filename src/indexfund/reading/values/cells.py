"""From a grid's body to its rows of data: dates and tickers parsed, the figures still as they were written."""

import re
from collections.abc import Callable

import polars as pl

from indexfund.reading.formats.delimited import TextGrid
from indexfund.reading.formats.grid import Grid
from indexfund.reading.formats.truncation import check_last_cell
from indexfund.reading.layout.kinds import TABLES
from indexfund.reading.layout.parts import Layout
from indexfund.reading.reading import Job, lines_named, listed, quoted
from indexfund.reading.values.currencies import clean_currency
from indexfund.reading.values.date_column import parse_dates
from indexfund.reading.values.numbers import is_blank, surely_points
from indexfund.reading.values.rows import Sieve, doubtful_tickers
from indexfund.reading.values.tickers import UNPRINTABLE, as_text, clean_text, clean_ticker, cleaned, look_alikes

CLEANERS: dict[str, Callable[[str], str | None]] = {
    "ticker": clean_ticker,
    "new_ticker": clean_ticker,
    "currency": clean_currency,
    **dict.fromkeys(
        ("sector", "action", "country", "isin", "exchange", "broker_symbol", "day_count", "calendar"), clean_text
    ),
}
DATES = ("start", "date", "end", "pay_date", "maturity", "issued", "first_coupon")
WORTH = "^(figure|market_value|weight|sector)$"
STILL_A_MEMBER = re.compile(r"(?i)nan|0|present|current|now|active|open|ongoing|heute|至今|.*(9999|2999|2099|2262).*")


def read_body(grid: Grid, layouts: list[Layout], job: Job) -> pl.DataFrame:
    first = layouts[0]
    columns = sorted({*(column for layout in layouts for column in layout.read), *Sieve(grid, first, job).overflow})
    body = _clean_body(grid, first, columns, job) if len(layouts) == 1 else None
    body = grid.body(first.first_line, columns, first.width) if body is None else body
    if section := first.header.section:
        body = body.filter(pl.col("line").is_in(section.lines))
    if not job.options.skip_lines:
        return body
    if skipped := body["line"].filter(body["line"].is_in(job.options.skip_lines)).to_list():
        job.warnings.append(f"Left out, as --skip-lines says: {lines_named(skipped)}.")
        body = body.filter(~pl.col("line").is_in(skipped))
    return body


def _clean_body(grid: Grid, layout: Layout, columns: list[int], job: Job) -> pl.DataFrame | None:
    """The fast path, for text whose first rows have ISO dates and decimal points."""
    figures = {layout.columns["figure"]} if "figure" in layout.columns else set(layout.spread)
    if not (isinstance(grid, TextGrid) and figures and "date" in layout.columns) or job.options.date_format:
        return None
    sample = (cell for column in figures for cell in layout.header.sample(column))
    if not surely_points(sample, job):
        return None
    for role in layout.columns.keys() & {"open", "volume"}:
        if all(re.fullmatch(r"[0-9.]+", cell) for cell in layout.sample(role)):
            figures.add(layout.columns[role])
    return grid.clean_body(layout.first_line, columns, layout.width, layout.columns["date"], figures)


def data_rows(body: pl.DataFrame, grid: Grid, layout: Layout, job: Job) -> pl.DataFrame:
    """Columns named by role, beside the body's own, for the rows that are data."""
    sieve = Sieve(grid, layout, job)
    whole = body.select(sieve.well_formed()).to_series()
    present = {role: str(column) for role, column in layout.columns.items() if str(column) in body.columns}
    frame = body.hstack([body[column].alias(role) for role, column in present.items()])
    texts = {}
    for role in CLEANERS.keys() & present.keys():
        column, texts[role] = cleaned(frame[role], CLEANERS[role])
        frame = frame.with_columns(column)
    if alike := look_alikes(texts.get("ticker", [])):
        job.warnings.append(f"These are read as different stocks, but may be one spelled two ways: {listed(alike)}.")
    dated = [role for role in DATES if role in present]
    key = next((role for role in dated if role in ("start", "date")), None)
    if dated:
        frame = _with_dates(frame, dated, whole, layout, job)
    sound = whole & frame[key].is_not_null() if key else whole
    if "ticker" in present and not key:
        sound = sound & _has_ticker(frame, doubtful_tickers(texts["ticker"], layout), layout)
    if not sound.all():
        doubtful, frame = frame["line"].filter(~sound).to_list(), frame.filter(sound)
        end = sieve.sift(doubtful, frame["line"])
        frame = frame.filter(pl.col("line") < end) if end else frame
    if grid.open_ended and frame.height and frame["line"][-1] == body["line"][-1]:
        check_last_cell(frame["line"], grid, layout, job)
    for role in texts.keys() & {*layout.essential, *TABLES[layout.kind].kept}:
        _refuse_garbled(frame, role, texts[role], grid, job)
    for role in (role for role in dated if role != key):
        for line, text in frame.filter(pl.col(role).is_null()).select("line", f"{role} as written").drop_nulls().rows():
            raise job.refusal(f"the {role} {quoted(text)} is not a date. Correct it, or leave it empty.", line)
    return frame


def _has_ticker(frame: pl.DataFrame, doubtful: list[str], layout: Layout) -> pl.Series:
    """A fund's cash has a name and no ticker, and is dealt with later. TOTAL above the last row is a stock."""
    ticker = frame["ticker"]
    stock = (ticker == "TOTAL") & (frame["line"] < (frame["line"].filter(~ticker.is_in(doubtful)).max() or 0))
    sound = (~ticker.is_in(doubtful) | stock).fill_null(False)
    if "name" in frame.columns:
        name = as_text(frame["name"])
        figure = frame.select(pl.any_horizontal(False, pl.col(WORTH).is_not_null())).to_series()
        totals = doubtful_tickers(name.filter(ticker.is_null()).drop_nulls().to_list(), layout, names=True)
        sound = sound | (ticker.is_null() & figure & ~name.is_in(totals)).fill_null(False)
    return sound


def _dates(frame: pl.DataFrame, role: str, whole: pl.Series, layout: Layout, job: Job) -> pl.Series:
    cells = frame[role]
    if cells.dtype == pl.Date:
        return cells
    if not isinstance(cells.dtype, pl.Datetime):
        cells = as_text(cells)
    distinct = (cells if whole.all() else cells.filter(whole)).drop_nulls().unique().sort()
    if (days := _iso_dates(distinct, job)) is None:
        texts = [str(value) for value in distinct]

        def line_of(text: str) -> int:
            return int(frame["line"][cells.index_of(distinct[texts.index(text)]) or 0])

        found = parse_dates(texts, job, f"{layout.header.title} {layout.heading(role)}", line_of)
        days = pl.Series([found.get(text) for text in texts], dtype=pl.Date)
    if cells.dtype != pl.String:
        return cells.replace_strict(distinct, days, default=None, return_dtype=pl.Date)
    return days.gather(cells.cast(pl.Enum(distinct), strict=False).to_physical()).alias(role)


def _iso_dates(distinct: pl.Series, job: Job) -> pl.Series | None:
    if distinct.dtype != pl.String or job.options.date_format:
        return None
    plain = distinct.str.contains(r"^(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}$").all()
    return distinct.str.to_date("%Y-%m-%d", strict=False) if plain else None


def _with_dates(frame: pl.DataFrame, roles: list[str], whole: pl.Series, layout: Layout, job: Job) -> pl.DataFrame:
    """Parsed as one column, as any of them may be the one that settles the order of day and month."""
    if roles in (["date"], ["start"]):
        return frame.with_columns(_dates(frame, roles[0], whole, layout, job))
    written = []
    for role in roles:
        cells = as_text(frame[role])
        texts = cells.drop_nulls().unique()
        none = [text for text in texts if is_blank(text) or (role == "end" and STILL_A_MEMBER.fullmatch(text.strip()))]
        written.append(cells.set(cells.is_in(none).fill_null(False), None).alias(f"{role} as written"))
    stacked = pl.DataFrame({roles[0]: pl.concat(written), "line": pl.concat([frame["line"]] * len(roles))})
    days = _dates(stacked, roles[0], pl.concat([whole] * len(roles)), layout, job)
    parsed = [days.slice(place * frame.height, frame.height).alias(role) for place, role in enumerate(roles)]
    return frame.with_columns(*parsed, *written)


def _refuse_garbled(frame: pl.DataFrame, role: str, texts: list[str], grid: Grid, job: Job) -> None:
    for text in texts:
        if not grid.sure_of_encoding and not text.isascii():
            fault = "may be in another encoding. Name the file's encoding with --encoding, or save it as UTF-8."
        elif UNPRINTABLE.search(text):
            fault = "has unprintable characters in it. Correct it."
        elif re.fullmatch(r"\d[.,]\d+E\+\d+", text):
            fault = "was turned into a number by a spreadsheet. Export it again with the column as text."
        else:
            continue
        if (place := frame[role].index_of(text)) is not None:
            raise job.refusal(f"the {role} {quoted(text)} {fault}", frame["line"][place])
