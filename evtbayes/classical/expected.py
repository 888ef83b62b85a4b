"""The expected moments algorithm (EMA) for log-Pearson III (Cohn, Lane and Baier 1997; Bulletin 17C)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_floats, as_number, as_sample, hair, one_of, plural
from evtbayes.classical.outliers import multiple_grubbs_beck
from evtbayes.densities import skewed
from evtbayes.densities.log_gamma import LOG_GAMMA
from evtbayes.densities.variate import reduce
from evtbayes.errors import DataError, FitError

_MOST_STEPS = 5000


@dataclass(frozen=True)
class ExpectedMoments:
    """The result of `expected_moments`.

    Attributes
    ----------
    mu, sigma, skew
        The mean, standard deviation and skew of log10 of the values. With a regional skew, it is weighted.

    Examples
    --------
    >>> round(eb.classical.expected_moments([10, 100, 1000, 100]).mu, 6)
    2.0
    """

    mu: float
    sigma: float
    skew: float

    def return_level(self, periods: Any) -> Any:
        """The level that a year's maximum passes with probability 1 / T.

        Parameters
        ----------
        periods
            The return periods T, in years.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> round(float(eb.classical.expected_moments([10, 100, 1000, 100]).return_level(2)))
        100
        """
        years = as_floats(periods, "periods")
        if not (years > 1).all():
            raise DataError(f"Return periods must be longer than 1 year, not {periods!r}.")
        return skewed.lp3.quantile(1 - 1 / years, self.mu, self.sigma, self.skew)[()]


def expected_moments(
    y: Any, history: pd.DataFrame | None = None, censor_below: Any = None, regional_skew: Any = None
) -> ExpectedMoments:
    """Bulletin 17C's estimator of log-Pearson III: moments, with those of inexact floods taken from the fit.

    Parameters
    ----------
    y
        The gauged annual maxima.
    history
        Further years, as rows of `lower`, `upper` and `count`; see `eb.records.history`.
    censor_below
        Values at or below this positive bound are known only to be so. `"auto"` censors the low outliers of
        the multiple Grubbs-Beck test, as the Bulletin does.
    regional_skew
        A regional skew and its mean square error, with which the station's own skew is weighted.

    Returns
    -------
    ExpectedMoments

    Examples
    --------
    >>> flows = [0, 310, 380, 440, 520, 570, 660, 790, 950, 1300, 480, 720]
    >>> fit = eb.classical.expected_moments(flows, censor_below="auto", regional_skew=(0.1, 0.3))
    >>> bool(1300 < fit.return_level(100) < 2500)
    True
    """
    low = high = values = as_sample(y)
    if isinstance(censor_below, str):
        one_of(censor_below, ("auto",), "censor_below, unless a number,")
        bound = multiple_grubbs_beck(values).threshold
        low, high = np.where(values < bound, -np.inf, values), np.maximum(values, bound)
    elif censor_below is not None:
        bound = as_number(censor_below, "censor_below, for logarithms,", positive=True)
        censored = values <= bound + hair(bound)
        low, high = np.where(censored, -np.inf, values), np.where(censored, bound, values)
    if history is not None:
        low, high = np.hstack([[low, high], _limits_of(history)])
    return from_intervals(low, high, regional_skew)


def _limits_of(history: Any) -> np.ndarray:
    if not isinstance(history, pd.DataFrame) or not {"lower", "upper"} <= set(history):
        raise DataError(
            "history must be a DataFrame of lower, upper and count; eb.records.history builds one."
        )
    low, high = (as_floats(history[end], f"the history's {end}", infinite=True) for end in ("lower", "upper"))
    counts = as_floats(history.get("count", np.ones(len(history))), "the history's count")
    if not ((counts >= 0) & (counts % 1 == 0)).all() or counts.sum() > 1e6 or (low > high).any():
        raise DataError(
            "Each row of the history needs a whole count of years, and lower no greater than upper."
        )
    limits = np.array([np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)])
    return np.repeat(limits, counts.astype(int), axis=1)


def from_intervals(low: np.ndarray, high: np.ndarray, regional_skew: Any = None) -> ExpectedMoments:
    """From the least and the most that each year's maximum can be."""
    if count := int((high <= 0).sum()):
        raise DataError(
            f"Found {plural(count, 'value')} of 0 or less, without a logarithm. Give censor_below='auto'."
        )
    with np.errstate(divide="ignore"):
        logs = np.log10(np.maximum([low, high], 0))
    exact, years = logs[0, low == high], low.size
    intervals, counts = np.unique(logs[:, low < high], axis=1, return_counts=True)
    if exact.size < 3 or not np.ptp(exact):
        raise DataError("A skew needs at least three exact values, which are not all equal.")
    # The corrections for bias count the exact floods alone, and apply only to them.
    n = exact.size
    corrections = np.array([1, n / (n - 1), n**2 / ((n - 1) * (n - 2))])
    regional = None if regional_skew is None else _read_regional(regional_skew)
    mu, sigma, skew = exact.mean(), exact.std(ddof=1), 0.0
    for _ in range(_MOST_STEPS):
        first, second, third = _conditional_moments((intervals - mu) / sigma, skew / 2) @ counts
        scores = (exact - mu) / sigma
        shift, others = (scores.sum() + first) / years, counts.sum()
        _, squares, cubes = corrections * ((scores - shift) ** np.arange(1, 4)[:, None]).sum(axis=1)
        variance = (squares + second - 2 * shift * first + shift**2 * others) / years
        cubes += third - 3 * shift * second + 3 * shift**2 * first - shift**3 * others
        new_skew = cubes / years / variance**1.5
        if regional:
            new_skew = _weighted(new_skew, years, *regional)
        change = max(abs(shift), abs(variance - 1), abs(new_skew - skew))
        mu, sigma, skew = mu + sigma * shift, sigma * np.sqrt(variance), new_skew
        if change < 1e-10:
            return ExpectedMoments(float(mu), float(sigma), float(skew))
    raise FitError("The expected moments did not settle: too little of the record is known exactly.")


