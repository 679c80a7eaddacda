"""The best weights for a given set of stocks: a small quadratic program, solved by Mehrotra's interior-point method.

The variables are purchases, sales, and for each row a slack and two misses. A miss is dear but allowed, so a set
that cannot meet the limits gets a bad value instead of an error.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotrs

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.limits.prices import BINDING
from indexfund.portfolio.search.active_set import by_active_set
from indexfund.portfolio.search.objective import BETA_ROW, TrackingObjective

LIMIT_MISS, BETA_MISS = 1000.0, 3.0  # the price of missing a row by 1: beta yields before any limit does
NEGLIGIBLE = 1e-9  # of a weight
THINNEST = 1e-12  # the width given to a variable that has no room
ITERATIONS = 60


@dataclass(frozen=True)
class Fit:
    """Weights over the candidates, and the dual prices at them."""

    weights: Floats
    value: float  # with the price of any miss
    row_prices: Floats  # objective per unit of right-hand side
    trading_price: float  # objective gained per unit of `max_traded`
    slopes: Floats  # of the variance, less the rows' prices

    @property
    def stocks(self) -> Ints:
        return np.flatnonzero(self.weights)


def weigh(tradeoff: TrackingObjective, stocks: Ints) -> Fit:
    t, weights = tradeoff, np.zeros(len(tradeoff.held))
    if len(t.rows) == 1 and t.max_traded is None and (found := by_active_set(t, stocks)):
        moved, prices, missed = found[0], np.array([found[1]]), 0.0
    else:
        moved, prices, missed = _under_limits(t, stocks)
    for mark in (t.held.clip(t.least, t.upper), t.upper, t.least):
        moved = np.where(np.abs(moved - mark[stocks]) < NEGLIGIBLE, mark[stocks], moved)
    weights[stocks] = moved
    idle = ~t.rows[:, weights > 0].any(axis=1) & (t.row_lower <= 0)  # 0 <= 0 holds at any price
    row_prices = prices[: len(t.rows)] * ~idle
    return Fit(
        weights=weights,
        value=t.value(weights) + missed,
        row_prices=row_prices,
        trading_price=0.0 if t.max_traded is None else max(-float(prices[-1]), 0.0),
        slopes=2 * (moved @ t.quadratic[stocks] - t.linear) - row_prices @ t.rows,
    )


def stock_prices(tradeoff: TrackingObjective, fit: Fit) -> tuple[Floats, Floats]:
    """The cost of a unit more of each stock left out, and the gain from a unit more room for each one at its bound."""
    t, picked = tradeoff, fit.weights > 0
    costs = fit.slopes + np.where(fit.weights < t.held, -t.selling - fit.trading_price, t.buying + fit.trading_price)
    return np.where(picked, 0.0, costs), np.abs(costs) * (picked & (fit.weights >= t.upper) & (costs < -BINDING))


def _under_limits(tradeoff: TrackingObjective, stocks: Ints) -> tuple[Floats, Floats, float]:
    """The stocks' weights, the rows' dual prices, and the price of what is missed."""
    t, count = tradeoff, len(stocks)
    lower, upper, Q = t.least[stocks], t.upper[stocks], t.quadratic[np.ix_(stocks, stocks)]
    weights = np.zeros(len(t.held))
    weights[stocks] = start = t.held[stocks].clip(lower, upper)
    # Each row is: matrix @ (purchases, sales) - slack + short - over = least, with the slack from 0 to `room`.
    matrix = np.hstack([t.rows[:, stocks], -t.rows[:, stocks]])
    least, room = t.row_lower - t.rows @ weights, t.row_upper - t.row_lower
    dearness = 1 + t.selling + np.abs(t.reward).max(initial=0) * t.places
    miss_prices = dearness * np.array([BETA_MISS if name == BETA_ROW else LIMIT_MISS for name in t.row_names])
    if t.max_traded is not None:
        spare = t.max_traded - np.abs(weights - t.held).sum()
        matrix = np.vstack([matrix, np.ones(2 * count)])
        least, room = np.append(least, spare - 3), np.append(room, 3)
        miss_prices = np.append(miss_prices, dearness * LIMIT_MISS)
    slopes, each_row = 2 * (Q @ start - t.linear[stocks]), np.eye(len(least))
    cost = np.concatenate([slopes + t.buying, t.selling - slopes, 0 * room, miss_prices, miss_prices])
    widths = np.concatenate([upper - start, start - lower, room, np.full(2 * len(room), 10.0)])
    matrix = np.hstack([matrix, -each_row, each_row, -each_row])
    x, prices = _interior_point(2 * Q, cost, matrix, least, np.maximum(widths, THINNEST))
    misses = x[-2 * len(room) :].reshape(2, -1).sum(axis=0)
    # However small a miss, it gives the set absurd dual prices, from which no swap can be priced.
    breach = dearness * (misses[miss_prices >= LIMIT_MISS] > BINDING).any()
    return (
        start + x[:count] - x[count : 2 * count],
        prices,
        float(breach + miss_prices @ (misses * (misses > NEGLIGIBLE))),
    )


def _interior_point(G: Floats, cost: Floats, A: Floats, b: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """min cost @ x + d'Gd / 2 with d = purchases - sales, A x = b and 0 <= x <= widths. Returns x and the row duals."""
    count, sign = len(G), np.array([[1.0], [-1.0]])
    x = np.minimum(widths / 2, np.minimum(1 / (count + 1), 0.01 / np.maximum(np.abs(cost), 1e-3)))
    gaps, y = np.array([x, widths - x]), np.zeros(len(b))  # the distances to the two bounds, and below their duals
    duals = 0.01 / gaps
    for _ in range(ITERATIONS):
        mu, residual = float(np.mean(gaps * duals)), b - A @ gaps[0]
        if mu < 1e-17 or (mu < 1e-15 and np.abs(residual).max() < 1e-12):
            break
        descent, pull = A.T @ y - cost, G @ (gaps[0, :count] - gaps[0, count : 2 * count])
        descent[:count] -= pull
        descent[count : 2 * count] += pull
        newton = _newton(G, A, (duals / gaps).sum(axis=0) + 1e-7)
        aim = np.zeros_like(gaps)
        for predicting in (True, False):
            dx, dy = newton(descent + (sign * aim / gaps).sum(axis=0), residual)
            d_gaps = sign * dx
            d_duals = (aim - duals * d_gaps) / gaps - duals
            step = 1 / max(1.0, -1.005 * min((d_gaps / gaps).min(), (d_duals / duals).min()))
            if predicting:
                reached = float(np.mean((gaps + step * d_gaps) * (duals + step * d_duals)))
                aim = mu * min(reached / mu, 1.0) ** 3 - step * d_gaps * d_duals
        gaps, duals, y = gaps + step * d_gaps, duals + step * d_duals, y + step * dy
    return gaps[0], y


