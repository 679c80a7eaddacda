"""A fit's dual prices, under the names of the limits that they belong to."""

from collections import defaultdict

import numpy as np

from indexfund.arrays import Floats
from indexfund.portfolio.stages import Candidates

BINDING = 1e-7  # a smaller dual price is a solver's noise


def limit_prices(
    candidates: Candidates, row_prices: Floats, trading_price: float, bound_prices: Floats
) -> dict[str, float]:
    """The objective gained for each unit of slack in a binding limit: a lot for `max_lots`, else a weight.

    `row_prices` follow the region's rows, and `bound_prices` the problem's stocks.
    """
    problem, region = candidates.problem, candidates.region
    prices = defaultdict(float, zip(region.row_names, np.abs(row_prices).tolist(), strict=True))
    lot_weights = problem.lot_sizes * problem.closes / problem.value
    for stock in np.flatnonzero(bound_prices):
        if name := region.upper_names[stock]:
            prices[name] += bound_prices[stock] * (lot_weights[stock] if name == "max_lots" else 1)
    if problem.fund.limits.max_turnover is not None and not region.one_way:
        prices["max_turnover"] = 2 * trading_price
    return {name: float(price) for name, price in prices.items() if price > BINDING}
