"""Long tables are worked on in pieces. The size of a piece must change nothing."""

import numpy as np
import polars as pl
import pytest

from indexfund.market import keys
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables
from indexfund.reading.formats import delimited
from tests.reading.files import read

TABLES = synthetic_tables(12, 40, seed=2, halts=2)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(keys, "RUN_ROWS", 37)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 300)


@pytest.mark.parametrize(("share", "repeats"), [(1, False), (0.9, False), (0.1, False), (1, True)])
def test_rows_sort_by_date_and_ticker_and_repeats_keep_their_order(share, repeats):
    rows = TABLES["prices"].sample(fraction=share, with_replacement=repeats, shuffle=True, seed=1).with_row_index()
    assert keys.in_key_order(rows, ("date", "ticker")).equals(rows.sort("date", "ticker", "index"))


def test_each_close_lands_on_its_day_and_stock():
    prices = TABLES["prices"].sample(fraction=0.8, shuffle=True, seed=1)
    market = Market.from_tables({"index": TABLES["index"][3:-3], "prices": prices})
    found = {
        (market.dates[day], market.tickers[column], market.closes[day, column])
        for day, column in np.argwhere(np.isfinite(market.closes))
    }
    assert found == set(prices.filter(pl.col("date").is_in(market.dates)).rows())


def test_rows_read_side_by_side_keep_their_order_and_line_numbers(tmp_path):
    prices = TABLES["prices"]
    frame = read(tmp_path, prices.write_csv(), "prices").frame
    assert frame.select(prices.columns).equals(prices)
    assert frame["line"].to_list() == list(range(2, prices.height + 2))
