from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.methods import goal
from indexfund.portfolio.methods.goal.lagrangian_bound import lagrangian_bound
from indexfund.portfolio.methods.goal.model import Prices
from indexfund.portfolio.methods.goal.program import SOLVER_SCALE, GoalProgram
from indexfund.portfolio.search.quadratic_program import weigh
from indexfund.schemas.errors import InputError
from indexfund.solvers.choice import solve
from indexfund.solvers.model import Effort
from tests.portfolio.problems import holding, random_problem
from tests.solvers.back_ends import each_solver, needs_free_licence, needs_gurobi

LIMITS = {"max_weight": 0.16, "max_turnover": 0.25, "sector_band": 0.03}


def select(seed, stocks=30, **settings):
    return goal.select(preprocess(random_problem(seed, stocks, **{"solver": "highs"} | settings)))


def whole_model(goals, stocks=None):
    every_day = np.ones(len(goals.basket), dtype=bool)
    if stocks is None:
        return GoalProgram(goals, np.arange(len(goals.pulls)), every_day, choosing=True)
    return GoalProgram(goals, np.array(stocks), every_day, choosing=False)


def limited(seed, **settings):
    """A running fund on which each of the limits has something to say."""
    problem = random_problem(seed, 30, limits=LIMITS, **{"solver": "highs"} | settings)
    return preprocess(holding(problem, (np.arange(30) < 8) / 8))


@each_solver
@pytest.mark.parametrize("held", [0, 2])
def test_the_mip_equals_brute_force(solver, held):
    selection = select(1, 12, held=held, max_stocks=3, window=20, solver=solver)
    goals, count = selection.goals, len(selection.goals.pulls)
    sets = [stocks for size in (1, 2, 3) for stocks in combinations(range(count), size)]
    best = min(solve(whole_model(goals, stocks).program, "highs").objective for stocks in sets)
    assert solve(whole_model(goals).program, solver, effort=Effort(relative_gap=0)).objective == pytest.approx(best)
    assert selection.objective == pytest.approx(best / SOLVER_SCALE * goals.tradeoff.scale)
    assert selection.gap <= 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_covers_the_stocks_and_days_that_the_mip_did_not_see(seed):
    selection = select(seed, 50, max_stocks=4, window=80)
    goals = selection.goals
    assert len(goals.pulls) > 4 + goal.CHALLENGERS
    optimum = solve(whole_model(goals).program, "highs", effort=Effort(heuristics=False)).objective
    assert 0.5 * selection.objective < selection.bound <= optimum / SOLVER_SCALE * goals.tradeoff.scale + 1e-12
    assert selection.gap == pytest.approx(1 - selection.bound / selection.objective)


@each_solver
def test_strong_duality(solver):
    """At the LP's duals, the Lagrangian, which is computed without any solver, reaches the LP's optimum."""
    goals = goal.select(limited(2)).goals
    model = whole_model(goals)
    relaxed = solve(replace(model.program, integer=np.zeros_like(model.program.integer)), solver)
    prices = model.prices(relaxed)
    assert prices.trading > 0
    assert (np.abs(prices.days) <= goals.day_costs + 1e-9).all()
    assert lagrangian_bound(goals, prices) * SOLVER_SCALE == pytest.approx(relaxed.objective)
    elsewhere = Prices(prices.days[::-1], prices.rows / 2, 2 * prices.trading)
    assert lagrangian_bound(goals, elsewhere) * SOLVER_SCALE < relaxed.objective


@needs_gurobi
@pytest.mark.parametrize("seed", range(3))
def test_the_solvers_agree(seed):
    ours, theirs = (goal.relax(goal.select(limited(seed, solver=solver))) for solver in ("highs", "gurobi"))
    assert (ours.selection.solver, theirs.selection.solver) == ("highs", "gurobi")
    assert ours.objective == pytest.approx(theirs.objective)
    np.testing.assert_allclose(ours.weights, theirs.weights, atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_the_lp_with_every_day_confirms_the_search(seed):
    selection = goal.select(limited(seed, window=120))
    t = selection.goals.tradeoff
    picked = np.flatnonzero(selection.picked[t.stocks])
    optimum = solve(whole_model(selection.goals, picked).program, "highs").objective / SOLVER_SCALE
    assert optimum == pytest.approx(weigh(t, picked).value, rel=1e-6)
    assert goal.relax(selection).objective == pytest.approx(optimum * t.scale, rel=1e-6)


def test_duals_name_the_limits_that_bind_and_price_the_stocks_left_out():
    free, relaxation = goal.relax(select(2)), goal.relax(goal.select(limited(2)))
    assert free.limit_prices == {}
    assert not free.bound_prices.any()
    assert {"max_weight", "max_turnover"} <= set(relaxation.limit_prices)
    assert any(name.startswith("sector_band: ") for name in relaxation.limit_prices)
    np.testing.assert_allclose(relaxation.weights[relaxation.bound_prices > 0], LIMITS["max_weight"])
    kept, picked = free.selection.candidates.kept, free.selection.picked
    assert np.isnan(free.reduced_costs[~kept]).all()
    assert free.reduced_costs[kept & ~picked].min() < 0
    assert len(free.day_prices) == 60


@needs_free_licence
def test_a_hundred_stocks_with_limits_fit_the_free_licence():
    limits = {"max_weight": 0.05, "max_turnover": 0.9, "sector_band": 0.02}
    settings = {"held": 100, "sectors": 11, "max_stocks": 100, "window": 250, "lot_size": 100, "limits": limits}
    assert select(0, 505, solver="gurobi", **settings).solver == "gurobi"


@needs_free_licence
def test_a_model_beyond_the_free_licence_is_refused_by_name_and_moved_by_auto():
    with pytest.raises(InputError, match="2,000"):
        select(0, window=1000, solver="gurobi")
    assert select(0, window=1000, solver="auto").solver == "highs"
