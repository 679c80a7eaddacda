"""`goal`: the swap search finds a portfolio, the MIP tries to beat it and bounds it, and the LP explains it."""

from dataclasses import dataclass, field, replace

import numpy as np

from indexfund.arrays import Floats, Ints, Mask
from indexfund.portfolio.limits.prices import BINDING
from indexfund.portfolio.limits.region import nearest_allowed
from indexfund.portfolio.methods.goal.lagrangian_bound import entry_costs, lagrangian_bound, marginal_costs
from indexfund.portfolio.methods.goal.model import Goals, Prices, goals_at
from indexfund.portfolio.methods.goal.program import SOLVER_SCALE, GoalProgram
from indexfund.portfolio.search.objective import tracking_objective
from indexfund.portfolio.search.quadratic_program import Fit, stock_prices, weigh
from indexfund.portfolio.search.stock_selection import LEAST_GAIN, allowed_weights, pick
from indexfund.portfolio.stages import Candidates, Relaxation, Selection
from indexfund.schemas.errors import IndexFundError
from indexfund.schemas.fund import SolverName
from indexfund.solvers.choice import solve, solver_for
from indexfund.solvers.model import Effort, Solution

CHALLENGERS = 12  # left-out stocks that get columns in the MIP
WATCHED = 25  # days that get rows
FEW_CANDIDATES = 16  # up to here the MIP is solved to the end
TO_THE_END = Effort(nodes=10_000, heuristics=False)
ROOT_ONLY = Effort(
    nodes=1, relative_gap=0.01, heuristics=False, presolve=False
)  # presolve finds nothing in dense rows, and is slow
RECENTRINGS = 2


@dataclass(frozen=True)
class GoalSelection(Selection):
    """Carries the model to step 3, so that the LP prices the same objective as the MIP."""

    goals: Goals = field(kw_only=True, repr=False)
    fit: Fit = field(kw_only=True, repr=False)


def select(candidates: Candidates) -> Selection:
    """The model is exact only near the search's answer, so a rival that the MIP finds is weighed before it wins."""
    t = tracking_objective(candidates)
    fit = pick(t)
    for retries_left in reversed(range(RECENTRINGS + 1)):
        weights = allowed_weights(t, fit)
        goals = goals_at(t, weights)
        stocks = _shortlist(goals, fit, weights)
        solver = _solver(goals, stocks)
        model = GoalProgram(goals, stocks, _closest_days(goals, weights), choosing=True)
        effort = TO_THE_END if len(weights) <= FEW_CANDIDATES else ROOT_ONLY
        solution = solve(model.program, solver, effort=effort, start=model.values_at(weights))
        rival = np.flatnonzero(model.weights(solution)) if solution.found else fit.stocks
        if not retries_left or np.array_equal(rival, fit.stocks):
            break
        if (trial := weigh(t, rival)).value > fit.value - LEAST_GAIN:
            break
        fit = pick(t, trial)

    objective = goals.value(weights)
    bound = _bound(model, solution, solver, objective)
    return GoalSelection(
        candidates=candidates,
        picked=t.spread(weights) > 0,
        weights=t.spread(weights),
        solver=solver,
        objective=objective * t.scale,
        bound=bound * t.scale,
        gap=(objective - bound) / max(objective, LEAST_GAIN),
        goals=goals,
        fit=fit,
    )


def relax(selection: Selection) -> Relaxation:
    """The objective and its dual prices are tracking variances a year."""
    if not isinstance(selection, GoalSelection):
        raise TypeError("goal.relax needs the selection that goal.select made")
    t, start = selection.goals.tradeoff, selection.weights[selection.goals.tradeoff.stocks]
    goals, picked, fit = replace(selection.goals, tradeoff=t.around(start)), start > 0, selection.fit
    solver: SolverName = "gurobi" if selection.solver == "gurobi" else "highs"
    model = GoalProgram(goals, np.flatnonzero(picked), _closest_days(goals, start), choosing=False)
    solution = solve(model.program, solver, effort=ROOT_ONLY)
    if solution.status != "optimal":
        raise IndexFundError(f"{solver} could not weigh the picked stocks ({solution.status}). Try the other solver.")
    weights, prices = model.weights(solution), model.prices(solution)
    if t.value(weights) > t.value(start) - LEAST_GAIN:  # no trade for the sake of a tie, or of rounding error
        weights = start
    bound_prices = np.zeros(len(weights))
    bound_prices[picked] = -solution.reduced_costs[model.w] / SOLVER_SCALE
    bound_prices[bound_prices < BINDING] = 0
    unsold = (t.buying + t.selling + 2 * prices.trading) * (t.held > 0)
    return Relaxation(
        selection=selection,
        weights=nearest_allowed(selection.candidates, t.spread(weights)),
        bound_prices=t.spread(bound_prices * t.scale),
        day_prices=prices.days * t.scale / np.sqrt(t.risk.unit),
        reduced_costs=t.spread(np.where(picked, 0, marginal_costs(goals, prices) - unsold) * t.scale, np.nan),
        objective=solution.objective / SOLVER_SCALE * t.scale,
        # The LP has many duals where its kinks meet a limit. The quadratic program has one.
        limit_prices=t.limit_prices(fit.row_prices, fit.trading_price, stock_prices(t, fit)[1]),
        polish=t.for_polish(picked),
        notes=t.beta_notes(weights),
    )


def _solver(goals: Goals, stocks: Ints) -> SolverName:
    """Judged on the largest model that may be needed, so that a fund does not fit a licence only in quiet months."""
    asked = goals.tradeoff.candidates.problem.fund.solver
    if asked == "highs":
        return asked
    return solver_for(GoalProgram(goals, stocks, np.ones(len(goals.basket), dtype=bool), choosing=True).program, asked)


def _shortlist(goals: Goals, fit: Fit, weights: Floats) -> Ints:
    """The picked stocks, and the others that look best at the search's own prices."""
    costs = entry_costs(goals, Prices(goals.day_costs * goals.sides, fit.row_prices, fit.trading_price))
    order = np.argsort(np.where(weights > 0, -np.inf, costs), kind="stable")
    return np.sort(order[: goals.tradeoff.places + CHALLENGERS])


def _closest_days(goals: Goals, weights: Floats) -> Mask:
    """The days fitted so closely that a change could cross the basket. A small model watches them all."""
    closeness = np.argsort(np.argsort(np.abs(goals.shortfalls(weights)), kind="stable"))
    return closeness < (len(closeness) if len(weights) <= FEW_CANDIDATES else WATCHED)


def _bound(model: GoalProgram, solution: Solution, solver: SolverName, objective: float) -> float:
    """Covers every candidate and every day, whichever of them the MIP had columns and rows for."""
    if len(model.stocks) == len(model.goals.pulls):
        bound = solution.bound / SOLVER_SCALE
    else:
        relaxed = solve(replace(model.program, integer=np.zeros_like(model.program.integer)), solver, effort=ROOT_ONLY)
        bound = lagrangian_bound(model.goals, model.prices(relaxed)) if relaxed.status == "optimal" else 0.0
    bound = max(bound, 0.0)  # a variance is never below zero
    return bound if bound < objective - LEAST_GAIN else objective
