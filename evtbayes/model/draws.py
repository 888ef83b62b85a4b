"""A fit from anyone's draws."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from evtbayes.checks import as_floats, as_number, missing_note, one_of, plural, tail_sign
from evtbayes.core.dimensions import tail_of_draws
from evtbayes.core.observations import Observations
from evtbayes.core.posterior import Posterior, Run
from evtbayes.core.tail import as_block_size
from evtbayes.errors import DataError, Note, warn
from evtbayes.inference.cautions import of_sampling
from evtbayes.inference.diagnostics import mixing
from evtbayes.model.inputs import labels_of, years_at
from evtbayes.results import Fit

_SAMPLE = ("chain", "draw")
_RESERVED = {"period", "p", "level", "attachment", "limit", "k", "at", "quantity", "years", "risk"}
_MOST_CHECKED = 100  # numbers of each parameter whose chains are diagnosed


def from_draws(
    mu: Any,
    sigma: Any,
    xi: Any,
    family: str = "gev",
    tail: str = "upper",
    rate: Any = None,
    observed: Any = None,
    *,
    per_year: float = 1,
    block_size: float | None = None,
    name: str | None = None,
    units: str | None = None,
) -> Fit:
    """A `Fit` from posterior draws of your own, with every answer that needs no likelihood or prior.

    Parameters
    ----------
    mu, sigma, xi
        Each a number, or an `xr.DataArray` over `chain`, `draw` and any other dimensions, such as station.
        Answers keep those, and `at=` picks among their labels.
    family
        `"gev"` for block extremes; or `"gpd"` for peaks, whose `mu` is the threshold.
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
    is_gpd = one_of(family, ("gev", "gpd"), "family") == "gpd"
    if rate is not None and not is_gpd:
        raise DataError("rate= is for family='gpd'. For blocks that are not years, give per_year=.")
    arrays = _read({"mu": mu, "sigma": sigma, "xi": xi} | ({} if rate is None else {"rate": rate}))
    draws = {key: array.values for key, array in arrays.items()}
    dims = {key: tuple(map(str, array.dims[2:])) for key, array in arrays.items()}
    coords = {dim: arrays[key][dim].values for key in arrays for dim in dims[key]}
    labels: dict[str, Any] = labels_of(observed) | {
        key: str(text) for key, text in (("name", name), ("units", units)) if text
    }
    blank = Observations(
        "peaks" if is_gpd else "maxima",
        np.empty(0),
        family,
        tail,
        per_year=as_number(per_year, "per_year", positive=True),
        block_size=as_block_size(block_size),
        **labels,
    )
    tail_sign(tail)
    observations = _observe(blank, observed, draws, dims, coords)
    diagnostics = _diagnose(draws)
    messages = [*observations.warnings, *of_sampling(diagnostics, int(np.prod(draws["mu"].shape[:2])))]
    for message in messages:
        warn(message)
    run = Run("given", "the draws were given", 0, diagnostics)
    own = tail_of_draws(observations, draws, dims, coords)
    return Fit(None, Posterior(draws, own, run, warnings=messages, dims=dims, coords=coords))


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
        aligned = xr.align(*arrays.values(), join="exact")
    except ValueError as error:
        raise DataError(
            f"The parameters differ in their draws or labels: {str(error).splitlines()[0]}"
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


def _diagnose(draws: dict[str, np.ndarray]) -> dict[str, float]:
    columns = [np.moveaxis(each.reshape(*each.shape[:2], -1), -1, 0) for each in draws.values()]
    series = np.concatenate([each[:: -(-len(each) // _MOST_CHECKED)] for each in columns])
    series = series[np.ptp(series, axis=(1, 2)) > 0]
    if not series.size or series.shape[2] < 8:
        raise DataError("The parameters need at least 8 draws a chain, and some must vary from draw to draw.")
    return mixing(series)._asdict()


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
    kept, changes = ~np.isnan(values), dict[str, Any]()
    # With dimensions, NaN only pads records of different lengths.
    messages = [missing_note(int((~kept).sum()))] if not kept.all() and not coords else []
    if (thresholds := regression.locate(None).thresholds) is not None:
        if short := int((sign * values < sign * thresholds[rows]).sum()):
            messages.append(
                Note(f"Left out {plural(short, 'observed value')} short of the threshold.", "left_out")
            )
        kept &= sign * values >= sign * thresholds[rows]
        count = max(int(kept.sum()), 1)
        changes = {
            "threshold": sign * float((sign * thresholds).max()),
            "thresholds": thresholds.copy() if np.ptp(thresholds) else None,
            "series_size": count,
            "exceedances": count,
            "years": count / float(np.median(draws["rate"])) if "rate" in draws else None,
            "irregular": True,
        }
    return replace(
        blank,
        values=values[kept],
        row=rows[kept] if coords else None,
        covariates=regression.covariates,
        when=None if when is None else when[kept],
        warnings=tuple(messages),
        **changes,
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
        when = years_at(index, np.arange(numbers.size)) if hasattr(index, "name") else None
        return numbers, np.arange(numbers.size) * bool(coords), when
    positions = []
    for dim, labels in coords.items():
        if dim not in observed.coords and dim not in observed.dims:
            raise DataError(f"observed needs the dimension or coordinate {dim!r}, which the draws have.")
        own = observed[dim].broadcast_like(observed).transpose(*observed.dims).values.ravel()
        found = xr.DataArray(labels, {dim: labels}, (dim,)).get_index(dim).get_indexer(own)
        if (found < 0).any():
            raise DataError(f"observed has the {dim} {own[found < 0][0]}, which the draws do not.")
        positions.append(found)
    shape = [len(labels) for labels in coords.values()]
    rows = np.ravel_multi_index(positions, shape) if coords else np.zeros(observed.size, int)
    dated = (
        years_at(observed.get_index(dim), np.indices(observed.shape)[i].ravel())
        for i, dim in enumerate(observed.dims)
    )
    return (
        as_floats(observed, "observed").ravel(),
        rows,
        next((when for when in dated if when is not None), None),
    )
