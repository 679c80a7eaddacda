"""A problem's past, in the forms that the estimates need."""

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.stages import Memory, Problem


def window_of(problem: Problem) -> Memory:
    quoted = problem.memory.quoted[-len(problem.index) :] if problem.memory else np.isfinite(problem.history)
    return Memory(problem.history, quoted, problem.index)


def remembered(problem: Problem) -> Memory:
    return problem.memory or window_of(problem)


def complete_history(past: Problem | Memory) -> Floats:
    """The closes, with each stock following the index back from its listing."""
    history, index = past.history, past.index
    missing = np.isnan(history)
    listed = missing.argmin(axis=0)
    first_close = history[listed, np.arange(history.shape[1])]
    return np.where(missing, np.outer(index, first_close / index[listed]), history)


def recency(days: int, half_life: float) -> Floats:
    """A weight for each day, 1 for the last. The half-life is a share of the days."""
    return 0.5 ** (np.arange(days)[::-1] / (half_life * days))


def groupings(problem: Problem) -> tuple[Ints, ...]:
    """Each stock's sector and its country, as numbers, where they tell stocks apart. Negative and unique if unknown."""
    known = (np.array(names) for names in (problem.sectors, problem.countries) if names and len(set(names)) > 1)
    return tuple(
        np.where(names == "", -1 - np.arange(len(names)), np.unique(names, return_inverse=True)[1]) for names in known
    )
