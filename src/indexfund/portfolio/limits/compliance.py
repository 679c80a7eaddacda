"""The limits on whole shares: how far a portfolio, or each of many small changes to it, stands outside them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.limits import Mandate
from indexfund.portfolio.limits.lots import Lots
from indexfund.portfolio.stages import Problem


class Price(NamedTuple):
    """What breaking a limit counts for: so many times the fund's value at all, and so much for each unit beyond."""

    at_all: float
    per_unit: float


# The cheapest yields first. Holding every band is worth any turnover; merely coming closer is not.
TURNOVER, BANDS, BUFFER = Price(0, 1), Price(2, 30), Price(100, 1e3)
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
    weight: float  # beyond the stocks' bounds and the strict rows
    buffer: float
    turnover: float
    bands: Floats  # the rows that may yield


@dataclass(frozen=True)
class Standing:
    """A portfolio after its trades and their costs, in money."""

    shares: Floats
    cash: float
    value: float
    traded: float
    groups: Floats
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

    def __init__(self, problem: Problem, mandate: Mandate) -> None:
        self.problem, self.mandate, self.bands, self.lots = problem, mandate, mandate.bands, Lots.of(problem)
        self.value, self.limits = problem.value, problem.fund.limits
        self.hair = 1e-12 * self.value  # float error in a weight
        allowed = max_traded(problem)
        self.max_traded = np.inf if allowed is None else allowed * self.value
        # Nothing can be done about a frozen stock, so its weight is only reported.
        caps = np.min([np.full(len(problem.tickers), np.inf), *mandate.max_weights.values()], axis=0)
        self.max_weights = np.where(problem.frozen, np.inf, caps)
        most = np.min([np.minimum(caps, 1) * self.value / problem.closes, *mandate.max_shares.values()], axis=0)
        self.most = np.where(problem.frozen, self.lots.held, self.lots.down(most) * problem.eligible)  # shares

    def standing(self, shares: Floats) -> Standing:
        values, at = shares * self.lots.price, np.flatnonzero(shares != self.lots.held)
        traded = self.lots.traded(shares[at], at)
        costs = self.lots.cost(traded, at)
        cash = math.fsum([self.problem.cash, *(-traded).tolist(), *(-costs).tolist()])
        value, groups = self.value - float(costs.sum()), self.bands.rows @ values
        total, scale = float(np.abs(traded + self.lots.slippage * np.abs(traded)).sum()), max(value, self.hair)
        outside, strict = self._outside_bands(groups, scale), self.bands.strict
        gaps = Gaps(
            overdraft=-cash if -cash > self.lots.float_error else 0.0,
            weight=float(self._beyond(values - self.max_weights * scale).sum() + outside @ strict),
            buffer=float(self._beyond(self.limits.cash_buffer * value - cash)),
            turnover=float(self._beyond(total - self.max_traded)),
            bands=outside * ~strict,
        )
        totals = np.array([*gaps[:-1], gaps.bands.sum()])
        excess = float(self._charge(totals, *np.transpose([OVERDRAFT, WEIGHT, BUFFER, TURNOVER, BANDS])).sum())
        return Standing(shares, cash, value, total, groups, gaps, excess)

    def spare_cash(self, now: Standing) -> float:
        return now.cash - self.limits.cash_buffer * now.value + self.lots.float_error / 2

    def excess_after(self, now: Standing, moves: Moves) -> Floats:
        """Each move's `excess`, but for the small effect of its costs on the weights."""
        at, lots = moves.stocks, self.lots
        before, moved = lots.traded(now.shares[at], at), moves.change * lots.price[at]
        after = before + moved
        costs = (lots.cost(after, at) - lots.cost(before, at)).sum(axis=0)
        cash = now.cash - moved.sum(axis=0) - costs
        excess = self._charge(-cash * (-cash > lots.float_error), *OVERDRAFT)
        excess += self._charge(self._beyond(self.limits.cash_buffer * (now.value - costs) - cash), *BUFFER)
        if self.max_traded < np.inf:
            traded = now.traded + (np.abs(after) - np.abs(before) + lots.slippage * moved).sum(axis=0)
            excess += self._charge(self._beyond(traded - self.max_traded), *TURNOVER)
        scale = max(now.value, self.hair)
        weight, rows, strict = np.full(len(cash), now.gaps.weight), self.bands.rows.T, self.bands.strict
        if self.mandate.max_weights:
            over = now.shares[at] * lots.price[at] - self.max_weights[at] * scale
            weight += (self._beyond(over + moved) - self._beyond(over)).sum(axis=0)
        if self.bands:
            outside = self._outside_bands(now.groups + (rows[at] * moved[..., None]).sum(axis=0), scale)
            weight += (outside - self._outside_bands(now.groups, scale)) @ strict
            excess += self._charge(outside @ ~strict, *BANDS)
        return excess + self._charge(self._beyond(weight), *WEIGHT)

    def _charge(self, gaps: Floats, at_all: Floats | float, per_unit: Floats | float) -> Floats:
        return np.where(gaps > 0, at_all * self.value + per_unit * gaps, 0.0)

    def _outside_bands(self, totals: Floats, value: float) -> Floats:
        return self._beyond(np.maximum(self.bands.lower * value - totals, totals - self.bands.upper * value))

    def _beyond(self, amounts: Floats | float) -> Floats:
        return np.where(amounts > self.hair, amounts, 0.0)
