"""Settings that no trade could satisfy, whatever the fund holds. Each is refused by name, with its numbers."""

import numpy as np

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.limits.bands import Bands
from indexfund.portfolio.limits.lots import Lots
from indexfund.portfolio.stages import Problem
from indexfund.schemas.errors import InputError, LimitConflictError
from indexfund.wording import counted

SLACK = 1e-9


def brief_percent(share: float) -> str:
    """10%, 12.5% or 0.0312%: no more digits than the figure needs."""
    return np.format_float_positional(100 * share, precision=4, fractional=False, trim="-") + "%"


def require_payable_withdrawal(problem: Problem) -> None:
    """Selling all that can be sold must cover the cash owed, and leave something to run."""
    values = (problem.shares * problem.closes)[~problem.frozen]
    proceeds = float((values - problem.fund.costs.of(-values)).clip(0).sum())
    if problem.value > 0 and problem.cash + proceeds >= 0:
        return
    halted = float((problem.shares * problem.closes)[problem.frozen].sum())
    raise InputError(
        f"The fund must raise {max(-problem.cash, 0):,.2f} for withdrawals and still have something left, but selling "
        f"every stock that can be sold brings {proceeds:,.2f} after costs"
        + (f" (another {halted:,.2f} is in stocks that have no quote today). " if halted else ". ")
        + "Record a deposit with `indexfund cash`, to make the withdrawal smaller."
    )


