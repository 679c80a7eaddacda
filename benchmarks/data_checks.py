"""False alarms of the data checks on real markets, and how many seeded faults they find there.

python benchmarks/data_checks.py DATA_DIR [--trials 200]

DATA_DIR holds the folders sp500, taiwan50, nifty50, stoxx600 and gilts, each with tidy Parquet tables.
It also runs a live fund of 15 stocks on nifty50, and lists what stopped it and what `status` would have raised.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from indexfund.fund.live import LiveFund
from indexfund.fund.month import close_month
from indexfund.fund.safeguards import require_trusted_prices, suspects_among
from indexfund.market.calendar import month_ends
from indexfund.market.checks import accept, check_market
from indexfund.market.checks.moves import LEAD_IN
from indexfund.market.checks.quotes import missing_quotes
from indexfund.market.panel import Market
from indexfund.monitoring.concerns import holdings, prices
from indexfund.monitoring.dry_run import require_sound_inputs
from indexfund.portfolio.chain import decide
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund
from indexfund.schemas.tables import TABLES
from indexfund.storage.home import Home
from indexfund.wording import counted

# The faults that the data's notes record: unadjusted spin-offs and distributions, and bad ticks.
KNOWN_FAULTS = {
    "sp500": {
        ("DISCA", "2014-08-07"), ("DISCK", "2014-08-07"), ("BAX", "2015-07-01"), ("NI", "2015-07-02"),
        ("EBAY", "2015-07-20"), ("ARNC", "2016-11-01"), ("BHGE", "2017-07-05"), ("LNT", "2016-05-19"),
        ("MRO", "2017-09-14"), ("NWL", "2017-09-14"),
    },
    "taiwan50": set(), "nifty50": set(), "stoxx600": set(), "gilts": set(),
}  # fmt: skip
RETURNS_FROM_BAD_TICKS = {("LNT", "2016-05-20"), ("NWL", "2017-09-15")}
SEEN_AFTER = 10  # rows
Seeder = Callable[[Market, int, int], Market]


def scaled(factor: float, rows: int | None = None, *, every_stock: bool = False) -> Seeder:
    def seed(market: Market, day: int, column: int) -> Market:
        closes = market.closes.copy()
        closes[day : rows and day + rows, slice(None) if every_stock else column] *= factor
        return replace(market, closes=closes)

    return seed


def frozen(rows: int, *, every_stock: bool = False) -> Seeder:
    def seed(market: Market, day: int, column: int) -> Market:
        closes, columns = market.closes.copy(), slice(None) if every_stock else column
        closes[day : day + rows, columns] = closes[day - 1, columns]
        return replace(market, closes=closes)

    return seed


def recorded(value: float) -> Seeder:
    def seed(market: Market, day: int, column: int) -> Market:
        row = {"date": market.dates[day], "ticker": market.securities[column], "action": "split", "value": value}
        rows = [market.tables.get("actions", pl.DataFrame()), pl.DataFrame([row | {"new_ticker": None}])]
        return replace(market, tables={**market.tables, "actions": pl.concat(rows, how="diagonal_relaxed")})

    return seed


def index_error(market: Market, day: int, _column: int) -> Market:
    return replace(market, index=market.index * np.where(np.arange(len(market.dates)) == day, 1.05, 1))


def recorded_and_real(market: Market, day: int, column: int) -> Market:
    return recorded(2.0)(scaled(1 / 2)(market, day, column), day, column)


FAULTS: dict[str, Seeder] = {
    "2-for-1 split": scaled(1 / 2),
    "3-for-1 split": scaled(1 / 3),
    "3-for-2 split": scaled(2 / 3),
    "5-for-4 split": scaled(4 / 5),
    "1-for-2 reverse split": scaled(2),
    "1-for-10 reverse split": scaled(10),
    "pounds to pence": scaled(100),
    "bad tick, x10": scaled(10, rows=1),
    "bad tick, +40%": scaled(1.4, rows=1),
    "bad tick, -20%": scaled(0.8, rows=1),
    "2-for-1 recorded on adjusted prices": recorded(2.0),
    "5-for-4 recorded on adjusted prices": recorded(1.25),
    "stale for 5 days": frozen(5),
    "stale for 10 days": frozen(10),
    "yesterday's closes again": frozen(1, every_stock=True),
    "a day's closes missing": scaled(np.nan, rows=1, every_stock=True),
    "index 5% out for a day": index_error,
    "no fault: 2-for-1, recorded": recorded_and_real,
}
WHOLE_MARKET = ("yesterday's closes again", "a day's closes missing", "index 5% out for a day")


def false_alarms(name: str, market: Market, folder: Path, every: int) -> None:
    findings = check_market(market, 0, len(market.dates) - 1)
    known, found = KNOWN_FAULTS[name], {(finding.ticker, str(finding.date)) for finding in findings}
    others = [finding for finding in findings if (finding.ticker, str(finding.date)) not in known]
    listed = [pl.read_csv(file, infer_schema=False) for file in folder.glob("large_moves.csv")]
    large = {move for table in listed for move in table.select("ticker", "date").rows()}
    real = large - known - RETURNS_FROM_BAD_TICKS
    print(f"{name}: {np.isfinite(market.closes).sum():,} closes")
    print(f"  known faults found: {len(known & found)} of {len(known)}")
    print(f"  real moves in large_moves.csv flagged: {len(real & found)} of {len(real)}")
    print(f"  other findings: {len(others)}, of which {sum(finding.member for finding in others)} on members")
    for finding in others:
        print(f"    {finding.message}")
    days = range(1, len(market.dates), every)
    on_the_day = [
        finding
        for day in days
        for finding in check_market(market, day, day)
        if finding.suspect_price and (finding.ticker, str(finding.date)) not in found | known
    ]
    print(f"  suspect only on their own day, over {counted(len(days), 'day')}: {len(on_the_day)}")


def detection(market: Market, fault: str, trials: int) -> tuple[float, float]:
    """The shares of seeded faults that are named some days later, and on their own day."""
    random, later, at_once = np.random.default_rng(0), 0, 0
    quoted = np.isfinite(market.closes)
    cells = np.argwhere(quoted[:-SEEN_AFTER][1:] & quoted[:-SEEN_AFTER][:-1])
    for before, column in cells[random.choice(len(cells), trials, replace=False)].tolist():
        day, faulty = before + 1, FAULTS[fault](market, before + 1, column)
        wanted = (None if fault in WHOLE_MARKET else market.ticker(market.securities[column], day), market.dates[day])
        later += wanted in {(found.ticker, found.date) for found in check_market(faulty, day, day + SEEN_AFTER)}
        at_once += wanted in {(found.ticker, found.date) for found in check_market(faulty, day, day)}
    return later / trials, at_once / trials


def unrecorded_splits(market: Market) -> None:
    """Real splits, with their real volumes and caps, taken out of the actions."""
    splits = [action for action in market.actions if action.kind == "split"]
    bare = replace(
        market, tables={**market.tables, "actions": market.tables["actions"].filter(pl.col("action") != "split")}
    )
    for seen_after in (SEEN_AFTER, 0):
        missed = [
            f"{split.ticker} {split.value:.3g}"
            for split in splits
            if not any(
                one.securities == (split.ticker,) for one in check_market(bare, split.day, split.day + seen_after)
            )
        ]
        print(
            f"real splits left out, named {seen_after} days later: {len(splits) - len(missed)} of {len(splits)}", missed
        )


def inverted_rates(market: Market) -> None:
    """Each currency's rates upside down from the start, looked at on one day a quarter."""
    fx, days = market.tables["fx"], range(LEAD_IN, len(market.dates), 63)
    for code in sorted(set(fx["currency"]) - {market.currencies.own}):
        rate = pl.when(pl.col("currency") == code).then(1 / pl.col("rate")).otherwise("rate")
        faulty = replace(market, tables={**market.tables, "fx": fx.with_columns(rate=rate)})
        named = sum(any(one.ticker == code for one in check_market(faulty, day, day)) for day in days)
        print(f"{code} upside down: named on {named} of {len(days)} days")


