"""The limits on whole shares: how far a portfolio, or each of many small changes to it, stands outside them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.limits.bands import Bands
from indexfund.portfolio.limits.lots import Lots
from indexfund.portfolio.stages import Problem


class Price(NamedTuple):
    """What breaking a limit counts for: so many times the fund's value at all, and so much for each unit beyond."""

    at_all: float
    per_unit: float


# The cheapest yields first. Holding every band is worth any turnover; merely coming closer is not.
TURNOVER, SECTORS, BUFFER = Price(0, 1), Price(2, 30), Price(100, 1e3)
WEIGHT, OVERDRAFT = Price(2e3, 1e4), Price(2e4, 1e5)


def places_of(problem: Problem) -> int:
    """`max_stocks`, unless more stocks than that are frozen."""
    return max(problem.fund.max_stocks, int(problem.frozen.sum()))


def max_traded(problem: Problem) -> float | None:
    """Purchases plus sales over the fund's value: twice `max_turnover`, and the flow. None for a first purchase."""
    limit = problem.fund.limits.max_turnover
    return None if limit is None or problem.is_new else 2 * limit + abs(problem.flow) / problem.value


class Gaps(NamedTuple):
    """The money beyond each limit."""

    overdraft: float
    weight: float
    buffer: float
    turnover: float
    sectors: Floats


@dataclass(frozen=True)
class Standing:
    """A portfolio after its trades and their costs, in money."""

    shares: Floats
    cash: float
    value: float
    traded: float
    sectors: Floats
    gaps: Gaps
    excess: float  # the gaps at their prices; zero when every limit holds


@dataclass(frozen=True)
class Moves:
    """Changes to a portfolio. Both arrays are (2, moves): two stocks a move, one of which may change by nothing."""

    stocks: Ints
    change: Floats

    def applied(self, shares: Floats, move: int) -> Floats:
        moved = shares.copy()
        np.add.at(moved, self.stocks[:, move], self.change[:, move])
        return moved

    def only(self, moves: Ints) -> "Moves":
        return Moves(self.stocks[:, moves], self.change[:, moves])


class Compliance:
    """Weights and cash are measured on the fund's value after costs, turnover on its value before."""

    def __init__(self, problem: Problem, bands: Bands) -> None:
        self.problem, self.bands, self.lots = problem, bands, Lots.of(problem)
        self.value, self.limits = problem.value, problem.fund.limits
        self.hair = 1e-12 * self.value  # float error in a weight
        allowed = max_traded(problem)
        self.max_traded = np.inf if allowed is None else allowed * self.value
        # Nothing can be done about a frozen stock, so its weight is only reported.
        self.max_weights = np.where(problem.frozen, np.inf, self.limits.max_weight or np.inf)
        most = (self.limits.max_weight or 1.0) * self.value / problem.closes
        most = self.lots.down(np.minimum(most, (problem.fund.max_lots or np.inf) * self.lots.size))
        self.most = np.where(problem.frozen, self.lots.held, most * problem.eligible)  # shares of each stock

    def standing(self, shares: Floats) -> Standing:
        values, traded = shares * self.lots.price, self.lots.traded(shares)
        traded = traded[traded != 0]
        costs = self.lots.costs.of(traded)
        cash = math.fsum([self.problem.cash, *(-traded).tolist(), *(-costs).tolist()])
        value, total, sectors = self.value - float(costs.sum()), float(np.abs(traded).sum()), self.bands.totals(values)
        scale = max(value, self.hair)
        gaps = Gaps(
            overdraft=-cash if -cash > self.lots.float_error else 0.0,
            weight=float(self._beyond(values - self.max_weights * scale).sum()),
            buffer=float(self._beyond(self.limits.cash_buffer * value - cash)),
            turnover=float(self._beyond(total - self.max_traded)),
            sectors=self._outside_band(sectors, slice(None), scale),
        )
        totals = np.array([*gaps[:-1], gaps.sectors.sum()])
        excess = float(self._charge(totals, *np.transpose([OVERDRAFT, WEIGHT, BUFFER, TURNOVER, SECTORS])).sum())
        return Standing(shares, cash, value, total, sectors, gaps, excess)

    def spare_cash(self, now: Standing) -> float:
        return now.cash - self.limits.cash_buffer * now.value + self.lots.float_error / 2

    def excess_after(self, now: Standing, moves: Moves) -> Floats:
        """Each move's `excess`, but for the small effect of its costs on the weights."""
        at, lots = moves.stocks, self.lots
        before, moved = lots.traded(now.shares[at], at), moves.change * lots.price[at]
        after = before + moved
        costs = (lots.costs.of(after) - lots.costs.of(before)).sum(axis=0)
        cash = now.cash - moved.sum(axis=0) - costs
        excess = self._charge(-cash * (-cash > lots.float_error), *OVERDRAFT)
        excess += self._charge(self._beyond(self.limits.cash_buffer * (now.value - costs) - cash), *BUFFER)
        if self.max_traded < np.inf:
            traded = now.traded + (np.abs(after) - np.abs(before)).sum(axis=0)
            excess += self._charge(self._beyond(traded - self.max_traded), *TURNOVER)
        scale = max(now.value, self.hair)
        if self.limits.max_weight:
            over = now.shares[at] * lots.price[at] - self.max_weights[at] * scale
            change = self._beyond(over + moved) - self._beyond(over)
            excess += self._charge(self._beyond(now.gaps.weight + change.sum(axis=0)), *WEIGHT)
        if self.bands.names:
            sectors = self.bands.sector_of[at]
            net = np.where(sectors[0] == sectors[1], moved.sum(axis=0) * np.array([[1], [0]]), moved)
            change = self._outside_band(now.sectors[sectors] + net, sectors, scale) - now.gaps.sectors[sectors]
            excess += self._charge(self._beyond(now.gaps.sectors.sum() + change.sum(axis=0)), *SECTORS)
        return excess

    def _charge(self, gaps: Floats, at_all: Floats | float, per_unit: Floats | float) -> Floats:
        return np.where(gaps > 0, at_all * self.value + per_unit * gaps, 0.0)

    def _outside_band(self, totals: Floats, sectors: Ints | slice, value: float) -> Floats:
        lower, upper = self.bands.lower[sectors] * value, self.bands.upper[sectors] * value
        return self._beyond(np.maximum(lower - totals, totals - upper))

    def _beyond(self, amounts: Floats | float) -> Floats:
        return np.where(amounts > self.hair, amounts, 0.0)
