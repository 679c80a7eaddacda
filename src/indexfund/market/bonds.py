"""A bond as the ledger and the maths see it: a dirty price for 100 nominal, with coupons as dividends."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from indexfund.arrays import Floats
from indexfund.market.exchange import holidays
from indexfund.schemas.errors import InputError

try:
    import QuantLib as ql  # noqa: N813
except ImportError:
    raise InputError(
        'This market has bonds, which need QuantLib. In your clone of indexfund, run `pip install ".[bonds]"`.'
    ) from None

NOMINAL = 100.0
LOOKED_AHEAD = timedelta(days=400)  # far enough for the next coupon's ex-dividend day
DAY_COUNTS = {
    "ACT/ACT-ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/365": ql.Actual365Fixed(),
    "ACT/360": ql.Actual360(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
}


class Bond:
    """`terms` is a row of the bonds table."""

    def __init__(self, terms: Mapping[str, Any], calendar: Any) -> None:
        self.security, self.maturity, self._calendar = terms["ticker"], terms["maturity"], calendar
        self._lag, self._frequency = int(terms.get("settlement_days") or 0), int(terms["frequency"])
        issued, maturity, first = (_ql(terms.get(name)) for name in ("issued", "maturity", "first_coupon"))
        schedule = ql.Schedule(
            issued, maturity, ql.Period(12 // self._frequency, ql.Months), ql.NullCalendar(), ql.Unadjusted,
            ql.Unadjusted, ql.DateGeneration.Backward, ql.Date.isEndOfMonth(maturity), first,
        )  # fmt: skip
        self._day_count = DAY_COUNTS.get(terms["day_count"]) or ql.ActualActual(ql.ActualActual.ISMA)
        # The table counts back to the day of the trade, and QuantLib to its settlement.
        ex_days = int(terms.get("ex_dividend_days") or 0) - self._lag
        self._bond = ql.FixedRateBond(
            self._lag, NOMINAL, schedule, [terms["coupon"] / 100], self._day_count, ql.Unadjusted, NOMINAL, issued,
            ql.NullCalendar(), ql.Period(ex_days, ql.Days) if ex_days > 0 else ql.Period(), calendar,
        )  # fmt: skip
        self._coupons = [coupon for flow in self._bond.cashflows() if (coupon := ql.as_coupon(flow))]
        self._first_trade = calendar.advance(issued, -self._lag, ql.Days).to_date()  # none settles before its issue
        self._maturity = maturity

    def settlement(self, day: date) -> Any:
        return _settlement(self._calendar, self._lag, max(day, self._first_trade))

    def accrued(self, day: date) -> float:
        """For a trade on that day; NaN once it would settle after redemption."""
        settlement = self.settlement(day)
        is_redeemed = (self.maturity - day).days < 40 and settlement >= self._maturity  # QuantLib's dates are slow
        return np.nan if is_redeemed else float(self._bond.accruedAmount(settlement))

    def actions(self, first: date, last: date) -> list[dict[str, Any]]:
        """The coupons between two days, and the redemption, as rows of the actions table."""
        rows = []
        for coupon in self._coupons:
            if first <= (paid := coupon.date().to_date()) <= last and coupon.amount():
                ex_settlement = self._calendar.adjust(coupon.exCouponDate() or coupon.date())
                ex_date = self._calendar.advance(ex_settlement, -self._lag, ql.Days).to_date()
                rows.append({"date": ex_date, "action": "dividend", "value": coupon.amount(), "pay_date": paid})
        rows.append({"date": self.maturity, "action": "delist", "value": NOMINAL})
        return [row | {"ticker": self.security} for row in rows]

    def figures(self, day: date, dirty: float) -> tuple[float, ...]:
        """Yield, modified duration, years to maturity, and the first three moments of the times of its payments."""
        settlement, compounding = self.settlement(day), (self._day_count, ql.Compounded, self._frequency)
        if settlement >= self._maturity:
            return (0.0,) * 6
        try:
            price = ql.BondPrice(dirty, ql.BondPrice.Dirty)
            rate = ql.BondFunctions.bondYield(self._bond, price, *compounding, settlement, 1e-12)
        except RuntimeError:
            raise InputError(
                f"No yield explains the dirty price {dirty:g} of {self.security} on {day}. "
                "Check its close, which is clean and for 100 nominal, and its terms."
            ) from None
        duration = ql.BondFunctions.duration(self._bond, rate, *compounding, ql.Duration.Modified, settlement)
        due = [coupon for coupon in self._coupons if coupon.date() > settlement]
        times = np.cumsum([c.accrualPeriod() - abs(self._elapsed(c, settlement)) for c in due])
        amounts = np.array([0.0 if c.exCouponDate() and c.exCouponDate() <= settlement else c.amount() for c in due])
        amounts[-1] += NOMINAL
        values = amounts * (1 + rate / self._frequency) ** (-self._frequency * times)
        return rate, duration, float(times[-1]), *(float(values @ times**k / values.sum()) for k in (1, 2, 3))

    def _elapsed(self, coupon: Any, settlement: Any) -> float:
        start, period = coupon.accrualStartDate(), (coupon.referencePeriodStart(), coupon.referencePeriodEnd())
        return float(self._day_count.yearFraction(start, settlement, *period)) if start < settlement else 0.0


def bonds_in(table: pl.DataFrame, dates: Sequence[date]) -> dict[str, Bond]:
    codes = set(table["calendar"]) if "calendar" in table else {None}
    calendars = {code: _business_days(code, dates) for code in codes}
    return {terms["ticker"]: Bond(terms, calendars[terms.get("calendar")]) for terms in table.iter_rows(named=True)}


def accrued_interest(
    bonds: Mapping[str, Bond], dates: Sequence[date], securities: Sequence[str], closes: Floats
) -> Floats:
    """For each quote. A share has none."""
    accrued = np.zeros_like(closes)
    for column, security in enumerate(securities):
        if bond := bonds.get(security):
            rows = np.flatnonzero(~np.isnan(closes[:, column]))
            accrued[rows, column] = [bond.accrued(dates[row]) for row in rows.tolist()]
    return accrued


def _business_days(code: str | None, dates: Sequence[date]) -> Any:
    """Without an exchange's calendar, the weekdays that a daily index skips are the holidays."""
    calendar = ql.BespokeCalendar(code or "index")
    for weekend in (ql.Saturday, ql.Sunday):
        calendar.addWeekend(weekend)
    if code:
        closed = holidays(code, dates[0], dates[-1] + LOOKED_AHEAD)
    else:
        closed = sorted({dates[0] + timedelta(n) for n in range((dates[-1] - dates[0]).days)} - set(dates))
        closed = closed if len(closed) < len(dates) else []
    for day in closed:
        calendar.addHoliday(_ql(day))
    return calendar


@lru_cache(maxsize=50_000)
def _settlement(calendar: Any, lag: int, day: date) -> Any:
    return calendar.advance(_ql(day), lag, ql.Days)


def _ql(day: date | None) -> Any:
    return ql.Date(day.day, day.month, max(day.year, 1902)) if day else ql.Date()
