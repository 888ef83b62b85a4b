"""A sample seen only between bounds."""

from typing import Any

import numpy as np

from evtbayes.checks import as_floats, hair, one_of, plural, tail_sign
from evtbayes.core.observations import Observations
from evtbayes.core.schemes import Truncation
from evtbayes.core.specification import Specification
from evtbayes.errors import DataError
from evtbayes.families import FAMILIES
from evtbayes.model.base import Model, checked_density
from evtbayes.model.formulas import with_fixed_shape
from evtbayes.model.inputs import as_stored, check_aligned, index_of, labels_of, present_values, years_at
from evtbayes.model.intervals import read_intervals
from evtbayes.records.meaning import tail_of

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
    prior, censored, censor_below, rounding
        As for `BlockMaxima`.
    xi
        A number fixes the shape of the GEV or the GPD.

    Examples
    --------
    >>> losses = eb.datasets.danish().query("loss > 10")["loss"]
    >>> quantiles = eb.TruncatedSample(losses, "gpd", lower=10).fit(random_seed=1).quantile([0.9, 0.99])
    """

    def __init__(
        self,
        x: Any,
        family: str,
        lower: Any = None,
        upper: Any = None,
        *,
        tail: str | None = None,
        prior: Any = None,
        censored: Any = None,
        xi: float | None = None,
        censor_below: Any = None,
        rounding: float | str | None = None,
    ) -> None:
        one_of(family, _FAMILIES, "family")
        values, present, left_out = present_values(x)
        (tail, messages), known = (
            tail_of(x, tail),
            read_intervals(x, values, censored, censor_below, rounding),
        )
        values, fields = values[present], known.fields(present)
        low, high = (
            _as_bounds(lower, -np.inf, x, present, "lower"),
            _as_bounds(upper, np.inf, x, present, "upper"),
        )
        if (low >= high).any():
            raise DataError(
                f"lower must be below upper, but is not for {plural(int((low >= high).sum()), 'value')}."
            )
        values = np.where(np.abs(values - low) <= hair(low), low, values)
        values = np.where(np.abs(values - high) <= hair(high), high, values)
        if (outside := (values < low) | (values > high)).any():
            raise DataError(
                f"Found {plural(int(outside.sum()), 'value')} outside the bounds (the first is "
                f"{values[outside][0]:z.10g}). Correct the bounds, or leave those values out."
            )
        if "at_least" in fields:
            inexact = fields["at_least"] < fields["at_most"]
            if (inexact & (fields["at_least"] >= high)).any() or (inexact & (fields["at_most"] <= low)).any():
                raise DataError(
                    "A value censored at its own bound is a limit, not a truncation: leave upper= (or "
                    "lower=) out."
                )
        if FAMILIES[family].log_base and (count := int((values <= 0).sum())):
            raise DataError(
                f"The {family} family needs positive values; found {plural(count, 'value')} that are not."
            )
        threshold = _gpd_start(values, low, high, tail_sign(tail)) if family == "gpd" else None
        labels = labels_of(x)
        labels["notes"] += known.notes
        spec = Specification(FAMILIES[family], tail)
        observations = Observations(
            values,
            Truncation(lower=low, upper=high, threshold=threshold),
            spec if xi is None else with_fixed_shape(spec, xi),
            warnings=(*messages, *left_out),
            when=years_at(index_of(x), present),
            **fields,
            **labels,
        )
        super().__init__(checked_density(observations, prior))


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
