from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from indexfund.portfolio.chain import decide
from indexfund.portfolio.estimation.forecast import forecast
from indexfund.portfolio.methods import relax
from indexfund.schemas.errors import InputError
from tests.portfolio.problems import holding, random_problem, with_bonds
from tests.solvers.back_ends import each_solver


def bond_problem(seed=0, bonds=7, **settings):
    return with_bonds(random_problem(seed, bonds, **{"method": "duration", "max_stocks": 3} | settings))


def best_on(problem, picked, cap=1):
    """The model as the method's docstring states it."""
    count, index = len(problem.caps), problem.caps / problem.caps.sum()
    goals = np.vstack([problem.bonds.moments / (problem.bonds.moments @ index)[:, None], np.eye(count), np.eye(count)])
    costs, misses = np.r_[100, 10, 1, [0.1] * count, [0.05] * count], np.eye(len(goals))
    rows = np.block([[goals, misses, -misses], [np.ones(count), np.zeros(2 * len(goals))]])
    bounds = [(0, cap * (bond in picked)) for bond in range(count)] + [(0, None)] * 2 * len(goals)
    sides = np.r_[1, 1, 1, problem.held_weights, index, 1]
    return linprog(np.r_[[0] * count, costs, costs], A_eq=rows, b_eq=sides, bounds=bounds).fun


@each_solver
@pytest.mark.parametrize("seed", range(2))
def test_no_other_bonds_do_better(seed, solver):
    problem = bond_problem(seed, held=3, solver=solver)
    relaxation = decide(problem).relaxation
    best = min(best_on(problem, picked) for picked in combinations(range(7), 3))
    assert relaxation.selection.solver == solver
    assert (relaxation.selection.objective, relaxation.objective) == pytest.approx((best, best), rel=1e-5)


@each_solver
def test_the_dual_prices_are_the_objectives_slopes(solver):
    problem, step = bond_problem(1, held=3, solver=solver, limits={"max_weight": 0.36}), 1e-6
    relaxation = decide(problem).relaxation
    picked = np.flatnonzero(relaxation.selection.picked)
    eased = (best_on(problem, picked, 0.36) - best_on(problem, picked, 0.36 + step)) / step
    assert eased > 0
    assert relaxation.limit_prices["max_weight"] == pytest.approx(eased, rel=1e-3)

    selection, bond = relaxation.selection, int(relaxation.reduced_costs.argmin())
    region = selection.candidates.region
    region = replace(region, upper=np.where(np.arange(7) == bond, step, region.upper))
    problem = replace(problem, fund=problem.fund.model_copy(update={"max_stocks": 4}))
    candidates = replace(selection.candidates, problem=problem, region=region)
    added = relax(replace(selection, candidates=candidates, picked=selection.picked | (np.arange(7) == bond)))
    assert (added.objective - relaxation.objective) / step == pytest.approx(relaxation.reduced_costs[bond], rel=1e-3)


def test_four_bonds_match_three_moments_and_are_then_left_alone():
    problem = bond_problem(bonds=12, max_stocks=4)
    target, moments = decide(problem), problem.bonds.moments
    assert moments @ target.relaxation.weights == pytest.approx(moments @ problem.caps / problem.caps.sum(), rel=0.01)
    running = holding(problem, target.relaxation.weights)
    assert np.abs(decide(running).relaxation.weights - running.held_weights).sum() < 1e-3
    assert 0 < forecast(target).raw < forecast(decide(bond_problem(bonds=12, max_stocks=4, method="largest"))).raw


def test_a_new_issue_with_no_history_and_no_cap_is_bought_at_once():
    problem = bond_problem(max_stocks=7)
    history = np.vstack([np.where(np.arange(7) == 6, np.nan, problem.closes), problem.closes])
    target = decide(replace(problem, history=history, index=np.ones(2), caps=np.append(problem.caps[:6], np.nan)))
    assert target.shares[6] > 0
    assert "median size: S0006" in target.relaxation.selection.candidates.notes[0]


def test_missing_terms_are_refused():
    with pytest.raises(InputError, match="ingest --bonds"):
        decide(random_problem(0, method="duration"))
    problem = bond_problem()
    problem.bonds.moments[:, 2] = np.nan
    with pytest.raises(InputError, match="lacks S0002"):
        decide(problem)
