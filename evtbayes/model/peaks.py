"""Models of the values over a threshold."""

from functools import cached_property
from typing import Any

import numpy as np

from evtbayes.checks import one_of
from evtbayes.classical.pwm import gpd_pwm
from evtbayes.errors import DataError
from evtbayes.formulas.variate import count_above, expand, reduce
from evtbayes.inference.likelihood import Terms
from evtbayes.model.base import Model, ParametersAt
from evtbayes.model.covariates import read_covariates
from evtbayes.model.exceedances import find_exceedances
from evtbayes.model.frequency import Count, counts_of
from evtbayes.model.maxima import units_of_blocks
from evtbayes.model.sample import Sample
from evtbayes.results.law import Law, Lens

_NO_TIME = (
    "Return periods need a time scale: give per_year= (observations a year), years= (the length of "
    "a record of events), or a series with a time index."
)


class _OverThreshold(Model):
    _noun = "exceedance"

    @property
    def threshold(self) -> float:
        """The threshold, given or chosen."""
        assert self._sample.threshold is not None
        return self._sample.threshold

    @property
    def years(self) -> float | None:
        """The time observed, if it is known."""
        return self._sample.years

    @property
    def _can_spike(self) -> bool:
        return False

    @property
    def _inner_threshold(self) -> float:
        return self._sample.direction * self.threshold

    @property
    def _rate(self) -> float:
        if self.years is None:
            raise DataError(_NO_TIME)
        return self.values.size / self.years

    def _span(self) -> str:
        sample = self._sample
        side = "above" if sample.direction > 0 else "below"
        time = "" if self.years is None else f", in {self.years:.4g} years"
        peaks = f"{self.values.size:,} peaks {side} {self.threshold:z.10g}"
        return f"{peaks} out of {sample.observations:,} values{time}"

    def _excess_estimate(self, standard: np.ndarray) -> tuple[float, float]:
        excesses = standard - self._parameters.standardise(self.threshold)
        if not self._parameters.family.free[2]:
            return excesses.mean(), 0.0
        found = gpd_pwm(excesses)
        return found.sigma, found.xi

    def _simulate(self, law: Law, rng: np.random.Generator, count: int) -> np.ndarray:
        return law.value(law.variate(self.threshold) + rng.standard_exponential((self.values.size, count)))


class Peaks(_OverThreshold):
    """Excesses over a threshold, following the GPD, and how often they occur.

    Beside `sigma` and `xi` the parameters are `zeta`, the chance that one observation passes the threshold,
    and `rate`, the number of peaks a year.

    Parameters
    ----------
    x
        The whole series, not only its exceedances. A time index gives the time observed.
    threshold
        Values strictly beyond it are fitted. `"auto"` chooses it with `records.select_threshold`.
    per_year
        Observations a year, for a series without a time index.
    family
        `"gpd"`, or `"exponential"` for xi = 0.
    years
        The length of the record, for irregular events such as claims, or for exceedances alone.
    run
        Keep one peak for each cluster, which ends after this many steps, or this time (`"3D"`), without
        an exceedance.
    tail, prior, data, sigma, xi, censored
        As for `BlockMaxima`, with a row for each value of the whole series. The rate has no covariates:
        use `PointProcess` for that.
    """

    def __init__(
        self,
        x: Any,
        threshold: float | str,
        per_year: float | None = None,
        family: str = "gpd",
        *,
        years: float | None = None,
        run: Any = None,
        tail: str = "upper",
        prior: Any = None,
        data: Any = None,
        mu: str | None = None,
        sigma: str | None = None,
        xi: str | None = None,
        censored: Any = None,
    ) -> None:
        if mu is not None:
            raise DataError(
                "Peaks has no mu: the threshold is its location. Use PointProcess for a trend in it."
            )
        one_of(family, ("gpd", "exponential"), "family")
        found = find_exceedances(x, threshold, per_year, years, run, tail, censored)
        covariates = read_covariates(x, data, found.size, found.observed[found.peaks], sigma=sigma, xi=xi)
        self._build(Sample(family=family, **found.fields, **covariates), prior)

    def _title(self) -> str:
        return f"{self._parameters.family.label} for {self._span()}"

    @cached_property
    def _counts(self) -> dict[str, Count]:
        return counts_of(self._sample)

    def _standard_units(self, inner: np.ndarray) -> tuple[float, float]:
        return self._inner_threshold, float(np.median(inner - self._inner_threshold))

    def _terms(self) -> list[Terms]:
        standard, rows, exact = (
            self._parameters.standardise(self.values),
            self._sample.rows,
            self._sample.exact,
        )
        return [
            Terms.of("point", standard[exact], row=rows[exact]),
            Terms.of("gpd_window", standard[~exact], np.inf, row=rows[~exact]),
        ]

    def _closed_form(self, standard: np.ndarray) -> tuple[float, float, float]:
        return 0.0, *self._excess_estimate(standard)

    def _lens(self, per: str, block_size: float | None = None) -> Lens:
        name, typical = ("zeta", self._counts["zeta"].estimate) if per == "value" else ("rate", self._rate)
        return Lens("count", typical, parameter=name, highest=typical, threshold=self.threshold, floor=0.0)

    def _observe(self, parameters_at: ParametersAt) -> None:
        from evtbayes.distributions import GPD
        from evtbayes.model.graph import observe

        observe(self, GPD, self._parameters.sign * self.values, **parameters_at(self._sample.rows))


