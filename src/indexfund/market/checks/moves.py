"""Each stock's move from one quote to the next, after the recorded actions: what every check starts from."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from math import log

import numpy as np
from numpy.typing import NDArray

from indexfund.arrays import Floats, Ints, Mask
from indexfund.market.checks.finding import Finding
from indexfund.market.faults import printable
from indexfund.market.history import adjustments
from indexfund.market.panel import Action, Market, periods_per_year

HISTORY = 60  # rows that show what is usual
LEAD_IN = 2 * HISTORY  # rows before the first one checked: a fault may begin there, and needs a history of its own
USUAL_DAILY_MOVE = 0.02  # stands in for a history that is short
USUAL_MOVE_ROWS = 5
CROWD = 10  # stocks, from which their spread says something of the market
LIVELY = 1.3  # times the usual spread, which many an ordinary day reaches
WILDEST = 5  # a day on which most closes are wrong must not excuse them


@dataclass(frozen=True, eq=False)
class Moves:
    """Rows count from `offset`, and end with the last day that may be seen."""

    market: Market
    offset: int
    first: int  # the first row to report on
    returns: NDArray[np.float32]  # logarithmic; NaN without a quote today or before
    actions: dict[tuple[int, int], list[Action]]  # by the row and column of the first quote that reflects them
    _spreads: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, market: Market, first: int, last: int) -> "Moves":
        offset = max(first - LEAD_IN, 0)
        moves = cls(market, offset, first - offset, _returns(market.closes[: last + 1], offset), {})
        moves._apply_actions()
        return moves

    @property
    def last(self) -> int:
        return len(self.returns) - 1

    @cached_property
    def quoted(self) -> Mask:
        return np.isfinite(self.market.closes[self.offset : self.offset + len(self.returns)])

    @cached_property
    def unchanged(self) -> Mask:
        mask: Mask = self.returns == 0
        return mask

    @cached_property
    def index_returns(self) -> Floats:
        levels = np.log(self.market.index[: self.offset + len(self.returns)])
        return np.diff(levels, prepend=levels[0])[self.offset :]

    @cached_property
    def period_scale(self) -> float:
        """How much larger than a day's move is the move of one row."""
        dates = self.market.dates[: self.offset + len(self.returns)]
        return float(np.sqrt(252 / periods_per_year(dates[0], dates[-1], len(dates))))

    def date(self, row: int) -> date:
        return self.market.dates[self.offset + row]

    def finding(self, kind: str, row: int, column: int, text: str, *, suspect: bool = True) -> Finding:
        """`text` follows the stock's ticker of that day."""
        security = self.market.securities[column]
        ticker = self.market.ticker(security, self.offset + row)
        return Finding(kind, self.date(row), ticker, f"{printable(ticker)} {text}", suspect, (security,))

    def close(self, row: int, column: int) -> float:
        return float(self.market.closes[self.offset + row, column])

    def previous_quote(self, row: int, column: int) -> int:
        """Its row, which is negative if before `offset`."""
        return quote_before(self.market, self.offset + row, column) - self.offset

    def converted(self, rows: slice) -> NDArray[np.float32]:
        """The returns in the index's currency."""
        currencies = self.market.currencies
        if not currencies.foreign.any():
            return self.returns[rows]
        days = self.offset + np.arange(len(self.returns))[rows]
        moved = np.nan_to_num(np.log(currencies.rates[days] / currencies.rates[np.maximum(days - 1, 0)]))
        return self.returns[rows] + moved[:, currencies.columns].astype(np.float32)

    def own_returns(self, rows: Ints, columns: Ints | int) -> Floats:
        """Net of the index's."""
        own: Floats = self.returns[rows, columns] - self.index_returns[rows]
        return own

    def volatility(self, rows: Ints, columns: Ints) -> Floats:
        """Of each stock's own move over the rows before."""
        past = rows[:, None] - np.arange(1, HISTORY + 1)
        own = np.where(past >= 0, self.own_returns(np.maximum(past, 0), columns[:, None]), np.nan)
        usual = USUAL_DAILY_MOVE * self.period_scale
        squares = np.minimum(own**2, (6 * usual) ** 2)  # an earlier fault must not hide the next
        count = np.isfinite(own).sum(axis=1) + USUAL_MOVE_ROWS
        volatility: Floats = np.sqrt((np.nansum(squares, axis=1) + USUAL_MOVE_ROWS * usual**2) / count)
        return volatility

    def wildness(self, row: int) -> float:
        """How much further apart the stocks moved on that row than on those before; at least 1."""
        *past, today = (self._spread(earlier) for earlier in range(max(row - HISTORY, 0), row + 1))
        usual = np.median([spread for spread in past if spread] or [np.inf])
        return float(np.clip(today / usual / LIVELY, 1, WILDEST))

    def _spread(self, row: int) -> float:
        if row not in self._spreads:
            returns = self.returns[row, np.isfinite(self.returns[row])]
            is_crowd = len(returns) >= CROWD
            self._spreads[row] = float(np.median(np.abs(returns - np.median(returns)))) if is_crowd else 0.0
        return self._spreads[row]

    def _apply_actions(self) -> None:
        """By the same factors as the fit's history."""
        due = adjustments(self.market)
        due = due[(due["resumes"] >= self.offset) & (due["resumes"] <= self.offset + self.last)]
        for day, column, resumes, factor in due[["day", "column", "resumes", "total_return"]].tolist():
            cell = resumes - self.offset, column
            self.actions.setdefault(cell, []).extend(
                self.market.actions_of(self.market.securities[column], day - 1, day)
            )
            self.returns[cell] += log(factor)


def quote_before(market: Market, day: int, column: int) -> int:
    """The day of a stock's last quote before `day`; -1 if it has none."""
    if day and np.isfinite(market.closes[day - 1, column]):
        return day - 1
    earlier = np.flatnonzero(np.isfinite(market.closes[:day, column]))
    return int(earlier[-1]) if earlier.size else -1


def runs(flags: Mask) -> list[tuple[int, int]]:
    """The first and last position of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [(int(start), int(stop) - 1) for start, stop in edges.reshape(-1, 2)]


def _returns(closes: Floats, offset: int) -> NDArray[np.float32]:
    held = np.full(closes.shape[1], np.nan)
    wanted = np.flatnonzero(np.isfinite(closes[offset:]).any(axis=0)) if offset else np.arange(0)
    for earlier in closes[:offset][::-1]:
        held[wanted] = earlier[wanted]
        if not (wanted := wanted[np.isnan(held[wanted])]).size:
            break
    ratios = np.empty(closes[offset:].shape, dtype=np.float32)
    with np.errstate(over="ignore", under="ignore"):
        for ratio, today in zip(ratios, closes[offset:], strict=True):
            np.divide(today, held, out=ratio, casting="same_kind")
            np.copyto(held, today, where=np.isfinite(today))
    return np.log(ratios.clip(1e-30, 1e30, out=ratios), out=ratios)
