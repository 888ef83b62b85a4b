"""The reduced variate of Pearson III: `exp(xi t) / xi^2` is a gamma variable of shape `1 / xi^2`.

This is Prentice's (1974) form, in which the skew is 2 xi and xi = 0 is the normal. The textbook formulas lose
all their digits on the way there, so small xi take Stirling's series and Temme's (1979) expansion.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import factorial
from typing import Any

import numpy as np

from evtbayes.densities.order import log_gamma_tail
from evtbayes.densities.two_sided import LOG_ROOT_TWO_PI, NORMAL, TwoSided
from evtbayes.densities.variate import Array, special

# Under this xi, two terms of Temme's expansion are good to 1e-9.
_NEARLY_NORMAL = 0.05
# Power series, each for an argument under 0.1 in size.
_CURVATURE = [2 / factorial(k + 2) for k in range(9)]
_TEMME_0 = (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600)
_TEMME_1 = (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860)
_SHAPES = np.linspace(-1, 1, 801)


def _series(coefficients: Sequence[float], x: Array) -> Array:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _curvature(w: Array, xp: Any) -> Array:
    """2 (exp(w) - 1 - w) / w^2, which times t^2 is the deviance."""
    small = xp.abs(w) < 0.1
    large = xp.minimum(xp.where(small, 1.0, w), 60.0)
    return xp.where(small, _series(_CURVATURE, w * small), 2 * (xp.exp(large) - 1 - large) / (large * large))


def _stirling(xi: Array, xp: Any) -> Array:
    """What Stirling's formula misses of log Gamma(1 / xi^2)."""
    small, square = xp.abs(xi) < 0.2, xi * xi
    shape = 1 / xp.where(small, 1.0, square).astype("float64")
    exact = special(xp).gammaln(shape) - (shape - 0.5) * xp.log(shape) + shape - LOG_ROOT_TWO_PI
    return xp.where(small, square * _series((1 / 12, -1 / 360, 1 / 1260), square * square), exact)


def _temme(t: Array, xi: Array, xp: Any) -> tuple[Array, Array]:
    """r and c, such that P(T > t) is the normal's tail at r, plus c times its density there."""
    w = xi * t
    r = t * xp.sqrt(_curvature(w, xp))
    small = xp.abs(w) < 0.1
    eta, near = xp.where(small, 1.0, xi * r), xi * r * small
    inverse = 1 / (xp.exp(xp.minimum(xp.where(small, 1.0, w), 60.0)) - 1)
    first = xp.where(small, _series(_TEMME_0, near), inverse - 1 / eta)
    second = 1 / (eta * eta * eta) - inverse * (inverse * (inverse + 1) + 1 / 12)
    return r, xi * (first + xi * xi * xp.where(small, _series(_TEMME_1, near), second))


def _nearly_normal_upper(t: Array, xi: Array, xp: Any) -> Array:
    r, correction = _temme(t, xi, xp)
    scaled = special(xp).erfcx(r / np.sqrt(2)) / 2 + correction / np.sqrt(2 * np.pi)
    return xp.log(xp.maximum(scaled, 1e-300)) - r * r / 2


class StandardLogGamma(TwoSided):
    """That of Pearson III."""

    def log_pdf(self, t: Array, xi: Array, xp: Any = np) -> Array:
        return -t * t / 2 * _curvature(xi * t, xp) - LOG_ROOT_TWO_PI - _stirling(xi, xp)

    def summed(self, weights: np.ndarray, t: np.ndarray, xi: Array) -> np.ndarray:
        """This chooses between the series and the closed form once for each xi, not for each value."""
        is_single, w = t.itemsize == 4, xi * t
        small = np.abs(xi) < (_NEARLY_NORMAL if is_single else 1e-4)
        # Without AVX-512, NumPy has a fast exp but no fast expm1.
        excess = np.exp(w) - 1 if is_single else np.expm1(w)
        excess -= w
        half_deviance = (weights @ excess) / np.where(small, 1, xi * xi)
        if small.any():
            series = weights @ (t * t * _series(_CURVATURE[:3], w)) / 2
            half_deviance = np.where(small, series, half_deviance)
        constant = weights.sum(axis=-1, keepdims=True) * (LOG_ROOT_TWO_PI + _stirling(xi, np))
        return -half_deviance - constant - weights @ w

    def log_upper(self, t: Array, xi: Array, xp: Any = np) -> Array:
        small = xp.abs(xi) < _NEARLY_NORMAL
        large = xp.where(small, 1.0, xi)
        log_gamma = xp.minimum(large * t, 60.0) - 2 * xp.log(xp.abs(large))
        skewed = log_gamma_tail(-log_gamma, large**-2, large > 0, xp)
        return xp.where(small, _nearly_normal_upper(t, xi * small, xp), skewed)

    def upper_quantile(self, log_p: Array, xi: Array, xp: Any = np) -> Array:
        def newton(t: Array, xi: Array, log_upper: Any) -> Array:
            reached = log_upper(t, xi, xp)
            return t + (reached - log_p) * xp.exp(reached - self.log_pdf(t, xi, xp))

        small, p, functions = xp.abs(xi) < _NEARLY_NORMAL, xp.maximum(xp.exp(log_p), 1e-300), special(xp)
        normal, slight, large = NORMAL.upper_quantile(log_p, xi, xp), xi * small, xp.where(small, 1.0, xi)
        t = normal - slight * (normal**2 + 2) / 6  # Cornish and Fisher
        for _ in range(4):
            t = newton(t, slight, _nearly_normal_upper)
        shape = large**-2
        gamma = xp.where(large > 0, functions.gammainccinv(shape, p), functions.gammaincinv(shape, p))
        skewed = xp.log(gamma / shape) / large
        if xp is not np:
            from pytensor.gradient import disconnected_grad

            # The inverse gamma functions have no derivative in their shape; a Newton step supplies it.
            skewed = newton(disconnected_grad(skewed), large, self.log_upper)
        return xp.where(small, t, skewed)

    def quick_tail(self, t: np.ndarray, xi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        r, correction = _temme(t, xi, np)
        upper, density = NORMAL.quick_tail(r, xi)
        return upper + correction * density, density * (1 - xi * xi / 12)

    def quick_reduced_variate(self, gumbel: float, xi: np.ndarray) -> Array:
        table = _tabulated(gumbel)
        position = np.clip(
            np.nan_to_num((xi - _SHAPES[0]) / (_SHAPES[1] - _SHAPES[0])), 0, _SHAPES.size - 1.001
        )
        index = position.astype(int)
        return table[index] + (position - index) * np.diff(table)[index]


LOG_GAMMA = StandardLogGamma()


@lru_cache(maxsize=256)
def _tabulated(gumbel: float) -> np.ndarray:
    return LOG_GAMMA.reduced_variate(gumbel, _SHAPES)
