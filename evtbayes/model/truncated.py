"""A sample seen only between bounds."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from evtbayes.checks import as_floats, one_of, plural, tail_sign
from evtbayes.classical.pwm import gev_pwm, gpd_pwm, gumbel_pwm
from evtbayes.errors import DataError
from evtbayes.formulas import window
from evtbayes.inference.likelihood import Terms
from evtbayes.model.base import Model, ParametersAt
from evtbayes.model.maxima import units_of_blocks
from evtbayes.model.parameters import FAMILIES, inner_values
from evtbayes.model.sample import (
    Sample,
    as_censored,
    as_stored,
    check_aligned,
    index_of,
    labels_of,
    present_values,
    years_at,
)
from evtbayes.results.law import Law, Lens

_FAMILIES = ("gev", "gumbel", "gumbel_min", "gpd", "weibull", "frechet")


def _as_bounds(bound: Any, default: float, x: Any, present: np.ndarray, name: str) -> np.ndarray:
    bounds = as_floats(default if bound is None else bound, name, infinite=True)
    if bounds.ndim > 1:
        raise DataError(f"{name} must be one number, or one for each value.")
    if bounds.ndim:
        check_aligned(bound, x, present.size, name)
    bounds = np.broadcast_to(as_stored(bounds, x), present.shape)[present]
    if missing := int(np.isnan(bounds).sum()):
        raise DataError(
            f"{name} is missing for {plural(missing, 'value')}; write {default} where there is no bound."
        )
    return bounds


class TruncatedSample(Model):
    """Values that were recorded only if they fell between bounds, such as claims above a reporting limit.

    Parameters, levels and quantiles describe the whole law, before truncation. The T-period level is passed
    by one of its values with probability 1 / T.

    Parameters
    ----------
    x
        The recorded values.
    family
        `"gev"`, `"gumbel"`, `"gumbel_min"`, `"gpd"`, `"weibull"` or `"frechet"`; the last two are in `shape`
        and `scale`. The GPD starts at the smallest lower bound, or at 0 without one.
    lower, upper
        The bounds: None, one number, or one for each value.
    tail
        Which tail the questions are about. `"lower"` also mirrors the GEV, the Gumbel and the GPD.
    prior, censored
        As for `BlockMaxima`.
    """

    # The likelihood levels off as the law moves out of the window, so very wide priors would end up there.
    _prior_widths = (5.0, 2.5, 0.5)

    def __init__(
        self,
        x: Any,
        family: str,
        lower: Any = None,
        upper: Any = None,
        *,
        tail: str = "upper",
        prior: Any = None,
        censored: Any = None,
    ) -> None:
        one_of(family, _FAMILIES, "family")
        values, present, left_out = present_values(x)
        mask = as_censored(censored, x, present)
        values, mask = values[present], None if mask is None else mask[present]
        low, high = (
            _as_bounds(lower, -np.inf, x, present, "lower"),
            _as_bounds(upper, np.inf, x, present, "upper"),
        )
        if (low >= high).any():
            raise DataError(
                f"lower must be below upper, but is not for {plural(int((low >= high).sum()), 'value')}."
            )
        if (outside := (values < low) | (values > high)).any():
            raise DataError(
                f"Found {plural(int(outside.sum()), 'value')} outside the bounds (the first is "
                f"{values[outside][0]:z.10g}). Correct the bounds, or leave those values out."
            )
        if mask is not None and (values == high)[mask].any():
            raise DataError(
                "A value censored at its upper bound is a limit, not a truncation: leave upper= out."
            )
        if FAMILIES[family].log and (count := int((values <= 0).sum())):
            raise DataError(
                f"The {family} family needs positive values; found {plural(count, 'value')} that are not."
            )
        threshold = _gpd_start(values, low, high, tail_sign(tail)) if family == "gpd" else None
        sample = Sample(
            values,
            family,
            tail,
            warnings=left_out,
            censored=mask,
            lower=low,
            upper=high,
            threshold=threshold,
            when=years_at(index_of(x), present),
            **labels_of(x),
        )
        self._build(sample, prior)

    @property
    def _is_gpd(self) -> bool:
        return self._sample.family == "gpd"

    @property
    def _bounds(self) -> np.ndarray:
        """(2, values) in the data's units, in the order that they have on the inner scale."""
        return np.array([self._sample.lower, self._sample.upper])[:: self._parameters.sign]

    @cached_property
    def _ridged(self) -> bool:  # type: ignore[override]
        low, high = self._parameters.standardise(self._bounds)
        return bool(np.isfinite(high).any() or (low > (0 if self._is_gpd else -np.inf)).any())

    @property
    def _can_spike(self) -> bool:
        return self._sample.family == "gev" or (self._is_gpd and self._sample.threshold in self.values)

    def _title(self) -> str:
        limits = [
            f"{side} {bounds[0]:z.10g}" if (bounds == bounds[0]).all() else f"{side} their own bounds"
            for side, bounds in (("above", self._sample.lower), ("below", self._sample.upper))
            if bounds is not None and np.isfinite(bounds).any()
        ]
        seen = f", seen only {' and '.join(limits)}" if limits else ""
        return f"{self._parameters.family.label} for {self.values.size:,} values{seen}"

    def _standard_units(self, inner: np.ndarray) -> tuple[float, float]:
        if self._sample.threshold is None:
            return units_of_blocks(inner, inner.size)
        start = self._sample.direction * self._sample.threshold
        return start, float(np.median(inner[inner > start] - start))

    def _terms(self) -> list[Terms]:
        frame, rows, exact = self._parameters, self._sample.rows, self._sample.exact
        standard, (low, high) = frame.standardise(self.values), frame.standardise(self._bounds)
        density, mass = ("point", "gpd_window") if self._is_gpd else ("last_point", "gev_window")
        beyond = (standard, high) if frame.sign > 0 else (low, standard)
        return [
            Terms.of(density, standard[exact], row=rows[exact]),
            Terms.of(mass, *(end[~exact] for end in beyond), row=rows[~exact]),
            Terms.of(mass, low, high, row=rows, weight=-1.0),
        ]

    def _closed_form(self, standard: np.ndarray) -> tuple[float, float, float]:
        found = {"gev": gev_pwm, "gpd": gpd_pwm}.get(self._sample.family, gumbel_pwm)(standard)
        return found.mu, found.sigma, found.xi

    def _lens(self, per: str, block_size: float | None = None) -> Lens:
        if per == "count":
            raise DataError("A truncated sample has no time scale. Ask per claim, or use Peaks with years=.")
        if self._is_gpd:
            return Lens("count", highest=1.0, threshold=self._sample.threshold, floor=0.0, single=True)
        return Lens("any" if self._parameters.sign == self._sample.direction else "none")

    def _observe(self, parameters_at: ParametersAt) -> None:
        from evtbayes.distributions import TruncatedGEV, TruncatedGPD
        from evtbayes.model.graph import observe

        frame = self._parameters
        # Absent and shared bounds keep the graph small.
        low, high = (
            None if np.isinf(ends).all() else ends[0] if (ends == ends[0]).all() else ends
            for ends in inner_values(self._bounds, frame.family, frame.sign)
        )
        law, values = (
            TruncatedGPD if self._is_gpd else TruncatedGEV,
            inner_values(self.values, frame.family, frame.sign),
        )
        observe(self, law, values, lower=low, upper=high, **parameters_at(self._sample.rows))

    def _simulate(self, law: Law, rng: np.random.Generator, count: int) -> np.ndarray:
        quantile = window.gpd_window_quantile if self._is_gpd else window.gev_window_quantile
        return law.value(
            quantile(rng.random((self.values.size, count)), *law.variate(self._bounds[..., None]))
        )

    @cached_property
    def _windows(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self._bounds, axis=1, return_counts=True)

    def _unseen(self, named: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """For each draw, the sums over the values of their odds against being seen, and of its square."""
        law, (windows, sizes) = self._fitted_law(named), self._windows
        log_window = window.gpd_log_window if self._is_gpd else window.gev_log_window
        total, squares = np.zeros((2, law.sigma.shape[-1]))
        for start in range(0, sizes.size, 64):
            part = slice(start, start + 64)
            with np.errstate(over="ignore"):
                odds = np.expm1(-log_window(*law.variate(windows[:, part, None])))
                total, squares = total + sizes[part] @ odds, squares + sizes[part] @ odds**2
        return total, squares


def _gpd_start(values: np.ndarray, low: np.ndarray, high: np.ndarray, sign: int) -> float:
    bounds = low if sign > 0 else -high
    start = (
        bounds.min() if np.isfinite(bounds).all() else min(0.0, bounds[np.isfinite(bounds)].min(initial=0))
    )
    if count := int((sign * values < start).sum()):
        raise DataError(
            f"Without a bound the GPD starts at 0, but found {plural(count, 'value')} on the other side. "
            f"Give {'lower' if sign > 0 else 'upper'}=."
        )
    return float(sign * start)
