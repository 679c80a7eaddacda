"""Lower bounds on an instance's error, from the solver."""

from typing import TYPE_CHECKING

import numpy as np

from indexfund.orlib.instance import EXACT, OPTIMAL_GAP, Answer, Instance
from indexfund.portfolio.methods.published.model import GoalModel
from indexfund.solvers.choice import solve, solver_for
from indexfund.solvers.model import Effort, Solution

if TYPE_CHECKING:
    from indexfund.schemas.fund import SolverName

_FINEST_LOT = (
    1e-5  # a solver's tolerances swamp a smaller weight, so such lots stay fractional, which keeps bounds valid
)


def relax(instance: Instance, solver: "SolverName", known: Answer, seconds: float) -> Answer:
    """The fit with any number of stocks, in fractions: a bound, and the optimum if it happens to be allowed."""
    chosen = solver_for(_model(instance, known).program(), solver)  # one solver throughout, and a refusal at once
    model = GoalModel(instance.prices, instance.index, np.full(len(known.weights), np.inf))
    solution = solve(model.program(), chosen, effort=Effort(seconds=seconds, presolve=False))
    return known.merged(_answer(instance, model, solution))


def branch(instance: Instance, solver: "SolverName", known: Answer, seconds: float) -> Answer:
    """Branch and bound from the best portfolio known."""
    model = _model(instance, known)
    start = known.weights / model.prices[-1]
    effort = Effort(seconds=seconds, relative_gap=OPTIMAL_GAP / 10, heuristics=False)
    start = model.start(np.where(model.whole, start.round(), start))
    return known.merged(_answer(instance, model, solve(model.program(), solver, effort=effort, start=start)))


def _model(instance: Instance, known: Answer) -> GoalModel:
    """GP, bounded only so as to lose portfolios that are worse than `known`."""
    largest = instance.largest_weights(known.error)
    if instance.lot_weights is None:
        return GoalModel(instance.prices, instance.index, largest, instance.max_stocks)
    whole = instance.lot_weights >= _FINEST_LOT
    units = np.where(whole, instance.lot_weights, 1.0)
    upper = np.where(whole, np.floor(largest / units), largest)
    return GoalModel(instance.prices * units, instance.index, upper, instance.max_stocks, whole)


def _answer(instance: Instance, model: GoalModel, solution: Solution) -> Answer:
    """The solver's bound, and its portfolio if the instance allows that. The error is worked out afresh."""
    weights = model.holdings(solution) * model.prices[-1] if solution.found else np.zeros(len(model.upper))
    if instance.lot_weights is not None:
        weights = np.round(weights / instance.lot_weights) * instance.lot_weights
    weights *= np.count_nonzero(weights) <= instance.max_stocks
    bound = solution.bound / len(instance.index)
    return Answer(weights, instance.error(weights), bound if bound > EXACT else 0.0, solution.solver)
