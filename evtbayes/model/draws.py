"""A fit from anyone's draws."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from evtbayes.checks import as_floats, as_number, missing_note, one_of, plural, tail_sign
from evtbayes.core.dimensions import tail_of_draws
from evtbayes.core.observations import Observations
from evtbayes.core.posterior import Posterior, Run
from evtbayes.core.schemes import BlockExtremes, Excesses, Scheme
from evtbayes.core.specification import Specification
from evtbayes.core.tail_model import as_block_size
from evtbayes.errors import DataError, Note, kind_of, warn
from evtbayes.families import FAMILIES, OF_BLOCKS
from evtbayes.inference.diagnostics import mixing
from evtbayes.inference.fit_checks import of_sampling
from evtbayes.model.inputs import labels_of, years_at
from evtbayes.results import Fit

_SAMPLE = ("chain", "draw")
_RESERVED = {"period", "p", "level", "attachment", "limit", "k", "at", "quantity", "years", "risk"}
_AT_ONCE = 200  # numbers whose chains are diagnosed together, which bounds the memory


def from_draws(
    mu: Any,
    sigma: Any,
    xi: Any = None,
    family: str = "gev",
    tail: str = "upper",
    rate: Any = None,
    observed: Any = None,
    *,
    per_year: float = 1,
    block_size: float | None = None,
    name: str | None = None,
    units: str | None = None,
    skew: Any = None,
) -> Fit:
    """A `Fit` from posterior draws of your own, with every answer that needs no likelihood or prior.

    Parameters
    ----------
    mu, sigma, xi, skew
        Those that the family has. Each is a number, or an `xr.DataArray` over `chain`, `draw` and any
        other dimensions, such as station.
        Answers keep those, and `at=` picks among their labels. The arrays are paired by label, in any order.
        One over `line` is paired with one over `claim` if that has a coordinate `line`.
    family
        One of `BlockMaxima`'s for block extremes; or `"gpd"` for peaks, whose `mu` is the threshold.
    tail
        `"lower"` if minus the values follow the law with location `-mu`.
    rate
        For the GPD, the peaks a year: a number or draws.
    observed
        The data, for plots and checks. A `DataArray`, if the parameters have dimensions of their own.
    per_year, block_size
        For the GEV, as for `BlockMaxima`.
    name, units
        Of the values, for labels; by default those of `observed`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import xarray as xr
    >>> draws = np.random.default_rng(1).normal([10, 20], 0.1, (4, 500, 2))
    >>> mu = xr.DataArray(draws, {"station": ["north", "south"]}, ("chain", "draw", "station"))
    >>> eb.from_draws(mu, sigma=2, xi=0).return_level(100)["estimate"].round().to_pandas().loc[100].to_dict()
    {'north': 19.0, 'south': 29.0}
    """
    posterior = posterior_of(
        {"mu": mu, "sigma": sigma, "xi": xi, "skew": skew, "rate": rate},
        {},
        family,
        tail,
        observed,
        per_year=per_year,
        block_size=block_size,
        name=name,
        units=units,
    )
    return Fit(None, posterior)


def posterior_of(
    parameters: Mapping[str, Any],
    sampled: Mapping[str, np.ndarray],
    family: str,
    tail: str,
    observed: Any = None,
    *,
    per_year: float = 1,
    block_size: float | None = None,
    name: str | None = None,
    units: str | None = None,
) -> Posterior:
    """As `from_draws`. The chains of `sampled`, the variables behind the parameters, are checked too."""
    given = {key: value for key, value in parameters.items() if value is not None}
    is_gpd, shape = one_of(family, (*OF_BLOCKS, "gpd"), "family") == "gpd", FAMILIES[family].shape
    needed = ["mu", "sigma", shape.name] if shape else ["mu", "sigma"]
    if given.keys() - {"rate"} != set(needed):
        raise DataError(f"The {FAMILIES[family].label} family takes {', '.join(needed)}; give just those.")
    if "rate" in given and not is_gpd:
        raise DataError("rate= is for family='gpd'. For blocks that are not years, give per_year=.")
    arrays = _read(given)
    draws = {key: array.values for key, array in arrays.items()}
    dims = {key: tuple(map(str, array.dims[2:])) for key, array in arrays.items()}
    coords = {dim: arrays[key][dim].values for key in arrays for dim in dims[key]}
    labels: dict[str, Any] = labels_of(observed) | {
        key: str(text) for key, text in (("name", name), ("units", units)) if text
    }
    scheme: Scheme = BlockExtremes(
        per_year=as_number(per_year, "per_year", positive=True), block_size=as_block_size(block_size)
    )
    if is_gpd:
        scheme = Excesses(threshold=np.nan, series_size=0, exceedances=0, irregular=True)
    blank = Observations(np.empty(0), scheme, Specification(FAMILIES[family], tail), **labels)
    tail_sign(tail)
    observations = _observe(blank, observed, draws, dims, coords)
    diagnostics, doubts = _diagnose(draws, sampled)
    messages = [*observations.warnings, *doubts]
    for message in messages:
        warn(message)
    run = Run("given", "the draws were given", 0, diagnostics)
    model = tail_of_draws(observations, draws, dims, coords)
    return Posterior(draws, model, run, warnings=messages, dims=dims, coords=coords)


def _read(given: dict[str, Any]) -> dict[str, xr.DataArray]:
    """Each parameter over chain and draw, and then its own dimensions."""
    arrays = {}
    for name, value in given.items():
        if not isinstance(value, xr.DataArray) and np.ndim(value):
            raise DataError(
                f"{name} must be a number, or an xr.DataArray over chain, draw and any other dimensions."
            )
        numbers = as_floats(value, name)
        if np.isnan(numbers).any() or (name in ("sigma", "rate") and (numbers <= 0).any()):
            raise DataError(
                f"{name} must be {'positive, ' * (name in ('sigma', 'rate'))}with no value missing."
            )
        arrays[name] = value.copy(data=numbers) if isinstance(value, xr.DataArray) else xr.DataArray(numbers)
    if not any("draw" in array.dims for array in arrays.values()):
        raise DataError(
            "No parameter has a dimension 'draw'. Give draws as ArviZ keeps them: idata.posterior['mu']."
        )
    try:
        aligned = xr.align(*_paired(list(arrays.values())), join="exact")
    except (KeyError, ValueError) as error:
        raise DataError(
            "The parameters differ in their draws or labels; give all the same ones. "
            f"{str(error).splitlines()[0]}"
        ) from None
    sizes = {"chain": 1} | {dim: size for array in aligned for dim, size in array.sizes.items()}
    if clashes := _RESERVED & set(sizes):
        raise DataError(f"The dimension {clashes.pop()!r} has the name of one of the answers'; rename it.")
    if repeated := [dim for array in aligned for dim, index in array.indexes.items() if index.has_duplicates]:
        raise DataError(f"The labels of {repeated[0]!r} repeat; give each once.")
    return {
        name: array.expand_dims({dim: sizes[dim] for dim in _SAMPLE if dim not in array.dims}).transpose(
            *_SAMPLE, ...
        )
        for name, array in zip(arrays, aligned, strict=True)
    }


def _paired(arrays: list[xr.DataArray]) -> list[xr.DataArray]:
    """The arrays with their labels in one order, and each line's entry given to the claims of that line."""
    order: dict[Any, pd.Index] = {}
    links: dict[Any, xr.DataArray] = {}
    for array in arrays:
        order = dict(array.indexes) | order
        links |= {
            name: each for name, each in array.coords.items() if each.ndim and name not in array.indexes
        }
    paired = []
    for array in arrays:
        array = array.sel({dim: links[dim] for dim in array.indexes if dim in links})
        for dim in order.keys() & set(array.dims):
            labels, wanted = array.indexes.get(dim), order[dim]
            if labels is None:
                array = array.assign_coords({dim: wanted.values})
            elif not labels.equals(wanted) and labels.is_unique and set(labels) == set(wanted):
                array = array.isel({dim: labels.get_indexer(wanted)})
        paired.append(array)
    return paired


