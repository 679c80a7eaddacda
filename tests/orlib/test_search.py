"""The fits and searches behind `indexfund solve`, against slower and plainer ways to the same answers."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from indexfund.orlib.instance import Instance
from indexfund.orlib.whole_lots import search_whole_lots
from indexfund.portfolio.methods.published.least_absolute_deviation import fit_absolute
from indexfund.portfolio.methods.published.least_squares import EMPTY, Series, SquareFits
from indexfund.portfolio.methods.published.search import search
from indexfund.reading.formats.orlib_text import read_orlib
from tests.orlib.files import synthetic_series
from tests.shared import shared


def market(seed, stocks, periods):
    levels, prices = synthetic_series(seed, stocks, periods)
    return prices / prices[-1], levels / levels[-1]


def least_error(prices, index, fixed=None):
    """By an LP, optionally with the first stock's weight fixed."""
    periods, stocks = prices.shape
    rows, cost = np.hstack([prices, np.eye(periods), -np.eye(periods)]), [0] * stocks + [1] * 2 * periods
    bounds = [(fixed or 0, fixed)] + [(0, None)] * (len(cost) - 1)
    return linprog(cost, A_eq=rows, b_eq=index, bounds=bounds).fun / periods


def best_of(fits, stretches):
    return min(itertools.islice(fits, stretches), key=lambda fit: fit.error)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("repeats", [1, 2])
def test_the_small_simplex_finds_the_lp_optimum(seed, repeats):
    prices, index = (np.repeat(series, repeats, axis=0) for series in market(seed, 30, 60))
    fit = fit_absolute(prices, index, np.arange(12))
    assert fit.weights.min() > 0
    assert fit.error == pytest.approx(least_error(prices[:, fit.stocks], index), rel=1e-7)


def test_swaps_are_priced_as_a_fresh_fit_would_after_updates():
    prices, index = market(0, 12, 40)
    series = Series(prices, index, np.linspace(0.5, 2, 40))
    fits = SquareFits(series, np.array([[0, 1, 2, EMPTY], [EMPTY, 2, 1, 0]]))
    fits.swap(slot=np.array([3, 0]), stock=np.array([3, 3]), allowed=np.array([True, True]))
    fits.swap(slot=np.array([1, 3]), stock=np.array([4, 4]), allowed=np.array([True, False]))
    assert fits.slots.tolist() == [[0, 4, 2, 3], [3, 2, 1, EMPTY]]
    gains, compared = fits.swap_gains(np.tile(np.arange(5, 12), (2, 1))), 0
    for fit, row, slot in np.ndindex(gains.shape):
        stocks = np.append(np.delete(fits.slots[fit], slot), row + 5)
        weights, [squared], *_ = np.linalg.lstsq(series.exact[stocks[stocks != EMPTY]].T, series.index)
        if weights[-1] > 0:
            compared += 1
            gain = (fits.residuals[fit] ** 2).sum() - squared
            assert gains[fit, row, slot] == pytest.approx(gain, abs=1e-3 * squared)
    assert compared > 28


@pytest.mark.parametrize(("seed", "places"), [(0, 1), (1, 2), (2, 3), (3, 8), (4, 20)])
def test_the_search_finds_the_best_of_all_choices(seed, places):
    prices, index = market(seed, 20, 30)
    prices = prices[:, :9]
    choices = itertools.combinations(range(9), min(places, 9))
    best = min(least_error(prices[:, choice], index) for choice in choices)
    assert best_of(search(prices, index, places), 12).error == pytest.approx(best)


@pytest.mark.parametrize(("stocks", "periods", "places"), [(1, 1, 1), (1, 9, 3), (30, 2, 5), (40, 9, 8), (40, 9, 40)])
def test_every_portfolio_is_allowed_among_twin_and_flat_stocks(stocks, periods, places):
    prices, index = market(stocks + periods, stocks, periods)
    prices = np.hstack([prices, prices, np.ones((periods, 2))])
    for fit in itertools.islice(search(prices, index, places), 16):
        assert len(set(fit.stocks)) == len(fit.stocks) <= places
        assert (fit.weights > 0).all()
        assert fit.error == pytest.approx(np.abs(index - prices[:, fit.stocks] @ fit.weights).mean())


def test_the_search_reaches_the_proven_optimum_of_the_hang_seng():
    levels, prices = (series[:146] for series in read_orlib(shared("data", "orlib", "indtrack1.txt")))
    fit = best_of(search(prices / prices[-1], levels / levels[-1], 10), 30)
    assert fit.error * 10_000 == pytest.approx(32.927, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_no_portfolio_within_an_error_passes_the_largest_weights(seed):
    prices, index = market(seed, 6, 15)
    largest = Instance(prices, index, 6).largest_weights(error=0.01)[0]
    assert np.maximum(largest * prices[:, 0] - index, 0).mean() == pytest.approx(0.01)
    assert least_error(prices, index, fixed=largest * 1.001) > 0.01


@pytest.mark.parametrize("seed", range(4))
def test_whole_lots_equal_brute_force(seed):
    prices, index = market(seed, 7, 20)
    lot_weights = np.random.default_rng(seed).uniform(0.08, 0.4, 7)
    instance = Instance(prices, index, 3, lot_weights)
    lots = np.array(list(itertools.product(range(14), repeat=3))).T
    choices = map(list, itertools.combinations(range(7), 3))
    best = min(np.abs(index[:, None] - (prices * lot_weights)[:, c] @ lots).mean(axis=0).min() for c in choices)
    found = np.array(list(itertools.islice(search_whole_lots(instance, lot_weights, seed=0), 500)))
    assert found / lot_weights == pytest.approx(np.round(found / lot_weights))
    assert found.min() >= 0
    assert np.count_nonzero(found, axis=1).max() <= 3
    assert min(map(instance.error, found)) == pytest.approx(best)
