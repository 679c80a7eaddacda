from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from indexfund.portfolio.chain import decide
from indexfund.portfolio.limits.region import is_allowed
from indexfund.portfolio.rounding import round_to_lots
from indexfund.schemas.errors import InputError
from tests.portfolio.ledger_rules import assert_ledger_rules, broken_limits, cash_and_value_after, relaxation_of
from tests.portfolio.problems import awkward_problem, holding, priced, random_problem, with_flags

TAIWAN_COSTS = {"commission_bps": 14.25, "sell_tax_bps": 30, "minimum_fee": 20}


def rounded(problem, weights=None, **options):
    target = round_to_lots(relaxation_of(problem, weights, **options))
    assert_ledger_rules(problem, target.shares)
    return target


def published(prices, mean_prices, lots, bound_prices=None, cash=10_000, **settings):
    problem = priced(prices, cash=cash, method="published", window=2, **settings)
    problem.history[1] = 2 * np.array(mean_prices) - prices
    return rounded(problem, np.multiply(lots, prices) / cash, bound_prices=bound_prices).shares.tolist()


def test_steps_4_and_5_worked_by_hand():
    """Mean lot prices 50, 10, 30, 5; x = 4.9, 7.5, 2.8, 0; u = 0. SE = 45 + 5 + 24 = 74, and the order is B, C, A.

    Pass 1 adds B (10) and C (40), not A (90). Pass 2 adds B (50), not C (80). Passes 3 and 4 add B (60, 70).
    RE = 4, and round(4 / 10) is 0. D is cheapest, but was not picked.
    """
    assert published([60, 8, 33, 5], [50, 10, 30, 5], [4.9, 7.5, 2.8, 0]) == [4, 11, 3, 0]


def test_dual_prices_come_before_lot_prices():
    """With u = 0, 2, 1 the order is A, C, B. Pass 1 adds A (50), not C (80), and B (60). RE = 14 rounds to no A."""
    assert published([60, 8, 33], [50, 10, 30], [4.9, 7.5, 2.8], bound_prices=[0, 2, 1]) == [5, 8, 2]


@pytest.mark.parametrize(("max_lots", "expected"), [(None, [9, 2]), (8, [8, 2])])
def test_step_5_rounds_up_unless_that_breaks_the_cap(max_lots, expected):
    """SE = 2 + 15 = 17. Pass 1 adds A. RE = 7, and round(7 / 10) is one more."""
    assert published([10, 100], [10, 100], [7.2, 2.15], cash=400, max_lots=max_lots) == expected


def test_a_fit_that_costs_more_than_the_fund_has_is_scaled_down():
    assert published([10, 10], [10, 10], [90, 30], cash=1000) == [75, 25]


def test_a_cheap_share_takes_up_what_a_dear_one_drops():
    assert published([0.01, 1000], [0.01, 1000], [110_000, 8.9]) == [200_000, 8]


def test_rules_of_thumb_round_the_largest_fractions_up():
    problem = priced([10, 10, 10, 10], cash=200, method="largest")
    assert rounded(problem, np.array([4.2, 4.9, 5.3, 5.6]) / 20).shares.tolist() == [4, 5, 5, 6]


@pytest.mark.parametrize("polished", [False, True])
@pytest.mark.parametrize(
    ("cash", "price", "commission", "shares", "left"),
    [(0.30, 0.10, 0, 3, 0), (1000, 100, 50, 9, 95.50), (1005, 100, 50, 10, 0), (1e9, 0.1, 0, 10**10, 0)],
)
def test_decimal_cases_are_exact(cash, price, commission, shares, left, polished):
    problem = priced([price], cash=cash, costs={"commission_bps": commission})
    target = rounded(problem, polished=polished)
    assert target.shares.tolist() == [shares]
    assert cash_and_value_after(problem, target.shares)[0] == left


def test_sales_pay_for_the_same_days_purchases():
    assert rounded(priced([10, 20], shares=[100, 0], max_stocks=1), [0, 1]).shares.tolist() == [0, 50]


def test_ties_go_to_the_first_ticker():
    assert rounded(priced([10, 10], cash=50), [0.5, 0.5]).shares.tolist() == [3, 2]


def test_an_odd_lot_stays_until_the_stock_is_traded():
    problem = priced([1, 1, 1], shares=[1050, 2150, 800], lot_size=100)
    assert rounded(problem, np.array([1050, 1700, 1250]) / 4000, polished=True).shares.tolist() == [1050, 1700, 1200]


def test_no_order_is_too_small_for_its_fee():
    problem = priced([1, 1], shares=[50_000, 50_000], costs={"minimum_fee": 20})
    assert rounded(problem, [0.503, 0.497], polished=True).shares.tolist() == [50_000, 50_000]
    assert rounded(problem, [0.55, 0.45], polished=True).shares[0] == pytest.approx(55_000, abs=40)


def test_a_crumb_is_sold_only_when_it_must_be():
    problem = priced([1, 1], shares=[50_000, 5], cash=100, costs={"minimum_fee": 20})
    assert rounded(problem, [1, 0]).shares.tolist() == [50_000, 5]
    assert rounded(with_flags(problem, leaving=[1]), [1, 0]).shares.tolist() == [50_000, 0]


def test_the_polish_recovers_most_of_the_loss_and_leaves_no_lot_unbought():
    losses = np.zeros(2)
    for seed in range(10):
        problem = random_problem(seed, max_stocks=12, capital=2e6, lot_size=100)
        relaxation = relaxation_of(problem, polished=True)
        goal, polished = relaxation.polish, round_to_lots(relaxation).shares
        for column, shares in enumerate((round_to_lots(replace(relaxation, polish=None)).shares, polished)):
            apart = (shares * problem.closes / problem.value - relaxation.weights)[goal.stocks]
            losses[column] += apart @ goal.quadratic @ apart
        assert cash_and_value_after(problem, polished)[0] < 100 * problem.closes[goal.stocks].min()
    assert losses[1] < losses[0] / 3


