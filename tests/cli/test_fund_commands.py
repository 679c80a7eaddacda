"""A fund's life through the command line, on a real Prefect server."""

import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from indexfund.cli.main import main
from indexfund.fund.results import read_result
from indexfund.market.calendar import month_ends
from indexfund.market.synthetic import synthetic_tables

FUND = 'name = "small"\ncapital = 2_000_000\nmax_stocks = 8\nwindow = 40\n[costs]\ncommission_bps = 5\n'
TABLES = synthetic_tables(30, 305, seed=5, actions={"split": 4, "dividend": 20, "delist": 1, "spinoff": 1})
DATES = TABLES["index"]["date"].to_list()
MONTH_ENDS = [DATES[row] for row in month_ends(DATES)][2:]


@pytest.fixture(scope="module")
def ingested(prefect_api, tmp_path_factory):
    folder, words = tmp_path_factory.mktemp("ingested"), []
    for kind, table in TABLES.items():
        table.write_csv(folder / f"{kind}.csv")
        words += [f"--{kind}", str(folder / f"{kind}.csv")]
    assert main(["ingest", *words, "--home", str(folder / "home")]) == 0
    return folder / "home"


@pytest.fixture
def indexfund(ingested, tmp_path, monkeypatch, capsys):
    """Runs a command in a folder with a fund file and a home, checks its exit status, and returns what it printed."""
    shutil.copytree(ingested, tmp_path / "indexfund-home")
    (tmp_path / "fund.toml").write_text(FUND)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("INDEXFUND_HOME", raising=False)

    def run(command, status=0):
        capsys.readouterr()
        returned, printed = main(command.split()), capsys.readouterr()
        assert returned == status, printed.err
        assert "Traceback" not in printed.err
        return printed.err if status else printed.out

    return run


def orders(day):
    return pl.read_csv(f"indexfund-home/funds/small/orders/{day}.csv")


def bookings():
    return sorted(path.name for path in Path("indexfund-home/funds/small/journal").glob("0*"))


def correct(ticker, factor, since, until):
    rows = TABLES["prices"].filter(pl.col("ticker") == ticker, pl.col("date").is_between(since, until))
    rows.with_columns(pl.col("close") * factor).write_csv("correction.csv")
    return "ingest --prices correction.csv"


def test_twelve_live_months_equal_their_backfill(indexfund):
    assert len(MONTH_ENDS) == 12
    for day in MONTH_ENDS:
        indexfund(f"rebalance fund.toml --date {day}")
    indexfund("export fund.toml --out live")
    indexfund(f"backfill fund.toml --from {MONTH_ENDS[0]} --to {DATES[-1]} --out replayed")
    live, replayed = read_result(Path("live")), read_result(Path("replayed"))
    for table in ("nav", "trades", "holdings", "candidates", "duals"):
        assert getattr(live, table).equals(getattr(replayed, table)), table
    assert live.summary["tracking_error"] == replayed.summary["tracking_error"]
    assert "replaced" in indexfund("export fund.toml --out live")
    assert "--overwrite" in indexfund("export fund.toml --out replayed", status=2)


def test_a_dry_run_books_nothing_and_a_month_is_booked_once(indexfund):
    command = f"rebalance fund.toml --date {MONTH_ENDS[0]}"
    preview = indexfund(f"{command} --dry-run")
    assert not Path("indexfund-home/funds").exists()
    indexfund(command)
    written = Path(f"indexfund-home/funds/small/orders/{MONTH_ENDS[0]}.csv").read_text()
    assert written.startswith("ticker,side,shares,price,value\n")
    assert written in preview
    assert "already booked" in indexfund(command)
    assert len(bookings()) == 1


def test_two_processes_book_a_month_once(indexfund):
    command = [sys.executable, "-m", "indexfund", "rebalance", "fund.toml"]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert sorted("already booked" in process.communicate()[0] for process in processes) == [False, True]
    assert [process.returncode for process in processes] == [0, 0]
    assert len(bookings()) == 1


