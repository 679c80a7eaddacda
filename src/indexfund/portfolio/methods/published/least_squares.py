"""Least-squares fits that price swaps of one stock for another, and follow them by rank-one updates.

Several fits move in step, along the first axis of every array, because numpy's overhead dwarfs one small fit's work.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from indexfund.arrays import Floats, Ints, Mask

Singles = NDArray[np.float32]
Precision = TypeVar("Precision", np.float32, np.float64)
EMPTY = -1  # a slot without a stock
_NOISE = 1e-9  # in single precision, a smaller share of a stock's squared length is rounding error
_DEPENDENT = 1e-14  # the same in double precision
_RIDGE = 1e-10
_TINY = 1e-30


class Series:
    """The index and every stock, each period multiplied by its `emphasis`, laid out for the fits' products.

    Whatever spans all stocks is in single precision, as it only ranks moves. The fits themselves are in double.
    """

    def __init__(self, prices: Floats, index: Floats, emphasis: Floats) -> None:
        scaled = prices * emphasis[:, None]
        scaled /= np.sqrt(np.einsum("tj,tj->j", scaled, scaled))
        self.index, self.emphasis = index * emphasis, emphasis
        self.exact = np.ascontiguousarray(scaled.T)  # [stocks, periods], each of length 1
        self.by_stock = self.exact.astype(np.float32)
        self.by_period = np.ascontiguousarray(scaled, dtype=np.float32)


class SquareFits:
    """The fits of the stocks in `slots`, [fits, places], and what each leaves unexplained of every other stock."""

    def __init__(self, series: Series, slots: Ints) -> None:
        self.series, self.slots = series, slots.copy()
        self.each = np.arange(len(slots))
        empty = slots == EMPTY
        self._held = series.exact[slots] * ~empty[:, :, None]
        # A period of its own for each slot keeps the triangle invertible, with empty slots and twin stocks.
        ridge = np.where(empty, 1.0, _RIDGE)[:, None] * np.eye(slots.shape[1])
        basis, triangle = np.linalg.qr(np.dstack([self._held, ridge]).mT)
        basis = basis[:, : len(series.index)] * ~empty[:, None]
        # Column i of the pseudo-inverse is the direction that only slot i's stock provides.
        self._inverse = basis @ (np.linalg.inv(triangle).mT * ~empty[:, None])
        self._squares = np.einsum("fti,fti->fi", self._inverse, self._inverse)
        self.weights = series.index @ self._inverse
        self.residuals = series.index - _times(series.index @ basis, basis.mT)
        rough = basis.astype(np.float32)
        unexplained = series.by_period - rough @ (rough.mT @ series.by_period)
        self._novelty = np.einsum("ftj,ftj->fj", unexplained, unexplained)
        self._pull = _times(self.residuals.astype(np.float32), unexplained)

    def usefulness(self) -> Floats:
        """[fits, places]: the root of the squared error that losing the slot's stock would add."""
        loss: Floats = self.weights / self._lengths()
        return loss

    def promise(self) -> Singles:
        """[fits, stocks]: the fall in squared error if the stock were added; negative if it would be sold short."""
        gain: Singles = self._pull * np.abs(self._pull) / (np.abs(self._novelty) + _NOISE)
        return gain

    def swap_gains(self, entering: Ints) -> Singles:
        """[fits, entering, places]: the fall in squared error if that stock took that slot."""
        loss = self.usefulness().astype(np.float32)[:, None]
        overlap = self.series.by_stock.take(entering, axis=0) @ self._inverse.astype(np.float32)
        overlap /= self._lengths().astype(np.float32)[:, None]
        among_all = entering + self.each[:, None] * self._pull.shape[1]
        gains: Singles = overlap * loss
        gains += self._pull.take(among_all)[:, :, None]
        gains *= np.abs(gains)
        overlap *= overlap
        overlap += (np.abs(self._novelty.take(among_all)) + _NOISE)[:, :, None]
        gains /= overlap
        gains -= loss * loss
        return gains

    def swap(self, slot: Ints, stock: Ints, allowed: Mask) -> None:
        """Empty each fit's `slot`, then give it to `stock` if that is `allowed`, adds something new and is bought."""
        place = self.each, slot
        lost = self._inverse[self.each, :, slot]
        scale = (np.vecdot(lost, lost) + _TINY) ** -0.5
        lost, lost_step = lost * scale[:, None], self.weights[place] * scale
        prices = self.series.exact.take(stock, axis=0)
        directions = np.concatenate([lost[:, None], prices[:, None]], axis=1)
        shares = directions @ self._inverse  # how the other weights make up for the loss, and for the new stock
        shares[:, 1] -= shares[:, 0] * np.vecdot(lost, prices)[:, None]
        own = prices - _times(shares[:, 1], self._held)
        self.residuals += lost_step[:, None] * lost
        novelty, pull = np.vecdot(own, own), np.vecdot(own, self.residuals)
        added = allowed & (novelty > _DEPENDENT) & (pull > 0)
        scale = added / np.sqrt(novelty + _TINY)
        directions[:, 1], step = own * scale[:, None], pull * scale
        shares[self.each, 1, slot] = -1
        shares[:, 1] *= scale[:, None]

        self.residuals -= step[:, None] * directions[:, 1]
        self.weights -= lost_step[:, None] * shares[:, 0] + step[:, None] * shares[:, 1]
        self._inverse -= np.ascontiguousarray(directions.mT) @ shares
        self._squares += shares[:, 1] ** 2 - shares[:, 0] ** 2
        # The slot's own entries are known exactly, and an empty slot's must be exactly zero.
        self._inverse[self.each, :, slot] = directions[:, 1] * scale[:, None]
        self.weights[place], self._squares[place] = step * scale, scale * scale
        self._held[place], self.slots[place] = prices, np.where(added, stock, EMPTY)

        along = directions.astype(np.float32).reshape(-1, directions.shape[2]) @ self.series.by_period
        self._pull += (
            lost_step.astype(np.float32)[:, None] * along[::2] - step.astype(np.float32)[:, None] * along[1::2]
        )
        along *= along
        self._novelty += along[::2] - along[1::2]

    def _lengths(self) -> Floats:
        """Of the pseudo-inverse's columns. Only rounding, or an empty slot, makes one shorter than 1."""
        lengths: Floats = np.sqrt(np.maximum(self._squares, 1))
        return lengths


def _times(vectors: NDArray[Precision], matrices: NDArray[Precision]) -> NDArray[Precision]:
    return (vectors[:, None] @ matrices)[:, 0]
