"""The report's models GP and RGP, with prices and the index scaled to about 1.

    min  sum(below + above)
    s.t. prices @ x + below - above = index,   0 <= x <= upper * y,   sum(y) <= max_stocks,   y binary

RGP has no y.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from indexfund.arrays import Floats, Mask
from indexfund.solvers.model import Builder, Program, Solution

_DUST = 1e-10  # a smaller holding is the solver's rounding error


@dataclass(frozen=True)
class GoalModel:
    """GP; RGP without `max_stocks`; the all-integer model where `whole`. `prices` is [periods, stocks]."""

    prices: Floats
    index: Floats
    upper: Floats
    max_stocks: int | None = None
    whole: Mask | bool = False

    def program(self) -> Program:
        """The holdings come first among the variables, and the periods first among the rows."""
        periods, stocks = self.prices.shape
        model, each_period = Builder(), sparse.eye_array(periods)
        x = model.variables(stocks, upper=self.upper, integer=self.whole)
        below, above = model.variables(periods, cost=1), model.variables(periods, cost=1)
        model.rows((self.prices, x), (each_period, below), (-each_period, above), lower=self.index, upper=self.index)
        if self.max_stocks is not None:
            y = model.variables(stocks, upper=1, integer=True)
            model.rows((sparse.eye_array(stocks), x), (sparse.diags_array(-self.upper), y), upper=0)
            model.rows((np.ones(stocks), y), upper=self.max_stocks)
        return model.build()

    def start(self, holdings: Floats) -> Floats:
        """Every variable of GP, given the holdings."""
        shortfall = self.index - self.prices @ holdings
        return np.concatenate([holdings, np.maximum(shortfall, 0), np.maximum(-shortfall, 0), holdings > 0])

    def holdings(self, solution: Solution) -> Floats:
        """x, without the traces that a solver's tolerances let in."""
        stocks = len(self.upper)
        x = np.clip(solution.values[:stocks], 0, self.upper)
        if self.max_stocks is not None:
            x[solution.values[-stocks:] < 0.5] = 0
        return np.where(self.whole, x.round(), x * (x > _DUST))

    def deviation(self, holdings: Floats) -> float:
        """The objective, worked out from the holdings alone."""
        return float(np.abs(self.index - self.prices @ holdings).sum())

    def period_prices(self, solution: Solution) -> Floats:
        """RGP's dual prices v."""
        return solution.row_duals[: len(self.index)]
