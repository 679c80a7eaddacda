from dataclasses import replace

import numpy as np
import pytest

from indexfund.portfolio.estimation.covariance import risk_model
from indexfund.portfolio.estimation.index_weights import corrected
from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.estimation.returns import estimate
from tests.portfolio.problems import holding, random_problem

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


def test_a_new_listing_counts_in_the_index_and_is_not_a_candidate():
    history, listed = PROBLEM.history.copy(), np.arange(30) != LARGEST
    history[:100, LARGEST] = np.nan
    candidates = preprocess(replace(PROBLEM, history=history, eligible=listed))
    assert np.isfinite(candidates.estimates.returns).all()
    assert candidates.estimates.index_weights[LARGEST] == pytest.approx(TRUE_WEIGHTS[LARGEST], rel=0.3)
    assert not candidates.kept[LARGEST]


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