def live_fund(market: Market, start: date, **settings: object) -> None:
    """Whatever stops a month is accepted, as a person would who found the prices right."""
    fund = Fund.model_validate({"name": "live", "capital": 1e9, "solver": "highs"} | settings)
    ends = [day for day in month_ends(market.dates)[:-1] if market.dates[day] >= start]
    stops, raised = 0, {}
    with TemporaryDirectory() as folder:
        live = LiveFund.open(Home.open(folder), fund)
        for day, following in pairwise([*ends, len(market.dates)]):
            books = live.books(market, day)
            month = close_month(opening := live.opening(books), decide(opening.problem))
            try:
                require_trusted_prices(month, require_sound_inputs(live, books.ledger, unattended=True), market)
            except InputError as error:
                stops += 1
                print(f"  {error}")
                accept(
                    live.home,
                    market,
                    [*check_market(market, day - fund.window, day), *missing_quotes(market, day).values()],
                )
            live.book_rebalance(month, None)
            books = live.books(market, day)
            for later in range(day + 1, min(following + 1, len(market.dates))):
                books.advance_to(later)
                found = suspects_among(check_market(market, later, later), books.ledger.shares)
                raised |= {("suspect_price", str(one.date)): one.message for one in found}
                concerns = [*prices.unquoted_holdings(live, books.ledger), *prices.beyond_forecast(live, books.ledger)]
                if later < following:
                    concerns += [*holdings.idle_cash(live, books.ledger), *holdings.left_index(live, books)]
                raised |= {(one.kind, one.instance): one.cause for one in concerns}
    print(f"A live fund was stopped at {stops} of {counted(len(ends), 'month-end')}. Raised between them:")
    for (kind, _), cause in raised.items():
        print(f"  {kind}: {cause}")


def tables_in(folder: Path) -> dict[str, pl.DataFrame]:
    return {file.stem: pl.read_parquet(file) for file in folder.glob("*.parquet") if file.stem in TABLES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--every", type=int, default=1, help="check only one day in so many on its own")
    args = parser.parse_args()
    markets = {name: Market.from_tables(tables_in(args.data / name)) for name in KNOWN_FAULTS}
    for name, market in markets.items():
        false_alarms(name, market, args.data / name, args.every)
    unrecorded_splits(markets["nifty50"])
    inverted_rates(markets["stoxx600"])
    live_fund(markets["nifty50"], date(2020, 1, 15), max_stocks=15)
    del markets["gilts"]  # bonds do not split
    print(f"\nSeeded faults named, of {args.trials} each: {SEEN_AFTER} days later / on the day itself")
    print(f"{'':38}" + "".join(f"{name:>14}" for name in markets))
    for fault in FAULTS:
        shares = [detection(market, fault, args.trials) for market in markets.values()]
        print(f"{fault:38}" + "".join(f"{later:>7.0%} /{at_once:>5.0%}" for later, at_once in shares), flush=True)


if __name__ == "__main__":
    main()
