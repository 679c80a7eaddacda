"""What `goal` and `risk` both aim at: little tracking variance for little trading, within the limits."""

from dataclasses import dataclass, replace

import numpy as np

from indexfund.arrays import Floats, Ints, Mask
from indexfund.portfolio.estimation.covariance import RiskModel, risk_model
from indexfund.portfolio.estimation.history import complete_history, remembered
from indexfund.portfolio.estimation.index_weights import corrected, inferred_share
from indexfund.portfolio.limits.compliance import places_of
from indexfund.portfolio.limits.prices import BINDING, limit_prices
from indexfund.portfolio.stages import Candidates, Objective
from indexfund.schemas.fund import BASIS_POINTS

TRADE_PENALTY = 0.0015  # tau, on each unit of weight traded
COST_PENALTY = 0.5  # on each unit of the fund paid in costs: 30 bp weigh as much as tau
USUAL_DIFFICULTY = 0.006  # at which tau applies as it stands: about that of 50 stocks for the S&P 500
INFERRED_CAUTION = 0.8  # by which tau grows where no weight comes from a cap
COARSE_LOT = 0.25  # of the mean position
BETA_ROW = "beta_one"
BETA_STIFFNESS = 20.0


@dataclass(frozen=True)
class TrackingObjective:
    """min w'Qw - 2c'w + constant + buying * (w - held)+ + selling * (held - w)+ - sum(reward where w > 0).

    Arrays cover `stocks`, the candidates. Sales of held stocks that are not candidates are already counted.
    """

    candidates: Candidates
    risk: RiskModel
    basket: Floats  # the weights followed, over all the problem's stocks
    stocks: Ints
    quadratic: Floats
    linear: Floats
    constant: float
    held: Floats
    buying: float
    selling: float
    reward: Floats  # negative for a new stock, whose lots will not fit exactly
    lower: Floats
    upper: Floats
    least: Floats  # of a stock that is picked: one lot, where lots are coarse
    rows: Floats  # the sum invested, then the region's rows, then beta if it is asked for
    row_lower: Floats
    row_upper: Floats
    row_names: tuple[str, ...]
    max_traded: float | None
    places: int

    @property
    def scale(self) -> float:
        """Turns the objective into a variance a year."""
        return self.risk.unit * self.candidates.problem.periods_per_year

    def value(self, weights: Floats) -> float:
        picked, change = np.flatnonzero(weights), weights - self.held
        w = weights[picked]
        variance = w @ (self.quadratic[np.ix_(picked, picked)] @ w - 2 * self.linear[picked])
        trading = np.maximum(self.buying * change, -self.selling * change).sum()
        return float(variance + self.constant + trading - self.reward[picked].sum())

    def spread(self, values: Floats, others: float = 0.0) -> Floats:
        """From an entry for each candidate to one for each of the problem's stocks."""
        everywhere = np.full(len(self.candidates.kept), others)
        everywhere[self.stocks] = values
        return everywhere

    def around(self, weights: Floats) -> "TrackingObjective":
        """With each bound loosened as far as `weights` needs: beta may be out of reach, and floats are not exact."""
        totals, traded = self.rows @ weights, float(np.abs(weights - self.held).sum())
        lower, upper = np.minimum(self.row_lower, totals), np.maximum(self.row_upper, totals)
        equal = self.row_lower == self.row_upper
        lower[equal] = upper[equal] = totals[equal]
        most = None if self.max_traded is None else max(self.max_traded, traded)
        least = np.where(weights > 0, np.minimum(self.least, weights), self.least)
        return replace(self, least=least, row_lower=lower, row_upper=upper, max_traded=most)

    def for_polish(self, picked: Mask) -> Objective:
        Q, c = self.quadratic[np.ix_(picked, picked)], self.linear[picked]
        if BETA_ROW in self.row_names:
            beta = self.rows[-1, picked]
            Q, c = Q + BETA_STIFFNESS * np.outer(beta, beta), c + BETA_STIFFNESS * self.row_lower[-1] * beta
        return Objective(Q, c, np.full(len(c), (self.buying + self.selling) / 2), self.stocks[picked])

    def limit_prices(self, row_prices: Floats, trading_price: float, bound_prices: Floats) -> dict[str, float]:
        """The binding limits, by name."""
        rows = row_prices[1 : 1 + len(self.candidates.region.rows)]
        prices = limit_prices(self.candidates, rows, trading_price, self.spread(bound_prices))
        if BETA_ROW in self.row_names and abs(row_prices[-1]) > BINDING:
            prices[BETA_ROW] = abs(float(row_prices[-1]))
        return {name: price * self.scale for name, price in prices.items()}

    def beta_notes(self, weights: Floats) -> tuple[str, ...]:
        beta = self.risk.betas[self.stocks] @ weights
        if BETA_ROW not in self.row_names or abs(beta - 1) < 1e-4:
            return ()
        return (f"beta_one cannot be met within the limits and the number of stocks: beta is {beta:.3f}.",)


