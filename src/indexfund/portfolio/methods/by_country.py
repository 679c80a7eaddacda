"""`by_country`: each country gets its index weight and its share of the places, and follows its part of the index.

Toy and Zurack's (1989) second criterion. Each country is a small fund of its own, fitted by `risk`, or by `duration`
if it holds bonds. The limits on the whole fund then move the weights as little as they can.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from indexfund.arrays import Floats, Ints, Mask
from indexfund.portfolio.estimation.returns import estimate
from indexfund.portfolio.limits import Mandate
from indexfund.portfolio.limits.bands import Bands
from indexfund.portfolio.limits.region import around, region_of
from indexfund.portfolio.methods import duration, risk
from indexfund.portfolio.methods.largest import in_proportion, relax
from indexfund.portfolio.stages import Bonds, Candidates, Memory, Problem, Selection
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Limits
from indexfund.wording import some_of

__all__ = ["relax", "select"]

INCUMBENCY = 1.2  # a country keeps a place until another's claim is this much stronger


def select(candidates: Candidates) -> Selection:
    problem, region, index_weights = candidates.problem, candidates.region, candidates.estimates.index_weights
    if problem.countries is None or not any(problem.countries):
        raise InputError(
            'The method "by_country" needs the stocks\' countries. Run `indexfund ingest --securities FILE` with a '
            "country column, or choose another `method` in the fund file."
        )
    allowed, countries = region.upper > 0, np.array(problem.countries)
    groups = _groups(problem, countries, index_weights)
    weights, shape = groups @ index_weights * region.invested, np.zeros(len(allowed))
    places = _apportioned(problem, groups * allowed, weights)
    for stocks, weight, count in zip(groups, weights, places, strict=True):
        if weight > region.lower[stocks].sum() and count > problem.frozen[stocks].sum():
            shape[stocks] = weight * _fitted(candidates, stocks, weight, int(count))
    candidates = around(replace(candidates, kept=allowed), shape)
    unknown = np.array(problem.tickers)[(countries == "") & problem.member].tolist()
    notes = [f"For by_country, the stocks that have no country count as one country: {some_of(unknown)}."]
    return replace(in_proportion(candidates, shape * ~problem.frozen), notes=tuple(notes if unknown else ()))


def _groups(problem: Problem, countries: Any, index_weights: Floats) -> Mask:
    """A row for each. A country too small for a place joins the other such of its currency, or else the rest."""
    currencies = np.array(problem.currencies or ("",) * len(countries))
    left, groups = np.ones(len(countries), dtype=bool), []
    for names in (countries, currencies):
        for name in np.unique(names):
            if index_weights[stocks := left & (names == name)].sum() * problem.fund.max_stocks >= 1:
                groups.append(stocks)
                left = left & ~stocks
    return np.array([*groups, left] if left.any() else groups)


def _apportioned(problem: Problem, groups: Mask, weights: Floats) -> Ints:
    """After the frozen stocks' places, one to each group and the rest by Sainte-Laguë's rule."""
    given, held, available = ((groups & stocks).sum(axis=1) for stocks in (problem.frozen, problem.shares > 0, True))
    for _ in range(min(problem.fund.max_stocks, available.sum()) - given.sum()):
        claims = weights / (2 * given + 1) * np.where(given < held, INCUMBENCY, 1) + 2 * (given == 0)
        given[np.where(given < available, claims, -1).argmax()] += 1
    return np.asarray(given)


def _fitted(candidates: Candidates, stocks: Mask, weight: float, places: int) -> Floats:
    """The group's weights within itself, under the bounds that the fund's limits put on each stock."""
    part = _part(candidates, stocks, weight, places)
    estimates = estimate(part)[0]
    most = candidates.region.upper[stocks] * candidates.problem.value / part.closes
    region = region_of(part, estimates.index_weights, Mandate({}, {"": most}, Bands((), len(most))))
    if not (kept := region.upper > 0).any():
        return region.lower
    fit = duration.select if part.by_terms else risk.select
    return fit(Candidates(part, estimates, region, kept)).weights


def _part(candidates: Candidates, stocks: Mask, weight: float, places: int) -> Problem:
    """The fund that holds `weight` of the whole in these stocks, and tracks their part of the index."""
    problem, caps = candidates.problem, candidates.estimates.index_weights[stocks]

    def cut(values: Any) -> Any:
        if isinstance(values, tuple):
            return tuple(np.array(values)[stocks].tolist()) if values else ()
        return None if values is None else values[..., stocks]

    each_stock = (
        "tickers securities history sectors countries currencies member eligible frozen foreign lot_sizes shares"
    )
    parts = {name: cut(getattr(problem, name)) for name in each_stock.split()}
    if memory := problem.memory:
        parts["memory"] = Memory(cut(memory.history), cut(memory.quoted), _levels(cut(memory.history), caps))
    if bonds := problem.bonds:
        parts["bonds"] = Bonds(*(cut(getattr(bonds, field.name)) for field in fields(bonds)))
    fund = problem.fund.model_copy(update={"max_stocks": places, "limits": Limits(), "beta_one": False})
    cash = weight * problem.value - float(parts["shares"] @ problem.closes[stocks])
    books: dict[str, Any] = {"cash": cash, "owed": 0.0, "flow": 0.0, "flows_only": False}
    return replace(problem, fund=fund, caps=caps, index=_levels(parts["history"], caps), volumes=None, **parts | books)


def _levels(history: Floats, weights: Floats) -> Floats:
    """Today's basket through the past, chained so that a listing is no jump."""
    values = history / history[-1] * weights
    before = np.nansum(values[:-1], axis=1)
    growth = np.divide(np.nansum(np.diff(values, axis=0), axis=1), before, out=0 * before, where=before > 0)
    return np.cumprod(np.append(1.0, 1 + growth))
