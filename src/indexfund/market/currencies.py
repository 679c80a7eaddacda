"""The currency of each quote, and what one unit of it is worth in the index's."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from indexfund.arrays import Floats, Ints, Mask
from indexfund.schemas.errors import InputError
from indexfund.wording import some_of

# Exchanges that quote in hundredths: London, Johannesburg and Tel Aviv.
MAIN_UNITS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}


@dataclass(frozen=True, eq=False)
class Currencies:
    own: str | None  # the index's, if it is known
    codes: tuple[str, ...]  # of each security; "" where none is stated, which means the index's
    rates: Floats  # a row for each trading day and a column for each currency; NaN before its first rate
    columns: Ints  # each security's column in `rates`
    foreign: Mask

    @classmethod
    def of(cls, dates: Sequence[date], codes: Sequence[str], fx: pl.DataFrame | None) -> "Currencies":
        distinct = sorted({"", *codes})
        own, days = _own_currency(distinct, fx), np.array(dates, "datetime64[D]")
        rates = np.column_stack([_rates(code, own, days, fx) for code in distinct])
        columns = np.array([distinct.index(code) for code in codes], dtype=np.int64)
        foreign = np.array([bool(code) and _main(code) != _main(own or "") for code in distinct])
        return cls(own, tuple(codes), rates, columns, foreign[columns])


def own_rate(currency: str) -> pl.DataFrame:
    """The row of the fx table that names the index's currency."""
    return pl.DataFrame(
        {"date": date(1900, 1, 1), "currency": currency.upper(), "rate": 1.0, "source": "--currency", "line": 1}
    )


def currencies_of(prices: pl.DataFrame) -> pl.DataFrame:
    """The rows of the securities table that a price file's currency column implies."""
    stated = prices.drop_nulls("currency").unique(["ticker", "currency"], maintain_order=True)
    return stated.select(name for name in ("ticker", "currency", "source", "line") if name in stated)


def currencies_without_rates(securities: pl.DataFrame, fx: pl.DataFrame | None) -> list[str]:
    codes = sorted(set(securities["currency"].drop_nulls())) if "currency" in securities else []
    latest = Currencies.of([date.max], codes, fx)
    return [code for code, column in zip(codes, latest.columns, strict=True) if np.isnan(latest.rates[0, column])]


def exchange_rate(
    fx: pl.DataFrame | None, own: str | None, given: str | None, wanted: str | None, day: date, where: str
) -> float:
    """Units of `wanted` for one of `given`. A currency that is not known is taken to be the other."""
    if not given or not wanted or given == wanted:
        return 1.0
    if _main(given) == _main(wanted):
        return 0.01 if given in MAIN_UNITS else 100.0
    one, other = (float(_rates(code, own, np.array([day], "datetime64[D]"), fx)[0]) for code in (given, wanted))
    if np.isnan(one / other):
        raise InputError(
            f"{where}: there is no rate from {given} to {wanted} by {day}. Ingest it with --fx. Nothing was booked."
        )
    return one / other


def no_rate(currencies: Sequence[str], day: date | None = None) -> str:
    return (
        f"There is no exchange rate for {some_of(currencies)}{f' by {day}' if day else ''}, so no fund can value the "
        "securities quoted so. Name the index's own currency with `indexfund ingest --currency CODE`, and ingest the "
        "others' rates with --fx."
    )


def _main(code: str) -> str:
    return MAIN_UNITS.get(code, code)


def _own_currency(codes: Sequence[str], fx: pl.DataFrame | None) -> str | None:
    """The one whose rate is always 1. A market with no rates and one currency is in that."""
    if fx is not None:
        at_par = fx.group_by("currency").agg(par=(pl.col("rate") == 1).all(), first=pl.col("date").min()).filter("par")
        return at_par.sort("first", "currency")["currency"][0] if at_par.height else None
    stated = {code for code in codes if code}
    mains = stated if len(stated) == 1 else {_main(code) for code in stated}
    return mains.pop() if len(mains) == 1 else None


def _rates(code: str, own: str | None, days: np.ndarray, fx: pl.DataFrame | None) -> Floats:
    if code in ("", own):
        return np.ones(len(days))
    rows = pl.DataFrame() if fx is None else fx.filter(currency=code).sort("date")
    rates = np.full(len(days), np.nan)
    if rows.height:
        rates = np.r_[np.nan, rows["rate"].to_numpy()][np.searchsorted(rows["date"].to_numpy(), days, side="right")]
    elif code in MAIN_UNITS:
        rates = _rates(MAIN_UNITS[code], own, days, fx) / 100
    return rates
