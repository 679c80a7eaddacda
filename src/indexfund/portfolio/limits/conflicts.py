"""Settings that no trade could satisfy, whatever the fund holds. Each is refused by name, with its numbers."""

import numpy as np

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.limits import Mandate
from indexfund.portfolio.limits.bands import Band, Bands
from indexfund.portfolio.limits.lots import Lots
from indexfund.portfolio.limits.mandate import GROUPS
from indexfund.portfolio.stages import Problem
from indexfund.schemas.errors import InputError, LimitConflictError
from indexfund.wording import counted

SLACK = 1e-9


def brief_percent(share: float) -> str:
    """10%, 12.5% or 0.0312%: no more digits than the figure needs."""
    return np.format_float_positional(100 * share, precision=4, fractional=False, trim="-") + "%"


def require_payable_withdrawal(problem: Problem) -> None:
    """Selling all that can be sold must cover the cash owed, and leave something to run."""
    proceeds = float((-Lots.of(problem).outlay(np.zeros(len(problem.tickers)))).clip(0) @ ~problem.frozen)
    if problem.value > 0 and problem.cash + proceeds >= 0:
        return
    halted = float((problem.shares * problem.closes)[problem.frozen].sum())
    raise InputError(
        f"The fund must raise {max(-problem.cash, 0):,.2f} for withdrawals and still have something left, but selling "
        f"every stock that can be sold brings {proceeds:,.2f} after costs"
        + (f" (another {halted:,.2f} is in stocks that have no quote today). " if halted else ". ")
        + "Record a deposit with `indexfund cash`, to make the withdrawal smaller."
    )


def require_compatible_limits(problem: Problem, mandate: Mandate) -> None:
    """Judged on every member that is not excluded, so that a halt or a short history is never called a conflict."""
    fund = problem.fund
    allowed = problem.member & ~np.isin(problem.tickers, fund.limits.exclude)
    if problem.member.any() and not allowed.any():
        raise LimitConflictError(f"limits.exclude names all {problem.member.sum()} members of the index. Shorten it.")
    if not allowed.any():
        return
    caps: Floats = np.where(allowed, fund.limits.max_weight or 1.0, 0.0)
    for limit, shares in mandate.max_shares.items():
        if limit in _caps(problem):
            caps = np.minimum(caps, shares * problem.closes / problem.value)
    _require_capacity(problem, caps, allowed)
    for limit in GROUPS:
        if bands := mandate.bands.of(limit):
            _require_groups(problem, bands, caps)


def require_one_lot(problem: Problem, lots: Lots) -> None:
    """A fund that holds nothing must be able to buy something."""
    fund = problem.fund
    if not problem.eligible.any():
        raise InputError(
            f"No stock can be bought: none of the index's {problem.member.sum()} members is quoted on the day, has "
            f"{fund.window} periods of history and is not excluded. Ingest more prices, or use a shorter `window`."
        )
    orders = np.where(problem.eligible, lots.first_purchase * problem.closes, np.inf)
    cheapest = int(orders.argmin())
    order, costs = float(orders[cheapest]), float(lots.cost(lots.first_purchase * lots.price)[cheapest])
    size = f"{lots.first_purchase[cheapest]:,.0f} of {problem.tickers[cheapest]} at {problem.closes[cheapest]:,g}"
    what = "one lot" if lots.first_purchase[cheapest] == lots.size[cheapest] else "an order worth its minimum fee"
    needed = order / (1 - fund.limits.cash_buffer) + costs
    if needed > problem.cash + lots.float_error:
        raise InputError(
            f"A capital of {problem.cash:,.2f} is too small for {what} of any stock: the cheapest, {size}, needs "
            f"{needed:,.2f} with costs and any cash buffer. Raise `capital`, or check `lot_size` and [costs]."
        )
    if order > (fund.limits.max_weight or 1) * (problem.value - costs) + lots.float_error:
        raise LimitConflictError(
            f"A capital of {problem.value:,.2f} is too small for {what} of any stock under limits.max_weight = "
            f"{fund.limits.max_weight:g}: the cheapest, {size}, is "
            f"{brief_percent(order / (problem.value - costs))} of the fund. "
            "Raise `capital` or max_weight, or check `lot_size`."
        )


def require_a_lot_in_each_sector(problem: Problem, bands: Bands, lots: Lots, too_dear: Mask) -> None:
    """A fund is not opened in breach of a band that its capital cannot meet, a sector's or a country's."""
    for band in bands.each:
        stocks = problem.eligible & band.stocks
        if band.lower > SLACK and stocks.any() and too_dear[stocks].all():
            cheapest = float((lots.first_purchase * lots.price)[stocks].min())
            raise LimitConflictError(
                f"{_conflict(f'capital = {problem.value:,.2f}', _setting(problem, band), *_cap_names(problem))}: the "
                f"fund needs at least {brief_percent(band.lower)} of {band.name}, but the smallest order there costs "
                f"{cheapest:,.2f}, which is {brief_percent(cheapest / problem.value)} of the fund and more than the "
                "limits allow. Raise `capital`, or widen the band."
            )


