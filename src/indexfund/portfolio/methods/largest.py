"""`largest`: the K largest stocks, weighted by capital. With K at least the index's size, full replication."""

import numpy as np

from indexfund.arrays import Floats
from indexfund.portfolio.estimation.preselection import by_capital
from indexfund.portfolio.limits.region import nearest_allowed
from indexfund.portfolio.stages import Candidates, Relaxation, Selection


def select(candidates: Candidates) -> Selection:
    """Give the places that frozen stocks leave to the largest stocks."""
    problem, index_weights = candidates.problem, candidates.estimates.index_weights
    places = max(problem.fund.max_stocks - int(problem.frozen.sum()), 0)
    largest = by_capital(index_weights, candidates.kept & ~problem.frozen)[:places]
    shape = np.zeros(len(index_weights))
    shape[largest] = index_weights[largest]
    return in_proportion(candidates, shape)


def relax(selection: Selection) -> Relaxation:
    """A rule's weights stand as they are, and have no dual prices."""
    stocks = len(selection.weights)
    return Relaxation(selection, selection.weights, np.zeros(stocks), np.empty(0), np.full(stocks, np.nan))


def in_proportion(candidates: Candidates, shape: Floats) -> Selection:
    """Spread what is not frozen in proportion to `shape`, as nearly as the limits allow."""
    region = candidates.region
    free = max(region.invested - region.lower.sum(), 0.0)
    weights = nearest_allowed(candidates, region.lower + shape * free / (shape.sum() or 1.0))
    return Selection(candidates, weights > 0, weights, "none")
