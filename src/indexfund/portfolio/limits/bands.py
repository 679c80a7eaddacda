"""The limits on groups of stocks: a row for each sector, for each country, and for the large positions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from indexfund.arrays import Floats, Ints, Mask

UNKNOWN_SECTOR = "(no sector)"


@dataclass(frozen=True)
class Band:
    """One group, and the weight that it may have."""

    limit: str  # the setting
    name: str
    stocks: Mask
    lower: float  # below zero where the group may be left out
    upper: float
    index: float | None = None  # its weight in the index, if the band lies around that

    @property
    def label(self) -> str:
        return f"{self.limit}: {self.name}" if self.name else self.limit


class Bands:
    """The bands as arrays: lower <= rows @ weights <= upper. A stock may be in several groups, or in none."""

    def __init__(self, each: Sequence[Band], stocks: int) -> None:
        self.each, self.labels = tuple(each), tuple(band.label for band in each)
        self.rows: Floats = np.array([band.stocks for band in each], dtype=float).reshape(len(each), stocks)
        self.lower: Floats = np.array([band.lower for band in each], dtype=float)
        self.upper: Floats = np.array([band.upper for band in each], dtype=float)
        # A band around the index may be out of reach. A plain ceiling can always be met by selling, so it never yields.
        self.strict: Mask = np.array([band.index is None for band in each], dtype=bool)

    def __len__(self) -> int:
        return len(self.each)

    def of(self, limit: str) -> list[Band]:
        return [band for band in self.each if band.limit == limit]

    def ranks(self, *keys: Floats) -> Ints:
        """Each stock's best place from 0, among all or within a group, by rising keys and then in ticker order."""
        order = np.lexsort(keys[::-1])
        inside = np.vstack([np.ones(len(order)), self.rows[:, order]]) > 0
        ranks = np.empty_like(order)
        ranks[order] = np.where(inside, inside.cumsum(axis=1) - 1, len(order)).min(axis=0)
        return ranks
