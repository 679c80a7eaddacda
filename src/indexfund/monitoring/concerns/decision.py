"""Data that came after the latest rebalance, and changes what it saw."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass

import numpy as np

from indexfund.fund.books.journal import Entry
from indexfund.fund.books.orders import Trade
from indexfund.fund.live import LiveFund
from indexfund.fund.month import Opening, close_month
from indexfund.market.panel import Market
from indexfund.market.store import load_market
from indexfund.monitoring.concerns.concern import Concern, Concerns
from indexfund.monitoring.files import monitoring_folder, remembered
from indexfund.portfolio.chain import decide
from indexfund.schemas.errors import InputError
from indexfund.storage.records import checksum
from indexfund.wording import some_of

LEAST_CHANGE = 0.001  # of the fund: to trade again for less costs more than it mends
ORDERS_SHOWN = 15
REDO = (
    "If none of its orders has been placed, run `indexfund undo FUND.toml` until it is taken back, then `indexfund "
    "rebalance FUND.toml {again}`. Otherwise book the fills, and run `indexfund rebalance FUND.toml --off-cycle`."
)


def changed_decision(live: LiveFund, market: Market) -> list[Concern]:
    """Most new data is of later days. Only what alters the decision's own inputs costs another fit, and only one."""
    if not live.rebalances or (entry := live.rebalances[-1]).data_version in (None, market.version):
        return []
    try:
        opening = live.reopen(entry, market)
        seen, path = _digest(opening), monitoring_folder(live.home) / "decisions" / f"{live.folder.name}.json"
        inputs = entry.folder, entry.booked_at, seen
        redone = remembered(path, inputs, Concerns, lambda: Concerns(found=list(_redone(live, entry, opening))))
        return redone.found or list(_adjusted_overnight(live, entry, market))
    except InputError as error:
        return [_concern(entry, "", f"It could not be decided on the data as it is now. {error}")]


def _redone(live: LiveFund, entry: Entry, opening: Opening) -> Iterator[Concern]:
    with suppress(InputError):  # without the data of the time, the orders alone must tell
        if _digest(live.reopen(entry, load_market(live.home, entry.data_version))) == _digest(opening):
            return
    booked, now = live.decisions[-1], close_month(opening, decide(opening.problem)).decision
    was, would = _shares(booked.trades), _shares(now.trades)
    prices = {trade.ticker: trade.price * trade.rate for trade in (*booked.trades, *now.trades)}
    gaps = {ticker: abs(would.get(ticker, 0) - was.get(ticker, 0)) * price for ticker, price in prices.items()}
    if sum(gaps.values()) > LEAST_CHANGE * now.value_before:
        orders = [
            f"{ticker} {_order(would.get(ticker, 0))} (booked: {_order(was.get(ticker, 0))})"
            for ticker in sorted(gaps, key=lambda ticker: -gaps[ticker])
            if gaps[ticker]
        ]
        cause = (
            f"Its orders would now differ by {sum(gaps.values()) / now.value_before:.1%} of the fund: "
            f"{some_of(orders, ORDERS_SHOWN)}."
        )
        yield _concern(entry, checksum(ascii(would).encode()), cause)


def _adjusted_overnight(live: LiveFund, entry: Entry, market: Market) -> Iterator[Concern]:
    """A split of the next morning leaves the decision right, and a list of orders that was taken earlier wrong."""
    if market.dates[int(market.last_quoted[-1].max())] > entry.date:
        return
    was, now = (
        set(live.tickets_of(entry, state).select("ticker", "side", "shares").rows())
        for state in (load_market(live.home, entry.data_version), market)
    )
    if was != now:
        old, new = (some_of([f"{t} {side} {n:,}" for t, side, n in sorted(rows)]) for rows in (was - now, now - was))
        concern = _concern(
            entry, ascii(sorted(now)), f"By the next morning's actions, {old} becomes {new or 'nothing'}."
        )
        yield concern.model_copy(update={"remedy": "Place the orders as `indexfund orders FUND.toml` prints them now."})


def _concern(entry: Entry, orders: str, consequence: str) -> Concern:
    kind = " --off-cycle" * entry.details["off_cycle"] + " --flows-only" * entry.details["flows_only"]
    return Concern(
        kind="decision_changed",
        instance=f"{entry.number} {orders}",
        title="new data changes the booked orders",
        cause=f"The rebalance of {entry.date} saw data version {entry.data_version}, which has changed. {consequence}",
        remedy=REDO.format(again=f"--date {entry.date}{kind}"),
    )


def _shares(trades: Sequence[Trade]) -> dict[str, int]:
    return {trade.ticker: trade.shares for trade in trades}


def _order(shares: int) -> str:
    return f"{'BUY' if shares > 0 else 'SELL'} {abs(shares):,}" if shares else "none"


def _digest(part: object) -> str:
    """Of a decision's inputs, but for the last digits of their arithmetic."""
    if isinstance(part, Opening):
        return _digest(part.problem)
    if is_dataclass(part):
        return checksum("".join(_digest(getattr(part, field.name)) for field in fields(part)).encode())
    if isinstance(part, np.ndarray | float):
        return checksum(np.nan_to_num(np.asarray(part, dtype=np.float32), nan=-1).tobytes())
    return checksum(ascii(part).encode())
