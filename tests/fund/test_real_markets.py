from datetime import date

import numpy as np
import polars as pl
import pytest

from indexfund.fund.replay import replay
from indexfund.market.panel import Market
from indexfund.report.fund_page import fund_page
from tests.markets import ACTION_SCHEMA, audit, fund_of, shared_tables

US50 = fund_of(capital=10_000_000, max_stocks=50, window=250)
FOUR_YEARS = date(2014, 2, 1), date(2018, 2, 7)


@pytest.fixture(scope="module")
def sp500():
    return shared_tables("sp500")


@pytest.fixture(scope="module")
def on_adjusted_prices(sp500):
    return replay(Market.from_tables(sp500), US50, *FOUR_YEARS)


def with_actions(tables, kinds, seed=0):
    """The market as it would have been quoted with seeded actions: `kinds` says how many of each."""
    market, random, rows = Market.from_tables(tables), np.random.default_rng(seed), []
    closes, tickers, days = market.closes.copy(), list(market.tickers), len(market.dates)
    by_size = tables["caps"].group_by("ticker").agg(pl.col("market_cap").max()).sort("market_cap", "ticker")["ticker"]
    large = [column for ticker in by_size[-100:] if not np.isnan(closes[:, column := market.columns[ticker]]).any()]
    large = random.permutation(large).tolist()
    for kind, count in kinds.items():
        for _ in range(count):
            day, other = int(random.integers(1, days)), None
            stock = int(random.integers(len(market.tickers))) if kind in ("split", "dividend") else large.pop()
            if np.isnan(closes[day - 1 : day + 1, stock]).any():
                continue
            if kind == "split":
                closes[:day, stock] *= (value := random.choice([2, 3, 1.5, 7, 0.1, 1.05]))
            elif kind == "dividend":
                value = round(closes[day - 1, stock] * 0.01, 2)
            elif kind == "spinoff":
                other, value = f"NEW{len(tickers)}", 0.37
                part = np.where(np.arange(days) < day, np.nan, closes[:, stock] * 0.2 / value)
                closes, tickers = np.column_stack([closes, part]), [*tickers, other]
                closes[day:, stock] *= 0.8
            else:
                other = tickers[large[0]] if kind == "convert" else None
                value = closes[day, stock] / (closes[day, large[0]] if other else 1)
                closes[day:, stock] = np.nan
            rows.append((market.dates[day], tickers[stock], kind, float(value), other))
    wide = pl.DataFrame(closes, schema=tickers, orient="row", nan_to_null=True).with_columns(
        date=pl.Series(market.dates)
    )
    prices = wide.unpivot(index="date", variable_name="ticker", value_name="close").drop_nulls()
    return tables | {"prices": prices, "actions": pl.DataFrame(rows, schema=ACTION_SCHEMA, orient="row")}


def test_four_years_of_the_sp500_pass_the_audit(on_adjusted_prices, sp500, tmp_path):
    found = audit(on_adjusted_prices, sp500, tmp_path)
    assert (found["faults"], found["rebalances"]) == ([], 48)
    assert found["tracking_error"] <= 0.0175
    assert found["turnover"] <= 0.03
    assert on_adjusted_prices.summary["predicted_tracking_error"] == pytest.approx(found["tracking_error"], rel=0.15)


def test_recorded_splits_track_as_adjusted_prices_do(on_adjusted_prices, sp500, tmp_path):
    tables = with_actions(sp500, {"split": 400})
    found = audit(replay(Market.from_tables(tables), US50, *FOUR_YEARS), tables, tmp_path)
    assert found["faults"] == []
    assert found["tracking_error"] == pytest.approx(on_adjusted_prices.summary["tracking_error"], abs=0.0015)


def test_every_kind_of_action_passes_the_audit(sp500, tmp_path):
    tables = with_actions(sp500, {"split": 300, "dividend": 2000, "spinoff": 20, "delist": 15, "convert": 15})
    result = replay(Market.from_tables(tables), US50, date(2016, 2, 1), FOUR_YEARS[1])
    assert audit(result, tables, tmp_path)["faults"] == []
    assert result.summary["dividends"] > 0
    assert result.trades["ticker"].str.contains(r"^NEW\d").any()


def test_the_taiwan_50_in_board_lots_passes_the_audit(tmp_path):
    tables, fund = shared_tables("taiwan50"), fund_of(capital=500_000_000, max_stocks=15, window=250, lot_size=1000)
    result = replay(Market.from_tables(tables), fund, date(2007, 1, 1), date(2011, 1, 5))
    assert audit(result, tables, tmp_path)["faults"] == []


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({}, 0.0020),
        (
            {
                "execution": {"at": "next_open", "slippage_bps": 5},
                "costs": {"commission_bps": 3, "annual_fee_bps": 20, "withholding": 0.1},
            },
            0.0022,
        ),
    ],
)
def test_the_nifty_50_as_quoted_is_replicated(settings, most, tmp_path):
    tables = shared_tables("nifty50")
    tables["index"] = tables.pop("index_total_return")
    fund = fund_of(capital=1e9, max_stocks=55, window=250, method="largest", index_kind="total_return", **settings)
    found = audit(replay(Market.from_tables(tables), fund, date(2020, 1, 15), date(2025, 4, 30)), tables, tmp_path)
    assert (found["faults"], found["rebalances"]) == ([], 63)
    assert found["tracking_error"] <= most


def test_the_stoxx_600_in_seven_currencies_passes_the_audit(tmp_path):
    tables = shared_tables("stoxx600")
    tables["index"] = tables.pop("basket")
    fund = fund_of(capital=1e8, max_stocks=60, window=250, execution={"at": "next_close"}, costs={"fx_bps": 2})
    result = replay(
        Market.from_tables(tables), fund, date(2020, 7, 1), date(2021, 1, 15)
    )  # two month-ends are holidays
    assert audit(result, tables, tmp_path)["faults"] == []
    titles = {block.title for section in fund_page(result).sections for block in section.blocks}
    assert {"Countries", "Currencies"} <= titles
