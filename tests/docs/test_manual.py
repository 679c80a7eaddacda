"""The command blocks of the README and the operator's manual, run as they are written on a synthetic market."""

import json
import re
import shlex
from collections import Counter
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from indexfund.cli.main import main
from indexfund.fund.results import read_summary
from indexfund.market.synthetic import synthetic_tables

ROOT = Path(__file__).resolve().parents[2]
TABLES = synthetic_tables(60, 420, seed=2, start=date(2022, 9, 1), index_changes=0)
MONTH_END, NEXT_DAY = date(2024, 2, 29), date(2024, 3, 1)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


class World:
    """A vendor, and a broker that fills every order but the last, a cent off the close, for a fee of 1."""

    def __init__(self, capsys):
        self.capsys, self.shares, self.cents = capsys, Counter(), 0
        Path("actions.csv").write_text("date,ticker,action,value\n")

    def deliver(self, day):
        for kind in ("prices", "index"):
            TABLES[kind].filter(pl.col("date") <= day).write_csv(f"{kind}.csv")
        self.state()

    def state(self):
        rows = [f"{ticker},{count}" for ticker, count in self.shares.items()]
        Path("custodian.csv").write_text("\n".join(["ticker,shares", *rows, f"CASH,{self.cents / 100}", ""]))

    def trade(self):
        fills = pl.read_csv("orders.csv")[:-1].with_columns((pl.col("price") + 0.01).round(2), date=NEXT_DAY, fee=1)
        fills.drop("value").write_csv("fills.csv")
        for ticker, side, shares, price in fills.select("ticker", "side", "shares", "price").iter_rows():
            self.shares[ticker] += shares if side == "BUY" else -shares
            self.cents -= round(price * 100) * (shares if side == "BUY" else -shares) + 100
        self.state()

    def run(self, block):
        """What each command printed last, by its name."""
        printed = {}
        for line in block.splitlines():
            program, *words = shlex.split(line, comments=True)
            assert program == "indexfund"
            words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
            self.capsys.readouterr()
            status, output = main(words), self.capsys.readouterr()
            assert status == 0, f"{line}\n{output.err}"
            printed[words[0]] = output.out
            if target:
                Path(target).write_text(output.out)
                self.trade()
        return printed

    def holdings(self):
        return json.loads(self.run("indexfund holdings fund.toml --json")["holdings"])


@pytest.fixture
def world(prefect_api, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("INDEXFUND_HOME", raising=False)
    return World(capsys)


def test_the_readme(world):
    make, own_market, real_money = blocks("README.md", "sh")
    assert [line.split()[:2] for line in make.splitlines()] == [["make", "demo"], ["make", "test"]]  # tested elsewhere
    world.deliver(MONTH_END)
    world.run(own_market)
    assert read_summary(Path("replay"))["tracking_error"] < 0.02
    settings = Path("fund.toml").read_text()
    for setting in re.findall(
        r"`((?:solver|at|assume_fills) = (?:\"highs\"|\"next_open\"|false))`", (ROOT / "README.md").read_text()
    ):
        settings = re.sub(rf"^# {setting.split()[0]} = .*", setting, settings, flags=re.MULTILINE)
    Path("fund.toml").write_text(settings)
    world.cents = 1_000_000_000
    world.deliver(NEXT_DAY)
    world.run("indexfund ingest --prices prices.csv --index index.csv")
    assert "the books match all" in world.run(real_money)["reconcile"]
    assert {position["ticker"]: position["shares"] for position in world.holdings()["positions"]} == world.shares


def test_the_operators_manual(world):
    starting, deciding, filling, money = blocks("docs/operator.md", "sh")
    Path("fund.toml").write_text(blocks("docs/operator.md", "toml")[0])
    world.shares, world.cents = Counter({f"SYN{number:04}": 1000 for number in range(1, 41)}), 5_000_050
    world.deliver(date(2024, 2, 15))
    world.run(starting)
    world.deliver(MONTH_END)
    assert "the books match all 40" in world.run(deciding)["reconcile"]
    world.deliver(NEXT_DAY)
    assert "the books match all" in world.run(filling)["reconcile"]
    before = world.holdings()
    assert before["cash"] == pytest.approx(world.cents / 100)
    assert "0 sales" in world.run(money)["rebalance"]
    after = world.holdings()
    assert (after["positions"][0]["shares"], after["cash"]) == pytest.approx(
        (before["positions"][0]["shares"], before["cash"] + 250_000 - 42.5)
    )


def test_the_readmes_sources_are_those_of_the_manual():
    assert blocks("README.md", "toml") == blocks("docs/sources.md", "toml")[:1]


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor
