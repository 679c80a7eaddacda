"""The table's figure as a number: wide columns stacked, gaps dropped, and vendors' signs and zeros understood."""

import polars as pl

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout.kinds import TABLES
from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.vocabulary import plain
from indexfund.reading.reading import Job, lines_named, listed, quoted
from indexfund.reading.values.date_column import parse_dates
from indexfund.reading.values.numbers import NumberParser
from indexfund.reading.values.tickers import UNPRINTABLE, clean_ticker

CRSP_PRICES = {"prc", "dlyprc", "mthprc", "altprc"}


def figures(frame: pl.DataFrame, grid: Grid, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    role = "market_cap" if (layout.kind, layout.figure_role) == ("caps", "value") else layout.figure_role
    if layout.spread:
        frame = _stacked(frame, grid, layout, job)
    heading = layout.figure_heading if len(layout.spread) < 2 else ""
    frame = frame.with_columns(figure=numbers.parse(frame["figure"], frame["line"], role, heading))
    if not TABLES[layout.kind].series:
        return frame
    if layout.spread or not ("ticker" in layout.columns or layout.figure_role == "level"):
        frame = frame.with_columns(pl.col("figure").fill_nan(None))  # in a tidy table, NaN is left for validation
    if layout.kind == "prices" and (frame["figure"] <= 0).any():
        frame = _without_placeholders(frame, grid, layout, job)
    if gaps := frame["figure"].null_count():
        empty = frame.filter(pl.col("figure").is_null())
        frame = frame.drop_nulls("figure")
        if layout.spread and layout.spread_by == "ticker" and len(layout.spread) > 1:
            job.notes.append(f"{gaps:,} cells have no value, and give no row.")
            if unquoted := sorted(set(empty["ticker"].unique()) - set(frame["ticker"].unique())):
                job.notes.append(f"No values at all for {listed(unquoted)}.")
        else:
            job.notes.append(f"No value, and so no row, on {lines_named(empty['line'].unique().sort().to_list())}.")
    return frame


def _stacked(frame: pl.DataFrame, grid: Grid, layout: Layout, job: Job) -> pl.DataFrame:
    texts, line = list(layout.spread.values()), layout.header.row.line
    if layout.spread_by == "date":
        days = parse_dates(texts, job, layout.header.title, lambda text: line)
        labels = pl.Series([days.get(text) for text in texts], dtype=pl.Date)
    else:
        readable = [text.isascii() or grid.sure_of_encoding for text in texts]
        tickers = [
            clean_ticker(text) if fine and not UNPRINTABLE.search(text) else None
            for text, fine in zip(texts, readable, strict=True)
        ]
        labels = pl.Series(tickers, dtype=pl.String)
    if labels.null_count():
        text = texts[labels.is_null().arg_max() or 0]
        raise job.refusal(
            f"the heading {quoted(text)} is not a {layout.spread_by}. Correct it, or see --encoding.", line
        )
    columns = [frame[str(column)] for column in layout.spread]
    if len({column.dtype for column in columns}) > 1:
        columns = [column.cast(pl.String) for column in columns]
    place = pl.int_range(frame.height * len(columns), dtype=pl.UInt32, eager=True)
    keys = frame.select(*layout.columns, "line")[place % max(frame.height, 1)]
    return keys.with_columns(
        labels.gather(place // max(frame.height, 1)).alias(layout.spread_by), figure=pl.concat(columns)
    )


def _without_placeholders(frame: pl.DataFrame, grid: Grid, layout: Layout, job: Job) -> pl.DataFrame:
    """Any other zero or negative price stays, for validation to refuse."""
    price = pl.col("figure")
    if plain(layout.figure_heading) in CRSP_PRICES:
        job.notes.append("In CRSP a negative price is a bid-ask average, taken without its sign, and zero is no price.")
        return frame.with_columns(price.abs().replace(0.0, None))
    if "volume" not in layout.columns:
        return frame
    column = layout.columns["volume"]
    volumes = grid.body(layout.first_line, [column], layout.width)
    idle = volumes.filter(pl.col(str(column)).cast(pl.String).str.contains(r"^\s*0([.,]0*)?\s*$"))["line"]
    halted = (price == 0) & pl.col("line").is_in(idle.implode())
    if frame.select(halted.any()).item():
        job.notes.append("A close of zero on a day with no volume is taken as no quote.")
    return frame.with_columns(figure=pl.when(~halted).then(price))
