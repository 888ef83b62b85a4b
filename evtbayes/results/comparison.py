"""Fits beside each other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.core.schemes import PoissonPoints
from evtbayes.errors import DataError, warn
from evtbayes.results.fit import Fit


def _evidence(fit: Fit) -> dict[str, Any]:
    """What must agree for two log-likelihoods to be of the same data."""
    fit.posterior.need_density("Cross-validation")
    observations = fit.posterior.observations
    values = observations.values[:, 0] if observations.values.shape[1:] == (1,) else observations.values
    scheme, stretches = observations.scheme, None
    bounds = (
        [None, None] if scheme.window is None else [None if np.isinf(b).all() else b for b in scheme.window]
    )
    if isinstance(scheme, PoissonPoints):
        stretches = np.append(scheme.stretch[observations.rows], round(scheme.years or 0, 6))
    return {
        "values": values,
        "censoring or rounding": None if observations.at_least is None else observations.interval.ravel(),
        "lower bounds": bounds[0],
        "upper bounds": bounds[1],
        "thresholds": observations.scheme.threshold
        if observations.scheme.thresholds is None
        else observations.scheme.thresholds[observations.rows],
        "kinds of observation (a point process also models the counts)": stretches,
    }


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits of the same data by ArviZ's leave-one-out cross-validation, best first.

    Parameters
    ----------
    fits
        At least two fits, by name.

    Returns
    -------
    DataFrame
        ArviZ's table, unrounded.

    Examples
    --------
    >>> y = eb.datasets.venice().set_index("year")["r1"]
    >>> models = {"steady": eb.BlockMaxima(y), "rising": eb.BlockMaxima(y, mu="1 + year")}
    >>> eb.compare({name: model.fit(random_seed=1) for name, model in models.items()}).index[0]
    'rising'
    """
    if not isinstance(fits, Mapping) or len(fits) < 2 or not all(isinstance(f, Fit) for f in fits.values()):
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
    if len({fit.posterior.observations.spec.formulas.get("rate") for fit in fits.values()}) > 1:
        warn(
            "The comparison is of the sizes of the peaks alone, so it cannot tell formulas for the rate "
            "apart. Look at the intervals of their coefficients.",
            "rate_ignored",
        )
    import arviz_stats

    for fit in fits.values():
        fit.log_likelihood()
    return arviz_stats.compare({name: fit.idata for name, fit in fits.items()}, round_to="none")
