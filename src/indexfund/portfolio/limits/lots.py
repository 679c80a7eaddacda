"""The share counts that one order can bring each position to, and what that order costs."""

from dataclasses import dataclass

import numpy as np

from indexfund.arrays import Floats, Ints, Mask
from indexfund.portfolio.stages import Problem
from indexfund.schemas.fund import BASIS_POINTS, Costs

Stocks = Ints | slice
ALL = slice(None)
FEES_IN_AN_ORDER = 100
FEES_IN_A_SMALL_FUNDS_ORDER = 10
SHARE_ERROR = 1e-6  # 0.30 / 0.10 is just under 3


def minimum_order(problem: Problem) -> float:
    """100 minimum fees. In a small fund, a quarter of the mean position, but never under 10 fees."""
    fee = problem.fund.costs.minimum_fee
    position = problem.value / min(problem.fund.max_stocks, len(problem.tickers))
    return min(max(position / 4, FEES_IN_A_SMALL_FUNDS_ORDER * fee), FEES_IN_AN_ORDER * fee)


@dataclass(frozen=True)
class Lots:
    """A position stays as it is, or goes to whole lots by an order of at least `minimum_order`, or is closed.

    Share counts are whole numbers held as floats. A method's `at` says which stocks its counts belong to.
    """

    price: Floats
    size: Floats
    held: Floats
    first_purchase: Floats  # the smallest position above `held` that an order can reach
    first_sale: Floats  # the largest below it
    costs: Costs
    foreign: Mask
    slippage: float  # a share of the price
    float_error: float  # money that the ledger settles to nothing

    @classmethod
    def of(cls, problem: Problem) -> "Lots":
        size, held = problem.lot_sizes.astype(float), problem.shares.astype(float)
        fewest = np.ceil(minimum_order(problem) / problem.closes - SHARE_ERROR).clip(1)
        above, below = np.ceil((held + fewest) / size) * size, np.floor((held - fewest) / size).clip(0) * size
        foreign = np.zeros(len(size), dtype=bool) if problem.foreign is None else problem.foreign
        slippage, error = problem.fund.execution.slippage_bps / BASIS_POINTS, min(4e-7, 1e-12 * problem.value)
        return cls(problem.closes, size, held, above, below, problem.fund.costs, foreign, slippage, error)

    def down(self, shares: Floats, at: Stocks = ALL) -> Floats:
        """The largest position up to `shares`, or none."""
        shares, size, held = shares + SHARE_ERROR, self.size[at], self.held[at]
        whole = np.floor(np.maximum(shares, 0) / size) * size
        sold = np.minimum(whole, self.first_sale[at])
        return np.where(shares >= self.first_purchase[at], whole, np.where(shares >= held, held, sold))

    def up(self, shares: Floats, at: Stocks = ALL) -> Floats:
        """The smallest position from `shares` on."""
        shares, size, held = shares - SHARE_ERROR, self.size[at], self.held[at]
        whole = np.ceil(np.maximum(shares, 0) / size) * size
        bought = np.maximum(whole, self.first_purchase[at])
        return np.where(shares <= self.first_sale[at], whole, np.where(shares <= held, held, bought))

    def nearest(self, shares: Floats, at: Stocks = ALL) -> Floats:
        below, above = self.down(shares, at), self.up(shares, at)
        return np.where(above - shares < shares - below, above, below)

    def traded(self, shares: Floats, at: Stocks = ALL) -> Floats:
        """The value of the order that reaches `shares`: negative for a sale."""
        return (shares - self.held[at]) * self.price[at]

    def cost(self, traded: Floats, at: Stocks = ALL) -> Floats:
        """What orders of these values take off the fund's value: the slippage, and the costs at the slipped price."""
        slipped = self.slippage * np.abs(traded)
        return slipped + self.costs.of(traded + slipped, self.foreign[at])

    def rates(self, side: int, at: Stocks = ALL) -> tuple[float, Floats]:
        """`cost` for each unit bought (1) or sold (-1): the commission, which has a minimum, and all the rest."""
        costs, slipped = self.costs, (1 + side * self.slippage) / BASIS_POINTS
        charges = costs.fx_bps * self.foreign[at] + costs.sell_tax_bps * (side < 0)
        return costs.commission_bps * slipped, self.slippage + charges * slipped

    def outlay(self, shares: Floats, at: Stocks = ALL) -> Floats:
        """The cash that the order takes, costs included."""
        traded = self.traded(shares, at)
        return traded + self.cost(traded, at)

    def most_for(self, outlay: Floats, at: Stocks = ALL) -> Floats:
        """The largest position that `outlay` pays for; if negative, the largest that raises as much."""
        (on_purchase, buying), (on_sale, selling) = self.rates(1, at), self.rates(-1, at)
        after_fee = outlay - self.costs.minimum_fee
        bought = np.minimum(outlay / (1 + on_purchase + buying), after_fee / (1 + buying)).clip(0)
        sold = np.minimum(outlay / (1 - on_sale - selling), after_fee / (1 - selling))
        return self.down(self.held[at] + np.where(outlay >= 0, bought, sold) / self.price[at], at)
