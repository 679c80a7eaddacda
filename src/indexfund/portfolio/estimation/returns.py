"""Each stock's returns, split into the market's part and its own."""

from dataclasses import dataclass

import numpy as np

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.estimation.bonds import bond_estimates
from indexfund.portfolio.estimation.history import complete_history as complete_history
from indexfund.portfolio.estimation.history import recency, window_of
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


def betas(returns: Floats, basket: Floats) -> Floats:
    """Each stock's slope on the basket; 1 if the basket never moved."""
    size = float(basket @ basket)
    return basket @ returns / size if size > 0 else np.ones(returns.shape[1])


def split_returns(memory: Memory, weights: Floats) -> Split:
    """A stock's beta and variance come from its own quotes. The fewer those are, the more its peers' count.

    After a holiday or a halt, its return is set against the market's over the same days.
    """
    returns = memory.history[1:] / memory.history[:-1] - 1
    unlisted = np.isnan(returns)
    returns[unlisted] = 0
    basket = returns @ weights + (memory.index[1:] / memory.index[:-1] - 1) * (unlisted @ weights)
    seen, days = memory.quoted[1:] & ~unlisted, len(basket)
    last_quoted = np.maximum.accumulate(memory.quoted * np.arange(days + 1, dtype=np.int32)[:, None], axis=0)
    market = np.diff(np.append(0, basket.cumsum())[last_quoted], axis=0) * seen
    returns *= seen
    ages, borrowed = recency(days, HALF_LIFE), np.minimum(days - seen.sum(axis=0), PRIOR_DAYS)

    prior = borrowed * np.mean(basket**2) + LEAST_VARIANCE**2
    betas = (ages @ (market * returns) + prior) / (ages @ market**2 + prior)
    own = returns - market * betas
    usual = np.abs(own).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    limit = CLIP * np.maximum(usual, np.median(usual) / 2)  # a stock that seldom moves would lose its every move
    own.clip(-limit, limit, out=own)

    squares, counts = ages @ own**2, ages @ seen
    typical = np.median(squares / np.maximum(counts, 1e-9))
    variance = (squares + borrowed * YOUTH * typical) / (counts + borrowed)
    variance = OWN_VARIANCE_SHARE * variance + (1 - OWN_VARIANCE_SHARE) * typical
    return Split(basket, betas, own, seen, np.maximum(variance, LEAST_VARIANCE), ages)
