"""A live fund's figures for status. They are kept until the market, the books or the settings change."""

from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from indexfund.fund.books.blotter import Books, Order
from indexfund.fund.evaluation import outcome
from indexfund.fund.live import LiveFund
from indexfund.market.calendar import RECENT_DATES, calendar_notes
from indexfund.market.exchange import trading_days
from indexfund.market.panel import Market, periods_per_year
from indexfund.market.store import load_market
from indexfund.market.store.versions import Version, latest_version
from indexfund.monitoring.files import monitoring_folder, remembered
from indexfund.monitoring.month_end import MonthEnd, next_month_end
from indexfund.monitoring.plan import Plan
from indexfund.schemas.errors import IndexFundError
from indexfund.schemas.fund import Fund
from indexfund.storage.home import Home, folder_name

TRACKING_RETURNS = 63  # a quarter of trading days
FEWEST_RETURNS = 15  # with fewer, a tracking error is mostly noise; a short month has this many
DAYS_BETWEEN_DATES = {52: 7, 12: 31}


class FundFigures(BaseModel):
    """Tracking errors are fractions a year."""

    name: str
    tracking_error_limit: float | None = None
    next_rebalance: MonthEnd | None = None  # None until there is a market
    stale_on: date | None = None  # the first day on which the data as stored counts as stale
    last_rebalance: date | None = None
    booked_late: bool = False
    orders: Path | None = None
    as_of: date | None = None
    value: float | None = None
    cash: float | None = None
    withdrawals_waiting: float = 0.0
    stocks: int = 0
    frozen: list[str] = []
    tracking_error: float | None = None
    tracking_returns: int = 0
    predicted_tracking_error: float | None = None
    limits_broken: list[str] = []
    open_orders: int = 0
    notes: list[str] = []  # on its calendar


def fund_figures(home: Home, fund: Fund, plan: Plan) -> FundFigures:
    live, version = LiveFund.open(home, fund), latest_version(home)
    if version is None or data_end(version) is None:
        return FundFigures(name=fund.name, tracking_error_limit=fund.alerts.tracking_error)
    bookings = [(entry.folder, entry.booked_at) for entry in live.entries]
    inputs = version, bookings, fund, plan.first_day, plan.stale_after
    path = monitoring_folder(home) / "figures" / f"{folder_name(fund.name)}.json"
    return remembered(
        path, inputs, FundFigures, lambda: _work_out(live, load_market(home, version.number), version, plan)
    )


def data_end(version: Version) -> date | None:
    """The last day that both the prices and the index have reached."""
    ends = version.last_price_date, version.last_index_date
    return min(ends[0], ends[1]) if ends[0] and ends[1] else None


def valuation_day(live: LiveFund, market: Market, version: Version) -> int:
    """On a day that the index has but the prices lack, every stock would look halted."""
    end = data_end(version) or market.dates[-1]
    return market.day_on_or_before(max(end, live.last_traded.date) if live.last_traded else end)


def stale_on(last: date, stale_after: int, calendar: str | None = None, frequency: int = 252) -> date:
    """The day after more than `stale_after` trading days have passed without data."""
    last += timedelta(DAYS_BETWEEN_DATES.get(frequency, 0))
    if calendar:
        with suppress(IndexFundError, IndexError):  # beyond the calendar's reach, weekdays must do
            days = trading_days(calendar, last + timedelta(1), last + timedelta(2 * stale_after + 20))
            return days[stale_after] + timedelta(1)
    return date.fromisoformat(str(np.busday_offset(last, stale_after + 1, roll="backward"))) + timedelta(1)


def _still_open(live: LiveFund, market: Market, books: Books) -> list[Order]:
    """A broker's fills may be booked before their day's prices."""
    is_ahead = any(entry.kind == "fills" and entry.date > books.ledger.today.date for entry in live.in_force)
    return (live.books_ahead(market) if is_ahead and books.open_orders else books).open_orders


def _work_out(live: LiveFund, market: Market, version: Version, plan: Plan) -> FundFigures:
    fund, end, recent = live.settings, data_end(version) or market.dates[-1], market.dates[-RECENT_DATES:]
    frequency = periods_per_year(recent[0], recent[-1], len(recent))
    figures = FundFigures(
        name=fund.name,
        tracking_error_limit=fund.alerts.tracking_error,
        next_rebalance=next_month_end(live, market, plan.first_day),
        stale_on=None if plan.stale_after is None else stale_on(end, plan.stale_after, fund.calendar, frequency),
        notes=calendar_notes(fund.calendar, end),
    )
    if live.start is None:
        return figures
    if live.rebalances:
        last, decision = live.rebalances[-1], live.decisions[-1]
        figures.last_rebalance, figures.booked_late = last.date, last.details["late"]
        figures.orders, figures.limits_broken = live.orders_path(last.date), list(decision.breaches)
        figures.predicted_tracking_error = decision.predicted_tracking_error
    day = valuation_day(live, market, version)
    books = live.books(market, day)
    ledger = books.ledger
    days = [day for day in ledger.days[-TRACKING_RETURNS - 1 :] if day.invested]
    is_halted = np.isnan(market.closes[day]) & ~market.on_holiday[day]
    held = [ticker for ticker, shares in ledger.shares.items() if shares]
    return figures.model_copy(
        update={
            "as_of": market.dates[day],
            "value": ledger.today.nav,
            "cash": ledger.cash,
            "withdrawals_waiting": abs(float(sum(books.waiting))),
            "stocks": len(held),
            "frozen": sorted(market.ticker(one, day) for one in held if is_halted[market.columns[one]]),
            "tracking_error": outcome(days).tracking_error if len(days) > FEWEST_RETURNS else None,
            "tracking_returns": max(len(days) - 1, 0),
            "open_orders": len(_still_open(live, market, books)),
        }
    )
