"""The region that the fund's limits allow, and their conflicts."""

from dataclasses import dataclass

from indexfund.arrays import Floats


@dataclass(frozen=True)
class Region:
    """The weights w that the ledger's rules and the fund's limits allow, before rounding.

    lower <= w <= upper,  sum(w) = invested,  row_lower <= rows @ w <= row_upper,
    sum|w - held| <= max_traded,  and at most `max_stocks` weights above zero.
    """

    lower: Floats  # above zero only where frozen
    upper: Floats  # zero where a stock may not be held
    invested: float
    rows: Floats  # (limits, stocks)
    row_lower: Floats
    row_upper: Floats
    row_names: tuple[str, ...]
    max_traded: float | None
    feasible_weights: Floats  # one portfolio inside the region, so that a solver always has a start
    notes: tuple[str, ...] = ()
