from dataclasses import replace

import numpy as np
import pytest

from indexfund.portfolio.estimation.covariance import risk_model
from indexfund.portfolio.estimation.index_weights import basket_misses, corrected
from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.estimation.returns import estimate
from indexfund.portfolio.stages import Memory
from tests.portfolio.problems import holding, listed_late, random_problem

PROBLEM = random_problem(0, window=120)
TRUE_WEIGHTS = PROBLEM.caps / PROBLEM.caps.sum()
LARGEST = PROBLEM.caps.argmax()


def test_right_caps_are_used_as_they_are():
    estimates, notes = estimate(PROBLEM)
    np.testing.assert_allclose(estimates.index_weights, TRUE_WEIGHTS)
    assert (estimates.weights_inferred, notes) == (False, ())


@pytest.mark.parametrize(
    ("caps", "reason"),
    [
        (None, "no caps"),
        (PROBLEM.caps[::-1], "caps miss the index"),
        (PROBLEM.caps * np.where(np.arange(30) == 3, 1e4, 1), "caps miss the index"),
        (np.where(np.arange(30) == LARGEST, np.nan, PROBLEM.caps), f"no cap: {PROBLEM.tickers[LARGEST]}"),
    ],
)
def test_missing_or_wrong_caps_are_inferred_and_said_to_be(caps, reason):
    estimates, notes = estimate(replace(PROBLEM, caps=caps))
    np.testing.assert_allclose(estimates.index_weights, TRUE_WEIGHTS, atol=1e-3)
    assert estimates.weights_inferred
    assert reason in notes[0]


def test_a_bad_tick_in_the_index_does_not_move_the_weights():
    index = PROBLEM.index * np.where(np.arange(121) == 100, 1.1, 1)
    np.testing.assert_allclose(estimate(replace(PROBLEM, index=index))[0].index_weights, TRUE_WEIGHTS, atol=2e-3)


def test_slightly_wrong_caps_are_corrected_for_the_fit():
    stale = TRUE_WEIGHTS * np.random.default_rng(0).lognormal(0, 0.1, 30)
    stale /= stale.sum()
    np.testing.assert_allclose(corrected(PROBLEM, PROBLEM.history, stale), TRUE_WEIGHTS, atol=1e-3)


def test_a_bad_tick_is_clipped():
    history, smallest = PROBLEM.history.copy(), PROBLEM.caps.argmin()
    history[50, smallest] *= 1.5
    assert np.abs(estimate(replace(PROBLEM, history=history))[0].returns[:, smallest]).max() < 0.12


@pytest.mark.parametrize("method", ["largest", "stratified"])
def test_a_rule_takes_the_caps_as_given_and_says_when_they_miss(method):
    wrong = replace(random_problem(0, window=120, method=method), caps=PROBLEM.caps[::-1])
    estimates, notes = estimate(wrong)
    np.testing.assert_allclose(estimates.index_weights, TRUE_WEIGHTS[::-1])
    assert not estimates.weights_inferred
    assert "takes them as given" in notes[0]


def test_the_weights_leave_the_caps_smoothly_as_these_get_worse():
    errors, away = np.random.default_rng(0).normal(size=30), []
    for size in np.linspace(0, 0.8, 41):
        caps = TRUE_WEIGHTS * np.exp(size * errors)
        away.append(np.abs(estimate(replace(PROBLEM, caps=caps))[0].index_weights - caps / caps.sum()).sum())
    assert away[3] < 1e-12
    assert np.diff(away).max() < 0.15 * away[-1]


def test_late_closes_are_no_evidence_against_the_caps():
    late = PROBLEM.history * np.exp(np.random.default_rng(0).normal(0, 0.002, (121, 1)) * (np.arange(30) % 3 == 0))
    problem = replace(PROBLEM, history=late)
    assert basket_misses(problem, late, TRUE_WEIGHTS).std() * 252**0.5 > 0.012
    assert estimate(problem)[1] == ()


