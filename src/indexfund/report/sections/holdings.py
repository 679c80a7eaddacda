"""What the fund holds on the last day, and how its latest rebalance compared with the index."""

import polars as pl

from indexfund.fund.results import Result
from indexfund.report.blocks import Block, Chart, Section, Table, Text
from indexfund.report.figures import FUND, INDEX, bars, by_row
from indexfund.report.formats import day, number, percent, price
from indexfund.wording import counted

FEWEST_ROWS, MOST_ROWS = 12, 24  # of a chart
UNKNOWN_GROUP = "Unknown"
GROUPS = {"sector": "Sectors", "country": "Countries", "currency": "Currencies"}
MATURITIES = (1, 3, 5, 7, 10, 15, 25)  # years
WEIGHTS = pl.col("weight", "index_weight")


def latest(table: pl.DataFrame, result: Result) -> pl.DataFrame:
    """The rows of the latest rebalance."""
    return table.filter(pl.col("date") == result.rebalances["date"][-1])


def positions(result: Result) -> pl.DataFrame:
    """The last day's, largest first, with what the latest rebalance knew of each."""
    known = latest(result.candidates, result).select("ticker", "sector", decided_weight="index_weight")
    held = result.positions.join(known, on="ticker", how="left", maintain_order="left")
    return held.with_columns(index_weight=pl.coalesce("index_weight", "decided_weight", 0.0))


def holdings(result: Result) -> Section:
    held, stocks = positions(result), latest(result.candidates, result)
    books = (
        result.nav.filter(date=held["date"][0]).row(0, named=True) if held.height else result.nav.row(-1, named=True)
    )
    is_bonds = "duration" in stocks and stocks["duration"].count() > 0
    lead = (
        f"On {day(books['date'])} the fund held {counted(held.height, 'bond' if is_bonds else 'stock')}, which make up "
        f"{percent(float(held['index_weight'].sum()), decimals=1)} of the index, and "
        f"{number(books['cash'], 2)} in cash."
    )
    if round(books["accrued"], 2):
        lead += f" Dividends owed to it, less the fee that it owed, came to {number(books['accrued'], 2)}."
    lead += f" At the latest rebalance the index had {counted(int(stocks['member'].sum()), 'member')} with prices."
    if result.rebalances["weights_inferred"][-1]:
        lead += " Its weights then were estimates, inferred from its returns."
    decided = f"Weights as decided on {day(result.rebalances['date'][-1])}."
    groups = {
        title: _weights_by(stocks, name) for name, title in GROUPS.items() if name in stocks and stocks[name].count()
    }
    groups = {title: weights for title, weights in groups.items() if weights.height > 1 or title == "Sectors"}
    largest = held.head(max([FEWEST_ROWS, *(weights.height for weights in list(groups.values())[:1])]))
    blocks: list[Block] = [
        _against_index("Largest holdings", "Weight in the fund and in the index.", largest, "ticker")
    ]
    blocks += [_against_index(title, decided, weights, "group") for title, weights in groups.items()]
    if is_bonds:
        blocks += [
            _against_index("Years to maturity", decided, _maturities(stocks), "group"),
            _bond_figures(stocks, decided),
        ]
    elif not groups:
        blocks.append(
            Text("Sectors", ["The market has no sectors. Add them with indexfund ingest --sectors FILE."], half=True)
        )
    return Section("holdings", "Holdings", lead, [*blocks, _table(held, is_bonds)] if held.height else ())


def _weights_by(stocks: pl.DataFrame, name: str) -> pl.DataFrame:
    groups = stocks.group_by(group=pl.col(name).fill_null(UNKNOWN_GROUP)).agg(WEIGHTS.sum())
    groups = groups.filter(pl.sum_horizontal(WEIGHTS) > 0).sort("index_weight", "group", descending=[True, False])
    if groups.height <= MOST_ROWS:
        return groups
    rest = groups.slice(MOST_ROWS - 1)
    return groups.head(MOST_ROWS - 1).vstack(rest.select(pl.lit(f"{rest.height} others").alias("group"), WEIGHTS.sum()))


def _maturities(bonds: pl.DataFrame) -> pl.DataFrame:
    names = [f"{low} to {high}" for low, high in zip((0, *MATURITIES), MATURITIES, strict=False)] + [
        f"over {MATURITIES[-1]}"
    ]
    bucket = pl.sum_horizontal(pl.col("years") > years for years in MATURITIES)
    buckets = bonds.drop_nulls("years").group_by(bucket=bucket).agg(WEIGHTS.sum()).sort("bucket")
    return buckets.with_columns(group=pl.Series([names[bucket] for bucket in buckets["bucket"]]))


def _bond_figures(bonds: pl.DataFrame, caption: str) -> Table:
    def means(name: str) -> list[float]:
        fund, index = bonds.drop_nulls(name).select((WEIGHTS * pl.col(name)).sum() / WEIGHTS.sum()).row(0)
        return [fund, index, fund - index]

    rows = [
        ["Yield", *(percent(figure, sign, 3) for figure, sign in zip(means("yield"), ("", "", "+"), strict=True))],
        *(
            [label, *(number(figure, 2, sign) for figure, sign in zip(means(name), ("", "", "+"), strict=True))]
            for name, label in {"duration": "Modified duration", "years": "Years to maturity"}.items()
        ),
    ]
    return Table("Yield and duration", caption, ["", "Fund", "Index", "Difference"], rows, "pnnn", half=True)


def _against_index(title: str, caption: str, table: pl.DataFrame, label: str) -> Chart:
    hovers = [
        f"{name}\nFund {percent(weight)}, index {percent(index)}"
        for name, weight, index in table.select(label, "weight", "index_weight").iter_rows()
    ]
    traces = [bars(table["weight"], FUND, hovers), bars(table["index_weight"], INDEX, hovers)]
    figure = by_row(table[label].to_list(), traces, tickformat=".4~%")
    return Chart(title, caption, figure, [("Fund", FUND), ("Index", INDEX)], half=True)


def _table(held: pl.DataFrame, is_bonds: bool) -> Table:
    has_sectors = held["sector"].count() > 0
    rows = [
        [
            stock["ticker"],
            *[stock["sector"] or UNKNOWN_GROUP] * has_sectors,
            number(stock["shares"]),
            price(stock["price"]),
            number(stock["value"]),
            percent(stock["weight"]),
            percent(stock["index_weight"]),
            percent((stock["weight"] or 0) - stock["index_weight"], "+"),
        ]
        for stock in held.iter_rows(named=True)
    ]
    name, count = ("Bond", "Units") if is_bonds else ("Stock", "Shares")
    columns = [name, *["Sector"] * has_sectors, count, "Price", "Value", "Fund", "Index", "Difference"]
    caption = "A unit is 100 nominal, and its price includes accrued interest." if is_bonds else ""
    return Table("All holdings", caption, columns, rows, "p" + "P" * has_sectors + "nNNnnn")
