"""The fractional portfolios that the ledger's rules and the fund's limits allow."""

from dataclasses import replace

import numpy as np

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.limits import Mandate
from indexfund.portfolio.limits.bands import Bands
from indexfund.portfolio.limits.compliance import max_traded, places_of
from indexfund.portfolio.limits.conflicts import (
    brief_percent,
    require_a_lot_in_each_sector,
    require_compatible_limits,
    require_one_lot,
    require_payable_withdrawal,
)
from indexfund.portfolio.limits.lots import Lots, minimum_order
from indexfund.portfolio.limits.mandate import is_one_way, mandate_of, pending_flow
from indexfund.portfolio.limits.projection import least_trading, nearest
from indexfund.portfolio.stages import Candidates, Problem, Region
from indexfund.wording import some_of

TOLERANCE = 1e-8  # of a weight


def allowed_region(problem: Problem, index_weights: Floats) -> Region:
    """The weights that a fit may choose from, unless the fund's settings conflict."""
    require_payable_withdrawal(problem)
    mandate, lots = mandate_of(problem, index_weights), Lots.of(problem)
    if problem.is_new:
        require_one_lot(problem, lots)
    require_compatible_limits(problem, mandate)
    if problem.is_new and mandate.bands:
        too_dear = _wanted_region(problem, index_weights, mandate)[1]
        require_a_lot_in_each_sector(problem, mandate.bands, lots, too_dear)
    return region_of(problem, index_weights, mandate)


def region_of(problem: Problem, index_weights: Floats, mandate: Mandate) -> Region:
    """Never empty: where the holdings stand in the way, a limit yields.

    Cash is left idle first, then `max_turnover` yields, then the bands; each by the least amount.
    """
    wanted, too_dear = _wanted_region(problem, index_weights, mandate)
    start = _least_trading_start(problem, index_weights, wanted)
    region = _widened(wanted, start, problem.held_weights)
    notes = mandate.notes + _notes(problem, wanted, region, too_dear) + _doubts(mandate.bands, index_weights)
    if is_one_way(problem):
        least = float(np.abs(start - problem.held_weights).sum()) + TOLERANCE
        region, notes = replace(region, max_traded=least, one_way=True), (*notes, _one_way_note(problem))
    return replace(region, notes=notes)


def around(candidates: Candidates, weights: Floats) -> Candidates:
    """For a method that knows its weights: `concentration` lets its largest positions be large, not the index's."""
    problem, index_weights = candidates.problem, candidates.estimates.index_weights
    if problem.fund.limits.concentration is None:
        return candidates
    region = region_of(problem, index_weights, mandate_of(problem, index_weights, weights))
    notes = tuple(note for note in candidates.notes if note not in candidates.region.notes)
    return replace(candidates, region=region, notes=notes + region.notes)


def nearest_allowed(candidates: Candidates, weights: Floats) -> Floats:
    """The allowed portfolio nearest to `weights`, with at most `max_stocks` stocks: `weights` itself if allowed."""
    problem, region = candidates.problem, candidates.region
    held, places = problem.held_weights, places_of(problem)
    if is_allowed(problem, region, weights):
        return weights
    spread = _in_proportion(weights, region, places)
    if is_allowed(problem, region, spread):
        return spread
    among = (spread > 0) | (held > 0) | (region.feasible_weights > 0)
    if bands := region.mandate.bands:  # a group that `weights` lacks is filled from its largest stock
        ranks = bands.ranks(-candidates.estimates.index_weights * (region.upper > 0))
        among |= (ranks == 0) & (region.upper > 0)
    return nearest(region, held, spread, among, places)


def is_allowed(problem: Problem, region: Region, weights: Floats, tolerance: float = TOLERANCE) -> bool:
    totals, traded = region.rows @ weights, np.abs(weights - problem.held_weights).sum()
    beyond = np.concatenate(
        [region.lower - weights, weights - region.upper, region.row_lower - totals, totals - region.row_upper]
    )
    return bool(
        max(beyond.max(), abs(weights.sum() - region.invested)) <= tolerance
        and (region.max_traded is None or traded <= region.max_traded + tolerance)
        and np.count_nonzero(weights) <= places_of(problem)
    )


def _wanted_region(problem: Problem, index_weights: Floats, mandate: Mandate) -> tuple[Region, Mask]:
    """The limits as set, on the value that costs will leave, and the stocks left out for the price of a lot."""
    bands, lots = mandate.bands, Lots.of(problem)
    after_costs = 1 - _unavoidable_costs(problem, lots, index_weights)
    row_lower, row_upper = bands.lower.clip(0) * after_costs, bands.upper * after_costs
    ceilings = [
        *zip(bands.labels, np.where(bands.rows > 0, row_upper[:, None], np.inf), strict=True),
        *((limit, shares * lots.price / problem.value) for limit, shares in mandate.max_shares.items()),
        *((limit, weights * after_costs) for limit, weights in mandate.max_weights.items()),
        ("", np.full(len(lots.price), after_costs)),
    ]
    uppers = np.array([ceiling for _, ceiling in ceilings])
    upper = uppers.min(axis=0) * problem.eligible
    for shares in mandate.max_shares.values():
        upper[shares < np.minimum(lots.size, np.where(lots.held > 0, lots.held, np.inf))] = 0
    too_dear = _too_dear(problem, index_weights, bands, lots, upper)
    lower = problem.held_weights * problem.frozen
    upper = np.where(problem.frozen, lower, upper * ~too_dear)
    names = tuple(np.where(lower < upper, np.array([name for name, _ in ceilings])[uppers.argmin(axis=0)], "").tolist())
    spendable = (1 - problem.fund.limits.cash_buffer) * after_costs - problem.owed / problem.value
    invested = max(spendable, float(lower.sum()))
    return Region(mandate, lower, upper, names, invested, row_lower, row_upper, max_traded(problem), lower), too_dear