def test_caps_that_were_right_at_the_time_are_kept_through_a_share_issue():
    issued = replace(PROBLEM, caps=PROBLEM.caps * np.where(np.arange(30) == LARGEST, 2.2, 1))
    quoted, returns = np.isfinite(PROBLEM.history), np.diff(PROBLEM.index) / PROBLEM.index[:-1]
    known = replace(issued, memory=Memory(PROBLEM.history, quoted, PROBLEM.index, returns))
    assert estimate(issued)[0].weights_inferred
    weights = issued.caps / issued.caps.sum()
    np.testing.assert_allclose(corrected(known, known.history, estimate(known)[0].index_weights), weights, atol=1e-9)


def own_risk(problem, stock):
    risk, at = risk_model(preprocess(problem)), np.array([stock])
    return (risk.covariance(at, at).item() - risk.market_variance * risk.betas[stock] ** 2) * risk.unit


@pytest.mark.parametrize("quotes", [5, 60])
def test_a_longer_memory_does_not_make_a_young_stock_look_safer(quotes):
    long = listed_late(random_problem(0, window=750), LARGEST, quotes)
    short = replace(long, history=long.history[-101:], index=long.index[-101:])
    assert own_risk(long, LARGEST) == pytest.approx(own_risk(short, LARGEST), rel=0.2)
    risk = risk_model(preprocess(long))
    assert own_risk(long, LARGEST) > np.median(risk.specific_variance) * risk.unit


def test_the_covariance_uses_the_memory_and_the_estimates_the_window():
    whole = random_problem(0, window=300)
    history = whole.history.copy()
    history[:200, 3] *= np.random.default_rng(0).lognormal(0, 0.03, 200)
    short = replace(whole, history=history[-61:], index=whole.index[-61:])
    remembering = replace(short, memory=Memory(history, np.isfinite(history), whole.index))
    assert own_risk(remembering, 3) > 2 * own_risk(short, 3)
    assert len(estimate(remembering)[0].returns) == 60


def test_holidays_lower_no_beta():
    whole, abroad = random_problem(0, window=500), np.arange(30) == PROBLEM.caps.argmin()
    quoted = ~((np.arange(501) % 3 == 1)[:, None] & abroad)
    history = np.where(quoted, whole.history, np.roll(whole.history, 1, axis=0))
    closed = replace(whole, history=history, memory=Memory(history, quoted, whole.index))
    open_beta, closed_beta = (risk_model(preprocess(each)).betas[abroad] for each in (whole, closed))
    assert closed_beta == pytest.approx(open_beta, rel=0.08)


def test_stocks_of_one_country_keep_more_of_their_covariance():
    everyone, pair = np.arange(30), ("A", "B") * 15
    plain, placed = (risk_model(preprocess(each)) for each in (PROBLEM, replace(PROBLEM, countries=pair)))
    market = plain.market_variance * np.outer(plain.betas, plain.betas)
    kept = (placed.covariance(everyone, everyone) - market) / (plain.covariance(everyone, everyone) - market)
    assert (kept[0, 2::2] > 1).all()
    assert (kept[0, 1::2] < 1).all()


def test_the_top_half_is_kept_with_at_least_k_and_the_stocks_held():
    rank = np.argsort(np.argsort(-PROBLEM.caps))
    assert (preprocess(PROBLEM).kept == (rank < 15)).all()
    assert (preprocess(random_problem(0, window=120, max_stocks=20)).kept == (rank < 20)).all()
    assert (preprocess(holding(PROBLEM, rank == 29)).kept == (rank < 15) | (rank == 29)).all()


def test_the_covariance_is_positive_definite_with_few_days_and_is_multiplied_in_blocks():
    candidates, stocks = preprocess(random_problem(0, 450, window=20)), np.arange(450)
    risk, weights = risk_model(candidates), candidates.estimates.index_weights
    covariance = risk.covariance(stocks, stocks)
    assert np.linalg.eigvalsh(covariance).min() > 0
    np.testing.assert_allclose(risk.times(weights), covariance @ weights)
