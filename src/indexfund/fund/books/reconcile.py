"""The books against the custodian's statement, and a fund that starts from one."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from indexfund.fund.books.rebuild import match
from indexfund.fund.books.statement import BOND_UNIT, CASH_ROW, known_on, statement_row
from indexfund.fund.books.statement import Statement as Statement
from indexfund.fund.books.statement import read_statement as read_statement
from indexfund.fund.live import LiveFund
from indexfund.market.panel import Market
from indexfund.reading import ReadOptions
from indexfund.schemas.errors import InputError
from indexfund.wording import aligned, counted

UNEXPLAINED_SHARE = 0.005  # of the fund: more than slippage, fees and interest come to
MOST_OF_THE_FUND = 0.5


@dataclass(frozen=True)
class Comparison:
    date: date
    differences: pl.DataFrame  # ticker, books, custodian, difference, close, value
    books_cash: float  # less the withdrawals that the statement shows to have been paid
    unpriced: tuple[str, ...]
    notes: tuple[str, ...]
    title: str = ""
    shares: tuple[tuple[str, int], ...] = ()  # the statement's, by the tickers of its day
    stated_cash: float | None = None
    warning: str | None = None

    @property
    def cash_gap(self) -> float:
        gap = 0.0 if self.stated_cash is None else self.stated_cash - self.books_cash
        return round(gap, 2) if abs(gap) > 0.0051 else 0.0  # a statement is rounded to the cent

    @property
    def agrees(self) -> bool:
        return self.differences.is_empty() and not self.cash_gap

    def lines(self) -> list[str]:
        count = self.differences.height + bool(self.cash_gap)
        verdict = (
            counted(count, "difference") if count else f"the books match all {counted(len(self.shares), 'holding')}"
        )
        rows = [
            (ticker, f"{books:,}", f"{custodian:,}", f"{gap:+,}", f"{value:+,.2f}")
            for ticker, books, custodian, gap, _, value in self.differences.iter_rows()
        ]
        if self.cash_gap:
            rows.append(("(cash)", f"{self.books_cash:,.2f}", f"{self.stated_cash:,.2f}", "", f"{self.cash_gap:+,.2f}"))
        return [
            f"{self.title}, at the close of {self.date}: {verdict}.",
            *(aligned([("ticker", "books", "custodian", "difference", "value"), *rows]) if rows else []),
            *(f"Note: {note}" for note in self.notes),
            *([f"WARNING: {self.warning}"] if self.warning else []),
        ]


def compare_statement(live: LiveFund, market: Market, path: Path) -> Comparison:
    return compare(live, market, read_statement(path, ReadOptions(), market), None)


def compare(live: LiveFund, market: Market, statement: Statement, asked: date | None) -> Comparison:
    day = _statement_day(live, market, asked or statement.date)
    books, (stated, unpriced, notes) = live.books(market, day), known_on(statement, market, day)
    ledger, held = books.ledger, dict(books.ledger.shares)
    if any(key in market.bonds and stated.get(key) == BOND_UNIT * count for key, count in held.items()):
        raise InputError(f"{statement.path} gives bonds in nominal, where the books count units of 100. Add --nominal.")
    gaps = {key: gap for key in {*held, *stated} if (gap := stated.get(key, 0) - held.get(key, 0))}
    rows = sorted(
        (
            market.ticker(key, day),
            held.get(key, 0),
            stated.get(key, 0),
            gap,
            ledger.close_of(key),
            gap * ledger.price_of(key),
        )
        for key, gap in gaps.items()
    )
    columns = {"ticker": str, "books": int, "custodian": int, "difference": int, "close": float, "value": float}
    sold = -sum(value for *_, value in rows if value < 0) / max(ledger.today.nav, 1e-9)
    warning = (
        f"This statement sells {sold:.0%} of the fund. Is it this fund's, and all of it? "
        "`indexfund undo` takes it back once it is applied."
    )
    if gaps and books.open_orders:
        notes.append(
            "Orders are open. Book the broker's own prices and fees with `indexfund fills`, then compare again."
        )
    cash, waiting, flow, adjustment = ledger.cash, sum(ledger.waiting), ledger.today.flow, ledger.today.adjustment
    match(books, stated, statement.cash, live.settings.costs)
    if paid := waiting - sum(ledger.waiting):
        notes.append(f"The recorded withdrawal of {-paid:,.2f} has been paid, as the custodian's cash shows.")
    if (shortfall := ledger.today.flow - flow - paid) > 0.005:
        notes.append(
            f"The extra shares cost {shortfall:,.2f} more than the books' cash, which is booked as money paid in. "
            f"A {CASH_ROW} row in the file would set the cash exactly."
        )
    if abs(unexplained := ledger.today.adjustment - adjustment) > UNEXPLAINED_SHARE * ledger.today.nav:
        notes.append(
            f"{unexplained:+,.2f} of cash is not explained by the shares, and counts as return. "
            "If it is a deposit or a withdrawal, record it with `indexfund cash` before applying."
        )
    return Comparison(
        date=market.dates[day],
        differences=pl.DataFrame(rows, schema=columns, orient="row"),
        books_cash=cash + paid,
        unpriced=tuple(unpriced),
        notes=tuple(notes),
        title=f"{live.settings.name} against {statement.path}",
        shares=tuple(sorted((market.ticker(key, day), count) for key, count in stated.items())),
        stated_cash=statement.cash,
        warning=warning if sold > MOST_OF_THE_FUND else None,
    )


def book_statement(live: LiveFund, market: Market, statement: Statement, comparison: Comparison) -> None:
    """The statement itself is booked, not the differences, so that a late action or fill is not counted twice."""
    last, day, name = live.last_traded, comparison.date, live.settings.name
    if last and day < last.date:
        raise InputError(f"Fund {name} is booked up to {last.date}. Apply a statement of that day or later, not {day}.")
    if due := [month_end for month_end in live.due_dates(market) if month_end < day]:
        raise InputError(f"Fund {name} has yet to book {due[0]}. Run that rebalance before applying {day}'s statement.")
    details = {"shares": dict(comparison.shares), "cash": statement.cash, "reported": True}
    latest = live.in_force[-1]
    if (latest.date, latest.data_version, latest.details) != (day, market.version, details):
        live.book("reconcile", day, market.version, details)


def open_fund(live: LiveFund, market: Market, statement: Statement, asked: date | None) -> list[str]:
    """Start a fund from the holdings and the cash that it already has. Returns notes for the user."""
    day = statement_row(market, asked or statement.date or market.dates[int(market.last_quoted[-1].max())])
    shares, _, notes = known_on(statement, market, day)
    details = {
        "shares": {market.ticker(key, day): count for key, count in shares.items()},
        "cash": statement.cash or 0.0,
    }
    if booked := live.in_force:
        if (booked[0].kind, booked[0].date, booked[0].details) == ("open", market.dates[day], details):
            return ["It was opened from this statement already. Nothing changed."]
        raise InputError(
            f"Fund {live.settings.name} has books since {booked[0].date}. Bring them to a statement with "
            "`indexfund reconcile --apply`, take its bookings back with `indexfund undo`, or use a new name."
        )
    prices = market.last_closes(day) * market.rates_on(day)
    if not sum(count * prices[market.columns[key]] for key, count in shares.items()) + (statement.cash or 0) > 0:
        raise InputError(
            " ".join([f"{statement.path} holds nothing that the market can value. Nothing was booked.", *notes])
        )
    if statement.cash is None:
        notes.append(f"The statement has no {CASH_ROW} row, so the fund starts with no cash.")
    if not statement.nominal and any(key in market.bonds for key in shares):
        notes.append(
            "Bonds were taken in units of 100 nominal. If the file gives nominal, undo this and add --nominal."
        )
    live.book("open", market.dates[day], market.version, details)
    return notes


def _statement_day(live: LiveFund, market: Market, stated: date | None) -> int:
    if live.start is None or live.last_traded is None:
        raise InputError(
            f"Fund {live.settings.name} has no books yet. Run `indexfund rebalance` or `indexfund open` first."
        )
    if stated is None:
        behind = [month_end for month_end in live.due_dates(market) if month_end < market.dates[-1]]
        filled = [entry.date for entry in live.in_force if entry.kind == "fills" and entry.date <= market.dates[-1]]
        stated = max([live.last_traded.date, *filled]) if behind else market.dates[-1]
    if stated < live.start.date:
        raise InputError(f"Fund {live.settings.name} started on {live.start.date}. Give a later --date.")
    return statement_row(market, stated)