def _diagnose(
    draws: Mapping[str, np.ndarray], sampled: Mapping[str, np.ndarray]
) -> tuple[dict[str, float], list[str]]:
    """The worst R-hat and effective sizes of any number, and the warnings that they call for."""
    chains, length = draws["mu"].shape[:2]
    if length < 8 or not any(np.ptp(each, axis=(0, 1)).any() for each in draws.values()):
        raise DataError("The parameters need at least 8 draws a chain, and some must vary from draw to draw.")
    names, parts = [], []
    for name, values in [*sampled.items(), *draws.items()]:
        series = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0).astype(float, copy=False)
        series = series[np.ptp(series, axis=(1, 2)) > 0]
        if np.array_equal(series, series.round()):
            # The tails of a discrete variable are all ties, which have no effective size.
            series = series + np.random.default_rng(0).uniform(size=series.shape)
        for start in range(0, len(series), _AT_ONCE):
            names.append(name)
            parts.append(mixing(series[start : start + _AT_ONCE]))
    r_hat, bulk, tails = np.transpose(parts)
    diagnostics = {"r_hat": float(r_hat.max()), "ess_bulk": float(bulk.min()), "ess_tail": float(tails.min())}
    worst = {"r_hat": names[r_hat.argmax()], "ess": names[np.minimum(bulk, tails).argmin()]}
    return diagnostics, [
        Note(f"{message} The worst is {worst[kind_of(message)]}.", kind_of(message))
        for message in of_sampling(diagnostics, chains * length)
    ]


