"""The index against the basket of its own members."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import log
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from indexfund.arrays import Floats
from indexfund.market.checks.finding import Finding
from indexfund.market.checks.moves import HISTORY, Moves, runs
from indexfund.market.history import REBASED

REWEIGHT_ROWS = 20
FEWEST_ROWS = 20
FEWEST_STOCKS = 5  # or all that there are
LEAST_CORRELATION = 0.5
DAILY_GAP, GAP_DEVIATIONS = 0.02, 10
CREDIBLE_MOVE = 0.25  # a day; a stock that jumps further has findings of its own


@dataclass(frozen=True)
class Basket:
    """The members' own index, a row for each of the moves'."""

    returns: Floats  # NaN where too few members have one
    usual_gap: Floats  # from the index over the rows before, as a standard deviation
    rows_known: Floats
    weights: dict[int, Floats]  # by the row from which they hold

    def weights_on(self, row: int) -> Floats:
        weights = self.weights[max(start for start in self.weights if start <= row)]
        return weights / (weights.sum() or 1)


_baskets: WeakKeyDictionary[Moves, Basket] = WeakKeyDictionary()


def basket_of(moves: Moves) -> Basket:
    if moves not in _baskets:
        weights = dict(_weights(moves))
        returns = _basket_returns(moves, weights)
        gaps = np.abs(_trailing(np.nan_to_num(returns - np.expm1(moves.index_returns))))
        rows_known = _trailing(np.isfinite(returns).astype(float)).sum(axis=1)
        tamed = np.minimum(gaps, np.quantile(gaps, 0.9, axis=1, keepdims=True))
        _baskets[moves] = Basket(returns, 1.4 * tamed.sum(axis=1) / np.maximum(rows_known, 1), rows_known, weights)
    return _baskets[moves]


def index_disagreements(moves: Moves) -> Iterator[Finding]:
    members, index = basket_of(moves), np.expm1(moves.index_returns)
    basket, rows_known = members.returns, members.rows_known
    baskets, indices = (_trailing(np.where(np.isfinite(basket), series, 0)) for series in (basket, index))
    floor = DAILY_GAP * moves.period_scale * np.where(rows_known < HISTORY / 2, 4, 1)
    apart = np.abs(basket - index) > np.maximum(floor + 0.25 * np.abs(basket), GAP_DEVIATIONS * members.usual_gap)
    for start, end in runs(apart):
        if end >= moves.first:
            seen = f"The index moved {index[start]:+,.1%} on {moves.date(start)}, but its members {basket[start]:+.1%}"
            factor = (1 + index[start]) / (1 + basket[start])
            remedy = ". Ingest the right level, or the right closes."
            if start == end and min(abs(log(factor)), abs(moves.index_returns[start])) > REBASED * moves.period_scale:
                remedy = (
                    f": was it rebased, by a factor of about {factor:.3g}? The fit leaves such a step out, but the "
                    "tracking figures do not. Ingest every level on one base."
                )
            yield Finding("index", moves.date(start), None, seen + remedy, suspect_price=False)

    correlation = _correlation(*(np.where(_trailing(apart.astype(float)) > 0, 0, past) for past in (baskets, indices)))
    for start, end in runs((rows_known >= FEWEST_ROWS) & (correlation < LEAST_CORRELATION)):
        if end >= moves.first:
            message = (
                f"The index hardly follows its members from {moves.date(max(start - HISTORY + 1, 0))} to "
                f"{moves.date(end)} (correlation {np.median(correlation[start : end + 1]):.2f}). "
                "Check that it is the right index, and that its dates are not a day out."
            )
            yield Finding("index", moves.date(start), None, message, suspect_price=False)


def _trailing(series: Floats) -> Floats:
    """For each row, the last HISTORY values up to its own."""
    return sliding_window_view(np.pad(series, (HISTORY - 1, 0)), HISTORY)


def _correlation(first: Floats, second: Floats) -> Floats:
    scale = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
    correlation: Floats = (first * second).sum(axis=1) / np.maximum(scale, 1e-300)
    return correlation


def _basket_returns(moves: Moves, reweighted: dict[int, Floats]) -> Floats:
    """NaN on a row where the members that have a return are few, or hold under half of the basket."""
    basket = np.full(len(moves.returns), np.nan)
    for start, weights in reweighted.items():
        rows = slice(max(start, 0), start + REWEIGHT_ROWS)
        returns = moves.converted(rows)
        counted = np.abs(returns) < CREDIBLE_MOVE * moves.period_scale
        present = counted @ weights
        enough = (2 * present > moves.quoted[rows][0] @ weights) & (
            counted @ (weights > 0).astype(float) >= min(FEWEST_STOCKS, np.count_nonzero(weights))
        )
        np.divide(np.expm1(np.where(counted, returns, 0)) @ weights, present, out=basket[rows], where=enough)
    return basket


def _weights(moves: Moves) -> Iterator[tuple[int, Floats]]:
    """Each member's latest cap, or equal weights before any cap, at rows that do not depend on those asked for."""
    market = moves.market
    caps, members = (_with_columns(moves, kind) for kind in ("caps", "members"))
    latest, used = np.zeros(len(market.securities)), 0
    for start in range(-(moves.offset % REWEIGHT_ROWS), moves.last + 1, REWEIGHT_ROWS):
        day = moves.date(start)
        if caps is not None:
            fresh = caps[used : caps["date"].search_sorted(day, side="right")]
            latest[fresh["column"].to_numpy()] = fresh["market_cap"].to_numpy()  # of a stock's rows, the last stays
            used += fresh.height
        weights = latest.copy() if used else np.ones(len(latest))
        if members is not None:
            current = members.filter(pl.col("start") <= day, (pl.col("end") > day).fill_null(True))
            weights *= np.bincount(current["column"].to_numpy(), minlength=len(weights)) > 0
        yield start, weights


def _with_columns(moves: Moves, kind: str) -> pl.DataFrame | None:
    if (table := moves.market.tables.get(kind)) is None:
        return None
    column = pl.col("ticker").cast(pl.Enum(moves.market.securities), strict=False).to_physical()
    return table.with_columns(column=column).drop_nulls("column")
