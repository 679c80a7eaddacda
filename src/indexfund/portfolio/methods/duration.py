"""`duration`: Kornbluth, Meade and Salkin's (1993) goal program on the moments of the bonds' payments.

    min  100 |m_1| + 10 |m_2| + |m_3|  +  0.1 Σ |w_i - h_i|  +  0.05 Σ |w_i - b_i|
    s.t. m_k = Σ w_i D_ik / Σ b_i D_ik - 1,   Σ w = what is invested,   at most K bonds,   and the fund's limits.

h are the weights held and b the index's. Without the last two terms, four bonds would do whatever K is, and would be
replaced every other month.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.limits.compliance import places_of
from indexfund.portfolio.limits.prices import BINDING, limit_prices
from indexfund.portfolio.limits.region import nearest_allowed
from indexfund.portfolio.stages import Candidates, Relaxation, Selection
from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.schemas.fund import SolverName
from indexfund.solvers.choice import solve
from indexfund.solvers.model import Builder, Effort, Solution
from indexfund.wording import some_of

MOMENT_COSTS = np.array([100.0, 10.0, 1.0])
TRADING_COST, ACTIVE_COST = 0.1, 0.05
# A coupon that is owed sits idle for a month at most. Longer bonds make up for half of it, which removes three
# quarters of its variance. The other half is not worth buying and selling again.
UNHEDGED = 0.5
MOMENT_PRICE = "moment"  # in `limit_prices`, as "moment: 1" to "moment: 3"
SCALE = 100.0  # weights reach the solver in percent, which makes its tolerances negligible
NODE_WORK = 100_000  # nodes times bonds: a few dozen bonds are solved to the end


def select(candidates: Candidates) -> Selection:
    """No half is dropped: a small bond may have just the duration that is needed."""
    problem = candidates.problem
    if problem.bonds is None:
        raise InputError(
            'The method "duration" needs the bonds\' terms, and the market has none. '
            "Run `indexfund ingest --bonds FILE`, or choose another `method` in the fund file."
        )
    if (unknown := np.isnan(problem.bonds.moments).any(axis=0) & problem.member).any():
        raise InputError(
            f'The method "duration" needs the terms of every member, and the bonds table lacks '
            f"{some_of(np.array(problem.tickers)[unknown].tolist())}. Add them with `indexfund ingest --bonds FILE`."
        )
    candidates = replace(candidates, kept=candidates.region.upper > 0)
    model = _Program(candidates, candidates.kept, choosing=True)
    effort = Effort(nodes=max(NODE_WORK // int(candidates.kept.sum()), 1), relative_gap=1e-6, heuristics=False)
    start = model.values_at(candidates.region.feasible_weights)
    solution = solve(model.program, problem.fund.solver, effort=effort, start=start)
    weights = model.weights(solution)
    objective, bound = solution.objective / SCALE, max(solution.bound, 0.0) / SCALE
    return Selection(candidates, weights > 0, weights, solution.solver, objective, bound, solution.gap)


def relax(selection: Selection) -> Relaxation:
    """The LP on the picked bonds. Its prices are in the objective's units, for each unit of weight."""
    candidates, picked = selection.candidates, selection.picked
    model = _Program(candidates, picked, choosing=False)
    solver: SolverName = "gurobi" if selection.solver == "gurobi" else "highs"
    solution = solve(model.program, solver)
    weights, duals, bound_prices = model.weights(solution), solution.row_duals, np.zeros(len(picked))
    bound_prices[picked] = -solution.reduced_costs[model.w]
    bound_prices[bound_prices < BINDING] = 0
    trading_price = max(-float(duals[model.trading_row].sum()), 0.0)
    # A first unit of a bond brings the fund nearer to the index, and is a purchase unless it spares a sale.
    buying = np.where(candidates.problem.shares > 0, -1, 1) * (model.trading_cost + trading_price)
    active = np.where(candidates.estimates.index_weights > 0, -ACTIVE_COST, ACTIVE_COST)
    entering = buying + active - duals[model.tie_rows] @ model.ties
    moment_prices, row_prices = duals[model.tie_rows][:3], duals[model.tie_rows][4:]
    prices = {f"{MOMENT_PRICE}: {k}": abs(float(price)) for k, price in enumerate(moment_prices, 1)}
    return Relaxation(
        selection=selection,
        weights=weights,
        bound_prices=bound_prices,
        day_prices=np.empty(0),
        reduced_costs=np.where(picked, 0, np.where(candidates.kept, entering, np.nan)),
        objective=solution.objective / SCALE,
        limit_prices=prices | limit_prices(candidates, row_prices, trading_price, bound_prices),
    )


