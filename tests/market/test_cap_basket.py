import numpy as np
import polars as pl

from indexfund.market.cap_basket import cap_basket
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables

TABLES = synthetic_tables(20, 200, seed=1, actions={"split": 3, "dividend": 10}, listings=2, index_changes=2)


def test_right_caps_give_the_index_through_splits_and_changes_of_members():
    market = Market.from_tables(TABLES)
    misses = cap_basket(market, 150, 199, total_return=False) - np.diff(market.index[49:]) / market.index[49:-1]
    changes = {*TABLES["members"]["start"], *TABLES["members"]["end"]}  # this index makes them a close earlier
    assert {market.dates[50 + row] for row in np.flatnonzero(np.abs(misses) > 1e-9)} <= changes


def test_later_days_change_nothing():
    market = Market.from_tables(TABLES)
    cap_basket(market, 199, 199, total_return=True)
    known = {k: t.filter(pl.col("date") <= market.dates[150]) if "date" in t else t for k, t in TABLES.items()}
    then, now = (cap_basket(each, 150, 150, total_return=True) for each in (Market.from_tables(known), market))
    np.testing.assert_allclose(then, now, atol=1e-15)
