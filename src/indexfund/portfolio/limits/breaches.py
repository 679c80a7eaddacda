"""The limits that a rebalance could not meet, in words and numbers. Each message starts with the limit's name."""

import numpy as np

from indexfund.portfolio.limits.compliance import Compliance, Standing
from indexfund.portfolio.limits.conflicts import brief_percent
from indexfund.wording import some_of


def breaches(rules: Compliance, now: Standing) -> tuple[str, ...]:
    problem, limits, bands = rules.problem, rules.limits, rules.bands
    found = [text for stock in np.flatnonzero(problem.frozen) for text in _of_frozen(rules, now, int(stock))]
    if (count := np.count_nonzero(now.shares)) > problem.fund.max_stocks:
        found.append(f"max_stocks: {count} stocks are held, above {problem.fund.max_stocks}. None has a quote today.")
    if now.gaps.buffer:
        found.append(
            f"cash_buffer: cash is {brief_percent(now.cash / now.value)} of the fund, {now.gaps.buffer:,.2f} short of "
            f"{brief_percent(limits.cash_buffer)}. No more can be sold today."
        )
    found += [
        f"sector_band: {bands.names[sector]} is {brief_percent(now.sectors[sector] / now.value)} of the fund and "
        f"{brief_percent(bands.index[sector])} of the index, more than {brief_percent(limits.sector_band or 0)} apart. "
        "No whole lots of the stocks that can be traded today were found to come closer."
        for sector in np.flatnonzero(now.gaps.sectors)
    ]
    if now.gaps.turnover:
        found.append(
            f"max_turnover: turnover is {brief_percent(now.traded / 2 / rules.value)}, above "
            f"{brief_percent(rules.max_traded / 2 / rules.value)}{' (flow included)' if problem.flow else ''}, by "
            f"trades of {now.gaps.turnover:,.2f}. It yields to {_forced_trades(rules)}."
        )
    return tuple(found)


def _of_frozen(rules: Compliance, now: Standing, stock: int) -> list[str]:
    problem, cap, max_lots = rules.problem, rules.limits.max_weight, rules.problem.fund.max_lots
    ticker, lots = problem.tickers[stock], now.shares[stock] / problem.lot_sizes[stock]
    weight = now.shares[stock] * problem.closes[stock] / now.value
    found = []
    if cap and weight > cap:
        found.append(f"max_weight: {ticker} is {brief_percent(weight)} of the fund, above {brief_percent(cap)}")
    if max_lots and lots > max_lots:
        found.append(f"max_lots: {ticker} is {lots:,.10g} lots, above {max_lots:,}")
    if ticker in rules.limits.exclude:
        found.append(f"exclude: {ticker} is still held, at {brief_percent(weight)} of the fund")
    return [f"{text}. It has no quote today, so it cannot be sold." for text in found]


def _forced_trades(rules: Compliance) -> str:
    problem = rules.problem
    before, leaving = rules.standing(rules.lots.held), (problem.shares > 0) & ~problem.eligible & ~problem.frozen
    reasons = {
        f"the sale of {some_of(np.array(problem.tickers)[leaving].tolist())}": leaving.any(),
        "max_stocks": np.count_nonzero(problem.shares[~leaving]) > problem.fund.max_stocks,
        "max_lots": (problem.shares > (problem.fund.max_lots or np.inf) * problem.lot_sizes).any(),
        "max_weight": before.gaps.weight,
        "the cash owed": before.gaps.overdraft,
        "cash_buffer": before.gaps.buffer and rules.limits.cash_buffer,
        "sector_band": before.gaps.sectors.any(),
    }
    return " and ".join(reason for reason, applies in reasons.items() if applies) or "the other limits"
