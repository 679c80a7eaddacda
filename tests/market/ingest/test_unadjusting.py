"""However adjusted prices and their actions arrive, the store ends with the closes as they were quoted."""

import numpy as np
import polars as pl
import pytest

from indexfund.market.ingest import ingest_files
from indexfund.market.panel import Market
from indexfund.market.store import changed_prices, load_market
from indexfund.market.synthetic import synthetic_tables
from indexfund.storage.home import Home
from tests.market.feeds import actions, ingest, scaled

CLEAN = synthetic_tables(8, 60, 0)
DAYS, A, when = CLEAN["index"]["date"].to_list(), "SYN0001", pl.col("date")
QUOTED = scaled(CLEAN["prices"], A, 1 / 4, when >= DAYS[40])
SPLIT = actions((DAYS[40], A, "split", 4))
ADJUSTED = scaled(QUOTED, A, 1 / 4, when < DAYS[40])


@pytest.fixture
def home(tmp_path):
    home = Home.open(tmp_path / "home")
    ingest(home, {"index": CLEAN["index"]})
    return home


def assert_holds(home, prices):
    expected = Market.from_tables({"prices": prices, "index": CLEAN["index"]})
    np.testing.assert_allclose(load_market(home).closes, expected.closes, rtol=1e-12)


def as_a_vendor_adjusts(tables, with_dividends):
    adjusted = tables["prices"]
    for day, ticker, action, value, _ in tables["actions"].iter_rows():
        before = tables["prices"].filter(when < day, ticker=ticker)["close"][-1]
        factor = 1 / value if action == "split" else 1 - with_dividends * value / before
        adjusted = scaled(adjusted, ticker, factor, when < day)
    return adjusted


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("seed", "adjusted_for"), [(0, "splits"), (1, "splits-and-dividends")])
def test_each_action_counts_once_whichever_comes_first(home, order, seed, adjusted_for):
    tables = synthetic_tables(8, 60, seed, actions={"split": 8, "dividend": 12})
    ingest(home, {"index": tables["index"]})
    pieces = [{"prices": as_a_vendor_adjusts(tables, "dividends" in adjusted_for)}, {"actions": tables["actions"]}]
    first, second = (ingest(home, piece, adjusted_for) for piece in pieces[::order])
    assert_holds(home, tables["prices"])
    assert "already adjusted for 8 splits" in " ".join(second.notes)
    assert "already adjusted" not in " ".join(first.notes)
    assert second.findings == ()
    assert not any(ingest(home, piece, adjusted_for).is_new for piece in pieces)


@pytest.mark.parametrize(
    "downloads",
    [
        pytest.param([QUOTED.filter(when < DAYS[40]), ADJUSTED], id="the whole history again"),
        pytest.param([QUOTED.filter(when < DAYS[40]), ADJUSTED.filter(when > DAYS[35])], id="the last few days"),
        pytest.param([QUOTED.filter(when < DAYS[40]), QUOTED.filter(when >= DAYS[40])], id="only the new days"),
        pytest.param(
            [ADJUSTED.filter(when < DAYS[20]), ADJUSTED.filter(when >= DAYS[20])], id="old years, fetched late"
        ),
        pytest.param([QUOTED], id="as quoted after all"),
    ],
)
def test_a_feed_that_straddles_a_split(home, downloads):
    ingest(home, {"actions": SPLIT})
    for prices in downloads:
        ingest(home, {"prices": prices}, "splits")
    assert_holds(home, QUOTED)


def test_a_history_adjusted_anew_is_no_correction_once_its_split_is_known(home):
    booked = ingest(home, {"prices": QUOTED.filter(when < DAYS[40])}, "splits").version.number
    assert f"{A} (divided by 4)" in " ".join(ingest(home, {"prices": ADJUSTED}, "splits").warnings)
    assert changed_prices(home, booked).height == 40
    ingest(home, {"actions": SPLIT})
    assert changed_prices(home, booked).is_empty()


def test_withdrawing_the_action_brings_back_the_closes_as_given(home):
    ingest(home, {"prices": ADJUSTED, "actions": SPLIT}, "splits")
    ingest(home, {"actions": SPLIT}, withdraw=["actions"])
    assert_holds(home, ADJUSTED)


def test_the_remedy_for_a_split_on_prices_not_known_to_be_adjusted_works(home):
    (finding,) = ingest(home, {"prices": ADJUSTED, "actions": SPLIT}).findings
    assert finding.kind == "already_adjusted"
    assert ingest(home, {"prices": ADJUSTED}, "splits").findings == ()
    assert_holds(home, QUOTED)


def test_in_a_folder_only_the_adjusted_files_are_restored(home, tmp_path):
    other = "SYN0002"
    quoted = scaled(scaled(CLEAN["prices"], A, 1 / 1.05, when >= DAYS[40]), other, 1 / 1.05, when >= DAYS[40])
    yahoo = scaled(quoted, A, 1 / 1.05, when < DAYS[40]).filter(ticker=A)
    (folder := tmp_path / "prices").mkdir()
    columns = dict.fromkeys(["Open", "High", "Low", "Close", "Adj Close"], "close")
    yahoo.select(Date="date", **columns, Volume=1000).write_csv(folder / f"{A}.csv")
    quoted.filter(pl.col("ticker") != A).write_csv(folder / "others.csv")
    ingest_files(home, {"prices": [folder]})
    ingest(home, {"actions": actions((DAYS[40], A, "split", 1.05), (DAYS[40], other, "split", 1.05))})
    assert_holds(home, quoted)
