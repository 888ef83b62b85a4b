"""Maximum likelihood for the Gumbel minimum: EM's M-step, and the inner step of the GEV's profile."""

import numpy as np

from evtbayes.errors import FitError


def fit_minimum(x: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The mu and sigma that maximise the weighted likelihood, by Newton's method in 1 / sigma."""
    weights = weights / weights.sum()
    largest = x.max()
    depth = largest - x
    unit = weights @ depth
    depth = depth / unit
    # The likelihood is concave in the rate, and still rising at 1.
    rate, low, high = max(1.0, 1.28 / np.sqrt(weights @ (depth - 1) ** 2)), 1.0, np.inf
    for _ in range(200):
        tilted = weights * np.exp(-rate * depth)
        total = tilted.sum()
        mean = tilted @ depth / total
        slope = 1 / rate - 1 + mean
        step = slope / (1 / rate**2 + tilted @ (depth - mean) ** 2 / total)
        if abs(step) < 1e-12 * rate:
            return float(largest + unit / rate * np.log(total)), float(unit / rate)
        low, high = (rate, high) if slope > 0 else (low, rate)
        rate = rate + step if low < rate + step < high else (low + high) / 2
    raise FitError("The Gumbel likelihood could not be maximised; check the data for gross errors.")
