"""What a fund holds on a day."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from indexfund.fund.books.ledger import Ledger
from indexfund.market.history import ended
from indexfund.market.view import caps_on, members_on
from indexfund.wording import aligned, counted

COLUMNS = {"ticker": str, "shares": int} | dict.fromkeys(
    ("price", "value", "weight", "index_weight", "average_cost"), float
)


@dataclass(frozen=True)
class Holdings:
    date: date
    value: float
    cash: float
    accrued: float  # dividends owed to the fund, less the fee that it owes
    unit_price: float
    withdrawals_waiting: float
    positions: pl.DataFrame  # largest first; `price` and `average_cost` are in each security's own currency

    def to_record(self) -> dict[str, Any]:
        return vars(self) | {"date": self.date.isoformat(), "positions": self.positions.to_dicts()}

    def lines(self, name: str) -> list[str]:
        rows = [
            (
                ticker,
                f"{n:,}",
                f"{price:,.4f}",
                f"{value:,.2f}",
                f"{weight:.2%}",
                "" if own is None else f"{own:.2%}",
                f"{cost:,.4f}",
            )
            for ticker, n, price, value, weight, own, cost in self.positions.iter_rows()
        ]
        others = {"(cash)": self.cash} | ({"(accrued)": self.accrued} if round(self.accrued, 2) else {})
        rows += [
            (label, "", "", f"{amount:,.2f}", f"{amount / self.value:.2%}", "", "") for label, amount in others.items()
        ]
        waiting = f"Withdrawals of {self.withdrawals_waiting:,.2f} have yet to be raised and paid."
        return [
            f"{name} at the close of {self.date}: value {self.value:,.2f}, unit price {self.unit_price:,.4f}, "
            f"{counted(self.positions.height, 'position')}",
            *aligned([("ticker", "shares", "price", "value", "weight", "in index", "average cost"), *rows]),
            *([waiting] if self.withdrawals_waiting else []),
        ]


def holdings_of(ledger: Ledger, inferred: pl.DataFrame | None = None) -> Holdings:
    """The index's weights are the caps'. Without caps they are `inferred`: the latest rebalance's candidates."""
    market, day, today = ledger.market, ledger.day, ledger.today
    caps = np.nan_to_num(caps_on(market, day)[0]) * (members_on(market, day) & ~ended(market, day))
    weights = {key: float(caps[market.columns[key]] / caps.sum()) for key in ledger.shares} if caps.any() else {}
    if not caps.any() and inferred is not None:
        rows = inferred.select("date", "ticker", "index_weight").iter_rows()
        weights = {market.names.security(ticker, decided): weight for decided, ticker, weight in rows}
    positions = [
        (
            market.ticker(key, day),
            n,
            ledger.close_of(key),
            value,
            value / today.nav,
            weights.get(key),
            ledger.average_cost(key),
        )
        for key, n in ledger.shares.items()
        for value in [n * ledger.price_of(key)]
    ]
    table = pl.DataFrame(positions, schema=COLUMNS, orient="row").sort("value", "ticker", descending=[True, False])
    return Holdings(
        today.date, today.nav, today.cash, today.accrued, today.unit_price, abs(float(sum(ledger.waiting))), table
    )
