"""`risk`: the least variance of the weights' difference from the index's, on at most K stocks.

The family of Rudd (1980), Meade and Salkin (1989) and Tabata and Takeda (1995). `beta_one` adds Rudd's row.
"""

import numpy as np

from indexfund.portfolio.search.objective import tracking_objective
from indexfund.portfolio.search.quadratic_program import stock_prices, weigh
from indexfund.portfolio.search.stock_selection import allowed_weights, pick
from indexfund.portfolio.stages import Candidates, Relaxation, Selection


def select(candidates: Candidates) -> Selection:
    """A local search, so there is no bound and no gap."""
    t = tracking_objective(candidates)
    weights = allowed_weights(t, pick(t))
    return Selection(candidates, t.spread(weights) > 0, t.spread(weights), "none", t.value(weights) * t.scale)


def relax(selection: Selection) -> Relaxation:
    """The quadratic program on the picked stocks, and its dual prices."""
    t = tracking_objective(selection.candidates)
    picked = selection.picked[t.stocks]
    fit = weigh(t, np.flatnonzero(picked))
    weights = allowed_weights(t, fit)
    reduced_costs, bound_prices = stock_prices(t, fit)
    return Relaxation(
        selection=selection,
        weights=t.spread(weights),
        bound_prices=t.spread(bound_prices * t.scale),
        day_prices=np.empty(0),
        reduced_costs=t.spread(reduced_costs * t.scale, np.nan),
        objective=t.value(weights) * t.scale,
        limit_prices=t.limit_prices(fit.row_prices, fit.trading_price, bound_prices),
        polish=t.for_polish(picked | (weights > 0)),
        notes=t.beta_notes(weights),
    )
