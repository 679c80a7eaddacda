"""The swap search: a good set of at most K stocks for a least-squares objective.

With H the inverse of Q on the set S, w = H c, A = H Q[S, :], g = c - w Q[S, :] and d = diag Q - colsum(Q[S, :] * A),
swapping i for j gains (g_j + A_ij w_i / H_ii)² / (d_j + A_ij² / H_ii) - w_i² / H_ii. So one pass over A prices every
swap, and a move updates H, A, w, g and d by rank one.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dger

from indexfund.arrays import Floats, Ints, Mask

LEAST_GAIN = 1e-10
LEAST_PIVOT = 1e-11
SHAKEN = 4  # stocks removed to leave a local optimum


@dataclass(frozen=True)
class SwapModel:
    """min w'Qw - 2c'w - sum(reward over the set), on at most `places` stocks that include the `pinned` ones."""

    quadratic: Floats
    linear: Floats
    reward: Floats
    pinned: Mask
    places: int


class Basket:
    """A set of stocks with its best weights. Each stock sits in a slot; an empty slot holds -1 and zeros."""

    def __init__(self, landscape: SwapModel, stocks: Ints) -> None:
        Q, c, count = landscape.quadratic, landscape.linear, len(stocks)
        self.landscape = landscape
        self.slots = np.full(landscape.places, -1)
        self.slots[:count] = stocks
        self.H = np.zeros((landscape.places, landscape.places))
        self.H[:count, :count] = np.linalg.inv(Q[np.ix_(stocks, stocks)])
        rows = Q[self.slots]
        self.A = self.H @ rows
        self.w = self.H @ c[self.slots]
        self.g = c - self.w @ rows
        self.d = Q.diagonal() - np.einsum("ij,ij->j", rows, self.A)

    @property
    def stocks(self) -> Ints:
        return np.sort(self.slots[self.slots >= 0])

    @property
    def value(self) -> float:
        return -float(self.w @ self.landscape.linear[self.slots] + self.landscape.reward[self.stocks].sum())

    def copy(self) -> "Basket":
        twin = copy(self)
        twin.slots, twin.H, twin.A = self.slots.copy(), self.H.copy(), self.A.copy()
        twin.w, twin.g, twin.d = self.w.copy(), self.g.copy(), self.d.copy()
        return twin

    def removable(self) -> Mask:
        free: Mask = (self.slots >= 0) & ~self.landscape.pinned[self.slots]
        return free

    def remove(self, slot: int) -> None:
        h, a, weight = self.H[slot].copy(), self.A[slot].copy(), self.w[slot]
        self.g += a * (weight / h[slot])
        self.d += a * a / h[slot]
        self.w -= h * (weight / h[slot])
        _add_outer(self.A, -1 / h[slot], h, a)
        _add_outer(self.H, -1 / h[slot], h, h)
        self.A[slot] = self.H[slot] = self.H[:, slot] = self.w[slot] = 0
        self.slots[slot] = -1

    def add(self, stock: int) -> None:
        slot, row = int(self.slots.argmin()), self.landscape.quadratic[stock]
        pivot, weight = self.d[stock], self.g[stock] / self.d[stock]
        unexplained = row - row[self.slots] @ self.A
        a = self.A[:, stock].copy()
        a[slot] = -1
        self.g -= unexplained * weight
        self.d -= unexplained**2 / pivot
        self.w -= a * weight
        _add_outer(self.A, -1 / pivot, a, unexplained)
        _add_outer(self.H, 1 / pivot, a, a)
        self.slots[slot] = stock

    def prune(self) -> bool:
        """Remove the stocks that have gone short, or that cost more than they give. Says whether there were any."""
        before = len(self.stocks)
        while (removable := self.removable()).any():
            worth = self.w**2 / np.where(removable, self.H.diagonal(), 1.0) + self.landscape.reward[self.slots]
            worth = np.where(self.w < 0, self.w - 1, worth) * removable
            if worth.min() >= -LEAST_GAIN:
                break
            self.remove(int(worth.argmin()))
        return len(self.stocks) < before

    def fill(self, barred: Ints | None = None) -> None:
        """Give each empty slot to the stock that gains most."""
        for _ in range(int((self.slots < 0).sum())):
            gains = self.g**2 / np.maximum(self.d, LEAST_PIVOT) + self.landscape.reward
            gains[self.g <= 0] = gains[self.slots[self.slots >= 0]] = 0
            if barred is not None:
                gains[barred] = 0
            best = _first_best(gains)
            if gains[best] <= LEAST_GAIN:
                break
            self.add(best)

    def swap_gains(self) -> Floats:
        """(slots, stocks): the fall in `value`. Not positive where the swap is not allowed, or would go short."""
        removable, reward = self.removable(), self.landscape.reward
        inverse = removable / np.where(removable, self.H.diagonal(), 1.0)
        gains: Floats = self.A * (self.w * inverse)[:, None]
        gains += self.g
        curvature = self.A * self.A
        curvature *= inverse[:, None]
        curvature += np.maximum(self.d, LEAST_PIVOT)
        long = gains > 0
        gains *= gains
        gains /= curvature
        gains += reward
        gains *= long
        gains -= np.where(removable, self.w**2 * inverse + reward[self.slots], np.inf)[:, None]
        gains[:, self.slots[self.slots >= 0]] = -np.inf
        return gains

    def best_swaps(self, count: int) -> Iterator[tuple[int, int, float]]:
        """The (slot, entering stock, gain) of the best swap of each of the `count` most promising slots."""
        gains = self.swap_gains()
        best = gains.max(axis=1)
        for _ in range(count):
            slot = int(best.argmax())
            if best[slot] == -np.inf:
                return
            yield slot, _first_best(gains[slot]), float(best[slot])
            best[slot] = -np.inf


def descend(basket: Basket) -> Basket:
    """Take the best swap until none gains. `basket` is used up."""
    _settle(basket)
    while (swap := next(basket.best_swaps(1), None)) and swap[2] > LEAST_GAIN:
        trial = basket.copy()
        trial.remove(swap[0])
        trial.add(swap[1])
        _settle(trial)
        if trial.value > basket.value - LEAST_GAIN:  # the gain relied on a short position
            break
        basket = trial
    return basket


def search(start: Basket, shakes: int) -> Basket:
    """Descend from `start`; then, `shakes` times, remove a few stocks at random and descend again."""
    best = descend(start)
    random = np.random.default_rng(0)
    for _ in range(shakes):
        trial = best.copy()
        slots = random.permutation(np.flatnonzero(trial.removable()))[:SHAKEN]
        removed = trial.slots[slots]
        for slot in slots:
            trial.remove(int(slot))
        trial.fill(barred=removed)
        trial = descend(trial)
        if trial.value < best.value - LEAST_GAIN:
            best = Basket(trial.landscape, trial.stocks)  # afresh, so that rounding errors do not pile up
    return best


def _settle(basket: Basket) -> None:
    for _ in range(3):
        basket.fill()
        if not basket.prune():
            return


def _first_best(gains: Floats) -> int:
    """Stocks that differ only by rounding error are taken in ticker order."""
    best = gains.max()
    return int((gains >= best - 1e-7 * abs(best)).argmax())


def _add_outer(matrix: Floats, scale: float, left: Floats, right: Floats) -> None:
    dger(scale, right, left, a=matrix.T, overwrite_a=True)
