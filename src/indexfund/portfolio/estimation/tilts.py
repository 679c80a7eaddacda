"""How a portfolio leans away from its index. A lasting lean makes it drift, however small its daily error."""

import numpy as np

from indexfund.arrays import Floats
from indexfund.portfolio.estimation.history import complete_history
from indexfund.portfolio.estimation.returns import betas
from indexfund.portfolio.stages import Target

EXTREME = 3.0  # standard deviations, at which one stock's score is cut off


def tilts(target: Target) -> dict[str, float]:
    """The fund's beta less 1, and its stocks' size and momentum less the index's. None for bonds."""
    candidates = target.relaxation.selection.candidates
    problem, estimates = candidates.problem, candidates.estimates
    held, index_weights = target.shares * problem.closes / problem.value, estimates.index_weights
    if problem.bonds is not None or not held.any() or not index_weights.any():
        return {}
    prices = complete_history(problem)
    size = np.log(np.maximum(index_weights, index_weights[index_weights > 0].min()))
    lean = held / held.sum() - index_weights
    return {
        "beta": float(betas(estimates.returns, estimates.returns @ index_weights) @ held - 1),
        "size": float(_scores(size, index_weights) @ lean),
        "momentum": float(_scores(np.log(prices[-1] / prices[0]), index_weights) @ lean),
    }


def _scores(values: Floats, weights: Floats) -> Floats:
    """In standard deviations from the index's mean. Zero if its stocks do not differ."""
    centred = values - weights @ values
    spread = float(np.sqrt(weights @ centred**2))
    return (centred / spread).clip(-EXTREME, EXTREME) if spread > 1e-9 else 0 * values
