"""The fractional portfolios that the ledger's rules and the fund's limits allow."""

from dataclasses import replace

import numpy as np

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.limits.bands import UNKNOWN_SECTOR, Bands, sector_bands
from indexfund.portfolio.limits.compliance import max_traded, places_of
from indexfund.portfolio.limits.conflicts import (
    brief_percent,
    require_a_lot_in_each_sector,
    require_compatible_limits,
    require_one_lot,
    require_payable_withdrawal,
)
from indexfund.portfolio.limits.lots import Lots, minimum_order
from indexfund.portfolio.limits.projection import least_trading, nearest
from indexfund.portfolio.stages import Candidates, Problem, Region
from indexfund.schemas.fund import BASIS_POINTS
from indexfund.wording import some_of

TOLERANCE = 1e-8  # of a weight
LARGE_FLOW = 0.01  # from this share of the fund on, a rebalance only invests or raises the flow


def allowed_region(problem: Problem, index_weights: Floats) -> Region:
    """The weights that a fit may choose from. Never empty: where the holdings stand in the way, a limit yields.

    Cash is left idle first, then `max_turnover` yields, then `sector_band`; each by the least amount.
    """
    require_payable_withdrawal(problem)
    bands, lots = sector_bands(problem, index_weights), Lots.of(problem)
    if problem.is_new:
        require_one_lot(problem, lots)
    require_compatible_limits(problem, bands)
    wanted, too_dear = _wanted_region(problem, index_weights, bands, lots)
    if problem.is_new:
        require_a_lot_in_each_sector(problem, bands, lots, too_dear)
    start = _least_trading_start(problem, index_weights, wanted, bands)
    region = _widened(wanted, start, problem.held_weights)
    notes = _notes(problem, bands, wanted, region, too_dear) + _doubts(bands, index_weights)
    if abs(problem.flow) >= LARGE_FLOW * problem.value and not problem.is_new:
        region = replace(region, max_traded=float(np.abs(start - problem.held_weights).sum()) + TOLERANCE)
        flow = "invests the deposit" if problem.flow > 0 else "raises the withdrawal"
        notes += (f"This rebalance {flow} of {abs(problem.flow):,.2f}, and trades otherwise only where it must.",)
    return replace(region, notes=notes)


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
    if len(region.rows):  # a sector that `weights` lacks is filled from its largest stock
        index_weights = candidates.estimates.index_weights
        ranks = sector_bands(problem, index_weights).ranks(-index_weights * (region.upper > 0))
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


def _wanted_region(problem: Problem, index_weights: Floats, bands: Bands, lots: Lots) -> tuple[Region, Mask]:
    """The limits as set, on the value that costs will leave, and the stocks left out for the price of a lot."""
    fund, after_costs = problem.fund, 1 - _unavoidable_costs(problem)
    upper = np.minimum(fund.limits.max_weight or 1.0, bands.upper[bands.sector_of]) * after_costs
    if fund.max_lots:
        upper = np.minimum(upper, fund.max_lots * lots.size * lots.price / problem.value)
    too_dear = _too_dear(problem, index_weights, bands, lots, upper)
    lower = problem.held_weights * problem.frozen
    upper = np.where(problem.frozen, lower, upper * (problem.eligible & ~too_dear))
    invested = max((1 - fund.limits.cash_buffer) * after_costs, float(lower.sum()))
    row_lower, row_upper = (side[: len(bands.names)] * after_costs for side in (bands.lower.clip(0), bands.upper))
    names = tuple(f"sector_band: {name}" for name in bands.names)
    return Region(lower, upper, invested, bands.rows, row_lower, row_upper, names, max_traded(problem), lower), too_dear


def _unavoidable_costs(problem: Problem) -> float:
    """The costs of forced sales and of bringing cash to its buffer, as a share of the fund.

    Trades beyond these pay their own costs in the rounding, so that a fund with nothing to do has nothing to sell.
    """
    fund, costs = problem.fund, problem.fund.costs
    forced = (problem.shares * problem.closes)[~problem.eligible & ~problem.frozen]
    paid = float(costs.of(-forced).sum())
    spare = problem.cash + float(forced.sum()) - fund.limits.cash_buffer * problem.value
    rate = (costs.commission_bps + costs.sell_tax_bps * (spare < 0)) / BASIS_POINTS
    orders = min(fund.max_stocks, problem.eligible.sum(), spare // (minimum_order(problem) + costs.minimum_fee or 1))
    paid += max(abs(spare) * rate / (1 + np.sign(spare) * rate), costs.minimum_fee * orders * problem.is_new)
    return min(paid / problem.value, 0.99)


def _too_dear(problem: Problem, index_weights: Floats, bands: Bands, lots: Lots, upper: Floats) -> Mask:
    """Stocks not held whose first lot breaks a limit, or is over twice their likely weight if others are cheaper."""
    first = np.where(problem.eligible, lots.first_purchase * lots.price / problem.value, np.inf)
    places = problem.fund.max_stocks
    spared = (np.argsort(np.argsort(first, kind="stable")) < places) | (bands.ranks(first) == 0)
    coarse = (first > 2 * (index_weights + 1 / places)) & ~spared
    too_dear: Mask = problem.eligible & (problem.shares == 0) & (coarse | (first > upper + TOLERANCE))
    return too_dear


def _least_trading_start(problem: Problem, index_weights: Floats, region: Region, bands: Bands) -> Floats:
    held, places = problem.held_weights, places_of(problem)
    start = _in_proportion(index_weights if problem.is_new else held, region, places)
    if is_allowed(problem, region, start):
        return start
    # Stocks not held differ here only in the room that they offer, so a sector's roomiest are enough.
    room = np.where(held > 0, 0, region.upper)
    ranks = bands.ranks(-room, -index_weights)
    fills_sector = ranks * room < np.minimum(bands.upper[bands.sector_of], 1)
    unequal_room = problem.fund.max_lots is not None
    among = (held > 0) | (room > 0) & (ranks < places) & (fills_sector | unequal_room)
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


def _notes(problem: Problem, bands: Bands, wanted: Region, region: Region, too_dear: Mask) -> tuple[str, ...]:
    notes, tickers = [], np.array(problem.tickers)
    if too_dear.any():
        notes.append(f"Left out, one lot is too much of a fund this size: {some_of(tickers[too_dear].tolist())}.")
    if UNKNOWN_SECTOR in bands.names:
        unknown = tickers[bands.sector_of == bands.names.index(UNKNOWN_SECTOR)].tolist()
        notes.append(f"For sector_band, the stocks that have no sector count as one sector: {some_of(unknown)}.")
    if (idle := wanted.invested - region.invested) > 1e-4:
        traded = np.abs(region.feasible_weights - problem.held_weights).sum()
        reason = "the stocks that can be bought today have no room for it"
        if wanted.max_traded is not None and traded >= wanted.max_traded - 1e-6:
            reason = "max_turnover allows no more purchases"
        notes.append(f"The fit leaves {brief_percent(idle)} of the fund in cash: {reason}.")
    return tuple(notes)


def _doubts(bands: Bands, index_weights: Floats) -> tuple[str, ...]:
    """Wrong caps can make a band hold the fund away from the index."""
    inferred = bands.totals(index_weights)
    return tuple(
        f"sector_band follows the caps, which put {bands.names[sector]} at {brief_percent(bands.index[sector])} of the "
        f"index. Its returns suggest {brief_percent(inferred[sector])}: check the caps."
        for sector in np.flatnonzero((inferred < bands.lower - 1e-4) | (inferred > bands.upper + 1e-4))
    )