def _require_capacity(problem: Problem, caps: Floats, allowed: Mask) -> None:
    fund, limits = problem.fund, problem.fund.limits
    count = min(fund.max_stocks, int(allowed.sum()))
    roomiest, names = np.sort(caps)[::-1][:count], _cap_names(problem)
    most, terms = float(roomiest.sum()), ""
    if names:
        terms = f" at {' or '.join(each for _, each in _caps(problem).values())} each"
    if (rule := limits.concentration) and most >= 1 - limits.cash_buffer - SLACK:
        small = np.minimum(roomiest, rule.above)  # the first few are large instead, however many gives most room
        most = float(small.sum() + (np.minimum(roomiest.cumsum(), rule.total) - small.cumsum()).max(initial=0))
        names.append("limits.concentration")
        terms += f", with those above {brief_percent(rule.above)} within {brief_percent(rule.total)} together,"
    if most >= 1 - limits.cash_buffer - SLACK:
        return
    few = f"max_stocks = {count}"
    if count < fund.max_stocks:
        few = "limits.exclude" if (problem.member & ~allowed).any() else "the size of the index"
    raise LimitConflictError(
        f"{_conflict(few, *names)}: {counted(count, 'stock')}{terms} make only {brief_percent(most)}, and "
        f"{brief_percent(1 - limits.cash_buffer)} is to be invested. Allow more stocks, or more of each."
    )


def _require_groups(problem: Problem, bands: list[Band], caps: Floats) -> None:
    """`bands` are one setting's, so each stock is in one of them."""
    fund, limits = problem.fund, problem.fund.limits
    setting, groups, invested = _setting(problem, bands[0]), GROUPS[bands[0].limit][1], 1 - limits.cash_buffer
    if (least := sum(max(band.lower, 0) for band in bands)) > invested + SLACK:
        raise LimitConflictError(
            f"{_conflict(setting, f'limits.cash_buffer = {limits.cash_buffer:g}')}: the {groups} need at least "
            f"{brief_percent(least)} of the fund, and the buffer leaves {brief_percent(invested)}. Widen the band."
        )
    needed, most, further = [], 0.0, np.empty(0)
    for band in bands:
        reach = np.minimum(np.sort(caps[band.stocks])[::-1].cumsum(), band.upper)  # of its 1, 2, ... roomiest stocks
        if reach[-1] < band.lower - SLACK:
            raise _out_of_reach(problem, band, caps)
        needed.append(count := int(np.searchsorted(reach, band.lower - SLACK)) + int(band.lower > SLACK))
        gains = np.diff(reach, prepend=0)
        most, further = most + gains[:count].sum(), np.append(further, gains[count:])
    names = _conflict(setting, f"max_stocks = {fund.max_stocks}", *_cap_names(problem))
    if sum(needed) > fund.max_stocks:
        raise LimitConflictError(
            f"{names}: {np.count_nonzero(needed)} {groups} weigh more than the band in the index, and keeping them "
            f"within it takes {sum(needed)} stocks. Raise max_stocks, or widen the band."
        )
    most += np.sort(further)[::-1][: fund.max_stocks - sum(needed)].sum()
    if most < invested - SLACK:
        excluded = " and limits.exclude" * bool(limits.exclude)
        raise LimitConflictError(
            f"{names}: within the {groups}' bands{excluded}, {fund.max_stocks} stocks make only "
            f"{brief_percent(most)}, and {brief_percent(invested)} is to be invested. "
            "Raise max_stocks, or widen the band."
        )


def _out_of_reach(problem: Problem, band: Band, caps: Floats) -> LimitConflictError:
    within = problem.member & band.stocks
    count = int((within & ~np.isin(problem.tickers, problem.fund.limits.exclude)).sum())
    names = [_setting(problem, band), *["limits.exclude"] * int(count < within.sum())]
    reason = f"its {counted(count, 'allowed stock')} can make only {brief_percent(caps[within].sum())}"
    return LimitConflictError(
        f"{_conflict(*names, *_cap_names(problem) * bool(count))}: {band.name} is {brief_percent(band.index or 0)} of "
        f"the index, so the fund needs at least {brief_percent(band.lower)} of it, "
        f"but {reason if count else 'all of its stocks are excluded'}. Loosen one of them."
    )


def _setting(problem: Problem, band: Band) -> str:
    return f"limits.{band.limit} = {getattr(problem.fund.limits, band.limit):g}"


def _caps(problem: Problem) -> dict[str, tuple[str, str]]:
    """The caps that can conflict, each as it is set and in words. A quiet market must not stop a running fund."""
    fund, limits, caps = problem.fund, problem.fund.limits, {}
    if limits.max_weight:
        caps["max_weight"] = f"limits.max_weight = {limits.max_weight}", brief_percent(limits.max_weight)
    if fund.max_lots:
        caps["max_lots"] = f"max_lots = {fund.max_lots}", f"{fund.max_lots:,} lots"
    if (days := limits.max_days_of_volume) and problem.is_new:
        caps["max_days_of_volume"] = f"limits.max_days_of_volume = {days:g}", f"{days:g} days of volume"
    return caps


def _cap_names(problem: Problem) -> list[str]:
    return [setting for setting, _ in _caps(problem).values()]


def _conflict(*names: str) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]} conflict"