def tracking_objective(candidates: Candidates) -> TrackingObjective:
    problem, region, risk = candidates.problem, candidates.region, risk_model(candidates)
    fund, costs, stocks = problem.fund, problem.fund.costs, np.flatnonzero(candidates.kept)
    basket = corrected(problem, complete_history(problem), candidates.estimates.index_weights)
    held, lowest, highest = problem.held_weights[stocks], region.lower[stocks], region.upper[stocks]
    places = min(places_of(problem), len(stocks))
    sold = float(problem.held_weights[~candidates.kept].sum())

    aversion = fund.turnover_aversion * _penalty_scale(candidates) * (not problem.is_new)
    usual_order = problem.value / max(places, 1)
    commission = min(max(costs.commission_bps / BASIS_POINTS, costs.minimum_fee / usual_order), 1.0)
    guessed = inferred_share(problem, candidates.estimates.index_weights)
    buying = aversion * TRADE_PENALTY * (1 + INFERRED_CAUTION * guessed)
    abroad = 0.0 if problem.foreign is None else float(basket @ problem.foreign)
    charges = (fund.execution.slippage_bps + costs.fx_bps * abroad) / BASIS_POINTS
    buying += COST_PENALTY * (commission + charges) * (not problem.is_new)
    lot_weights = (problem.lot_sizes * problem.closes / problem.value)[stocks]
    rounding_variance = risk.specific_variance[stocks] * lot_weights**2 / 12
    one_lot = np.minimum(lot_weights * (lot_weights * places > COARSE_LOT), np.where(held > 0, held, np.inf))

    rows = [np.ones(len(basket)), *region.rows]
    lower, upper = [region.invested, *region.row_lower], [region.invested, *region.row_upper]
    names = ("invested", *region.row_names)
    if fund.beta_one:
        rows, lower, upper, names = [*rows, risk.betas], [*lower, 1.0], [*upper, 1.0], (*names, BETA_ROW)
    pull = risk.times(basket)
    return TrackingObjective(
        candidates=candidates,
        risk=risk,
        basket=basket,
        stocks=stocks,
        quadratic=risk.covariance(stocks, stocks),
        linear=pull[stocks],
        constant=float(basket @ pull),
        held=held,
        buying=buying,
        selling=buying + COST_PENALTY * costs.sell_tax_bps / BASIS_POINTS,
        reward=-rounding_variance * (held == 0),
        lower=lowest,
        upper=highest,
        least=one_lot.clip(lowest, highest),
        rows=np.array(rows)[:, stocks],
        row_lower=np.array(lower),
        row_upper=np.array(upper),
        row_names=names,
        max_traded=None if region.max_traded is None else max(region.max_traded - sold, 0.0),
        places=places,
    )


def _penalty_scale(candidates: Candidates) -> float:
    """Follows the error that K stocks must leave, and the noise of a short window, which is not worth trading on."""
    fund, weights = candidates.problem.fund, candidates.estimates.index_weights
    left_out = np.sort(weights)[: -fund.max_stocks]
    difficulty = max(np.sqrt((left_out.sum() ** 2 / fund.max_stocks + left_out @ left_out) / USUAL_DIFFICULTY), 0.25)
    return float(difficulty * max(np.sqrt(250 / (len(remembered(candidates.problem).index) - 1)), 1.0))
