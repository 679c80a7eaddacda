"""Which trading days end a month."""

from calendar import monthrange
from collections.abc import Sequence
from datetime import date, timedelta

from indexfund.market.exchange import coverage, last_trading_day
from indexfund.market.panel import periods_per_year

RECENT_DATES = 30  # enough to tell daily data from weekly, and to see whether weekends trade
CALENDAR_NOTICE = timedelta(days=90)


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


def _covers(calendar: str, day: date) -> bool:
    first, last = coverage(calendar, day.year)
    return first <= day <= last
