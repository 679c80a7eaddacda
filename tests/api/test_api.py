import html
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import indexfund
from indexfund import InputError
from indexfund.fund.results import read_summary
from tests.research.conftest import backfill, ingest, tables, workplace  # noqa: F401
from tests.research.synthetic import END, START, TABLES, assert_same_tables

PRICES, INDEX = TABLES["prices"], TABLES["index"]
SETTINGS = {"capital": 2e6, "max_stocks": 6, "window": 40, "method": "largest", "costs": {"commission_bps": 5}}
WIDE = PRICES.pivot("ticker", index="date", values="close")
PANDAS_WIDE = WIDE.to_pandas().set_index("date")
LEVELS = INDEX.to_pandas().set_index("date")["level"]


def fit(**changes):
    return indexfund.fit(**TABLES | SETTINGS | changes)


def test_importing_the_package_loads_nothing_and_using_it_needs_no_prefect_or_home(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "notebook.py"
    script = f"""
import runpy, sys, indexfund
assert not {{"polars", "numpy", "pydantic"}} & set(sys.modules)
runpy.run_path({str(example)!r})
assert "prefect" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script, "saved"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Tracking error" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["saved"]
    assert read_summary(tmp_path / "saved")["settings"]["max_stocks"] == 12


def test_a_replay_equals_the_command(backfill):  # noqa: F811
    backfill("--set", "method=goal")
    replay = indexfund.replay(fund_file="fund.toml", start=START, end=str(END), method="goal", **TABLES)
    assert_same_tables(Path("out"), replay)
    assert replay.summary | {"data_version": 1} == read_summary(Path("out"))

    replay.save("saved")
    assert "nothing was run" in backfill("--set", "method=goal", "--out", "saved").out
    with pytest.raises(InputError, match="overwrite=True"):
        replay.save("saved")
    assert_same_tables(replay.save("saved", overwrite=True), replay)


@pytest.mark.parametrize(
    "frames",
    [
        {"prices": WIDE.fill_null(np.nan), "index": INDEX.rename({"level": "SPX"}).lazy()},
        {"prices": PRICES.cast({"date": pl.String}).rename(str.title).sample(fraction=1, shuffle=True, seed=0)},
        {kind: table.to_pandas() for kind, table in TABLES.items()},
        {"prices": PANDAS_WIDE.rename_axis(None).tz_localize("Asia/Taipei"), "index": LEVELS.rename(None)},
        {"prices": PANDAS_WIDE.rename_axis(columns="ticker").stack(), "index": LEVELS.rename_axis("Day").to_frame()},
        {"caps": TABLES["caps"].pivot("ticker", index="date"), "sectors": dict(TABLES["sectors"].rows())},
        {"sectors": pd.Series(dict(TABLES["sectors"].rows())), "max_stocks": np.int64(6)},
    ],
)
def test_every_shape_of_frame_gives_the_same_portfolio(frames):
    assert fit(**frames).candidates.equals(fit().candidates)


def test_caps_may_be_shares_outstanding():
    joined = TABLES["caps"].join(PRICES, on=["date", "ticker"])
    shares = joined.select("date", "ticker", shares=pl.col("market_cap") / pl.col("close"))
    assert fit(caps=shares).orders.equals(fit(caps=joined).orders)


def test_fits_from_holdings_give_the_orders_of_a_replay():
    quiet = TABLES | {"actions": None}
    replay = indexfund.replay(start=START, end=END, **quiet, **SETTINGS | {"method": "goal"})
    books = {}
    for day in replay.rebalances["date"][:2]:
        portfolio = fit(date=pd.Timestamp(day), actions=None, method="goal", **books)
        trades = replay.trades.filter(date=day)
        assert portfolio.orders["ticker", "shares"].equals(trades.select("ticker", pl.col("shares").abs()))
        assert portfolio.holdings["value"].sum() + portfolio.cash == pytest.approx(
            replay.nav.filter(date=day)["nav"][0]
        )
        books = {"holdings": portfolio.holdings, "cash": portfolio.cash}


def test_a_fit_sees_nothing_after_its_date_and_raises_a_withdrawal():
    friday, known = date(2020, 6, 12), PRICES.filter(pl.col("date") <= date(2020, 6, 12))
    first = fit(date="2020-06-14")
    assert first.date == friday
    assert first.candidates.equals(fit(prices=known).candidates)
    after = fit(date=friday, holdings=dict(first.holdings["ticker", "shares"].rows()), cash=-500_000)
    assert after.cash >= 0
    assert after.holdings["value"].sum() == pytest.approx(1.5e6, rel=0.01)


def test_a_portfolio_tells_of_itself_and_shows_its_report(tmp_path):
    portfolio = fit(name='"><script>')
    assert "6 purchases" in repr(portfolio)
    page = portfolio.write_report(tmp_path / "page.html").read_text()
    frame = portfolio.show_report()._repr_html_()
    assert frame.count("<") == 2
    assert html.unescape(frame.partition('srcdoc="')[2].partition('"')[0]) == page


def test_a_gap_in_the_index_is_warned_of():
    with pytest.warns(UserWarning, match="no level on 2020-06-12") as caught:
        fit(index=INDEX.filter(pl.col("date") != date(2020, 6, 12)))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prices": PRICES.with_columns(-pl.col("close"))}, "row 1: .*close -"),
        ({"prices": PANDAS_WIDE.replace(PANDAS_WIDE.iloc[2, 0], np.inf)}, "row 3: .*close inf"),
        ({"prices": pd.concat([PANDAS_WIDE, PANDAS_WIDE[:1] * 2])}, "duplicate date, ticker"),
        ({"prices": PRICES.rename({"ticker": "symbol"})}, "must have the columns date, ticker, close"),
        ({"prices": PANDAS_WIDE.reset_index(drop=True)}, "must have the columns"),
        ({"prices": pd.concat({"Close": PANDAS_WIDE, "Open": PANDAS_WIDE}, axis=1)}, "one field"),
        ({"prices": PRICES.with_columns(pl.col("date").dt.strftime("%d/%m/%Y"))}, "text like 2024-01-31"),
        ({"prices": PRICES.with_columns(pl.col("date").dt.offset_by("-9y")).unique(["date", "ticker"])}, "No price"),
        ({"prices": "prices.csv"}, "polars or pandas frame, not str"),
        ({"index": None}, "both prices and index"),
        ({"date": "1999-01-01"}, "before the index starts"),
        ({"date": "1/2/2020"}, "text like 2024-01-31"),
        ({"window": 900}, "Too little history"),
        ({"max_stock": 3}, "Did you mean max_stocks"),
        ({"holdings": {"NOPE": 5}}, "NOPE, with no price"),
        ({"holdings": {"SYN0001": 5, "SYN0002": 1.5}}, "1.5 shares of SYN0002"),
        ({"holdings": {"SYN0001": -5}}, "whole number, 0 or more"),
        ({"holdings": pl.DataFrame({"ticker": ["SYN0001"], "value": [900]})}, "ticker and shares"),
        ({"holdings": {}}, "worth 0.00"),
        ({"cash": float("nan")}, "cash is nan"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        fit(**changes)


def test_missing_settings_are_named():
    with pytest.raises(InputError, match="keywords: capital"):
        indexfund.replay(PRICES, INDEX, max_stocks=5)


def test_flows_only_invests_cash_and_sells_nothing():
    books = {"holdings": fit(date="2020-03-31").holdings.tail(5), "cash": 10_000}
    assert set(fit(**books).orders["side"]) == {"BUY", "SELL"}
    assert set(fit(**books, flows_only=True).orders["side"]) == {"BUY"}


def test_a_currency_column_means_what_the_securities_table_does():
    largest = fit().holdings["ticker"][0]
    is_british = pl.col("ticker") == largest
    in_pence = PRICES.with_columns(pl.col("close") * pl.when(is_british).then(80).otherwise(1))
    labelled = in_pence.with_columns(Currency=pl.when(is_british).then(pl.lit("GBX")).otherwise(pl.lit("EUR")))
    terms = {"fx": pd.DataFrame({"date": ["2019-01-01"], "currency": "GBP", "rate": 1.25}), "actions": None}
    securities = pl.DataFrame({"ticker": [largest], "currency": "GBX"})
    plain = fit(actions=None).orders
    for tables_given in ({"prices": labelled}, {"prices": in_pence, "securities": securities}):
        orders = fit(**tables_given, **terms, currency="EUR").orders
        assert orders["ticker", "shares"].equals(plain["ticker", "shares"])
        assert orders.filter(is_british)["price"][0] == pytest.approx(80 * plain.filter(is_british)["price"][0])
    with pytest.raises(InputError, match=r"no exchange rate for EUR.* currency="):
        fit(prices=labelled, **terms)
    with pytest.raises(InputError, match="GBP, so its rate is 1"):
        fit(prices=labelled, **terms, currency="GBP")
    with pytest.raises(InputError, match="duplicate ticker"):
        fit(prices=labelled, **terms, securities=securities.with_columns(currency=pl.lit("GBP")), currency="EUR")
