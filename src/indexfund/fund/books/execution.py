"""The rule that stands in for a broker: which open orders fill today, and at what price."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.books.orders import Trade, cash_after
from indexfund.market.securities import STALE_DAYS
from indexfund.schemas.fund import Fund

OPEN_DAYS = 5  # trading days after its decision, on which an order may fill
MILLION = 1_000_000


def fillable(ledger: Ledger, fund: Fund, orders: Mapping[str, tuple[int, int]]) -> dict[str, Trade]:
    """`orders` has each security's open shares and its lot size. They are all sales, or all purchases."""
    prices = {key: price for key, (shares, _) in orders.items() if (price := _price(ledger, fund, key, shares))}

    def trade(security: str, shares: int) -> Trade:
        foreign = bool(ledger.market.currencies.foreign[ledger.market.columns[security]])
        ticker = ledger.market.ticker(security, ledger.day)
        return Trade(ticker, shares, prices[security], 0.0, ledger.rate_of(security)).slipped(fund, foreign)

    wanted = {key: trade(key, max(orders[key][0], -ledger.shares.get(key, 0))) for key in prices}
    if all(whole.shares <= 0 for whole in wanted.values()):
        return {key: sale for key, sale in wanted.items() if sale.shares}
    ranked = sorted(wanted, key=lambda key: (-wanted[key].value, key))
    new = [key for key in ranked if key not in ledger.shares][: max(fund.max_stocks - len(ledger.shares), 0)]
    trades = {key: wanted[key] for key in ranked if key in ledger.shares or key in new}
    if cash_after(ledger.spendable, list(trades.values())) < 0:
        trades = _cut_to(ledger.spendable, trades, {key: orders[key][1] for key in trades}, trade)
    return {key: purchase for key, purchase in trades.items() if purchase.shares}


def _cut_to(
    cash: float, wanted: Mapping[str, Trade], lot_sizes: Mapping[str, int], trade: Callable[[str, int], Trade]
) -> dict[str, Trade]:
    """All alike, which keeps the portfolio's shape. Then each in turn gets back the lots that the rest pays for."""

    def less(security: str, lots: int) -> Trade:
        return trade(security, max(wanted[security].shares - lots * lot_sizes[security], 0))

    def cut_by(millionths: int) -> dict[str, Trade]:
        return {key: less(key, -(-lots[key] * millionths // MILLION)) for key in wanted}

    def least(most: int, is_enough: Callable[[int], bool]) -> int:
        return min(bisect_left(range(most + 1), True, key=is_enough), most)

    lots = {key: math.ceil(whole.shares / lot_sizes[key]) for key, whole in wanted.items()}
    trades = cut_by(least(MILLION, lambda cut: cash_after(cash, list(cut_by(cut).values())) >= 0))
    for key in wanted:
        room = cash_after(cash, [other for name, other in trades.items() if name != key])
        trades[key] = less(key, least(lots[key], lambda cut: cash_after(room, [less(key, cut)]) >= 0))  # noqa: B023
    return trades


def _price(ledger: Ledger, fund: Fund, security: str, shares: int) -> float | None:
    """None while the order must wait for a quote. All of a stale holding may be sold without one."""
    market, day, column = ledger.market, ledger.day, ledger.market.columns[security]
    if math.isnan(close := float(market.closes[day, column])):
        is_write_off = shares == -ledger.shares.get(security, 0) and market.silent_days(day)[column] >= STALE_DAYS
        return ledger.close_of(security) if is_write_off else None
    if fund.execution.at == "next_open" and market.opens is not None and not math.isnan(market.opens[day, column]):
        return float(market.opens[day, column])
    return close
