"""A custodian's statement, read and matched to the market's securities."""

import math
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from indexfund.fund.books.ledger import whole_shares
from indexfund.market.panel import Market
from indexfund.reading import ReadOptions, read_table
from indexfund.schemas.errors import InputError, PricesNotReadyError
from indexfund.wording import some_of

CASH_ROW = "CASH"
BOND_UNIT = 100  # of nominal


@dataclass(frozen=True)
class Statement:
    path: Path
    shares: dict[str, float]  # by the file's own names, until `known_on` has matched them
    cash: float | None
    date: date | None
    notes: tuple[str, ...]
    nominal: bool = False  # whether bonds are given in nominal, not in units of it


def read_statement(path: Path, options: ReadOptions, market: Market, *, nominal: bool = False) -> Statement:
    reading = read_table(path, "holdings", options)
    dates = reading.frame["date"].drop_nulls().unique().sort().to_list() if "date" in reading.frame.columns else []
    if len(dates) > 1:
        raise InputError(f"{path} has holdings from {dates[0]} to {dates[-1]}. Give the statement of one day.")
    counts: dict[str, float] = {}
    cash_row = CASH_ROW if CASH_ROW not in market.tickers else None  # it is a real ticker too
    for ticker, count, line in reading.frame.select("ticker", "shares", "line").iter_rows():
        where = f"{path}, line {line}"
        ticker = CASH_ROW if ticker and ticker.upper() == cash_row and ticker not in market.tickers else ticker
        if not ticker or count is None or not math.isfinite(count) or (count < 0 and ticker != cash_row):
            raise InputError(f"{where}: a row needs a ticker and zero or more shares. Correct it.")
        if ticker in counts:
            raise InputError(f"{where}: {ticker} is listed twice. Give one row with its total.")
        counts[ticker] = count
    cash = counts.pop(cash_row, None) if cash_row else None
    shares = {ticker: count for ticker, count in counts.items() if count}
    return Statement(
        path, shares, cash, dates[0] if dates else None, (*reading.notes, *reading.warnings), nominal or reading.nominal
    )


def known_on(statement: Statement, market: Market, day: int) -> tuple[dict[str, int], list[str], list[str]]:
    """The whole shares of each security, the names that have no price by that day, and notes on what is left out."""
    counts: dict[str, float] = {}
    unpriced = []
    for name, count in statement.shares.items():
        security = security_named(market, name, day)
        if security is None or math.isnan(market.last_close(day, security)):
            unpriced.append(name)
        else:
            unit = BOND_UNIT if statement.nominal and security in market.bonds else 1
            counts[security] = counts.get(security, 0) + count / unit
    shares = {security: whole_shares(count) for security, count in counts.items()}
    fractions = [
        f"{counts[key] - n:.6g} of {market.ticker(key, day)}" for key, n in shares.items() if counts[key] - n > 1e-6
    ]
    notes = [f"The books hold whole shares only, so they leave out {some_of(fractions)}."] if fractions else []
    if unpriced:
        notes.append(
            f"The books leave out {some_of(unpriced)}, for which the market has no price by {market.dates[day]}. "
            "If they belong to the fund, ingest their prices, or give their broker_symbol in the securities table."
        )
    return {security: count for security, count in shares.items() if count}, unpriced, notes


def security_named(market: Market, name: str, day: int) -> str | None:
    """Brokers part a share class with a space, a point, a dash or a stroke."""
    if security := market.identify(name, day):
        return security
    spelt = [ticker for ticker in market.tickers_on(day) if _parts(ticker) == _parts(name)]
    return market.identify(spelt[0], day) if len(spelt) == 1 else None


def statement_row(market: Market, stated: date) -> int:
    if np.busday_count(np.datetime64(market.dates[-1]) + 1, np.datetime64(stated) + 1) > 0:
        raise PricesNotReadyError(
            f"The statement is of {stated}, but the market ends on {market.dates[-1]}. Ingest the days since, or give "
            f"--date {market.dates[-1]} if the holdings have not changed by an action since then."
        )
    if stated < market.dates[0]:
        raise InputError(
            f"The statement is of {stated}, but the market starts on {market.dates[0]}. Give a later --date."
        )
    return market.day_on_or_before(stated)


def _parts(ticker: str) -> list[str]:
    return re.split(r"[ ./-]+", ticker.strip().upper())
