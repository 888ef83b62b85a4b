"""Choosing a threshold: parameter stability, and the expected quantile discrepancy."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_count, as_seed, as_vector, hair, missing_note, plural
from evtbayes.densities.variate import expand
from evtbayes.errors import DataError, FitError, warn
from evtbayes.records.blocks import as_record
from evtbayes.records.runs import clock, peaks_on_clock

_FEWEST = 20  # excesses at a candidate: with fewer, resampling them says little
_CANDIDATES = 20
_LEVELS = np.arange(1, 501) / 501


@dataclass(frozen=True)
class ThresholdChoice:
    """A threshold chosen from the data.

    Attributes
    ----------
    threshold : float
        In the data's units and sign.
    exceedances : int
        The number of values (with `run`, of clusters) beyond it: the k for a fit to the k largest.
    method : str
        How it was chosen, in a sentence.
    table : DataFrame
        The `exceedances` and the `discrepancy` at each candidate.

    Examples
    --------
    >>> eb.records.select_threshold(eb.datasets.danish()["loss"], [3, 10, 20], resamples=20).exceedances
    532
    """

    threshold: float
    exceedances: int
    method: str
    table: pd.DataFrame = field(repr=False, compare=False)


class _Tail:
    """The excesses of a record over any threshold, with the tail turned upwards."""

    def __init__(self, x: Any, tail: str, run: Any) -> None:
        record = as_record(x, tail)
        self.values, self.sign = record.values, record.sign
        self.clock = None if run is None else clock(self.values.size, run, record.times)
        self.noun = "exceedance" if run is None else "cluster"
        if missing := int(np.isnan(self.values).sum()):
            warn(missing_note(missing))

    def excesses(self, level: float) -> np.ndarray:
        if self.clock is None:
            return self.values[self.values > level + hair(level)] - level
        return self.values[peaks_on_clock(self.values, level, *self.clock)] - level

    def levels(self, thresholds: Any) -> np.ndarray:
        if thresholds is None:
            return self._default_levels()
        given = as_vector(thresholds, "thresholds")
        if np.isnan(given).any():
            raise DataError("thresholds has a missing value; give numbers in the data's units.")
        return np.unique(self.sign * given)

    def _default_levels(self) -> np.ndarray:
        distinct, ties = np.unique(self.values[~np.isnan(self.values)], return_counts=True)
        # Midway between recorded values, which is where rounding puts the boundary.
        levels, beyond = (distinct[1:] + distinct[:-1])[::-1] / 2, np.cumsum(ties[::-1])[:-1]
        ceiling = max(500, int(ties.sum()) // 10)
        usable = (beyond >= _FEWEST) & (beyond <= ceiling)
        if not usable.any():
            raise DataError(
                f"Too few values, or too many ties, to compare thresholds: none has from {_FEWEST} to "
                f"{ceiling:,} values beyond it. Give the threshold yourself."
            )
        levels, beyond = levels[usable], beyond[usable]

        def level_at(count: Any) -> Any:
            return levels[np.maximum(np.searchsorted(beyond, count, side="right") - 1, 0)]

        most = min(2000, beyond[-1])
        while most < beyond[-1] and self.excesses(level_at(most)).size < 1000:
            most = min(2 * most, beyond[-1])
        return np.unique(level_at(np.geomspace(beyond[0], most, _CANDIDATES).round()))


def parameter_stability(
    x: Any,
    thresholds: Any = None,
    *,
    prob: float = 0.95,
    run: int | str | timedelta | None = None,
    tail: str = "upper",
) -> pd.DataFrame:
    """Maximum-likelihood GPD fits over a range of thresholds, with intervals.

    Beyond a threshold at which the GPD holds, `xi` and the modified scale `sigma - xi * threshold`
    (`sigma + xi * threshold` for the lower tail) stay constant.

    Parameters
    ----------
    x : Series, DataArray or array_like
        The whole record.
    thresholds : array_like, optional
        By default the candidates of `select_threshold`.
    prob : float
        The confidence level of the intervals, which come from the observed information.
    run : int, str or timedelta, optional
        Fit the cluster peaks at each threshold, as `decluster` finds them.
    tail : {"upper", "lower"}
        The tail of interest.

    Returns
    -------
    DataFrame
        Indexed by `threshold`: `exceedances`, `sigma`, and `xi` and `modified_scale`, each with `_lower`
        and `_upper`. A fit that does not exist is NaN, as are the intervals where `xi <= -0.5`.

    Examples
    --------
    >>> eb.records.parameter_stability(eb.datasets.rain()["rain"], [20, 30])["xi"].round(2).tolist()
    [0.13, 0.18]
    """
    from evtbayes.classical.intervals import normal_score  # only now: reading a file does not need SciPy

    data, z = _Tail(x, tail, run), normal_score(prob)
    levels, rows = data.levels(thresholds), []
    for level in levels:
        excesses = data.excesses(level)
        sigma, xi, cov = _fit(excesses)
        row = {"exceedances": excesses.size, "sigma": sigma}
        for name, weights in [("xi", np.array([0, 1])), ("modified_scale", np.array([1, -level]))]:
            estimate, reach = weights @ [sigma, xi], z * np.sqrt(weights @ cov @ weights)
            row |= {name: estimate, f"{name}_lower": estimate - reach, f"{name}_upper": estimate + reach}
        rows.append(row)
    table = pd.DataFrame(rows, index=pd.Index(data.sign * levels, name="threshold")).sort_index()
    if table["xi"].isna().all():
        raise DataError("The GPD cannot be fitted at any of these thresholds; give less extreme ones.")
    if blank := int(table["xi_lower"].isna().sum()):
        warn(
            f"No interval at {plural(blank, 'threshold')}: too few {data.noun}s, "
            "or a tail that ends abruptly."
        )
    return table


def _fit(excesses: np.ndarray) -> tuple[float, float, np.ndarray]:
    from evtbayes.classical.gpd import gpd_mle

    unknown = np.full((2, 2), np.nan)
    if excesses.size < 3:
        return np.nan, np.nan, unknown
    try:
        fit = gpd_mle(excesses)
    except FitError:
        return np.nan, np.nan, unknown
    return fit.sigma, fit.xi, fit.cov if fit.xi > -0.5 else unknown


def select_threshold(
    x: Any,
    thresholds: Any = None,
    *,
    run: int | str | timedelta | None = None,
    tail: str = "upper",
    resamples: int = 100,
    random_seed: int | np.random.Generator | None = 0,
) -> ThresholdChoice:
    """Choose a threshold by the expected quantile discrepancy of Murphy, Tawn and Varty.

    At each candidate the excesses are resampled, and a GPD is fitted to each resample. The discrepancy is
    the mean absolute difference between its quantiles and the resample's, at 500 evenly spaced
    probabilities. A poor fit raises it, and so do few excesses; the candidate with the least is chosen.

    Parameters
    ----------
    x : Series, DataArray or array_like
        The whole record.
    thresholds : array_like, optional
        The candidates. By default up to 20, which leave from 20 values beyond them to a tenth of the record
        (but at least 500, and about 2,000 at most).
    run : int, str or timedelta, optional
        Judge the cluster peaks at each threshold, as `decluster` finds them.
    tail : {"upper", "lower"}
        The tail of interest.
    resamples : int
        The number of resamples at each candidate.
    random_seed : int, Generator or None
        Fixed by default, so that the same data give the same threshold.

    Returns
    -------
    ThresholdChoice

    Examples
    --------
    >>> eb.records.select_threshold(eb.datasets.danish()["loss"], [3, 10, 20], resamples=20).threshold
    3.0
    """
    data, resamples = _Tail(x, tail, run), as_count(resamples, "resamples")
    rng = np.random.default_rng(as_seed(random_seed))
    levels, rows = data.levels(thresholds), []
    for level in levels:
        excesses = np.sort(data.excesses(level))
        # A few distinct values, however often repeated, can be matched closely by any law.
        enough = excesses.size >= _FEWEST and np.unique(excesses).size >= 5
        rows.append((excesses.size, _discrepancy(excesses, resamples, rng) if enough else np.nan))
    index = pd.Index(data.sign * levels, name="threshold")
    table = pd.DataFrame(rows, index=index, columns=["exceedances", "discrepancy"]).sort_index()
    judged = table["discrepancy"].dropna()
    if len(judged) < 2:
        raise DataError(
            f"Fewer than two candidates have {_FEWEST} {data.noun}s beyond them, with 5 distinct values. "
            "Give the threshold yourself, or less extreme thresholds=."
        )
    best = float(judged.idxmin())
    if best == judged.index[-1 if data.sign > 0 else 0]:
        warn(f"The most extreme candidate, {best:g}, fits best: the GPD may hold only beyond it, if at all.")
    method = (
        f"Chosen from the data among {len(judged)} candidates, by the expected quantile discrepancy "
        "(Murphy, Tawn and Varty); intervals do not allow for the choice."
    )
    if best == judged.index[0 if data.sign > 0 else -1]:
        method += " It is the least extreme candidate: see whether a more extreme one changes the answer."
    return ThresholdChoice(best, int(table.loc[best, "exceedances"]), method, table)


def _discrepancy(excesses: np.ndarray, resamples: int, rng: np.random.Generator) -> float:
    from evtbayes.classical.gpd import gpd_mle

    ranks, variates = np.linspace(0, 1, excesses.size), -np.log1p(-_LEVELS)
    total = 0.0
    for _ in range(resamples):
        sample = np.sort(rng.choice(excesses, excesses.size))
        try:
            fit = gpd_mle(sample)
            fitted = fit.sigma * expand(variates, fit.xi)
        except FitError:  # the likelihood rises all the way to the uniform law, xi = -1
            fitted = sample[-1] * _LEVELS
        total += np.abs(fitted - np.interp(_LEVELS, ranks, sample)).mean()
    return total / resamples
