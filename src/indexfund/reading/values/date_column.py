"""A column of dates: each distinct spelling is parsed once, and the whole column settles order and zone."""

import calendar
import re
from collections import Counter
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from statistics import median
from zoneinfo import ZoneInfo

from indexfund.reading.reading import Job, quoted
from indexfund.reading.values.dates import Spelling, month_end, spelling
from indexfund.schemas.errors import InputError

Locator = Callable[[str], int | None]  # the first line that holds a text
Readings = dict[str, dict[str, date]]  # of each text, by order
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first", "minguo": "in Minguo years"}
FORM_NOTES = {
    "serial": "Dates are spreadsheet serial numbers, counted from 1900.",
    "minguo": "Years are Minguo years: 1911 was added.",
    "month": "Dates name only a month: each is taken as its last weekday.",
    "epoch": "Dates are Unix times.",
}


def parse_dates(texts: list[str], job: Job, title: str, line_of: Locator) -> dict[str, date]:
    """The date of each distinct text that is one. `title` is the file's text down to its headings."""
    if job.options.date_format:
        return {text: day for text in texts if (day := _formatted(text, job.options.date_format))}
    found = _of_one_family({text: spelled for text in texts if (spelled := spelling(text))})
    forms = {spelled.form for spelled in found.values()}
    job.notes += [note for form, note in FORM_NOTES.items() if form in forms]
    unsettled = {text: spelled.days for text, spelled in found.items() if "" not in spelled.days}
    order = ""
    if unsettled:
        minguo = "minguo" in forms or bool(re.search(r"民國|(?<!\d)[6-9]\d年", title))
        order = _order(unsettled, job, minguo, bool(re.search("[一-鿿]", title)), line_of)
        _refuse_half_converted(found, unsettled, job, line_of)
    days = {text: day for text, spelled in found.items() if (day := spelled.days.get("") or spelled.days.get(order))}
    clocks = {text: clock for text in days if (clock := found[text].clock) and (clock.hour or job.options.timezone)}
    return days | _local_days(days, clocks, job, line_of) if clocks else days


def _formatted(text: str, pattern: str) -> date | None:
    try:
        day = datetime.strptime(text.strip(), pattern).date()
    except (ValueError, re.error):
        return None
    return day if re.search("%-?[dj]", pattern) else month_end(day.year, day.month)


def _of_one_family(found: dict[str, Spelling]) -> dict[str, Spelling]:
    """A stray number or a bare month among full dates is damage, not a date."""
    partial = ("serial", "epoch", "month", "six digits")
    counts = Counter(spelled.form if spelled.form in partial else "full" for spelled in found.values())
    if len(counts) < 2:
        return found
    usual = max(counts, key=lambda form: (counts[form], form == "full"))
    return {
        text: spelled
        for text, spelled in found.items()
        if (spelled.form if spelled.form in partial else "full") == usual
    }


def _order(unsettled: Readings, job: Job, minguo: bool, chinese: bool, line_of: Locator) -> str:
    fits = Counter(order for days in unsettled.values() for order in days)
    if fits["month"] == len(unsettled) and (len(unsettled) > 12 or fits["ymd"] < len(unsettled)):
        job.notes.append(FORM_NOTES["month"])
        return "month"
    order: str | None = job.options.date_order or ("minguo" if minguo and fits["minguo"] else None)
    if order is None:
        if not (chinese and all(days.get("minguo", date.min).year > 1980 for days in unsettled.values())):
            del fits["minguo"]
        orders = _likely([order for order in fits if fits[order] == max(fits.values())] or ["ymd"], unsettled)
        if len(orders) > 1:
            raise _ambiguous(orders, unsettled, job, line_of)
        order = orders[0]
    if misfits := [text for text, days in unsettled.items() if order not in days]:
        raise job.refusal(
            f"{quoted(misfits[0])} is not a date {ORDER_NAMES.get(order, 'like the others')}, "
            + ("as --date-order says." if job.options.date_order else "as the others are. Correct it."),
            line_of(misfits[0]),
        )
    why = "as --date-order says" if job.options.date_order else "the only order that fits the whole column"
    job.notes.append(f"Dates are {ORDER_NAMES.get(order, 'months')}, {why}.")
    return order


