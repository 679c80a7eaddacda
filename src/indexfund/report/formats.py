"""Numbers, dates and settings as a reader sees them."""

import math
from datetime import date

from indexfund.schemas.fund_file import dotted as dotted

UNKNOWN = "–"
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")  # whatever the locale


def number(figure: float | None, decimals: int = 0, sign: str = "") -> str:
    if figure is None or not math.isfinite(figure):
        return UNKNOWN
    return f"{figure:{sign},.{decimals}f}" if round(figure, decimals) else f"{0:.{decimals}f}"


def percent(fraction: float | None, sign: str = "", decimals: int = 2) -> str:
    return _scaled(fraction, 100, decimals, sign, "%")


def basis_points(fraction: float | None, sign: str = "", decimals: int = 1) -> str:
    return _scaled(fraction, 10_000, decimals, sign, " bp")


def price(figure: float | None) -> str:
    return number(figure, 4 if figure and abs(figure) < 1 else 2)


def brief_money(amount: float) -> str:
    for size, name in ((1e12, "tn"), (1e9, "bn"), (1e6, "m")):
        if abs(amount) >= size:
            return f"{amount / size:,.2f}{name}"
    return number(amount)


def day(when: date | str) -> str:
    when = date.fromisoformat(when) if isinstance(when, str) else when
    return f"{when.day} {MONTHS[when.month - 1]} {when.year}"


def period_name(periods_per_year: int) -> str:
    return {252: "day", 52: "week", 12: "month"}[periods_per_year]


def setting(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or "none"
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:,.15g}" if isinstance(value, int | float) else str(value)


def _scaled(fraction: float | None, scale: int, decimals: int, sign: str, unit: str) -> str:
    text = number(None if fraction is None else fraction * scale, decimals, sign)
    return text if text == UNKNOWN else text + unit
