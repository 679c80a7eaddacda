"""What the window says about the index and its stocks."""

import numpy as np

from indexfund.arrays import Floats
from indexfund.portfolio.estimation.index_weights import index_weights
from indexfund.portfolio.stages import Estimates, Problem

CLIP = 4.0  # robust standard deviations
MAD_TO_DEVIATION = 1.4826
OWN_VARIANCE_SHARE = 0.6  # the rest is the median stock's
LEAST_VARIANCE = 1e-12  # in one period, so that constant prices still give a problem that can be solved


def estimate(problem: Problem) -> tuple[Estimates, tuple[str, ...]]:
    """The estimates, and notes on how the index's weights were found."""
    prices = complete_history(problem)
    found = index_weights(problem, prices)
    returns, specific_variance = _tamed(prices[1:] / prices[:-1] - 1, found.weights)
    return Estimates(found.weights, found.inferred, returns, specific_variance), found.notes


def complete_history(problem: Problem) -> Floats:
    """The closes, with each stock following the index back from its listing."""
    history, index = problem.history, problem.index
    missing = np.isnan(history)
    listed = missing.argmin(axis=0)
    first_close = history[listed, np.arange(history.shape[1])]
    return np.where(missing, np.outer(index, first_close / index[listed]), history)


def betas(returns: Floats, basket: Floats) -> Floats:
    """Each stock's slope on the basket; 1 if the basket never moved."""
    size = float(basket @ basket)
    return basket @ returns / size if size > 0 else np.ones(returns.shape[1])


def _tamed(returns: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Clip each stock's own part, so that bad ticks and takeover jumps do not pick stocks."""
    basket = returns @ weights
    common = np.outer(basket, betas(returns, basket))
    own = returns - common
    usual = np.median(np.abs(own), axis=0)
    # A stock that is new or seldom traded has a median near zero, which would erase its every move.
    limit = CLIP * MAD_TO_DEVIATION * np.maximum(usual, np.median(usual) / 2)
    own = own.clip(-limit, limit)
    variance = np.mean(own**2, axis=0)
    variance = OWN_VARIANCE_SHARE * variance + (1 - OWN_VARIANCE_SHARE) * np.median(variance)
    return common + own, np.maximum(variance, LEAST_VARIANCE)
