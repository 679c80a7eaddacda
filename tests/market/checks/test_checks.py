import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from indexfund.market.checks import accept, check_market, finding_lines, unaccepted
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables
from indexfund.storage import records
from indexfund.storage.atomic import write_file
from indexfund.storage.home import Home
from tests.market.feeds import actions
from tests.markets import market_of, random_closes, weekdays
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


def in_the_caps_too(factor):
    """A real fall: the company's value goes with its price."""
    moved = (pl.col("ticker") == TICKER) & (pl.col("date") >= DATE)
    caps = CLEAN.tables["caps"].with_columns(pl.col("market_cap") * pl.when(moved).then(factor).otherwise(1))
    return replace(times(factor, FROM_DAY), tables={**CLEAN.tables, "caps": caps})


def without_caps(market):
    return replace(market, tables={kind: table for kind, table in market.tables.items() if kind != "caps"})


def test_caps_tell_a_fall_of_a_third_from_a_split():
    assert found(in_the_caps_too(0.645)) == []
    assert found(times(0.645, FROM_DAY)) == [("split", TICKER, DATE, True)]
    assert found(in_the_caps_too(0.5)) == [("split", TICKER, DATE, True)]  # their count of shares may be old


def test_caps_reveal_a_small_split():
    market = times(0.8, FROM_DAY)
    assert "5-for-4" in check_market(market, 0, LAST)[0].message
    assert found(without_caps(market)) == []


@pytest.mark.parametrize(("volume", "kinds"), [(1.5, ["split"]), (12, [])])
def test_a_fall_on_heavy_volume_is_news(volume, kinds):
    volumes = np.full(CLEAN.closes.shape, 1e5)
    volumes[ON_DAY] *= volume
    market = replace(without_caps(times(2 / 3, FROM_DAY)), volumes=volumes)
    assert [kind for kind, *_ in found(market, last=DAY)] == kinds


@pytest.mark.parametrize("index_shows_it", [True, False])
def test_the_index_bears_out_a_heavy_stocks_fall_on_the_day(index_shows_it):
    closes = {ticker: np.array(series) for ticker, series in random_closes("ABCDEF", 100).items()}
    clean = sum(closes.values())
    closes["A"][-1] *= 0.66
    caps = pl.DataFrame({"date": weekdays(1)[0], "ticker": list(closes), "market_cap": [c[0] for c in closes.values()]})
    market = market_of(closes, sum(closes.values()) if index_shows_it else clean, caps=caps)
    assert [one.kind for one in check_market(market, 99, 99) if one.ticker] == ([] if index_shows_it else ["split"])


def test_a_wild_day_excuses_what_a_calm_one_does_not():
    calm = without_caps(times(0.75, ON_DAY))
    scatter = np.exp(np.random.default_rng(0).normal(0, 0.07, len(CLEAN.securities)))
    scatter[STOCK] = 1
    assert found(calm) == [("bad_tick", TICKER, DATE, True)]
    assert found(times(scatter, np.s_[DAY], calm)) == []


def test_a_penny_stocks_steps_are_no_splits():
    closes = CLEAN.closes.copy()
    closes[:, STOCK] = np.random.default_rng(1).choice([0.01, 0.02, 0.03], 80, p=[0.8, 0.1, 0.1]).repeat(5)
    assert [one for one in found(replace(CLEAN, closes=closes), 60) if one[1]] == []


@pytest.mark.parametrize(("step", "kinds"), [(1, []), (0.05, ["stale"])])
def test_a_stock_may_rest_on_the_exchanges_lowest_price(step, kinds):
    falling = [50 + step * max(70 - day, 0) for day in range(100)]
    market = market_of(random_closes("BCDE", 100) | {"A": falling})
    assert [one.kind for one in check_market(market, 0, 99) if one.ticker == "A"] == kinds


def test_a_stale_spell_with_a_gap_in_it_is_one_finding():
    assert found(times(np.nan, np.s_[DAY + 15, STOCK], repeating(30, STOCK))) == [("stale", TICKER, DATE, False)]


