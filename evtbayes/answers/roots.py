"""Solving for predictive levels."""

from collections.abc import Callable

import numpy as np

from evtbayes.errors import FitError


def solve_level(
    probability: Callable[[np.ndarray], np.ndarray], wanted: np.ndarray, levels: np.ndarray, direction: int
) -> np.ndarray:
    """The levels at which the mean of `chance` over the draws is `wanted`, as (values, rows).

    `levels` holds each draw's own solution, sorted along the last axis, and so brackets the answer.
    The secant method runs on log chance against asinh of the level, which is nearly a straight line.
    """
    count = levels.shape[-1]
    low, first, centre, third, high = (levels[..., [int(q * (count - 1))]] for q in (0, 0.25, 0.5, 0.75, 1))
    width = direction * np.where(third > first, third - first, np.maximum(high - low, 1e-300))
    low, high = np.sort(
        np.clip(np.arcsinh([(low - centre) / width, (high - centre) / width]), -600, 600), axis=0
    )

    def excess(s: np.ndarray) -> np.ndarray:
        return np.log(probability(centre + width * np.sinh(s)).mean(axis=-1, keepdims=True) / wanted)

    # The answer cannot be finer than the spacing of floats about the level.
    tolerance = 1e-7 + 4 * np.spacing(np.abs(centre)) / np.abs(width)
    s = np.clip(0.3, low, high)
    last = last_value = np.full_like(s, np.nan)
    done = np.zeros(s.shape, dtype=bool)
    for step in range(200):
        value = excess(s)
        low, high = np.where(value > 0, s, low), np.where(value > 0, high, s)
        guess = s - value * (s - last) / (value - last_value) if step else s + value
        usable = (guess >= low) & (guess <= high) & np.isfinite(last_value if step else value) & (step < 30)
        guess = np.where(done | (value == 0), s, np.where(usable, guess, (low + high) / 2))
        # A secant step's error is about the product of the last two steps.
        error = np.abs(guess - s) * np.where(
            usable & (np.abs(value) < 1e-2), np.fmin(np.abs(guess - last), 1), 1
        )
        done |= (error < tolerance) & ((np.abs(value) < 1e-2) | (high - low < 4 * tolerance))
        if done.all():
            return (centre + width * np.sinh(guess))[..., 0]
        last, last_value, s = s, value, guess
    raise FitError("The predictive level was not found; the posterior may be too diffuse.")
