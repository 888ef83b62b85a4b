"""The extremal index of a series: the reciprocal of the mean size of its clusters of extremes."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import as_count, as_number, as_probability, as_vector, one_of, plural, tail_sign
from evtbayes.classical.intervals import Interval
from evtbayes.errors import DataError


@dataclass(frozen=True)
class ExtremalIndex(Interval):
    """An `Interval` for the extremal index: 1 if extremes come alone, and less if they cluster.

    Attributes
    ----------
    method
        `"intervals"` or `"runs"`.
    exceedances, clusters
        How many there are of each.
    run
        The number of steps without an exceedance that ends a cluster: as given, or as the estimate implies.

    Examples
    --------
    >>> eb.classical.extremal_index([5, 6, 0, 0, 7, 0, 0, 5], 1, run=2).clusters
    3
    """

    method: str
    exceedances: int
    clusters: int
    run: int


def extremal_index(
    x: ArrayLike,
    threshold: float,
    method: str | None = None,
    run: int | None = None,
    prob: float = 0.95,
    tail: str = "upper",
) -> ExtremalIndex:
    """Estimate the extremal index, with an interval from the jackknife over clusters.

    Parameters
    ----------
    x
        The series in time order, at equal steps. NaN marks a gap: the intervals estimator counts only the
        observed steps between exceedances, and for runs a gap is time without an exceedance.
    threshold
        The level that extremes exceed.
    method
        `"intervals"` (Ferro and Segers, 2003) or `"runs"`. By default, runs if `run` is given.
    run
        The number of steps without an exceedance that ends a cluster.
    prob
        The confidence level.
    tail
        `"upper"`, or `"lower"` for values below the threshold.

    Returns
    -------
    ExtremalIndex

    Examples
    --------
    >>> round(eb.classical.extremal_index(eb.datasets.rain()["rain"], 30).estimate, 2)
    0.94
    """
    default = "intervals" if run is None else "runs"
    if method is not None and one_of(method, ("intervals", "runs"), "method") != default:
        raise DataError("method='runs' needs run=, and method='intervals' takes none; give or drop it.")
    series, level, prob = as_vector(x), as_number(threshold, "threshold"), as_probability(prob)
    if run is None:
        series = series[~np.isnan(series)]
    hits = np.flatnonzero(series > level if tail_sign(tail) > 0 else series < level)
    waits = np.diff(hits)
    if hits.size < 2:
        raise DataError(
            f"Found {plural(hits.size, 'value')} beyond the threshold {level:g}, where at least 2 are "
            "needed; choose a less extreme threshold."
        )
    if hits.size == np.count_nonzero(~np.isnan(series)):
        raise DataError(f"Every value is beyond the threshold {level:g}; give the whole series, or raise it.")
    if run is None:
        estimate, lower, upper, run = _by_intervals(waits, prob)
    else:
        run = as_count(run, "run")
        estimate, lower, upper = _by_runs(waits, run, prob)
    clusters = 1 + int((waits > run).sum())
    return ExtremalIndex(float(estimate), float(lower), float(upper), prob, default, hits.size, clusters, run)


def _by_intervals(waits: np.ndarray, prob: float) -> tuple[float, float, float, int]:
    # The version without first-order bias is undefined until some wait exceeds 2.
    shift = float(waits.max() > 2)
    terms = np.array([np.ones(waits.size), waits - shift, (waits - shift) * (waits - 2 * shift)])
    totals = terms.sum(axis=1)
    estimate = min(1.0, 2 * totals[1] ** 2 / (totals[0] * totals[2]))
    clusters = int(estimate * (waits.size + 1)) + 1
    run = 0 if clusters > waits.size else int(np.partition(waits, -clusters)[-clusters])
    # A cluster with the wait that leads to it is independent of the other such cycles.
    starts = np.union1d(0, np.flatnonzero(waits > run)[1:]) if waits.max() > run else np.arange(waits.size)
    count, first, second = totals[:, None] - np.add.reduceat(terms, starts, axis=1)
    if starts.size < 3 or second.min() <= 0:
        return estimate, 0.0, 1.0, run
    # Squared waits are so skewed that the jackknife often falls short; exponential waits set a floor.
    floor = np.sum((totals[0] - count) ** 2) / totals[0] ** 2
    variance = max(_jackknife(np.log(first**2 / (count * second))), floor)
    factor = np.exp(_student(starts.size, prob) * np.sqrt(variance))
    return estimate, estimate / factor, min(1.0, estimate * factor), run


def _by_runs(waits: np.ndarray, run: int, prob: float) -> tuple[float, float, float]:
    total = waits.size + 1
    sizes = np.diff(np.flatnonzero(np.concatenate([[True], waits > run, [True]])))
    estimate = sizes.size / total
    if sizes.size < 3:
        return estimate, 0.0, 1.0
    # Wilson's interval for a proportion, with the count cut down to match the jackknife's variance.
    variance = _jackknife((sizes.size - 1) / (total - sizes))
    effective = min(total, estimate * (1 - estimate) / variance) if np.ptp(sizes) else total
    pull = _student(sizes.size, prob) ** 2 / effective
    reach = np.sqrt(pull * estimate * (1 - estimate) + pull**2 / 4)
    lower, upper = (estimate + pull / 2 + np.array([-reach, reach])) / (1 + pull)
    return estimate, lower, np.clip(upper, estimate, 1)


def _jackknife(left_one_out: np.ndarray) -> float:
    return float((left_one_out.size - 1) * left_one_out.var())


def _student(count: int, prob: float) -> float:
    return float(scipy.special.stdtrit(count - 1, (1 + prob) / 2))
