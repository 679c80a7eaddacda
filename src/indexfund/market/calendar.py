"""Which trading days end a month, and which come after the last that is stored."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from indexfund.market.exchange import coverage, last_trading_day, trading_days
from indexfund.market.panel import Market, periods_per_year

RECENT_DATES = 30  # enough to tell daily data from weekly, and to see whether weekends trade
CALENDAR_NOTICE, FAR_AHEAD = timedelta(days=90), timedelta(days=45)
LONGEST_EXTENSION = 400  # days


def month_number(day: date) -> int:
    return day.year * 12 + day.month - 1


def month_ends(dates: Sequence[date], calendar: str | None = None) -> list[int]:
    """The rows of `dates` that are known to be their month's last trading day."""
    rows = [row for row in range(len(dates) - 1) if month_number(dates[row]) != month_number(dates[row + 1])]
    if dates[-1] >= expected_month_end(dates, month_number(dates[-1]), calendar):
        rows.append(len(dates) - 1)
    return rows


def expected_month_end(dates: Sequence[date], month: int, calendar: str | None = None) -> date:
    """The last day of a month on which prices are expected: by the exchange's calendar, else by the dates' rhythm."""
    year, number = month // 12, month % 12 + 1
    last = date(year, number, monthrange(year, number)[1])
    recent = dates[-RECENT_DATES:]
    frequency = periods_per_year(recent[0], recent[-1], len(recent))
    if frequency == 12 and month == month_number(dates[-1]):
        return dates[-1]
    if calendar is not None and frequency != 52 and _covers(calendar, last):
        return last_trading_day(calendar, year, number)
    if frequency == 52:
        weekdays = {dates[-1].weekday()}
    else:
        seen = [day.weekday() for day in recent]
        weekdays = {weekday for weekday in range(7) if seen.count(weekday) > 1} if len(seen) > 20 else set(range(5))
    return max(day for back in range(7) if (day := last - timedelta(back)).weekday() in weekdays)


def calendar_notes(calendar: str | None, day: date) -> list[str]:
    """A warning if the calendar does not know the holidays around `day`, or soon will not."""
    if calendar is None:
        return []
    first, last = coverage(calendar, day.year)
    if day < first:
        return [f"The calendar {calendar} starts on {first}. Before then, the index's own dates are the calendar."]
    if last - day > CALENDAR_NOTICE:
        return []
    return [
        f"The calendar {calendar} {'ended' if day > last else 'ends'} on {last}. After that the index's own dates are "
        "the calendar, so a month that ends in holidays waits for the next month's first level. "
        "Run `pip install --upgrade exchange-calendars`."
    ]


def next_trading_day(market: Market, day: date, calendar: str | None = None) -> date:
    """By the index's dates; beyond them by the exchange's calendar, else the next weekday."""
    if (row := market.day_on_or_before(day) + 1) < len(market.dates):
        return market.dates[row]
    coming = trading_days(calendar, day + timedelta(1), day + timedelta(30)) if calendar else []
    return coming[0] if coming else day + timedelta(1 if day.weekday() in (0, 1, 2, 3, 6) else 7 - day.weekday())


def extended(market: Market, until: date) -> Market:
    """With days that have no quotes yet, so that the actions and the fills already known for them can be applied."""
    last = market.dates[-1]
    days = [last + timedelta(ahead) for ahead in range(1, min((until - last).days, LONGEST_EXTENSION) + 1)]
    if not (days := [day for day in days if day.weekday() < 5 or day == until]):
        return market
    blank = np.full((len(days), len(market.securities)), np.nan)
    index = np.r_[market.index, np.full(len(days), market.index[-1])]
    opens = None if market.opens is None else np.r_[market.opens, blank]
    return replace(
        market, dates=(*market.dates, *days), index=index, closes=np.r_[market.closes, blank], opens=opens, volumes=None
    )


def far_ahead(market: Market | None, day: date) -> list[str]:
    """A warning for a date that looks like a slip of the month or the year."""
    last = market.dates[-1] if market else date.today()
    if day - last <= FAR_AHEAD:
        return []
    since = f"the latest stored day, {last}" if market else "today"
    return [
        f"{day} is far in the future: {(day - last).days:,} days after {since}. "
        "It counts only from then. If the date is a slip, run `indexfund undo`."
    ]


def _covers(calendar: str, day: date) -> bool:
    first, last = coverage(calendar, day.year)
    return first <= day <= last
