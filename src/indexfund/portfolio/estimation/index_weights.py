"""Each member's weight in the index: from the caps, or inferred from how the index moved.

The index's return is regressed on (p_it - p_i,t-1) / I_t-1, with prices and index scaled to 1 today, so that the
coefficients are today's weights. A ridge pulls them toward a prior, with a variance proportional to its square.
"""

from dataclasses import dataclass

import numpy as np

from indexfund.arrays import Floats, Mask
from indexfund.portfolio.stages import Problem
from indexfund.sharing import shared
from indexfund.wording import some_of

TOLERATED_MISS = 0.01  # a year, between the cap basket and the index
FLOOR = 0.5  # the least share of its weight that one round leaves a stock
ROUNDS = 16
SETTLED = 0.02  # of the index, moved in one round
EVIDENCE = 10.0  # the fall in deviance for which a prior gives way to a later one
HALF_LIFE, CORRECTION_HALF_LIFE = 0.6, 0.35  # of the window: members and share counts change
NOISE_LEVELS = np.logspace(-5, 3, 33)[:, None]  # tried, relative to the prior's mean variance


@dataclass(frozen=True)
class IndexWeights:
    """Weights that sum to 1 over the members, and how they were reached."""

    weights: Floats
    inferred: bool = False
    notes: tuple[str, ...] = ()


def index_weights(problem: Problem, prices: Floats) -> IndexWeights:
    """Use the caps where they explain the index, and infer the weights otherwise. `prices` has no gaps."""
    member = problem.member
    weights = np.zeros(len(member))
    if not member.any():
        return IndexWeights(weights)
    moves, returns = _regression(problem, prices)
    equal, by_price = np.ones(member.sum()), prices[-1, member]
    caps = 0 * equal if problem.caps is None else problem.caps[member]
    known = caps > 0
    if not known.any():
        weights[member] = _inferred(moves, returns, [equal, by_price])
        return IndexWeights(weights, True, ("Index weights were inferred from prices, as there are no caps.",))

    found, notes = caps / np.nansum(caps), []
    if not known.all():
        found = _completed(moves, returns, caps, known)
        names = np.array(problem.tickers)[member][~known].tolist()
        notes = [f"Index weights were inferred from prices for the members with no cap: {some_of(names)}."]
    miss = float(np.std(returns - moves @ found) * np.sqrt(problem.periods_per_year))
    if miss > TOLERATED_MISS:
        found = _inferred(moves, returns, [found, np.sqrt(found), equal, by_price])
        notes = [f"Index weights were inferred from prices, as the caps miss the index by {miss:.2%} a year."]
    weights[member] = found
    return IndexWeights(weights, bool(notes), tuple(notes))


def corrected(problem: Problem, prices: Floats, weights: Floats) -> Floats:
    """`weights`, moved as far as the index's own path gives reason to: caps lag, and seldom allow for free float."""
    result = weights.copy()
    if problem.member.any():
        moves, returns = _by_recency(*_regression(problem, prices), CORRECTION_HALF_LIFE)
        result[problem.member] = _robust_ridge(moves, returns, weights[problem.member])
    return result


def basket_misses(problem: Problem, prices: Floats, weights: Floats) -> Floats:
    """The index's return less that of today's members, held at today's share counts, on each day of the window."""
    moves, returns = _regression(problem, prices)
    return returns - moves @ weights[problem.member]


def _regression(problem: Problem, prices: Floats) -> tuple[Floats, Floats]:
    level, members = problem.index / problem.index[-1], prices[:, problem.member]
    return np.diff(members / members[-1], axis=0) / level[:-1, None], np.diff(level) / level[:-1]


def _by_recency(moves: Floats, returns: Floats, half_life: float) -> tuple[Floats, Floats]:
    recency = 0.5 ** (np.arange(len(returns))[::-1] / (2 * half_life * len(returns)))
    return moves * recency[:, None], returns * recency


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
    moves, returns = _by_recency(moves, returns, HALF_LIFE)
    starts = [_ridge(moves, returns, prior / prior.sum()) for prior in priors]
    weights = starts[np.argmin([deviance + EVIDENCE * place for place, (_, deviance) in enumerate(starts)])][0]
    for _ in range(ROUNDS):
        before, weights = weights, _robust_ridge(moves, returns, weights)
        if np.abs(weights - before).sum() < SETTLED:
            break
    return weights


@shared
def _robust_ridge(moves: Floats, returns: Floats, prior: Floats) -> Floats:
    """Discounts the days that the prior misses badly, so that a bad tick does not move the weights."""
    misses = returns - moves @ prior
    trust = 1 / np.hypot(1, misses / (3 * np.median(np.abs(misses)) or 1.0))
    return _ridge(moves * trust[:, None], returns * trust, prior)[0]


def _ridge(moves: Floats, returns: Floats, prior: Floats) -> tuple[Floats, float]:
    """The weights under the ridge of greatest marginal likelihood, and its deviance."""
    scaled, misses, days = moves * prior, returns - moves @ prior, len(returns)
    if days <= len(prior):
        spectrum, basis = np.linalg.eigh(scaled @ scaled.T)
    else:
        basis, singular_values, _ = np.linalg.svd(scaled, full_matrices=False)
        spectrum = singular_values**2
    if spectrum.max() <= 0 or not misses.any():
        return prior, 0.0 if misses.any() else -np.inf
    explained, noise = basis.T @ misses, NOISE_LEVELS * spectrum.sum() / days
    variances, rest = spectrum.clip(0) + noise, np.sum((misses - basis @ explained) ** 2)
    squares = (explained**2 / variances).sum(axis=1) + rest / noise[:, 0]
    deviance = days * np.log(squares) + np.log(variances).sum(axis=1) + (days - len(spectrum)) * np.log(noise[:, 0])
    best = int(deviance.argmin())
    weights = prior * np.maximum(1 + scaled.T @ (basis @ (explained / variances[best])), FLOOR)
    return weights / weights.sum(), float(deviance[best])
