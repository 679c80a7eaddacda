"""Renames, reused tickers, pay dates and feeds' faults, in a live fund and in replays. The markets are synthetic."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.books.orders import Trade
from indexfund.fund.replay import replay
from indexfund.market.history import adjusted_history
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables
from indexfund.schemas.errors import SuspectPriceError
from tests.fund.office import BOUGHT
from tests.markets import ACTION_SCHEMA, audit, fund_of, market_of

RENAMED = [("2024-05-15", "AAA", None), ("2024-05-15", "NEW", 100)]
RENAME = "2024-05-15,AAA,convert,1,NEW,,"
START, END = date(2020, 4, 1), date(2030, 1, 1)


@pytest.mark.parametrize("ending", [["2024-04-03,NEW,delist,12,,,"], []])
def test_a_rename_into_a_ticker_that_another_company_had_sells_nothing(office, ending):
    office.market(changes=[("2024-04-01", "NEW", 12), ("2024-04-03", "NEW", None), *RENAMED], actions=[*ending, RENAME])
    office.rebalance("2024-04-30")
    assert office.rebalance("2024-05-31") == {}
    assert office.holdings()["shares"]["NEW"] == 300


@pytest.mark.parametrize(("name", "day"), [("AAA", "2024-05-31"), ("NEW", "2024-04-30")])
def test_an_exclusion_holds_under_either_name(office, name, day):
    office.settings(f'[limits]\nexclude = ["{name}"]')
    office.market(changes=RENAMED, actions=[RENAME])
    assert set(office.rebalance(day)) == {"BBB", "CCC", "DDD"}


def test_a_rounded_reverse_split_loses_no_share(office):
    office.market(changes=[("2024-05-15", "AAA", 300)], actions=["2024-05-15,AAA,split,0.333333,,,"])
    office.rebalance("2024-04-30")
    assert (office.holdings()["shares"]["AAA"], office.holdings()["cash"]) == (100, 0)


def test_a_dividend_during_a_halt_adds_no_value(office):
    office.market(changes=[("2024-05-03", "AAA", None)], actions=["2024-05-15,AAA,dividend,20,,,"])
    office.rebalance("2024-04-30")
    assert (office.holdings("2024-05-15")["value"], office.holdings("2024-05-15")["cash"]) == (120_000, 6000)


def test_a_dividend_is_owed_until_its_pay_date_and_cannot_be_spent(office):
    office.market("2024-06-14", [("2024-05-15", "AAA", 95)], ["2024-05-15,AAA,dividend,5,,,2024-06-14"])
    office.rebalance("2024-04-30")
    office.rebalance("2024-05-31")
    owed, paid = office.holdings("2024-05-31"), office.holdings("2024-06-14")
    assert (owed["value"], owed["accrued"], paid["accrued"], paid["cash"]) == (120_000, 1500, 0, owed["cash"] + 1500)
    assert owed["cash"] >= 0


def test_an_action_listed_on_two_days_is_named_and_stops_the_month(office):
    twice = [f"2024-05-{day},{action},,," for day in (15, 16) for action in ("AAA,dividend,1", "BBB,split,1.05")]
    findings = office.market(actions=twice).findings
    assert {finding.ticker for finding in findings if finding.kind == "repeated_action"} == {"AAA", "BBB"}
    assert office.rebalance("2024-04-30") == BOUGHT
    with pytest.raises(SuspectPriceError, match="AAA"):
        office.rebalance("2024-05-31")


def renamed_at_random(tables, random):
    """Renames to fresh tickers, swaps, and renames to tickers that others gave up. Returns each day's names too."""
    days, now = (
        tables["index"]["date"].to_list(),
        {ticker: ticker for ticker in sorted(set(tables["prices"]["ticker"]))},
    )
    ending = set(tables["actions"].filter(pl.col("action").is_in(["delist", "convert"]))["ticker"])
    throughout = sorted(set(tables["prices"].filter(date=days[0])["ticker"]) - ending)
    free, names, renames = [], [(date.min, dict(now))], []
    for number, row in enumerate(sorted(random.choice(range(5, len(days)), 25, replace=False))):
        one, other = random.choice(throughout, 2, replace=False).tolist()
        if days[row] in tables["actions"]["date"]:
            continue
        way = random.choice(["fresh", "swap", "reuse"])
        new = (
            {one: now[other], other: now[one]}
            if way == "swap"
            else {one: free.pop() if way == "reuse" and free else f"N{number}"}
        )
        renames += [(days[row], now[stock], "convert", 1.0, name) for stock, name in new.items()]
        free += [] if way == "swap" else [now[one]]
        now |= new
        names.append((days[row], dict(now)))

    def named(column):
        name = pl.col(column)
        for day, current in names[1:]:
            name = pl.when(pl.col("date") >= day).then(pl.col(column).replace(current)).otherwise(name)
        return name.alias(column)

    actions = tables["actions"].with_columns(named("ticker"), named("new_ticker"))
    changed = {kind: tables[kind].with_columns(named("ticker")) for kind in ("prices", "caps")}
    changed["members"] = tables["members"].with_columns(date="start").with_columns(named("ticker")).drop("date")
    return tables | changed | {
        "actions": pl.concat([actions, pl.DataFrame(renames, schema=ACTION_SCHEMA, orient="row")])
    }, named


