from itertools import combinations

import numpy as np
import pytest

from indexfund.portfolio.search.swaps import Basket, SwapModel, search


def model(seed, stocks=12, places=4, pinned=()):
    random = np.random.default_rng(seed)
    returns = random.normal(size=(40, stocks)) + random.normal(size=(40, 1))
    quadratic = returns.T @ returns / 40
    linear = quadratic @ random.dirichlet(np.ones(stocks))
    return SwapModel(quadratic, linear, random.uniform(0, 0.002, stocks), np.isin(range(stocks), pinned), places)


def solved(problem, stocks):
    stocks = list(stocks)
    weights = np.linalg.solve(problem.quadratic[np.ix_(stocks, stocks)], problem.linear[stocks])
    return -weights @ problem.linear[stocks] - problem.reward[stocks].sum(), weights


@pytest.mark.parametrize("seed", range(5))
def test_every_swap_is_priced_as_solving_afresh_would(seed):
    problem, stocks = model(seed), [1, 4, 6, 9]
    gains, before = Basket(problem, np.array(stocks)).swap_gains(), solved(problem, stocks)[0]
    for slot in range(4):
        for entering in set(range(12)) - set(stocks):
            after, weights = solved(problem, [*stocks[:slot], entering, *stocks[slot + 1 :]])
            if weights[slot] > 0:
                assert gains[slot, entering] == pytest.approx(before - after, abs=1e-10)
            else:
                assert gains[slot, entering] <= 0


def test_rank_one_updates_equal_a_fresh_basket():
    problem = model(0)
    basket = Basket(problem, np.array([0, 1, 2, 3]))
    for slot, entering in [(2, 7), (0, 11), (2, 5)]:
        basket.remove(slot)
        basket.add(entering)
    fresh = Basket(problem, basket.slots)
    for name in "HAwgd":
        np.testing.assert_allclose(getattr(basket, name), getattr(fresh, name), atol=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_what_brute_force_finds(seed):
    problem = model(seed)
    answers = [solved(problem, stocks) for stocks in combinations(range(12), 4)]
    best = min(value for value, weights in answers if weights.min() > 0)
    assert search(Basket(problem, np.arange(4)), shakes=20).value == pytest.approx(best)


def test_a_pinned_stock_stays():
    free = search(Basket(model(3), np.arange(4)), shakes=10).stocks
    unwanted = min(set(range(4)) - set(free))
    assert unwanted in search(Basket(model(3, pinned=[unwanted]), np.arange(4)), shakes=10).stocks
