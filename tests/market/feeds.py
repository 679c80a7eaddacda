"""Tables handed to ingest as files, and faults written into them."""

import uuid

import polars as pl

from indexfund.market.ingest import ingest_files
from indexfund.reading import ReadOptions


def written(folder, tables):
    files = {kind: [folder / f"{kind}-{uuid.uuid4().hex}.parquet"] for kind in tables}
    for kind, frame in tables.items():
        frame.write_parquet(files[kind][0])
    return files


def ingest(home, tables, adjusted_for=None, **choices):
    options = ReadOptions(adjusted_for=adjusted_for)
    return ingest_files(home, written(home.root.parent, tables), options, **choices)


def scaled(prices, ticker, factor, when):
    chosen = (pl.col("ticker") == ticker) & when
    return prices.with_columns(close=pl.when(chosen).then(pl.col("close") * factor).otherwise("close"))


def actions(*rows):
    """Each row is date, ticker, action, value, and perhaps new_ticker."""
    schema = {"date": pl.Date, "ticker": pl.String, "action": pl.String, "value": pl.Float64, "new_ticker": pl.String}
    return pl.DataFrame([(*row, None)[:5] for row in rows], schema, orient="row")
