"""How closely the books followed the index, out of sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from indexfund.arrays import Floats
from indexfund.fund.books.ledger import Day
from indexfund.fund.books.orders import Fill
from indexfund.market.panel import periods_per_year


@dataclass(frozen=True)
class Outcome:
    """A stretch of days, from the close of `start` to the close of `end`."""

    start: date
    end: date
    fund_return: float
    index_return: float
    tracking_error: float | None  # a year; None with fewer than two returns
    tracking_difference: float | None  # a year
    dividend_return: float | None  # the part of `tracking_difference` that dividends made


def outcomes(days: Sequence[Day]) -> list[Outcome]:
    """How each rebalance's portfolio did until the next one, or until the last day."""
    starts = [row for row, day in enumerate(days) for _ in range(day.rebalances)]
    ends = [*starts[1:], len(days) - 1]
    return [outcome(days[start : end + 1], _frequency(days)) for start, end in zip(starts, ends, strict=False)]


def outcome(days: Sequence[Day], frequency: int | None = None) -> Outcome:
    frequency, days = frequency or _frequency(days), invested(days)
    nav, flow, dividends, index = np.array([(day.nav, day.flow, day.dividends, day.index) for day in days]).T
    fund_growth, index_growth = (nav[1:] - flow[1:]) / nav[:-1], index[1:] / index[:-1]
    count = len(fund_growth)

    def yearly(growth: Floats) -> float:
        return float(np.prod(growth) ** (frequency / count))

    return Outcome(
        start=days[0].date,
        end=days[-1].date,
        fund_return=float(np.prod(fund_growth)) - 1,
        index_return=float(np.prod(index_growth)) - 1,
        tracking_error=float(np.std(fund_growth - index_growth, ddof=1)) * math.sqrt(frequency) if count > 1 else None,
        tracking_difference=yearly(fund_growth) - yearly(index_growth) if count else None,
        dividend_return=yearly(fund_growth) - yearly(fund_growth - dividends[1:] / nav[:-1]) if count else None,
    )


def invested(days: Sequence[Day]) -> Sequence[Day]:
    """From the first trades on, or the last day if there are none yet. Earlier flows count on the first of them."""
    first = next((row for row, day in enumerate(days) if day.invested), len(days) - 1)
    flow, adjustment = (sum(getattr(day, name) for day in days[: first + 1]) for name in ("flow", "adjustment"))
    return [replace(days[first], flow=flow, adjustment=adjustment), *days[first + 1 :]]


def turnover_of(day: Day, fills: Sequence[Fill] | None = None) -> float:
    """Half the value of the fills, by default the day's own, over the fund's value before that day's trading."""
    return sum(abs(fill.value) for fill in (day.trades if fills is None else fills)) / 2 / day.value_before


def _frequency(days: Sequence[Day]) -> int:
    return periods_per_year(days[0].date, days[-1].date, len(days))
