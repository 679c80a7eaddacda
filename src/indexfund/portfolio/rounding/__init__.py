"""Steps 4 and 5: from fractional weights to whole lots that the fund can pay for, within every limit."""

import math
from dataclasses import replace

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.limits.breaches import breaches
from indexfund.portfolio.limits.compliance import Compliance, Standing, places_of
from indexfund.portfolio.limits.lots import minimum_order
from indexfund.portfolio.limits.region import is_allowed, nearest_allowed
from indexfund.portfolio.rounding.lot_moves import Mover
from indexfund.portfolio.rounding.polish import polish
from indexfund.portfolio.rounding.repair import repair
from indexfund.portfolio.stages import Relaxation, Target
from indexfund.schemas.errors import InputError

SOLVER_NOISE = 1e-7  # a weight this near to the one held is meant to equal it
MODEL_ERROR = 1e-5  # weights this near to the region count as inside it
DUAL_ORDERED = ("goal", "published", "risk", "duration")  # for the others, the largest fractions dropped come first
WORTH_A_NOTE = 0.05  # the share of the fund that the nearest lots may put elsewhere than the fit did


def round_to_lots(relaxation: Relaxation) -> Target:
    """Round down, hand out the value lost as further lots, repair any limit that this broke, and polish."""
    candidates = relaxation.selection.candidates
    problem = candidates.problem
    rules = Compliance(problem, candidates.region.mandate)
    wanted = _affordable(rules, _wanted_shares(relaxation, rules))
    mover = _mover(rules, wanted, rules.lots.held * problem.frozen)
    now = repair(mover, rules.standing(_rounded(relaxation, mover, wanted)), wanted, candidates)
    if now.gaps.overdraft:
        raise InputError(
            f"The fund is {-now.cash:,.2f} short of cash after the sales that it must make and their costs. "
            "Record a deposit with `indexfund cash`."
        )
    if relaxation.polish is not None:
        now = polish(_mover(rules, wanted, now.shares), now, wanted, relaxation.polish)
    return Target(relaxation, now.shares.astype(np.int64), _notes(rules, now, wanted), breaches(rules, now))


def _wanted_shares(relaxation: Relaxation, rules: Compliance) -> Floats:
    """The fit in fractional shares. A model with no budget row is scaled down to the sum to be invested."""
    candidates = relaxation.selection.candidates
    problem, region, held = candidates.problem, candidates.region, rules.lots.held
    weights = np.where(problem.frozen | (relaxation.weights < 1e-12), 0, relaxation.weights)
    if weights.sum() > (room := region.invested - region.lower.sum()) + MODEL_ERROR:
        weights *= room / weights.sum()
    weights += region.lower
    # A fit may leave cash idle, but not a flow's: the trading that this spares could go the other way.
    within = region if region.one_way else replace(region, invested=float(weights.sum()))
    if not is_allowed(problem, within, weights, SOLVER_NOISE if region.one_way else MODEL_ERROR):
        weights = nearest_allowed(candidates, weights)
    wanted = weights * problem.value / problem.closes
    unchanged = (np.abs(weights - problem.held_weights) < SOLVER_NOISE) & (weights > 0)
    # Selling a position below the smallest order would mostly pay a fee, so it stays unless its place is needed.
    small = (held * problem.closes < minimum_order(problem)) & (wanted < held) & problem.eligible
    dropped = np.flatnonzero(small & (weights == 0))
    small[dropped[places_of(problem) - np.count_nonzero(weights) :]] = False
    return np.where(unchanged | small | problem.frozen, held, wanted)


def _affordable(rules: Compliance, wanted: Floats) -> Floats:
    """Scale the positions being traded down until cash covers their costs. No purchase turns into a sale."""
    lots = rules.lots
    for _ in range(3):
        traded = wanted != lots.held
        short, scalable = -rules.spare_cash(rules.standing(wanted)), float(wanted @ (lots.price * traded))
        if short <= 0 or scalable <= 0:
            break
        wanted = np.maximum(wanted * max(1 - short / scalable, 0), lots.held * (wanted >= lots.held))
    return wanted


def _mover(rules: Compliance, wanted: Floats, shares: Floats) -> Mover:
    """Moves may use the stocks in `shares`, and the largest of those `wanted` while places remain."""
    order = np.lexsort((-wanted * rules.lots.price, shares == 0))[: places_of(rules.problem)]
    highest = np.zeros(len(wanted))
    highest[order] = (rules.most * ((wanted > 0) | (shares > 0)))[order]
    return Mover(rules, rules.lots.held * rules.problem.frozen, highest)