class _Program:
    """The model on the bonds `among`. With `choosing` off, all of them are picked and it is an LP.

    |w - a| is written w + a - 2 a y + 2 (a y - w)+, which is the same for whole y and gives a tighter relaxation.
    """

    def __init__(self, candidates: Candidates, among: Mask, *, choosing: bool) -> None:
        problem, region, index = candidates.problem, candidates.region, candidates.estimates.index_weights
        assert problem.bonds
        self.candidates, self.among, count, model = candidates, among, int(among.sum()), Builder()
        self.trading_cost = TRADING_COST * problem.fund.turnover_aversion * (not problem.is_new)
        moments = np.nan_to_num(problem.bonds.moments)  # a holding that is no bond pays like cash
        moments /= np.maximum(moments @ index, 1e-12)[:, None]
        self.ties = np.vstack([moments, np.ones(len(index)), region.rows])
        self.goal = 1 - UNHEDGED * problem.owed / problem.value
        self.aims = SCALE * np.array([problem.held_weights, index])
        aims, costs = self.aims[:, among], np.array([self.trading_cost, ACTIVE_COST])
        lower, upper = SCALE * region.lower[among], SCALE * region.upper[among]

        self.w = model.variables(count, cost=costs.sum(), lower=lower, upper=upper)
        certain = (lower > 0) | (not choosing)
        self.y = model.variables(count, cost=-2 * costs @ aims, lower=certain, upper=1, integer=choosing)
        sold, underweight = (model.variables(count, cost=2 * cost) for cost in costs)
        short, over = (model.variables(3, cost=MOMENT_COSTS) for _ in range(2))
        model.offset = float(costs @ self.aims.sum(axis=1))

        each, misses, ones = sparse.eye_array(count), np.eye(len(self.ties), 3), np.ones(count)
        least, most = (
            SCALE * np.r_[[self.goal] * 3, region.invested, side] for side in (region.row_lower, region.row_upper)
        )
        ties = (self.ties[:, among], self.w), (misses, short), (-misses, over)
        self.tie_rows = model.rows(*ties, lower=least, upper=most)
        for aim, below in zip(aims, (sold, underweight), strict=True):
            model.rows((each, self.w), (sparse.diags_array(-aim), self.y), (each, below), lower=0)
        self.trading_row = slice(0)
        if region.max_traded is not None:
            traded = (ones, self.w), (-2 * aims[0], self.y), (2 * ones, sold)
            self.trading_row = model.rows(*traded, upper=SCALE * region.max_traded - self.aims[0].sum())
        if choosing:
            model.rows((each, self.w), (sparse.diags_array(-upper), self.y), upper=0)
            model.rows((ones, self.y), upper=places_of(problem))
        self.program = model.build()

    def values_at(self, weights: Floats) -> Floats:
        """Every variable's value for a portfolio, as a start for the solver."""
        w, misses = SCALE * weights[self.among], SCALE * (self.goal - self.ties[:3] @ weights)
        below = (self.aims[:, self.among] * (w > 0) - w).clip(0)
        return np.concatenate([w, w > 0, *below, misses.clip(0), (-misses).clip(0)])

    def weights(self, solution: Solution) -> Floats:
        if not solution.found:
            raise IndexFundError(
                f"{solution.solver} could not weigh the bonds ({solution.status}). Try the other solver."
            )
        region, weights = self.candidates.region, np.zeros(len(self.among))
        weights[self.among] = solution.values[self.w] / SCALE * (solution.values[self.y] > 0.5)
        return nearest_allowed(self.candidates, np.where(weights < 1e-9, 0, weights).clip(region.lower, region.upper))
