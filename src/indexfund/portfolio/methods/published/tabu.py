"""Tabu walks from swap to swap on the least-squares fit, where every swap has a closed-form price."""

from collections.abc import Iterator

import numpy as np

from indexfund.arrays import Ints, Mask
from indexfund.portfolio.methods.published.least_squares import EMPTY, SquareFits

_SHORTLIST = 12  # and half a stock for each slot
_BARRED_FOR = (3, 7)  # steps before a dropped stock may return
_NEVER = 2**30
_PROHIBITIVE = 1e9


def walk(fits: SquareFits, steps: int, tenure: int, random: np.random.Generator) -> Iterator[Ints]:
    """Take each fit's best allowed swap `steps` times, uphill if need be. A slot then rests up to `tenure` steps.

    Returns the sets of stocks visited, least absolute deviation first.
    """
    slots, each, unweighted = fits.slots, fits.each, 1 / fits.series.emphasis
    barred_until = np.zeros((len(each), len(fits.series.exact) + 1), dtype=np.int32)  # EMPTY lands in the last column
    barred_until[each[:, None], slots] = _NEVER
    locked_until = np.zeros_like(slots)
    clock = np.arange(steps)[:, None]
    bars = clock + random.integers(*_BARRED_FOR, (steps, len(each)))
    locks = clock + random.integers(1, min(tenure + 1, slots.shape[1]) + 1, (steps, len(each)))
    path, deviations = np.empty((steps, *slots.shape), dtype=np.int64), np.empty((steps, len(each)))
    short = fits.weights < 0
    for step in range(steps):
        locked = np.where(short.any(axis=1, keepdims=True), ~short, locked_until > step)  # a short sale goes first
        slot, stock = _best_swaps(fits, barred_until[:, :-1] > step, locked)
        allowed = barred_until[each, stock] <= step
        barred_until[each, slots[each, slot]] = bars[step]
        fits.swap(slot, stock, allowed)
        barred_until[each, slots[each, slot]], locked_until[each, slot] = _NEVER, locks[step]
        short = fits.weights < 0
        path[step], deviations[step] = slots, np.abs(fits.residuals) @ unweighted + _PROHIBITIVE * short.any(axis=1)
    stops = np.sort(path.reshape(-1, slots.shape[1]), axis=1)
    return (stops[stop][stops[stop] != EMPTY] for stop in deviations.argsort(axis=None, kind="stable"))


def _best_swaps(fits: SquareFits, barred: Mask, locked: Mask) -> tuple[Ints, Ints]:
    """Each fit's slot and entering stock. Filling an empty slot is a swap that loses nothing."""
    promise = fits.promise()
    np.putmask(promise, barred, -np.inf)
    # A swap gains no more than its entering stock would alone, so only the most promising are priced.
    listed = min(_SHORTLIST + locked.shape[1] // 2, promise.shape[1])
    entering = promise.argpartition(-listed, axis=1)[:, -listed:]
    gains = fits.swap_gains(entering)
    gains[barred[fits.each[:, None], entering]] = -_PROHIBITIVE
    gains.mT[locked] = -np.inf
    row, slot = np.divmod(gains.reshape(len(gains), -1).argmax(axis=1), locked.shape[1])
    return slot, entering[fits.each, row]
