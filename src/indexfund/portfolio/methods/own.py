"""A researcher's own method: its weights, brought within the fund's limits. It needs no solver, and has no duals."""

from dataclasses import replace

import numpy as np

from indexfund.arrays import Floats
from indexfund.portfolio.limits.conflicts import brief_percent
from indexfund.portfolio.limits.region import around
from indexfund.portfolio.methods.largest import in_proportion, relax
from indexfund.portfolio.stages import Candidates, Problem, Selection
from indexfund.schemas.errors import InputError
from indexfund.wording import some_of

__all__ = ["relax", "select"]

NOISE = 1e-6  # of the weights' sum: what a solver leaves on either side of zero
WORTH_A_NOTE = 0.01


def select(candidates: Candidates) -> Selection:
    """The weights are proportions. Whatever has to be changed in them is said in a note."""
    problem, notes = candidates.problem, []
    allowed = (candidates.region.upper > 0) & ~problem.frozen
    if not allowed.any():
        return in_proportion(candidates, np.zeros(len(allowed)))
    given = _weights(problem)
    if abs(given.sum() - 1) > WORTH_A_NOTE:
        notes.append(f"The method's weights sum to {given.sum():.4g}, and are scaled to the sum to be invested.")
    if (barred := (given > 0) & ~allowed & ~problem.frozen).any():
        names = some_of(np.array(problem.tickers)[barred].tolist())
        notes.append(f"The method gives weight to stocks that cannot be bought, and the others share it: {names}.")
    shape, places = given * allowed, max(problem.fund.max_stocks - int(problem.frozen.sum()), 0)
    if not shape.any():
        raise InputError(
            f"{_whose(problem)} gives no weight to any stock that can be bought. Choose from view.tickers."
        )
    beyond = np.argsort(-shape, kind="stable")[places:]
    if shape[beyond].any():
        notes.append(
            f"The method holds {np.count_nonzero(shape)} stocks, and max_stocks leaves room for {places}: the "
            f"smallest, with {brief_percent(shape[beyond].sum() / shape.sum())} of its weight, are dropped."
        )
    shape[beyond] = 0
    shape /= shape.sum() or 1.0
    selection = in_proportion(around(replace(candidates, kept=candidates.region.upper > 0), shape), shape)
    free = selection.weights * ~problem.frozen
    if (moved := np.abs(free - shape * free.sum()).sum() / 2) > WORTH_A_NOTE:
        notes.append(f"The fund's limits put {moved:.0%} of it elsewhere than the method asks.")
    return replace(selection, notes=tuple(notes))


def _weights(problem: Problem) -> Floats:
    assert problem.own_method
    weights = problem.own_method(problem)
    noise = NOISE * np.abs(weights[np.isfinite(weights)]).sum()
    for wrong, remedy in (
        (~np.isfinite(weights), "Give each stock a finite number, 0 to leave it out."),
        (weights < -noise, "The fund cannot sell short: give weights of 0 or more."),
    ):
        if wrong.any():
            found = some_of([f"{problem.tickers[stock]} {weights[stock]:g}" for stock in np.flatnonzero(wrong)], 5)
            raise InputError(f"{_whose(problem)} gives {found}. {remedy}")
    return np.where(weights > noise, weights, 0)


def _whose(problem: Problem) -> str:
    return f"On {problem.dates[-1]} the method" if problem.dates else "The method"
