"""Exchange rates that have stopped, or are the wrong way up."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from math import log

import numpy as np
import polars as pl

from indexfund.arrays import Floats, Mask
from indexfund.market.checks.basket import basket_of
from indexfund.market.checks.finding import Finding
from indexfund.market.checks.moves import HISTORY, LEAD_IN, Moves, runs
from indexfund.market.checks.stale import is_improbable
from indexfund.market.currencies import MAIN_UNITS
from indexfund.market.faults import printable

STALE_AFTER = timedelta(days=7)  # longer than a central bank's holidays
LEAST_FLIP, HUGE = log(1.04), log(1.3)
SUMMED_ROWS = 5  # rates and closes are fixed at different hours, which a week's sum evens out
# Units to the US dollar, roughly. Only the order of size is used, so currencies that inflate quickly are left out.
PER_DOLLAR = {
    "AED": 3.7, "AUD": 1.4, "BRL": 4, "CAD": 1.3, "CHF": 1, "CLP": 700, "CNY": 7, "COP": 3000, "CZK": 22, "DKK": 6.5,
    "EUR": 0.9, "GBP": 0.7, "HKD": 7.8, "HUF": 300, "IDR": 13000, "ILS": 3.6, "INR": 70, "ISK": 120, "JPY": 120,
    "KRW": 1200, "MXN": 17, "MYR": 4, "NOK": 8, "NZD": 1.5, "PHP": 50, "PLN": 3.7, "QAR": 3.6, "RON": 4, "SAR": 3.75,
    "SEK": 9, "SGD": 1.4, "THB": 33, "TWD": 31, "USD": 1, "ZAR": 14,
}  # fmt: skip
ROUGHLY = log(2.2)


@dataclass(frozen=True)
class _Rate:
    currency: str  # as the fx table names it
    rates: Floats  # as stated there, for each trading day up to the last in view
    stated: pl.Series  # the dates of its rows
    quoted_so: Mask  # the securities

    def finding(self, moves: Moves, kind: str, day: int, text: str, *, suspect: bool = True) -> Finding:
        securities = tuple(moves.market.securities[column] for column in np.flatnonzero(self.quoted_so))
        message = f"The rate of {printable(self.currency)} {text}"
        return Finding(kind, moves.market.dates[day], self.currency, message, suspect, securities)


def stale_rates(moves: Moves) -> Iterator[Finding]:
    """Suspect only while it lasts. A peg repeats by habit, and is stale only if its rows stop."""
    dates = moves.market.dates
    for rate in _foreign(moves):
        steps = np.diff(rate.rates, prepend=np.nan)
        for start, end in runs(steps == 0):
            if end < moves.offset + moves.first or dates[end] - dates[start - 1] <= STALE_AFTER:
                continue
            lasts = end == len(steps) - 1
            has_stopped = lasts and dates[end] - rate.stated[-1] > STALE_AFTER
            earlier = steps[max(start - HISTORY, 0) : start]
            if has_stopped or (np.nan_to_num(earlier).any() and is_improbable(earlier, end - start + 1)):
                text = (
                    f"stays at {rate.rates[end]:g} from {dates[start - 1]} to {dates[end]}: a stale rate? Ingest "
                    "those days' rates with --fx."
                )
                yield rate.finding(moves, "stale_rate", start, text, suspect=lasts)


def wrong_rates(moves: Moves) -> Iterator[Finding]:
    foreign, own = list(_foreign(moves)), printable(moves.market.currencies.own or "the index's currency")
    for rate, is_opposed in zip(foreign, _opposed_by_the_index(moves, foreign), strict=True):
        remedy = f"A rate is {own} for one {printable(rate.currency)}: ingest the right ones with --fx."
        logs, jumped = np.log(rate.rates), False
        for day in np.flatnonzero(np.abs(np.diff(logs, prepend=np.nan)) > LEAST_FLIP * moves.period_scale).tolist():
            step = abs(logs[day] - logs[day - 1])
            is_flip = abs(logs[day] + logs[day - 1]) < min(step / 4, 0.05)
            if day >= moves.offset + moves.first and (is_flip or step > HUGE):
                seen = f"went from {rate.rates[day - 1]:g} to {rate.rates[day]:g} on {moves.market.dates[day]}"
                guess = "upside down on one of the two days" if is_flip else "a wrong rate"
                yield rate.finding(moves, "wrong_rate", day, f"{seen}: {guess}? {remedy}")
                jumped = True
        if not jumped and (reason := _implausible(moves, rate) or "the index moves against it" * is_opposed):
            text = f"is {rate.rates[-1]:g} on {moves.date(moves.last)}, and {reason}: upside down? {remedy}"
            yield rate.finding(moves, "wrong_rate", int(np.isfinite(logs).argmax()), text)


def _foreign(moves: Moves) -> Iterator[_Rate]:
    market = moves.market
    if "fx" not in market.tables:
        return
    currencies, days = market.currencies, np.array(market.dates[: moves.offset + moves.last + 1], "datetime64[D]")
    table = market.tables["fx"].filter(pl.col("date") <= moves.date(moves.last))
    given = set(table["currency"])
    named = np.array([code if code in given else MAIN_UNITS.get(code, code) for code in currencies.codes])
    for code in sorted(set(named[currencies.foreign].tolist()) & given):
        rows = table.filter(currency=code).sort("date")
        rates = np.r_[np.nan, rows["rate"].to_numpy()][np.searchsorted(rows["date"].to_numpy(), days, side="right")]
        yield _Rate(code, rates, rows["date"], named == code)


def _implausible(moves: Moves, rate: _Rate) -> str:
    own, other = (
        PER_DOLLAR.get(MAIN_UNITS.get(code, code), np.nan) * (100 if code in MAIN_UNITS else 1)
        for code in (moves.market.currencies.own or "", rate.currency)
    )
    expected, stated = np.log(own / other), log(rate.rates[-1])
    is_inverse = abs(stated + expected) < ROUGHLY < abs(stated - expected) / 1.5
    return f"about {own / other:.2g} is usual" * bool(is_inverse or abs(stated - expected) > log(30))


def _opposed_by_the_index(moves: Moves, foreign: list[_Rate]) -> list[bool]:
    """Near par only this tells: the index gains twice what the basket, at an inverted rate, loses on the currency."""
    rows = np.arange(max(moves.last - LEAD_IN, 0) + 1, moves.last + 1)
    if not foreign or len(rows) < HISTORY:
        return [False] * len(foreign)
    basket, days = basket_of(moves), moves.offset + rows
    weights = basket.weights_on(moves.last)
    effects = [weights[one.quoted_so].sum() * np.log(one.rates[days] / one.rates[days - 1]) for one in foreign]
    daily = np.nan_to_num(np.column_stack([*effects, basket.returns[rows] - np.expm1(moves.index_returns[rows])]))
    *summed, gaps = (np.convolve(series, np.ones(SUMMED_ROWS), "valid") for series in daily.T)
    inverse = np.linalg.pinv(np.column_stack(summed))
    slopes = inverse @ gaps
    errors = np.std(gaps - slopes @ summed) * np.sqrt(SUMMED_ROWS * (inverse**2).sum(axis=1))
    return [bool(1.3 < slope < 3 and slope > 6 * error) for slope, error in zip(slopes, errors, strict=True)]
