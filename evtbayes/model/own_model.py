"""A fit from a user's own PyMC model."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from evtbayes.checks import plural, tail_sign
from evtbayes.errors import DataError, Note, warn
from evtbayes.model.draws import from_draws
from evtbayes.results import Fit

if TYPE_CHECKING:
    from evtbayes.pymc_backend.evaluation import Draws
    from evtbayes.pymc_backend.reading import Extremes


def from_pymc(idata: xr.DataTree, model: Any, var: str | None = None, **options: Any) -> Fit:
    """A `Fit` from a sampled PyMC model, with every answer that needs no likelihood or prior.

    The answers are of the distribution itself, before any censoring or truncation. They keep the dimensions
    over which its parameters vary: `station` if they are indexed by station, else those of the variable.

    Parameters
    ----------
    idata
        What `pm.sample` returned.
    model
        The `pm.Model`. After `pm.set_data` the answers are for the new data.
    var
        The name of the observed variable, if more than one has a distribution of ours. It may be under
        `pm.Censored` or `pm.Truncated`.
    **options
        As for `from_draws`: `rate` for a GPD, which may also name a variable of the posterior; `per_year`,
        `block_size`, `name`, `units` and `observed`. `tail="lower"` says that the model observes minus the
        values; a `GumbelMin` is of the lower tail as it is.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import pymc as pm
    >>> y = eb.datasets.portpirie()["sea_level"]
    >>> with pm.Model() as model:
    ...     mu, sigma, xi = pm.Normal("mu", 4, 1), pm.HalfNormal("sigma", 1), pm.Normal("xi", 0, 1)
    ...     sea_level = eb.GEV("sea_level", mu, sigma, xi, observed=y)
    >>> idata = eb.BlockMaxima(y).fit(random_seed=1).idata  # quicker than pm.sample(model=model)
    >>> round(eb.from_pymc(idata, model).return_level(10)["estimate"].item(), 1)
    4.3
    """
    from evtbayes.pymc_backend.evaluation import Draws
    from evtbayes.pymc_backend.reading import find_extremes

    extremes, draws = find_extremes(model, var), Draws(idata, model)
    if "family" in options:
        raise DataError("The model's distribution sets the family; leave family= out.")
    tail = options.pop("tail", extremes.tail)
    sign = tail_sign(tail) * tail_sign(extremes.tail)
    if extremes.tail == "lower" and sign < 0:
        raise DataError("A GumbelMin describes the lower tail; for the upper, use a GEV with xi=0.")
    if isinstance(rate := options.get("rate"), str):
        if rate not in draws.posterior:
            raise DataError(f"The posterior has no variable {rate!r} to take as the rate.")
        options["rate"] = draws.posterior[rate]

    tensors = list(extremes.parameters.values())
    values, *one_draw = draws.first(extremes.values, *tensors)
    changed = draws.data_changed(*tensors)
    shape = np.broadcast_shapes((1,) * values.ndim if changed else values.shape, *map(np.shape, one_draw))
    axes = draws.axes(extremes.name, shape)
    groupings = draws.indexed(tensors, shape) | axes
    parameters: dict[str, Any] = draws.over(extremes.parameters, shape, groupings)
    parameters["mu"] = sign * parameters["mu"]

    reason = "the model's data have changed since it was sampled" if changed else _unfit(extremes, draws)
    facts: dict[str, Any] = {}
    if "observed" not in options and reason:
        facts["notes"] = (Note(f"The plots leave the data out, as {reason}.", "no_data"),)
    elif "observed" not in options:
        used = {dim for array in parameters.values() for dim in array.dims}
        labels = {
            dim: each.labels if dim in axes else (tuple(axes), each.labels[each.codes])
            for dim, each in groupings.items()
            if each.named or dim in used
        }
        options["observed"] = xr.DataArray(sign * values, labels, tuple(axes))
        facts = _intervals(extremes, draws, values, sign)
    options.setdefault("name", extremes.name)
    posterior = from_draws(**parameters, family=extremes.family, tail=tail, **options).posterior

    if "sample_stats" in idata.children and "diverging" in idata["sample_stats"]:
        posterior.run.diagnostics["divergences"] = count = int(idata["sample_stats"]["diverging"].sum())
        if count:
            text = (
                f"NUTS had {plural(count, 'divergence')}, so it may have missed part of the posterior. "
                "Raise target_accept, and build the parameters with gev_parameters or gpd_parameters."
            )
            posterior.warnings.append(Note(text, "divergences"))
            warn(posterior.warnings[-1])
    own = replace(posterior.tail, observations=replace(posterior.observations, **facts))
    return Fit(None, replace(posterior, tail=own))


def _unfit(extremes: "Extremes", draws: "Draws") -> str | None:
    """Why the observed values cannot be set against the distribution, if so."""
    if extremes.lower_ranks:
        return "they are not the extremes of their blocks"
    if not draws.fixed(*(bound for bounds in extremes.truncation + extremes.censoring for bound in bounds)):
        return "their limits are random"
    for bounds in extremes.truncation:
        lower, upper, mu = draws.first(*bounds, extremes.parameters["mu"])
        if np.any(lower > (mu if extremes.family == "gpd" else -np.inf)) or np.any(upper < np.inf):
            return "they are truncated"
    return None


def _intervals(extremes: "Extremes", draws: "Draws", values: np.ndarray, sign: int) -> dict[str, np.ndarray]:
    """The least and the most that each value can be, if any is censored."""
    low = high = values
    for bounds in extremes.censoring:
        lower, upper = draws.first(*bounds)
        low, high = np.where(values <= lower, -np.inf, low), np.where(values >= upper, np.inf, high)
    at_least, at_most = (sign * ends[~np.isnan(values)] for ends in (low, high)[::sign])
    return {"at_least": at_least, "at_most": at_most} if (at_least < at_most).any() else {}
