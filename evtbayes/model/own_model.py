"""A fit from a user's own PyMC model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from evtbayes.checks import as_floats, plural, tail_sign
from evtbayes.errors import DataError, Note, warn
from evtbayes.families import FAMILIES
from evtbayes.model.draws import posterior_of
from evtbayes.results import Fit

if TYPE_CHECKING:
    from evtbayes.pymc_backend.evaluation import Draws, Grouping
    from evtbayes.pymc_backend.reading import Extremes

_SAMPLE = ("chain", "draw")
_RATE_BY_ROW = "give one rate for each observed value, as in rate=model['rate'][line]"


def from_pymc(idata: xr.DataTree, model: Any, var: str | None = None, **options: Any) -> Fit:
    """A `Fit` from a sampled PyMC model, with every answer that needs no likelihood or prior.

    The answers are of the distribution itself, before any censoring or truncation. They keep the dimensions
    over which its parameters vary: `station` if they are indexed by station, else those of the variable.

    Parameters
    ----------
    idata
        What `pm.sample` returned. It is read by label, so it may be sorted, transposed or cut to some
        stations.
    model
        The `pm.Model`. After `pm.set_data` the answers are for the new data.
    var
        The name of the observed variable, if more than one has a distribution of ours, or pymc-extras'
        `GenExtreme` or `GenPareto`. It may be under `pm.Censored` or `pm.Truncated`.
    **options
        As for `from_draws`: `rate`, `per_year`, `block_size`, `name`, `units` and `observed`.
        `rate`, for a GPD, may also be the name of a variable; an expression in the model's variables, with
        one value a row; or a Series or array, with one a row or one for each label that indexes the
        parameters. Each row gets the rate of its own labels. `tail="lower"` says that the model observes
        minus the values; a `GumbelMin` or a `LogPearsonIII` is of the values as they are.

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
    from pytensor.graph.basic import Variable

    from evtbayes.pymc_backend.evaluation import Draws
    from evtbayes.pymc_backend.reading import find_extremes

    extremes, draws = find_extremes(model, var), Draws(idata, model)
    if "family" in options:
        raise DataError("The model's distribution sets the family; leave family= out.")
    tail = options.pop("tail", extremes.tail)
    sign = tail_sign(tail) * tail_sign(extremes.tail)
    if extremes.tail == "lower" and sign < 0:
        raise DataError("A GumbelMin describes the lower tail; for the upper, use a GEV with xi=0.")
    family = FAMILIES[extremes.family]
    if family.log_base:
        sign = 1  # minus the values have no logarithm, so the lower tail is that of the variable itself
    rate, expressions = options.pop("rate", None), dict(extremes.parameters)
    if isinstance(rate, Variable):
        if rate.name in model.named_vars_to_dims:
            rate = rate.name  # its dimensions say more than its shape
        else:
            rate, expressions["rate"] = None, rate

    tensors = list(expressions.values())
    values, *one_draw = draws.first(extremes.values, *tensors)
    changed = draws.data_changed(*tensors)
    shape = np.broadcast_shapes((1,) * values.ndim if changed else values.shape, *map(np.shape, one_draw[:3]))
    if "rate" in expressions and one_draw[3].shape not in ((), shape):
        raise DataError(f"rate has shape {one_draw[3].shape}, and the rows {shape}; {_RATE_BY_ROW}.")
    axes = draws.axes(extremes.name, shape)
    groupings = draws.indexed(tensors, shape) | axes
    parameters = _parameters(draws, expressions, _labelled(rate, draws, groupings), shape, groupings)
    parameters["mu"] = sign * parameters["mu"]
    if family.shape and not family.shape.is_of_tail:
        parameters[family.shape.name] = sign * parameters.pop("xi")

    reason = "the model's data have changed since it was sampled" if changed else _unfit(extremes, draws)
    facts: dict[str, Any] = {}
    if "observed" not in options and reason:
        facts["notes"] = (Note(f"The plots leave the data out, as {reason}.", "no_data"),)
    elif "observed" not in options:
        used = {str(dim): array[dim].values for array in parameters.values() for dim in array.dims}
        for dim in used.keys() & groupings.keys():
            answered = pd.Index(groupings[dim].labels).isin(used[dim])
            values = np.where(answered[groupings[dim].codes], values, np.nan)
        labels = {
            dim: each.labels if dim in axes else (tuple(axes), each.labels[each.codes])
            for dim, each in groupings.items()
            if each.named or dim in used
        }
        if "rate" not in draws.notes and used.keys() <= {*_SAMPLE, *groupings}:
            options["observed"] = xr.DataArray(sign * values, labels, tuple(axes))
            facts = _intervals(extremes, draws, values, sign)
        else:
            text = "The plots leave the data out, as it is not known which of the rates each value has."
            facts["notes"] = (Note(text, "no_data"),)
    options.setdefault("name", extremes.name)
    posterior = posterior_of(parameters, draws.free_variables(), extremes.family, tail, **options)

    notes = list(draws.notes.values())
    if "sample_stats" in idata.children and "diverging" in idata["sample_stats"]:
        posterior.run.diagnostics["divergences"] = count = int(idata["sample_stats"]["diverging"].sum())
        if count:
            notes.append(_divergences(count, extremes.family))
    for note in notes:
        posterior.warnings.append(note)
        warn(note)
    distribution = replace(posterior.tail, observations=replace(posterior.observations, **facts))
    return Fit(None, replace(posterior, tail=distribution))


