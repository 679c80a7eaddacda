from dataclasses import replace

import numpy as np
import pytest

from indexfund.portfolio.chain import decide
from indexfund.portfolio.limits.region import is_allowed
from indexfund.schemas.errors import InputError, LimitConflictError
from indexfund.schemas.fund import Fund
from tests.portfolio.ledger_rules import assert_ledger_rules, broken_limits, candidates_of, cash_and_value_after
from tests.portfolio.problems import abroad, awkward_problem, holding, priced, random_problem, with_bonds, with_flags

UCITS = {"max_weight": 0.1, "concentration": {"above": 0.05, "total": 0.4}}
METHODS = ["goal", "risk", "largest", "stratified", "published", "by_country", "duration", "own"]


def by_method(problem, method):
    problem = replace(problem, fund=problem.fund.model_copy(update={"solver": "highs"}))
    if method == "own":
        return replace(problem, own_method=lambda problem: 1 / problem.caps * problem.eligible)
    problem = replace(problem, fund=problem.fund.model_copy(update={"method": method}))
    return with_bonds(problem) if method == "duration" else problem


def international(seed):
    """An awkward fund that also has countries, volumes, dividends owed, slippage and the limits on them."""
    problem, random = abroad(awkward_problem(seed)), np.random.default_rng([seed, 1])
    settings, places = problem.fund.model_dump(), problem.fund.max_stocks
    rule = {"above": 0.9 / places, "total": 0.6}
    for limit, value in (("country_band", 0.06), ("max_days_of_volume", 0.5), ("concentration", rule)):
        settings["limits"][limit] = value if random.random() < 0.5 else None
    settings["costs"]["fx_bps"], settings["execution"]["slippage_bps"] = random.choice([0, 25], 2).tolist()
    volumes = (random.lognormal(1.2, 1, 16) * problem.value / places / problem.closes).round()
    owed = 0.0 if problem.is_new else round(random.choice([0, 0.01]) * problem.value, 2)
    flows_only = bool(random.random() < 0.2)
    return replace(problem, fund=Fund.model_validate(settings), volumes=volumes, owed=owed, flows_only=flows_only)


@pytest.mark.parametrize("seed", range(64))
def test_every_method_keeps_every_limit_or_reports_the_breach(seed):
    problem = by_method(international(seed), METHODS[seed % 8])
    try:
        target = decide(problem)
    except LimitConflictError:
        return
    except InputError:
        assert problem.flow < 0 or problem.is_new
        return
    region = target.relaxation.selection.candidates.region
    assert is_allowed(problem, region, region.feasible_weights)
    assert_ledger_rules(problem, target.shares)
    broken = broken_limits(problem, problem.caps * problem.member / (problem.caps @ problem.member), target.shares)
    assert broken == {breach.split(":")[0] for breach in target.breaches}
    assert problem.frozen.any() or broken <= {"max_turnover", "sector_band", "country_band"}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cash", [3e4, 1e6, -3e4, -1e6])
def test_flows_only_trades_one_way_and_sells_what_must_go(method, cash):
    problem = abroad(random_problem(1, 18, held=7, window=20, costs={"commission_bps": 10, "fx_bps": 5}))
    leaver = np.where(problem.shares > 0, problem.held_weights, 1).argmin()
    spare = cash + problem.shares[leaver] * problem.closes[leaver]
    problem = by_method(replace(with_flags(problem, leaving=[leaver]), cash=cash, flows_only=True), method)
    shares = decide(problem).shares
    assert shares[leaver] == 0
    assert (np.delete(shares - problem.shares, leaver) * spare >= 0).all()
    assert 0 <= cash_and_value_after(problem, shares)[0] < 0.0002 * problem.value


@pytest.mark.parametrize("flow", [1e6, -1e6])
def test_a_flow_that_the_cash_no_longer_shows_does_not_cancel_the_month(flow):
    problem = random_problem(1, held=8, method="largest")
    assert (decide(replace(problem, flow=flow)).shares == decide(problem).shares).all()


def test_slippage_and_the_currency_are_paid_for():
    """A share costs 100 x 1.01 x (1 + 0.005 + 0.005) = 102.01."""
    settings = {"costs": {"commission_bps": 50, "fx_bps": 50}, "execution": {"slippage_bps": 100}}
    for cash, shares in ((1020.10, 10), (1020.09, 9)):
        assert decide(replace(priced([100], cash=cash, **settings), foreign=np.array([True]))).shares == [shares]


