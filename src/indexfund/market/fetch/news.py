"""Which of a source's rows are news: the latest word on each key, unless the source said the same last time.

The overlap is there to catch the source's corrections. It must not undo the user's.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import polars as pl

from indexfund.market.faults import LOCATION
from indexfund.reading import Reading
from indexfund.schemas.tables import TABLES
from indexfund.sources.download import SERIAL_DIGITS
from indexfund.wording import counted


def latest_rows(reading: Reading, folder: Path) -> Reading:
    """Where two files have one key, the later wins, as it would had each been fetched on its day."""
    rows = reading.frame
    if rows["source"].n_unique() < 2:
        return reading
    key = [name for name in TABLES[reading.kind].key if name in rows]
    serial = pl.col("source").cast(pl.String).str.slice(len(str(folder)) + 1, SERIAL_DIGITS).cast(pl.Int32)
    is_latest = rows.select(serial == serial.max().over(key)).to_series()
    latest = rows.filter(is_latest)
    overruled = _others(rows.filter(~is_latest), latest.drop(LOCATION)).height
    warnings = [f"Later files correct {counted(overruled, 'row')} of earlier ones."] if overruled else []
    return replace(reading, frame=latest, warnings=(*reading.warnings, *warnings))


def unseen(reading: Reading, last_time: Path, *, whole: bool) -> Reading | None:
    """None if there is no news. Some tables mean something only when `whole`: they come entire or not at all."""
    news = reading.frame
    with suppress(OSError, pl.exceptions.PolarsError):  # with nothing to compare, all is news
        seen = pl.read_parquet(last_time.read_bytes())
        news = _others(reading.frame, seen)
        if whole and (news.height or seen.height != reading.frame.height):
            return reading
    return replace(reading, frame=news) if news.height else None


def _others(rows: pl.DataFrame, these: pl.DataFrame) -> pl.DataFrame:
    values = [name for name in rows.columns if name not in LOCATION]
    return rows.join(these, on=values, how="anti", nulls_equal=True, maintain_order="left")
