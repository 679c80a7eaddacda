"""The covariance that the fits use: the market, and the stocks' own parts tapered by how alike two stocks are.

No history is long enough to measure every pair of stocks. What it shows between peers is mostly real and between
strangers mostly chance, so each covariance is multiplied by a likeness from 0 to 1. The likeness is itself a
kernel, which keeps the product positive definite (Schur's theorem).
"""

from dataclasses import dataclass

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.estimation.history import groupings, remembered
from indexfund.portfolio.estimation.returns import LEAST_VARIANCE, split_returns
from indexfund.portfolio.stages import Candidates

DIAGONAL_SHARE = 0.07
GROUP_SHARE = 0.2  # of the likeness, for sectors and again for countries
TAPER = 0.65  # at 250 periods; a shorter history is tapered more
COMPONENTS = 1.6  # times the root of the number of stocks
BLOCK = 200  # rows of the matrix held at a time


@dataclass(frozen=True)
class RiskModel:
    """Variances are in units of the mean stock's."""

    unit: float  # the mean stock's variance in one period
    betas: Floats
    market_variance: float
    own: Floats  # (days, stocks), weighted so that own' own is their covariance
    diagonal: Floats  # the variance that `own` leaves out, as for the days before a listing
    specific_variance: Floats
    profiles: Floats  # (components, stocks): unit vectors, whose product is large between peers
    groups: tuple[Ints, ...]  # each stock's sector, and its country
    taper: float

    def covariance(self, rows: Ints, columns: Ints) -> Floats:
        likeness = np.exp(self.taper * (self.profiles[:, rows].T @ self.profiles[:, columns] - 1))
        for group in self.groups:
            likeness += GROUP_SHARE * ((group[rows, None] == group[columns]) - likeness)
        block: Floats = self.own[:, rows].T @ self.own[:, columns] * likeness
        block += np.outer(self.market_variance * self.betas[rows], self.betas[columns])
        _, in_rows, in_columns = np.intersect1d(rows, columns, return_indices=True)
        block[in_rows, in_columns] += self.diagonal[rows[in_rows]]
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
    problem = candidates.problem
    split = split_returns(remembered(problem), candidates.estimates.index_weights)
    day_weights = split.recency / split.recency.sum()
    market_variance, seen_share = float(day_weights @ split.basket**2), day_weights @ split.seen
    unit = max(float(np.mean(split.variance + market_variance * split.betas**2)), LEAST_VARIANCE)
    own, specific = split.own * np.sqrt(day_weights / unit)[:, None], np.maximum(split.variance / unit, 1e-3)
    # The calmest and the wildest stocks are less so next month.
    measured = np.einsum("ij,ij->j", own, own) / np.maximum(seen_share, 1e-9)
    own *= np.sqrt(1 - DIAGONAL_SHARE) * (specific / np.maximum(measured, 0.05 * specific)) ** 0.25
    return RiskModel(
        unit=unit,
        betas=split.betas,
        market_variance=market_variance / unit,
        own=own,
        diagonal=(1 - (1 - DIAGONAL_SHARE) * seen_share) * specific,
        specific_variance=specific,
        profiles=_profiles(own / np.sqrt(specific)),
        groups=groupings(problem),
        taper=TAPER * float(np.sqrt(250 / len(own))),
    )


def _profiles(scores: Floats) -> Floats:
    """Each stock's loadings on the leading principal components, scaled to length 1.

    A few steps of subspace iteration find them well enough. They start from the last days, not from random numbers,
    so the order of the stocks plays no part.
    """
    count = max(round(COMPONENTS * np.sqrt(scores.shape[1])), 2)
    basis = scores[-count - 8 :].T
    for _ in range(3):
        basis = scores.T @ (scores @ np.linalg.qr(basis)[0])
    loadings = np.linalg.qr(scores @ np.linalg.qr(basis)[0])[0].T @ scores
    loadings = np.linalg.eigh(loadings @ loadings.T)[1][:, -count:].T @ loadings
    profiles: Floats = loadings / np.maximum(np.linalg.norm(loadings, axis=0), 1e-9)
    return profiles
