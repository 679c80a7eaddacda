"""Ridge regression that chooses its own strength, by marginal likelihood."""

import numpy as np

from indexfund.arrays import Floats

NOISE_LEVELS = np.logspace(-5, 4, 91)[:, None]  # tried, relative to the prior's mean variance


def ridge(design: Floats, target: Floats) -> tuple[Floats, float]:
    """The coefficients, which have one prior variance and a prior mean of 0; and the fit's deviance."""
    days, unknowns = design.shape
    if not design.any() or not target.any():
        return np.zeros(unknowns), 0.0 if target.any() else -np.inf
    spectrum, basis = np.linalg.eigh(design @ design.T if days <= unknowns else design.T @ design)
    real = spectrum > 1e-12 * spectrum[-1]
    spectrum, basis = spectrum[real], basis[:, real]
    if days > unknowns:
        basis = design @ (basis / np.sqrt(spectrum))
    explained, noise = basis.T @ target, NOISE_LEVELS * spectrum.sum() / days
    variances, rest = spectrum + noise, np.sum((target - basis @ explained) ** 2)
    squares = (explained**2 / variances).sum(axis=1) + rest / noise[:, 0]
    deviance = days * np.log(squares) + np.log(variances).sum(axis=1) + (days - len(spectrum)) * np.log(noise[:, 0])
    best = int(deviance.argmin())
    return design.T @ (basis @ (explained / variances[best])), float(deviance[best])


def trust(misses: Floats) -> Floats:
    """A weight for each day, which discounts the days missed badly, so that a bad tick moves nothing."""
    weights: Floats = 1 / np.hypot(1, misses / (3 * np.median(np.abs(misses)) or 1.0))
    return weights
