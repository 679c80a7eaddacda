"""Turnover and costs over time, and the latest orders."""

import polars as pl

from indexfund.fund.results import Result
from indexfund.report.blocks import Block, Chart, Section, Table
from indexfund.report.figures import ACCENT, FUND, columns, over_time
from indexfund.report.formats import day, number, percent, price
from indexfund.report.sections.holdings import latest
from indexfund.wording import counted

VALUE = pl.col("shares") * pl.col("price") * pl.col("rate")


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
    fills = result.trades.filter(decided=when)
    orders = latest(result.orders, result).with_columns(size=(pl.col("shares") * pl.col("price")).abs())
    orders = orders.sort(pl.col("open") == 0, "size", "ticker", descending=[False, True, False])
    totals = [
        f"{counted(own['ticker'].n_unique(), side)} for {number(abs(float(own.select(VALUE.sum()).item())), 2)}"
        for side, sign in {"purchase": 1, "sale": -1}.items()
        if (own := fills.filter(pl.col("shares") * sign > 0)).height
    ]
    caption = f"Filled: {' and '.join(totals)}." if totals else "Nothing was traded."
    if still_open := orders.filter(pl.col("open") != 0).height:
        caption += f" {counted(still_open, 'order')} still open."
    if by_hand := result.trades.filter(pl.col("date") > when, pl.col("decided").is_null()).height:
        caption += f" Since then, {counted(by_hand, 'trade')} had no order."
    rows = [
        [
            ticker,
            "Buy" if shares > 0 else "Sell",
            number(abs(shares)),
            price(close),
            number(abs(filled)),
            number(abs(left)),
        ]
        for ticker, shares, close, filled, left in orders.select(
            "ticker", "shares", "price", "filled", "open"
        ).iter_rows()
    ]
    headings = ["Stock", "Side", "Shares", "Price", "Filled", "Open"]
    return Table(f"Latest orders, {day(when)}", caption, headings, rows, "plnNnn", shown=max(10, still_open))
