"""An OR-Library file as prices and an index. It has no names or dates, so both are synthetic."""

import re
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from indexfund.reading.formats.containers import Part
from indexfund.reading.reading import Reading
from indexfund.schemas.errors import InputError

FIRST_FRIDAY = date(1992, 3, 6)  # the library's series run weekly from March 1992
START = re.compile(rb"(\xef\xbb\xbf)?\s*\d{1,4}\s+\d{1,4}\s+[\d\s.eE+-]+")


def is_orlib(part: Part) -> bool:
    start = part.content[:300]
    return START.fullmatch(start) is not None and not re.search(rb"\d-\d", start)


def orlib_reading(path: Path, part: Part, kind: str | None) -> Reading:
    from indexfund.reading.formats.orlib_text import read_orlib

    if kind not in (None, "prices", "index"):
        raise InputError(f"{part.source} is an OR-Library file, which holds prices and an index but no {kind}.")
    if part.source != str(path) or path.stat().st_size != len(part.content):
        raise InputError(f"{part.source} is an OR-Library file, a market of its own. Unpack it and name it alone.")
    levels, prices = read_orlib(path)
    weeks, stocks = prices.shape
    dates = pl.DataFrame({"date": [FIRST_FRIDAY + timedelta(weeks=week) for week in range(weeks)]})
    tickers = pl.DataFrame({"ticker": [f"S{number:0{len(str(stocks))}}" for number in range(1, stocks + 1)]})
    place = {"source": pl.lit(part.source, pl.Enum([part.source])), "line": pl.lit(1, pl.UInt32)}
    frames = {
        "prices": dates.join(tickers, how="cross", maintain_order="left_right").with_columns(
            close=pl.Series(prices.ravel()), **place
        ),
        "index": dates.with_columns(level=pl.Series(levels), **place),
    }
    note = (
        f"An OR-Library file has no dates or names. The dates are synthetic Fridays from {FIRST_FRIDAY}, and the "
        f"tickers, {tickers['ticker'][0]} to {tickers['ticker'][-1]}, number the stocks in the file's order."
    )
    frame = frames.pop(kind or "prices")
    return Reading(kind or "prices", frame, (note,), extras=frames)
