"""The last resort of the repair: every rule at once, as an integer program in lots."""

import numpy as np
from scipy import sparse

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.limits.compliance import BANDS, BUFFER, TURNOVER, WEIGHT, Compliance, Standing, places_of
from indexfund.portfolio.limits.projection import Term
from indexfund.schemas.fund import BASIS_POINTS
from indexfund.solvers.choice import solve
from indexfund.solvers.model import Builder, Coefficients, Effort

EFFORT = Effort(nodes=100, relative_gap=0.02)
MOST_STOCKS = 60  # the others stay as the local moves left them
NEWCOMERS = 2  # of each group's largest stocks, and of its cheapest
DISTANCE_PRICE = 0.01  # small beside the price of any limit


def solve_in_lots(rules: Compliance, now: Standing, wanted: Floats, index_weights: Floats) -> Floats | None:
    """The shares that break the limits least and, among those, are nearest to `wanted`."""
    stocks = _stocks(rules, now, wanted, index_weights)
    if not len(stocks):
        return None
    shares = _solved(rules, now, wanted, stocks, beyond_bands=0)
    if shares is None and rules.bands:
        return _solved(rules, now, wanted, stocks, beyond_bands=np.inf)
    return shares


def _solved(rules: Compliance, now: Standing, wanted: Floats, stocks: Ints, beyond_bands: float) -> Floats | None:
    """Money is in basis points of the fund."""
    model, lots, unit = Builder(), rules.lots, BASIS_POINTS / rules.value
    orders = _Orders(model, rules, stocks)
    unmoved = now.shares.copy()
    unmoved[stocks] = lots.held[stocks]
    others, ones = rules.standing(unmoved), np.ones((1, len(stocks)))
    each = sparse.eye_array(len(stocks))

    places = places_of(rules.problem) - np.count_nonzero(unmoved) + np.count_nonzero(unmoved[stocks])
    model.rows((ones, orders.is_held), upper=places)
    distance = model.variables(len(stocks), cost=DISTANCE_PRICE)
    for sign in (1, -1):
        model.rows((each, distance), *orders.net(-sign * each), lower=-sign * unit * lots.traded(wanted)[stocks])
    model.rows(*orders.net(ones), (1, orders.costs), upper=unit * others.cash)
    buffer, short = rules.limits.cash_buffer, model.variables(1, upper=unit * now.gaps.buffer, cost=BUFFER.per_unit)
    spare = unit * (others.cash - buffer * others.value)
    model.rows(*orders.net(ones), (1 - buffer, orders.costs), (-1, short), upper=spare)
    if rules.mandate.max_weights:
        caps = np.minimum(rules.max_weights[stocks], 1)
        room = unit * (caps * others.value - (unmoved * lots.price)[stocks])
        model.rows(*orders.net(each), (caps[:, None], orders.costs), upper=room)
    if rules.max_traded < np.inf:
        beyond = model.variables(1, cost=TURNOVER.per_unit)
        slipped = orders.gross((1 + lots.slippage) * ones, (1 - lots.slippage) * ones)
        model.rows(*slipped, (-1, beyond), upper=unit * (rules.max_traded - others.traded))
    if rules.bands:
        _add_bands(model, rules, orders, others, beyond_bands)
    solution = solve(model.build(), "highs", effort=EFFORT)
    if not solution.found:
        return None
    unmoved[stocks] = orders.shares(solution.values.round())
    return unmoved if np.count_nonzero(unmoved) <= places_of(rules.problem) else None


