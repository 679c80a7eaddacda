"""The limits that a rebalance could not meet, in words and numbers. Each message starts with the limit's name."""

import numpy as np

from indexfund.portfolio.limits.compliance import Compliance, Standing
from indexfund.portfolio.limits.conflicts import brief_percent
from indexfund.wording import some_of


def breaches(rules: Compliance, now: Standing) -> tuple[str, ...]:
    problem, limits = rules.problem, rules.limits
    found = [text for stock in np.flatnonzero(problem.frozen) for text in _of_frozen(rules, now, int(stock))]
    if (count := np.count_nonzero(now.shares)) > problem.fund.max_stocks:
        found.append(f"max_stocks: {count} stocks are held, above {problem.fund.max_stocks}. None has a quote today.")
    if now.gaps.buffer:
        found.append(
            f"cash_buffer: cash is {brief_percent(now.cash / now.value)} of the fund, {now.gaps.buffer:,.2f} short of "
            f"{brief_percent(limits.cash_buffer)}. No more can be sold today."
        )
    if rule := limits.concentration:  # as the law words it: the row also counts large stocks that ended small
        values = now.shares * problem.closes
        if (large := values[values > rule.above * now.value + rules.hair].sum()) > rule.total * now.value + rules.hair:
            found.append(
                f"concentration: the positions above {brief_percent(rule.above)} make "
                f"{brief_percent(large / now.value)} of the fund, above {brief_percent(rule.total)}. "
                "No more of them can be sold today."
            )
    found += [
        f"{band.label} is {brief_percent(total / now.value)} of the fund and {brief_percent(band.index)} of the index, "
        f"more than {brief_percent(band.upper - band.index)} apart. "
        "No whole lots of the stocks that can be traded today were found to come closer."
        for band, total, gap in zip(rules.bands.each, now.groups, now.gaps.bands, strict=True)
        if gap and band.index is not None
    ]
    if now.gaps.turnover:
        found.append(
            f"max_turnover: turnover is {brief_percent(now.traded / 2 / rules.value)}, above "
            f"{brief_percent(rules.max_traded / 2 / rules.value)}{' (flow included)' if problem.flow else ''}, by "
            f"trades of {now.gaps.turnover:,.2f}. It yields to {_forced_trades(rules)}."
        )
    return tuple(found)


def _of_frozen(rules: Compliance, now: Standing, stock: int) -> list[str]:
    problem, cap, shares = rules.problem, rules.limits.max_weight, now.shares[stock]
    ticker, weight = problem.tickers[stock], shares * problem.closes[stock] / now.value
    found = [
        f"{limit}: {ticker} is {shares:,.0f} shares, above {most[stock]:,.10g}"
        for limit, most in rules.mandate.max_shares.items()
        if shares > most[stock]
    ]
    if cap and weight > cap:
        found.append(f"max_weight: {ticker} is {brief_percent(weight)} of the fund, above {brief_percent(cap)}")
    if ticker in rules.limits.exclude:
        found.append(f"exclude: {ticker} is still held, at {brief_percent(weight)} of the fund")
    return [f"{text}. It has no quote today, so it cannot be sold." for text in found]


def _forced_trades(rules: Compliance) -> str:
    problem = rules.problem
    before, leaving = rules.standing(rules.lots.held), (problem.shares > 0) & ~problem.eligible & ~problem.frozen
    reasons: dict[str, object] = {
        f"the sale of {some_of(np.array(problem.tickers)[leaving].tolist())}": leaving.any(),
        "max_stocks": np.count_nonzero(problem.shares[~leaving]) > problem.fund.max_stocks,
        **{limit: (problem.shares > most).any() for limit, most in rules.mandate.max_shares.items()},
        **{limit: (problem.held_weights > most).any() for limit, most in rules.mandate.max_weights.items()},
        "the cash owed": before.gaps.overdraft,
        "cash_buffer": before.gaps.buffer and rules.limits.cash_buffer,
    }
    for band, weight in zip(rules.bands.each, before.groups / before.value, strict=True):
        reasons[band.limit] = reasons.get(band.limit) or not band.lower <= weight <= band.upper
    return " and ".join(reason for reason, applies in reasons.items() if applies) or "the other limits"
