"""A fit beside maximum likelihood, or beside other fits."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from evtbayes.errors import DataError, FitError, warn

if TYPE_CHECKING:
    from evtbayes.results.fit import Fit

_MLE_COLUMNS = {"estimate": "mle", "lower": "mle_lower", "upper": "mle_upper"}


def _level_rows(levels: xr.Dataset) -> pd.DataFrame:
    places = [""]
    if "at" in levels.dims:
        covariates = {name: column.values for name, column in levels.coords.items() if column.dims == ("at",)}
        places = [
            " at "
            + ", ".join(
                f"{n}={c[i]:g}" if c.dtype.kind == "f" else f"{n}={c[i]}" for n, c in covariates.items()
            )
            for i in range(levels.sizes["at"])
        ]
    labels = [f"level_{period:.12g}{place}" for period in levels["period"].values for place in places]
    return pd.DataFrame({name: array.values.ravel() for name, array in levels.data_vars.items()}, labels)


def beside_mle(fit: "Fit", periods: Any, prob: float, at: Any) -> pd.DataFrame:
    levels = fit.return_level(periods, prob, at)
    table = pd.concat([fit._parameter_table(prob), _level_rows(levels)])
    try:
        mle = fit.model.mle()
    except FitError as error:
        warn(str(error))
        table[list(_MLE_COLUMNS.values())] = np.nan
        table.attrs["mle_error"] = str(error)
        return table
    classical_side = pd.concat([mle.interval(prob), _level_rows(mle.return_level(periods, prob, at))])
    table[list(_MLE_COLUMNS.values())] = classical_side[list(_MLE_COLUMNS)].to_numpy()
    sample = fit.model._sample
    if sample.family == "gumbel" and sample.values.ndim == 2 and len(sample.values) == 1:
        from evtbayes.classical import weissman

        unbiased = weissman(sample.values[0], method="mvue", tail=sample.tail)
        reach = fit.model._lens("year").typical_variate(1 / levels["period"].values)
        mvue_levels = unbiased.loc + sample.direction * unbiased.scale * reach
        table["mvue"] = [unbiased.loc, unbiased.scale, *np.repeat(mvue_levels, levels.sizes.get("at", 1))]
    return table


def _evidence(fit: "Fit") -> dict[str, Any]:
    """What must agree for two log-likelihoods to be of the same data."""
    sample = fit.model._sample
    values = sample.values[:, 0] if sample.values.shape[1:] == (1,) else sample.values
    bounds = [None if b is None or np.isinf(b).all() else b for b in (sample.lower, sample.upper)]
    return {
        "values": values,
        "censoring": sample.censored,
        "lower bounds": bounds[0],
        "upper bounds": bounds[1],
        "thresholds": sample.threshold,
        "kinds of observation (a point process also models the counts)": (
            None
            if sample.stretch is None
            else np.append(sample.stretch[sample.rows], round(sample.years or 0, 6))
        ),
    }


def compare(fits: Mapping[str, "Fit"]) -> pd.DataFrame:
    """Rank fits of the same data by ArviZ's leave-one-out cross-validation, best first.

    Parameters
    ----------
    fits
        At least two fits, by name.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2 or not all(hasattr(f, "idata") for f in fits.values()):
        raise DataError("Give a dict of at least two fits, such as {'gev': fit, 'gumbel': other}.")
    (first, expected), *others = ((name, _evidence(fit)) for name, fit in fits.items())
    for name, found in others:
        for what, ours in expected.items():
            theirs = found[what]
            if (ours is None) != (theirs is None) or not (
                ours is None or np.array_equal(ours, theirs, equal_nan=True)
            ):
                raise DataError(f"{first!r} and {name!r} are fits to different data: their {what} differ.")
    if len(expected["values"]) < 3:
        raise DataError(
            "Cross-validation leaves out one block at a time, so it needs several. Try mle.shape_test()."
        )
    import arviz_stats

    for fit in fits.values():
        fit.log_likelihood()
    return arviz_stats.compare({name: fit.idata for name, fit in fits.items()})
