from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from indexfund.market.checks import accept, check_market, unaccepted
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables
from indexfund.storage.home import Home
from tests.market.feeds import actions
from tests.shared import shared

CLEAN = Market.from_tables(synthetic_tables(200, 400, 3))
DAY, LAST, STOCK = 250, 399, 7
TICKER, DATE = CLEAN.tickers[STOCK], CLEAN.dates[DAY]
FROM_DAY, ON_DAY = np.s_[DAY:, STOCK], np.s_[DAY, STOCK]


def times(factor, where, market=CLEAN):
    closes = market.closes.copy()
    closes[where] *= factor
    return replace(market, closes=closes)


def repeating(rows, columns):
    closes = CLEAN.closes.copy()
    closes[DAY : DAY + rows, columns] = closes[DAY - 1, columns]
    return replace(CLEAN, closes=closes)


def recording(market, kind, value, *new_ticker, day=DAY):
    return replace(
        market, tables={**market.tables, "actions": actions((CLEAN.dates[day], TICKER, kind, value, *new_ticker))}
    )


def found(market, first=0, last=LAST):
    return [
        (finding.kind, finding.ticker, finding.date, finding.suspect_price)
        for finding in check_market(market, first, last)
    ]


@pytest.mark.parametrize("last", [DAY, LAST])
@pytest.mark.parametrize(
    ("factor", "kind", "words"),
    [
        (1 / 2, "split", "2-for-1"),
        (2 / 3, "split", "3-for-2"),
        (1 / 20, "split", "20-for-1"),
        (10, "split", "1-for-10"),
        (100, "unit", "by 100"),
        (1 / 100, "unit", "by 100"),
        (0.29, "jump", "spin-off"),
    ],
)
def test_a_lasting_jump_is_suspect_even_on_the_last_day(factor, kind, words, last):
    market = times(factor, FROM_DAY)
    assert found(market, last=last) == [(kind, TICKER, DATE, True)]
    assert all(part in check_market(market, DAY, last)[0].message for part in (TICKER, str(DATE), words))


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("factor", [0.5, 1.25, 1e-40, 1e40])
def test_a_bad_tick_is_one_finding(factor, rows):
    market = times(factor, np.s_[DAY : DAY + rows, STOCK])
    assert found(market) == found(market, DAY + rows, DAY + rows) == [("bad_tick", TICKER, DATE, True)]


def test_a_crash_is_suspect_only_until_the_next_close_confirms_it():
    market = times(0.74, FROM_DAY)
    assert found(market, last=DAY) == [("jump", TICKER, DATE, True)]
    assert found(market) == []


def test_a_crash_of_the_whole_market_is_no_split():
    market = replace(times(0.8, np.s_[DAY:]), index=CLEAN.index * np.where(np.arange(400) >= DAY, 0.8, 1))
    assert found(times(0.85, FROM_DAY, market)) == []


def test_a_recorded_action_explains_its_jump():
    close, other = CLEAN.closes[DAY, STOCK], CLEAN.closes[DAY, 0]
    halved = times(0.5, FROM_DAY)
    assert found(recording(halved, "split", 2)) == []
    assert found(recording(halved, "dividend", close / 2)) == []
    assert found(recording(halved, "spinoff", close / 2 / other, CLEAN.tickers[0])) == []


def test_a_split_in_a_long_halt_is_seen_when_trading_resumes():
    market = times(np.nan, np.s_[20:DAY, STOCK], times(0.1, FROM_DAY))
    assert [rest for _, *rest in found(market, DAY, DAY)] == [[TICKER, DATE, True]]
    assert found(recording(market, "split", 10, day=30), DAY, DAY) == []


def test_an_action_that_the_prices_do_not_show_is_suspect():
    halved = times(0.5, FROM_DAY)
    assert found(recording(CLEAN, "split", 2)) == [("already_adjusted", TICKER, DATE, True)]
    assert found(recording(halved, "split", 0.5)) == [("wrong_action", TICKER, DATE, True)]
    assert [kind for kind, *_ in found(recording(halved, "split", 2, day=DAY + 1))] == ["split", "already_adjusted"]


def test_a_stale_price_is_suspect_while_it_lasts():
    market = repeating(140, STOCK)
    assert found(market) == [("stale", TICKER, DATE, False)]
    assert found(market, DAY + 139, DAY + 139) == [("stale", TICKER, DATE, True)]


def test_faults_of_a_whole_day():
    assert found(repeating(1, slice(None)), last=DAY) == [("repeated_day", None, DATE, True)]
    assert found(times(np.nan, np.s_[DAY : DAY + 2, 50:])) == [("missing_day", None, DATE, False)]


@pytest.mark.parametrize(
    "index",
    [
        pytest.param(CLEAN.index * np.where(np.arange(400) == DAY, 1.1, 1), id="one wrong level"),
        pytest.param(CLEAN.index * np.where(np.arange(400) >= DAY, 0.1, 1), id="rebased"),
        pytest.param(np.r_[CLEAN.index[0], CLEAN.index[:-1]], id="a day late"),
        pytest.param(synthetic_tables(20, 400, 9)["index"]["level"].to_numpy(), id="another market"),
    ],
)
def test_a_wrong_index_is_blamed_on_the_index(index):
    findings = found(replace(CLEAN, index=index))
    assert {kind for kind, *_ in findings} == {"index"}
    assert len(findings) <= 3


@pytest.mark.parametrize("seed", range(5))
def test_nothing_after_the_last_row_matters_and_the_first_only_filters(seed):
    random = np.random.default_rng(seed)
    market = Market.from_tables(synthetic_tables(40, 400, seed, actions=3, halts=10))
    for day, stock in zip(random.integers(1, 400, 40), random.integers(0, 40, 40), strict=True):
        market = times(random.choice([0.5, 0.7, 3, 100]), np.s_[day : day + random.choice([1, 400]), stock], market)
    last = int(random.integers(250, 390))
    known = {
        kind: table.filter(pl.col("date") <= market.dates[last])
        for kind, table in market.tables.items()
        if "date" in table
    }
    cut = Market(
        market.dates[: last + 1],
        market.index[: last + 1],
        market.tickers,
        market.closes[: last + 1],
        {**market.tables, **known},
    )
    findings = check_market(market, 0, last)
    assert findings == check_market(cut, 0, last)
    late = [[one for one in check_market(market, first, last) if one.date >= market.dates[200]] for first in (0, 200)]
    assert late[0] == late[1] != []


def test_an_acceptance_lapses_when_what_it_vouched_for_changes(tmp_path):
    home, market = Home.open(tmp_path), times(0.5, FROM_DAY)

    def still_open(market):
        return unaccepted(home, market, check_market(market, 0, LAST))

    accept(home, market, still_open(market))
    assert still_open(market) == still_open(times(1.01, np.s_[DAY + 1 :], market)) == ()
    assert len(still_open(times(1.001, ON_DAY, market))) == 1
    assert len(still_open(recording(market, "split", 7))) == 1


def test_the_real_faults_are_found_and_the_largest_real_moves_are_not():
    market = Market.from_tables(
        {file.stem: pl.read_parquet(file) for file in shared("data", "sp500").glob("*.parquet")}
    )
    flagged = {finding.ticker for finding in check_market(market, 0, len(market.dates) - 1)}
    assert {"DISCA", "BAX", "NI", "EBAY", "ARNC", "BHGE", "LNT", "MRO", "NWL"} <= flagged
    assert not {"STZ", "VRTX", "AMD"} & flagged
    assert len(flagged) <= 16
