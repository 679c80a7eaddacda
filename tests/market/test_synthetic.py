import numpy as np
import polars as pl
import pytest

from indexfund.market.checks import check_market
from indexfund.market.ingest.validation import validated
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("events", [{}, {"actions": 4, "halts": 8, "listings": 3}])
def test_it_is_valid_and_trips_no_check(seed, events):
    tables = synthetic_tables(50, 400, seed, **events)
    market = Market.from_tables({kind: validated(kind, frame) for kind, frame in tables.items()})
    assert check_market(market, 0, 399) == ()
    assert len(market.actions) == 5 * events.get("actions", 0)


def test_the_seed_alone_decides_it():
    first, again, other = (Market.from_tables(synthetic_tables(20, 50, seed, actions=1)) for seed in (1, 1, 2))
    assert first.fingerprint == again.fingerprint != other.fingerprint


def test_the_index_is_the_sum_of_the_caps_through_splits():
    tables = synthetic_tables(30, 300, 0, index_changes=0, actions={"split": 10, "dividend": 10})
    totals = tables["caps"].group_by("date").agg(pl.col("market_cap").sum()).join(tables["index"], on="date")
    divisors = (totals["market_cap"] / totals["level"]).to_numpy()
    np.testing.assert_allclose(divisors, divisors[0], rtol=1e-9)


def test_too_many_events_are_refused():
    with pytest.raises(ValueError, match="too few"):
        synthetic_tables(5, 50, 0, actions=3)
