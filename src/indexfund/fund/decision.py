"""What is kept of one rebalance, in a live fund's journal and in a backfill alike."""

from dataclasses import asdict, dataclass
from datetime import date

import polars as pl

from indexfund.fund.books.orders import Trade
from indexfund.storage.records import Record

STALE_SALE = "is sold at its last close"  # the words by which such a sale is found among the notes


@dataclass(frozen=True)
class Decision:
    """The trades and the figures of one rebalance. Tracking errors are fractions a year."""

    date: date
    trades: tuple[Trade, ...]
    method: str
    solver: str
    objective: float | None
    bound: float | None
    gap: float | None
    lp_objective: float | None
    raw_forecast: float
    predicted_tracking_error: float
    predicted_before_rounding: float
    weights_inferred: bool
    value_before: float
    cash_after: float
    flow: float
    candidates: int
    stocks: int
    limit_prices: dict[str, float]
    notes: tuple[str, ...]
    breaches: tuple[str, ...]

    @property
    def costs(self) -> float:
        return sum(trade.cost for trade in self.trades)

    @property
    def turnover(self) -> float:
        return sum(abs(trade.value) for trade in self.trades) / 2 / self.value_before

    def to_record(self) -> Record:
        return asdict(self)

    @classmethod
    def from_record(cls, record: Record) -> "Decision":
        parsed: Record = {
            "date": date.fromisoformat(record["date"]),
            "trades": tuple(Trade(**trade) for trade in record["trades"]),
            "notes": tuple(record["notes"]),
            "breaches": tuple(record["breaches"]),
        }
        return cls(**(record | parsed))


@dataclass(frozen=True)
class Month:
    """A decision with its workings."""

    decision: Decision
    candidates: pl.DataFrame  # a row for each stock seen: its weights at each step, and its dual prices
    duals: pl.DataFrame  # a row for each day of the window: its dual price
