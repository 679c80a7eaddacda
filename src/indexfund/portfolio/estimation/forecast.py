"""Next month's tracking error, predicted from the window and from how earlier predictions turned out.

A fit cancels the stocks' own moves inside its window, and much of that is luck. So the forecast counts those moves
mostly as if they were independent, unless the window itself shows worse.
"""

import numpy as np

from indexfund.arrays import Floats
from indexfund.portfolio.estimation.bonds import bond_errors
from indexfund.portfolio.estimation.index_weights import basket_misses
from indexfund.portfolio.estimation.returns import betas, complete_history
from indexfund.portfolio.stages import Candidates, Forecast, Target

INDEPENDENT_SHARE, WINDOW_SHARE = 0.7, 0.2
BAD_TICK = 10.0  # standard deviations: a larger move is not expected again
RECENT_YEARS, RECENT_SHARE = 0.06, 0.6  # a half-life, and how much of recent calm or unrest lasts
PRIOR_MONTHS = 6  # of forecasts that came true, so that one odd month does not swing the next
MEMORY_MONTHS = 24  # a half-life
LARGEST_SURPRISE = 3.0  # realised over forecast; beyond this it was an event, and says little of next month


def forecast(target: Target) -> Forecast:
    """The tracking error a year to expect of `target`, as a fraction."""
    candidates = target.relaxation.selection.candidates
    problem = candidates.problem
    portfolios = np.column_stack([target.shares * problem.closes / problem.value, target.relaxation.weights])
    raw, fractional = map(float, (bond_errors if problem.by_terms else _from_window)(candidates, portfolios))
    correction = _correction(problem.past_forecasts)
    return Forecast(raw, raw * correction, fractional * correction)


def _from_window(candidates: Candidates, portfolios: Floats) -> Floats:
    problem, estimates = candidates.problem, candidates.estimates
    active = portfolios - estimates.index_weights[:, None]
    basket = estimates.returns @ estimates.index_weights
    slopes = betas(estimates.returns, basket)
    own = estimates.returns - np.outer(basket, slopes)
    seen, independent = np.mean((own @ active) ** 2, axis=0), estimates.specific_variance @ active**2
    specific = np.maximum(seen, WINDOW_SHARE * seen + INDEPENDENT_SHARE * independent)

    prices = complete_history(problem)
    untamed = prices[1:] / prices[:-1] - 1 - np.outer(basket, slopes)
    unrest = np.mean(own**2 / estimates.specific_variance, axis=1)
    tails = np.mean(np.minimum(untamed**2 / estimates.specific_variance, BAD_TICK**2)) / (unrest.mean() or 1.0)
    recency = 0.5 ** (np.arange(len(own))[::-1] / (RECENT_YEARS * problem.periods_per_year))
    lately = 1 + RECENT_SHARE * (np.average(unrest, weights=recency) / (unrest.mean() or 1.0) - 1)
    misses = basket_misses(problem, prices, estimates.index_weights)
    basket_variance = np.mean(np.minimum(misses**2, (8 * np.median(np.abs(misses))) ** 2))
    variance = lately * max(tails, 1.0) * specific + (slopes @ active) ** 2 * np.mean(basket**2) + basket_variance
    errors: Floats = np.sqrt(variance * problem.periods_per_year)
    return errors


def _correction(past: tuple[tuple[float, float], ...]) -> float:
    """The root mean square of realised over forecast, leaning toward 1 and toward recent months."""
    ratios = np.array([realised / raw for raw, realised in past if raw > 0 and np.isfinite(realised)])
    weights = 0.5 ** (np.arange(len(ratios))[::-1] / MEMORY_MONTHS)
    squares = np.minimum(ratios, LARGEST_SURPRISE) ** 2
    return float(np.sqrt((PRIOR_MONTHS + weights @ squares) / (PRIOR_MONTHS + weights.sum())))
