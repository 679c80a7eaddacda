"""Trades as they are decided, and as they are filled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from indexfund.arrays import Floats
from indexfund.portfolio.stages import Target
from indexfund.schemas.errors import IndexFundError
from indexfund.schemas.fund import BASIS_POINTS, Costs, Fund

CASH_DECIMALS = 6  # so that 0.30 less three times 0.10 leaves 0


@dataclass(frozen=True)
class Trade:
    ticker: str  # of its day
    shares: int  # negative for a sale
    price: float  # in the security's currency
    cost: float  # in the index's
    rate: float = 1.0

    @classmethod
    def at(
        cls, ticker: str, shares: int, price: float, costs: Costs, rate: float = 1.0, foreign: bool = False
    ) -> "Trade":
        return cls(ticker, shares, price, float(costs.of(shares * price * rate, foreign)), rate)

    @property
    def value(self) -> float:
        return self.shares * self.price * self.rate

    def slipped(self, fund: Fund, foreign: bool) -> "Trade":
        """As it is assumed to fill: at a price that has moved against the fund, and with that price's cost."""
        price = self.price * (1 + math.copysign(fund.execution.slippage_bps / BASIS_POINTS, self.shares))
        return Trade.at(self.ticker, self.shares, price, fund.costs, self.rate, foreign)


@dataclass(frozen=True, kw_only=True)
class Fill(Trade):
    security: str
    decided: date | None = None  # None for a trade with no order
    reported: bool = False
    slippage: float = 0.0  # what it cost beyond the price at which its order was decided


def trades_for(target: Target, quotes: Floats | None = None) -> tuple[Trade, ...]:
    """The trades that reach a target, sales first because they pay for the purchases.

    `quotes` are the closes in each security's own currency, where that is not the index's.
    """
    problem = target.relaxation.selection.candidates.problem
    change, quotes = target.shares - problem.shares, problem.closes if quotes is None else quotes
    trades, fills = [], []
    for i in np.flatnonzero(change):
        trade = Trade(problem.tickers[i], int(change[i]), float(quotes[i]), 0.0, float(problem.closes[i] / quotes[i]))
        fills.append(trade.slipped(problem.fund, problem.foreign is not None and bool(problem.foreign[i])))
        trades.append(replace(trade, cost=fills[-1].cost))
    _require_ledger_rules(target, cash_after(problem.cash, fills))
    return tuple(sorted(trades, key=lambda trade: (trade.shares > 0, trade.ticker)))


def cash_after(cash: float, trades: Sequence[Trade]) -> float:
    amounts = [cash, *(-trade.value for trade in trades), *(-trade.cost for trade in trades)]
    left = settled(math.fsum(amounts))
    float_error = 10**-CASH_DECIMALS + 1e-15 * math.fsum(map(abs, amounts))
    return 0.0 if -float_error <= left < 0 else left


def settled(cash: float) -> float:
    return round(cash, CASH_DECIMALS) + 0.0  # adding zero clears a negative zero


def orders_table(trades: Sequence[Trade]) -> pl.DataFrame:
    """Prices and values are in each security's own currency."""
    rows = [
        (t.ticker, "BUY" if t.shares > 0 else "SELL", abs(t.shares), t.price, settled(abs(t.shares * t.price)))
        for t in trades
    ]
    schema = {"ticker": str, "side": str, "shares": int, "price": float, "value": float}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _require_ledger_rules(target: Target, cash: float) -> None:
    """The last guard before money moves, independent of how the shares were worked out."""
    problem = target.relaxation.selection.candidates.problem
    shares, lots = target.shares, problem.lot_sizes
    change = shares - problem.shares
    broken = {
        "a short sale": (shares < 0).any(),
        "a trade in a halted stock": change[problem.frozen].any(),
        "a purchase that is not allowed": (change[~problem.eligible] > 0).any(),
        "part of a lot": ((change % lots != 0) & (shares % lots != 0)).any(),
        "too many stocks": np.count_nonzero(shares) > max(problem.fund.max_stocks, problem.frozen.sum()),
        f"cash of {cash:,.6f}": cash < 0,
    }
    if faults := [rule for rule, is_broken in broken.items() if is_broken]:
        raise IndexFundError(
            f"The orders would involve {' and '.join(faults)}, so nothing was booked. "
            "This is a fault in indexfund: please report it, with the fund file."
        )
