"""Each member's weight in the index: from the caps, or inferred from how the index moved.

The index's return is regressed on (p_it - p_i,t-1) / I_t-1, with prices and index scaled to 1 today, so that the
coefficients are today's weights. A ridge pulls them toward a prior, with a variance proportional to its square.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.estimation.history import complete_history, groupings, recency, remembered
from indexfund.portfolio.estimation.ridge import ridge, trust
from indexfund.portfolio.stages import Problem
from indexfund.sharing import shared
from indexfund.wording import some_of

TOLERATED_MISS, DAMNING_MISS = 0.01, 0.02  # a year: from keeping the caps to inferring every weight
LASTING = 5  # periods. A miss that is gone by then is a late close or a bad tick
REPLAY_DOUBT = 3  # today's caps, replayed over the past, also miss by every change of members and shares since
FLOOR = 0.5  # the least share of its weight that one round leaves a stock
ROUNDS = 16
SETTLED = 0.02  # of the index, moved in one round
EVIDENCE = 10.0  # the fall in deviance for which a prior gives way to a later one
HALF_LIFE = 0.5  # of the days at hand: members and share counts change
CORRECTED_SINGLY = 250  # of the largest stocks. The index says too little about each of the others
GROUP_ERROR = 0.5  # the prior error of a sector's or a country's caps, over a single stock's
LARGEST_DRIFT = 4.0  # a stock that has fallen further behind the index has probably issued shares
OVERLAP = 3  # periods in each return that corrects the caps, where exchanges close hours apart


@dataclass(frozen=True)
class IndexWeights:
    """Weights that sum to 1 over the members, and how they were reached."""

    weights: Floats
    inferred: bool = False
    notes: tuple[str, ...] = ()


def index_weights(problem: Problem, prices: Floats) -> IndexWeights:
    """The caps. A fitted method leaves them as far as they miss the index. `prices` is the window, without gaps."""
    member = problem.member
    weights = np.zeros(len(member))
    if not member.any():
        return IndexWeights(weights)
    moves, returns = _regression(problem, prices)
    equal, by_price = np.ones(member.sum()), prices[-1, member]
    found = _stated(problem)[member]
    known, notes = found > 0, []
    if not known.any():
        weights[member] = _inferred(moves, returns, [equal, by_price])
        return IndexWeights(weights, True, ("Index weights were inferred from prices, as there are no caps.",))
    if not known.all():
        found = _completed(moves, returns, found, known)
        names = np.array(problem.tickers)[member][~known].tolist()
        notes.append(f"Index weights were inferred from prices for the members with no cap: {some_of(names)}.")

    miss = _lasting_miss(problem, returns, returns - moves @ found)
    doubt = min((miss - TOLERATED_MISS) / (DAMNING_MISS - TOLERATED_MISS), 1.0)
    leaves_caps = doubt > 0 and problem.method in ("goal", "risk", "published")
    if leaves_caps:
        found = found + doubt * (_inferred(moves, returns, [found, np.sqrt(found), equal, by_price]) - found)
        partly = "" if doubt == 1 else "partly "
        notes.append(
            f"Index weights were {partly}inferred from prices, as the caps miss the index by {miss:.2%} a year."
        )
    elif doubt > 0:
        notes.append(f"The caps miss the index by {miss:.2%} a year, and this method takes them as given. Check them.")
    weights[member] = found
    return IndexWeights(weights, leaves_caps or not known.all(), tuple(notes))


def inferred_share(problem: Problem, weights: Floats) -> float:
    """From 0 to 1: how far `weights` are from the caps, and so will wander from month to month."""
    return min(float(np.abs(weights - _stated(problem)).sum()), 1.0)


def corrected(problem: Problem, prices: Floats, weights: Floats) -> Floats:
    """`weights`, moved as far as the index's own path gives reason to: caps lag, and seldom allow for free float.

    What the caps of the time missed is regressed on the stocks, sectors and countries. Right caps are left alone.
    """
    if not weights.any():
        return weights
    memory = remembered(problem)
    prices, level = complete_history(memory) if problem.memory else prices, memory.index / memory.index[-1]
    drift = np.minimum(prices[:-1] / prices[-1] / level[:-1, None], LARGEST_DRIFT)
    moves = (prices[1:] / prices[:-1] - 1) * drift / (drift @ weights)[:, None]
    basket = replayed = moves @ weights
    if memory.cap_basket is not None:
        as_it_was = memory.cap_basket + moves @ (weights - _stated(problem))
        basket = replayed + (1 - inferred_share(problem, weights)) * np.nan_to_num(as_it_was - replayed)
    misses = level[1:] / level[:-1] - 1 - basket
    moves = (moves - replayed[:, None]) * weights

    largest = np.argsort(-weights, kind="stable")[:CORRECTED_SINGLY]
    groups = [codes == code for codes in groupings(problem) for code in range(codes.max() + 1)]
    shifts = GROUP_ERROR * np.array(groups).reshape(-1, len(weights))
    design = np.hstack([moves[:, largest], moves @ shifts.T])
    if len(set(problem.countries or problem.currencies or ())) > 1:
        design, misses = _overlapping(design, OVERLAP), _overlapping(misses, OVERLAP)
    days = np.sqrt(recency(len(misses), HALF_LIFE)) * trust(misses)
    errors = ridge(design * days[:, None], misses * days)[0]
    factors = 1 + errors[len(largest) :] @ shifts
    factors[largest] += errors[: len(largest)]
    moved: Floats = weights * np.maximum(factors, FLOOR)
    moved /= moved.sum()
    return moved


def basket_misses(problem: Problem, prices: Floats, weights: Floats) -> Floats:
    """The index's return less its members' on each day of the window, at the caps of the time if that is closer."""
    moves, returns = _regression(problem, prices)
    replayed = returns - moves @ weights[problem.member]
    return min(replayed, _misses_at_the_time(problem, returns, replayed), key=lambda misses: np.abs(misses).sum())


def _stated(problem: Problem) -> Floats:
    caps = problem.member * (0.0 if problem.caps is None else np.nan_to_num(problem.caps))
    return caps / (caps.sum() or 1.0)


def _regression(problem: Problem, prices: Floats) -> tuple[Floats, Floats]:
    level, members = problem.index / problem.index[-1], prices[:, problem.member]
    return np.diff(members / members[-1], axis=0) / level[:-1, None], np.diff(level) / level[:-1]


def _misses_at_the_time(problem: Problem, returns: Floats, replayed: Floats) -> Floats:
    """Of each day's own caps. Today's, `replayed`, stand in before the first."""
    if (basket := remembered(problem).cap_basket) is None:
        return replayed
    misses = returns - basket[-len(returns) :]
    return np.where(np.isnan(misses), replayed, misses)


def _lasting_miss(problem: Problem, returns: Floats, replayed: Floats) -> float:
    """The evidence against the caps, as a tracking error a year that neither a late close nor a few wild days move."""
    today, then = (
        1.4826 * float(np.median(np.abs(_overlapping(misses, LASTING))))
        for misses in (replayed, _misses_at_the_time(problem, returns, replayed))
    )
    return min(today, max(then, today / REPLAY_DOUBT)) * float(np.sqrt(problem.periods_per_year))


def _overlapping(returns: Floats, span: int) -> Floats:
    """Running sums, scaled back to one period. A short history gets shorter ones."""
    span = min(span, max(len(returns) // 10, 1))
    sums: Floats = sliding_window_view(returns, span, axis=0).sum(axis=-1) / np.sqrt(span)
    return sums


def _completed(moves: Floats, returns: Floats, caps: Floats, known: Mask) -> Floats:
    """Infer the missing weights only: the members with caps count as one stock."""
    shares = caps[known] / caps[known].sum()
    merged = np.column_stack([moves[:, known] @ shares, moves[:, ~known]])
    priors = [np.append(1, np.full((~known).sum(), usual)) for usual in (np.median(shares), shares.mean())]
    inferred, weights = _inferred(merged, returns, priors), np.zeros(len(caps))
    weights[known], weights[~known] = inferred[0] * shares, inferred[1:]
    return weights


@shared
def _inferred(moves: Floats, returns: Floats, priors: list[Floats]) -> Floats:
    """Start from the likeliest prior, and make each answer the next prior until it settles."""
    days = np.sqrt(recency(len(returns), HALF_LIFE))
    moves, returns = moves * days[:, None], returns * days
    starts = [_step(moves, returns, prior / prior.sum()) for prior in priors]
    weights = starts[np.argmin([deviance + EVIDENCE * place for place, (_, deviance) in enumerate(starts)])][0]
    for _ in range(ROUNDS):
        days = trust(returns - moves @ weights)
        before, weights = weights, _step(moves * days[:, None], returns * days, weights)[0]
        if np.abs(weights - before).sum() < SETTLED:
            break
    return weights


def _step(moves: Floats, returns: Floats, prior: Floats) -> tuple[Floats, float]:
    errors, deviance = ridge(moves * prior, returns - moves @ prior)
    weights = prior * np.maximum(1 + errors, FLOOR)
    return weights / weights.sum(), deviance
