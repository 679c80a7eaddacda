"""Turns adjusted closes back into closes as quoted, so that each recorded action counts exactly once.

Dropping the action instead would leave a live fund with its old number of shares at the new price.

A stored row keeps the close that its file gave (`given`, where that differs) and the last date up to which the file
was adjusted (`split_until`, `dividend_until`). `close` is derived from those and the stored actions at every ingest,
so it does not matter whether the prices or the actions came first.
"""

from math import log

import numpy as np
import polars as pl

from indexfund.arrays import Floats, Ints, Mask
from indexfund.market.store import Parts, concatenated, in_parts
from indexfund.reading import Reading

STAMPS = {"split": "split_until", "dividend": "dividend_until"}
VISIBLE_SPLIT = log(1.2)  # from this size on, the closes themselves show whether they include a split
NEVER = np.iinfo(np.int32).min


def marked(reading: Reading) -> pl.DataFrame:
    """A first stamp, each row's own date, on the closes that are adjusted."""

    def adjusted(action: str) -> pl.Expr:
        sources = [source for source, included in reading.adjusted_by_source.items() if action in included]
        return pl.col("source").cast(pl.String).is_in(sources) if reading.adjusted_by_source else pl.lit(True)

    actions = [action for action in STAMPS if action in reading.adjusted_for]
    return reading.frame.with_columns(
        pl.when(adjusted(action)).then("date").alias(STAMPS[action]) for action in actions
    )


def stamped(prices: pl.DataFrame) -> pl.DataFrame:
    """A file includes at least the actions up to its last close of each stock.

    A split shows in the closes if it is in an earlier file too. A dividend does not, so histories that are ingested
    together are taken to have been downloaded together.
    """
    split, dividend = (pl.col(stamp) for stamp in STAMPS.values())
    is_history = pl.len().over("source", "ticker") > 1
    until = {
        STAMPS["split"]: pl.when(split.is_not_null()).then(split.max().over("source", "ticker")),
        STAMPS["dividend"]: pl.when(dividend.is_not_null() & is_history)
        .then(dividend.max().over("ticker"))
        .otherwise(dividend),
    }
    return prices.with_columns(rule.alias(stamp) for stamp, rule in until.items() if stamp in prices)


def is_stamped(prices: Parts, action: str) -> bool:
    return any(STAMPS[action] in frame for frame in prices.values())


def as_given(prices: Parts) -> Parts:
    return {
        year: frame.with_columns(close=pl.coalesce("given", "close")).drop("given") if "given" in frame else frame
        for year, frame in prices.items()
    }


def news_only(rows: pl.DataFrame, stored: Parts) -> pl.DataFrame:
    """Drop adjusted closes that are stored already, or every fresh download of a history would rewrite all of it."""
    stamps = [stamp for stamp in STAMPS.values() if stamp in rows]
    alike = [frame for frame in stored.values() if all(stamp in frame for stamp in stamps)]
    if not (stamps and alike):
        return rows
    others = [stamp for stamp in STAMPS.values() if stamp not in stamps]
    known = [
        frame.filter(*(pl.col(stamp).is_null() == (stamp in others) for stamp in STAMPS.values() if stamp in frame))
        for frame in alike
    ]
    columns = ["date", "ticker", "close"]
    return rows.join(pl.concat(frame.select(columns) for frame in known), on=columns, how="anti", maintain_order="left")


def restored(prices: Parts, actions: Parts) -> tuple[Parts, dict[str, int]]:
    """The prices as quoted, and how many actions of each kind were taken out of them."""
    undone = {action: 0 for action in STAMPS if is_stamped(prices, action)}
    if not (undone and actions):
        return prices, {}
    table, due = concatenated(prices), concatenated(actions).filter(pl.col("action").is_in(list(undone)))
    by_ticker = due.reverse().with_columns(pl.col("date").to_physical()).partition_by("ticker", as_dict=True)
    days, closes = table["date"].to_physical().to_numpy(), table["close"].to_numpy().copy()
    until = {action: table[STAMPS[action]].to_physical().fill_null(NEVER).to_numpy() for action in undone}
    for ticker, positions in table.select("ticker").with_row_index().group_by("ticker").agg("index").iter_rows():
        if (own := by_ticker.get((ticker,))) is None:
            continue
        rows = np.array(positions)
        history = closes[rows]
        for action in undone:  # splits first: a dividend is stated in the money of its day's shares
            undo = _undo_split if action == "split" else _undo_dividend
            dates, stamps = days[rows], until[action][rows]
            for day, value in own.filter(action=action).select("date", "value").iter_rows():
                undone[action] += undo(history, dates, stamps, day, value)
        closes[rows] = history
    table = table.with_columns(quoted=closes).with_columns(
        close="quoted", given=pl.when(pl.col("quoted") != pl.col("close")).then("close")
    )
    return in_parts("prices", table.drop("quoted")), {action: count for action, count in undone.items() if count}


def _undo_split(closes: Floats, days: Ints, until: Ints, day: int, ratio: float) -> bool:
    included: Mask = (days < day) & (until >= day)
    seam = int(np.searchsorted(days, day))
    if abs(log(ratio)) >= VISIBLE_SPLIT and 0 < seam < len(days):

        def shows_split(row: int) -> bool:
            move = log(closes[row] / closes[row - 1])
            return abs(move + log(ratio)) < abs(move)

        if shows_split(seam):  # whatever the file's layout suggested
            included &= until != until[seam - 1]
        while seam and until[seam - 1] != NEVER and not shows_split(seam):
            # A file that ends before a split includes it too, if it was downloaded afterwards.
            same_file = until[:seam] == until[seam - 1]
            if not included[seam - 1] and same_file.sum() == 1:
                break  # one day's file is taken to be from that day
            included[:seam] |= same_file
            seam = 0 if same_file.all() else int(np.flatnonzero(~same_file)[-1]) + 1
    closes[included] *= ratio
    return bool(included.any())


def _undo_dividend(closes: Floats, days: Ints, until: Ints, day: int, cash: float) -> bool:
    """Vendors scale every earlier close by one minus the dividend over the close before it."""
    included: Mask = (days < day) & (until >= day)
    if not included.any():
        return False
    before = int(np.searchsorted(days, day)) - 1
    quoted = closes[before] + cash * included[before]
    if quoted <= cash:
        return False
    closes[included] *= quoted / (quoted - cash)
    return True
