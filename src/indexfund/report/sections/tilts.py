"""How the fund leans away from its index, and whether it has drifted further than chance explains."""

import math
from dataclasses import dataclass

import polars as pl

from indexfund.fund.results import Result
from indexfund.report.blocks import Block, Chart, Flag, Section, Table, Text
from indexfund.report.figures import ACCENT, FUND, line, over_time
from indexfund.report.formats import number, percent
from indexfund.report.sections.performance import difference_sources
from indexfund.report.sections.returns import Returns

CHANCE = 2.0  # standard errors
SHORTEST_YEARS = 0.25
NEGLIGIBLE = 0.001  # a year
TILTS = {  # the column, and the words for above and below the index
    "Beta": ("beta_tilt", "moves more than the index", "moves less than the index"),
    "Size": ("size_tilt", "larger stocks", "smaller stocks"),
    "Momentum": ("momentum_tilt", "recent winners", "recent losers"),
}
NEUTRAL = {"Beta": 0.02, "Size": 0.1, "Momentum": 0.1}


@dataclass(frozen=True)
class Drift:
    """What the choice of stocks gained on the index, and the most that the tracking error explains. Both a year."""

    difference: float
    margin: float

    @classmethod
    def of(cls, result: Result, returns: Returns) -> "Drift | None":
        error = result.summary["tracking_error"]
        if error is None or returns.years < SHORTEST_YEARS:
            return None
        *_, chosen = difference_sources(result, returns, max(returns.years, 1)).values()
        return cls(chosen, CHANCE * error * math.sqrt(returns.years) / max(returns.years, 1))

    @property
    def is_clear(self) -> bool:
        return abs(self.difference) > max(self.margin, NEGLIGIBLE)


def tilts(result: Result, returns: Returns) -> list[Section]:
    """Nothing for a result with neither tilts nor returns, such as a new bond fund's."""
    known, drift = result.rebalances.filter(pl.col("size_tilt").is_not_null()), Drift.of(result, returns)
    blocks: list[Block] = [_table(known)] if known.height else []
    if known.height > 1:
        blocks.append(_chart(known))
    if drift:
        blocks.append(Text("Is the difference more than chance?", [_in_words(drift, returns)]))
    lead = "A few stocks cannot be like the whole index. Where they differ for long, the fund drifts ahead or behind."
    return [Section("tilts", "Tilts and drift", lead, blocks)] if blocks else []


def drift_flags(result: Result, returns: Returns) -> list[Flag]:
    drift = Drift.of(result, returns)
    return [Flag("Drift", _in_words(drift, returns))] if drift and drift.is_clear else []


def _in_words(drift: Drift, returns: Returns) -> str:
    span = "a year" if returns.years >= 1 else "over the period"
    found = (
        f"The choice of stocks made {percent(drift.difference, '+')} {span} against the index, and the tracking error "
        f"explains up to ±{percent(drift.margin)} ({CHANCE:g} standard errors)."
    )
    if not drift.is_clear:
        return f"{found} This is no sign of a lasting drift."
    return f"{found} Chance does that to one fund in twenty. Check the tilts, missing members and index_kind."


def _table(known: pl.DataFrame) -> Table:
    rows = []
    for name, (column, above, below) in TILTS.items():
        last, mean = known.select(last=pl.col(column).last(), mean=pl.col(column).mean()).row(0)
        reading = "like the index" if abs(last) < NEUTRAL[name] else above if last > 0 else below
        rows.append([name, number(last, 2, "+"), number(mean, 2, "+"), reading])
    caption = (
        "Fund less index, after each rebalance. Size (the logarithm of the index weight) and momentum (the return over "
        "the window) are in standard deviations of the index's stocks."
    )
    return Table("Tilts", caption, ["Tilt", "Latest", "Mean", "The latest means"], rows, "lnnp", half=True)


def _chart(known: pl.DataFrame) -> Chart:
    legend = [("Size", FUND), ("Momentum", ACCENT)]
    traces = [line(name, known["date"], known[TILTS[name][0]], colour) for name, colour in legend]
    figure = over_time(traces, "+.2f", rangemode="tozero")
    return Chart("Size and momentum over time", "Zero is the index.", figure, legend, half=True)
