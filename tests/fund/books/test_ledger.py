import pytest

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.books.orders import Trade
from indexfund.fund.evaluation import outcome
from indexfund.schemas.errors import InputError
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
        ({"A": [100, None]}, [("delist", 100)], {}, 10_500),
        ({"A": [100, None], "B": [200, 200]}, [("convert", 0.5, "B")], {"B": 52}, 100),
        ({"A": [100, 80], "B": [None, 40]}, [("spinoff", 0.5, "B")], {"A": 105, "B": 52}, 20),
    ],
)
def test_an_action_changes_the_holdings_but_not_the_value(closes, actions, shares, cash):
    assert overnight(closes, actions) == (shares, cash, 10_500)


def test_a_stock_dividend_loses_no_share_to_floating_point():
    assert overnight({"A": [100, 87]}, [("split", 1.15)], shares=100)[:2] == ({"A": 115}, 0)


def test_a_spinoff_with_no_price_is_named():
    with pytest.raises(InputError, match="receives B on 2021-01-05"):
        overnight({"A": [100, 80]}, [("spinoff", 0.5, "B")])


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