@pytest.mark.parametrize("seed", range(8))
def test_renaming_swapping_and_reusing_tickers_changes_no_trade_but_for_its_name(seed):
    random, tables = np.random.default_rng(seed), synthetic_tables(24, 190, seed, actions=2, halts=3, listings=1)
    tickers = sorted(set(tables["prices"]["ticker"]))
    tables["lots"] = pl.DataFrame({"ticker": tickers, "lot_size": random.choice([1, 10, 50], len(tickers))})
    renamed, named = renamed_at_random(tables, random)
    # The exclusion is typed as the ticker of the fund's first day, and no other company has borne that by then.
    early = set(renamed["actions"].filter(pl.col("date") <= date(2020, 4, 30))["ticker"])
    fund = fund_of(
        method=["goal", "stratified"][seed % 2],
        limits={"exclude": [ticker for ticker in tickers if ticker not in early][:3]},
        execution={"at": ["close", "next_close"][seed // 2 % 2]},
    )
    plain, other = (replay(Market.from_tables(t), fund, START, END).trades for t in (tables, renamed))
    assert not plain.equals(other)
    assert plain.with_columns(named("ticker")).sort("date", "ticker").equals(other.sort("date", "ticker"))


@pytest.mark.parametrize("seed", range(40))
def test_no_action_changes_the_value_or_the_history_when_prices_move_by_what_it_implies(seed):
    random, price, closes, actions = np.random.default_rng(seed), 100.0, {"A": [100.0], "B": [37.0] * 9}, []
    for row in range(1, 8):
        kind, size = random.choice(["dividend", "split", "rights", "spinoff"]), round(random.uniform(0.05, 0.6), 3)
        if kind == "dividend":
            actions, price = [*actions, (row, "A", kind, size * price)], price * (1 - size)
        elif kind == "split":
            ratio = random.choice([2, 1 / 3, 1.5, 1 / 7, 1.05])
            actions, price = [*actions, (row, "A", kind, round(ratio, 6))], price / ratio
        elif kind == "rights":
            actions, price = [*actions, (row, "A", kind, size, None, price / 2)], price * (1 + size / 2) / (1 + size)
        else:
            first = row + random.integers(0, 3)
            closes[f"S{row}"] = [None if day < first else price / 2 for day in range(9)]
            actions, price = [*actions, (row, "A", kind, size, f"S{row}", price / 2)], price * (1 - size / 2)
        closes["A"].append(price if random.random() < 0.6 else None)
    closes["A"].append(None)
    actions.append((8, "A", "convert", price * 0.7 / 37, "B", price * 0.3) if seed % 2 else (8, "A", "delist", price))
    market = market_of(closes, index=[1] * 9, actions=actions)
    ledger = Ledger(market, 0, 100_100)
    ledger.rebalance([Trade("A", 1001, 100.0, 0.0)])
    ledger.advance_to(8)
    assert [day.nav for day in ledger.days] == pytest.approx([100_100] * 9, abs=1e-4)
    assert adjusted_history(market, 0, 7, total_return=True)[0][:, 0] == pytest.approx([price] * 8)


@pytest.mark.parametrize("factor", [0.1, 1 / 3, 1000])
def test_a_rebased_index_moves_no_trade(factor):
    tables = synthetic_tables(30, 170, seed=2)
    level = pl.col("level") * pl.when(pl.col("date") > date(2020, 5, 12)).then(factor).otherwise(1)
    plain, rebased = (
        replay(Market.from_tables(t), fund_of(), START, END).trades
        for t in (tables, tables | {"index": tables["index"].with_columns(level)})
    )
    assert plain.equals(rebased)


def test_a_vendors_copy_of_the_history_under_the_new_ticker_is_the_same_security():
    closes = {"OLD": [10, 11, 12, None], "NEW": [10, 11, 12, 13]}
    market = market_of(closes, actions=[(1, "NEW", "dividend", 1), (3, "OLD", "convert", 1, "NEW")])
    assert (market.tickers_on(2), market.tickers, market.closes[:, 0].tolist()) == (
        ("OLD",),
        ("NEW",),
        [10, 11, 12, 13],
    )
    assert [(action.ticker, action.kind) for action in market.actions] == [("OLD", "dividend")]


@pytest.mark.parametrize("seed", range(6))
def test_later_fills_pass_the_audit_through_actions_halts_and_fees(seed, tmp_path):
    tables = synthetic_tables(
        30, 200, seed, actions={"split": 40, "dividend": 30, "spinoff": 3, "delist": 3, "convert": 3}, halts=12
    )
    opens = pl.Series(np.random.default_rng(seed).uniform(0.97, 1.05, tables["prices"].height))
    tables["prices"] = tables["prices"].with_columns(open=pl.col("close") * opens)
    tables["actions"] = tables["actions"].with_columns(pay_date=pl.col("date").dt.offset_by("25d"))
    fund = fund_of(
        method="largest",
        lot_size=[1, 100][seed % 2],
        execution={"at": ["next_open", "next_close", "close"][seed % 3], "slippage_bps": 25},
        costs={"commission_bps": 10, "minimum_fee": 20, "withholding": 0.3, "annual_fee_bps": 90},
    )
    result = replay(Market.from_tables(tables), fund, START, END)
    assert audit(result, tables, tmp_path)["faults"] == []
    assert result.nav["fees"].sum() > 0.7 * result.summary["fees"] > 0


def test_purchases_are_cut_to_the_cash_and_a_new_stock_waits_for_its_place():
    members = pl.DataFrame(
        {"ticker": ["A", "B"], "start": [START, date(2021, 2, 15)], "end": [date(2021, 2, 15), None]}
    )
    closes = {"A": [100] * 20 + [125] * 20 + [None, None] + [125] * 6, "B": [50] * 48}
    fund = fund_of(capital=1000, window=10, max_stocks=1, execution={"at": "next_close"})
    result = replay(market_of(closes, members=members), fund, START, END)
    assert result.trades.select(pl.col("date").cast(str), "ticker", "shares").rows() == [
        ("2021-02-01", "A", 8), ("2021-03-03", "A", -8), ("2021-03-03", "B", 20),
    ]  # fmt: skip
    assert (result.orders["filled"].to_list(), result.summary["slippage"]) == ([8, -8, 20], 200)
    assert result.holdings["date"].cast(str).to_list() == ["2021-02-05", "2021-03-03"]
