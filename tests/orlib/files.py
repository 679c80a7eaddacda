"""Synthetic files in the OR-Library layout."""

import numpy as np


def synthetic_series(seed, stocks=8, periods=24):
    """The index's levels, and prices[periods, stocks]: a one-factor market and a basket of all its stocks."""
    random = np.random.default_rng(seed)
    returns = random.normal(0, 0.02, (periods, 1)) + random.normal(0, 0.03, (periods, stocks))
    prices = (np.cumprod(1 + returns, axis=0) * random.uniform(10, 100, stocks)).round(2)
    return prices @ random.uniform(1, 5, stocks), prices


def orlib_text(levels, prices, stocks=None):
    lines = [" ".join(map(str, series)) for series in (levels, *prices.T)]
    return "\n".join([f"{stocks or prices.shape[1]} {len(levels) - 1}", *lines, ""])
