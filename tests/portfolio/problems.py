"""Small synthetic rebalances, built straight from arrays."""

from dataclasses import replace

import numpy as np

from indexfund.portfolio.stages import Bonds, Problem
from indexfund.schemas.fund import Fund


def random_problem(seed, stocks=30, *, held=0, sectors=4, **settings):
    """A one-factor market with a cap-weighted index. `settings` are the fund file's keys, sections as dicts.

    The fund is new, or has its capital spread over `held` stocks drawn at random.
    """
    fund = Fund.model_validate({"name": "synthetic", "capital": 1e7, "max_stocks": 8, "window": 60} | settings)
    random = np.random.default_rng(seed)
    sector = np.arange(stocks) % sectors
    returns = random.normal(0, 0.01, (fund.window + 1, 1)) * random.uniform(0.6, 1.4, stocks)
    returns += random.normal(0, 0.005, (fund.window + 1, sectors))[:, sector]
    returns += random.normal(0, 0.01, returns.shape) * random.uniform(0.5, 1.5, stocks)
    growth = np.cumprod(1 + returns, axis=0)
    history = growth / growth[-1] * random.uniform(5, 200, stocks).round(2)
    caps = random.lognormal(0, 1, stocks) * 1e9
    tickers = tuple(f"S{number:04}" for number in range(stocks))
    problem = Problem(
        fund=fund,
        tickers=tickers,
        history=history,
        index=history / history[-1] @ caps / caps.sum() * 1000,
        periods_per_year=252,
        caps=caps,
        sectors=tuple(f"Sector {number}" for number in sector),
        member=np.ones(stocks, dtype=bool),
        eligible=~np.isin(tickers, fund.limits.exclude),
        frozen=np.zeros(stocks, dtype=bool),
        lot_sizes=np.full(stocks, fund.lot_size),
        shares=np.zeros(stocks, dtype=np.int64),
        cash=float(fund.capital),
    )
    if not held:
        return problem
    weights = caps * np.isin(np.arange(stocks), random.choice(stocks, held, replace=False))
    return holding(problem, weights / weights.sum())


def holding(problem, weights):
    """The same fund, with `weights` of its value in whole lots and the rest in cash."""
    shares = (np.asarray(weights) * problem.value // (problem.closes * problem.lot_sizes)).astype(np.int64)
    shares *= problem.lot_sizes
    return replace(problem, shares=shares, cash=problem.value - float(shares @ problem.closes))


def listed_late(problem, stock, quotes):
    """The same rebalance, with a stock that the index took in at the first of its `quotes` closes."""
    history = problem.history.copy()
    history[:-quotes, stock] = np.nan
    values = history / history[-1] * problem.caps
    growth = 1 + np.nansum(np.diff(values, axis=0), axis=1) / np.nansum(values[:-1], axis=1)
    return replace(problem, history=history, index=np.cumprod(np.append(1000, growth)))


def awkward_problem(seed):
    """A fund with random costs and limits, and any of: odd lots, halts, leavers, a stock too many, a flow."""
    random = np.random.default_rng(seed)

    def maybe(*choices):
        return choices[random.integers(len(choices))]

    places = maybe(3, 6, 10)
    limits = {
        "max_weight": maybe(None, None, 1.3 / places, 2.5 / places),
        "max_turnover": maybe(None, None, 0.0, 0.02, 0.1),
        "cash_buffer": maybe(0, 0.002, 0.03),
        "sector_band": maybe(None, None, 0.01, 0.08),
        "exclude": maybe([], ["S0001", "S0004"]),
    }
    problem = random_problem(
        seed,
        stocks=16,
        held=maybe(0, places, places, places + 1),
        sectors=3,
        capital=maybe(5e4, 1e6, 1e8),
        max_stocks=places,
        window=20,
        method=maybe("goal", "largest"),
        lot_size=maybe(1, 100),
        max_lots=maybe(None, None, None, None, 5000),
        costs=maybe({}, {"commission_bps": 14.25, "sell_tax_bps": 30, "minimum_fee": 20}, {"minimum_fee": 5}),
        limits=limits,
    )
    lot_sizes = np.where(random.random(16) < 0.2, 10, problem.lot_sizes)
    shares = (problem.shares * np.where(random.random(16) < 0.2, 1.053, 1)).astype(np.int64)
    member, halted = random.random(16) > 0.05, random.random(16) < maybe(0, 0, 0.1, 0.6)
    flow = 0.0 if problem.is_new else round(problem.value * maybe(0, 0, 0.005, 0.2, -0.005, -0.2), 2)
    return replace(
        problem,
        lot_sizes=lot_sizes,
        shares=shares,
        member=member,
        eligible=problem.eligible & member & ~halted,
        frozen=halted & (shares > 0),
        cash=round(problem.cash + flow, 2),
        flow=flow,
    )


def priced(closes, *, shares=0, cash=0.0, flow=0.0, **settings):
    """A rebalance small enough to work by hand: equal caps, and prices that never moved."""
    closes = np.array(closes, dtype=float)
    problem = random_problem(0, len(closes), **{"max_stocks": len(closes), "window": 5} | settings)
    history, caps = np.tile(closes, (len(problem.history), 1)), np.ones(len(closes))
    return replace(problem, history=history, caps=caps, shares=problem.shares + shares, cash=float(cash), flow=flow)


def with_flags(problem, *, halted=(), leaving=()):
    """The same rebalance, with the stocks at these positions without a quote, or out of the index."""
    halted, leaving = (np.isin(np.arange(len(problem.tickers)), positions) for positions in (halted, leaving))
    eligible, frozen = problem.eligible & ~halted & ~leaving, halted & (problem.shares > 0)
    return replace(problem, member=problem.member & ~leaving, eligible=eligible, frozen=frozen)


def abroad(problem, countries=("DE", "GB", "DE", "FR", "GB")):
    """The same rebalance, with these countries in turn. The British and the Swiss stocks are foreign."""
    countries = tuple(countries[stock % len(countries)] for stock in range(len(problem.tickers)))
    currencies = tuple({"GB": "GBX", "CH": "CHF"}.get(country, "EUR") for country in countries)
    return replace(problem, countries=countries, currencies=currencies, foreign=np.array(currencies) != "EUR")


def with_bonds(problem):
    """The same rebalance on zero-coupon bonds of 2 to 20 years, with no history."""
    years = np.linspace(2, 20, len(problem.tickers))
    bonds = Bonds(years ** np.array([[1], [2], [3]]), np.full(len(years), 0.03), years / 1.03, years)
    return replace(problem, bonds=bonds, history=problem.history[-1:], index=problem.index[-1:])