def _newton(G: Floats, A: Floats, barrier: Floats) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
    """Solves (Hessian + diag(barrier)) dx - A'dy = descent, A dx = residual, with one factor the size of G."""
    count, ease = len(G), 1 / barrier[:, None]
    buy, sell = slice(count), slice(count, 2 * count)
    net_ease = ease[buy] + ease[sell]
    factor = cholesky(G + np.diag(1 / net_ease[:, 0]), overwrite_a=True, check_finite=False)

    def inverse(columns: Floats) -> Floats:
        moves: Floats = columns * ease
        if not count:
            return moves
        net = dpotrs(factor, (moves[buy] - moves[sell]) / net_ease)[0]
        both = (columns[buy] + columns[sell]) * ease[buy] * ease[sell]
        moves[buy], moves[sell] = (both + net * ease[buy]) / net_ease, (both - net * ease[sell]) / net_ease
        return moves

    per_dual = inverse(A.T)
    schur = A @ per_dual
    schur[np.diag_indices_from(schur)] *= 1 + 1e-13  # rows may repeat one another, as sectors do the sum invested
    schur_inverse = np.linalg.inv(schur)

    def solve(descent: Floats, residual: Floats) -> tuple[Floats, Floats]:
        dx = inverse(descent[:, None])[:, 0]
        dy = schur_inverse @ (residual - A @ dx)
        return dx + per_dual @ dy, dy

    return solve
