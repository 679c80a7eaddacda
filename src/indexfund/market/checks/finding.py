"""What a data check reports."""

from dataclasses import dataclass
from datetime import date

TITLES = {
    "split": "unrecorded split",
    "unit": "change of unit",
    "jump": "unexplained jump",
    "bad_tick": "bad tick",
    "already_adjusted": "action on adjusted prices",
    "wrong_action": "action that the prices contradict",
    "stale": "stale price",
    "repeated_day": "repeated day",
    "missing_day": "most stocks missing",
    "no_quote": "missing close",
    "index": "index against its members",
}


@dataclass(frozen=True)
class Finding:
    kind: str  # a key of TITLES
    date: date
    ticker: str | None  # None where the whole market is concerned
    message: str  # stands alone: the stock, the day, what was seen, and the remedy
    suspect_price: bool  # no live order should rest on this price (on any price, without a ticker) until accepted
