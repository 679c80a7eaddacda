"""Portfolios for the all-integer model: round the search's portfolios, then move lots between stocks."""

from collections.abc import Iterator

import numpy as np

from indexfund.arrays import Floats
from indexfund.orlib.instance import Instance
from indexfund.portfolio.methods.published.least_absolute_deviation import Fit
from indexfund.portfolio.methods.published.search import search

_SHORTLIST = 60  # moves, of those best in squared error, that are priced in absolute error
_ROUNDINGS = 200
_MOST_SHAKES, _SHAKE_WORK = 10, 5_000  # after each stretch of the search; fewer where a descent is dear
_HARMLESS = 1.005  # when rounding costs less than this, the time is better spent on the choice of stocks
_ACCEPTED = 1.1  # a shake this much worse is still shaken next, so as to wander


def search_whole_lots(instance: Instance, lot_weights: Floats, seed: int) -> Iterator[Floats]:
    """The weights of portfolios in whole lots, without end; keep the best."""
    lot_prices, random = instance.prices * lot_weights, np.random.default_rng(seed)
    affordable = np.argsort(lot_weights, kind="stable")[: max(int((lot_weights <= 1).sum()), 1)]
    shakes = min(_SHAKE_WORK / (len(lot_weights) * min(instance.max_stocks, len(lot_weights))), _MOST_SHAKES)
    current = np.zeros(len(lot_weights))
    least = least_fractional = current_error = instance.error(current)
    for found in search(instance.prices[:, affordable], instance.index, instance.max_stocks, seed):
        fit = Fit(affordable[found.stocks], found.weights, found.error)
        least_fractional = min(least_fractional, fit.error)
        starts = [_rounded(fit, lot_prices, instance.index, random)] if fit.error < least else []
        if least > _HARMLESS * least_fractional:
            starts += [_shaken(current, lot_weights, random) for _ in range(random.poisson(shakes))]
        for lots in starts:
            yield lots * lot_weights
            while _improve(lots, lot_prices, instance):
                yield lots * lot_weights
            error = instance.error(lots * lot_weights)
            least = min(least, error)
            if error < max(current_error, _ACCEPTED * least):
                current, current_error = lots, error
        yield current * lot_weights


def _rounded(fit: Fit, lot_prices: Floats, index: Floats, random: np.random.Generator) -> Floats:
    """Round the dearest lot first and let the cheaper ones make up for it (Babai). The best of many, with noise."""
    order = np.argsort(lot_prices[-1, fit.stocks], kind="stable")
    held = lot_prices[:, fit.stocks[order]]
    wanted, triangle = fit.weights[order] / held[-1], np.linalg.qr(held).R
    noise = random.normal(size=(len(order), _ROUNDINGS)) * np.linspace(0, 0.5, _ROUNDINGS)
    tried = np.tile(wanted[:, None], _ROUNDINGS)
    for k in reversed(range(len(order))):
        made_up = triangle[k, k:] @ (wanted[k:, None] - tried[k:]) / triangle[k, k]
        tried[k] = np.maximum(np.round(wanted[k] + made_up + noise[k]), 0)
    lots = np.zeros(lot_prices.shape[1])
    lots[fit.stocks[order]] = tried[:, np.abs(index[:, None] - held @ tried).sum(axis=0).argmin()]
    return lots


def _shaken(lots: Floats, lot_weights: Floats, random: np.random.Generator) -> Floats:
    """Move the money in up to three stocks to others, drawn at random."""
    lots = lots.copy()
    for stock in random.permutation(np.flatnonzero(lots))[: random.integers(1, 4)]:
        money, lots[stock] = lots[stock] * lot_weights[stock], 0
        other = random.integers(len(lots))
        lots[other] += np.round(money / lot_weights[other])
    return lots


def _improve(lots: Floats, lot_prices: Floats, instance: Instance) -> bool:
    """Add a lot to a stock, or take one or all, then change another by its best amount. False if no move helps."""
    held = np.flatnonzero(lots)
    first = np.concatenate([[0], np.tile(held, 3)])
    first_change = np.concatenate([[0], np.repeat([1, -1], len(held)), -lots[held]])
    residuals = instance.index - lot_prices @ lots - first_change[:, None] * lot_prices.T[first]
    pull, length = residuals @ lot_prices, np.einsum("tj,tj->j", lot_prices, lot_prices)
    change = np.maximum(np.round(pull / length), -lots)
    change[np.arange(1, len(first)), first[1:]] = 0
    if len(held) >= instance.max_stocks:
        frees_a_place = (first_change < 0) & (lots[first] + first_change == 0)
        change *= frees_a_place[:, None] | (lots > 0)
    squared = (residuals**2).sum(axis=1)[:, None] + change * (change * length - 2 * pull)
    rows, second = np.divmod(squared.argpartition(min(_SHORTLIST, squared.size - 1), axis=None)[:_SHORTLIST], len(lots))
    errors = np.abs(residuals[rows] - change[rows, second][:, None] * lot_prices.T[second]).sum(axis=1)
    best = errors.argmin()
    if errors[best] >= np.abs(residuals[0]).sum() * (1 - 1e-6):
        return False
    lots[first[rows[best]]] += first_change[rows[best]]
    lots[second[best]] += change[rows[best], second[best]]
    return True