def _conditional_moments(limits: np.ndarray, xi: float) -> np.ndarray:
    """The means of z, z^2 and z^3 between standardised limits, as (3, intervals).

    Pearson III has `d/dz (1 + xi z) f = -z f`, so each follows from the last by parts, at any skew.
    """
    t = reduce(limits, xi)
    with np.errstate(all="ignore"):
        log_mass = LOG_GAMMA.log_window(t[0], t[1], xi)
        heights = np.exp(LOG_GAMMA.log_density(t, 0.0, xi) + xi * np.where(np.isinf(t), 0, t) - log_mass)
        z = np.where(np.isinf(t), 0, limits)
        first = -np.diff(heights, axis=0)[0]
        second = 1 + xi * first - np.diff(z * heights, axis=0)[0]
        third = 2 * (first + xi * second) - np.diff(z**2 * heights, axis=0)[0]
    # An interval beyond the end point is taken at its nearer limit.
    nearest = np.where(limits[0] > 0, limits[0], limits[1])
    return np.where(np.isneginf(log_mass), nearest ** np.arange(1, 4)[:, None], [first, second, third])


def _read_regional(regional_skew: Any) -> tuple[float, float]:
    if np.shape(regional_skew) != (2,):
        raise DataError("regional_skew must be the skew and its mean square error, such as (-0.1, 0.3).")
    skew, error = regional_skew
    return as_number(skew, "The regional skew"), as_number(error, "Its mean square error", positive=True)


def _weighted(skew: float, years: int, regional: float, regional_error: float) -> float:
    """By the inverses of their mean square errors; the station's is Bulletin 17B's."""
    size = abs(skew)
    at_ten_years = -0.33 + 0.08 * size if size <= 0.9 else -0.52 + 0.3 * size
    error = 10 ** (at_ten_years - max(0.94 - 0.26 * size, 0.55) * np.log10(years / 10))
    return (regional_error * skew + error * regional) / (regional_error + error)
