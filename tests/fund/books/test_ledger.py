import pytest

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.books.orders import Trade
from indexfund.fund.evaluation import outcome
from indexfund.schemas.fund import Costs
from tests.markets import market_of


def overnight(closes, actions, shares=105):
    """The books the morning after buying A with all of the cash."""
    ledger = Ledger(market_of(closes, index=[1, 1], actions=[(1, "A", *action) for action in actions]), 0, shares * 100)
    ledger.rebalance([Trade("A", shares, 100.0, 0.0)])
    ledger.advance_to(1)
    return ledger.shares, ledger.cash, ledger.today.nav


@pytest.mark.parametrize(
    ("closes", "actions", "shares", "cash"),
    [
        ({"A": [100, 98]}, [("dividend", 2)], {"A": 105}, 210),
        ({"A": [100, 50]}, [("split", 2)], {"A": 210}, 0),
        ({"A": [100, 1000]}, [("split", 0.1)], {"A": 10}, 500),
        ({"A": [100, None]}, [("split", 2)], {"A": 210}, 0),
        ({"A": [100, 49]}, [("split", 2), ("dividend", 2)], {"A": 210}, 210),
        ({"A": [100, None]}, [("dividend", 20)], {"A": 105}, 2100),
        ({"A": [100, 90]}, [("rights", 0.25, None, 50)], {"A": 105}, 1050),
        ({"A": [100, None]}, [("rights", 0.25, None, 50)], {"A": 105}, 1050),
        ({"A": [100, 100]}, [("rights", 0.25, None, 150)], {"A": 105}, 0),
        ({"A": [100, 300]}, [("split", 0.333333)], {"A": 35}, 0),
        ({"A": [100, None], "B": [80, 80]}, [("convert", 1, "B", 20)], {"B": 105}, 2100),
        ({"A": [100, None]}, [("delist", 100)], {}, 10_500),
        ({"A": [100, None], "B": [200, 200]}, [("convert", 0.5, "B")], {"B": 52}, 100),
        ({"A": [100, 80], "B": [None, 40]}, [("spinoff", 0.5, "B")], {"A": 105, "B": 52}, 20),
    ],
)
def test_an_action_changes_the_holdings_but_not_the_value(closes, actions, shares, cash):
    assert overnight(closes, actions) == (shares, cash, 10_500)


def test_a_stock_dividend_loses_no_share_to_floating_point():
    assert overnight({"A": [100, 87]}, [("split", 1.15)], shares=100)[:2] == ({"A": 115}, 0)


def test_a_spinoff_with_no_quote_is_worth_its_price_or_else_its_parents_fall():
    assert overnight({"A": [100, 80]}, [("spinoff", 0.5, "B")]) == ({"A": 105, "B": 52}, 20, 10_500)
    assert overnight({"A": [100, 80]}, [("spinoff", 0.5, "B", 30)]) == ({"A": 105, "B": 52}, 15, 8400 + 52.5 * 30)


def test_tax_is_withheld_from_a_dividend_but_not_from_a_takeovers_cash():
    closes, costs = {"A": [100, 98], "B": [100, None], "C": [50, 50]}, Costs(withholding=0.25)
    actions = [(1, "A", "dividend", 2), (1, "B", "dividend", 30), (1, "B", "convert", 1, "C", 20)]
    ledger = Ledger(market_of(closes, actions=actions), 0, 2000, costs)
    ledger.rebalance([Trade("A", 10, 100.0, 0.0), Trade("B", 10, 100.0, 0.0)])
    ledger.advance_to(1)
    assert (ledger.cash, ledger.today.dividends, ledger.today.withheld) == (15 + 300 + 200, 15, 5)
    assert ledger.shares == {"A": 10, "C": 10}


def test_the_fee_accrues_by_calendar_days_and_a_unit_moves_only_with_the_return():
    ledger = Ledger(market_of({"A": [100] * 6}), 4, 365_000, Costs(annual_fee_bps=100))
    ledger.rebalance([Trade("A", 3000, 100.0, 0.0)])
    ledger.advance_to(5)  # from a Friday
    ledger.pay_in(100_000)
    assert (ledger.today.accrued, ledger.today.nav) == pytest.approx((-30, 464_970))
    assert ledger.today.unit_price == pytest.approx(100 * 364_970 / 365_000)
    ledger.rebalance([])
    assert (ledger.today.fees, ledger.today.accrued, ledger.cash) == pytest.approx((30, 0, 164_970))


def test_the_average_cost_includes_fees_and_follows_splits_and_spinoffs():
    closes, actions = (
        {"A": [100, 120, 60, 45], "B": [None, None, None, 15]},
        [(2, "A", "split", 2), (3, "A", "spinoff", 1, "B")],
    )
    ledger = Ledger(market_of(closes, actions=actions), 0, 10_000)
    ledger.trade([Trade("A", 10, 100.0, 10.0)])
    ledger.advance_to(1)
    ledger.trade([Trade("A", 10, 120.0, 30.0), Trade("A", -5, 125.0, 7.0)])
    assert ledger.average_cost("A") == 112
    ledger.advance_to(3)
    assert (ledger.average_cost("A"), ledger.average_cost("B")) == pytest.approx((42, 14))


def test_a_cost_is_the_larger_of_fee_and_commission_plus_tax_on_a_sale():
    costs = Costs(commission_bps=10, sell_tax_bps=30, minimum_fee=20)
    assert [Trade.at("A", shares, 100, costs).cost for shares in (10, 1000, -10, -1000)] == [20, 100, 23, 400]


def test_a_flow_is_not_return():
    ledger = Ledger(market_of({"A": [100, 110, 110]}), 0, 1000)
    ledger.rebalance([Trade("A", 10, 100.0, 0.0)])
    ledger.advance_to(2)
    ledger.pay_in(500)
    whole = outcome(ledger.days)
    assert ledger.today.nav == 1600
    assert (whole.fund_return, whole.tracking_error) == pytest.approx((0.1, 0))
