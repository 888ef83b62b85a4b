"""The numbers of posterior predictive checks, and of the prior against the posterior."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy

from evtbayes.checks import as_number, one_of
from evtbayes.core.margins import replicate
from evtbayes.core.posterior import Posterior
from evtbayes.plots.common import (
    Fitted,
    chosen_parameter,
    in_chunks,
    parameter_label,
    posterior_of,
    quantity_of,
    some_draws,
)
from evtbayes.plots.groups import groups_of

type Statistic = str | Callable[[np.ndarray], float]

_PRIOR_DRAWS = 100_000


def _statistic(fit: Posterior, statistic: Statistic) -> tuple[str, Callable[[np.ndarray], np.ndarray]]:
    """A label, and a function of values shaped (values, ..., draws)."""
    observations = fit.observations
    if callable(statistic):
        name = getattr(statistic, "__name__", "<")
        return "statistic" if name.startswith("<") else name, lambda values: np.array(
            [as_number(statistic(one.copy()), "The statistic") for one in np.moveaxis(values, -1, 0)]
        )
    present, upper = ~np.isnan(observations.values), observations.direction > 0
    known: dict[str, tuple[str, Callable[..., np.ndarray]]] = {
        "extreme": ("largest", np.max) if upper else ("smallest", np.min),
        "median": ("median", np.median),
        "iqr": ("interquartile range", lambda x, axis: np.ptp(np.quantile(x, [0.25, 0.75], axis), axis=0)),
    }
    label, function = known[one_of(statistic, known, "statistic, unless a function,")]
    return f"{quantity_of(fit)}, {label}", lambda x: function(x[present], axis=0)


def predictive_check_data(fit: Fitted | Posterior, *, statistic: Statistic = "extreme") -> pd.DataFrame:
    """The numbers of `predictive_check`, a row for each posterior draw used.

    Returns
    -------
    DataFrame
        The statistic of a `replicate` of the data, and of the `observed` data. The latter varies only where
        there are censored values: each draw completes them from its own law. `attrs["p_value"]` is the
        share of draws in which the replicate is the larger.
    """
    fit = posterior_of(fit)
    fit.need_values("A predictive check")
    observations, (label, measure) = fit.observations, _statistic(fit, statistic)
    rng, censored = np.random.default_rng([fit.run.seed, 2]), None
    if observations.censored.any() and observations.kind != "top_k":
        censored = observations.censored
    parts, values = [], observations.values[..., None]
    observed = measure(values)
    with np.errstate(all="ignore"):
        for named, count in in_chunks(some_draws(fit, values.size), values.size):
            simulated = measure(replicate(observations, fit.tail.fitted_law(named), rng, count))
            if censored is not None:
                margin = groups_of(fit)[0].fitted(named)
                beyond = 1 - (1 - margin.cdf(values)) * (1 - rng.random((len(values), count)))
                completed = np.fmax(margin.quantile(beyond), values)
                observed = measure(np.where(censored[:, None], completed, values))
            parts.append(pd.DataFrame({"replicate": simulated, "observed": np.broadcast_to(observed, count)}))
    table = pd.concat(parts, ignore_index=True)
    larger = (table["replicate"] > table["observed"]).mean() + (
        table["replicate"] == table["observed"]
    ).mean() / 2
    notes = [] if censored is None else ["Each draw completes the censored values from its own law."]
    table.attrs = {"p_value": float(larger), "quantity": label, "notes": notes}
    return table


def prior_posterior_data(fit: Fitted | Posterior, *, parameter: str | None = None) -> pd.DataFrame:
    """The numbers of `prior_posterior`.

    Returns
    -------
    DataFrame
        The parameter's `value`, and its `prior` and `posterior` densities, smoothed from draws.
        `prior` is NaN for the flat prior, which has no density.
    """
    fit = posterior_of(fit)
    problem = fit.need_problem("A plot of the prior")
    name = chosen_parameter(problem.parameters, parameter)
    posterior, positive = fit.named[name], problem.parameters[name].log
    low, high = np.quantile(posterior, [0.002, 0.998])
    prior, notes = None, []
    if problem.prior.is_flat:
        notes.append("The flat prior has no density to draw.")
    else:
        prior = problem.prior_draws(np.random.default_rng([fit.run.seed, 3]), _PRIOR_DRAWS)[name]
        # A much wider prior stays a flat line across the posterior's own range.
        start, stop = np.quantile(prior, [0.01, 0.99])
        if stop - start < 8 * (high - low):
            low, high = min(low, start), max(high, stop)
    room = 0.1 * (high - low)
    grid = np.linspace(max(low - room, low / 2) if positive else low - room, high + room, 300)
    table = pd.DataFrame(
        {
            "value": grid,
            "prior": np.nan if prior is None else _smooth(prior, grid, positive),
            "posterior": _smooth(posterior, grid, positive),
        }
    )
    table.attrs = {"quantity": parameter_label(name, fit.observations.units), "notes": notes}
    return table


def _smooth(draws: np.ndarray, grid: np.ndarray, positive: bool) -> np.ndarray:
    """A kernel density, reflected where the draws end abruptly so that a prior keeps its edges."""
    if positive:
        with np.errstate(divide="ignore"):
            return _smooth(np.log(draws), np.log(grid), False) / grid
    finite = draws[np.isfinite(draws)]
    first, third = np.quantile(finite, [0.25, 0.75])
    spread = third - first or np.ptp(finite) or 1.0
    width = 0.8 * spread * draws.size**-0.2
    low, high = (
        end if (np.abs(finite - end) < width).sum() > 30 else end + 4 * side * width
        for end, side in ((finite.min(), -1), (finite.max(), 1))
    )
    counts, edges = np.histogram(
        finite, 2000, (max(low, first - 20 * spread), min(high, third + 20 * spread))
    )
    step = (edges[-1] - edges[0]) / counts.size
    smooth = scipy.ndimage.gaussian_filter1d(counts / (draws.size * step), width / step)
    return np.interp(grid, (edges[1:] + edges[:-1]) / 2, smooth, left=0, right=0)
