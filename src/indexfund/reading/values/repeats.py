"""Rows that would look like repeats once tidy, though the file tells them apart."""

import polars as pl

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.wide import UNNAMED
from indexfund.reading.reading import Job, lines_named, listed, quoted


def refuse_false_repeats(frame: pl.DataFrame, grid: Grid, layout: Layout, job: Job) -> None:
    """Validation drops exact repeats. Two equal dividends may be one listed twice, or two."""
    headings = {str(place): cell for place, cell in enumerate(layout.header.row.cells) if not UNNAMED.fullmatch(cell)}
    if len(headings) < frame.width and set(map(int, headings)) <= set(layout.used) and layout.kind != "actions":
        return
    tidy = frame.columns[:-1]
    alike = frame.filter(pl.struct(tidy).is_duplicated())
    if alike.is_empty():
        return
    cells = grid.body(layout.first_line, list(map(int, headings)), layout.width)
    alike = alike.join(cells, on="line", maintain_order="left")
    for column, heading in headings.items():
        if int(column) in (layout.columns.get(role) for role in ("date", "ticker", "figure", "value")):
            continue
        differing = alike.filter(pl.col(column).cast(pl.String).str.strip_chars().n_unique().over(tidy) > 1)
        if differing.height:
            lines = differing.join(differing.head(1), on=tidy, how="semi", nulls_equal=True)["line"].to_list()
            raise job.refusal(
                f"{lines_named(lines)} give the same row of {layout.kind}, but differ under {quoted(heading)}. "
                "If both count, add them up in one row. If not, leave one out with --skip-lines."
            )


def refuse_shared_tickers(frame: pl.DataFrame, job: Job) -> None:
    """Exchanges give out tickers each on its own."""
    key = [role for role in ("date", "ticker") if role in frame.columns]
    names = frame.select("ticker", "name").drop_nulls().unique()
    frame = frame.filter(pl.col("ticker").is_in(names.filter(names["ticker"].is_duplicated())["ticker"].implode()))
    shared = frame.filter(pl.col("name").drop_nulls().n_unique().over(key) > 1)
    if shared.height:
        rows = shared.join(shared.head(1), on=key, how="semi")
        raise job.refusal(
            f"{listed(rows['name'].to_list())} share the ticker {quoted(rows['ticker'][0])}, on "
            f"{lines_named(rows['line'].to_list())}. Give each the ticker that its prices have, "
            "or name a column of ISINs with --column ticker=HEADING."
        )