@pytest.mark.parametrize("polished", [False, True])
def test_stocks_that_the_fit_leaves_alone_are_not_traded(polished):
    problem = random_problem(3, held=8, lot_size=100, costs=TAIWAN_COSTS)
    weights, order = problem.held_weights, np.argsort(-problem.held_weights)
    weights[order[:2]] += [-0.03, 0.03]
    assert set(np.flatnonzero(rounded(problem, weights, polished=polished).shares - problem.shares)) == set(order[:2])


@pytest.mark.parametrize("method", ["goal", "risk", "largest", "stratified", "published"])
@pytest.mark.parametrize("flow", [1e6, -1e6])
def test_a_flow_is_met_with_no_trade_the_other_way(method, flow):
    problem = random_problem(1, 24, held=8, method=method, solver="highs", costs=TAIWAN_COSTS)
    problem = replace(problem, cash=problem.cash + flow, flow=flow)
    shares = decide(problem).shares
    assert ((shares - problem.shares) * flow >= 0).all()
    assert 0 <= cash_and_value_after(problem, shares)[0] < 0.001 * problem.value


@pytest.mark.parametrize(
    ("problem", "shares", "breach"),
    [
        (
            with_flags(priced([10, 10], shares=[80, 20], limits={"max_turnover": 0.05}), leaving=[1]),
            [80, 0],
            "max_turnover: turnover is 10%, above 5%, by trades of 100.00. It yields to the sale of S0001.",
        ),
        (
            priced([10, 10], shares=[70, 30], limits={"max_turnover": 0.01, "max_weight": 0.6}),
            [60, 30],
            "max_turnover: turnover is 5%, above 1%, by trades of 80.00. It yields to max_weight.",
        ),
        (
            priced([10, 10, 10], shares=[50, 4, 46], max_stocks=2, limits={"max_turnover": 0.01}),
            [50, 0, 46],
            "max_turnover: turnover is 2%, above 1%, by trades of 20.00. It yields to max_stocks.",
        ),
        (
            with_flags(priced([10, 10], shares=[70, 30], limits={"max_weight": 0.6}), halted=[0]),
            [70, 30],
            "max_weight: S0000 is 70% of the fund, above 60%. It has no quote today, so it cannot be sold.",
        ),
        (
            with_flags(priced([10, 10, 10], shares=[40, 40, 20], max_stocks=1), halted=[0, 1]),
            [40, 40, 0],
            "max_stocks: 2 stocks are held, above 1. None has a quote today.",
        ),
    ],
)
def test_a_limit_yields_by_the_least_amount_and_says_so(problem, shares, breach):
    target = rounded(problem, polished=True)
    assert (target.shares.tolist(), target.breaches) == (shares, (breach,))


def test_a_fund_too_small_for_its_lots_is_told():
    target = rounded(priced([40, 45, 50, 55], cash=100_000, lot_size=1000), polished=True)
    assert "It holds 2 stocks where the fit has 4" in target.notes[0]


@pytest.mark.parametrize("seed", range(25))
def test_a_breach_is_reported_only_where_no_portfolio_avoids_it(seed):
    limits = {"max_weight": 0.45, "sector_band": 0.03, "max_turnover": 0.2, "cash_buffer": 0.01}
    problem = random_problem(seed, 4, sectors=2, capital=900, max_stocks=4, limits=limits, costs={"commission_bps": 20})
    closes = np.random.default_rng(seed).uniform(60, 120, 4).round()
    problem = replace(problem, history=problem.history / problem.closes * closes, caps=np.array([3.0, 2, 2, 2]))
    problem = holding(problem, np.random.default_rng(seed).dirichlet([2] * 4))
    index_weights = problem.caps / 9
    every = np.array(list(product(range(7), repeat=4)))
    affordable = every[(every @ closes <= 900) & (every @ closes > 750)]
    possible = any(not broken_limits(problem, index_weights, shares) for shares in affordable)
    assert (not rounded(problem).breaches) == possible


@pytest.mark.parametrize("seed", range(120))
def test_every_rule_holds_and_every_breach_is_reported(seed):
    problem = awkward_problem(seed)
    try:
        relaxation = relaxation_of(problem, polished=problem.fund.method == "goal")
    except InputError:
        assert problem.fund.max_lots or problem.fund.limits.sector_band or problem.flow < 0 or problem.is_new
        return
    candidates, target = relaxation.selection.candidates, round_to_lots(relaxation)
    assert is_allowed(problem, candidates.region, candidates.region.feasible_weights)
    assert is_allowed(problem, candidates.region, relaxation.weights)
    assert_ledger_rules(problem, target.shares)
    broken = broken_limits(problem, candidates.estimates.index_weights, target.shares)
    assert broken == {breach.split(":")[0] for breach in target.breaches}
    if not problem.frozen.any():
        assert broken <= {"max_turnover", "sector_band"}
    if not broken:
        assert (round_to_lots(relaxation).shares == target.shares).all()


def test_full_replication_of_5000_stocks_is_within_a_lot_of_each():
    problem = random_problem(0, 5000, max_stocks=5000, window=5, capital=1e9, method="largest", costs=TAIWAN_COSTS)
    target = rounded(problem)
    assert np.abs(target.shares - target.relaxation.weights * problem.value / problem.closes).max() < 3
    assert cash_and_value_after(problem, target.shares)[0] < 1000