def test_a_suspect_price_stops_the_orders_until_it_is_accepted(indexfund):
    first, second = MONTH_ENDS[:2]
    indexfund(f"rebalance fund.toml --date {first}")
    ticker = orders(first)["ticker"][0]
    indexfund(correct(ticker, 0.5, second, second))
    message = indexfund(f"rebalance fund.toml --date {second}", status=2)
    assert ticker in message
    assert len(bookings()) == 1
    indexfund(f"accept {ticker} --date {second}")
    indexfund(f"rebalance fund.toml --date {second}")


def test_a_correction_leaves_booked_orders_as_they_were(indexfund):
    first, second = MONTH_ENDS[:2]
    indexfund(f"rebalance fund.toml --date {first}")
    booked = orders(first)
    indexfund(correct(booked["ticker"][0], 1.01, first, first))
    indexfund(f"rebalance fund.toml --date {second}")
    indexfund("export fund.toml --out live")
    result = read_result(Path("live"))
    assert orders(first).equals(booked)
    assert result.trades.filter(date=first)["price"].to_list() == booked["price"].to_list()
    assert result.rebalances["data_version"].to_list() == [1, 2]


def test_a_history_adjusted_for_an_unrecorded_split_stops_the_orders(indexfund):
    first, second = MONTH_ENDS[:2]
    indexfund(f"rebalance fund.toml --date {first}")
    indexfund(correct(orders(first)["ticker"][0], 0.5, date.min, DATES[-1]))
    assert "were restated" in indexfund(f"rebalance fund.toml --date {second}", status=2)


def test_cash_and_reconcile(indexfund):
    first, second = MONTH_ENDS[:2]
    indexfund(f"rebalance fund.toml --date {first}")
    held = orders(first).select("ticker", "shares")
    held.write_csv("held.csv")
    assert "the books match" in indexfund("reconcile fund.toml held.csv")
    held[1:].write_csv("held.csv")
    assert "Nothing was booked" in indexfund("reconcile fund.toml held.csv")
    assert "1 difference" in indexfund("reconcile fund.toml held.csv --apply")
    assert "the books match" in indexfund("reconcile fund.toml held.csv")
    assert "raises it" in indexfund(f"cash fund.toml -1_000_000 --date {second}")
    assert "1,000,000.00 since the last rebalance" in indexfund(f"rebalance fund.toml --date {second}")


@pytest.mark.parametrize(
    ("command", "fund", "message"),
    [
        ("rebalance absent.toml", FUND, "absent.toml: No such file"),
        ("rebalance fund.toml", FUND.replace("window", "windw"), "Did you mean window?"),
        ("rebalance fund.toml", FUND.replace("40", "400"), "Too little history"),
        ("rebalance fund.toml", FUND.replace("2_000_000", "1"), "lot"),
        ("rebalance fund.toml", 'calendar = "MARS"\n' + FUND, "MARS"),
        ("rebalance fund.toml", FUND + "[limits]\nmax_weight = 0.05", "max_weight"),
        ("rebalance fund.toml --home empty", FUND, "no market data yet"),
        ("export fund.toml --out live", FUND, "has no rebalance"),
        ("init", FUND, "already exists"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(indexfund, command, fund, message):
    Path("fund.toml").write_text(fund)
    printed = indexfund(command, status=2)
    assert message in printed
    assert printed.count("indexfund: ") == 1


def test_the_demo_says_that_it_is_synthetic_and_where_to_look(indexfund):
    printed = indexfund("demo")
    places = dict(line.split(": ", 1) for line in printed.splitlines() if line.startswith(("Orders: ", "Report: ")))
    assert "SYNTHETIC" in printed
    assert "2 orders still open" in printed
    assert pl.read_csv(places["Orders"]).height
    assert "ynthetic" in Path(places["Report"]).read_text()


@pytest.mark.parametrize("words", [["--help"], ["init"], ["rebalance", "--help"]])
def test_light_commands_do_not_import_prefect(tmp_path, words):
    command = [sys.executable, "-X", "importtime", "-m", "indexfund", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "indexfund.cli.main" in done.stderr
    assert "prefect" not in done.stderr
