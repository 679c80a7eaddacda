from dataclasses import replace

import numpy as np
import pytest

from indexfund.portfolio.chain import decide
from indexfund.portfolio.estimation.covariance import risk_model
from indexfund.portfolio.estimation.forecast import forecast
from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.limits.region import is_allowed
from indexfund.portfolio.methods import relax, select
from indexfund.schemas.errors import InputError
from tests.portfolio.problems import awkward_problem, holding, listed_late, random_problem

FITTED = ["goal", "risk"]
METHODS = [*FITTED, "largest", "stratified"]


def weights_of(problem):
    return relax(select(preprocess(problem))).weights


def with_settings(problem, **settings):
    return replace(problem, fund=problem.fund.model_copy(update=settings))


def traded(problem):
    return np.abs(weights_of(problem) - problem.held_weights).sum()


@pytest.mark.parametrize("seed", range(60))
def test_every_method_stays_inside_the_region(seed):
    problem = with_settings(awkward_problem(seed), method=METHODS[seed % 4], beta_one=seed % 5 == 0)
    try:
        candidates = preprocess(problem)
    except InputError:
        pytest.skip("these limits conflict")
    relaxation = relax(select(candidates))
    for weights in (relaxation.selection.weights, relaxation.weights):
        assert is_allowed(problem, candidates.region, weights, 1e-7)
    assert relaxation.bound_prices.min() >= 0


def constant_prices(**settings):
    problem = random_problem(0, **settings)
    return replace(problem, history=np.tile(problem.closes, (61, 1)), index=np.full(61, 100.0))


def identical_stocks(**settings):
    problem = random_problem(0, sectors=1, **settings)
    history = np.tile(problem.history[:, :1], 30)
    return replace(problem, history=history, index=history[:, 0], caps=np.ones(30))


DEGENERATE = {
    "constant prices": constant_prices,
    "identical stocks": identical_stocks,
    "one stock": lambda **settings: random_problem(0, 1, **settings),
    "one place": lambda **settings: random_problem(0, max_stocks=1, **settings),
    "more places than stocks": lambda **settings: random_problem(0, 5, **settings),
    "window of two": lambda **settings: random_problem(0, window=2, **settings),
    "monthly": lambda **settings: replace(random_problem(0, window=24, **settings), periods_per_year=12),
    "flat index": lambda **settings: replace(random_problem(0, **settings), index=np.ones(61)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_markets_are_invested_with_and_without_caps(case, method):
    problem = DEGENERATE[case](method=method)
    for each in (problem, replace(problem, caps=None)):
        target = decide(each)
        assert target.shares @ each.closes == pytest.approx(each.value, rel=1e-3)
        assert np.count_nonzero(target.shares) <= each.fund.max_stocks
        assert np.isfinite(forecast(target).calibrated)


@pytest.mark.parametrize("method", METHODS)
def test_identical_stocks_are_taken_in_ticker_order(method):
    assert np.flatnonzero(weights_of(identical_stocks(method=method))).tolist() == list(range(8))


@pytest.mark.parametrize("method", METHODS)
def test_enough_places_replicate_the_index(method):
    problem = random_problem(0, method=method, max_stocks=40)
    np.testing.assert_allclose(weights_of(problem), problem.caps / problem.caps.sum(), atol=1e-6)


@pytest.mark.parametrize("method", FITTED)
def test_a_fund_with_nothing_new_does_not_trade_and_a_flow_trades_one_way(method):
    new = random_problem(3, method=method)
    problem = holding(new, weights_of(new))
    assert traded(problem) < 1e-4
    for flow in (-2e6, -5e4, 5e4, 2e6):
        flowed = replace(problem, cash=problem.cash + flow, flow=flow)
        assert traded(flowed) == pytest.approx(abs(flowed.cash) / flowed.value, abs=1e-6)


@pytest.mark.parametrize("method", FITTED)
def test_aversion_and_costs_each_cut_the_trading(method):
    def trading(**settings):
        return traded(random_problem(1, held=8, method=method, **settings))

    assert trading(turnover_aversion=0) > trading(turnover_aversion=20) > trading(turnover_aversion=1e4)
    assert trading(turnover_aversion=0) > trading(turnover_aversion=0, costs={"commission_bps": 500})


@pytest.mark.parametrize("method", FITTED)
@pytest.mark.parametrize("capital", [40_000, 150_000])
def test_a_small_fund_picks_only_stocks_that_it_can_hold_a_lot_of(method, capital):
    problem = random_problem(2, method=method, capital=capital, lot_size=100, max_stocks=15)
    weights = weights_of(problem)
    assert (weights * capital >= 100 * problem.closes * (weights > 0) * 0.999)[problem.closes > 20].all()


@pytest.mark.parametrize("method", FITTED)
def test_beta_one_holds_or_says_why_not(method):
    candidates = preprocess(random_problem(4, method=method, beta_one=True))
    assert risk_model(candidates).betas @ relax(select(candidates)).weights == pytest.approx(1, abs=1e-7)
    half_in_cash = random_problem(4, method=method, beta_one=True, limits={"cash_buffer": 0.5})
    assert "beta_one cannot be met" in relax(select(preprocess(half_in_cash))).notes[0]


@pytest.mark.parametrize("method", FITTED)
def test_a_rerun_is_identical_to_the_bit(method):
    first, second = (weights_of(random_problem(5, 80, held=6, method=method)) for _ in range(2))
    assert first.tobytes() == second.tobytes()


@pytest.mark.parametrize("method", [*METHODS, "published"])
def test_a_giant_listed_five_days_ago_is_bought_and_not_taken_for_the_index_itself(method):
    problem = random_problem(1, method=method, window=120, max_stocks=12)
    giant = problem.caps.argmax()
    young, weight = listed_late(problem, giant, 5), problem.caps[giant] / problem.caps.sum()
    assert np.isfinite(forecast(decide(young)).calibrated)
    assert 0.7 * weight < weights_of(young)[giant] < 1.5 * weight


def test_largest_weighs_the_largest_by_capital():
    problem = random_problem(0, method="largest")
    caps = problem.caps * (problem.caps >= np.sort(problem.caps)[-8])
    np.testing.assert_allclose(weights_of(problem), caps / caps.sum())


def test_stratified_gives_each_sector_its_weight_through_its_largest_stocks():
    problem = random_problem(0, method="stratified")
    weights, sectors = weights_of(problem), np.array(problem.sectors)
    assert np.count_nonzero(weights) == 8
    for inside in (sectors == name for name in set(sectors)):
        assert weights[inside].sum() == pytest.approx(problem.caps[inside].sum() / problem.caps.sum())
        assert problem.caps[inside & (weights > 0)].min() > problem.caps[inside & (weights == 0)].max()


def test_stratified_without_sectors_says_what_to_do():
    with pytest.raises(InputError, match="ingest --sectors"):
        weights_of(replace(random_problem(0, method="stratified"), sectors=None))


def test_a_window_no_longer_than_k_is_warned_of():
    assert "longer `window`" in preprocess(random_problem(0, window=8)).notes[0]
    assert preprocess(random_problem(0, window=9)).notes == ()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("halted", [True, False])
def test_a_day_on_which_nothing_can_be_bought(method, halted):
    problem, nobody = random_problem(0, held=5, method=method), np.zeros(30, dtype=bool)
    target = decide(replace(problem, eligible=nobody, member=nobody | halted, frozen=halted & (problem.shares > 0)))
    assert (target.shares == problem.shares * halted).all()
    assert np.isfinite(forecast(target).calibrated)