def _observe(
    blank: Observations,
    observed: Any,
    draws: dict[str, np.ndarray],
    dims: dict[str, Any],
    coords: dict[str, np.ndarray],
) -> Observations:
    """The data, each value in the row of its own labels."""
    regression, sign = tail_of_draws(blank, draws, dims, coords).regression, blank.direction
    values, rows, when = (
        (np.empty(0), np.empty(0, int), None) if observed is None else _flat(observed, coords)
    )
    kept = ~np.isnan(values)
    # With dimensions, NaN only pads records of different lengths.
    messages = [missing_note(int((~kept).sum()))] if not kept.all() and not coords else []
    if (thresholds := regression.locate(None).thresholds) is not None:
        if short := int((sign * values < sign * thresholds[rows]).sum()):
            messages.append(
                Note(f"Left out {plural(short, 'observed value')} short of the threshold.", "left_out")
            )
        kept &= sign * values >= sign * thresholds[rows]
        count = max(int(kept.sum()), 1)
        blank = blank.with_scheme(
            threshold=sign * float((sign * thresholds).max()),
            thresholds=thresholds.copy() if np.ptp(thresholds) else None,
            series_size=count,
            exceedances=count,
            years=count / float(np.median(draws["rate"])) if "rate" in draws else None,
        )
    return replace(
        blank,
        values=values[kept],
        row=rows[kept] if coords else None,
        covariates=regression.covariates,
        when=None if when is None else when[kept],
        warnings=tuple(messages),
    )


def _flat(observed: Any, coords: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The values, the place of each, and its year if that is known."""
    if not isinstance(observed, xr.DataArray):
        numbers = as_floats(observed, "observed")
        if numbers.ndim != 1 or (coords and [numbers.size] != [len(labels) for labels in coords.values()]):
            raise DataError(
                "observed must be one column of "
                f"values{', or a DataArray with the dimensions of the draws' * bool(coords)}."
            )
        index = getattr(observed, "index", None)
        rows = np.arange(numbers.size) * bool(coords)
        if coords and isinstance(index, pd.Index):
            positions = pd.Index(*coords.values()).get_indexer(index)
            if np.array_equal(np.sort(positions), rows):
                rows = positions
        when = years_at(index, np.arange(numbers.size)) if hasattr(index, "name") else None
        return numbers, rows, when
    values, places = as_floats(observed, "observed").ravel(), []
    for dim, labels in coords.items():
        if dim not in observed.coords and dim not in observed.dims:
            raise DataError(f"observed needs the dimension or coordinate {dim!r}, which the draws have.")
        given = observed[dim].broadcast_like(observed).transpose(*observed.dims).values.ravel()
        positions = xr.DataArray(labels, {dim: labels}, (dim,)).get_index(dim).get_indexer(given)
        if (unknown := (positions < 0) & ~np.isnan(values)).any():
            raise DataError(f"observed has the {dim} {given[unknown][0]}, which the draws do not.")
        places.append(np.maximum(positions, 0))
    shape = [len(labels) for labels in coords.values()]
    rows = np.ravel_multi_index(places, shape) if coords else np.zeros(observed.size, int)
    dated = (
        years_at(observed.get_index(dim), np.indices(observed.shape)[i].ravel())
        for i, dim in enumerate(observed.dims)
    )
    return (
        values,
        rows,
        next((when for when in dated if when is not None), None),
    )