class PointProcess(_OverThreshold):
    """Exceedances as a Poisson process, in the parameters of the GEV of the annual maximum.

    The parameters do not depend on the threshold, and covariates move the rate and the sizes together.

    Parameters
    ----------
    x, threshold, per_year, years, run, censored
        As for `Peaks`; the time observed must be known.
    family, tail, prior, data, mu, sigma, xi
        As for `BlockMaxima`, with a row for each value of the whole series.
    """

    def __init__(
        self,
        x: Any,
        threshold: float | str,
        per_year: float | None = None,
        family: str = "gev",
        *,
        years: float | None = None,
        run: Any = None,
        tail: str = "upper",
        prior: Any = None,
        data: Any = None,
        mu: str | None = None,
        sigma: str | None = None,
        xi: str | None = None,
        censored: Any = None,
    ) -> None:
        one_of(family, ("gev", "gumbel"), "family")
        found = find_exceedances(x, threshold, per_year, years, run, tail, censored)
        if found.durations is None:
            raise DataError(_NO_TIME)
        covariates = read_covariates(x, data, found.size, found.observed, mu=mu, sigma=sigma, xi=xi)
        if covariates and years is not None:
            raise DataError(
                "A point process with covariates needs them at all times, not only at the events. "
                "Give a regular series (0 on days without an event), or use Peaks."
            )
        # Cross-validation leaves out stretches of the record, in which the process is independent.
        elapsed, total = np.cumsum(found.durations) - found.durations / 2, found.durations.sum()
        stretch = np.unique(
            (elapsed / total * np.clip(round(total), 20, 1000)).astype(int), return_inverse=True
        )[1]
        rows: dict[str, Any]
        if covariates:
            rows = {"exposure": found.durations, "stretch": stretch, "row": found.peaks}
        else:
            exposure = np.bincount(stretch, found.durations)
            rows = {"exposure": exposure, "stretch": np.arange(exposure.size), "row": stretch[found.peaks]}
        self._build(Sample(family=family, **found.fields, **covariates, **rows), prior)

    def _title(self) -> str:
        return f"{self._parameters.family.label} point process for {self._span()}"

    def _standard_units(self, inner: np.ndarray) -> tuple[float, float]:
        return units_of_blocks(np.append(inner, self._inner_threshold), inner.size / self._rate)

    def _terms(self) -> list[Terms]:
        sample, frame = self._sample, self._parameters
        assert sample.stretch is not None
        standard, rows, exact = frame.standardise(self.values), sample.rows, sample.exact
        threshold, every_row = frame.standardise(self.threshold), np.arange(sample.stretch.size)
        return [
            Terms.of("point", standard[exact], row=rows[exact], unit=sample.stretch[rows[exact]]),
            Terms.of("some_point", standard[~exact], row=rows[~exact], unit=sample.stretch[rows[~exact]]),
            Terms.of("exposure", threshold, row=every_row, weight=sample.exposure, unit=sample.stretch),
        ]

    def _closed_form(self, standard: np.ndarray) -> tuple[float, float, float]:
        sigma, xi = self._excess_estimate(standard)
        xi, log_rate = max(xi, -0.6), np.log(self._rate)
        mu = self._parameters.standardise(self.threshold) + sigma * expand(log_rate, xi)
        return float(mu), sigma * np.exp(xi * log_rate), xi

    def _lens(self, per: str, block_size: float | None = None) -> Lens:
        sample = self._sample
        if per == "year":
            return Lens("any", highest=-np.expm1(-self._rate), threshold=self.threshold)
        weight = sample.exceedances / sample.observations / self._rate if per == "value" else 1.0
        return Lens("count", weight, highest=weight * self._rate, threshold=self.threshold)

    def _observe(self, parameters_at: ParametersAt) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        from evtbayes.distributions import GPD
        from evtbayes.model.graph import observe

        # The process is a Poisson count of exceedances in each row, and a GPD for their sizes.
        sample, threshold = self._sample, self._inner_threshold
        rows, alike = np.unique(self._likelihood.first_alike, return_inverse=True)
        mu, sigma, xi = parameters_at(rows).values()
        expected = np.bincount(alike, sample.exposure) * count_above(
            reduce((threshold - mu) / sigma, xi, pt), pt
        )
        pm.Poisson("count", expected, observed=np.bincount(alike[sample.rows], minlength=rows.size))
        mu, sigma, xi = parameters_at(sample.rows).values()
        excess_scale = sigma + xi * (threshold - mu)
        observe(self, GPD, sample.direction * self.values, mu=threshold, sigma=excess_scale, xi=xi)
