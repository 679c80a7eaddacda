"""What format version 2 stored still opens, whole. The archive holds a synthetic market, and is never made again."""

import json
import zipfile
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

from indexfund.cli.main import main
from indexfund.fund.results import read_result


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    with zipfile.ZipFile(Path(__file__).with_name("format-2.zip")) as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("INDEXFUND_HOME", "home")


@pytest.mark.parametrize("home", ["home", "restored"])
def test_the_books_give_the_history_that_they_gave_then(home):
    if home == "restored":
        assert main(["restore", "backup.zip", "--home", home]) == 0
    assert main(["export", "fund.toml", "--out", "now", "--home", home]) == 0
    then, now = read_result(Path("exported")), read_result(Path("now"))
    assert (then.nav["flow"].sum(), then.trades["reported"].sum()) == (50_000, 2 + 6)  # opened with, and filled
    for name in ("nav", "orders", "trades", "holdings", "candidates", "duals"):
        assert_frame_equal(getattr(now, name).select(getattr(then, name).columns), getattr(then, name), rel_tol=1e-9)


def test_its_open_orders_are_still_open_and_the_fund_carries_on(prefect_api, capsys):
    assert main(["orders", "fund.toml", "--json"]) == 0
    orders = json.loads(Path("orders.json").read_text())
    now = json.loads(capsys.readouterr().out)
    assert [{key: order[key] for key in orders[0]} for order in now] == orders
    rows = [f"2020-05-01,{order['ticker']},BUY,{order['shares']},{order['price']}" for order in orders]
    Path("fills.csv").write_text("\n".join(["date,ticker,side,shares,price", *rows, ""]))
    assert main(["fills", "fund.toml", "fills.csv"]) == 0
    assert main(["rebalance", "fund.toml", "--date", "2020-05-29"]) == 0
    assert "2020-05-29: booked" in capsys.readouterr().out


@pytest.mark.parametrize("folder", ["exported", "grid", "grid/max_stocks-4"])
def test_results_are_drawn(folder):
    assert main(["report", folder, "--out", "page.html"]) == 0
    assert "synthetic" in Path("page.html").read_text()
