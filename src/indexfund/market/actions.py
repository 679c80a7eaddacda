"""Corporate actions, and the price that each implies for a stock that has no quote to show it."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from indexfund.market.securities import STALE_DAYS

if TYPE_CHECKING:
    from indexfund.market.panel import Market

# As they apply in one morning. Proceeds are a takeover's cash: paid like a dividend, but no income.
ORDER = ("proceeds", "dividend", "rights", "split", "spinoff", "convert", "delist")
ROUNDING = 1e-4
LEAST_PRICE = 1e-9  # of a stock that actions have left worthless: weights and returns divide by it


@dataclass(frozen=True)
class Action:
    """A corporate action, on the trading day when it applies. It names securities, so a rename is none."""

    day: int
    ticker: str
    kind: str
    value: float
    new_ticker: str | None
    price: float | None = None
    pay_day: int = 0  # the row from which its cash may be spent, if later than `day`


def actions_in(table: pl.DataFrame, dates: Sequence[date]) -> tuple[Action, ...]:
    """In the order in which they apply: by trading day, dividends first."""
    table = table.with_columns(pl.lit(None).alias(name) for name in ("price", "pay_date") if name not in table)
    trading, paid = np.array(dates, "datetime64[D]"), table["pay_date"].cast(pl.Date).fill_null(table["date"])
    days, pay_days = (np.searchsorted(trading, when.to_numpy()).tolist() for when in (table["date"], paid))
    rows = table.select("ticker", "action", "value", "new_ticker", "price").iter_rows()
    due = [
        Action(day, ticker, kind, unrounded(value) if kind == "split" else value, heir, price, pay_day)
        for day, pay_day, (ticker, kind, value, heir, price) in zip(days, pay_days, rows, strict=True)
        if day < len(dates)
    ]
    return tuple(sorted(due, key=lambda action: (action.day, ORDER.index(action.kind))))


def unrounded(ratio: float) -> float:
    """Feeds write a third as 0.333333, which would cost every third holder a share."""
    simple = Fraction(ratio).limit_denominator(10)
    exact = [1 / max(round(1 / ratio), 1), *([float(simple)] if simple.numerator <= 10 else [])]
    return next((fraction for fraction in exact if math.isclose(ratio, fraction, rel_tol=ROUNDING)), ratio)


def mornings(actions: Sequence[Action]) -> Iterator[tuple[int, str, list[Action]]]:
    """One security's actions of one day."""
    for (day, security), due in groupby(sorted(actions, key=_occasion), key=_occasion):
        yield day, security, list(due)


def _occasion(action: Action) -> tuple[int, str]:
    return action.day, action.ticker


class CarriedCloses:
    """The closes of stocks with no quote: carried through their actions, or as they were handed out."""

    def __init__(self, market: "Market") -> None:
        self._market = market
        self.closes: dict[str, list[tuple[int, float]]] = {}
        self.handed_out: dict[str, int] = {}  # the row on which a security got a price without a quote
        for day, security, due in mornings(market.actions):
            if (
                day
                and security in market.columns
                and (any(a.new_ticker for a in due) or not self._quote(day, security))
            ):
                self._carry(day, security, due)

    def close(self, day: int, security: str) -> float:
        column = self._market.columns[security]
        quoted, carried = int(self._market.last_quoted[day, column]), self.closes.get(security, ())
        if quoted < day and (at := bisect_right(carried, (day, math.inf))) and carried[at - 1][0] > quoted:
            return carried[at - 1][1]
        return float(self._market.closes[quoted, column]) if quoted >= 0 else math.nan

    def _quote(self, day: int, security: str) -> float | None:
        close = float(self._market.closes[day, self._market.columns[security]])
        return None if math.isnan(close) else close

    def _carry(self, day: int, security: str, due: list[Action]) -> None:
        """`left` is what one of yesterday's shares is still worth."""
        if math.isnan(left := self.close(day - 1, security)):
            return
        ratio, quote = math.prod(a.value for a in due if a.kind == "split"), self._quote(day, security)
        for action in sorted(
            due, key=lambda action: action.kind == "spinoff" and self._needs_price(action) and not action.price
        ):
            if action.kind in ("dividend", "proceeds"):
                left -= action.value
            elif action.kind == "rights":
                left = min(left, (left + action.value * (action.price or 0)) / (1 + action.value))
            elif heir := action.new_ticker:
                exchange = self._market.rate(day, heir) / self._market.rate(day, security)
                if self._needs_price(action):
                    worth = (
                        left - (action.price or 0)
                        if action.kind == "convert"
                        else left - (quote or left / ratio) * ratio
                    )
                    stated = action.price if action.kind == "spinoff" else None
                    self._set(day, heir, stated or worth / action.value / exchange)
                    self.handed_out[heir] = day
                if action.kind == "spinoff":
                    left -= action.value * self.close(day, heir) * exchange
        if quote is None:
            self._set(day, security, left / ratio)

    def _needs_price(self, action: Action) -> bool:
        heir, day = action.new_ticker or "", action.day
        priced = max(int(self._market.last_quoted[day, self._market.columns[heir]]), self.handed_out.get(heir, -1))
        return priced < 0 or day - priced >= STALE_DAYS

    def _set(self, day: int, security: str, close: float) -> None:
        carried = self.closes.setdefault(security, [])
        if carried and carried[-1][0] == day:
            carried.pop()
        carried.append((day, max(close, LEAST_PRICE)))
