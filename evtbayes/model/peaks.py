"""Models of the values over a threshold."""

from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import one_of
from evtbayes.errors import DataError
from evtbayes.model.base import Model
from evtbayes.model.exceedances import RawSeries
from evtbayes.model.formulas import check_max_stable, read_formulas
from evtbayes.model.over_threshold import build


class _OverThreshold(Model):
    @property
    def threshold(self) -> float | np.ndarray:
        """The threshold, given or chosen; that of each peak if it varies; the weightiest of an average."""
        observations = self.observations
        each = observations.row_thresholds[observations.rows]
        return float(each[0]) if observations.scheme.thresholds is None else each

    @property
    def threshold_weights(self) -> pd.Series:
        """The weight of each threshold of an average."""
        pairs = self.candidates or [(self.density, 1.0)]
        weights = {density.observations.scheme.threshold: weight for density, weight in pairs}
        return pd.Series(weights, name="weight").rename_axis("threshold").sort_index()

    @property
    def years(self) -> float | None:
        """The time observed, if it is known."""
        return self.observations.scheme.years


class Peaks(_OverThreshold):
    """Excesses over a threshold, following the GPD, and how often they occur.

    Beside `sigma` and `xi` the parameters are `zeta`, the chance that one observation passes the threshold,
    and `rate`, the number of peaks a year.

    Parameters
    ----------
    x
        The whole series, not only its exceedances. A time index gives the time observed.
    threshold
        Values strictly beyond it are fitted: one number, or one for each value. `"average"` mixes the
        posteriors of several thresholds, and `"auto"` chooses one with `records.select_threshold`.
    per_year
        Observations a year, for a series without a time index.
    family
        `"gpd"`, or `"exponential"` for xi = 0.
    years
        The length of the record, for irregular events such as claims, or for exceedances alone.
    run
        Keep one peak for each cluster, which ends after this many steps, or this time (`"3D"`), without
        an exceedance. `"auto"` estimates it.
    tail, prior, data, sigma, xi, censored, censor_below, rounding
        As for `BlockMaxima`, with a row for each value of the whole series.
    mu
        Refused: the threshold is the location.
    rate
        A formula for the log of the peaks a year, such as `"1 + year"`.
    thresholds
        The candidates of `"average"` or `"auto"`.

    Examples
    --------
    >>> fit = eb.Peaks(eb.datasets.rain()["rain"], "average", per_year=365).fit(random_seed=1)
    >>> levels = fit.return_level([10, 100])
    """

    def __init__(
        self,
        x: Any,
        threshold: Any,
        per_year: float | None = None,
        family: str = "gpd",
        *,
        years: float | None = None,
        run: Any = None,
        tail: str | None = None,
        prior: Any = None,
        data: Any = None,
        mu: str | None = None,
        sigma: str | None = None,
        xi: str | float | None = None,
        censored: Any = None,
        rate: str | None = None,
        thresholds: Any = None,
        censor_below: Any = None,
        rounding: float | str | None = None,
    ) -> None:
        if mu is not None:
            raise DataError(
                "Peaks has no mu: the threshold is its location. Use PointProcess for a trend in it."
            )
        one_of(family, ("gpd", "exponential"), "family")
        series = RawSeries(
            x, tail, per_year, years, censored=censored, censor_below=censor_below, rounding=rounding
        )
        formulas = read_formulas(
            x, data, series.values.size, family, series.tail, sigma=sigma, xi=xi, rate=rate
        )
        super().__init__(*build("peaks", series, formulas, threshold, thresholds, run, prior))


class PointProcess(_OverThreshold):
    """Exceedances as a Poisson process, in the parameters of the GEV of the annual maximum.

    The parameters do not depend on the threshold, and covariates move the rate and the sizes together.

    Parameters
    ----------
    x, threshold, per_year, years, run, thresholds
        As for `Peaks`; the time observed must be known.
    family, tail, prior, data, mu, sigma, xi, scale_by, censored, censor_below, rounding
        As for `BlockMaxima`, with a row for each value of the whole series.

    Examples
    --------
    >>> eb.PointProcess(eb.datasets.rain()["rain"], 30, per_year=365).mle().params.round(2).to_dict()
    {'mu': 39.55, 'sigma': 9.2, 'xi': 0.18}
    """

    def __init__(
        self,
        x: Any,
        threshold: Any,
        per_year: float | None = None,
        family: str = "gev",
        *,
        years: float | None = None,
        run: Any = None,
        tail: str | None = None,
        prior: Any = None,
        data: Any = None,
        mu: str | None = None,
        sigma: str | None = None,
        xi: str | float | None = None,
        censored: Any = None,
        scale_by: str | None = None,
        thresholds: Any = None,
        censor_below: Any = None,
        rounding: float | str | None = None,
    ) -> None:
        check_max_stable(family, "The points of a process")
        series = RawSeries(
            x, tail, per_year, years, censored=censored, censor_below=censor_below, rounding=rounding
        )
        formulas = read_formulas(
            x, data, series.values.size, family, series.tail, mu=mu, sigma=sigma, xi=xi, scale_by=scale_by
        )
        super().__init__(*build("process", series, formulas, threshold, thresholds, run, prior))
