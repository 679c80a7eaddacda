"""The search for the few stocks that follow an index with the least absolute deviation.

It goes in rounds. A round thins the portfolios out and regrows them to a little over K while the tabu walks go on,
which anneals: few stocks are easily exchanged, and many lock each other in. It then walks at K, and ends by walking
from its best stop with the periods reweighted, so that squared error mimics absolute error there.
"""

from collections.abc import Generator, Iterator
from itertools import cycle, islice

import numpy as np

from indexfund.arrays import Floats, Ints
from indexfund.portfolio.methods.published.least_absolute_deviation import Fit, fit_absolute
from indexfund.portfolio.methods.published.least_squares import EMPTY, Series, SquareFits
from indexfund.portfolio.methods.published.tabu import walk

_STRETCH = 50  # swaps between two fresh factorisations, and between two exact fits
_ROUNDS = ((0.3, 10), (0.8, 10), (0.7, 10), (0.8, 10), (0.5, 24), (0.8, 10))  # share of K kept, stretches
_OVERSHOOT = 1.15
_GROWING = 0.4  # of a round's stretches
_FROM_BEST = 0.3  # the chance that a walker starts a round from the best portfolio so far
_REWEIGHTED_STRETCH, _REWEIGHTED_FAILURES = 20, 3
_MOST_WALKERS, _STEP_WORK = 16, 170_000  # add walkers until a step's arithmetic outweighs numpy's overhead


def search(prices: Floats, index: Floats, max_stocks: int, seed: int = 0) -> Iterator[Fit]:
    """Good portfolios without end, one every stretch of swaps; keep the best. `prices` is [periods, stocks]."""
    return _Search(prices, index, max_stocks, seed).rounds()


class _Search:
    def __init__(self, prices: Floats, index: Floats, max_stocks: int, seed: int) -> None:
        periods, stocks = prices.shape
        self._prices, self._index = prices, index
        self._places = min(max_stocks, stocks, periods)
        self._random = np.random.default_rng(seed)
        self._series = Series(prices, index, np.ones(periods))
        self._judged: set[bytes] = set()
        self._nothing = fit_absolute(prices, index, np.empty(0, dtype=np.int64))
        walkers = min(_STEP_WORK // (periods * (stocks // 8 + 6 * self._places)), stocks // 5, _MOST_WALKERS)
        self._walkers = np.full((max(walkers, 1), self._places), EMPTY)

    def rounds(self) -> Iterator[Fit]:
        best = self._nothing
        for kept, stretches in cycle(_ROUNDS):
            self._walkers[self._random.random(len(self._walkers)) < _FROM_BEST] = self._slots(best)
            found = yield from self._regrow(kept, stretches, hurried=best is self._nothing)
            best = _better(best, (yield from self._refine(found)))

    def _regrow(self, kept: float, stretches: int, hurried: bool) -> Generator[Fit, None, Fit]:
        """The first round is `hurried`: it judges portfolios below K too, in case time runs out."""
        best = self._nothing
        for number, size in enumerate(self._sizes(kept, stretches)):
            fits = self._resized(size, noise=1.0 if number == 0 else 0.0)
            steps = _STRETCH + int((fits.slots == EMPTY).sum(axis=1).max())
            stops = walk(fits, steps, 3 + size // 10, self._random)
            self._walkers, found = fits.slots, best
            if size == self._places or (hurried and size < self._places):
                found = self._judge(stops, 1 + len(fits.slots) // 4, best)
            best = _better(best, found)
            yield found
        return best

    def _sizes(self, kept: float, stretches: int) -> list[int]:
        growing = round(_GROWING * stretches)
        shares = _OVERSHOOT - (_OVERSHOOT - kept) * np.linspace(1, 0, growing, endpoint=False) ** 1.5
        sizes = np.clip(np.round(shares * self._places), 1, min(self._prices.shape))
        return [*map(int, sizes), *[self._places] * (stretches - growing)]

    def _resized(self, size: int, noise: float) -> SquareFits:
        """The walkers with `size` slots. They lose their least useful stocks, as seen through `noise`."""
        slots = self._walkers
        if size < slots.shape[1]:
            fits, luck = SquareFits(self._series, slots), self._random.lognormal(0, noise, slots.shape)
            gone = np.zeros(slots.shape, dtype=bool)
            for _ in range(slots.shape[1] - size):
                slot = np.where(gone, np.inf, fits.usefulness() * luck).argmin(axis=1)
                gone[fits.each, slot] = True
                fits.swap(slot, np.zeros_like(slot), allowed=np.zeros(len(slot), dtype=bool))
            slots = slots[~gone].reshape(-1, size)
        return SquareFits(self._series, np.pad(slots, [(0, 0), (0, size - slots.shape[1])], constant_values=EMPTY))

    def _refine(self, best: Fit) -> Generator[Fit, None, Fit]:
        failures = 0
        while failures < _REWEIGHTED_FAILURES and best.error > 0:
            misses = (self._index - self._prices[:, best.stocks] @ best.weights) / best.error
            smoothing = self._random.lognormal(-0.5, 0.5)
            series = Series(self._prices, self._index, (misses**2 + smoothing**2) ** -0.25)
            stops = walk(SquareFits(series, self._slots(best)[None]), _REWEIGHTED_STRETCH, 3, self._random)
            found = self._judge(stops, 1, best)
            best, failures = (found, 0) if found.error < best.error else (best, failures + 1)
            yield found
        return best

    def _judge(self, stops: Iterator[Ints], count: int, rival: Fit) -> Fit:
        """The best exact fit among the first `count` stops that are new; `rival` if none is."""
        fits = []
        for stocks in islice((stocks for stocks in stops if stocks.tobytes() not in self._judged), count):
            self._judged.add(stocks.tobytes())
            fits.append(fit_absolute(self._prices, self._index, stocks, cutoff=rival.error))
        return min(fits, key=lambda fit: fit.error, default=rival)

    def _slots(self, fit: Fit) -> Ints:
        return np.pad(fit.stocks, (0, self._places - len(fit.stocks)), constant_values=EMPTY)


def _better(first: Fit, second: Fit) -> Fit:
    return second if second.error < first.error else first