def _unavoidable_costs(problem: Problem, lots: Lots, index_weights: Floats) -> float:
    """The costs of forced sales and of bringing cash to its buffer, as a share of the fund.

    Trades beyond these pay their own costs in the rounding, so that a fund with nothing to do has nothing to sell.
    """
    fund, fee = problem.fund, problem.fund.costs.minimum_fee
    forced = problem.shares * problem.closes * (~problem.eligible & ~problem.frozen)
    paid = float(lots.cost(-forced).sum())
    spare = problem.cash + float(forced.sum()) - fund.limits.cash_buffer * problem.value
    commission, others = lots.rates(side := -1 if spare < 0 else 1)
    rate = commission + float(others @ index_weights)
    orders = min(fund.max_stocks, problem.eligible.sum(), spare // (minimum_order(problem) + fee or 1))
    paid += max(abs(spare) * rate / (1 + side * rate), fee * orders * problem.is_new)
    return min(paid / problem.value, 0.99)


def _too_dear(problem: Problem, index_weights: Floats, bands: Bands, lots: Lots, upper: Floats) -> Mask:
    """Stocks not held whose first lot breaks a limit, or is over twice their likely weight if others are cheaper."""
    first = np.where(upper > 0, lots.first_purchase * lots.price / problem.value, np.inf)
    places = problem.fund.max_stocks
    spared = (np.argsort(np.argsort(first, kind="stable")) < places) | (bands.ranks(first) == 0)
    coarse = (first > 2 * (index_weights + 1 / places)) & ~spared
    too_dear: Mask = (upper > 0) & (problem.shares == 0) & (coarse | (first > upper + TOLERANCE))
    return too_dear


def _least_trading_start(problem: Problem, index_weights: Floats, region: Region) -> Floats:
    held, places = problem.held_weights, places_of(problem)
    start = _in_proportion(index_weights if problem.is_new else held, region, places)
    if is_allowed(problem, region, start):
        return start
    # Stocks not held differ here only in the room that they offer, so a group's roomiest are enough.
    room = np.where(held > 0, 0, region.upper)
    bands = region.mandate.bands
    ranks = bands.ranks(-room, -index_weights)
    fills_group = ranks * room < np.where(bands.rows > 0, bands.upper[:, None], 1).min(axis=0, initial=1)
    unequal_room = bool(region.mandate.max_shares) or bands.strict.any() or bands.rows.sum(axis=0).max() > 1
    among = (held > 0) | (room > 0) & (ranks < places) & (fills_group | unequal_room)
    return least_trading(region, held, among, places) if among.any() else start


def _in_proportion(weights: Floats, region: Region, places: int) -> Floats:
    """The largest `places` of `weights`, scaled to the sum invested; what a cap cuts off goes to the others."""
    frozen = region.lower > 0
    shape = np.where(frozen | (region.upper == 0), 0, weights.clip(0))
    shape[np.argsort(-shape, kind="stable")[places - frozen.sum() :]] = 0
    spread, free = region.lower.copy(), shape > 0
    while free.any():
        scaled = shape * max(region.invested - spread.sum(), 0) / shape[free].sum()
        capped = free & (scaled > region.upper)
        if not capped.any():
            return np.where(free, scaled, spread)
        spread[capped] = region.upper[capped]
        free &= ~capped
    return spread


def _widened(region: Region, start: Floats, held: Floats) -> Region:
    """The smallest region around `region` that contains `start`."""
    totals, traded = region.rows @ start, float(np.abs(start - held).sum())
    return replace(
        region,
        invested=float(start.sum()),
        row_lower=np.minimum(region.row_lower, totals),
        row_upper=np.maximum(region.row_upper, totals),
        max_traded=None if region.max_traded is None else max(region.max_traded, traded + TOLERANCE),
        feasible_weights=start,
    )


def _notes(problem: Problem, wanted: Region, region: Region, too_dear: Mask) -> tuple[str, ...]:
    notes, tickers = [], np.array(problem.tickers)
    if too_dear.any():
        notes.append(f"Left out, one lot is too much of a fund this size: {some_of(tickers[too_dear].tolist())}.")
    if (idle := wanted.invested - region.invested) > 1e-4:
        traded = np.abs(region.feasible_weights - problem.held_weights).sum()
        reason = "the stocks that can be bought today have no room for it"
        if wanted.max_traded is not None and traded >= wanted.max_traded - 1e-6:
            reason = "max_turnover allows no more purchases"
        notes.append(f"The fit leaves {brief_percent(idle)} of the fund in cash: {reason}.")
    return tuple(notes)


def _one_way_note(problem: Problem) -> str:
    flow = pending_flow(problem)
    task = f"{'invests the deposit' if flow > 0 else 'raises the withdrawal'} of {abs(flow):,.2f}"
    if problem.flows_only:
        spare = problem.cash - problem.fund.limits.cash_buffer * problem.value
        task = f"invests idle cash of {spare:,.2f}" if spare >= 0 else f"raises cash of {-spare:,.2f}"
    return f"This rebalance {task}, and trades otherwise only where it must."


def _doubts(bands: Bands, index_weights: Floats) -> tuple[str, ...]:
    """Wrong caps can make a band hold the fund away from the index."""
    return tuple(
        f"{band.limit} follows the caps, which put {band.name} at {brief_percent(band.index)} of the index. "
        f"Its returns suggest {brief_percent(inferred)}: check the caps."
        for band, inferred in zip(bands.each, bands.rows @ index_weights, strict=True)
        if band.index is not None and not band.lower - 1e-4 <= inferred <= band.upper + 1e-4
    )
