"""Orders as a broker takes them."""

import re
from collections.abc import Sequence
from datetime import date

import polars as pl

from indexfund.fund.books.blotter import Order
from indexfund.fund.books.orders import Trade, orders_table, settled
from indexfund.fund.books.statement import BOND_UNIT
from indexfund.market.currencies import MAIN_UNITS
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError

US_CALENDARS = ("XNYS", "XNAS", "NYSE", "NASDAQ")
SHARE_CLASS = r"^([A-Z]+)[./-]([A-C])$"  # other letters may be exchanges, as in VOD.L


def tickets(orders: Sequence[Order], market: Market, day: date) -> pl.DataFrame:
    """What the broker has yet to report, by the tickers of `day`. A bond's `price` is dirty, for 100 nominal."""
    orders = [order for order in orders if order.unreported]
    table = orders_table([Trade(market.names.ticker(o.security, day), o.unreported, o.price, 0.0) for o in orders])
    if len(set(market.currencies.codes) - {""}) > 1 or market.currencies.foreign.any():
        table = table.with_columns(currency=pl.Series([_currency(market, order) for order in orders], dtype=pl.String))
    if market.bonds:
        rows = [_bond_ticket(market, order, day) for order in orders]
        schema = {"nominal": int, "clean_price": float, "settlement_date": str, "settlement_amount": float}
        table = table.hstack(pl.DataFrame(rows, schema=schema, orient="row"))
    return table


def ibkr_basket(orders: Sequence[Order], market: Market, day: date) -> pl.DataFrame:
    """Market orders, in the columns of Interactive Brokers' BasketTrader."""
    orders, symbols = [order for order in orders if order.unreported], market.stated("securities", "broker_symbol")
    if any(order.security in market.bonds for order in orders):
        raise InputError(
            "--format ibkr is for shares: the unit of a bond's quantity varies by market. Use --format csv."
        )
    rows = []
    for order in orders:
        symbol = symbols.get(order.security) or re.sub(SHARE_CLASS, r"\1 \2", market.names.ticker(order.security, day))
        currency = _currency(market, order) or ("USD" if order.fund.calendar in US_CALENDARS else None)
        in_force = "OPG" if order.fund.execution.at == "next_open" else "DAY"
        kind = "MOC" if order.fund.execution.at == "next_close" else "MKT"
        side, tag = "BUY" if order.unreported > 0 else "SELL", f"indexfund{market.dates[order.day]:%Y%m%d}"
        rows.append(
            (
                side,
                abs(order.unreported),
                symbol,
                "STK",
                "SMART",
                MAIN_UNITS.get(currency or "", currency),
                in_force,
                kind,
                tag,
            )
        )
    columns = (
        "Action",
        "Quantity",
        "Symbol",
        "SecType",
        "Exchange",
        "Currency",
        "TimeInForce",
        "OrderType",
        "BasketTag",
    )
    return pl.DataFrame(rows, schema=dict.fromkeys(columns, str) | {"Quantity": int}, orient="row")


def _currency(market: Market, order: Order) -> str | None:
    return market.currencies.codes[market.columns[order.security]] or market.currencies.own


def _bond_ticket(market: Market, order: Order, day: date) -> tuple[object, ...]:
    """The money is for a trade on the day that the fund's execution names, at the decision's clean price."""
    if (bond := market.bonds.get(order.security)) is None:
        return (None,) * 4
    decided, units = market.dates[order.day], abs(order.unreported)
    traded, clean = decided if order.fund.execution.at == "close" else day, settled(order.price - bond.accrued(decided))
    return units * BOND_UNIT, clean, bond.settlement(traded).ISO(), round(units * (clean + bond.accrued(traded)), 2)
