"""Trading days and closing times of the world's exchanges."""

import difflib
from datetime import date, datetime
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

from indexfund.schemas.errors import InputError


def require_calendar(code: str) -> None:
    import exchange_calendars  # it loads pandas, which a fund without a calendar never needs

    codes = exchange_calendars.get_calendar_names()
    if code not in codes:
        nearest = difflib.get_close_matches(code.upper(), codes, n=1)
        hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
        raise InputError(
            f"There is no exchange calendar {code!r}. {hint}"
            "Use the exchange's ISO 10383 code, such as XNYS (New York), XLON (London) or XTAI (Taipei)."
        )


def last_trading_day(code: str, year: int, month: int) -> date:
    days = [day for day in _closes(code, year) if day.month == month]
    if not days:
        raise InputError(f"The calendar {code} has no trading day in {year}-{month:02}.")
    return days[-1]


def trading_days(code: str, first: date, last: date) -> list[date]:
    """Both ends are included."""
    return [day for year in range(first.year, last.year + 1) for day in _closes(code, year) if first <= day <= last]


def holidays(code: str, first: date, last: date) -> list[date]:
    """The weekdays without trading, as far as the calendar knows them."""
    import exchange_calendars

    known_from, known_to = coverage(code, first.year)
    first, last = max(first, known_from), min(last, known_to)
    if first >= last:
        return []
    sessions = {day.date() for day in exchange_calendars.get_calendar(code, start=first, end=last).sessions}
    days = map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1))
    return [day for day in days if day.weekday() < 5 and day not in sessions]


def closing_time(code: str, day: date) -> datetime:
    """When a trading day ends, in the exchange's time zone. Early closes are known."""
    return _closes(code, day.year)[day]


def time_zone(code: str, year: int) -> ZoneInfo:
    return ZoneInfo(str(next(iter(_closes(code, year).values())).tzinfo))


def coverage(code: str, year: int) -> tuple[date, date]:
    """The first and last day whose holidays the calendar knows. `year` only saves building another one."""
    calendar = _calendar(code, year)
    first, last = calendar.bound_min(), calendar.bound_max()
    return date.min if first is None else first.date(), date.max if last is None else last.date()


@cache
def _closes(code: str, year: int) -> dict[date, datetime]:
    """Outside the calendar's range no holiday is known, so every working day is expected, at the usual hour."""
    calendar, (first, last) = _calendar(code, year), coverage(code, year)
    known = {day.date(): close.to_pydatetime().astimezone(calendar.tz) for day, close in calendar.closes.items()}
    hour = calendar.close_times[-1][1]
    days = map(date.fromordinal, range(date(year, 1, 1).toordinal(), date(year, 12, 31).toordinal() + 1))
    return {
        day: known.get(day) or datetime.combine(day, hour, calendar.tz)
        for day in days
        if (day in known if first <= day <= last else calendar.weekmask[day.weekday()] == "1")
    }


@cache
def _calendar(code: str, year: int) -> Any:
    import exchange_calendars

    require_calendar(code)
    try:  # explicit bounds, because the default ones move with today's date
        return exchange_calendars.get_calendar(code, start=date(year, 1, 1), end=date(year, 12, 31))
    except (ValueError, exchange_calendars.errors.CalendarError):
        usual = exchange_calendars.get_calendar(code)
        return exchange_calendars.get_calendar(code, start=usual.bound_min(), end=usual.bound_max())
