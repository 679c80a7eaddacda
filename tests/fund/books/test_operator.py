"""What a fund manager does, with figures that are worked by hand."""

import json
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from indexfund.fund.results import read_result
from indexfund.market.ingest import ingest_files
from indexfund.schemas.errors import OpenOrdersError
from tests.fund.office import BOUGHT, FUND, REAL


@pytest.fixture
def assumed(office):
    office.market()
    assert office.rebalance("2024-04-30") == BOUGHT
    return office


@pytest.fixture
def real(office):
    office.settings(REAL)
    office.market()
    assert office.rebalance("2024-04-30") == BOUGHT
    return office


def test_a_file_of_fills_is_no_statement(assumed):
    assumed.file("trades.csv", "ticker,side,shares,price,value", "AAA,BUY,250,100,25000")
    assert "indexfund fills" in assumed("reconcile trades.csv --apply", status=2)
    assert "assumed fills of AAA are taken back" in assumed("fills trades.csv")
    assert "the books match all 4" in assumed.reconcile(BOUGHT | {"AAA": 250}, 5000)
    assert assumed.orders() == BOUGHT | {"AAA": 50}
    assumed.fills("2024-05-01,AAA,250,100,0", options="--final")  # the same fill, now with its date
    assert (assumed.holdings()["shares"], assumed.holdings()["cash"], assumed.orders()) == ({"AAA": 250}, 95_000, {})


def test_an_overdraft_is_a_difference_like_any_other(assumed):
    assert "-12.50" in assumed.reconcile(BOUGHT, -12.5, "--apply")
    assert assumed.holdings()["cash"] == -12.5
    assert assumed.rebalance("2024-05-31")
    assert assumed.holdings()["cash"] >= 0


@pytest.mark.parametrize("reported", [False, True])
def test_a_withdrawal_that_was_raised_and_wired_by_hand_is_paid_once(assumed, reported):
    assert "raises it" in assumed("cash -10000 --date 2024-05-14")
    if reported:
        assert "No order matches" in assumed.fills("2024-05-15,AAA,-100,100,0")
    said = assumed.reconcile(BOUGHT | {"AAA": 200}, 0, "--date 2024-05-15 --apply")
    assert ("has been paid" in said, "(cash)" in said) == (not reported, not reported)
    assumed.rebalance("2024-05-31")
    assert (assumed.holdings()["value"], assumed.holdings()["unit_price"]) == pytest.approx((110_000, 100))


def test_a_withdrawal_that_overdrew_the_account_is_no_difference(assumed):
    assumed("cash -10000 --date 2024-05-14")
    assert "the books match" in assumed.reconcile(BOUGHT, -10_000)


def test_real_prices_and_commissions_are_booked_and_an_unfilled_order_costs_nothing(real):
    assert (real.holdings()["shares"], real.holdings()["cash"]) == ({}, 120_000)
    first = "2024-05-01,AAA,100,100.5,1.5", "2024-05-01,AAA,100,100.5,1.5", "2024-05-01,BBB,600,49.9,3"
    assert "booked 3 fills" in real.fills(*first)
    assert "would book 1 fill" in real.fills(*first, "2024-05-02,CCC,1500,20.02,4", options="--dry-run")
    assert "booked 1 fill. 3 fills booked already" in real.fills(*first, "2024-05-02,CCC,1500,20.02,4")
    assert real.orders() == {"AAA": 100, "DDD": 750}
    with pytest.raises(OpenOrdersError, match="2 open orders"):
        real.rebalance("2024-05-31")
    real("fills --final")
    found = real.holdings()
    assert found["shares"] == {"AAA": 200, "BBB": 600, "CCC": 1500}
    assert found["cash"] == 120_000 - 20_103 - 29_943 - 30_034
    assert found["positions"][2] == pytest.approx(
        {"ticker": "AAA", "shares": 200, "price": 100, "value": 20_000, "weight": 20_000 / 119_920}
        | {"index_weight": 0.25, "average_cost": 100.515}
    )
    real("export --out out")
    result = read_result(Path("out"))
    assert (result.summary["costs"], result.summary["slippage"]) == pytest.approx((10, 100 - 60 + 30))
    assert result.orders["filled"].to_list() == [200, 600, 1500, 0]
    assert (str(result.nav["date"][0]), str(result.holdings["date"][0])) == ("2024-05-01", "2024-05-02")
    assert real.rebalance("2024-05-31")["DDD"] == 749


@pytest.mark.parametrize("settings", ["", REAL])
def test_the_next_mornings_split_and_rename_are_in_the_orders(office, settings):
    office.settings(settings)
    actions = "2024-05-01,AAA,split,2,,,", "2024-05-01,BBB,convert,1,NEW,,", "2024-05-01,CCC,delist,21,,,"
    office.market("2024-04-30", actions=[*actions, "2024-05-02,DDD,split,3,,,"])
    office.rebalance("2024-04-30")
    assert office.orders() == {"AAA": 600, "NEW": 600, "DDD": 750}
    assert pl.read_csv(office.home.fund("four") / "orders/2024-04-30.csv").row(0) == ("AAA", "BUY", 600, 50, 30_000)


