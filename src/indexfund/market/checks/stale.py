"""Prices that stopped moving, and prices that did not come."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from indexfund.arrays import Floats, Mask
from indexfund.market.checks.finding import Finding
from indexfund.market.checks.moves import HISTORY, Moves, runs

FEWEST_REPEATS = 4
CHANCE = 1e-7  # of so many repeats, at the rate at which the stock has repeated its close before
REPEATED_SHARE = 0.9
FEWEST_STOCKS = 5
EXPECTED_ROWS = 21
BROAD_MARKET = 100  # stocks
COARSE_STEP = 0.01  # of the price


def stale_prices(moves: Moves) -> Iterator[Finding]:
    """Suspect only while the run lasts: an old one blurs a fit, but no order is priced on it."""
    unchanged = moves.unchanged & ~_repeated(moves)[:, None]
    streak = unchanged[FEWEST_REPEATS - 1 :].copy()
    for back in range(1, FEWEST_REPEATS):
        streak &= unchanged[FEWEST_REPEATS - 1 - back : -back]
    for column in np.flatnonzero(streak.any(axis=0)).tolist():
        # From quote to quote, and from the first: a day without one parts no spell, nor does the edge of the view.
        days = np.flatnonzero(np.isfinite(moves.market.closes[: moves.offset + moves.last + 1, column]))
        closes, rows = moves.market.closes[days, column], days - moves.offset
        steps = np.diff(closes, prepend=np.nan)
        for start, end in runs(steps == 0):
            count, past = end - start + 1, slice(max(start - HISTORY, 0), start)
            if rows[end] < moves.first or count < FEWEST_REPEATS or not is_improbable(steps[past], count):
                continue
            lasts, volumes = bool(rows[end] == moves.last), moves.market.volumes
            was_halted = not lasts and volumes is not None and not volumes[days[start : end + 1], column].any()
            is_own = unchanged[max(rows[start], 0) : rows[end] + 1, column].sum() >= FEWEST_REPEATS
            if is_own and not was_halted and not _is_at_floor(moves, days[start], closes[past]):
                text = (
                    f"repeats its close of {closes[end]:g} on {count} trading days from {moves.date(rows[start])}: "
                    "a stale feed? Ingest the right closes, or withdraw these if it was halted."
                )
                yield moves.finding("stale", int(rows[start]), column, text, suspect=lasts)


def is_improbable(earlier_steps: Floats, repeats: int) -> bool:
    rate = ((earlier_steps == 0).sum() + 1) / (np.isfinite(earlier_steps).sum() + 10)
    return bool(rate**repeats < CHANCE)


def _is_at_floor(moves: Moves, day: int, earlier: Floats) -> bool:
    """At its own lowest, on a price that others rest on too, that none is below, or that moves in coarse steps."""
    close, steps = earlier[-1], np.abs(np.diff(earlier))
    if close > earlier.min():
        return False
    today, yesterday = moves.market.closes[day], moves.market.closes[day - 1]
    resting = np.count_nonzero((today == close) & (yesterday == close))
    is_lowest = np.isfinite(today).sum() >= BROAD_MARKET and close <= np.nanmin(today)
    return bool(resting > 1 or is_lowest or (steps.any() and steps[steps > 0].min() >= COARSE_STEP * close))


def repeated_days(moves: Moves) -> Iterator[Finding]:
    for start, end in runs(_repeated(moves)):
        if end >= moves.first:
            message = (
                f"Nearly every close {_period(moves, start, end)} repeats the day before: an old file sent again? "
                "Ingest the right closes, or withdraw the day from the index if the market was shut."
            )
            yield Finding("repeated_day", moves.date(start), None, message, suspect_price=end == moves.last)


def missing_days(moves: Moves) -> Iterator[Finding]:
    counts = np.count_nonzero(moves.quoted, axis=1)
    shut = np.count_nonzero(moves.market.on_holiday[moves.offset : moves.offset + len(counts)], axis=1)
    expected = sliding_window_view(np.pad(counts, (EXPECTED_ROWS - 1, 0)), EXPECTED_ROWS).max(axis=1)
    nothing_came = (counts == 0) & (np.cumsum(counts) > 0)
    for start, end in runs((2 * (counts + shut) < expected) | nothing_came):
        if end >= moves.first:
            message = (
                f"Only {counts[start : end + 1].max():,} of {expected[start]:,} stocks have a close "
                f"{_period(moves, start, end)}. Ingest the missing closes, or withdraw the day from the index "
                "if the market was shut."
            )
            yield Finding("missing_day", moves.date(start), None, message, suspect_price=False)


def _repeated(moves: Moves) -> Mask:
    unchanged, quoted = np.count_nonzero(moves.unchanged, axis=1), np.count_nonzero(moves.quoted, axis=1)
    repeated: Mask = (quoted >= FEWEST_STOCKS) & (unchanged >= REPEATED_SHARE * quoted)
    return repeated


def _period(moves: Moves, start: int, end: int) -> str:
    return f"on {moves.date(start)}" if start == end else f"from {moves.date(start)} to {moves.date(end)}"
