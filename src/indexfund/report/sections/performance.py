"""The fund's value against the index, and where the difference came from."""

import math

import polars as pl

from indexfund.fund.results import Result
from indexfund.report.blocks import Block, Chart, Section, Table
from indexfund.report.figures import FUND, INDEX, PALE, line, over_time
from indexfund.report.formats import MONTHS, number, percent
from indexfund.report.sections.returns import Returns

FUND_RETURN, INDEX_RETURN = pl.col("fund"), pl.col("index")
BY_MONTH_UP_TO_YEARS = 1.1
SOURCES = {
    "Commissions and taxes on trades": "costs",
    "Slippage, from decision to fill": "slippage",
    "Fees": "fees",
    "Withholding on dividends": "withheld",
    "Interest, and corrections to cash": "adjustment",
    "Cash held": "cash",
}
ALWAYS = ("costs", "cash")


def performance(result: Result, returns: Returns) -> Section:
    lead = "Returns are after trading costs, from the close of the first trades."
    if (flows := result.nav["flow"]).abs().sum():
        lead += (
            f" Money paid in ({number(math.fsum(flows.clip(lower_bound=0)))}) and out "
            f"({number(-math.fsum(flows.clip(upper_bound=0)))}) is not counted as return."
        )
    blocks: list[Block] = [
        _growth(result, returns),
        _lead(result, returns),
        _sources(result, returns),
        _by_calendar(returns),
    ]
    return Section("performance", "Performance", lead, blocks)


def keeps_dividends(result: Result) -> bool:
    """Whether the fund earned dividends that its index leaves out."""
    return bool(result.summary["dividends"]) and result.summary["settings"]["index_kind"] == "price"


def difference_sources(result: Result, returns: Returns, years: float = 1) -> dict[str, float]:
    """Fund return less index return, in parts that add up to it: over the period, or a year if given its `years`."""

    def compounded(period_returns: pl.Expr) -> float:
        return float(returns.growth(period_returns)[-1] ** (1 / years))

    parts = {"Dividends, which the index leaves out": "dividends"} if keeps_dividends(result) else {}
    parts |= {name: column for name, column in SOURCES.items() if returns.table[column].abs().sum() or column in ALWAYS}
    sources, rest = {}, FUND_RETURN
    for name, column in parts.items():
        sources[name] = compounded(rest) - compounded(rest - pl.col(column))
        rest -= pl.col(column)
    return sources | {"Choice of stocks": compounded(rest) - compounded(INDEX_RETURN)}


def _growth(result: Result, returns: Returns) -> Chart:
    dates = result.nav["date"]
    traces = [
        line("Index", dates, 100 * returns.growth(INDEX_RETURN), INDEX, line={"color": INDEX, "width": 2.6}),
        line("Fund", dates, 100 * returns.growth(FUND_RETURN), FUND),
    ]
    figure = over_time(traces, ",.2f", height=300)
    return Chart("Value against the index", "Both start at 100.", figure, [("Fund", FUND), ("Index", INDEX)])


def _lead(result: Result, returns: Returns) -> Chart:
    series = [("Fund", FUND_RETURN, FUND)]
    if keeps_dividends(result):
        series.append(("Fund without its dividends", FUND_RETURN - pl.col("dividends") - pl.col("withheld"), PALE))
    index = returns.growth(INDEX_RETURN)
    traces = [line(name, result.nav["date"], returns.growth(own) / index - 1, colour) for name, own, colour in series]
    return Chart(
        "Ahead of or behind the index",
        "The fund's value over that of the same money in the index. Perfect tracking is a flat line at zero.",
        over_time(traces, "+.2%", height=200, tickformat=".4~%", rangemode="tozero"),
        [(name, colour) for name, _, colour in series] if len(series) > 1 else (),
    )


def _sources(result: Result, returns: Returns) -> Table:
    spans = {"Whole period": difference_sources(result, returns)}
    if returns.years >= 1:
        spans["A year"] = difference_sources(result, returns, returns.years)
    return Table(
        "Where the tracking difference came from",
        "The fund's return less the index's. The cost of the first purchase falls before the period starts.",
        ["Source", *spans],
        [[name, *(percent(parts[name], "+") for parts in spans.values())] for name in spans["Whole period"]],
        "p" + "n" * len(spans),
        half=True,
        total=["Tracking difference", *(percent(math.fsum(parts.values()), "+") for parts in spans.values())],
    )


def _by_calendar(returns: Returns) -> Table:
    unit, every = ("month", "1mo") if returns.years <= BY_MONTH_UP_TO_YEARS else ("year", "1y")
    periods = returns.table.group_by(pl.col("date").dt.truncate(every)).agg(
        (pl.col("fund", "index") + 1).product() - 1, pl.col("active").std() * math.sqrt(returns.per_year)
    )
    rows = [
        [
            f"{MONTHS[start.month - 1]} {start.year}" if unit == "month" else str(start.year),
            *(percent(figure, "+") for figure in (fund, index, fund - index)),
            percent(error),
        ]
        for start, fund, index, error in periods.sort("date", descending=True).iter_rows()
    ]
    columns = [unit.capitalize(), "Fund", "Index", "Difference", "Tracking error"]
    caption = f"The first and the last may be part of a {unit}."
    return Table(f"Returns by {unit}", caption, columns, rows, "lnnnn", shown=6, half=True)
