from datetime import date, timedelta

import pytest

from indexfund.market.calendar import calendar_notes, month_ends
from indexfund.market.exchange import closing_time, coverage, trading_days
from tests.markets import weekdays


def ends_by(last, calendar=None):
    dates = [day for day in weekdays(100, last - timedelta(70)) if day <= last]
    return [dates[row] for row in month_ends(dates, calendar)]


def test_a_month_that_ends_on_a_sunday_has_one_end():
    assert ends_by(date(2021, 3, 3)) == [date(2020, 12, 31), date(2021, 1, 29), date(2021, 2, 26)]
    assert ends_by(date(2021, 2, 26))[-1] == date(2021, 2, 26)


@pytest.mark.parametrize(("last", "calendar"), [(date(2018, 3, 29), "XNYS"), (date(2017, 1, 24), "XTAI")])
def test_only_a_calendar_knows_that_holidays_end_the_month(last, calendar):
    assert last in ends_by(last, calendar)
    assert last not in ends_by(last)


def test_weekly_and_monthly_data_end_a_month_by_their_own_rhythm():
    mondays = [date(2021, 1, 4) + timedelta(7 * week) for week in range(8)]
    assert month_ends(mondays) == [3, 7]
    assert month_ends(mondays[:-1]) == [3]
    assert month_ends([date(2021, month, 15) for month in range(1, 5)]) == [0, 1, 2, 3]


@pytest.mark.parametrize("calendar", ["XSHG", "XBOM"])
def test_beyond_its_range_a_calendar_gives_way_to_the_indexs_dates_and_says_so(calendar):
    end = coverage(calendar, 2024)[1]
    january = max(day for day in weekdays(30, end + timedelta(1)) if day.month == 1)
    assert ends_by(january, calendar) == ends_by(january)
    assert ends_by(january, calendar)[-1] == january
    assert closing_time(calendar, january).date() == january
    assert calendar_notes(calendar, end - timedelta(200)) == calendar_notes("XNYS", january) == []
    assert f"ends on {end}" in calendar_notes(calendar, end - timedelta(30))[0]
    assert f"ended on {end}" in calendar_notes(calendar, january)[0]


def test_a_calendar_that_starts_in_mid_year_knows_the_rest_of_that_year():
    start = coverage("XSHG", 2024)[0]
    assert (start.month, start.day) != (1, 1)
    assert trading_days("XSHG", start, start + timedelta(10))
    assert calendar_notes("XSHG", start + timedelta(10)) == []
    assert f"starts on {start}" in calendar_notes("XSHG", start - timedelta(1))[0]
