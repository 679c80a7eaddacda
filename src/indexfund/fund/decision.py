"""What is kept of one rebalance, in a live fund's journal and in a backfill alike."""

from dataclasses import asdict, dataclass, field
from datetime import date

import polars as pl

from indexfund.fund.books.orders import Trade
from indexfund.storage.records import Record

STALE_SALE = "is sold at its last close"


@dataclass(frozen=True)
class Decision:
    """The orders and the figures of one rebalance. Tracking errors are fractions a year."""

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
    fee: float = 0.0  # of the annual fee, raised and paid
    stale_sales: dict[str, str] = field(default_factory=dict)  # the note on each, by ticker
    tilts: dict[str, float] = field(default_factory=dict)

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
        if "stale_sales" not in record:  # format version 1 had only the notes
            parsed["stale_sales"] = {
                note.partition(f" {STALE_SALE}")[0]: note for note in record["notes"] if STALE_SALE in note
            }
        return cls(**(record | parsed))


@dataclass(frozen=True)
class Month:
    """A decision with its workings."""

    decision: Decision
    candidates: pl.DataFrame  # a row for each stock seen: its weights at each step, and its dual prices
    duals: pl.DataFrame  # a row for each day of the window: its dual price
