"""After rounding: move lots in, out, or between two stocks while the objective falls and every limit holds."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.limits.compliance import Moves, Standing
from indexfund.portfolio.rounding.lot_moves import Mover, joined, pairs
from indexfund.portfolio.rounding.repair import TRIES, repair_locally
from indexfund.portfolio.stages import Objective

SHORTLISTS = (8, 48)  # stocks on each side of a switch: the most promising few, and more once those are spent
FINEST_WEIGHT = 1e-4  # a gain smaller than that of correcting one weight by this much is not pursued


def polish(mover: Mover, now: Standing, wanted: Floats, objective: Objective) -> Standing:
    """Only stocks that the fit trades are moved, and only on the side of the holding that it trades them to."""
    held, covered = mover.rules.lots.held, np.isin(np.arange(len(wanted)), objective.stocks)
    free = covered & (wanted != held) & (mover.lowest < mover.highest) & (wanted > 0)
    if not free.any():
        return now
    lowest = np.minimum(np.where(wanted > held, np.minimum(held, mover.highest), mover.lowest), now.shares)
    highest = np.maximum(np.where(wanted < held, np.minimum(held, mover.highest), mover.highest), now.shares)
    within = replace(mover, lowest=np.where(free, lowest, now.shares), highest=np.where(free, highest, now.shares))
    search = _Search(within, np.flatnonzero(free), wanted, objective)
    starts = [now, repair_locally(within, mover.rules.standing(search.rounded_in_turn(now.shares)), wanted)]
    start = min(starts, key=lambda standing: (standing.excess, search.loss(standing.shares)))
    return search.invest(search.descend(start))


class _Search:
    """The objective, with cash priced so that leaving it idle is no gain. Arrays cover all of the problem's stocks."""

    def __init__(self, mover: Mover, free: Ints, wanted: Floats, objective: Objective) -> None:
        self.mover, self.rules, self.free, self.wanted, self.objective = mover, mover.rules, free, wanted, objective
        self.per_share, self.held = self.rules.lots.price / self.rules.value, self.rules.lots.held
        self.row, self.penalty = np.zeros(len(wanted), dtype=np.int64), np.zeros(len(wanted))
        self.row[objective.stocks], self.penalty[objective.stocks] = (
            range(len(objective.stocks)),
            objective.trade_penalty,
        )
        self.curvature = objective.quadratic.diagonal()[self.row]
        self.least_gain = float(self.curvature[free].mean()) * FINEST_WEIGHT**2
        self.trade_slopes = self.penalty * np.sign(wanted - self.held)
        self.cash_price = 0.0
        self.cash_price = max(float(np.median((self._slopes(wanted) + self.trade_slopes)[free])), 0.0)

    def loss(self, shares: Floats) -> float:
        weights = (shares * self.per_share)[self.objective.stocks]
        fit = weights @ (self.objective.quadratic @ weights - 2 * self.objective.linear - self.cash_price)
        return float(fit + self.penalty @ np.abs((shares - self.held) * self.per_share))

    def rounded_in_turn(self, shares: Floats) -> Floats:
        """Round the coarsest lot first, and let the stocks still to come make up for it (Babai's nearest plane)."""
        lots = self.rules.lots
        steps = (lots.up(self.wanted) - lots.down(self.wanted)) * self.per_share
        order = self.free[np.argsort(-steps[self.free], kind="stable")]
        size = self.least_gain / FINEST_WEIGHT**2 or 1.0
        # A large constant term keeps the sum invested; a small ridge copes with stocks that move as one.
        quadratic = self.objective.quadratic[np.ix_(self.row[order], self.row[order])] / size
        factor = linalg.cholesky(linalg.inv(quadratic + 10 + 1e-3 * np.eye(len(order))), lower=True)
        weights, shares = (self.wanted * self.per_share)[order], shares.copy()
        coarse = int(np.count_nonzero(steps[order] > FINEST_WEIGHT))
        for turn in range(min(coarse, len(order) - 1)):
            at = order[turn : turn + 1]
            shares[at] = self._within(lots.nearest(weights[turn] / self.per_share[at], at), at)
            weights += factor[:, turn] / factor[turn, turn] * (shares[at] * self.per_share[at] - weights[turn])
        shares[order] = self._within(lots.down(weights / self.per_share[order], order), order)
        return shares

    def descend(self, now: Standing) -> Standing:
        for _ in range(20 + 5 * len(self.free)):
            better = next(filter(None, (self._best_move(now, count) for count in SHORTLISTS)), None)
            if better is None:
                break
            now = better
        return now

    def invest(self, now: Standing) -> Standing:
        """Spend what cash is left, a part at a time, where it does most good."""
        for _ in range(100):
            amounts = np.full(len(self.free), self.rules.spare_cash(now) / 2)
            moves = joined(*(self.mover.purchases(now, self.free, part * amounts) for part in (0, 1)))
            spent = moves.change[0] * self.per_share[moves.stocks[0]]
            useful = np.flatnonzero((spent > 0) & (self.rules.excess_after(now, moves) <= now.excess))
            if not len(useful):
                break
            useful = useful[spent[useful] >= min(spent[useful].max(), amounts[0] / self.rules.value / 8)]
            moves = moves.only(useful)
            better = self._first_allowed(now, moves, self._changes(now.shares, moves) / spent[useful])
            if better is None:
                break
            now = better
        return now

    def _best_move(self, now: Standing, shortlist: int) -> Standing | None:
        """Each move is tried at one lot and at the size that would be best were shares divisible."""
        mover, lots, free, value = self.mover, self.rules.lots, self.free, self.rules.value
        slopes = self._slopes(now.shares) + self.trade_slopes
        sellers, buyers = free[now.shares[free] > mover.lowest[free]], free[now.shares[free] < mover.highest[free]]
        lot_loss = self.curvature * lots.size * self.per_share
        first, second = pairs(
            sellers[np.argsort((lot_loss - slopes)[sellers], kind="stable")[:shortlist]],
            buyers[np.argsort((lot_loss + slopes)[buyers], kind="stable")[:shortlist]],
        )
        across = self.objective.quadratic[self.row[first], self.row[second]]
        floor = 1e-6 * self.least_gain / FINEST_WEIGHT**2 or 1.0
        apart = np.maximum(self.curvature[first] + self.curvature[second] - 2 * across, floor)
        alone = value * slopes / (2 * np.maximum(self.curvature, floor))
        between = value * (slopes[first] - slopes[second]) / (2 * apart)
        moves = joined(
            mover.sales(now, np.tile(sellers, 2), np.append(alone[sellers], 0 * sellers)),
            mover.purchases(now, np.tile(buyers, 2), np.append(-alone[buyers], 0 * buyers)),
            mover.switches(now, np.tile(first, 2), np.tile(second, 2), np.append(between, 0 * first)),
        )
        changes = self._changes(now.shares, moves)
        gaining = np.flatnonzero(changes < -self.least_gain)
        moves = moves.only(gaining)
        allowed = np.flatnonzero(self.rules.excess_after(now, moves) <= now.excess)
        return self._first_allowed(now, moves.only(allowed), changes[gaining[allowed]])

    def _first_allowed(self, now: Standing, moves: Moves, rank: Floats) -> Standing | None:
        for move in np.argsort(rank, kind="stable")[:TRIES]:
            after = self.rules.standing(moves.applied(now.shares, move))
            if after.excess <= now.excess:
                return after
        return None

    def _changes(self, shares: Floats, moves: Moves) -> Floats:
        at, moved = moves.stocks, moves.change * self.per_share[moves.stocks]
        traded = ((shares - self.held) * self.per_share)[at]
        own = moved * (self._slopes(shares)[at] + self.curvature[at] * moved)
        own += self.penalty[at] * (np.abs(traded + moved) - np.abs(traded))
        across = self.objective.quadratic[self.row[at[0]], self.row[at[1]]]
        changes: Floats = own.sum(axis=0) + 2 * across * moved[0] * moved[1]
        return changes

    def _slopes(self, shares: Floats) -> Floats:
        weights = (shares * self.per_share)[self.objective.stocks]
        slopes: Floats = 2 * (self.objective.quadratic @ weights - self.objective.linear)[self.row] - self.cash_price
        return slopes

    def _within(self, shares: Floats, at: Ints) -> Floats:
        return shares.clip(self.mover.lowest[at], self.mover.highest[at])
