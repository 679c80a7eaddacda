"""Small changes to a portfolio in whole lots, made and priced many at a time."""

from dataclasses import dataclass

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.limits.compliance import Compliance, Moves, Standing


@dataclass(frozen=True)
class Mover:
    """Makes moves that keep each position within its range. `amounts` are money; a move is at least one lot."""

    rules: Compliance
    lowest: Floats
    highest: Floats

    def purchases(self, now: Standing, stocks: Ints, amounts: Floats) -> Moves:
        """Buy about `amounts`, or what cash allows."""
        lots, shares = self.rules.lots, now.shares[stocks]
        affordable = lots.most_for(lots.outlay(shares, stocks) + self.rules.spare_cash(now), stocks)
        wanted = lots.up(shares + np.maximum(amounts / lots.price[stocks], 1), stocks)
        return _alone(stocks, self._raised(np.minimum(wanted, affordable), shares, stocks) - shares)

    def sales(self, now: Standing, stocks: Ints, amounts: Floats) -> Moves:
        """Sell enough to raise `amounts`."""
        return _alone(stocks, self._raising(now.shares[stocks], stocks, amounts) - now.shares[stocks])

    def switches(self, now: Standing, sellers: Ints, buyers: Ints, amounts: Floats) -> Moves:
        """Sell `amounts`, or enough for one lot of the buyer; buy as much, rounded down and rounded up."""
        lots, spare = self.rules.lots, self.rules.spare_cash(now)
        seller, buyer = now.shares[sellers], now.shares[buyers]
        spent, next_lot = lots.outlay(buyer, buyers), lots.up(buyer + 1, buyers)
        sold = self._raising(seller, sellers, np.maximum(amounts, lots.outlay(next_lot, buyers) - spent - spare))
        proceeds = lots.outlay(seller, sellers) - lots.outlay(sold, sellers)
        affordable = lots.most_for(spent + spare + proceeds, buyers)
        as_much = np.maximum(buyer + (seller - sold) * lots.price[sellers] / lots.price[buyers], next_lot)
        bought = np.minimum([lots.down(as_much, buyers), lots.up(as_much, buyers)], affordable)
        change = np.array([np.tile(sold - seller, 2), (self._raised(bought, buyer, buyers) - buyer).ravel()])
        return Moves(np.tile([sellers, buyers], 2), change)

    def _raising(self, shares: Floats, stocks: Ints, amounts: Floats) -> Floats:
        lots = self.rules.lots
        enough = np.minimum(lots.most_for(lots.outlay(shares, stocks) - amounts, stocks), lots.down(shares - 1, stocks))
        lowered: Floats = np.minimum(np.maximum(enough, self.lowest[stocks]), shares)
        return lowered

    def _raised(self, wanted: Floats, shares: Floats, stocks: Ints) -> Floats:
        raised: Floats = np.maximum(np.minimum(wanted, self.highest[stocks]), shares)
        return raised


def pairs(sellers: Ints, buyers: Ints) -> tuple[Ints, Ints]:
    """Every seller with every other buyer."""
    first, second = np.repeat(sellers, len(buyers)), np.tile(buyers, len(sellers))
    return first[first != second], second[first != second]


def joined(*parts: Moves) -> Moves:
    return Moves(np.hstack([part.stocks for part in parts]), np.hstack([part.change for part in parts]))


def _alone(stocks: Ints, change: Floats) -> Moves:
    return Moves(np.array([stocks, stocks]), np.array([change, np.zeros(len(change))]))
