from datetime import date

import numpy as np
import polars as pl
import pytest

from indexfund.market import ingest as ingest_module
from indexfund.market.ingest import ingest_files
from indexfund.market.ingest.spelling import spelling_warnings
from indexfund.market.panel import Market
from indexfund.market.store import changed_prices, latest_version, load_market
from indexfund.market.synthetic import synthetic_tables
from indexfund.schemas.errors import InputError
from indexfund.storage.home import Home
from tests.market.feeds import actions, ingest, scaled, written
from tests.shared import shared

TABLES = synthetic_tables(20, 300, 0)
PRICES, INDEX = TABLES["prices"], TABLES["index"]
BARE = {"prices": PRICES, "index": INDEX}
DAYS = INDEX["date"].to_list()
A, when = "SYN0001", pl.col("date")


@pytest.fixture
def home(tmp_path):
    return Home.open(tmp_path / "home")


def printed(report):
    return "\n".join(report.lines())


def test_what_is_loaded_is_what_was_ingested_and_a_repeat_changes_nothing(home):
    assert ingest(home, TABLES).is_new
    files = sorted(home.market.rglob("*"))
    again = ingest(home, {kind: frame.reverse() for kind, frame in TABLES.items()})
    assert (again.is_new, again.version.number, sorted(home.market.rglob("*"))) == (False, 1, files)
    assert load_market(home).fingerprint == Market.from_tables(TABLES).fingerprint


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_pieces_in_any_order_make_the_same_market(home, seed):
    random = np.random.default_rng(seed)
    lots = PRICES.with_columns(lot=random.integers(0, 4, PRICES.height))
    pieces = [{"prices": lots.filter(pl.col("lot").is_in([lot, lot + 1])).drop("lot")} for lot in range(3)]
    pieces += [{kind: frame} for kind, frame in TABLES.items() if kind != "prices"]
    for piece in random.permutation(pieces):
        ingest(home, piece)
    assert load_market(home).fingerprint == Market.from_tables(TABLES).fingerprint


def test_one_bad_table_stores_none_and_every_bad_one_is_named(home):
    bad = {"index": INDEX.with_columns(level=-1.0), "caps": TABLES["caps"].with_columns(market_cap=0.0)}
    with pytest.raises(InputError, match=r"(?s)index table.*index-\w+\.parquet.*caps table.*Nothing was stored"):
        ingest(home, TABLES | bad)
    assert latest_version(home) is None


def test_two_files_of_one_ingest_may_not_disagree(home, tmp_path):
    one, other = (written(tmp_path, {"prices": frame})["prices"][0] for frame in (PRICES, scaled(PRICES, A, 2, True)))
    with pytest.raises(InputError, match=rf"(?s){one.name}.*{other.name}"):
        ingest_files(home, {"prices": [one, other]})


def test_a_correction_wins_is_counted_and_leaves_the_old_version(home):
    first = ingest(home, BARE).version
    report = ingest(home, {"prices": scaled(PRICES, A, 1.01, when >= DAYS[-2]).tail(100)})
    assert "0 new, 2 values changed" in printed(report)
    old, new = load_market(home, 1).closes[-2:, 0], load_market(home).closes[-2:, 0]
    np.testing.assert_allclose(new, old * 1.01)
    assert changed_prices(home, 1).rows() == list(zip(DAYS[-2:], [A, A], old, new, strict=True))
    assert changed_prices(home, 2).is_empty()
    assert report.version.files["prices"]["2020"] == first.files["prices"]["2020"]  # only 2021 was written again


def test_a_wrong_row_is_withdrawn_and_a_wrong_table_replaced(home):
    wrong, right = actions((DAYS[5], A, "split", 2)), actions((DAYS[9], A, "dividend", 0.1))
    ingest(home, BARE | {"actions": wrong})
    assert ingest(home, {"actions": right}, replace=["actions"]).changes["actions"].withdrawn == 1
    assert load_market(home).tables["actions"].equals(right)
    ingest(home, {"actions": right, "prices": PRICES.head(1)}, withdraw=["actions", "prices"])
    assert load_market(home).actions == ()
    assert changed_prices(home, 1).rows() == [(*PRICES.row(0), None)]
    with pytest.raises(InputError, match="give --caps too"):
        ingest(home, BARE, replace=["caps"])


def test_a_members_end_may_come_later_but_spells_may_not_overlap(home):
    def spell(start, end=None):
        return {"members": pl.DataFrame({"ticker": [A], "start": [start], "end": pl.Series([end], dtype=pl.Date)})}

    ingest(home, BARE | spell(DAYS[0]))
    with pytest.raises(InputError, match=r"(?s)overlap.*--replace members.*already stored"):
        ingest(home, spell(DAYS[50]))
    assert ingest(home, spell(DAYS[0], DAYS[20])).changes["members"].changed == 1
    ingest(home, spell(DAYS[50]))
    assert load_market(home).tables["members"].rows() == [(A, DAYS[0], DAYS[20]), (A, DAYS[50], None)]


