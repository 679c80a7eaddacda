"""The limits as small programs over fractional weights, for the cases that proportions cannot settle."""

import numpy as np
from scipy import sparse

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.stages import Region
from indexfund.schemas.fund import BASIS_POINTS
from indexfund.solvers.choice import solve
from indexfund.solvers.model import Builder, Coefficients, Effort

# Weights reach the solver in basis points, which makes its tolerances negligible. HiGHS solves these whatever the
# fund's solver: it has no size limit, and the allowed portfolios should not depend on a licence.
EFFORT = Effort(nodes=200, relative_gap=1e-6, heuristics=False)
# What yields last is dearest. A unit traded costs 1.
STRICT_ROW_PRICE, ROW_PRICE, TURNOVER_PRICE, IDLE_PRICE = 1e5, 1e4, 100.0, 10.0
CONTESTED = 40  # stocks on each side of the last place, among which an integer program chooses
DISTANCE_KINKS = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # as shares of a stock's wanted weight

Term = tuple[Coefficients, slice]


def least_trading(region: Region, held: Floats, among: Mask, places: int) -> Floats:
    """The portfolio that trades least to enter the region, or to come as near to it as the bounds allow."""
    found = _least_trading(region, held, among, np.zeros_like(among), places)
    if found is not None and np.count_nonzero(found) > places:
        order = np.lexsort((-found, ~_covering(region, found), region.lower == 0, ~among))
        rank = np.argsort(order)
        among = among & (rank < places + CONTESTED)
        found = _least_trading(region, held, among, among & (rank >= places - CONTESTED), places)
    return region.lower if found is None else found


def nearest(region: Region, held: Floats, wanted: Floats, among: Mask, places: int) -> Floats:
    """Solve on all of `among`; if that takes too many places, keep its largest stocks and those the limits need."""
    free = _nearest(region, held, wanted, among)
    if free is None or np.count_nonzero(free) <= places:
        return region.feasible_weights if free is None else free
    for needed in (_covering(region, free), region.feasible_weights > 0):
        kept = np.zeros(len(free), dtype=bool)
        kept[np.lexsort((-free, ~needed, region.lower == 0))[:places]] = True
        if (found := _nearest(region, held, wanted, kept)) is not None:
            return found
    return region.feasible_weights


def _covering(region: Region, weights: Floats) -> Mask:
    """The fewest of each row's largest stocks that have room for its lower bound."""
    order = np.argsort(-weights, kind="stable")
    room = (region.rows * region.upper)[:, order]
    needed = np.zeros(len(weights), dtype=bool)
    needed[order] = ((room > 0) & (room.cumsum(axis=1) - room < region.row_lower[:, None])).any(axis=0)
    return needed


def _least_trading(region: Region, held: Floats, among: Mask, contested: Mask, places: int) -> Floats | None:
    """The `contested` stocks compete for the places that the others leave."""
    model, count, rows = _Weights(region, held, among), int(among.sum()), len(region.rows)
    idle = model.variables(1, cost=IDLE_PRICE)
    row_prices = np.where(region.mandate.bands.strict, STRICT_ROW_PRICE, ROW_PRICE)
    under, over = (model.variables(rows, cost=row_prices) for _ in range(2))
    beyond = model.variables(1, cost=TURNOVER_PRICE)
    model.limit_sum((1, idle))
    model.limit_rows((np.eye(rows), under), (-np.eye(rows), over))
    # In a tie, add to a stock already held, or else buy one with much room, so as to take few places.
    crowding = 1 + 1 / np.maximum(region.upper[among] * places, 0.01)
    model.limit_trading((-1, beyond), cost=1 + 1e-3 * (held[among] == 0) * crowding)
    if not contested.any():
        return model.solved()
    picked = model.variables(count, lower=(~contested | (region.lower > 0))[among], upper=1, integer=True)
    room = sparse.diags_array(-BASIS_POINTS * region.upper[among])
    model.rows((sparse.eye_array(count), model.w), (room, picked), upper=0)
    model.rows((np.ones(count), picked), upper=places)
    return model.solved(picked)


def _nearest(region: Region, held: Floats, wanted: Floats, among: Mask) -> Floats | None:
    """Minimise sum (w - wanted)² / wanted in linear pieces, so that a change is shared out in proportion."""
    model, each = _Weights(region, held, among), sparse.eye_array(int(among.sum()))
    model.limit_sum()
    model.limit_rows()
    model.limit_trading(cost=np.full(each.shape[0], 1e-3))  # in a tie, trade less
    aims = BASIS_POINTS * wanted[among]
    pieces = [
        (sign * each, model.variables(len(aims), cost=kink + 0.01, upper=width * np.maximum(aims, 1e-5)))
        for kink, width in zip(DISTANCE_KINKS, np.diff(DISTANCE_KINKS, append=np.inf), strict=True)
        for sign in (1, -1)
    ]
    model.rows((each, model.w), *pieces, lower=aims, upper=aims)
    return model.solved()


class _Weights(Builder):
    """The weights of the stocks `among`; the others are sold. Each `slack` is a term that lets a limit yield."""

    def __init__(self, region: Region, held: Floats, among: Mask) -> None:
        super().__init__()
        self.region, self.held, self.among, self.count = region, BASIS_POINTS * held, among, int(among.sum())
        lower, upper = (BASIS_POINTS * side[among] for side in (region.lower, region.upper))
        self.w = self.variables(self.count, lower=lower, upper=upper)

    def limit_sum(self, *slack: Term) -> None:
        invested = BASIS_POINTS * self.region.invested
        self.rows((np.ones(self.count), self.w), *slack, lower=invested, upper=invested)

    def limit_rows(self, *slack: Term) -> None:
        lower, upper = BASIS_POINTS * self.region.row_lower, BASIS_POINTS * self.region.row_upper
        self.rows((self.region.rows[:, self.among], self.w), *slack, lower=lower, upper=upper)

    def limit_trading(self, *slack: Term, cost: Floats) -> None:
        each, ones, held = sparse.eye_array(self.count), np.ones(self.count), self.held[self.among]
        bought, sold = (self.variables(self.count, cost=cost) for _ in range(2))
        self.rows((each, self.w), (-each, bought), (each, sold), lower=held, upper=held)
        if self.region.max_traded is not None:
            most = BASIS_POINTS * self.region.max_traded - self.held[~self.among].sum()
            self.rows((ones, bought), (ones, sold), *slack, upper=most)

    def solved(self, picked: slice | None = None) -> Floats | None:
        solution = solve(self.build(), "highs", effort=EFFORT)
        if not solution.found:
            return None
        found = np.zeros(len(self.among))
        found[self.among] = solution.values[self.w] / BASIS_POINTS * (solution.values[picked] > 0.5 if picked else 1)
        return np.where(found > 1e-12, found, 0).clip(self.region.lower, self.region.upper)
