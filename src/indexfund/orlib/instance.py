"""One instance of model GP, and what is known about its optimum."""

from dataclasses import dataclass

import numpy as np

from indexfund.arrays import Floats

OPTIMAL_GAP = 1e-5  # "optimal" is proven to this share of the error, ten times the solvers' tolerance
EXACT = 1e-10  # a smaller error is an exact fit


@dataclass(frozen=True)
class Instance:
    """The periods to fit. The index and each stock's price are 1 in the last, so a holding is a weight."""

    prices: Floats  # [periods, stocks]
    index: Floats
    max_stocks: int
    lot_weights: Floats | None = None  # one lot of each stock, in the all-integer model

    def error(self, weights: Floats) -> float:
        """The mean absolute deviation."""
        return float(np.abs(self.index - self.prices @ weights).mean())

    def largest_weights(self, error: float) -> Floats:
        """A weight that each stock cannot pass in any portfolio whose error is at most `error`.

        The report's U_i forbids a stock to pass the index in any period, which can cut off the optimum. Here it may, by
        up to the whole error, since the other stocks can only add to the excess.
        """
        order = np.argsort(self.index[:, None] / self.prices, axis=0)
        room = self.index[order].cumsum(axis=0) + len(self.index) * (error + EXACT)
        largest: Floats = (room / np.take_along_axis(self.prices, order, axis=0).cumsum(axis=0)).min(axis=0)
        return largest


@dataclass(frozen=True)
class Answer:
    """The best portfolio known, and a proven floor under every portfolio's error."""

    weights: Floats
    error: float
    bound: float = 0.0
    solver: str | None = None  # the one that gave the bound; None if none did in time

    @property
    def optimal(self) -> bool:
        return self.error - self.bound <= OPTIMAL_GAP * self.error + EXACT

    @property
    def gap(self) -> float:
        return 0.0 if self.optimal else 1 - self.bound / self.error

    def merged(self, other: "Answer") -> "Answer":
        """The better portfolio with the better bound."""
        best = other if other.error < self.error else self
        bound = min(max(self.bound, other.bound), best.error)
        return Answer(best.weights, best.error, bound, other.solver or self.solver)
