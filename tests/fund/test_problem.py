from dataclasses import fields
from datetime import date

import numpy as np
import polars as pl
import pytest

from indexfund.fund.problem import problem_on
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables
from indexfund.schemas.errors import InputError
from tests.markets import fund_of, market_of, random_closes, weekdays


def seen(market, window, shares=None, sell_stale=False, **settings):
    fund = fund_of(window=window, **settings)
    return problem_on(market, len(market.dates) - 1, fund, shares or {}, 1000.0, sell_stale=sell_stale)


def history_of(ticker, closes, actions, **settings):
    problem, _ = seen(market_of(closes | {"Z": [1] * 4}, actions=actions), 3, **settings)
    return problem.history[:, problem.tickers.index(ticker)].tolist()


def test_history_is_adjusted_for_a_split_even_during_a_halt():
    assert history_of("A", {"A": [100, 102, 50, 52]}, [(2, "A", "split", 2)]) == [50, 51, 50, 52]
    assert history_of("A", {"A": [100, None, None, 52]}, [(2, "A", "split", 2)]) == [50, 50, 50, 52]


def test_dividends_count_only_against_a_total_return_index():
    closes, actions = {"A": [100, 100, 95, 95]}, [(2, "A", "dividend", 5)]
    assert history_of("A", closes, actions) == [100, 100, 95, 95]
    assert history_of("A", closes, actions, index_kind="total_return") == pytest.approx([95] * 4)


def test_a_spinoff_is_no_crash_and_a_rename_keeps_its_past():
    spun = {"A": [100, 100, 80, 80], "B": [None, None, 40, 40]}
    assert history_of("A", spun, [(2, "A", "spinoff", 0.5, "B")]) == pytest.approx([80] * 4)
    renamed = {"A": [10, 11, None, None], "B": [None, None, 12, 13]}
    assert history_of("B", renamed, [(2, "A", "convert", 1, "B")]) == [10, 11, 12, 13]


def test_a_new_listing_may_be_bought_after_five_quotes_and_shortens_nothing():
    closes = random_closes("AMN", 100)
    closes["M"][:95], closes["N"][:96] = [None] * 95, [None] * 96
    problem, left_out = seen(market_of(closes), 60)
    assert left_out == {"N": "too little history"}
    assert problem.eligible.tolist() == [True, True, False]
    assert problem.history[:, 0].tolist() == closes["A"][-61:]


@pytest.mark.parametrize(("silent", "sell_stale", "frozen"), [(19, True, True), (20, True, False), (30, False, True)])
def test_a_halted_holding_is_frozen_until_a_backfill_may_sell_it(silent, sell_stale, frozen):
    closes = random_closes("AB", 100)
    closes["B"][-silent:] = [None] * silent
    problem, _ = seen(market_of(closes), 60, {"B": 10}, sell_stale)
    assert (problem.frozen[1], problem.eligible[1], problem.closes[1]) == (frozen, False, closes["B"][-silent - 1])


def test_a_cap_holds_until_the_next_and_moves_with_the_price_but_not_with_a_split():
    days = weekdays(5)
    caps = pl.DataFrame({"date": [days[0], days[1], days[4]], "ticker": "A", "market_cap": [1.0, 1000.0, 5.0]})
    problem, _ = seen(market_of({"A": [90, 100, 50, 55]}, actions=[(2, "A", "split", 2)], caps=caps), 3)
    assert problem.caps == pytest.approx([1100])


def test_membership_starts_inclusively_and_ends_exclusively():
    today, long_ago = weekdays(4)[-1], date(2000, 1, 1)
    members = pl.DataFrame({"ticker": ["A", "B"], "start": [today, long_ago], "end": [None, today]})
    assert seen(market_of(random_closes("ABC", 4), members=members), 3)[0].tickers == ("A",)


def test_too_little_history_says_when_there_is_enough():
    market = market_of(random_closes("AB", 50))
    with pytest.raises(InputError, match=f"Too little history.*Start on or after {market.dates[40]}"):
        problem_on(market, 39, fund_of(), {}, 1.0)


@pytest.mark.parametrize("seed", range(5))
def test_the_view_is_the_same_without_the_future(seed):
    tables = synthetic_tables(40, 200, seed, actions=4, halts=6, listings=3)
    whole, day = Market.from_tables(tables), 90 + 20 * seed
    today = whole.dates[day]
    past = {name: t.filter(pl.col("date") <= today) if "date" in t.columns else t for name, t in tables.items()}
    ends = pl.when(pl.col("end") <= today).then("end")
    past["members"] = tables["members"].filter(pl.col("start") <= today).with_columns(ends)
    fund = fund_of(window=80, index_kind="total_return")
    (full, _), (cut, _) = (problem_on(market, day, fund, {}, 1e6) for market in (whole, Market.from_tables(past)))
    for field in fields(full):
        one, other = (getattr(problem, field.name) for problem in (full, cut))
        if field.name == "memory":
            np.testing.assert_allclose(vars(one).pop("cap_basket"), vars(other).pop("cap_basket"), atol=1e-15)
            one, other = vars(one), vars(other)
        np.testing.assert_equal(one, other)


def test_a_long_silent_stock_stays_in_the_index_only_while_its_cap_is_stated():
    closes, days = random_closes("ABC", 100), weekdays(100)
    closes["B"][-30:] = closes["C"][-30:] = [None] * 30
    caps = pl.DataFrame({"date": [days[-1], days[-1], days[50]], "ticker": ["A", "B", "C"], "market_cap": 1.0})
    problem, left_out = seen(market_of(closes, caps=caps), 90)
    assert (problem.tickers, left_out) == (("A", "B"), {"B": "no quote today"})
