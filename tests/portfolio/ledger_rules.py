"""The ledger's rules and the fund's limits, checked in exact fractions and with none of the code under test."""

from fractions import Fraction

import numpy as np

from indexfund.portfolio.limits.region import allowed_region, nearest_allowed
from indexfund.portfolio.stages import Candidates, Estimates, Objective, Relaxation, Selection

HAIR = 1e-9


def exact(number):
    return Fraction(repr(float(number)))


def cash_and_value_after(problem, shares):
    costs, cash, stocks = problem.fund.costs, exact(problem.cash), 0
    foreign = [False] * len(shares) if problem.foreign is None else problem.foreign.tolist()
    positions = zip(problem.closes, problem.shares.tolist(), shares.tolist(), foreign, strict=True)
    for close, before, after, is_foreign in positions:
        stocks += after * exact(close)
        if traded := (after - before) * exact(close):
            traded += abs(traded) * exact(problem.fund.execution.slippage_bps) / 10_000
            cash -= abs(traded) * exact(costs.fx_bps) / 10_000 * is_foreign
            cash -= traded + max(exact(costs.minimum_fee), abs(traded) * exact(costs.commission_bps) / 10_000)
            cash -= max(-traded, 0) * exact(costs.sell_tax_bps) / 10_000
    return float(cash), float(cash + stocks + exact(problem.owed))


def assert_ledger_rules(problem, shares):
    change, lots = shares - problem.shares, problem.lot_sizes
    assert shares.dtype == np.int64
    assert (shares >= 0).all()
    assert cash_and_value_after(problem, shares)[0] > -5e-7
    assert ((change == 0) | (shares % lots == 0)).all()
    assert not change[problem.frozen].any()
    assert not shares[~problem.eligible & ~problem.frozen].any()
    assert np.count_nonzero(shares) <= max(problem.fund.max_stocks, problem.frozen.sum())
    orders = (np.abs(change) * problem.closes)[(change != 0) & (shares > 0)]
    assert (orders >= 10 * problem.fund.costs.minimum_fee - 1e-3).all()


def broken_limits(problem, index_weights, shares):
    """The names of the limits that `shares` break."""
    fund, limits = problem.fund, problem.fund.limits
    cash, value = cash_and_value_after(problem, shares)
    weights = shares * problem.closes / value
    broken = {
        "max_stocks": np.count_nonzero(shares) > fund.max_stocks,
        "max_lots": (shares > (fund.max_lots or np.inf) * problem.lot_sizes).any(),
        "max_weight": weights.max() > (limits.max_weight or 2) + HAIR,
        "cash_buffer": cash / value < limits.cash_buffer - HAIR,
        "exclude": shares[np.isin(problem.tickers, limits.exclude)].any(),
    }
    if limits.max_turnover is not None and not problem.is_new:
        traded = (shares - problem.shares) * problem.closes
        beyond_flow = np.abs(traded + np.abs(traded) * fund.execution.slippage_bps / 1e4).sum() - abs(problem.flow)
        broken["max_turnover"] = beyond_flow / 2 / problem.value > limits.max_turnover + HAIR
    for limit, groups in (("sector_band", problem.sectors), ("country_band", problem.countries)):
        if (band := getattr(limits, limit)) is not None:
            apart = [(weights - index_weights)[np.array(groups) == name].sum() for name in set(groups)]
            broken[limit] = np.abs(apart).max() > band + HAIR
    if rule := limits.concentration:
        broken["concentration"] = weights[weights > rule.above + HAIR].sum() > rule.total + HAIR
    if limits.max_days_of_volume:
        broken["max_days_of_volume"] = (shares > limits.max_days_of_volume * problem.volumes).any()
    return {name for name, is_broken in broken.items() if is_broken}


def candidates_of(problem):
    """Step 1 with the caps as the index's weights, and every stock kept."""
    index_weights = problem.caps * problem.member / (problem.caps @ problem.member)
    returns = problem.history[1:] / problem.history[:-1] - 1
    region = allowed_region(problem, index_weights)
    return Candidates(problem, Estimates(index_weights, False, returns, returns.var(axis=0)), region, region.upper > 0)


def relaxation_of(problem, weights=None, *, polished=False, bound_prices=None):
    """A fit that ends at `weights`, or at the allowed portfolio nearest to the index. Its polish aims at the same."""
    candidates, stocks = candidates_of(problem), len(problem.tickers)
    if weights is None:
        weights = nearest_allowed(candidates, candidates.estimates.index_weights)
    weights, polish = np.array(weights, dtype=float), None
    if polished:
        picked = np.flatnonzero(weights)
        returns = candidates.estimates.returns[:, picked]
        quadratic = returns.T @ returns / len(returns) + 1e-4 * np.eye(len(picked))
        polish = Objective(quadratic, quadratic @ weights[picked], np.zeros(len(picked)), picked)
    prices = np.zeros(stocks) if bound_prices is None else np.array(bound_prices, dtype=float)
    selection = Selection(candidates, weights > 0, weights, "none")
    return Relaxation(selection, weights, prices, np.empty(0), np.zeros(stocks), polish=polish)
