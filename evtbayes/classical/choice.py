"""Tests that choose between a bounded, an exponential-type and a heavy tail."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_count, as_probability, one_of, tail_sign
from evtbayes.classical import gpd
from evtbayes.classical.gumbel import fit_minimum
from evtbayes.classical.largest import Domain
from evtbayes.classical.samples import as_counts, as_excesses, as_varied, descending
from evtbayes.errors import DataError, FitError, warn


@dataclass(frozen=True)
class Significance:
    """A test's `statistic` and its `p_value`.

    Examples
    --------
    >>> round(eb.classical.spacings_test(eb.datasets.danish()["loss"], k=100, domain="frechet").p_value, 2)
    0.27
    """

    statistic: float
    p_value: float


@dataclass(frozen=True)
class ShapeChoice(Significance):
    """A likelihood-ratio test of xi = 0.

    Attributes
    ----------
    statistic
        Twice the log of the likelihood ratio.
    p_value
        Two-sided, from the signed root of the statistic, corrected for the sample size.
    xi
        The maximum-likelihood shape.
    domain
        The choice: `"weibull"` (xi < 0), `"gumbel"` (xi = 0 is not rejected) or `"frechet"` (xi > 0).

    Examples
    --------
    >>> round(eb.classical.choose_shape(eb.datasets.portpirie()["sea_level"]).p_value, 2)
    0.68
    """

    xi: float
    domain: str


def choose_shape(x: ArrayLike, kind: str = "maxima", prob: float = 0.95, tail: str = "upper") -> ShapeChoice:
    """Choose between xi < 0, xi = 0 and xi > 0 by the likelihood ratio, over xi >= -1.

    Keeping xi = 0 does not show that it holds: short records seldom reject it.

    Parameters
    ----------
    x
        At least ten block maxima, or excesses over a threshold.
    kind
        `"maxima"` (GEV against Gumbel) or `"excesses"` (GPD against exponential).
    prob
        The probability of keeping xi = 0 when it is true.
    tail
        `"lower"` for block minima. Excesses are distances from the threshold, in either tail.

    Returns
    -------
    ShapeChoice

    Examples
    --------
    >>> eb.classical.choose_shape(eb.datasets.portpirie()["sea_level"]).domain
    'gumbel'
    """
    prob, sign = as_probability(prob), tail_sign(tail)
    if one_of(kind, ("maxima", "excesses"), "kind") == "maxima":
        values = sign * as_varied(x, 10)
        xi, gain = _gev_gain((values - values.min()) / np.ptp(values))
        bias = 0.5
    else:
        values = as_excesses(x, 10)
        xi, gain = _gpd_gain(values / values.max())
        bias = 2.5
    # Under xi = 0 the signed root's law depends on n alone; its centre and spread were fitted by simulation.
    statistic, n = max(2 * gain, 0.0), values.size
    score = (math.copysign(math.sqrt(statistic), xi) + bias / math.sqrt(n)) / (1 + 1.8 / n)
    p_value = math.erfc(abs(score) / math.sqrt(2))
    domain = "gumbel" if p_value >= 1 - prob else "frechet" if score > 0 else "weibull"
    return ShapeChoice(statistic, p_value, xi, domain)


def spacings_test(
    x: ArrayLike,
    k: int | None = None,
    domain: str = "gumbel",
    endpoint: float | None = None,
    tail: str = "upper",
) -> Significance:
    """Weissman's test of a domain of attraction: are the normalised spacings independent and exponential?

    If so, their running shares of the total are a uniform sample, which the Cramér-von Mises test checks.
    A small p-value says that the domain is wrong, or k too large.

    Parameters
    ----------
    x
        The sample, or its most extreme values.
    k
        How many to use, at least 5; all by default.
    domain, endpoint, tail
        As for `weissman`.

    Returns
    -------
    Significance

    Examples
    --------
    >>> eb.classical.spacings_test(eb.datasets.danish()["loss"], k=100).p_value < 0.01
    True
    """
    mapping = Domain.checked(domain, tail, endpoint)
    top = descending(x, 5, mapping.sign)
    count = top.size if k is None else int(as_counts(as_count(k, "k"), "k", 5, top.size))
    spacings = -np.diff(mapping.to_gumbel(top[:count])) * np.arange(1, count)
    if not spacings.any():
        raise DataError(f"The {count:,} most extreme values are all equal; raise k.")
    if (ties := int((spacings == 0).sum())) > count / 2:
        warn(
            f"{ties:,} of {count - 1:,} spacings are 0: such coarse rounding makes the p-value too small.",
            "ties",
        )
    result = scipy.stats.cramervonmises(np.cumsum(spacings)[:-1] / spacings.sum(), "uniform")
    return Significance(float(result.statistic), float(np.clip(result.pvalue, 0, 1)))


def _gpd_gain(y: np.ndarray) -> tuple[float, float]:
    null = gpd.profile(0.0, y)[2]
    found = gpd.maximise(y)
    # At xi = -1 the best law is uniform on (0, 1), whose log-likelihood is 0.
    if found is None and (null > 0 or np.mean(y**2) > 2 * np.mean(y) ** 2):
        raise _unbounded()
    xi, loglik = (-1.0, 0.0) if found is None or found[2] < 0 else found[1:]
    return xi, loglik - null


def _gev_gain(x: np.ndarray) -> tuple[float, float]:
    grid = np.arange(-math.ceil(math.log(x.size)) - 6.0, min(9 - math.log(x[x > 0].min()), 600))
    heights = np.array([_gev_profile(s, x)[1] for s in grid])
    # At xi = -1 the best law is a reversed exponential that ends at the largest value.
    best = (-1.0, -x.size * (math.log(1 - x.mean()) + 1))
    for i in 1 + np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:])):
        peak = scipy.optimize.minimize_scalar(
            lambda s: -_gev_profile(s, x)[1], bounds=grid[[i - 1, i + 1]], options={"xatol": 1e-7}
        )
        best = max(best, _gev_profile(peak.x, x), key=lambda fit: fit[1])
    null = _gev_profile(0.0, x)[1]
    if best[1] < null - 1e-9 or (best[0] == -1 and (np.diff(heights[grid >= 0]) > 0).all()):
        raise _unbounded()
    return best[0], best[1] - null


def _gev_profile(s: float, x: np.ndarray) -> tuple[float, float]:
    """The best xi >= -1 and its log-likelihood, for x in [0, 1] and the end point at -1 / expm1(s)."""
    theta = math.expm1(s) or 1e-100
    logs = np.log1p(theta * x)
    y = logs / theta  # Gumbel, with scale xi / theta
    scale = fit_minimum(-y, np.ones(x.size))[1]
    if theta * scale < -1:
        scale = -1 / theta
    z = y / scale
    return theta * scale, -x.size * (math.log(scale * np.exp(-z).mean()) + 1) - float((z + logs).sum())


def _unbounded() -> FitError:
    return FitError(
        "The likelihood grows without bound as xi does, so there is no ratio to test: too many values tie "
        "at the smallest, or there are too few. Use the posterior probabilities of a Bayesian fit."
    )
