"""Days that the index lacks. Its dates are the trading days, so a missing one would silently drop that day's prices."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from indexfund.market.faults import ROWS_SHOWN, printable
from indexfund.schemas.errors import InputError
from indexfund.wording import counted

# The longest believable wait, in calendar days, by the usual one. Shanghai has shut for 20 days at the new year.
LONGEST_WAIT = {4: 20, 15: 28, 45: 75}
REGULAR_WEEKDAY = 0.1  # the share of the index's dates that makes a Saturday or a Sunday a usual trading day


@dataclass(frozen=True)
class Gap:
    name: str
    after: date  # the index's last date before it
    problem: str


def index_gaps(index: pl.DataFrame, prices: pl.DataFrame | None) -> list[Gap]:
    """Both tables are in date order. Prices before the index starts or after it ends are no gap."""
    dates = index["date"]
    if len(dates) < 2:
        return []
    skipped = [] if prices is None else _skipped_days(dates, prices)
    explained = {gap.after for gap in skipped}
    return sorted(skipped + [gap for gap in _holes(dates) if gap.after not in explained], key=lambda gap: gap.name)


def refuse_gaps(gaps: list[Gap], new_rows: pl.DataFrame | None) -> None:
    if not gaps:
        return
    lines = [
        f"The index has {counted(len(gaps), 'gap')}. Add the missing levels and run again, "
        "or give --allow-gaps to do without those days."
    ]
    for gap in gaps[:ROWS_SHOWN]:
        found = () if new_rows is None else new_rows.filter(date=gap.after).select("source", "line").rows()
        place = f"{printable(found[0][0])}, after line {found[0][1]}" if found else f"after the stored {gap.after}"
        lines.append(f"  {place}: {gap.problem}")
    if len(gaps) > ROWS_SHOWN:
        lines.append(f"  and {len(gaps) - ROWS_SHOWN:,} more")
    raise InputError("\n".join(lines))


def _spacing(dates: pl.Series) -> float:
    """The usual number of days from one date to the next: the lower median."""
    return float(dates.to_physical().diff().quantile(0.5, "lower") or 1)


def _holes(dates: pl.Series) -> list[Gap]:
    spacing = _spacing(dates)
    longest = next((wait for usual, wait in LONGEST_WAIT.items() if spacing < usual), 2.5 * spacing)
    steps = pl.DataFrame({"start": dates, "end": dates.shift(-1)})
    return [
        Gap(f"{start}/{end}", start, f"no level for the {(end - start).days} days from {start} to {end}")
        for start, end in steps.filter((pl.col("end") - pl.col("start")).dt.total_days() > longest).iter_rows()
    ]


def _skipped_days(dates: pl.Series, prices: pl.DataFrame) -> list[Gap]:
    """Days on which most stocks traded. A holiday that a vendor filled with the last closes is not one."""
    runs = prices["date"].rle().struct.unnest()
    days = runs.select(date="value", count="len", first=pl.col("len").cum_sum() - pl.col("len"))
    inside = days.filter(pl.col("date").is_between(dates[0], dates[-1]))
    if _spacing(dates) > 3 * _spacing(inside["date"]):  # a weekly index beside daily prices skips days by design
        return []
    weekdays = dates.dt.weekday()
    usual = [day for day in range(1, 8) if day <= 5 or (weekdays == day).sum() >= REGULAR_WEEKDAY * len(dates)]
    rows = {day: prices.slice(first, count) for day, count, first in inside.iter_rows()}
    gaps = []
    for day in inside.filter(~pl.col("date").is_in(dates.implode()), pl.col("date").dt.weekday().is_in(usual))["date"]:
        position = dates.search_sorted(day)
        before, after = (rows.get(dates[near], prices.clear()) for near in (position - 1, position))
        traded = rows[day].join(before, on=["ticker", "close"], how="anti").height
        if 2 * traded > max(before.height, after.height):
            problem = f"no level on {day}, when {counted(rows[day].height, 'stock')} had a close"
            gaps.append(Gap(str(day), dates[position - 1], problem))
    return gaps