class _Orders:
    """For each stock: a first purchase or a first sale or neither, and further lots on top of it."""

    def __init__(self, model: Builder, rules: Compliance, stocks: Ints) -> None:
        lots, count, each = rules.lots, len(stocks), sparse.eye_array(len(stocks))
        self.stocks, self.lots, self.price = stocks, lots, lots.price[stocks] * BASIS_POINTS / rules.value
        held, most, size = lots.held[stocks], rules.most[stocks], lots.size[stocks]
        self.first_bought, self.first_sold = lots.first_purchase[stocks] - held, held - lots.first_sale[stocks]
        more, fewer = np.floor((most - lots.first_purchase[stocks]) / size), lots.first_sale[stocks] / size
        self.buys = model.variables(count, upper=more >= 0, integer=True)
        self.sells = model.variables(count, upper=held > 0, integer=True)
        self.bought = model.variables(count, upper=more.clip(0), integer=True)
        self.sold = model.variables(count, upper=fewer, integer=True)
        self.is_held = model.variables(count, upper=1, integer=True)
        model.rows((each, self.buys), (each, self.sells), upper=1)
        model.rows((each, self.bought), (sparse.diags_array(-more.clip(0)), self.buys), upper=0)
        model.rows((each, self.sold), (sparse.diags_array(-fewer), self.sells), upper=0)
        model.rows(*self.net(each), (sparse.diags_array(-most * self.price), self.is_held), upper=-held * self.price)
        model.rows((each, self.buys), (-each, self.is_held), upper=0)

        (on_purchase, buying), (on_sale, selling) = lots.rates(1, stocks), lots.rates(-1, stocks)
        self.purchase_rates, self.sale_rates = on_purchase + buying, on_sale + selling
        commissions, self.costs = model.variables(count), model.variables(1)
        fee, ones = -lots.costs.minimum_fee * BASIS_POINTS / rules.value * each, np.ones((1, count))
        model.rows((each, commissions), (fee, self.buys), (fee, self.sells), lower=0)
        model.rows((each, commissions), *self.gross(-on_purchase * each, -on_sale * each), lower=0)
        model.rows((ones, commissions), *self.gross(buying * ones, selling * ones), (-1, self.costs), lower=0, upper=0)

    def gross(self, on_purchases: Coefficients, on_sales: Coefficients) -> list[Term]:
        """on_purchases @ the values bought + on_sales @ the values sold."""
        size = self.lots.size[self.stocks]
        parts = (
            (on_purchases, self.first_bought, self.buys),
            (on_purchases, size, self.bought),
            (on_sales, self.first_sold, self.sells),
            (on_sales, size, self.sold),
        )
        return [(sparse.csr_array(rows) @ sparse.diags_array(shares * self.price), at) for rows, shares, at in parts]

    def net(self, rows: Coefficients) -> list[Term]:
        return self.gross(rows, -sparse.csr_array(rows))

    def shares(self, values: Floats) -> Floats:
        bought = values[self.buys] * (self.first_bought + values[self.bought] * self.lots.size[self.stocks])
        sold = values[self.sells] * (self.first_sold + values[self.sold] * self.lots.size[self.stocks])
        shares: Floats = self.lots.held[self.stocks] + bought - sold
        return shares


def _add_bands(model: Builder, rules: Compliance, orders: _Orders, others: Standing, beyond: float) -> None:
    """The program may overstate fees, so a lower bound counts only on the costs that are proportional."""
    bands, unit = rules.bands, BASIS_POINTS / rules.value
    rows, identity = bands.rows[:, orders.stocks], np.eye(len(bands))
    lower, upper = bands.lower.clip(0)[:, None], bands.upper[:, None]
    prices = np.where(bands.strict, WEIGHT.per_unit, BANDS.per_unit)
    under, over = (model.variables(len(bands), cost=prices, upper=beyond) for _ in range(2))
    least = orders.gross(rows + lower * orders.purchase_rates, lower * orders.sale_rates - rows)
    model.rows(*least, (identity, under), lower=unit * (lower.ravel() * others.value - others.groups))
    most = *orders.net(rows), (upper, orders.costs), (-identity, over)
    model.rows(*most, upper=unit * (bands.upper * others.value - others.groups))


def _stocks(rules: Compliance, now: Standing, wanted: Floats, index_weights: Floats) -> Ints:
    """The stocks being traded, then those held or wanted, each by size; and newcomers to any group out of band."""
    problem, lots = rules.problem, rules.lots
    involved = ~problem.frozen & ((now.shares > 0) | (lots.held > 0) | (wanted > 0))
    order = np.lexsort((-now.shares * lots.price, -np.abs(lots.traded(now.shares))))
    fresh = ~involved & (rules.most > 0) & ~problem.frozen & (now.gaps.bands @ rules.bands.rows > 0)
    largest = rules.bands.ranks(np.where(fresh, -index_weights, np.inf))
    cheapest = rules.bands.ranks(np.where(fresh, lots.first_purchase * lots.price, np.inf))
    newcomers = np.flatnonzero(fresh & (np.minimum(largest, cheapest) < NEWCOMERS))
    return np.union1d(order[involved[order]][:MOST_STOCKS], newcomers)