def _likely(orders: list[str], unsettled: Readings) -> list[str]:
    """28/02/25 and 27/02/25 fit year-first as well as day-first, but then they lie a year apart."""

    def gap(order: str) -> float:
        days = sorted({days[order] for days in unsettled.values() if order in days})
        return median((later - earlier).days for earlier, later in pairwise(days)) if len(days) > 2 else 0

    def span(order: str) -> int:
        return len({days[order].year for days in unsettled.values() if order in days})

    if len(orders) == 1 or len(unsettled) < 3:
        return orders
    fewest_years = min(map(span, orders))
    kept = [order for order in orders if span(order) < 3 * fewest_years or gap(order) <= min(map(gap, orders))]
    return [order for order in kept if order != "ymd" or len(kept) == 1 or gap("ymd") <= min(map(gap, kept))]


def _ambiguous(orders: list[str], unsettled: Readings, job: Job, line_of: Locator) -> InputError:
    text = max(unsettled, key=lambda text: len({unsettled[text].get(order) for order in orders}))
    choices = [
        f"{'--date-format %Y%m' if order == 'month' else f'--date-order {order}'} ({unsettled[text][order]})"
        for order in orders
        if order in unsettled[text]
    ]
    message = f"the dates, such as {quoted(text)}, can be read in more than one way. Give {' or '.join(choices)}."
    return job.refusal(message, line_of(text))


def _refuse_half_converted(found: dict[str, Spelling], unsettled: Readings, job: Job, line_of: Locator) -> None:
    """A spreadsheet in the wrong locale converts the dates that it can, swapping day and month, and leaves the rest."""
    converted = {text: spelled.days[""] for text, spelled in found.items() if spelled.form == "plain"}
    left_as_text = all(len(days.keys() & {"dmy", "mdy"}) == 1 for days in unsettled.values())
    if converted and left_as_text and all(day.day <= 12 for day in converted.values()):
        text = next(iter(converted))
        raise job.refusal(
            f"dates such as {quoted(text)} are mixed with dates such as {quoted(next(iter(unsettled)))}. "
            "A spreadsheet may have swapped day and month in the first kind. Export the file again.",
            line_of(text),
        )


def _local_days(days: dict[str, date], clocks: dict[str, time], job: Job, line_of: Locator) -> dict[str, date]:
    """The exchange's own dates. A local time carries them; late in the day, a time in UTC may not."""
    if name := job.options.timezone:
        try:
            zone = ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise InputError(f"--timezone {name!r} is not a zone. Use a name such as Asia/Taipei.") from None
        zoned = {text: datetime.combine(days[text], clock) for text, clock in clocks.items() if clock.tzinfo}
        job.notes += [f"Timestamps with a zone were moved to {name}."] if zoned else []
        return {text: moment.astimezone(zone).date() for text, moment in zoned.items()}
    late = [text for text, clock in clocks.items() if clock.hour >= 11]
    weekdays = {days[text].weekday() for text in late}
    in_utc = all(clock.utcoffset() == timedelta() for clock in clocks.values())
    if late and in_utc and (calendar.FRIDAY not in weekdays or calendar.SUNDAY in weekdays):
        raise job.refusal(
            f"{quoted(late[0])} is in UTC, and at the exchange it may be the next day. "
            "Name the exchange's zone, such as --timezone Asia/Taipei.",
            line_of(late[0]),
        )
    if calendar.SUNDAY in weekdays and calendar.FRIDAY not in weekdays:
        job.warnings.append("The days run from Sunday to Thursday. If the times are UTC, each date is a day early.")
    job.notes.append("Times of day are dropped: each date is kept as written.")
    return {}
