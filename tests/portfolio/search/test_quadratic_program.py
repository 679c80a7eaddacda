from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.search.active_set import by_active_set
from indexfund.portfolio.search.objective import tracking_objective
from indexfund.portfolio.search.quadratic_program import weigh
from tests.portfolio.problems import holding, random_problem

STOCKS = np.arange(8)


def tradeoff(seed):
    limits = {"max_weight": 0.16, "max_turnover": 0.08, "sector_band": 0.2}
    problem = random_problem(seed, 16, limits=limits, costs={"commission_bps": 10, "sell_tax_bps": 30})
    return tracking_objective(preprocess(holding(problem, (np.arange(16) < 8) / 8)))


@pytest.mark.parametrize("seed", range(4))
def test_the_weights_are_those_of_a_general_solver(seed):
    t = tradeoff(seed)

    def weights(trades):
        return t.held + np.pad(trades[:8] - trades[8:], (0, len(t.held) - 8))

    def objective(trades):
        w = weights(trades)
        return w @ t.quadratic @ w - 2 * t.linear @ w + t.buying * trades[:8].sum() + t.selling * trades[8:].sum()

    def slacks(trades):
        totals = t.rows[1:] @ weights(trades)
        return [*(totals - t.row_lower[1:]), *(t.row_upper[1:] - totals), t.max_traded - trades.sum()]

    rows = [{"type": "ineq", "fun": slacks}, {"type": "eq", "fun": lambda x: weights(x).sum() - t.row_lower[0]}]
    bounds = [(0, most) for most in (*(t.upper - t.held)[STOCKS], *t.held[STOCKS])]
    other = minimize(objective, np.zeros(16), method="SLSQP", bounds=bounds, constraints=rows, tol=1e-14)
    np.testing.assert_allclose(weigh(t, STOCKS).weights, weights(other.x), atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_active_set_and_the_interior_point_agree(seed):
    problem = random_problem(seed, 40, held=seed % 3 * 4, limits={"max_weight": 0.2}, costs={"sell_tax_bps": 30})
    t = tracking_objective(preprocess(problem))
    stocks = np.sort(np.argsort(-t.held, kind="stable")[:8])
    weights, price = by_active_set(t, stocks)
    general = weigh(replace(t, max_traded=2.5), stocks)
    np.testing.assert_allclose(weights, general.weights[stocks], atol=1e-8)
    assert price == pytest.approx(general.row_prices[0], abs=1e-6)


def test_the_price_of_turnover_is_what_more_of_it_gains():
    t = replace(tradeoff(0), max_traded=0.02)
    fit, looser = weigh(t, STOCKS), weigh(replace(t, max_traded=0.02001), STOCKS)
    assert fit.trading_price > 0
    assert (fit.value - looser.value) / 1e-5 == pytest.approx(fit.trading_price, rel=1e-2)


def test_a_set_that_cannot_meet_the_limits_gets_a_bad_value():
    t = tradeoff(0)
    assert weigh(t, STOCKS[:3]).value > 100 > weigh(t, STOCKS).value
