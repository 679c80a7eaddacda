from datetime import date

import pytest

from indexfund.fund.books.reconcile import book_statement, compare, read_statement
from indexfund.fund.export import live_result
from indexfund.reading import ReadOptions
from indexfund.schemas.errors import InputError
from tests.markets import audit


@pytest.fixture
def desk(desk_for):
    desk = desk_for(costs={"commission_bps": 10, "minimum_fee": 5})
    desk.rebalance("2020-04-30")
    return desk


def reconcile(desk, rows, day=None, apply=True):
    path = desk.home.root / "custodian.csv"
    path.write_text("ticker,shares\n" + "".join(f"{ticker},{count}\n" for ticker, count in rows))
    statement = read_statement(path, ReadOptions(), desk.market)
    comparison = compare(desk.live, desk.market, statement, day and date.fromisoformat(day))
    if apply:
        book_statement(desk.live, desk.market, statement, comparison)
    return comparison


@pytest.mark.parametrize("day", ["2020-04-30", "2020-05-05"])
@pytest.mark.parametrize("difference", [-7, 500])
def test_a_different_fill_is_booked_once_and_the_fund_goes_on(desk, day, difference, tmp_path):
    held = desk.ledger(day).shares
    ticker, ordered = min(held), desk.live.decisions[0]
    stated = held | {ticker: held[ticker] + difference}
    found = reconcile(desk, stated.items(), day, apply=False)
    assert found.differences.select("ticker", "difference").rows() == [(ticker, difference)]
    assert bool(found.notes) == (difference > 0)
    assert desk.ledger(day).shares == held
    reconcile(desk, stated.items(), day)
    assert reconcile(desk, stated.items(), day).differences.is_empty()
    assert (desk.ledger(day).shares, len(desk.live.entries), desk.live.decisions[0]) == (stated, 2, ordered)
    desk.rebalance("2020-05-29")
    assert audit(live_result(desk.live, desk.market), desk.tables, tmp_path)["faults"] == []


def test_the_custodians_cash_is_taken_as_it_is(desk):
    before = desk.ledger("2020-04-30")
    reconcile(desk, [*before.shares.items(), ("Cash", 1234.5)])
    after = desk.ledger("2020-04-30")
    assert (after.cash, after.today.flow) == (1234.5, 0)
    assert after.today.adjustment == pytest.approx(1234.5 - before.cash)


@pytest.mark.parametrize(
    ("rows", "day", "message"),
    [
        ([("SYN0001", 5), ("SYN0001", 6)], None, "line 3: SYN0001 is listed twice"),
        ([("SYN0001", -5)], None, "zero or more shares"),
        ([("SYN0001", 5)], "2020-06-02", "has yet to book 2020-05-29"),
        ([("SYN0001", 5)], "2020-04-01", "started on 2020-04-30"),
        ([("SYN0001", 5)], "2021-04-01", "the market ends on"),
    ],
)
def test_a_statement_that_cannot_be_booked_is_refused(desk, rows, day, message):
    with pytest.raises(InputError, match=message):
        reconcile(desk, rows, day)
    assert len(desk.live.entries) == 1
