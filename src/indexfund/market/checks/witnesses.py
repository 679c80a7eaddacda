"""What else is known of a large move: the caps, the index's own move, the volume, and the stock's habits."""

from dataclasses import dataclass
from functools import cached_property
from math import exp, expm1, log, nan

import numpy as np

from indexfund.market.checks.basket import basket_of
from indexfund.market.checks.moves import HISTORY, Moves, quote_before
from indexfund.market.view import caps_on, members_on

CAP_ROWS = 70  # the furthest that a cap may lie from the move: a quarter, and a little
CAP_SLACK = 0.25  # of the move, by which the count of shares may differ from what either story implies
INDEX_DEVIATIONS = 8  # of the index's usual gap from its basket, that the stock alone must be able to open
INDEX_SLACK = 0.3
SURGE = 4  # times the usual value traded
FEWEST_VOLUMES = 10
AFTERSHOCK = 3  # volatilities, on two of the next three rows
HABIT = 3  # moves of half the size, among the rows before
PRICE_STEPS, FEW_STEPS = (1, 0.01, 0.001, 0.0001), 3


@dataclass(frozen=True)
class Jump:
    """Each witness says True if it bears the move out, False if it contradicts it, and None if it cannot tell."""

    moves: Moves
    row: int
    column: int
    before: int  # the row of the previous quote
    size: float  # logarithmic, net of the index
    volatility: float  # the stock's own, in ordinary times

    @cached_property
    def volatility_today(self) -> float:
        """Raised by how wild the whole market was that day, or the stock in the days before."""
        week = self.moves.own_returns(np.arange(max(self.row - 5, 0), self.row), self.column)
        lately = float(np.median(np.abs(np.nan_to_num(week)))) if len(week) else 0.0
        return max(self.volatility * self.moves.wildness(self.row), lately)

    @cached_property
    def has_aftershocks(self) -> bool:
        """News takes days to digest. After a split the stock is as calm as before."""
        after = self.moves.own_returns(np.arange(self.row + 1, min(self.row + 3, self.moves.last) + 1), self.column)
        return bool(np.count_nonzero(np.abs(after) > AFTERSHOCK * self.volatility) >= 2)

    @property
    def caps(self) -> bool | None:
        """A cap falls with a real fall, and with a spin-off. Through a split or a wrong close it stands."""
        return _nearer(-self.issued / self.size, true=0, false=1, slack=CAP_SLACK)

    @cached_property
    def issued(self) -> float:
        """The logarithm of the unrecorded change in the count of shares that the caps on either side imply."""
        moves, market = self.moves, self.moves.market
        if "caps" not in market.tables:
            return nan
        security, day = market.securities[self.column], moves.offset + self.row
        start, end = market.dates[max(day - CAP_ROWS, 0)], moves.date(min(self.row + CAP_ROWS, moves.last))
        dates = market.tables["caps"]["date"]  # sorted, and perhaps millions
        near = market.tables["caps"][dates.search_sorted(start, side="left") : dates.search_sorted(end, side="right")]
        rows = near.filter(ticker=security)
        stated = [(market.day_on_or_before(when), cap) for when, cap in rows.select("date", "market_cap").iter_rows()]
        earlier, later = [one for one in stated if one[0] < day][-1:], [one for one in stated if one[0] >= day][:1]
        if not (earlier and later):
            return nan
        old, new = (cap / market.last_close(on, security) / market.rate(on, security) for on, cap in earlier + later)
        return float(np.log(new / old / market.split_ratio(security, earlier[0][0], later[0][0])))

    @cached_property
    def index(self) -> bool | None:
        """The index is computed from its publisher's prices, so a heavy stock's real move shows in it."""
        moves, market, day = self.moves, self.moves.market, self.moves.offset + self.row
        if "caps" not in market.tables or self.before != self.row - 1:
            return None
        basket = basket_of(moves)
        own = expm1(self.size)
        least = INDEX_DEVIATIONS * basket.usual_gap[self.row] * moves.wildness(self.row)
        if basket.rows_known[self.row] < HISTORY / 2 or 2 * basket.weights_on(self.row)[self.column] * abs(own) < least:
            return None
        returns = np.expm1(moves.converted(slice(self.row, self.row + 1))[0].astype(float))
        weights = np.nan_to_num(caps_on(market, day - 1)[0]) * members_on(market, day) * np.isfinite(returns)
        weight, weights[self.column] = weights[self.column] / (weights.sum() or 1), 0
        if not weights.any() or weight * abs(own) < least:
            return None
        others = np.nan_to_num(returns) @ weights / weights.sum()
        shown = (expm1(moves.index_returns[self.row]) - others) / (weight * (returns[self.column] - others))
        return _nearer(shown, true=1, false=0, slack=INDEX_SLACK)

    @cached_property
    def volume(self) -> bool | None:
        """News is traded on. A split multiplies the shares traded, but not their value."""
        volumes, day = self.moves.market.volumes, self.moves.offset + self.row
        if volumes is None:
            return None
        past = volumes[max(day - HISTORY, 0) : day, self.column]
        if len(past := past[past > 0]) < FEWEST_VOLUMES:
            return None
        return bool(volumes[day, self.column] * exp(min(self.size, 0)) > SURGE * np.median(past)) or None

    @cached_property
    def is_ordinary(self) -> bool:
        """A size of move that the stock often makes, a rise from the offer price, or a penny stock's few steps."""
        moves, closes = self.moves, self.moves.market.closes
        past = moves.returns[max(self.row - HISTORY, 0) : self.row, self.column]
        if np.count_nonzero(np.abs(past) > max(abs(self.size) / 2, log(1.15))) >= HABIT:
            return True
        listed = moves.offset + self.before
        if self.size > 0 and listed > 0 and quote_before(moves.market, listed, self.column) < 0:
            return True
        old, new = moves.close(self.before, self.column), moves.close(self.row, self.column)
        today = closes[moves.offset + self.row, moves.quoted[self.row]]
        step = next((step for step in PRICE_STEPS if _on_grid(today, step)), 0)
        step = step or next((step for step in PRICE_STEPS[1:] if _on_grid(np.array([old, new]), step)), 0)
        return abs(new - old) < (FEW_STEPS + 0.5) * step and min(old, new) < (FEW_STEPS + 4) * step


def _nearer(figure: float, *, true: float, false: float, slack: float) -> bool | None:
    return True if abs(figure - true) < slack else False if abs(figure - false) < slack else None


def _on_grid(closes: np.ndarray, step: float) -> bool:
    return np.allclose(closes / step, np.round(closes / step), rtol=1e-7, atol=0)
