"""The quadratic program when its only row is the sum invested, as it is for most funds.

Once it is known which stocks are bought, sold or left alone, the weights solve one linear system. A gradient step
guesses that, and each answer gives the next guess (a primal-dual active-set method).
"""

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.search.objective import TrackingObjective

GUESSES = 12
SETTLED = 1e-12  # of a weight


def by_active_set(tradeoff: TrackingObjective, stocks: Ints) -> tuple[Floats, float] | None:
    """The stocks' weights and the row's dual price. None if the sum is out of reach or the guesses do not settle."""
    t, invested = tradeoff, tradeoff.row_lower[0]
    lower, upper, G = t.least[stocks], t.upper[stocks], 2 * t.quadratic[np.ix_(stocks, stocks)]
    if not lower.sum() < invested < upper.sum():
        return None
    weights = start = t.held[stocks].clip(lower, upper)
    step = 1 / (2 * t.risk.specific_variance[t.stocks[stocks]])
    # A weight rises with the price along two legs: from its lower bound to what is held, and on to its upper bound.
    begins, ends = np.array([lower, start]), np.array([start, upper])
    costs = np.array([[-t.selling], [t.buying]]) - 2 * t.linear[stocks]
    for _ in range(GUESSES):
        slopes = G @ weights + costs
        kinks = np.ravel([slopes + (begins - weights) / step, slopes + (ends - weights) / step])
        order = np.argsort(kinks, kind="stable")
        rates = np.concatenate([step, step, -step, -step])[order].cumsum().clip(0)
        totals = np.append(0, rates[:-1] * np.diff(kinks[order])).cumsum() + lower.sum()
        price = float(np.interp(invested, totals, kinks[order]))
        legs = (weights + step * (price - slopes)).clip(begins, ends)
        guess = np.where(legs[1] > start, legs[1], legs[0])
        if np.abs(guess - weights).max() < SETTLED:
            return guess, price
        leg, free = np.nonzero((begins < legs) & (legs < ends))
        weights = guess
        if len(free):
            gradient = G[free] @ guess + costs[leg, free]
            descent, per_price = np.linalg.solve(G[np.ix_(free, free)], np.column_stack([-gradient, free >= 0])).T
            weights[free] += descent + per_price * (invested - guess.sum() - descent.sum()) / per_price.sum()
    return None