def test_dividends_owed_count_toward_a_weight_and_cannot_be_spent():
    problem = replace(priced([1, 1], shares=[50, 10], cash=20, limits={"max_weight": 0.5}, method="largest"), owed=20.0)
    assert decide(replace(problem, flows_only=True)).shares.tolist() == [50, 30]


def test_sixteen_stocks_just_meet_5_10_40_and_fifteen_conflict():
    problem = replace(priced([1] * 16, cash=1000, limits=UCITS), caps=np.arange(16.0, 0, -1))
    assert decide(problem).shares.tolist() == [100] * 4 + [50] * 12
    with pytest.raises(LimitConflictError, match=r"max_stocks = 15.* limits.concentration conflict.* only 95%"):
        candidates_of(priced([1] * 16, cash=1000, max_stocks=15, limits=UCITS))


def test_holdings_that_meet_the_concentration_rule_are_not_traded_for_it():
    problem = random_problem(0, 20, max_stocks=20, limits=UCITS | {"max_turnover": 0.0})
    problem = holding(problem, np.where(problem.caps < np.sort(problem.caps)[4], 0.09, 0.04))
    target = decide(problem)
    assert (target.shares == problem.shares).all()
    assert target.breaches == ()


def test_halted_positions_can_breach_the_concentration_rule():
    limits = {"concentration": {"above": 0.25, "total": 0.5}}
    problem = with_flags(priced([1] * 4, shares=[30, 30, 30, 10], limits=limits), halted=[0, 1])
    target = decide(problem)
    assert target.shares.tolist()[:3] in ([30, 30, n] for n in range(26))
    assert target.breaches[0].startswith("concentration: the positions above 25% make 60% of the fund, above 50%")


def test_volume_caps_a_position_and_an_unknown_volume_bars_a_purchase():
    problem = priced([1] * 4, cash=1000, method="largest", limits={"max_days_of_volume": 0.5})
    target = decide(replace(problem, volumes=np.array([200, np.nan, 1, 5000])))
    assert target.shares.tolist() == [100, 0, 0, 900]
    no_volume, thin = target.relaxation.selection.candidates.region.notes
    assert no_volume.endswith("no volume in the prices are not bought: S0001.")
    assert thin.endswith("too little for a lot are left out: S0002.")


def test_a_new_fund_on_a_thin_market_is_fully_invested():
    problem = random_problem(0, 400, max_stocks=30, window=5, method="largest", limits={"max_days_of_volume": 1})
    room = 3 * problem.caps / problem.caps.sum() * np.random.default_rng(0).lognormal(0, 1, 400)
    assert candidates_of(replace(problem, volumes=room * problem.value / problem.closes)).region.invested > 0.9999


def test_too_little_volume_stops_a_new_fund_and_leaves_a_running_one_in_cash():
    problem = replace(priced([1, 1], cash=1000, limits={"max_days_of_volume": 1}), volumes=np.array([400.0, 400]))
    with pytest.raises(LimitConflictError, match=r"max_days_of_volume = 1 conflict: 2 stocks .* only 80%"):
        decide(problem)
    target = decide(holding(problem, [0.5, 0.5]))
    assert target.shares.tolist() == [400, 400]
    assert "leaves 20% of the fund in cash" in target.relaxation.selection.candidates.notes[-1]


@pytest.mark.parametrize(
    ("limit", "data", "remedy"),
    [
        ("country_band", {}, "ingest --securities"),
        ("country_band", {"countries": ("", "")}, "ingest --securities"),
        ("max_days_of_volume", {}, "volume column"),
        ("max_days_of_volume", {"volumes": np.full(2, np.nan)}, "volume column"),
    ],
)
def test_a_limit_without_its_data_is_refused(limit, data, remedy):
    with pytest.raises(InputError, match=remedy):
        candidates_of(replace(priced([1, 1], cash=100, limits={limit: 0.5}), **data))


@pytest.mark.parametrize("method", ["goal", "risk", "duration"])
@pytest.mark.parametrize(
    "limits", [{"country_band": 0.001}, {"max_days_of_volume": 1}, {"concentration": {"above": 0.11, "total": 0.3}}]
)
def test_a_binding_limit_is_priced_under_its_own_name(method, limits):
    problem = abroad(random_problem(2, 20, limits=limits))
    problem = replace(problem, volumes=0.13 * problem.value / problem.closes)
    priced_limits = {name.partition(":")[0] for name in decide(by_method(problem, method)).relaxation.limit_prices}
    assert priced_limits - {"moment"} == set(limits)
