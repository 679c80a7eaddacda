"""Which stocks to hold: the swap search proposes, and the exact weighing under every limit decides."""

from collections.abc import Iterator

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.limits.prices import BINDING
from indexfund.portfolio.limits.region import nearest_allowed
from indexfund.portfolio.search.objective import TrackingObjective
from indexfund.portfolio.search.quadratic_program import Fit, weigh
from indexfund.portfolio.search.swaps import Basket, SwapModel, search

STIFF = 20.0  # holds a binding limit in place while swaps are priced
STICKY = 0.1  # stands in for the kink that trading costs put at the weight held
SHAKING_WORK = 400_000  # shakes for a new fund, times places, times candidates
MOST_SHAKES = 30
SWAPS_TRIED, SWAPS_UNDER_LIMITS = 2, 10  # a swap that looks best may break a limit that does not bind yet
ROUNDS = 40
LEAST_GAIN = 1e-9


def pick(tradeoff: TrackingObjective, start: Fit | None = None) -> Fit:
    """Improve on `start`, or on the region's own portfolio, which for a running fund is about what it holds."""
    t = tradeoff
    fit = start or weigh(t, _first_stocks(t))
    if not t.places:
        return fit
    shakes = min(SHAKING_WORK // (t.places * len(t.stocks)), MOST_SHAKES) * t.candidates.problem.is_new
    seen = {fit.stocks.tobytes()}
    for _ in range(ROUNDS):
        for stocks in _proposals(t, fit, shakes):
            if stocks.tobytes() in seen:
                continue
            seen.add(stocks.tobytes())
            if (trial := weigh(t, stocks)).value < fit.value - LEAST_GAIN:
                fit, shakes = trial, 0
                break
        else:
            break
    return fit


def allowed_weights(tradeoff: TrackingObjective, fit: Fit) -> Floats:
    """The fit's weights, mended if the interior-point method left them outside the region."""
    return nearest_allowed(tradeoff.candidates, tradeoff.spread(fit.weights))[tradeoff.stocks]


def swap_model_at(tradeoff: TrackingObjective, fit: Fit) -> SwapModel:
    """A least-squares problem that is best at `fit`, and prices leaving and entering as the true one does.

    Each stock's costs and bounds become stiffness * (w - anchor)² + slope * (w - anchor), and each binding row a
    stiff square with its dual price.
    """
    t, w = tradeoff, fit.weights
    picked, buying, selling = w > 0, t.buying + fit.trading_price, t.selling + fit.trading_price
    basket = t.basket[t.stocks]
    likely = np.where(picked, w, basket + (w - basket)[picked].sum() / max(picked.sum(), 1))
    bounded = (likely >= t.upper) | (likely <= t.least) & (t.least > 0)
    anchor = np.where(picked | bounded, likely.clip(t.least, t.upper), t.held)
    stiffness = np.where(bounded, STIFF, STICKY * ((anchor == t.held) & (t.held > 0) & (selling > 0)))
    slope = np.where(picked, -fit.slopes, buying * ((anchor > t.held) | (t.held == 0)))

    def trading(weights: Floats) -> Floats:
        return np.maximum(buying * (weights - t.held), selling * (t.held - weights))

    reward = t.reward + trading(0 * w) - trading(anchor) - (stiffness * anchor - slope) * anchor
    lone = (t.row_lower > 0) & (np.count_nonzero(t.rows[:, picked], axis=1) <= 1)
    rows = t.rows[(t.row_lower == t.row_upper) | (np.abs(fit.row_prices) > BINDING) | lone]
    quadratic = (STIFF * rows.T) @ rows
    quadratic += t.quadratic
    quadratic[np.diag_indices_from(quadratic)] += stiffness
    linear = t.linear + STIFF * (rows @ w) @ rows + stiffness * anchor + (fit.row_prices @ t.rows - slope) / 2
    too_large_to_sell = picked & (t.held > (np.inf if t.max_traded is None else t.max_traded / 2))
    return SwapModel(quadratic, linear, reward, (t.lower > 0) | too_large_to_sell, t.places)


def _first_stocks(tradeoff: TrackingObjective) -> Ints:
    """The region's own portfolio, less its smallest positions if the fund cannot afford a lot of each."""
    t, weights = tradeoff, tradeoff.candidates.region.feasible_weights[tradeoff.stocks]
    order = np.lexsort((-weights, t.lower == 0))[: np.count_nonzero(weights)]
    return np.sort(order[np.cumsum(t.least[order]) <= t.row_upper[0] + LEAST_GAIN])


def _proposals(tradeoff: TrackingObjective, fit: Fit, shakes: int) -> Iterator[Ints]:
    """Every swap that seems to gain, at once; failing that the empty places filled, and the best swaps singly."""
    basket = Basket(swap_model_at(tradeoff, fit), fit.stocks)
    yield search(basket.copy(), shakes).stocks
    filled = basket.copy()
    filled.fill()
    yield filled.stocks
    limited = len(tradeoff.rows) > 1 or tradeoff.max_traded is not None
    for slot, stock, gain in basket.best_swaps(SWAPS_UNDER_LIMITS if limited else SWAPS_TRIED):
        if gain > 0:
            yield np.sort(np.append(fit.stocks[fit.stocks != basket.slots[slot]], stock))