@pytest.mark.parametrize(("kind", "value"), [("dividend", 0.2), ("split", 1.05), ("split", 2)])
def test_an_action_on_neighbouring_days_is_one_suspect_finding(kind, value):
    def listed(*days):
        rows = actions(*((CLEAN.dates[day], TICKER, kind, value) for day in days))
        market = times(1 / value, FROM_DAY) if kind == "split" else CLEAN
        return found(replace(market, tables={**CLEAN.tables, "actions": rows}))

    assert listed(DAY, DAY + 1) == [("repeated_action", TICKER, CLEAN.dates[DAY + 1], True)]
    assert "repeated_action" not in [kind for kind, *_ in listed(DAY, DAY + 21)]


@pytest.mark.parametrize("factor", [0.1, 0.8, 100])
def test_a_rebased_index_is_named_with_its_factor_in_a_market_of_four(factor):
    market = market_of(random_closes("ABCD", 100))
    (finding,) = check_market(replace(market, index=market.index * np.where(np.arange(100) >= 70, factor, 1)), 0, 99)
    assert (finding.date, finding.suspect_price) == (market.dates[70], False)
    assert float(re.search(r"rebased, by a factor of about ([\d.]+)", finding.message)[1]) == pytest.approx(
        factor, 0.01
    )


def renamed_market(on=80, *, restated=False):
    """A halves on row 60, and is called NEW from row `on`."""
    closes = random_closes("ABCDE", 100)
    index = np.mean(list(closes.values()), axis=0)
    series = closes.pop("A")
    series[60:] = [close / 2 for close in series[60:]]
    if restated or on is None:
        return market_of(closes | {"NEW" if restated else "A": series}, index)
    closes |= {"A": series[:on] + [None] * (100 - on), "NEW": [None] * on + series[on:]}
    return market_of(closes, index, [(on, "A", "convert", 1, "NEW")])


def test_a_finding_bears_the_ticker_of_its_day():
    for on, ticker in ((80, "A"), (40, "NEW"), (60, "NEW")):
        (finding,) = check_market(renamed_market(on), 0, 99)
        assert (finding.ticker, finding.message.split()[0], finding.securities) == (ticker, ticker, ("A",))


def test_an_acceptance_follows_its_security_through_a_rename(tmp_path):
    home, before = Home.open(tmp_path), renamed_market(None)
    accept(home, before, check_market(before, 0, 99))
    for after in (renamed_market(80), renamed_market(40), renamed_market(restated=True)):
        assert (findings := check_market(after, 0, 99))
        assert unaccepted(home, after, findings) == ()


def test_an_acceptance_of_the_first_format_holds(tmp_path, monkeypatch):
    home, market = Home.open(tmp_path), recording(CLEAN, "split", 0.333333)
    evidence = f"{CLEAN.closes[DAY - 1, STOCK]:.10g} to {CLEAN.closes[ON_DAY]:.10g}, split 0.333333"
    monkeypatch.setattr(records, "FORMAT_VERSION", 1)
    entry = records.encode_record({"accepted": [{"ticker": TICKER, "date": DATE, "evidence": evidence}]})
    write_file(home.market / "accepted.json", entry)
    assert (findings := check_market(market, 0, LAST))
    assert unaccepted(home, market, findings) == ()


def test_holdings_come_first_then_members_and_the_rest_are_counted():
    market = times(100, np.s_[DAY:, [3, 5, 9]])
    left, member, held = (market.securities[column] for column in (3, 5, 9))
    spells = pl.DataFrame({"ticker": [s for s in market.securities if s != left], "start": market.dates[0]})
    market = replace(market, tables={"members": spells.with_columns(end=pl.lit(None, pl.Date))})
    _, *lines = finding_lines(check_market(market, 0, LAST), 20, {held})
    assert [line.split()[0] for line in lines[:2]] == [held, member]
    assert lines[2:] == ["  and 1 on stocks outside the index"]
