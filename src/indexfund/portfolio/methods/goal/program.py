"""The goal model, written out for a solver."""

from dataclasses import replace

import numpy as np

from indexfund.arrays import Floats, Ints, Mask
from indexfund.portfolio.methods.goal.model import Goals, Prices
from indexfund.solvers.model import Builder, Entries, Program, Solution

SOLVER_SCALE = 1000.0  # brings the objective to about 1


class GoalProgram:
    """The model on some of the candidates. With `choosing` off, all of them are picked and it is an LP.

    Only the `watched` days get rows. The others are taken to stay on their side of the basket, which makes their
    cost linear: exact while they do, and too low otherwise, so a bound stays valid.
    """

    def __init__(self, goals: Goals, stocks: Ints, watched: Mask, *, choosing: bool) -> None:
        t, count, model = goals.tradeoff, len(stocks), Builder()
        self.goals, self.stocks, self.watched, self.holding = goals, stocks, watched, t.held[stocks] > 0
        held, lower, upper = t.held[stocks], (t.lower if choosing else t.least)[stocks], t.upper[stocks]
        days, held_count = int(watched.sum()), int(self.holding.sum())
        self.settled_prices = goals.day_costs * goals.sides * ~watched
        weight_costs = goals.weight_costs - self.settled_prices @ goals.returns

        self.w = model.variables(count, cost=weight_costs[stocks], lower=lower, upper=upper)
        certain = lower > 0 if choosing else 1.0
        self.y = model.variables(count, cost=goals.keeping_costs[stocks], lower=certain, upper=1, integer=choosing)
        square = model.variables(count, cost=1 / SOLVER_SCALE)
        trim = model.variables(held_count, cost=t.buying + t.selling)
        short, over = (model.variables(days, cost=goals.day_costs[watched]) for _ in range(2))

        fit = (
            (goals.returns[np.ix_(watched, stocks)], self.w),
            (_each(np.ones(days)), short),
            (_each(-np.ones(days)), over),
        )
        self.day_rows = model.rows(*fit, lower=goals.basket[watched], upper=goals.basket[watched])
        self.limit_rows = model.rows((t.rows[:, stocks], self.w), lower=t.row_lower, upper=t.row_upper)
        ones, by_tangent = np.ones(count), np.tile(np.arange(count), len(goals.slopes))
        slopes, intercepts = (SOLVER_SCALE * lines[:, stocks].ravel() for lines in (goals.slopes, goals.intercepts))
        tangents = (slopes, self.w), (intercepts, self.y), (-np.ones(len(slopes)), square)
        model.rows(*((_each(factors, by_tangent, count), columns) for factors, columns in tangents), upper=0)

        def against_picks(factors: Floats, which: Mask) -> list[tuple[Entries, slice]]:
            """w - factors * y, for the stocks in `which`."""
            at = np.flatnonzero(which)
            return [(_each(ones[at], at, count), self.w), (_each(-factors[at], at, count), self.y)]

        model.rows(*against_picks(held, self.holding), (_each(np.ones(held_count)), trim), lower=0)
        self.trading_row = slice(0)
        if t.max_traded is not None:
            traded = (ones, self.w), (-2 * held, self.y), (np.full(held_count, 2), trim)
            self.trading_row = model.rows(*traded, upper=t.max_traded - t.held.sum())
        if choosing:
            model.rows(*against_picks(upper, ones > 0), upper=0)
            model.rows(*against_picks(t.least[stocks], t.least[stocks] > lower), lower=0)
            model.rows((ones, self.y), upper=t.places)
        program, offset = model.build(), goals.offset + float(self.settled_prices @ goals.basket)
        self.program: Program = replace(program, cost=program.cost * SOLVER_SCALE, offset=offset * SOLVER_SCALE)

    def values_at(self, weights: Floats) -> Floats:
        """Every variable's value for a portfolio, as a start for the solver."""
        goals, w, y = self.goals, weights[self.stocks], weights[self.stocks] > 0
        trim = (goals.tradeoff.held[self.stocks] * y - w).clip(0)[self.holding]
        square, short = goals.squares(weights)[self.stocks] * y * SOLVER_SCALE, goals.shortfalls(weights)[self.watched]
        return np.concatenate([w, y, square, trim, short.clip(0), (-short).clip(0)])

    def weights(self, solution: Solution) -> Floats:
        t, weights = self.goals.tradeoff, np.zeros(len(self.goals.pulls))
        weights[self.stocks] = solution.values[self.w] * (solution.values[self.y] > 0.5)
        return np.where(weights < 1e-9, 0, weights).clip(t.lower, t.upper)

    def prices(self, solution: Solution) -> Prices:
        duals = solution.row_duals / SOLVER_SCALE
        days = self.settled_prices.copy()
        days[self.watched] = duals[self.day_rows]
        return Prices(days, duals[self.limit_rows], max(-float(duals[self.trading_row].sum()), 0.0))


def _each(factors: Floats, columns: Ints | None = None, width: int | None = None) -> Entries:
    """One row for each factor, on its own column: a diagonal unless `columns` says otherwise."""
    rows = np.arange(len(factors))
    shape = (len(rows), len(rows) if width is None else width)
    return Entries(factors, rows, rows if columns is None else columns, shape)
