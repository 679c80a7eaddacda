"""Step 1: estimate the index, and keep the stocks worth fitting."""

import numpy as np

from indexfund.arrays import Floats, Ints, Mask
from indexfund.portfolio.estimation.returns import estimate
from indexfund.portfolio.limits.region import allowed_region
from indexfund.portfolio.stages import Candidates, Problem, Region

SPARES = 3  # kept beyond its share of the places in a sector or country that must be held


def preprocess(problem: Problem) -> Candidates:
    """Keep the top half by capital (at least `max_stocks`), the stocks held, and what the limits need."""
    estimates, notes = estimate(problem)
    region = allowed_region(problem, estimates.index_weights)
    kept = _kept(problem, region, estimates.index_weights)
    periods, places = len(estimates.returns), min(problem.fund.max_stocks, int(kept.sum()))
    if periods <= places and problem.method in ("goal", "published", "risk"):
        notes += (
            f"The window has {periods} periods for up to {places} stocks, so a close fit inside it means little. "
            "Use a longer `window`.",
        )
    if problem.fund.beta_one and problem.method not in ("goal", "risk"):
        notes += (f'beta_one has no effect on the method "{problem.method}": it needs "goal" or "risk".',)
    return Candidates(problem, estimates, region, kept, notes + region.notes)


def by_capital(index_weights: Floats, among: Mask) -> Ints:
    """The positions of the stocks `among`, largest first; equal ones in ticker order."""
    order = np.argsort(-index_weights, kind="stable")
    return order[among[order]]


def _kept(problem: Problem, region: Region, index_weights: Floats) -> Mask:
    allowed = region.upper > 0
    ranked = by_capital(index_weights, allowed & problem.eligible)
    kept = allowed & (problem.shares > 0) | (region.feasible_weights > 0)
    kept[ranked[: max(len(ranked) // 2, problem.fund.max_stocks)]] = True
    groups = list(region.rows > 0)
    if problem.sectors is not None and problem.method == "stratified":
        groups += [np.array(problem.sectors) == sector for sector in set(problem.sectors)]
    for group in groups:
        kept[ranked[group[ranked]][: SPARES + int(index_weights[group].sum() * problem.fund.max_stocks)]] = True
    return kept
