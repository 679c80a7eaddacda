import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest

from indexfund.fund.books.cash import record_cash
from indexfund.fund.export import live_result
from indexfund.fund.live import LiveFund
from indexfund.fund.safeguards import require_prices
from indexfund.fund.schedule import rebalance_date
from indexfund.market.calendar import month_ends
from indexfund.market.panel import Market
from indexfund.market.synthetic import synthetic_tables
from indexfund.schemas.errors import InputError, PricesNotReadyError, StorageError
from tests.markets import ACTION_SCHEMA, audit, fund_of, market_of


@pytest.fixture
def desk(desk_for):
    desk = desk_for()
    desk.rebalance("2020-04-30")
    return desk


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (date(2020, 3, 31), "booked up to 2020-04-30"),
        (date(2020, 6, 30), "before the earlier 2020-05-29"),
        (None, "cannot book 2020-09-30 before"),
        (date(2020, 5, 15), "Use --date 2020-05-29"),
        (date(2020, 10, 6), "2020-10-30, but the index ends on 2020-10-06"),
        (date(1999, 1, 29), "no trading day in 1999-01"),
    ],
)
def test_a_month_out_of_turn_is_refused(desk, asked, message):
    with pytest.raises(InputError, match=message):
        rebalance_date(desk.live, desk.market, asked)


def test_a_sunday_means_its_month_and_missed_months_can_be_skipped(desk):
    assert rebalance_date(desk.live, desk.market, date(2020, 5, 31)) == date(2020, 5, 29)
    assert rebalance_date(desk.live, desk.market, None, skip_missed=True) == date(2020, 9, 30)


def test_old_prices_are_never_traded_on():
    with pytest.raises(PricesNotReadyError, match=r"2 of 3 stocks \(B, C\)"):
        require_prices(market_of({"A": [1, 1], "B": [1, None], "C": [1, None]}), 1)


def test_capital_cannot_be_changed_behind_the_books(desk):
    with pytest.raises(InputError, match="indexfund cash"):
        LiveFund.open(desk.home, fund_of(capital=2e6))


def test_a_damaged_or_missing_booking_is_named(desk):
    desk.rebalance("2020-05-29")
    first, second = (entry.folder for entry in desk.live.entries)
    (second / "duals.parquet").write_bytes(b"")
    with pytest.raises(StorageError, match=r"duals\.parquet is damaged"):
        desk.live.months()
    shutil.rmtree(first)
    with pytest.raises(StorageError, match="000001 is missing"):
        LiveFund.open(desk.home, desk.live.settings)


def test_a_split_recorded_late_finds_its_place(desk):
    ticker, held = next(iter(desk.ledger("2020-05-15").shares.items()))
    late = pl.DataFrame([(date(2020, 5, 5), ticker, "split", 3.0, None)], schema=ACTION_SCHEMA, orient="row")
    desk.market = Market.from_tables(desk.tables | {"actions": late})
    assert desk.ledger("2020-05-15").shares[ticker] == 3 * held


@pytest.mark.parametrize("amount", [200_000, -200_000])
def test_a_flow_is_met_with_little_other_trading_and_is_not_return(desk, amount, tmp_path):
    quiet = live_result(desk.live, desk.market, date(2020, 5, 13))
    message = record_cash(desk.live, desk.market, amount, date(2020, 5, 13))
    assert ("raises it" in message) == (amount < 0)
    paid = live_result(desk.live, desk.market, date(2020, 5, 13))
    assert paid.summary["fund_return"] == pytest.approx(quiet.summary["fund_return"])
    decision = desk.rebalance("2020-05-29")
    assert sum(abs(trade.value) for trade in decision.trades) < 1.25 * abs(amount)
    assert decision.cash_after < 0.002 * decision.value_before
    result = live_result(desk.live, desk.market)
    paid_on = date(2020, 5, 13 if amount > 0 else 29)
    assert result.nav.filter(pl.col("flow") != 0).select("date", "flow").rows() == [(paid_on, amount)]
    assert audit(result, desk.tables, tmp_path)["faults"] == []


@pytest.mark.parametrize(
    ("amount", "day", "message"),
    [(-5e6, 20, "cannot pay out"), (-6e5, 1, "cannot pay out"), (0, 20, "not an amount"), (-6e5, 13, "--again")],
)
def test_a_flow_that_cannot_be_right_is_refused(desk, amount, day, message):
    record_cash(desk.live, desk.market, -6e5, date(2020, 5, 13))
    with pytest.raises(InputError, match=message):
        record_cash(desk.live, desk.market, amount, date(2020, 5, day))
    with pytest.raises(InputError, match="booked up to"):
        record_cash(desk.live, desk.market, 1, date(2020, 4, 29))
    assert len(desk.live.entries) == 2


@pytest.mark.parametrize("seed", range(15))
def test_value_is_conserved_cash_is_never_negative_and_lots_are_whole(desk_for, seed):
    random = np.random.default_rng(seed)
    tables = synthetic_tables(
        30, 180, seed, actions={"split": 8, "dividend": 30, "spinoff": 3, "delist": 3, "convert": 3}, halts=4
    )
    lot = int(random.choice([1, 10, 100]))
    costs = {"commission_bps": random.uniform(0, 30), "sell_tax_bps": random.uniform(0, 30), "minimum_fee": 5}
    method = ["goal", "risk", "published", "largest", "stratified"][seed % 5]
    desk = desk_for(tables, lot_size=lot, costs=costs, method=method, capital=3e6)
    market = desk.market
    for day in month_ends(market.dates)[2:]:
        when = market.dates[day - int(random.integers(0, 15))]
        record_cash(desk.live, market, round(random.uniform(-0.15, 0.3) * 1e6, 2), when)
        before = desk.live.books(market, day)
        decision = desk.rebalance(market.dates[day])
        after = desk.live.books(market, day).ledger
        assert after.today.nav == pytest.approx(
            before.ledger.today.nav + sum(before.waiting) - decision.costs, abs=1e-4
        )
        assert len(after.shares) <= 8
        assert min(after.shares.values()) > 0
        assert all(trade.shares % lot == 0 or after.shares.get(trade.ticker, 0) % lot == 0 for trade in decision.trades)
    nav = live_result(desk.live, market).nav
    assert nav["cash"].min() >= 0
    assert nav["flow"].sum() == pytest.approx(sum(entry.details.get("amount", 0) for entry in desk.live.entries))