def _divergences(count: int, family: str) -> Note:
    text = (
        f"NUTS had {plural(count, 'divergence')}, so it may have missed part of the posterior. "
        f"Build the parameters with eb.{family}_parameters, and raise target_accept to 0.99. "
        "In a hierarchical model, give it group=, sigma as a prior on the regional variables, such as "
        "pm.LogNormal.dist(regional, spread), and xi as regional + spread * deviation: "
        "models/hierarchical.py in the repository shows how."
    )
    return Note(text, "divergences")


def _labelled(rate: Any, draws: "Draws", groupings: Mapping[str, "Grouping"]) -> xr.DataArray | None:
    """The rate, however it was given, with named dimensions."""
    if isinstance(rate, str):
        rate = draws.variable(rate)
    if rate is None or isinstance(rate, xr.DataArray):
        return rate
    numbers = as_floats(rate, "rate")
    if not numbers.ndim:
        return xr.DataArray(numbers)
    index = rate.index if isinstance(rate, pd.Series) else None
    if index is not None and index.name in groupings:
        return xr.DataArray(numbers, [index])
    fitting = [
        dim
        for dim, each in groupings.items()
        if numbers.shape == each.labels.shape and (index is None or index.isin(each.labels).all())
    ]
    if not fitting or any(
        not np.array_equal(groupings[dim].codes, groupings[fitting[0]].codes) for dim in fitting
    ):
        sizes = ", ".join(f"{dim} ({each.labels.size})" for dim, each in groupings.items())
        raise DataError(
            f"By length and labels, rate fits {'several' if fitting else 'none'} of {sizes}. "
            "Give it as an xr.DataArray, which names its dimension."
        )
    return xr.DataArray(numbers, None if index is None else {fitting[0]: index.to_numpy()}, fitting[:1])


def _parameters(
    draws: "Draws",
    expressions: Mapping[str, Any],
    rate: xr.DataArray | None,
    shape: tuple[int, ...],
    groupings: Mapping[str, "Grouping"],
) -> dict[str, xr.DataArray]:
    """The draws of the expressions, and with each of them the rate of the same rows."""
    import pytensor.tensor as pt

    parameters = _complete(draws.over(expressions, shape, groupings))
    if rate is None:
        return parameters
    rate = rate.rename("the rate").reset_coords(drop=True)
    varying = {str(dim) for array in parameters.values() for dim in array.dims[2:]}
    linked = [dim for dim, each in groupings.items() if dim in rate.dims and (each.certain or dim in varying)]
    unlinked = [dim for dim in rate.dims if dim not in (*_SAMPLE, *linked)]
    if linked:
        # With the codes among the expressions, the answers keep enough dimensions to tell the rates apart.
        codes = {f"{dim} codes": pt.constant(groupings[dim].codes.astype(float)) for dim in linked}
        parameters = _complete(draws.over({**expressions, **codes}, shape, groupings))
        picks = {}
        for dim, name in zip(linked, codes, strict=True):
            code, labels = (
                parameters.pop(name).isel(chain=0, draw=0, drop=True).astype(int),
                groupings[dim].labels,
            )
            picks[dim] = code.copy(data=draws.positions(rate, dim, labels)[code.values])
            if (lacking := code.values[picks[dim].values < 0]).size:
                raise DataError(f"rate has no {dim} {labels[lacking[0]]}; give one for each.")
        rate = rate.drop_vars(linked, errors="ignore").isel(picks)
    if unlinked and (apart := sorted(varying - set(rate.dims))):
        text = (
            f"The model does not say which {unlinked[0]} each {apart[0]} belongs to, so the answers pair "
            f"every {apart[0]} with the rate of every {unlinked[0]}. If each has one, {_RATE_BY_ROW}."
        )
        draws.notes["rate"] = Note(text, "unpaired_rate")
    return parameters | {"rate": rate}


def _complete(parameters: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Without the labels whose draws were cut from the posterior."""
    kept = {}
    for name, array in parameters.items():
        for dim in array.dims[2:]:
            array = array.dropna(dim, how="all")
        kept[name] = array
    kept = dict(zip(kept, xr.align(*kept.values(), join="inner"), strict=True))
    for name, array in kept.items():
        if not array.size or array.isnull().any():
            raise DataError(
                f"{name} needs draws that are NaN or have been cut from the posterior. "
                "Give the whole posterior, and pick from the answers with at=."
            )
    return kept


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
