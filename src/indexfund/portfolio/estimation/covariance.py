"""The covariance that the fits use: the market, and the stocks' own parts tapered by how alike two stocks are.

A window is too short to measure every pair of stocks. What it shows between peers is mostly real and between
strangers mostly chance, so each covariance is multiplied by a likeness from 0 to 1. The likeness is itself a
kernel, which keeps the product positive definite (Schur's theorem).
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from indexfund.arrays import Floats, Ints, Mask
from indexfund.portfolio.estimation.returns import LEAST_VARIANCE, betas
from indexfund.portfolio.stages import Candidates

HALF_LIFE = 1.0  # of the window
DIAGONAL_SHARE = 0.07
SECTOR_SHARE = 0.2  # of the likeness
SECTOR_CORRELATION = 0.015  # added inside a sector, whatever the window shows
TAPER = 0.65  # at 250 periods; a shorter window is tapered more
BLOCK = 200  # rows of the matrix held at a time


@dataclass(frozen=True)
class RiskModel:
    """Variances are in units of the mean stock's."""

    unit: float  # the mean stock's variance in one period
    day_weights: Floats  # sum to 1: recent days count more, and wild days less
    betas: Floats
    market_variance: float
    own: Floats  # (days, stocks), weighted so that own' own is their covariance
    specific_variance: Floats
    profiles: Floats  # (components, stocks): unit vectors, whose product is large between peers
    sectors: Ints | None
    taper: float

    def covariance(self, rows: Ints, columns: Ints) -> Floats:
        likeness = np.exp(self.taper * (self.profiles[:, rows].T @ self.profiles[:, columns] - 1))
        block: Floats = (1 - DIAGONAL_SHARE) * (self.own[:, rows].T @ self.own[:, columns])
        if self.sectors is None:
            block *= likeness
        else:
            same, deviations = self.sectors[rows, None] == self.sectors[columns], np.sqrt(self.specific_variance)
            block *= (1 - SECTOR_SHARE) * likeness + SECTOR_SHARE * same
            block += same * np.outer(SECTOR_CORRELATION * deviations[rows], deviations[columns])
        block += np.outer(self.market_variance * self.betas[rows], self.betas[columns])
        _, in_rows, in_columns = np.intersect1d(rows, columns, return_indices=True)
        block[in_rows, in_columns] += DIAGONAL_SHARE * self.specific_variance[rows[in_rows]]
        return block

    def times(self, weights: Floats) -> Floats:
        """The covariance matrix times `weights`, without ever holding all of it."""
        stocks, product = np.arange(len(weights)), np.zeros(len(weights))
        for first in stocks[::BLOCK]:
            last = first + BLOCK
            upper_part = self.covariance(stocks[first:last], stocks[first:])
            product[first:last] += upper_part @ weights[first:]
            product[last:] += weights[first:last] @ upper_part[:, BLOCK:]
        return product


def risk_model(candidates: Candidates) -> RiskModel:
    problem, estimates = candidates.problem, candidates.estimates
    returns, specific, days = estimates.returns, estimates.specific_variance, len(estimates.returns)
    basket = returns @ estimates.index_weights
    slopes = betas(returns, basket)
    own = returns - np.outer(basket, slopes)
    typical = problem.eligible if problem.eligible.any() else np.ones_like(problem.eligible)
    day_weights = _day_weights(own[:, typical] ** 2 / specific[typical])
    unit = max(float(np.mean(day_weights @ returns[:, typical] ** 2)), LEAST_VARIANCE)
    own *= np.sqrt(day_weights / unit)[:, None]
    specific = np.maximum(specific / unit, 1e-3)
    # The calmest and the wildest stocks are less so next month.
    own *= (specific / np.maximum(np.mean(own**2, axis=0) * days, 0.05 * specific)) ** 0.25
    return RiskModel(
        unit=unit,
        day_weights=day_weights,
        betas=slopes,
        market_variance=float(day_weights @ basket**2) / unit,
        own=own,
        specific_variance=specific,
        profiles=_profiles(own / np.sqrt(specific), typical),
        sectors=_sector_codes(problem.sectors) if problem.sectors and any(problem.sectors) else None,
        taper=TAPER * float(np.sqrt(250 / days)),
    )


def _sector_codes(sectors: tuple[str, ...]) -> Ints:
    """A stock of unknown sector shares it with no other."""
    names = np.array(sectors)
    return np.where(names == "", -1 - np.arange(len(names)), np.unique(names, return_inverse=True)[1])


def _day_weights(squared_scores: Floats) -> Floats:
    days = len(squared_scores)
    unrest = np.minimum(squared_scores, 9).mean(axis=1)
    # The floor keeps a holiday, on which hardly a price moves, from counting as the most telling day.
    unrest = np.maximum(unrest, 0.5 * np.median(unrest) + 0.05)
    weights: Floats = 0.5 ** (np.arange(days)[::-1] / (HALF_LIFE * days)) / unrest
    weights /= weights.sum()
    return weights


def _profiles(scores: Floats, typical: Mask) -> Floats:
    """Each stock's loadings on the leading principal components, scaled to length 1."""
    sample = scores[:, typical]
    days, stocks = sample.shape
    size = min(days, stocks)
    leading = [max(size - max(round(0.8 * np.sqrt(stocks)), 2), 0), size - 1]
    if days <= stocks:
        components = linalg.eigh(sample @ sample.T, subset_by_index=leading)[1]
    else:
        components = np.linalg.qr(sample @ linalg.eigh(sample.T @ sample, subset_by_index=leading)[1])[0]
    loadings = components.T @ scores
    profiles: Floats = loadings / np.maximum(np.linalg.norm(loadings, axis=0), 1e-9)
    return profiles
