"""One date in any of its spellings, with every reading that it allows."""

import calendar
import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

from indexfund.reading.layout.vocabulary import plain

MONTHS = """january janvier januar janner enero gennaio janeiro januari stycznia
    february fevrier februar febrero febbraio fevereiro februari lutego
    march mars marz maerz mrz marzo marco maart mrt marca
    april avril abril aprile kwietnia
    may mai mayo maggio maio mei maja
    june juin juni junio giugno junho czerwca
    july juillet juli julio luglio julho lipca
    august aout agosto augustus sierpnia
    september septembre septiembre settembre setembro wrzesnia
    october octobre oktober octubre ottobre outubro pazdziernika
    november novembre noviembre novembro listopada
    december decembre dezember diciembre dicembre dezembro grudnia"""
_PREFIXES = {
    (name[:length], month)
    for month, names in enumerate(MONTHS.splitlines(), 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_MONTH = {prefix: month for prefix, month in _PREFIXES if prefix != "jui"}
CLOCK = re.compile(
    r"(?i)(?:T|,? +(?:[上下]午 ?)?)(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?([AP]M)?"
    r" ?(Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d)?)?(?: [A-Z]{2,4}|\[[\w/]+\])?$"
)
WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? | ?\(?(星期|週|周)[一二三四五六日]\)?$|\(.\)$")
ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2), "minguo": (0, 1, 2)}
MINGUO, EXCEL_ZERO = 1911, date(1899, 12, 30)


class Spelling(NamedTuple):
    form: str
    days: dict[str, date]  # by order, or under "" where there is but one
    clock: time | None = None


def is_date(text: str) -> bool:
    """Whether text is a date on its face. Short bare numbers may be dates too, but only under a heading."""
    found = spelling(text) if 5 < len(text) < 50 else None
    return found is not None and not (text.replace(".", "", 1).isdigit() and len(text.removesuffix(".0")) != 8)


@lru_cache(maxsize=1 << 16)
def spelling(text: str) -> Spelling | None:
    text = WEEKDAY.sub("", unicodedata.normalize("NFKC", text).strip(" \t'=\"*").removeprefix("民國"))
    text = re.sub(r"^\S+ as of |(?<=\d{8});\d{6}( [A-Z]{3})?$", "", text)  # as brokers write them
    clock = None
    try:
        if found := CLOCK.search(text):
            text, clock = text[: found.start()], _clock(found)
        bare = re.fullmatch(r"[0-9]{5,19}(\.[0-9]+)?", text)
        result = _bare_number(text) if bare else _in_parts(text)
    except (ValueError, OverflowError, OSError):
        return None
    return result._replace(clock=clock or result.clock) if result and result.days else None


def _clock(found: re.Match[str]) -> time:
    hour, minute, half, utc, hours, minutes = found.groups()
    offset = timedelta(hours=int(hours), minutes=int(hours[0] + (minutes or "0"))) if hours else timedelta()
    hour = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    return time(hour, int(minute), tzinfo=timezone(offset) if hours or utc else None)


def _bare_number(text: str) -> Spelling | None:
    digits, _, fraction = text.partition(".")
    if len(digits) == 5 and 7000 < int(digits) < 80000:
        return Spelling("serial", {"": EXCEL_ZERO + timedelta(int(digits))})
    if fraction.strip("0"):
        return None
    if len(digits) in (10, 13, 16, 19):
        moment = datetime.fromtimestamp(int(digits) // 1000 ** ((len(digits) - 10) // 3), UTC)
        return Spelling("epoch", {"": moment.date()}, moment.timetz())
    if len(digits) == 6:
        month = (
            {"month": month_end(int(digits[:4]), int(digits[4:]))}
            if re.match(r"(19|20)..(0[1-9]|1[0-2])", digits)
            else {}
        )
        return Spelling("six digits", month | _orders([digits[:2], digits[2:4], digits[4:]]))
    if len(digits) in (7, 8) and (found := _in_parts(f"{digits[:-4].removeprefix('0')}-{digits[-4:-2]}-{digits[-2:]}")):
        return found
    return Spelling("ordered", _orders([digits[:2], digits[2:4], digits[4:]])) if len(digits) == 8 else None


def _in_parts(text: str) -> Spelling | None:
    text = re.sub(r"(?i)(?<=\d)(st|nd|rd|th|er)\b|(?<= )(de|of) ", "", re.sub("[年月日년월일]", "-", text))
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    words = [part for part in parts if not part.isdigit()]
    numbers = [part for part in parts if part.isdigit()]
    if not re.fullmatch(r"[\w ,./-]+", text) or len(parts) not in (2, 3) or len(words) > 1:
        return None
    if words:
        return _named(_MONTH.get(plain(words[0])), numbers)
    if len(parts) == 2:
        year, month = sorted(parts, key=len, reverse=True)
        return _named(int(month), [year]) if re.fullmatch(r"\d+[-/]\d+-?", text) and len(month) <= 2 else None
    if "," in text or len(parts[1]) > 2 or (len(parts[0]) > 2 and len(parts[2]) > 2):
        return None
    if len(parts[0]) <= 2:
        return Spelling("ordered", _orders(parts))
    minguo = len(parts[0]) == 3
    day = _day(int(parts[0]) + MINGUO * minguo, int(parts[1]), int(parts[2]))
    return Spelling("minguo" if minguo else "plain", {"": day}) if day else None


def _named(month: int | None, numbers: list[str]) -> Spelling | None:
    if month and len(numbers) == 1 and re.fullmatch(r"(19|20)\d\d", numbers[0]):
        return Spelling("month", {"": month_end(int(numbers[0]), month)})
    if not month or len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    found = _day(_year(year), month, int(day))
    return Spelling("named", {"": found}) if found else None


def _orders(parts: list[str]) -> dict[str, date]:
    days = {}
    for order, (year, month, day) in ORDERS.items():
        full_year = int(parts[year]) + MINGUO if order == "minguo" else _year(parts[year])
        if len(parts[day]) <= 2 and (found := _day(full_year, int(parts[month]), int(parts[day]))):
            days[order] = found
    return days


def _year(text: str) -> int:
    return int(text) + (2000 if int(text) < 50 else 1900) if len(text) == 2 else int(text)


def _day(year: int, month: int, day: int) -> date | None:
    valid = 1800 <= year < 2112 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    return date(year, month, day) if valid else None


def month_end(year: int, month: int) -> date:
    last = date(year, month, calendar.monthrange(year, month)[1])
    return last - timedelta(max(last.weekday() - 4, 0))
