"""Leaving rows out, and saying so."""

import polars as pl

from indexfund.reading.reading import lines_named, listed


def matches(frame: pl.DataFrame, role: str, pattern: str) -> pl.Expr:
    if role not in frame.columns:
        return pl.lit(False)
    texts = frame[role].unique().cast(pl.String)  # each is matched once, however long the table
    found = texts.filter(texts.str.strip_chars().str.contains(pattern))
    return pl.col(role).cast(pl.String).is_in(found.implode()).fill_null(False)


def without(frame: pl.DataFrame, unwanted: pl.Expr, why: str, record: list[str]) -> pl.DataFrame:
    rows = frame.filter(unwanted)
    if rows.is_empty():
        return frame
    tickers = rows["ticker"].drop_nulls().unique(maintain_order=True).to_list() if "ticker" in rows.columns else []
    lines = rows["line"].unique(maintain_order=True).to_list()
    record.append(f"Left out {why}: {lines_named(lines)}{f' ({listed(tickers)})' if tickers else ''}.")
    return frame.filter(~unwanted)
