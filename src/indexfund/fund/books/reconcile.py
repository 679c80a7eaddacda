"""The books against the custodian's statement."""

import math
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from indexfund.fund.live import LiveFund
from indexfund.market.panel import Market
from indexfund.reading import ReadOptions, read_table
from indexfund.schemas.errors import InputError, PricesNotReadyError
from indexfund.wording import some_of

CASH_ROW = "CASH"
UNEXPLAINED_SHARE = 0.005  # of the fund: more than slippage, fees and interest come to


@dataclass(frozen=True)
class Statement:
    path: Path
    shares: dict[str, int]
    cash: float | None
    date: date | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    date: date
    differences: pl.DataFrame  # ticker, books, custodian, difference, close, value
    books_cash: float
    unpriced: tuple[str, ...]
    notes: tuple[str, ...]


def read_statement(path: Path, options: ReadOptions, market: Market) -> Statement:
    reading = read_table(path, "holdings", options)
    dates = reading.frame["date"].drop_nulls().unique().sort().to_list() if "date" in reading.frame.columns else []
    if len(dates) > 1:
        raise InputError(f"{path} has holdings from {dates[0]} to {dates[-1]}. Give the statement of one day.")
    counts: dict[str, float] = {}
    cash_row = CASH_ROW if CASH_ROW not in market.columns else None  # it is a real ticker too
    for ticker, count, line in reading.frame.select("ticker", "shares", "line").iter_rows():
        where = f"{path}, line {line}"
        if not ticker or count is None or not math.isfinite(count) or count < 0:
            raise InputError(f"{where}: a row needs a ticker and zero or more shares. Correct it.")
        ticker = CASH_ROW if ticker.upper() == cash_row and ticker not in market.columns else ticker
        if ticker in counts:
            raise InputError(f"{where}: {ticker} is listed twice. Give one row with its total.")
        if ticker != cash_row and count != int(count):
            raise InputError(f"{where}: {count} shares of {ticker} is not a whole number. Check the file's numbers.")
        counts[ticker] = count
    cash = counts.pop(cash_row, None) if cash_row else None
    shares = {ticker: int(count) for ticker, count in counts.items() if count}
    return Statement(path, shares, cash, dates[0] if dates else None, (*reading.notes, *reading.warnings))


def compare(live: LiveFund, market: Market, statement: Statement, asked: date | None) -> Comparison:
    day = _statement_day(live, market, asked or statement.date)
    books = live.books(market, day)
    ledger, cash, held = books.ledger, books.ledger.cash, dict(books.ledger.shares)
    rows = [
        (ticker, held.get(ticker, 0), statement.shares.get(ticker, 0), market.last_close(day, ticker))
        for ticker in sorted({*held, *statement.shares})
        if held.get(ticker, 0) != statement.shares.get(ticker, 0)
    ]
    table = pl.DataFrame(rows, schema={"ticker": str, "books": int, "custodian": int, "close": float}, orient="row")
    difference, close = pl.col("custodian") - pl.col("books"), pl.col("close").fill_nan(None)
    table = table.select("ticker", "books", "custodian", difference=difference, close=close, value=difference * close)
    unpriced = tuple(table.filter(pl.col("close").is_null())["ticker"])
    notes = []
    if not unpriced:
        flow, adjustment = ledger.today.flow, ledger.today.adjustment
        books.match(statement.shares, statement.cash, live.settings.costs)
        if shortfall := ledger.today.flow - flow:
            notes.append(
                f"The extra shares cost {shortfall:,.2f} more than the books' cash, which is booked as money paid in. "
                f"A {CASH_ROW} row in the file would set the cash exactly."
            )
        if abs(unexplained := ledger.today.adjustment - adjustment) > UNEXPLAINED_SHARE * ledger.today.nav:
            notes.append(
                f"{unexplained:+,.2f} of cash is not explained by the shares, and counts as return. "
                "If it is a deposit or a withdrawal, record it with `indexfund cash` before applying."
            )
    return Comparison(market.dates[day], table, cash, unpriced, tuple(notes))


def book_statement(live: LiveFund, market: Market, statement: Statement, comparison: Comparison) -> None:
    """The statement itself is booked, not the differences, so that a late action is not counted twice."""
    last, day, name = live.last_traded, comparison.date, live.settings.name
    if comparison.unpriced:
        raise InputError(
            f"{statement.path} holds {some_of(comparison.unpriced)}, for which the market has no price by {day}. "
            "Spell the tickers as the prices do, or ingest their prices. Nothing was booked."
        )
    if last and day < last.date:
        raise InputError(f"Fund {name} is booked up to {last.date}. Apply a statement of that day or later, not {day}.")
    if due := [month_end for month_end in live.due_dates(market) if month_end < day]:
        raise InputError(f"Fund {name} has yet to book {due[0]}. Run that rebalance before applying {day}'s statement.")
    details = {"shares": statement.shares, "cash": statement.cash}
    if last is None or (last.date, last.data_version, last.details) != (day, market.version, details):
        live.book("reconcile", day, market.version, details)


def _statement_day(live: LiveFund, market: Market, stated: date | None) -> int:
    if live.last_traded is None:
        raise InputError(f"Fund {live.settings.name} has no books yet. Run `indexfund rebalance` first.")
    if stated is None:
        behind = any(month_end < market.dates[-1] for month_end in live.due_dates(market))
        stated = live.last_traded.date if behind else market.dates[-1]
    if stated < live.rebalances[0].date:
        raise InputError(f"Fund {live.settings.name} started on {live.rebalances[0].date}. Give a later --date.")
    if np.busday_count(np.datetime64(market.dates[-1]) + 1, np.datetime64(stated) + 1) > 0:
        raise PricesNotReadyError(
            f"The statement is of {stated}, but the market ends on {market.dates[-1]}. Ingest the days since, or give "
            f"--date {market.dates[-1]} if the holdings have not changed by an action since then."
        )
    return market.day_on_or_before(stated)
