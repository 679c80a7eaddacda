"""`stratified`: each sector gets its index weight, and its share of the K places for its largest stocks."""

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.estimation.preselection import by_capital
from indexfund.portfolio.methods.largest import in_proportion, relax
from indexfund.portfolio.stages import Candidates, Selection
from indexfund.schemas.errors import InputError

__all__ = ["relax", "select"]


def select(candidates: Candidates) -> Selection:
    """Stocks of unknown sector form one sector. A frozen stock uses a place and some weight of its own."""
    problem, region = candidates.problem, candidates.region
    if problem.sectors is None or not any(problem.sectors):
        raise InputError(
            'The method "stratified" needs the stocks\' sectors. '
            "Run `indexfund ingest --sectors FILE`, or choose another `method` in the fund file."
        )
    index_weights = candidates.estimates.index_weights
    sector_of = np.unique(problem.sectors, return_inverse=True)[1]
    sectors = range(sector_of.max() + 1)
    ranked = [by_capital(index_weights, candidates.kept & ~problem.frozen & (sector_of == s)) for s in sectors]
    owed = np.bincount(sector_of, index_weights * region.invested - region.lower).clip(0)
    free_places = problem.fund.max_stocks - int(problem.frozen.sum())
    places = _apportioned(free_places, owed, np.array([len(stocks) for stocks in ranked]))
    shape = np.zeros(len(index_weights))
    for stocks, count, weight in zip(ranked, places, owed, strict=True):
        chosen = stocks[:count]
        shape[chosen] = weight * index_weights[chosen] / (index_weights[chosen].sum() or 1.0)
    return in_proportion(candidates, shape)


def _apportioned(places: int, weights: Floats, available: Ints) -> Ints:
    """One place to each sector, largest first, and the rest by Sainte-Laguë's rule."""
    given = np.zeros(len(weights), dtype=np.int64)
    for _ in range(min(places, available.sum())):
        claim = np.where(given == 0, 1 + weights, weights / (2 * given + 1))
        given[np.where(given < available, claim, -1).argmax()] += 1
    return given
