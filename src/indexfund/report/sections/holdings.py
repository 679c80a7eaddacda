"""What the fund held after its latest rebalance, beside the index."""

import polars as pl

from indexfund.fund.results import Result
from indexfund.portfolio.limits.bands import UNKNOWN_SECTOR
from indexfund.report.blocks import Block, Chart, Section, Table, Text
from indexfund.report.figures import FUND, INDEX, bars, by_row
from indexfund.report.formats import day, number, percent, price
from indexfund.wording import counted

FEWEST_ROWS, MOST_ROWS = 12, 24  # of a chart


def latest(table: pl.DataFrame, result: Result) -> pl.DataFrame:
    """The rows of the latest rebalance."""
    return table.filter(pl.col("date") == result.rebalances["date"][-1])


def positions(result: Result) -> pl.DataFrame:
    """Every stock held or in the index, largest first. Shares are as booked, with any correction of that day."""
    traded = latest(result.trades, result).group_by("ticker").agg(pl.col("price").last())
    return (
        latest(result.candidates, result)
        .select("ticker", "sector", "close", "index_weight")
        .join(latest(result.holdings, result).drop("date"), on="ticker", how="full", coalesce=True)
        .join(traded, on="ticker", how="left")
        .with_columns(pl.col("shares", "index_weight").fill_null(0), close=pl.coalesce("close", "price"))
        .with_columns(value=pl.col("shares") * pl.col("close"))
        .with_columns(weight=pl.col("value") / latest(result.nav, result)["nav"].item())
        .sort("weight", "index_weight", "ticker", descending=[True, True, False])
    )


def holdings(result: Result) -> Section:
    stocks, books = positions(result), latest(result.nav, result).row(0, named=True)
    held = stocks.filter(pl.col("shares") > 0)
    covered = percent(float(held["index_weight"].sum()), decimals=1)
    lead = (
        f"After the rebalance of {day(books['date'])} the fund held {counted(held.height, 'stock')}, which make up "
        f"{covered} of the index, and {number(books['cash'], 2)} in cash. "
        f"The index had {counted(int(latest(result.candidates, result)['member'].sum()), 'member')} with prices."
    )
    if result.rebalances["weights_inferred"][-1]:
        lead += " Its weights here are estimates, inferred from its returns."
    has_sectors = stocks["sector"].is_not_null().any()
    sectors = _sector_weights(stocks)
    largest = held.head(max(FEWEST_ROWS, sectors.height))
    blocks: list[Block] = [
        _against_index("Largest holdings", "Weight in the fund and in the index.", largest, "ticker"),
        _against_index("Sectors", "Weight in the fund and in the index.", sectors, "sector")
        if has_sectors
        else Text("Sectors", ["The market has no sectors. Add them with indexfund ingest --sectors FILE."], half=True),
        _table(held, has_sectors),
    ]
    return Section("holdings", "Holdings", lead, blocks if held.height else ())


def _sector_weights(stocks: pl.DataFrame) -> pl.DataFrame:
    weights = pl.col("weight", "index_weight")
    sectors = stocks.group_by(pl.col("sector").fill_null(UNKNOWN_SECTOR)).agg(weights.sum())
    sectors = sectors.filter(pl.sum_horizontal(weights) > 0).sort("index_weight", "sector", descending=[True, False])
    if sectors.height <= MOST_ROWS:
        return sectors
    rest = sectors.slice(MOST_ROWS - 1)
    return sectors.head(MOST_ROWS - 1).vstack(
        rest.select(pl.lit(f"{rest.height} others").alias("sector"), weights.sum())
    )


def _against_index(title: str, caption: str, table: pl.DataFrame, label: str) -> Chart:
    hovers = [
        f"{name}\nFund {percent(weight)}, index {percent(index)}"
        for name, weight, index in table.select(label, "weight", "index_weight").iter_rows()
    ]
    traces = [bars(table["weight"], FUND, hovers), bars(table["index_weight"], INDEX, hovers)]
    figure = by_row(table[label].to_list(), traces, tickformat=".4~%")
    return Chart(title, caption, figure, [("Fund", FUND), ("Index", INDEX)], half=True)


def _table(held: pl.DataFrame, has_sectors: bool) -> Table:
    rows = [
        [
            stock["ticker"],
            *[stock["sector"] or UNKNOWN_SECTOR] * has_sectors,
            number(stock["shares"]),
            price(stock["close"]),
            number(stock["value"]),
            percent(stock["weight"]),
            percent(stock["index_weight"]),
            percent((stock["weight"] or 0) - stock["index_weight"], "+"),
        ]
        for stock in held.iter_rows(named=True)
    ]
    columns = ["Stock", *["Sector"] * has_sectors, "Shares", "Price", "Value", "Fund", "Index", "Difference"]
    return Table("All holdings", "", columns, rows, "p" + "P" * has_sectors + "nNNnnn")
