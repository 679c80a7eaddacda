"""Turnover and costs over time, and the latest orders."""

import polars as pl

from indexfund.fund.results import Result
from indexfund.report.blocks import Block, Chart, Section, Table
from indexfund.report.figures import ACCENT, FUND, columns, over_time
from indexfund.report.formats import day, number, percent, price
from indexfund.report.sections.holdings import latest
from indexfund.wording import counted


def trading(result: Result) -> Section:
    first, later = result.rebalances.row(0, named=True), result.rebalances.slice(1)
    if result.summary["costs"]:
        lead = f"Buying the first portfolio cost {number(first['costs'], 2)}."
        if later.height:
            lead += f" Trading since has cost {number(result.summary['costs'] - first['costs'], 2)}."
    else:
        lead = "No trading costs were charged. They are set under [costs] in the fund file."
    blocks: list[Block] = []
    if later.height:
        lead += " The charts leave out the first purchase."
        blocks.append(_turnover(result, later))
        if result.summary["costs"]:
            blocks.append(_costs(later))
    return Section("trading", "Trading", lead, [*blocks, _orders(result)])


def _turnover(result: Result, later: pl.DataFrame) -> Chart:
    trace = columns("Turnover", later["date"], later["turnover"], FUND)
    figure = over_time([trace], ".2%", tickformat=".4~%", rangemode="nonnegative")
    caption = "The share of the fund replaced at each rebalance"
    if (limit := result.summary["settings"]["limits"]["max_turnover"]) is not None:
        caption += f"; the dashes mark the limit of {percent(limit)}"
        across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit}
        figure["layout"]["shapes"] = [across | {"line": {"color": ACCENT, "width": 1.5, "dash": "dash"}}]
    return Chart("Turnover", f"{caption}.", figure, half=bool(result.summary["costs"]))


def _costs(later: pl.DataFrame) -> Chart:
    trace = columns("Costs", later["date"], later["costs"] / later["value_before"] * 10_000, FUND)
    figure = over_time([trace], ".2f", ticksuffix=" bp", rangemode="nonnegative")
    return Chart("Costs", "Commission and tax, in basis points (0.01%) of the fund's value.", figure, half=True)


def _orders(result: Result) -> Table:
    when = result.rebalances["date"][-1]
    trades = latest(result.trades, result).with_columns(value=pl.col("shares").abs() * pl.col("price"))
    trades = trades.sort("value", "ticker", descending=[True, False])
    sides = {"purchase": trades.filter(pl.col("shares") > 0), "sale": trades.filter(pl.col("shares") < 0)}
    totals = [
        f"{counted(own.height, side)} for {number(float(own['value'].sum()), 2)}"
        for side, own in sides.items()
        if len(own)
    ]
    caption = f"{' and '.join(totals)}, at that day's close, largest first." if totals else "Nothing was traded."
    if corrections := int((result.trades["date"] > when).sum()):
        caption += (
            f" Not shown, here or in the holdings: {counted(corrections, 'later correction')} from the custodian."
        )
    rows = [
        [ticker, "Buy" if shares > 0 else "Sell", number(abs(shares)), price(close), number(value, 2), number(cost, 2)]
        for ticker, shares, close, cost, value in trades.select(
            "ticker", "shares", "price", "cost", "value"
        ).iter_rows()
    ]
    headings = ["Stock", "Side", "Shares", "Price", "Value", "Cost"]
    return Table(f"Latest orders, {day(when)}", caption, headings, rows, "plnnnN", shown=10)
