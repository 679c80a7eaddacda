"""The terms of fixed-coupon bonds. Any other kind is refused by name, wherever in its row the file shows it."""

import re

import polars as pl

from indexfund.reading.formats.grid import Grid, Row
from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.vocabulary import plain
from indexfund.reading.reading import Job
from indexfund.reading.values.numbers import NumberParser, is_blank
from indexfund.reading.values.tickers import as_text

UNMODELLED = {
    "floating": r"float|\bfrns?\b|variable|\bsonia\b|\bsofr\b|libor|euribor|step.?up",
    "index-linked": r"index.?link|inflation|linker|\btips\b|\bi/?l\b|\b[rc]pi\b|index.?(lag|ratio)",
    "callable": r"(?<!non.)(?<!non)(?<!not )callable|^(next|first)?.?call(.?(date|dt|price))?$|put+able|sink",
    "convertible": r"convertible",
    "perpetual": r"perpetual|undated",
}
NO = {"n", "no", "false", "0", "00", "f", "nein", "non"}
FREQUENCIES = {"annual": 1, "annually": 1, "semiannual": 2, "semiannually": 2, "quarterly": 4, "monthly": 12}


def tidy_bonds(frame: pl.DataFrame, grid: Grid, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    lines = set(frame["line"])
    for row in grid.rows(layout.first_line):
        if row.line in lines and (kind := _unmodelled(row, layout)):
            ticker = row.at(layout.columns["ticker"])
            job.unsettled[row.line] = f"{ticker!r} is {kind}, and only bonds with fixed payments are modelled"
    frame = frame.filter(~pl.col("line").is_in(list(job.unsettled)))
    written = as_text(frame["frequency"])
    words = {text: str(FREQUENCIES.get(plain(text), text)) for text in written.drop_nulls().unique()}
    frame = frame.with_columns(written.replace(words))
    return frame.with_columns(
        numbers.parse(frame[role], frame["line"], role, layout.heading(role)).alias(role)
        for role in ("coupon", "frequency", "ex_dividend_days", "settlement_days")
        if role in frame.columns
    )


def _unmodelled(row: Row, layout: Layout) -> str | None:
    """A cell may name the kind, or its heading may, as a flag or a call date."""
    for column, (heading, cell) in enumerate(zip(layout.header.row.cells, row.cells, strict=False)):
        if column not in layout.used and not is_blank(cell) and plain(cell) not in NO:
            for kind, words in UNMODELLED.items():
                if re.search(f"(?i){words}", cell) or re.search(f"(?i){words}", heading):
                    return kind
    return None
