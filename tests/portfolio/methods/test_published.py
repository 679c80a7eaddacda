"""The published chain's steps 2 and 3."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.methods.published import relax, select
from tests.portfolio.problems import random_problem
from tests.solvers.back_ends import each_solver, needs_gurobi


def small(seed, solver="highs", **settings):
    settings = {"stocks": 14, "max_stocks": 3, "window": 20, "lot_size": 10} | settings
    return random_problem(seed, method="published", solver=solver, **settings)


def in_lots(problem):
    """p, I and U as the report writes them."""
    p = problem.history[1:] * problem.lot_sizes
    index = problem.index[1:] / problem.index[-1] * problem.value
    return p, index, np.minimum((index[:, None] / p).min(axis=0), problem.fund.max_lots or np.inf)


def lots(problem, weights):
    return weights * problem.value / (problem.closes * problem.lot_sizes)


def brute_force(candidates):
    p, index, upper = in_lots(candidates.problem)
    eye, best = np.eye(len(index)), np.inf
    for picked in map(list, itertools.combinations(np.flatnonzero(candidates.kept), 3)):
        bounds = [(0, u) for u in upper[picked]] + [(0, None)] * (2 * len(index))
        cost = [0] * 3 + [1] * (2 * len(index))
        best = min(best, linprog(cost, A_eq=np.hstack([p[:, picked], eye, -eye]), b_eq=index, bounds=bounds).fun)
    return best


@each_solver
@pytest.mark.parametrize(("seed", "max_lots"), [(0, None), (1, None), (2, 3_000), (3, 2_000)])
def test_the_optimum_equals_brute_force(solver, seed, max_lots):
    candidates = preprocess(small(seed, solver, max_lots=max_lots))
    selection = select(candidates)
    assert selection.solver == solver
    assert selection.objective == pytest.approx(brute_force(candidates), rel=1e-6)
    assert selection.gap < 1e-5
    assert selection.picked.sum() <= 3
    assert not (selection.picked & ~candidates.kept).any()


@each_solver
@pytest.mark.parametrize("max_lots", [None, 2_500])
@pytest.mark.parametrize("seed", range(3))
def test_strong_duality(solver, seed, max_lots):
    problem = small(seed, solver, max_lots=max_lots)
    relaxation = relax(select(preprocess(problem)))
    p, index, upper = in_lots(problem)
    x, u, v = lots(problem, relaxation.weights), relaxation.bound_prices, relaxation.day_prices
    assert (x <= upper * (1 + 1e-9)).all()
    assert relaxation.objective == pytest.approx(np.abs(index - p @ x).sum())
    assert relaxation.objective == pytest.approx(index @ v - upper @ u)
    assert np.abs(v).max() <= 1 + 1e-9
    assert ((v @ p - u)[relaxation.selection.picked] <= 1e-5).all()
    assert relaxation.reduced_costs == pytest.approx(-v @ p, abs=1e-6)
    assert u.min() == 0
    assert u.any() == (max_lots is not None)
    assert relaxation.polish is None


@needs_gurobi
def test_the_solvers_agree_and_admit_a_gap_on_a_larger_market():
    highs, gurobi = (select(preprocess(small(4, s, stocks=80, max_stocks=6, window=60))) for s in ("highs", "gurobi"))
    assert highs.weights == pytest.approx(gurobi.weights, abs=1e-7)
    for selection in (highs, gurobi):
        assert 0 <= selection.bound < selection.objective
        assert selection.gap == pytest.approx(1 - selection.bound / selection.objective)


def test_a_rerun_is_identical():
    first, second = (select(preprocess(small(5, stocks=80, max_stocks=6, window=60))) for _ in range(2))
    assert np.array_equal(first.weights, second.weights)


@pytest.mark.parametrize("frozen_count", [1, 3])
def test_a_frozen_stock_keeps_its_weight_and_takes_a_place(frozen_count):
    problem = small(6, held=3)
    frozen = np.isin(np.arange(14), np.flatnonzero(problem.shares)[:frozen_count])
    history = problem.history.copy()
    history[:8, frozen] = np.nan
    problem = replace(problem, history=history, frozen=frozen, eligible=~frozen)
    weights = relax(select(preprocess(problem))).weights
    assert np.array_equal(weights[frozen], problem.held_weights[frozen])
    assert np.count_nonzero(weights) == 3


def test_limits_hold_although_the_model_has_none():
    free, limited = (relax(select(preprocess(small(7, limits=limits)))) for limits in ({}, {"max_weight": 0.34}))
    assert free.weights.max() > 0.35
    assert limited.weights.max() <= 0.34 + 1e-9
    assert np.array_equal(limited.selection.picked, limited.weights > 0)


def test_too_few_periods_give_an_exact_fit_and_a_warning():
    selection = select(preprocess(small(8, stocks=60, max_stocks=10, window=5)))
    assert selection.objective == pytest.approx(0, abs=1e-3)
    assert selection.gap == 0
    assert any("5 periods" in note for note in selection.candidates.notes)