def require_compatible_limits(problem: Problem, bands: Bands) -> None:
    """Judged on every member that is not excluded, so that a halt or a short history is never called a conflict."""
    fund = problem.fund
    allowed = problem.member & ~np.isin(problem.tickers, fund.limits.exclude)
    if problem.member.any() and not allowed.any():
        raise LimitConflictError(f"limits.exclude names all {problem.member.sum()} members of the index. Shorten it.")
    if not allowed.any():
        return
    caps: Floats = np.where(allowed, fund.limits.max_weight or 1.0, 0.0)
    if fund.max_lots:
        caps = np.minimum(caps, fund.max_lots * (problem.lot_sizes * problem.closes) / problem.value)
    _require_capacity(problem, caps, allowed)
    if bands.names:
        _require_sectors(problem, bands, caps)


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
    order, costs = float(orders[cheapest]), float(fund.costs.of(orders[cheapest]))
    size = f"{lots.first_purchase[cheapest]:,.0f} of {problem.tickers[cheapest]} at {problem.closes[cheapest]:,g}"
    what = "one lot" if lots.first_purchase[cheapest] == lots.size[cheapest] else "an order worth its minimum fee"
    needed = order / (1 - fund.limits.cash_buffer) + costs
    if needed > problem.value + lots.float_error:
        raise InputError(
            f"A capital of {problem.value:,.2f} is too small for {what} of any stock: the cheapest, {size}, needs "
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
    """A fund is not opened in breach of a band that its capital cannot meet."""
    for sector in np.flatnonzero(bands.lower > SLACK):
        stocks = problem.eligible & (bands.sector_of == sector)
        if stocks.any() and too_dear[stocks].all():
            cheapest = float((lots.first_purchase * lots.price)[stocks].min())
            names = f"capital = {problem.value:,.2f}", f"limits.sector_band = {problem.fund.limits.sector_band:g}"
            raise LimitConflictError(
                f"{_conflict(*names, *_cap_names(problem))}: the fund needs at least "
                f"{brief_percent(bands.lower[sector])} of {bands.names[sector]}, but the smallest order there costs "
                f"{cheapest:,.2f}, which is {brief_percent(cheapest / problem.value)} of the fund and more than the "
                "limits allow. Raise `capital`, or widen the band."
            )


def _require_capacity(problem: Problem, caps: Floats, allowed: Mask) -> None:
    fund, limits = problem.fund, problem.fund.limits
    count = min(fund.max_stocks, int(allowed.sum()))
    most = float(np.sort(caps)[-count:].sum())
    if most >= 1 - limits.cash_buffer - SLACK:
        return
    few = f"max_stocks = {count}"
    if count < fund.max_stocks:
        few = "limits.exclude" if (problem.member & ~allowed).any() else "the size of the index"
    each = [brief_percent(limits.max_weight)] if limits.max_weight else []
    each += [f"{fund.max_lots:,} lots"] if fund.max_lots else []
    raise LimitConflictError(
        f"{_conflict(few, *_cap_names(problem))}: {counted(count, 'stock')} at {' or '.join(each)} each make "
        f"only {brief_percent(most)}, and {brief_percent(1 - limits.cash_buffer)} is to be invested. "
        "Allow more stocks, or more of each."
    )


def _require_sectors(problem: Problem, bands: Bands, caps: Floats) -> None:
    fund, limits = problem.fund, problem.fund.limits
    band, invested = f"limits.sector_band = {limits.sector_band:g}", 1 - limits.cash_buffer
    if (least := float(bands.lower.clip(0).sum())) > invested + SLACK:
        raise LimitConflictError(
            f"{_conflict(band, f'limits.cash_buffer = {limits.cash_buffer:g}')}: the sectors need at least "
            f"{brief_percent(least)} of the fund, and the buffer leaves {brief_percent(invested)}. Widen the band."
        )
    # What a sector can hold with its 1, 2, ... roomiest stocks.
    sectors = range(len(bands.names))
    reach = [np.minimum(np.sort(caps[bands.sector_of == s])[::-1].cumsum(), bands.upper[s]) for s in sectors]
    for sector in sectors:
        if reach[sector][-1] < bands.lower[sector] - SLACK:
            raise _sector_out_of_reach(problem, bands, caps, sector, band)
    needed = [int(np.searchsorted(reach[s], bands.lower[s] - SLACK)) + int(bands.lower[s] > SLACK) for s in sectors]
    names = _conflict(band, f"max_stocks = {fund.max_stocks}", *_cap_names(problem))
    if sum(needed) > fund.max_stocks:
        raise LimitConflictError(
            f"{names}: {np.count_nonzero(needed)} sectors weigh more than the band in the index, and keeping them "
            f"within it takes {sum(needed)} stocks. Raise max_stocks, or widen the band."
        )
    gains = [np.diff(sums, prepend=0) for sums in reach]
    further = np.sort(np.concatenate([gains[s][needed[s] :] for s in sectors]))[::-1]
    most = sum(gains[s][: needed[s]].sum() for s in sectors) + further[: fund.max_stocks - sum(needed)].sum()
    if most < invested - SLACK:
        excluded = " and limits.exclude" * bool(limits.exclude)
        raise LimitConflictError(
            f"{names}: within the sectors' bands{excluded}, {fund.max_stocks} stocks make only "
            f"{brief_percent(most)}, and {brief_percent(invested)} is to be invested. "
            "Raise max_stocks, or widen the band."
        )


def _sector_out_of_reach(problem: Problem, bands: Bands, caps: Floats, sector: int, band: str) -> LimitConflictError:
    within = problem.member & (bands.sector_of == sector)
    count, members = int(np.count_nonzero(caps[within])), int(within.sum())
    names = [band, *["limits.exclude"] * (count < members), *(_cap_names(problem) if count else [])]
    reason = f"its {counted(count, 'allowed stock')} can make only {brief_percent(caps[within].sum())}"
    return LimitConflictError(
        f"{_conflict(*names)}: {bands.names[sector]} is {brief_percent(bands.index[sector])} of the index, so the "
        f"fund needs at least {brief_percent(bands.lower[sector])} of it, "
        f"but {reason if count else 'all of its stocks are excluded'}. Loosen one of them."
    )


def _cap_names(problem: Problem) -> list[str]:
    caps = {"limits.max_weight": problem.fund.limits.max_weight, "max_lots": problem.fund.max_lots}
    return [f"{name} = {cap}" for name, cap in caps.items() if cap]


def _conflict(*names: str) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]} conflict"
