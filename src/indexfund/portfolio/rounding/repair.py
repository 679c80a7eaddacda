"""Bring rounded shares back inside the limits, staying as near to the fractional portfolio as possible."""

import numpy as np

from indexfund.arrays import Floats, Ints, Mask
from indexfund.portfolio.limits.compliance import TURNOVER, Compliance, Moves, Standing
from indexfund.portfolio.rounding.integer_program import solve_in_lots
from indexfund.portfolio.rounding.lot_moves import Mover, joined, pairs
from indexfund.portfolio.stages import Candidates, Region

SHORTLIST = 36  # stocks on each side of a switch
TRIES = 5  # moves checked exactly, of those that look best


def repair(mover: Mover, now: Standing, wanted: Floats, candidates: Candidates) -> Standing:
    """Local moves first; where they fail, a small integer program that may also change the stocks held."""
    now = repair_locally(mover, now, wanted)
    if not now.excess or _yields_least(mover.rules, now, candidates.region):
        return now
    shares = solve_in_lots(mover.rules, now, wanted, candidates.estimates.index_weights)
    if shares is None:
        return now
    within = Mover(mover.rules, np.minimum(mover.lowest, shares), np.where(shares > 0, mover.rules.most, 0))
    solved = repair_locally(within, mover.rules.standing(shares), wanted)  # the solver's tolerances can leave a gap
    return solved if solved.excess < now.excess else now


def repair_locally(mover: Mover, now: Standing, wanted: Floats) -> Standing:
    """Close the gaps by trimming the fit's own trades, and only then by trading a stock that the fit leaves alone."""
    held = mover.rules.lots.held
    for stocks in (wanted != held) | (now.shares != held), np.ones(len(held), dtype=bool):
        for _ in range(100 + len(held)):
            if not now.excess or (better := _step(mover, now, wanted, stocks)) is None:
                break
            now = better
    return now


def _yields_least(rules: Compliance, now: Standing, region: Region) -> bool:
    """Turnover alone is beyond its limit, and within a hundredth of what even fractional shares would need."""
    least = (region.max_traded or 0) * rules.value
    forced = least > rules.max_traded + 1e-6 * rules.value
    return forced and now.excess == TURNOVER.per_unit * now.gaps.turnover and now.traded <= 1.01 * least


def _step(mover: Mover, now: Standing, wanted: Floats, among: Mask) -> Standing | None:
    """Of the moves that help at least half as much as the best, the one that strays least for its help."""
    rules = mover.rules
    surplus = (now.shares - wanted) * rules.lots.price
    moves = _moves(mover, now, surplus, among)
    help_given = now.excess - rules.excess_after(now, moves)
    if not len(help_given) or help_given.max() <= 1e-12 * now.excess:
        return None
    moved = moves.change * rules.lots.price[moves.stocks]
    strays = (moved * (2 * surplus[moves.stocks] + moved)).sum(axis=0)
    strong = np.flatnonzero(help_given >= help_given.max() / 2)
    for move in strong[np.argsort(strays[strong] / help_given[strong], kind="stable")[:TRIES]]:
        after = rules.standing(moves.applied(now.shares, move))
        if after.excess < now.excess:
            return after
    return None


def _moves(mover: Mover, now: Standing, surplus: Floats, among: Mask) -> Moves:
    """Moves of one lot, and of the size of each of the worst gaps and of a part of it."""
    can_sell, can_buy = among & (now.shares > mover.lowest), among & (now.shares < mover.highest)
    sellers, buyers = np.flatnonzero(can_sell), np.flatnonzero(can_buy)
    first, second = pairs(_shortlist(mover, can_sell, -surplus), _shortlist(mover, can_buy, surplus))
    gaps = np.hstack(now.gaps)
    gaps = np.unique(gaps[gaps > 0])[-2:] * (1 + 1e-9)
    parts = []
    for amount in (0.0, *gaps, gaps[-1] / 2, gaps[-1] / 8):
        parts.append(mover.sales(now, sellers, np.full(len(sellers), amount)))
        parts.append(mover.purchases(now, buyers, np.full(len(buyers), amount)))
        if now.gaps.turnover or now.gaps.bands.any():
            parts.append(mover.switches(now, first, second, np.full(len(first), amount)))
    return joined(*parts)


def _shortlist(mover: Mover, among: Mask, key: Floats) -> Ints:
    bands = mover.rules.bands
    return np.flatnonzero(among & (bands.ranks(np.where(among, key, np.inf)) < max(SHORTLIST // (len(bands) or 1), 3)))
