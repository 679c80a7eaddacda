"""What the broker did, from its file to the journal. A fill is a fact: it is booked, and what is odd is said."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from indexfund.fund.books.blotter import Books
from indexfund.fund.books.rebuild import reports_in
from indexfund.fund.books.statement import BOND_UNIT, security_named
from indexfund.fund.live import LiveFund
from indexfund.market.calendar import far_ahead, next_trading_day
from indexfund.market.currencies import exchange_rate
from indexfund.market.panel import Market
from indexfund.reading import ReadOptions, read_table
from indexfund.schemas.errors import InputError
from indexfund.storage.records import Record
from indexfund.wording import counted, some_of

UNDATED_DAYS = 14  # a fill with no date is the same as an equal one within so many days
ODD_PRICE = 1.25  # a fill this far from the close is worth a look
NO_OPTIONS = ReadOptions()


@dataclass(frozen=True)
class Filled:
    summary: str
    notes: tuple[str, ...]
    booked: bool

    def lines(self) -> list[str]:
        return [self.summary, *(f"Note: {note}" for note in self.notes)]


def book_fills(
    live: LiveFund,
    market: Market,
    path: Path | None,
    options: ReadOptions = NO_OPTIONS,
    *,
    final: bool = False,
    dry_run: bool = False,
    nominal: bool = False,
) -> Filled:
    """Fills that are booked already count once. Without a file, `final` only cancels the open orders."""
    name = live.settings.name
    if live.start is None:
        raise InputError(f"Fund {name} has no books yet. Run `indexfund rebalance` or `indexfund open` first.")
    given, notes = _read(live, market, path, options, nominal) if path else ([], [])
    fills, repeats = _new_only(live, market, given)
    ends = _ended_rebalance(live, given) if final else None
    already = f" {counted(len(given) - len(fills), 'fill')} booked already." if len(given) > len(fills) else ""
    if not fills and ends is None:
        return Filled(f"{name}: nothing new to book.{already}", (*notes, *repeats), booked=False)
    last = max([live.last_traded.date if live.last_traded else date.min, *(fill["date"] for fill in fills)])
    details = {
        "fills": [fill | {"date": str(fill["date"])} for fill in fills],
        "final": ends,
        "file": path and path.name,
    }
    day = max((fill["date"] for fill in fills), default=last)
    entry = live.as_if("fills", day, details)
    before, after = (fund.books_ahead(market, last) for fund in (live, replace(live, entries=(*live.entries, entry))))
    _refuse_short_sales(before, after, path)
    notes += [*repeats, *_remarks(live, market, fills, before, after)]
    if ends and given and max(fill["date"] for fill in given) < (decided := live.entries[ends - 1].date):
        notes.append(
            f"--final ends the orders of {decided}, which this file is older than. If that is a slip, undo it."
        )
    if not dry_run:
        live.book("fills", day, market.version, details)
    left = after.open_orders
    state = f"{counted(len(left), 'order')} still open: see `indexfund orders`." if left else "No order is open."
    verb = "would book" if dry_run else "booked"
    cancelled = ", and cancelled what they do not cover" if ends else ""
    summary = (
        f"{name}: {verb} {counted(len(fills), 'fill')}{cancelled}.{already} Cash is {after.ledger.cash:,.2f}. {state}"
    )
    return Filled(summary, tuple(notes), booked=not dry_run)


def _read(
    live: LiveFund, market: Market, path: Path, options: ReadOptions, nominal: bool
) -> tuple[list[Record], list[str]]:
    reading, start, latest = read_table(path, "fills", options), live.start, live.last_traded
    assert start and latest  # noqa: PT018
    usual = (
        latest.date
        if latest.settings.execution.at == "close"
        else next_trading_day(market, latest.date, live.settings.calendar)
    )
    fills: list[Record] = []
    notes, nominal = list(reading.warnings), nominal or reading.nominal
    clean = nominal or reading.clean  # a contract note that gives nominal gives the clean price
    for row in reading.frame.iter_rows(named=True):
        where, day = f"{path}, line {row['line']}", row["date"] or usual
        if day < start.date and start.kind != "open":
            raise InputError(
                f"{where}: the fill of {day} is before the fund's start on {start.date}. "
                "Leave it out with --skip-lines."
            )
        if day > start.date or start.kind != "open" or (latest.kind == "rebalance" and day == usual):
            fills.append(_fill(market, row, day, where, nominal, clean) | {"undated": row["date"] is None})
    if early := reading.frame.height - len(fills):
        notes.append(f"Left out {counted(early, 'fill')} up to {start.date}, which the opening statement includes.")
    if any(fill["undated"] for fill in fills):
        notes.append(f"The file gives no dates, so its fills count on {usual}. For another day, give --date.")
    return fills, notes + far_ahead(market, max((fill["date"] for fill in fills), default=date.min))


def _fill(market: Market, row: dict[str, Any], day: date, where: str, nominal: bool, clean: bool) -> Record:
    known = max(market.day_on_or_before(day), 0)
    security = market.names.security(row["ticker"], day)
    security = security if security in market.columns else security_named(market, row["ticker"], known) or ""
    if math.isnan(close := market.last_close(known, security)):
        raise InputError(
            f"{where}: the market has no price for {row['ticker']} by {day}, so the books could not value it. "
            "Ingest its prices, give its broker_symbol in the securities table, or leave it out with --skip-lines. "
            "Nothing was booked."
        )
    shares, price, fee = row["shares"], row["price"], row["fee"] or 0.0
    quoted_in = market.currencies.codes[market.columns[security]] or market.currencies.own
    price *= exchange_rate(market.tables.get("fx"), market.currencies.own, row.get("currency"), quoted_in, day, where)
    fee *= exchange_rate(
        market.tables.get("fx"), market.currencies.own, row.get("fee_currency"), market.currencies.own, day, where
    )
    if bond := market.bonds.get(security):
        shares /= BOND_UNIT if nominal else 1
        price += bond.accrued(day) if clean else 0
    if not (math.isfinite(shares * price * fee) and price > 0 and shares and shares == round(shares) and close):
        raise InputError(
            f"{where}: {shares:g} shares at {price:g} cannot be booked: the books take whole shares, at a price above "
            "zero. Correct the line, or leave it out with --skip-lines. Nothing was booked."
        )
    ticker = market.names.ticker(security, day)
    return {"date": day, "ticker": ticker, "shares": int(shares), "price": round(price, 10), "fee": fee}


def _new_only(live: LiveFund, market: Market, fills: Sequence[Record]) -> tuple[list[Record], list[str]]:
    """Each booked fill stands for one equal fill of the file. Fees may differ: not every export has them."""
    entries = [entry for entry in live.in_force if entry.kind == "fills"]
    undated = [fill["undated"] for entry in entries for fill in entry.details["fills"]]
    booked: dict[tuple[str, int, float], list[tuple[date, bool, float]]] = {}
    for report, has_no_date in zip(reports_in(entries, market), undated, strict=True):
        booked.setdefault((report.security, report.shares, round(report.price, 6)), []).append(
            (report.date, has_no_date, report.fee)
        )
    new, other_fees = [], []
    for fill in fills:
        alike = booked.get(
            (market.names.security(fill["ticker"], fill["date"]), fill["shares"], round(fill["price"], 6)), []
        )
        same = [
            (day, loose, fee)
            for day, loose, fee in alike
            if abs((day - fill["date"]).days) <= (UNDATED_DAYS if loose or fill["undated"] else 0)
        ]
        if not same:
            new.append(fill)
            continue
        alike.remove(twin := min(same, key=lambda one: abs(one[2] - fill["fee"])))
        if fill["fee"] and abs(twin[2] - fill["fee"]) > 0.005:
            other_fees.append(f"{fill['ticker']} ({twin[2]:,.2f}, here {fill['fee']:,.2f})")
    remedy = "Record the difference with `indexfund cash --kind fee`, or undo the earlier booking."
    return new, [f"Booked already, but with another fee: {some_of(other_fees, 5)}. {remedy}"] if other_fees else []


def _ended_rebalance(live: LiveFund, fills: Sequence[Record]) -> int | None:
    """The booking whose orders `--final` ends. A late file of an earlier month must not wipe out this month's."""
    if not live.rebalances:
        return None
    last_day, ended = max((fill["date"] for fill in fills), default=date.max), live.rebalances[-1]
    if ended.settings.execution.assume_fills:
        ended = next((entry for entry in live.rebalances[::-1] if entry.date <= last_day), ended)
    is_done = any(entry.kind == "fills" and entry.details["final"] == ended.number for entry in live.in_force)
    return None if is_done else ended.number


