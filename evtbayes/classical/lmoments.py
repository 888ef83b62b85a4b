"""The L-moments of the laws that regional frequency analysis compares, by quadrature of their quantiles."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from evtbayes.classical.samples import Values
from evtbayes.densities.variate import expand

# The tanh-sinh rule, which reaches far enough into a power tail for an L-skewness of 0.9.
_STEPS = np.linspace(-5, 5, 201)
_LOG_P = -np.logaddexp(0, -np.pi * np.sinh(_STEPS))
_WEIGHTS = np.polynomial.legendre.legvander(2 * np.exp(_LOG_P) - 1, 3).T * (
    np.exp(_LOG_P + _LOG_P[::-1]) * np.pi * np.cosh(_STEPS) * 0.05
)
MOST_SKEWNESS = 0.8


def kappa_quantile(log_p: np.ndarray, xi: Values, h: float) -> np.ndarray:
    """Hosking's kappa law: h = -1 is the generalised logistic, 0 the GEV and 1 the GPD."""
    return expand(-np.log(-expand(log_p, h)), xi)


def _lognormal(log_p: np.ndarray, shape: float) -> np.ndarray:
    return expand(scipy.special.ndtri_exp(log_p), shape)


def _pearson(log_p: np.ndarray, skewness: float) -> np.ndarray:
    # Its L-kurtosis is even in the skewness, and flat at 0.
    return np.copysign(1, skewness) * scipy.special.gammainccinv(
        4 / max(skewness**2, 1e-6), -np.expm1(log_p) if skewness >= 0 else np.exp(log_p)
    )


# Each law's quantile function, and shapes that span the L-skewnesses up to MOST_SKEWNESS.
FAMILIES: dict[str, tuple[Callable, float, float]] = {
    "glo": (partial(kappa_quantile, h=-1), -0.95, 0.95),
    "gev": (partial(kappa_quantile, h=0), -4, 0.95),
    "gno": (_lognormal, -3, 3),
    "pe3": (_pearson, -9, 9),
    "gpa": (partial(kappa_quantile, h=1), -25, 0.95),
}


def _moments(quantiles: np.ndarray) -> np.ndarray:
    """The mean, L-scale, L-skewness and L-kurtosis."""
    found = _WEIGHTS @ quantiles
    return found / [1, 1, found[1], found[1]]


def matched(family: str, skewness: float) -> tuple[float, float]:
    """The shape at which a family has this L-skewness, and its L-kurtosis there."""
    quantile, low, high = FAMILIES[family]
    shape = scipy.optimize.brentq(lambda s: _moments(quantile(_LOG_P, s))[2] - skewness, low, high)
    return shape, float(_moments(quantile(_LOG_P, shape))[3])


def levels(family: str, record: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The return levels that match a record's first three L-moments; NaN if the family cannot."""
    mean, spread, skewness = scipy.stats.lmoment(record, [1, 2, 3])
    try:
        shape = matched(family, skewness)[0]
    except ValueError:
        return np.full(periods.shape, np.nan)
    quantile = FAMILIES[family][0]
    standard_mean, standard_spread, *_ = _moments(quantile(_LOG_P, shape))
    return mean + spread * (quantile(np.log1p(-1 / periods), shape) - standard_mean) / standard_spread


def kappa_shapes(skewness: float, kurtosis: float) -> tuple[float, float]:
    """xi and h for these ratios; the generalised logistic's where the kurtosis is beyond the kappa's."""
    xi, most = matched("glo", skewness)
    if kurtosis >= most:
        return xi, -1.0
    found = scipy.optimize.least_squares(
        lambda shapes: _moments(kappa_quantile(_LOG_P, *shapes))[2:] - [skewness, kurtosis],
        [matched("gev", skewness)[0], 0],
        bounds=([-25, -1], [0.95, 10]),
    )
    return float(found.x[0]), float(found.x[1])


def unit_mean(l_cv: float, xi: float, h: float) -> tuple[float, float]:
    """The location and scale that give a kappa law a mean of 1 and this L-CV."""
    mean, spread, *_ = _moments(kappa_quantile(_LOG_P, xi, h))
    return float(1 - l_cv * mean / spread), float(l_cv / spread)
