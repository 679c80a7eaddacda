"""What bonds' terms say, where there is no window of history: the index's weights, and the risk against it."""

import numpy as np

from indexfund.arrays import Floats
from indexfund.portfolio.stages import Candidates, Estimates, Problem
from indexfund.wording import some_of

# Yields' standard deviations a year, round figures for government bonds. Past forecasts' errors then rescale them.
CURVE_VOLATILITY, OWN_VOLATILITY = 0.008, 0.0005
REACH = 2.0  # yields move together while the logarithms of their durations are well within this of each other


def bond_estimates(problem: Problem) -> tuple[Estimates, tuple[str, ...]]:
    """A member with no cap yet, as a new issue may be, is taken to be of the median size."""
    member, count = problem.member, len(problem.tickers)
    caps = np.full(count, np.nan) if problem.caps is None else problem.caps
    known, notes = member & (caps > 0), []
    weights = np.where(known, caps, np.median(caps[known]) if known.any() else 1.0) * member
    if member.any() and not known.any():
        notes.append("The index's bonds are taken to weigh the same, as there are no caps. Ingest their market values.")
    elif (member & ~known).any():
        names = some_of(np.array(problem.tickers)[member & ~known].tolist())
        notes.append(f"The members with no cap are taken to be of the median size: {names}.")
    return Estimates(weights / (weights.sum() or 1.0), bool(notes), np.empty((0, count)), np.zeros(count)), tuple(notes)


def bond_errors(candidates: Candidates, portfolios: Floats) -> Floats:
    """The tracking error a year of each column of weights: a bond loses its duration times the rise in its yield."""
    bonds = candidates.problem.bonds
    assert bonds
    durations = np.nan_to_num(bonds.durations).clip(1e-3)
    exposures = (portfolios - candidates.estimates.index_weights[:, None]) * durations[:, None]
    correlation = np.exp(-((np.subtract.outer(np.log(durations), np.log(durations)) / REACH) ** 2) / 2)
    covariance = CURVE_VOLATILITY**2 * correlation + OWN_VOLATILITY**2 * np.eye(len(durations))
    errors: Floats = np.sqrt((exposures * (covariance @ exposures)).sum(axis=0))
    return errors
