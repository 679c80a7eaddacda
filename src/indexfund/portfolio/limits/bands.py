"""The band that each sector's weight must stay in."""

from dataclasses import dataclass

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.stages import Problem
from indexfund.schemas.errors import InputError

UNKNOWN_SECTOR = "(no sector)"


@dataclass(frozen=True)
class Bands:
    """Without `sector_band`, all stocks form one sector that has no name and no bounds."""

    names: tuple[str, ...]
    sector_of: Ints  # each stock's position in `names`
    index: Floats  # each sector's weight in the index
    lower: Floats  # below zero where a sector may be left out
    upper: Floats

    def totals(self, amounts: Floats) -> Floats:
        return np.bincount(self.sector_of, amounts, len(self.index)).astype(float)

    def ranks(self, *keys: Floats) -> Ints:
        """Each stock's place from 0 within its sector, by rising keys and then in ticker order."""
        order = np.lexsort((*reversed(keys), self.sector_of))
        sectors = self.sector_of[order]
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order)) - np.searchsorted(sectors, sectors)
        return ranks

    @property
    def rows(self) -> Floats:
        """A row of ones and zeros for each named sector."""
        rows: Floats = (np.arange(len(self.names))[:, None] == self.sector_of).astype(float)
        return rows


def sector_bands(problem: Problem, index_weights: Floats) -> Bands:
    """Stocks of unknown sector form a sector of their own."""
    band = problem.fund.limits.sector_band
    if band is None:
        together = np.zeros(len(problem.tickers), dtype=np.int64)
        return Bands((), together, np.ones(1), np.array([-np.inf]), np.array([np.inf]))
    if problem.sectors is None or not any(problem.sectors):
        raise InputError(
            "limits.sector_band needs the stocks' sectors, and the market has none for them. "
            "Run `indexfund ingest --sectors FILE`, or remove sector_band from the fund file."
        )
    names, sector_of = np.unique([sector or UNKNOWN_SECTOR for sector in problem.sectors], return_inverse=True)
    index = np.bincount(sector_of, _stated_weights(problem, index_weights)).astype(float)
    return Bands(tuple(names.tolist()), sector_of, index, index - band, index + band)


def _stated_weights(problem: Problem, index_weights: Floats) -> Floats:
    """A limit is checked by others against the caps, so it follows them even where the fit infers its own weights."""
    if problem.caps is None:
        return index_weights
    stated = problem.member & np.isfinite(problem.caps)
    weights = index_weights.copy()
    weights[stated] = problem.caps[stated] / (problem.caps[stated].sum() or 1.0) * index_weights[stated].sum()
    return weights