def test_shares_become_caps_at_the_last_close_whichever_comes_first(home):
    saturday, friday = date(2020, 2, 1), date(2020, 1, 31)
    ingest(home, {"caps": pl.DataFrame({"date": [date(2019, 1, 1), saturday], "ticker": A, "shares": 1000.0})})
    assert "No cap comes of 1 row" in printed(ingest(home, BARE))
    close = PRICES.filter(ticker=A, date=friday)["close"].item()
    assert load_market(home).tables["caps"].rows() == [(saturday, A, 1000 * close)]
    ingest(home, {"prices": scaled(PRICES, A, 2, when == friday)})
    assert load_market(home).tables["caps"].rows() == [(saturday, A, 2000 * close)]


def test_it_says_when_weights_will_be_inferred(home):
    assert "inferred" in printed(ingest(home, BARE))
    assert "inferred" not in printed(ingest(home, {"caps": TABLES["caps"]}))


def test_a_market_beyond_the_size_limit_is_refused(home, monkeypatch):
    monkeypatch.setattr(ingest_module, "MAX_CELLS", 5_999)
    with pytest.raises(InputError, match="20 stocks over 300 trading days"):
        ingest(home, BARE)


def test_a_day_that_the_index_skips_is_refused_until_allowed(home):
    gappy = BARE | {"index": INDEX.filter(when != DAYS[10])}
    with pytest.raises(InputError, match=f"after line 10: no level on {DAYS[10]}, when 20 stocks"):
        ingest(home, gappy)
    ingest(home, gappy, allow_gaps=True)
    assert ingest(home, {"sectors": TABLES["sectors"]}).is_new  # allowed once is enough


def test_a_long_hole_is_refused_even_without_prices(home):
    with pytest.raises(InputError, match=f"from {DAYS[9]} to {DAYS[40]}"):
        ingest(home, {"index": INDEX.filter(~when.is_between(DAYS[10], DAYS[39]))})


FRIDAY, NEW_YEAR = when.dt.weekday() == 5, when.is_between(date(2020, 1, 21), date(2020, 1, 31))
FILLED = pl.concat([PRICES.filter(when != DAYS[10]), PRICES.filter(date=DAYS[9]).with_columns(date=DAYS[10])])
SATURDAY = pl.concat([PRICES, PRICES.head(20).with_columns(date=date(2020, 2, 1))])


@pytest.mark.parametrize(
    ("prices", "index"),
    [
        pytest.param(PRICES.filter(~NEW_YEAR), INDEX.filter(~NEW_YEAR), id="lunar new year"),
        pytest.param(PRICES.filter(FRIDAY), INDEX.filter(FRIDAY), id="weekly"),
        pytest.param(PRICES, INDEX.filter(FRIDAY), id="weekly index, daily prices"),
        pytest.param(PRICES, INDEX[5:-1], id="prices start earlier and arrive first"),
        pytest.param(FILLED, INDEX.filter(when != DAYS[10]), id="a holiday filled with the last closes"),
        pytest.param(SATURDAY, INDEX, id="a Saturday session"),
    ],
)
def test_what_only_looks_like_a_gap_passes(home, prices, index):
    assert ingest(home, {"prices": prices, "index": index}).is_new


@pytest.mark.parametrize(
    ("one", "other"), [("BRK.B", "BRK-B"), ("50", "0050"), ("2330.TW", "2330"), ("aapl", "AAPL US Equity")]
)
def test_two_spellings_of_one_stock_are_named(one, other):
    (warning,) = spelling_warnings("caps", [one, "X"], "prices", [other, "X"])
    assert f"{one} / {other}" in warning


def test_share_classes_are_not_spellings():
    assert not list(spelling_warnings("members", ["BRK.A", "X", "Y"], "prices", ["BRK.B", "X", "Y"]))


def test_tables_are_compared_whichever_comes_first(home):
    ingest(home, {"sectors": TABLES["sectors"].with_columns(ticker="OTHER" + pl.col("ticker"))})
    assert "share few tickers: 0 of 20" in printed(ingest(home, BARE))
    respelt = PRICES.tail(20).with_columns(pl.col("ticker").str.replace("SYN0001", "SYN-0001"))
    assert "SYN-0001 / SYN0001" in printed(ingest(home, {"prices": respelt}))


@pytest.mark.parametrize("name", ["sp500", "taiwan50"])
def test_the_real_markets_ingest_without_a_warning(home, name):
    files = {file.stem: [file] for file in shared("data", name).glob("*.parquet")}
    report = ingest_files(home, files)
    assert report.warnings == ()
    assert report.version.rows["prices"] == pl.read_parquet(files["prices"][0]).height


def test_an_or_library_file_gives_prices_and_index(home):
    ingest_files(home, {"prices": [shared("data", "orlib", "indtrack1.txt")]})
    assert load_market(home).closes.shape == (291, 31)


def test_stocks_without_prices_are_named(home):
    given = actions((DAYS[5], "GHOST", "split", 2), (DAYS[5], A, "spinoff", 1, "CHILD"))
    no_effect, no_value = ingest(home, BARE | {"actions": given}).warnings
    assert ("GHOST" in no_effect, "CHILD" in no_value) == (True, True)


def test_damaged_acceptances_do_not_make_a_stored_batch_look_refused(home):
    ingest(home, {"index": INDEX})
    (home.market / "accepted.json").write_text("{")
    report = ingest(home, {"prices": scaled(PRICES, A, 10, when == DAYS[50])})
    assert (report.is_new, len(report.findings)) == (True, 1)
    assert "accepted.json is damaged" in report.warnings[0]
