"""A limit is said once: as a bound on each stock, or as a row over a group of them.

`mandate.py` turns the fund's settings into a `Mandate`. The fit reads it as a `Region` of fractional weights, and the
rounding and the breaches read it in whole shares, through `Compliance`.
"""

from dataclasses import dataclass

from indexfund.arrays import Floats
from indexfund.portfolio.limits.bands import Bands


@dataclass(frozen=True)
class Mandate:
    """The limits on what is held, each under its setting's name. A weight is a share of the value after costs."""

    max_weights: dict[str, Floats]
    max_shares: dict[str, Floats]
    bands: Bands
    notes: tuple[str, ...] = ()  # of data that a limit lacks


@dataclass(frozen=True)
class Region:
    """The weights w that the ledger's rules and the fund's limits allow, before rounding.

    lower <= w <= upper,  sum(w) = invested,  row_lower <= rows @ w <= row_upper,
    sum|w - held| <= max_traded,  and at most `max_stocks` weights above zero.
    """

    mandate: Mandate
    lower: Floats  # above zero only where frozen
    upper: Floats  # zero where a stock may not be held
    upper_names: tuple[str, ...]  # the limit that sets each stock's upper bound, or ""
    invested: float
    row_lower: Floats
    row_upper: Floats
    max_traded: float | None
    feasible_weights: Floats  # one portfolio inside the region, so that a solver always has a start
    one_way: bool = False  # `max_traded` is only what a flow and the limits need
    notes: tuple[str, ...] = ()

    @property
    def rows(self) -> Floats:
        return self.mandate.bands.rows

    @property
    def row_names(self) -> tuple[str, ...]:
        return self.mandate.bands.labels