def test_a_portfolio_is_taken_over_added_to_and_corrected(office):
    Path("fund.toml").write_text(FUND.replace("capital = 120_000\n", ""))
    office.market()
    assert "capital is missing" in office("rebalance --dry-run", status=2)
    office.file("held.csv", "ticker,shares", "AAA,300.25", "BBB,600", "CCC,1500", "DDD,750", "ZZZ,5", "CASH,80")
    opened = office("open held.csv --date 2024-05-02")
    assert ("0.25 of AAA" in opened, "leave out ZZZ" in opened, "value 120,080.00" in opened) == (True,) * 3
    assert "Nothing changed" in office("open held.csv --date 2024-05-02")
    office("cash 400000 --date 2024-05-15")
    assert "+400,000.00" in office("undo")
    assert "taken back already" in office("undo --booking 2")
    office("cash 40000 --date 2024-05-15")
    office("cash -80 --date 2024-05-15 --kind fee")
    third = {ticker: count // 3 for ticker, count in BOUGHT.items()}
    assert office.rebalance("2024-05-15", off_cycle=True, flows_only=True) == third
    assert office.rebalance("2024-05-31") == {}
    found = office.holdings()
    assert (found["value"], found["cash"], found["unit_price"]) == pytest.approx((160_000, 0, 100 * 120_000 / 120_080))
    assert [line.split()[2] for line in office("journal").splitlines() if "undone" not in line] == [
        "open", "undo", "cash", "cash", "rebalance", "rebalance",
    ]  # fmt: skip
    office("export --out out")
    assert read_result(Path("out")).summary["settings"]["capital"] == 120_080


def test_an_undone_rebalance_leaves_no_orders_to_place_and_can_be_decided_again(assumed):
    assert "Cancel at the broker" in assumed("undo")
    assert not list(assumed.home.fund("four").glob("orders/*"))
    assert "no booking to take back" in assumed("undo", status=2)
    assert assumed.rebalance("2024-04-30") == BOUGHT


def test_a_statement_that_sells_most_of_the_fund_names_undo(assumed):
    assert "WARNING: This statement sells 75% of the fund" in assumed.reconcile({"AAA": 300}, 0, "--apply")
    assumed("undo")
    assert assumed.holdings()["shares"] == BOUGHT


def test_only_a_sale_of_more_than_is_held_is_refused(assumed):
    assert "1 more AAA on 2024-05-15" in assumed.fills("2024-05-15,AAA,-301,100,0", status=2)
    said = assumed.fills("2024-05-15,AAA,10,1000,0")
    assert ("overdrawn by 10,000.00" in said, "Far from the close" in said, "by hand" in said) == (True,) * 3
    assert assumed.holdings()["shares"]["AAA"] == 310


def test_last_months_file_does_not_end_this_months_orders(assumed):
    assumed("cash 12000 --date 2024-05-31")
    assumed.rebalance("2024-05-31")
    assumed.fills("2024-05-01,AAA,300,100,0", options="--final")
    assert assumed.holdings()["shares"] == {"AAA": 330, "BBB": 60, "CCC": 150, "DDD": 75}


def test_fills_may_come_before_their_days_prices(office):
    office.settings(REAL)
    office.market("2024-04-30")
    office.rebalance("2024-04-30")
    assert "once their day is ingested" in office.fills("2024-05-01,AAA,300,100,0")
    assert "AAA" not in office.orders()


def test_rights_that_are_taken_up_were_not_sold(office):
    office.market(changes=[("2024-05-15", "AAA", 90)], actions=["2024-05-15,AAA,rights,0.25,,50,"])
    office.rebalance("2024-04-30")
    assert office.holdings()["cash"] == 3000
    office.fills("2024-05-30,AAA,75,50,0")
    assert (office.holdings()["cash"], office.holdings()["value"]) == (-3750, 120_000)


def test_the_basket_has_the_brokers_symbols(real):
    real.market(
        changes=[("2024-05-15", "AAA", None), ("2024-05-15", "BRK.B", 100)],
        actions=["2024-05-15,AAA,convert,1,BRK.B,,"],
    )
    ingest_files(real.home, {"securities": [real.file("s.csv", "ticker,currency,broker_symbol", "BBB,USD,B PRA")]})
    assert real("orders --format ibkr").splitlines()[:3] == [
        "Action,Quantity,Symbol,SecType,Exchange,Currency,TimeInForce,OrderType,BasketTag",
        "BUY,300,BRK B,STK,SMART,USD,OPG,MKT,indexfund20240430",
        "BUY,600,B PRA,STK,SMART,USD,OPG,MKT,indexfund20240430",
    ]
    real.fills("2024-05-30,BRK B,300,100,0", "2024-05-30,B PRA,600,50,0")
    assert real.orders() == {"CCC": 1500, "DDD": 750}


def test_slips_are_pointed_out(assumed):
    assert "far in the future" in assumed("cash 5 --date 2042-05-15")
    assert "REFUND" in assumed("cash 5 --date 2024-05-15 --kind fee")
    assumed.settings("lot_size = 10")
    assumed("orders")
    assert "23 trading days older" in assumed.err
    assert "other settings than the file's: lot_size = 1" in assumed.err
    Path("fund.toml").write_text(FUND.replace("four", "Four"))
    assumed("journal")
    assert "only by case" in assumed.err


def test_no_command_on_the_books_imports_prefect_nor_does_a_dry_run(assumed):
    assumed.file("held.csv", "ticker,shares", "AAA,1")
    commands = [
        "orders",
        "holdings",
        "journal",
        "cash 5 --date 2024-05-15",
        "undo",
        "reconcile held.csv",
        "fills --final",
    ]
    script = (
        "import json, os, sys\nfrom indexfund.cli.main import main\nos.environ.pop('PREFECT_API_URL', None)\n"
        "for name, *rest in map(str.split, json.loads(sys.argv[1])): assert main([name, 'fund.toml', *rest]) == 0\n"
        "assert 'prefect' not in sys.modules"
    )
    words = json.dumps([*commands, "undo", "undo", "rebalance --dry-run", "open held.csv"])
    done = subprocess.run([sys.executable, "-c", script, words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "AAA,BUY,300,100,30000" in done.stdout
