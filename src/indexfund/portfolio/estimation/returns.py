"""Each stock's returns, split into the market's part and its own."""

from dataclasses import dataclass

import numpy as np

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.estimation.bonds import bond_estimates
from indexfund.portfolio.estimation.index_weights import index_weights
from indexfund.portfolio.stages import Estimates, Memory, Problem

CLIP = 4.4  # mean absolute deviations
OWN_VARIANCE_SHARE = 0.6  # the rest is the median stock's
HALF_LIFE = 0.5  # of the days at hand
PRIOR_DAYS = 20  # that a stock with a short record borrows from its peers
YOUTH = 1.5  # the variance of those days, over the median stock's
LEAST_VARIANCE = 1e-12  # in one period, so that constant prices still give a problem that can be solved


@dataclass(frozen=True)
class Split:
    """returns = basket x betas + own, with a row for each day."""

    basket: Floats
    betas: Floats
    own: Floats  # clipped, so that bad ticks and takeover jumps do not pick stocks; 0 where not `seen`
    seen: Mask
    variance: Floats  # of the own part, from the days seen
    recency: Floats  # of each day: 1 for the last

    @property
    def returns(self) -> Floats:
        return np.outer(self.basket, self.betas) + self.own


def estimate(problem: Problem) -> tuple[Estimates, tuple[str, ...]]:
    """The window's estimates, and notes on how the index's weights were found."""
    if problem.by_terms:
        return bond_estimates(problem)
    found = index_weights(problem, complete_history(problem))
    split = split_returns(window_of(problem), found.weights)
    return Estimates(found.weights, found.inferred, split.returns, split.variance), found.notes


def window_of(problem: Problem) -> Memory:
    quoted = problem.memory.quoted[-len(problem.index) :] if problem.memory else np.isfinite(problem.history)
    return Memory(problem.history, quoted, problem.index)


def remembered(problem: Problem) -> Memory:
    return problem.memory or window_of(problem)


def complete_history(past: Problem | Memory) -> Floats:
    """The closes, with each stock following the index back from its listing."""
    history, index = past.history, past.index
    missing = np.isnan(history)
    listed = missing.argmin(axis=0)
    first_close = history[listed, np.arange(history.shape[1])]
    return np.where(missing, np.outer(index, first_close / index[listed]), history)


def betas(returns: Floats, basket: Floats) -> Floats:
    """Each stock's slope on the basket; 1 if the basket never moved."""
    size = float(basket @ basket)
    return basket @ returns / size if size > 0 else np.ones(returns.shape[1])


def split_returns(memory: Memory, weights: Floats) -> Split:
    """A stock's beta and variance come from its own days. The fewer those are, the more its peers' count."""
    returns = memory.history[1:] / memory.history[:-1] - 1
    listed = np.isfinite(returns)
    returns[~listed] = 0
    basket = returns @ weights + (memory.index[1:] / memory.index[:-1] - 1) * (~listed @ weights)
    seen, days = listed, len(basket)
    recency = 0.5 ** (np.arange(days)[::-1] / (HALF_LIFE * days))
    borrowed = np.minimum(days - seen.sum(axis=0), PRIOR_DAYS)

    market, prior = basket[:, None] * seen, borrowed * np.mean(basket**2) + LEAST_VARIANCE**2
    betas = (recency @ (market * returns) + prior) / (recency @ market**2 + prior)
    own = returns - market * betas
    usual = np.abs(own).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    # A stock that seldom moves would otherwise lose its every move.
    limit = CLIP * np.maximum(usual, np.median(usual) / 2)
    own = own.clip(-limit, limit)

    squares, counts = recency @ own**2, recency @ seen
    typical = np.median(squares / np.maximum(counts, 1e-9))
    variance = (squares + borrowed * YOUTH * typical) / (counts + borrowed)
    variance = OWN_VARIANCE_SHARE * variance + (1 - OWN_VARIANCE_SHARE) * typical
    return Split(basket, betas, own, seen, np.maximum(variance, LEAST_VARIANCE), recency)