def _rounded(relaxation: Relaxation, mover: Mover, wanted: Floats) -> Floats:
    """Step 4 values lots at their mean price, and takes the stocks by rising dual price, then by rising lot price."""
    problem, lots = mover.rules.problem, mover.rules.lots
    shares = np.minimum(lots.down(wanted), mover.highest)
    stocks = np.flatnonzero((wanted > 0) & (wanted != lots.held))
    if not len(stocks):
        return shares
    if problem.method not in DUAL_ORDERED:
        prices = lots.price[stocks]
        keys = [(shares - wanted)[stocks] / (lots.up(shares + 1) - shares)[stocks]]
    else:
        prices = lots.price[stocks] if problem.by_terms else np.nanmean(problem.history[1:, stocks], axis=0)
        keys = [prices * lots.size[stocks], relaxation.bound_prices[stocks]]
    if problem.flow or problem.flows_only:  # the lots handed out must not turn a sale into a purchase
        mover = replace(mover, highest=np.minimum(mover.highest, np.where(wanted < lots.held, lots.held, np.inf)))
    order = np.lexsort(keys)
    lost = float((wanted - shares)[stocks] @ prices)
    shares[stocks[order]] = _with_lots_added(mover, shares, stocks[order], prices[order], lost)
    return shares


def _with_lots_added(mover: Mover, rounded_down: Floats, stocks: Ints, prices: Floats, lost: float) -> Floats:
    """Passes over `stocks` that each add a lot wherever `lost` still covers it, and cash and the caps allow."""
    lots, cash = mover.rules.lots, mover.rules.spare_cash(mover.rules.standing(rounded_down))
    shares, highest, size = rounded_down[stocks], mover.highest[stocks], lots.size[stocks]
    lost += lots.float_error
    while True:
        raised = lots.up(shares + 1, stocks)
        values, outlays = (raised - shares) * prices, lots.outlay(raised, stocks) - lots.outlay(shares, stocks)
        added = np.zeros(len(stocks), dtype=bool)
        for turn in np.flatnonzero((raised <= highest) & (values <= lost) & (outlays <= cash)):
            if values[turn] <= lost and outlays[turn] <= cash:
                added[turn], lost, cash = True, lost - values[turn], cash - outlays[turn]
        shares = np.where(added, raised, shares)
        if not added.any() or lost < prices[0] * size[0]:
            break
        # Passes that would add the same lots again are made at once: a cheap share can take thousands.
        each_pass = size * lots.price[stocks] * added
        dearest = (each_pass + np.maximum(lots.cost(each_pass, stocks), lots.cost(-each_pass, stocks))).sum()
        repeats = min(lost / (size @ (prices * added)), cash / dearest, *((highest - shares) / size)[added]) // 1 - 1
        raised = lots.down(shares + max(repeats, 0) * size * added, stocks)
        lost -= float((raised - shares) @ prices)
        cash -= (lots.outlay(raised, stocks) - lots.outlay(shares, stocks)).sum()
        shares = raised
    first = stocks[:1]  # step 5
    last_lots = lots.down(shares[:1] + math.floor(lost / (prices[0] * size[0]) + 0.5) * size[0], first)
    affordable = lots.most_for(lots.outlay(shares[:1], first) + cash, first)
    shares[0] = max(shares[0], min(last_lots[0], affordable[0], highest[0]))
    return shares


def _notes(rules: Compliance, now: Standing, wanted: Floats) -> tuple[str, ...]:
    """Say so when lots are too coarse for the fund to hold what the fit chose."""
    apart = (np.minimum(rules.lots.nearest(wanted), rules.most) - wanted) * rules.lots.price / rules.value
    misplaced = (np.abs(apart).sum() + abs(apart.sum())) / 2
    if misplaced < WORTH_A_NOTE:
        return ()
    return (
        f"The fund is small for its lots: the nearest whole lots misplace {misplaced:.0%} of it. It holds "
        f"{np.count_nonzero(now.shares)} stocks where the fit has {np.count_nonzero(wanted)}, and "
        f"{now.cash / now.value:.1%} in cash. More capital or a lower max_stocks would bring it closer to the fit.",
    )