def _refuse_short_sales(before: Books, after: Books, path: Path | None) -> None:
    market = after.ledger.market
    if short := {key: found for key, found in after.ledger.short.items() if key not in before.ledger.short}:
        named = [f"{-n:,} more {market.names.ticker(key, day)} on {day}" for key, (day, n) in sorted(short.items())]
        raise InputError(
            f"{path or 'Cancelling the assumed fills'} would sell {some_of(named, 5)} than the fund held. "
            "Book the earlier purchase first, or ingest a missing split. Nothing was booked."
        )


def _remarks(live: LiveFund, market: Market, fills: Sequence[Record], before: Books, after: Books) -> Iterator[str]:
    ledger = after.ledger
    new = {(fill["ticker"], fill["shares"], fill["price"]) for fill in fills}
    trades = [t for day in ledger.days for t in day.trades if t.reported and (t.ticker, t.shares, t.price) in new]
    if unordered := sorted({trade.ticker for trade in trades if trade.decided is None}):
        yield f"No order matches the trades in {some_of(unordered)}. They are booked as trades by hand."
    pairs = list(zip(before.orders, after.orders, strict=True))
    if replaced := [new.trade.ticker for old, new in pairs if old.assumed and old.filled and not new.assumed]:
        yield f"The assumed fills of {some_of(replaced)} are taken back, in favour of what the broker reports."
    if over := [
        new.trade.ticker for old, new in pairs if abs(new.filled) > max(abs(new.trade.shares) + 1e-6, abs(old.filled))
    ]:
        yield f"More was filled than was ordered of {some_of(over)}. If two files hold the same trades, undo this."
    odd = []
    for fill in fills:
        close = market.last_close(
            max(market.day_on_or_before(fill["date"]), 0), market.names.security(fill["ticker"], fill["date"])
        )
        odd += (
            []
            if 1 / ODD_PRICE < fill["price"] / close < ODD_PRICE
            else [f"{fill['ticker']} at {fill['price']:g} (close {close:g})"]
        )
    if odd:
        yield f"Far from the close: {some_of(odd, 5)}. If the unit is wrong, run `indexfund undo`."
    if ledger.cash < -0.005:
        bonds = " If the file gives bonds in nominal, undo it and add --nominal." if market.bonds else ""
        yield f"The cash is overdrawn by {-ledger.cash:,.2f}. The next rebalance raises it.{bonds}"
    yield from _broken_limits(after, {trade.security for trade in trades if trade.shares > 0}, live)
    if max((fill["date"] for fill in fills), default=date.min) > market.dates[-1]:
        yield f"The market ends on {market.dates[-1]}, so `holdings` shows later fills once their day is ingested."


def _broken_limits(books: Books, bought: set[str], live: LiveFund) -> Iterator[str]:
    ledger, limits, most = books.ledger, live.settings.limits, live.settings.max_stocks
    tickers = {key: ledger.market.ticker(key, ledger.day) for key in sorted(bought & ledger.shares.keys())}
    if len(ledger.shares) > most and bought:
        yield f"The fund holds {len(ledger.shares)} stocks, above max_stocks = {most}."
    if excluded := [ticker for ticker in tickers.values() if ticker in limits.exclude]:
        yield f"The fund holds {some_of(excluded)}, which limits.exclude names."
    weights = {ticker: ledger.shares[key] * ledger.price_of(key) / ledger.today.nav for key, ticker in tickers.items()}
    if heavy := [
        f"{ticker} ({weight:.1%})" for ticker, weight in weights.items() if weight > (limits.max_weight or math.inf)
    ]:
        yield f"Above max_weight = {limits.max_weight}: {some_of(heavy)}."
