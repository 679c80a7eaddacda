"""The table's figure as a number: wide columns stacked, gaps dropped, and vendors' signs and zeros understood."""

import re

import polars as pl

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout.kinds import TABLES
from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.vocabulary import plain
from indexfund.reading.reading import Job, lines_named, listed, quoted
from indexfund.reading.values.date_column import parse_dates
from indexfund.reading.values.numbers import NumberParser
from indexfund.reading.values.tickers import UNPRINTABLE, clean_ticker
from indexfund.schemas.errors import InputError

CRSP_PRICES = {"prc", "dlyprc", "mthprc", "altprc"}
VOLUME_UNITS = {10**6: r"(?i)million|\(mn?\)|百萬", 10**4: "[万萬]股", 1000: r"(?i)[千仟張]|000|thousand", 100: "手"}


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
    if layout.kind == "prices":
        frame = _with_open_and_volume(frame, layout, numbers, job)
    if layout.kind == "prices" and (frame["figure"] <= 0).any():
        frame = _without_placeholders(frame, layout, job)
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
    place = pl.int_range(frame.height * len(texts), dtype=pl.UInt32, eager=True)
    keys = frame.select(*layout.columns, "line")[place % max(frame.height, 1)]
    fields = {"figure": list(layout.spread)} | {
        role: [columns[text] for text in texts] for role, columns in layout.beside.items() if columns.keys() >= {*texts}
    }
    stacks = {role: _end_to_end([frame[str(column)] for column in columns]) for role, columns in fields.items()}
    return keys.with_columns(labels.gather(place // max(frame.height, 1)).alias(layout.spread_by), **stacks)


def _end_to_end(columns: list[pl.Series]) -> pl.Series:
    alike = len({column.dtype for column in columns}) == 1
    return pl.concat(columns if alike else [column.cast(pl.String) for column in columns])


def _with_open_and_volume(frame: pl.DataFrame, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    """The closes are good without them, so a column that cannot be trusted is left out, and refuses nothing."""
    if "open" in frame.columns and layout.figure_role == "adjusted":
        job.notes.append("The opens are left out, as they may not be adjusted as the closes are.")
        frame = frame.drop("open")
    for role in (role for role in ("open", "volume") if role in frame.columns):
        heading = layout.heading(role)
        try:
            values = numbers.parse(frame[role], frame["line"], role, heading)
        except InputError as error:
            job.warnings.append(f"The {role} is left out. {error}")
            frame = frame.drop(role)
            continue
        sound = values.is_finite() & (values > 0 if role == "open" else values >= 0)
        values = values if sound.all() else values.set(~sound.fill_null(True), None)
        if role == "volume" and (unit := _unit_of_volume(layout)) > 1:
            job.notes.append(f"Volume is in units of {unit:,} shares, and is multiplied out.")
            values = values * unit
        frame = frame.with_columns(values.alias(role))
    return frame


def _unit_of_volume(layout: Layout) -> int:
    heading = layout.heading("volume")
    if heading == "vol" and "ts_code" in layout.header.row.cells:
        return 100  # Tushare counts lots
    return next((unit for unit, words in VOLUME_UNITS.items() if re.search(words, heading)), 1)


def _without_placeholders(frame: pl.DataFrame, layout: Layout, job: Job) -> pl.DataFrame:
    """Any other zero or negative price stays, for validation to refuse."""
    price = pl.col("figure")
    if plain(layout.figure_heading) in CRSP_PRICES:
        job.notes.append("In CRSP a negative price is a bid-ask average, taken without its sign, and zero is no price.")
        return frame.with_columns(price.abs().replace(0.0, None))
    if "volume" not in frame.columns:
        return frame
    halted = ((price == 0) & (pl.col("volume") == 0)).fill_null(False)
    if frame.select(halted.any()).item():
        job.notes.append("A close of zero on a day with no volume is taken as no quote.")
    return frame.with_columns(figure=pl.when(~halted).then(price))
