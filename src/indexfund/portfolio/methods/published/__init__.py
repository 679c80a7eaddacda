"""Steps 2 and 3 as the report published them: follow the index's level, with no budget and no memory of what is held.

The solvers see weights, and an index that ends at 1. Objectives and dual prices are handed on in the report's units:
money summed over the window, and money per lot.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.estimation.history import complete_history
from indexfund.portfolio.limits.region import nearest_allowed
from indexfund.portfolio.methods.published.model import GoalModel
from indexfund.portfolio.methods.published.search import search
from indexfund.portfolio.stages import Candidates, Problem, Relaxation, Selection
from indexfund.schemas.errors import IndexFundError
from indexfund.schemas.fund import Limits
from indexfund.solvers.choice import DEFAULT_EFFORT, solve
from indexfund.solvers.model import Effort, Solution

_SEARCH_STRETCHES = 14  # one round of the search
# The LP bound is near zero, so on a real market more nodes prove nothing and find nothing. A small one can be proven.
_SMALL_MARKET = 16
_PROVE = Effort(nodes=500, relative_gap=1e-6, heuristics=False)
_ROOT_ONLY = Effort(nodes=1, heuristics=False, presolve=False)
_DUAL_NOISE = 1e-7  # the solvers' tolerance. Rounding sorts by u, so its zeros must be exact


def select(candidates: Candidates) -> Selection:
    """Step 2: solve GP with x continuous, starting from the swap search. A frozen stock takes one of the K places."""
    problem = candidates.problem
    stocks = np.flatnonzero(candidates.kept & ~problem.frozen)
    places = problem.fund.max_stocks - int(problem.frozen.sum())
    if places <= 0 or not len(stocks):
        return Selection(candidates, problem.frozen, _with_frozen(problem, stocks, 0.0), "none")
    model = replace(_relaxed_model(candidates, stocks), max_stocks=places)
    start = model.start(_searched(candidates, model, stocks, places))
    solution = _solved(problem, model, _PROVE if len(stocks) <= _SMALL_MARKET else _ROOT_ONLY, start)
    weights = _with_frozen(problem, stocks, model.holdings(solution))
    solution = replace(solution, bound=max(solution.bound, 0.0))  # deviations are never negative
    objective, bound = solution.objective * problem.value, solution.bound * problem.value
    return Selection(candidates, weights > 0, weights, solution.solver, objective, bound, solution.gap)


def relax(selection: Selection) -> Relaxation:
    """Step 3: fix the other stocks at zero, solve RGP, and read u and v. Then meet the fund's limits, if it has any."""
    candidates, problem = selection.candidates, selection.candidates.problem
    stocks = np.flatnonzero(selection.picked & ~problem.frozen)
    model = _relaxed_model(candidates, stocks)
    solution = _solved(problem, model)
    v = model.period_prices(solution)
    pull = v @ _relative_prices(problem)
    u = np.where(selection.picked & ~problem.frozen & (pull > _DUAL_NOISE), pull, 0.0)
    weights = _with_frozen(problem, stocks, model.holdings(solution))
    if problem.fund.limits != Limits():
        weights = nearest_allowed(candidates, weights)
        selection = replace(selection, picked=weights > 0)
    lot_prices = problem.closes * problem.lot_sizes
    reduced_costs = np.where(problem.eligible, -pull * lot_prices, np.nan)
    return Relaxation(selection, weights, u * lot_prices, v, reduced_costs, solution.objective * problem.value)


def _relaxed_model(candidates: Candidates, stocks: Ints) -> GoalModel:
    """RGP on `stocks`, which are left to follow what the frozen stocks leave of the index."""
    problem = candidates.problem
    prices, index = _relative_prices(problem), _relative_index(problem)
    upper = (index[:, None] / prices[:, stocks]).min(axis=0)
    # Before its listing a stock fits perfectly, so the younger it is, the nearer it must stay to its index weight.
    unlisted = np.isnan(problem.history[:, stocks]).mean(axis=0)
    young = unlisted > 0
    upper[young] = np.minimum(upper[young], candidates.estimates.index_weights[stocks][young] / unlisted[young])
    if problem.fund.max_lots is not None:
        lot_weights = problem.closes * problem.lot_sizes / problem.value
        upper = np.minimum(upper, problem.fund.max_lots * lot_weights[stocks])
    return GoalModel(prices[:, stocks], index - prices @ (problem.held_weights * problem.frozen), upper)


def _searched(candidates: Candidates, model: GoalModel, stocks: Ints, places: int) -> Floats:
    """GP's start. The search knows no bounds, so where they bind it also tries the stocks with the most room."""
    roomiest = np.argsort(-model.upper, kind="stable")
    tried = []
    for among in (np.arange(len(stocks)), roomiest[: 2 * places], roomiest[:places]):
        fits = islice(search(model.prices[:, among], model.index, places), min(_SEARCH_STRETCHES, len(among)))
        fit = min(fits, key=lambda fit: fit.error)
        picked, weights = among[fit.stocks], np.zeros(len(stocks))
        if (fit.weights <= model.upper[picked]).all():
            weights[picked] = fit.weights
            tried.append(weights)
            break
        bounded = _relaxed_model(candidates, stocks[picked])
        weights[picked] = bounded.holdings(_solved(candidates.problem, bounded))
        tried.append(weights)
    return min(tried, key=model.deviation)


def _solved(
    problem: Problem, model: GoalModel, effort: Effort = DEFAULT_EFFORT, start: Floats | None = None
) -> Solution:
    solution = solve(model.program(), problem.fund.solver, effort=effort, start=start)
    if not solution.found:  # holding nothing is always feasible
        raise IndexFundError(f"{solution.solver} lost its way in the published model. Look for extreme prices.")
    return solution


def _relative_index(problem: Problem) -> Floats:
    levels: Floats = problem.index[1:] / problem.index[-1]
    return levels


def _relative_prices(problem: Problem) -> Floats:
    """The window's prices over today's. Before its first quote, a stock moves with the index."""
    prices: Floats = complete_history(problem)[1:] / problem.closes
    return prices


def _with_frozen(problem: Problem, stocks: Ints, chosen: Floats | float) -> Floats:
    weights = problem.held_weights * problem.frozen
    weights[stocks] = chosen
    return weights
