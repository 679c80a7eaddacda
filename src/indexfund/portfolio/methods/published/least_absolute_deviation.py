"""The least-absolute-deviation fit of a few stocks, by a small simplex method that is cheaper than a solver call."""

from dataclasses import dataclass

import numpy as np

from indexfund.arrays import Floats, Ints

_WARM_UP = (0.5, 0.25, 0.1)  # smoothing of the reweighted fits that guess the basis, in mean absolute residuals
_TOLERANCE = 1e-9
_TIE_BREAK = 1e-12


@dataclass(frozen=True)
class Fit:
    """A portfolio: `weights`, all above zero, of `stocks`."""

    stocks: Ints
    weights: Floats
    error: float  # mean absolute deviation from the index


def fit_absolute(prices: Floats, index: Floats, stocks: Ints, cutoff: float = np.inf) -> Fit:
    """Weigh `stocks`, dropping any that would be sold short. Stops early once sure to end above `cutoff`."""
    while len(stocks):
        held = prices[:, stocks]
        try:
            weights = _simplex(held, index, cutoff)
        except np.linalg.LinAlgError:  # too few distinct periods, or stocks that combine into another
            weights = np.linalg.lstsq(held, index)[0].astype(float)
        if weights.min() > 0:
            return Fit(stocks, weights, float(np.abs(index - held @ weights).mean()))
        stocks = np.delete(stocks, weights.argmin())
    return Fit(stocks, np.empty(0), float(np.abs(index).mean()))


def _simplex(held: Floats, index: Floats, cutoff: float) -> Floats:
    """A vertex fits as many periods exactly as there are stocks. Exchange one period at a time (Barrodale-Roberts)."""
    periods, count = held.shape
    exact = _likely_exact(held, index)
    tableau = held @ np.linalg.inv(held[exact])  # how every period moves when one exact period is let go
    untied = index + _TIE_BREAK * np.sin(np.arange(periods))
    residuals = untied - tableau @ untied[exact]
    for _ in range(4 * count + 20):  # rounding could make it cycle, and every vertex is a valid answer
        residuals[exact] = 0
        pulls = np.sign(residuals) @ tableau
        leaving = np.abs(pulls).argmax()
        pull = abs(pulls[leaving])
        # The signs and pulls, shrunk into [-1, 1], are dual prices, and so bound the optimum from below.
        if pull <= 1 + _TOLERANCE or np.abs(residuals).sum() > cutoff * periods * pull:
            break
        entering = _best_crossing(residuals, tableau[:, leaving] * np.sign(pulls[leaving]), pull - 1)
        column, row = tableau[:, leaving] / tableau[entering, leaving], tableau[entering].copy()
        row[leaving] -= 1
        residuals -= column * residuals[entering]
        tableau -= column[:, None] @ row[None]
        exact[leaving] = entering
    return np.linalg.solve(held[exact], index[exact]).astype(float)


def _likely_exact(held: Floats, index: Floats) -> Ints:
    residuals = index - held @ np.linalg.solve(held.T @ held, index @ held)
    for smoothing in _WARM_UP:
        sizes = np.abs(residuals)
        weighted = held.T / np.maximum(sizes, smoothing * sizes.mean() + _TIE_BREAK)
        residuals -= held @ np.linalg.solve(weighted @ held, weighted @ residuals)
    _, distinct = np.unique(held.sum(axis=1), return_index=True)  # a repeated period would make the basis singular
    return distinct[np.argsort(np.abs(residuals[distinct]))[: held.shape[1]]]


def _best_crossing(residuals: Floats, direction: Floats, descent: float) -> int:
    """The period whose residual, on changing sign, ends the descent along `direction`."""
    shrinking = np.flatnonzero(residuals * direction > 0)
    order = shrinking[np.argsort(residuals[shrinking] / direction[shrinking])]
    return int(order[np.searchsorted(np.abs(direction[order]).cumsum(), descent / 2)])
