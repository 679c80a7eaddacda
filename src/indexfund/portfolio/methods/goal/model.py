"""The goal program, in linear form:

    min  Σ_t κ_t (d⁺_t + d⁻_t)  +  Σ_i s_i² (w_i - a_i)²  +  trading costs
    s.t. Σ_i r_it w_i + d⁺_t - d⁻_t = the basket's return on day t,   w_i ≤ U_i y_i,   Σ y ≤ K,   and the limits.

The aim a_i is the stock's index weight plus what it carries for peers that are left out. It is set so that the
model slopes as the tracking variance does at the search's answer. Each square is held up by perspective tangents.
"""

from dataclasses import dataclass, replace

import numpy as np

from indexfund.arrays import Floats
from indexfund.portfolio.estimation.history import recency
from indexfund.portfolio.estimation.returns import HALF_LIFE
from indexfund.portfolio.search.objective import TrackingObjective

DAYS_SHARE = 0.15  # of each stock's own variance, carried by the days; the rest by the squares
TANGENTS = np.array([[-0.4], [-0.1], [0.1], [0.7]])  # in steps from the likely weight, where two of them meet


@dataclass(frozen=True)
class Goals:
    """The model's data, over all the candidates."""

    tradeoff: TrackingObjective
    returns: Floats  # (days, candidates)
    basket: Floats
    day_costs: Floats  # kappa
    pulls: Floats  # 2 s²a
    slopes: Floats  # (tangents, candidates): s²w² is at least slopes * w + intercepts * y
    intercepts: Floats
    sides: Floats  # of the basket that the search's answer is on each day: 1 below it, -1 above
    offset: float = 0.0

    @property
    def weight_costs(self) -> Floats:
        """Counts every change as a purchase; `keeping_costs` and the trims make up for sales."""
        return self.tradeoff.buying - self.pulls

    @property
    def keeping_costs(self) -> Floats:
        t = self.tradeoff
        return -t.reward - (t.buying + t.selling) * t.held

    def value(self, weights: Floats) -> float:
        t, picked = self.tradeoff, weights > 0
        trims = (t.buying + t.selling) * (t.held - weights).clip(0)
        stocks = self.weight_costs * weights + self.squares(weights) + self.keeping_costs + trims
        return float(self.offset + self.day_costs @ np.abs(self.shortfalls(weights)) + stocks[picked].sum())

    def shortfalls(self, weights: Floats) -> Floats:
        return self.basket - self.returns @ weights

    def squares(self, weights: Floats) -> Floats:
        """s²w² as the tangents have it, for stocks that are picked."""
        squares: Floats = (self.slopes * weights[..., None, :] + self.intercepts).max(axis=-2).clip(0)
        return squares


@dataclass(frozen=True)
class Prices:
    """The duals of the rows that tie the stocks together, in the tradeoff's units."""

    days: Floats
    rows: Floats
    trading: float


def goals_at(tradeoff: TrackingObjective, weights: Floats) -> Goals:
    t, estimates, picked = tradeoff.around(weights), tradeoff.candidates.estimates, weights > 0
    returns = estimates.returns[:, t.stocks] / np.sqrt(t.risk.unit)
    basket = estimates.returns @ t.basket / np.sqrt(t.risk.unit)
    deviations = returns @ weights - basket
    # For normal deviations, 2.5 times the mean absolute one gives |d| the slope of d², on average.
    ages = recency(len(basket), HALF_LIFE)
    day_costs = DAYS_SHARE * 2.5 * np.mean(np.abs(deviations)) * ages / ages.sum()
    curvature = (1 - DAYS_SHARE) * t.risk.specific_variance[t.stocks]
    sides = np.where(deviations < 0, 1.0, -1.0)
    unexplained = 2 * (t.quadratic @ weights - t.linear) + (day_costs * sides) @ returns

    index_weights = t.basket[t.stocks]
    overweight = max(float(np.median((weights - index_weights)[picked])), 0.0) if picked.any() else 0.0
    likely = np.where(picked, weights, (index_weights + overweight).clip(t.least, t.upper))
    step = np.minimum(likely, 1 / max(t.places, 1))
    points = likely + TANGENTS * step
    intercepts = curvature * ((np.abs(TANGENTS).min() * step) ** 2 - points**2)  # exact at the likely weight
    pulls = 2 * curvature * weights - unexplained
    goals = Goals(t, returns, basket, day_costs, pulls, 2 * curvature * points, intercepts, sides)
    # Level with the true objective, so that a gap is a share of that and not of an arbitrary constant.
    return replace(goals, offset=t.value(weights) - goals.value(weights))
