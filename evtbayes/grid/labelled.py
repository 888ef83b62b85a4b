"""`fit_grid`: its arguments, and its labelled result."""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from evtbayes.answers.questions import as_values
from evtbayes.checks import as_count, as_number, as_probability, as_seed, check_size, one_of
from evtbayes.core.observations import Observations
from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.core.schemes import BlockExtremes
from evtbayes.errors import DataError, warn
from evtbayes.families import OF_BLOCKS
from evtbayes.grid.cells import CellFitter, Status
from evtbayes.grid.model import CellModel, Row
from evtbayes.grid.questions import LEVELS, SUFFIXES, Questions
from evtbayes.model.blocks import last_year_of, read_per_year
from evtbayes.model.formulas import read_formulas
from evtbayes.model.inputs import years_at
from evtbayes.model.intervals import read_intervals
from evtbayes.model.prior_choice import read_choice
from evtbayes.records.fields import check_field, times_along
from evtbayes.records.meaning import tail_of


def fit_grid(
    maxima: xr.DataArray,
    dim: Hashable,
    periods: Any = (10, 100),
    *,
    family: str = "gev",
    tail: str | None = None,
    prior: Any = None,
    prob: float = 0.95,
    per_year: float | None = None,
    rounding: float | str | None = None,
    data: Any = None,
    mu: str | None = None,
    sigma: str | None = None,
    scale_by: str | None = None,
    at: Any = None,
    event: float | xr.DataArray | None = None,
    against: Any = None,
    effective_draws: int = 1000,
    min_values: int = 10,
    random_seed: int | np.random.Generator | None = 0,
    progressbar: bool | None = None,
) -> xr.Dataset:
    """Fit `BlockMaxima` to every cell, many cells at a time. Dask-backed input stays lazy.

    Parameters
    ----------
    maxima : DataArray
        Block maxima along `dim`, with any other dimensions. NaN marks missing blocks.
    dim : str
        The dimension of the blocks, such as `"year"`.
    periods : float or sequence of float
        The return periods.
    family, tail, prior
        As for `BlockMaxima`. The prior must be built in, not a PyMC distribution.
    prob : float
        The probability of the intervals.
    per_year : float, optional
        The blocks in a year, so that periods count years. By default that in `maxima.attrs`.
    rounding : float or "auto", optional
        The step that the values were rounded to. Each cell is then fitted alone, which is much slower.
    data : DataFrame, optional
        Covariates, with a row for each block. By default the coordinates along `dim`.
    mu, sigma, scale_by : str, optional
        Formulas, as for `BlockMaxima`.
    at : dict or DataFrame, optional
        The covariates at which levels are wanted.
    event : float or DataArray, optional
        A level to attribute, or a map with one for each cell.
    against : dict, optional
        The covariates with which the event's, the one row of `at`, are compared.
    effective_draws : int
        The least effective sample size in each cell.
    min_values : int
        Cells with fewer values get the status `too_short`.
    random_seed : int or Generator
        A cell's result depends only on this and on its own values.
    progressbar : bool, optional
        For input in memory; by default, on a terminal.

    Returns
    -------
    Dataset
        Over `period` (and `at`): `estimate`, `lower`, `upper`, `predictive` and `mle`. For each parameter,
        and each quantity of an attribution: `mu`, `mu_lower`, `mu_upper`, `mu_mle` and so on. Also `n`, the
        diagnostics, and `status`, whose `flag_meanings` name its codes.

    Examples
    --------
    >>> import xarray as xr
    >>> maxima = xr.DataArray(np.random.default_rng(1).gumbel(30, 8, (50, 3)), dims=("year", "site"))
    >>> eb.fit_grid(maxima, "year", [10, 100])["estimate"].dims
    ('site', 'period')
    """
    if not isinstance(maxima, xr.DataArray):
        raise DataError(f"maxima must be an xr.DataArray, not a {type(maxima).__name__}; pick one variable.")
    check_field(maxima, dim, "maxima")
    # All that would fail in every cell, on a worker, is refused now.
    stand_in = _stand_in(maxima, dim, family, tail, per_year, data, mu=mu, sigma=sigma, scale_by=scale_by)
    model = CellModel(PosteriorDensity(stand_in, read_choice(prior)))
    if not model.stand_in.prior.is_built_in:
        raise DataError("A grid needs a built-in prior, such as {'xi': eb.priors.normal(0, 0.2)}.")
    periods = as_values(periods, "periods")
    model.stand_in.tail.exceedance_rate("year").probabilities_of(periods)
    read_intervals(stand_in.values, stand_in.values, None, None, rounding)
    table, rows, other = _places(model, at, event, against)
    fitter = CellFitter(
        Questions(model, periods, as_probability(prob), rows, other),
        rounding,
        check_size(as_count(effective_draws, "effective_draws", 400), "effective draws", 1_000_000),
        as_count(min_values, "min_values", 4),
        as_seed(random_seed),
    )
    kept = {*maxima.dims, *(name for name, coord in maxima.coords.items() if dim not in coord.dims)} - {dim}
    coords = {"period": periods} | _at_coordinates(table, {*fitter.shapes, *kept})
    if clashes := kept & {
        *coords,
        *fitter.shapes,
        *["at"] * (table is not None),
        *["event"] * (event is not None),
    }:
        raise DataError(f"The coordinate {clashes.pop()!r} has the name of a result; rename it.")

    lazy = maxima.chunks is not None
    maxima = maxima.chunk({dim: -1}) if lazy else maxima
    levels = _event_map(event, maxima, dim)
    show = sys.stderr.isatty() if progressbar is None else progressbar
    arrays = xr.apply_ufunc(
        fitter,
        maxima,
        levels,
        input_core_dims=[[dim], []],
        output_core_dims=[["period", "_at"][: len(shape)] for shape in fitter.shapes.values()],
        kwargs={"progressbar": show and not lazy},
        dask="parallelized",
        output_dtypes=list(fitter.dtypes.values()),
        dask_gufunc_kwargs={"output_sizes": {"period": periods.size, "_at": len(rows)}},
        keep_attrs=True,
    )
    result = xr.Dataset(dict(zip(fitter.shapes, arrays, strict=True)))
    result = result.isel(_at=0) if table is None else result.rename(_at="at")
    if event is not None:
        result["event"] = levels
    return _described(result.assign_coords(coords), fitter, maxima.attrs.get("units"), against)


def _stand_in(
    maxima: xr.DataArray, dim: Hashable, family: Any, tail: Any, per_year: Any, data: Any, **formulas: Any
) -> Observations:
    """A record that means what each cell's does, and has its covariates."""
    size, times = maxima.sizes[dim], times_along(maxima, dim)
    blocks = pd.Series(np.zeros(size), maxima.get_index(dim) if times is None else times.rename(dim))
    blocks.attrs, every = maxima.attrs, np.ones(size, dtype=bool)
    if data is None:
        along = {name: c.values for name, c in maxima.coords.items() if c.dims == (dim,) and name != dim}
        data = pd.DataFrame(along, index=blocks.index)
    when, (tail, messages) = years_at(blocks.index, every), tail_of(maxima, tail)
    read = read_formulas(blocks, data, size, one_of(family, OF_BLOCKS, "family"), tail, **formulas)
    # Covariates could tell stations apart in a single fit, but here those are cells.
    per_year, more = read_per_year(blocks, per_year, when, covariates=False)
    for message in (*messages, *more):
        warn(message)
    # Evenly spread on the scale of the family.
    values, covariates = (
        read.spec.family.original(np.linspace(0, 1, size if read.texts else 5)),
        read.covariates(every),
    )
    last_year = last_year_of(covariates, when, per_year)
    return Observations(
        values, BlockExtremes(per_year=per_year), read.spec, covariates=covariates, last_year=last_year
    )


def _places(
    model: CellModel, at: Any, event: Any, against: Any
) -> tuple[pd.DataFrame | None, list[Row], Row | None]:
    """The table `at`, its rows, and the row `against`."""
    if not model.designs:
        if not (at is None and event is None and against is None):
            raise DataError("at, event and against need a formula with covariates, such as mu='1 + gmst'.")
        return None, [{}], None
    if (event is None) != (against is None):
        raise DataError(
            "Attribution needs both the level, event=, and the covariates to compare with, against=."
        )
    if model.stand_in.tail.seasons is not None:
        warn(
            "The covariates vary within a year, so the levels at one row of them are those of a year "
            "made wholly of that season. For annual levels, fit yearly maxima.",
            "one_season",
        )
    places = [
        model.stand_in.tail.regression.locate(given) for given in ([at] if against is None else [at, against])
    ]
    rows = [
        [dict(zip(p.design, row, strict=True)) for row in zip(*p.design.values(), strict=True)]
        for p in places
    ]
    if against is not None and max(map(len, rows)) > 1:
        raise DataError(
            "Attribution on a grid compares one row of covariates, at=, with one other, against=."
        )
    return places[0].table, list(rows[0]), None if against is None else rows[1][0]


def _at_coordinates(table: pd.DataFrame | None, taken: set[Hashable]) -> dict[str, Any]:
    columns = () if table is None else table.items()
    return {
        f"at_{name}" if name in {*taken, "period", "at"} else str(name): ("at", c.to_numpy())
        for name, c in columns
    }


def _event_map(event: Any, maxima: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """The level of each cell, chunked as the maxima are."""
    if not isinstance(event, xr.DataArray):
        return xr.DataArray(np.nan if event is None else as_number(event, "event, unless a DataArray,"))
    if extra := [d for d in event.dims if d == dim or d not in maxima.dims]:
        raise DataError(
            f"event needs one level for each cell, but has the dimension {extra[0]!r}; select from it."
        )
    if event.dtype.kind not in "fiu":
        raise DataError(f"event must hold numbers, not {event.dtype}.")
    if len(units := {str(x.attrs["units"]) for x in (event, maxima) if "units" in x.attrs}) > 1:
        raise DataError(
            f"event and the maxima have different units ({', '.join(sorted(units))}); convert one."
        )
    try:
        xr.align(event.reset_coords(drop=True), maxima, join="exact", copy=False)
    except ValueError:
        raise DataError("event and the maxima have different cells; put both on one grid.") from None
    event = event.reset_coords(drop=True)
    return event.chunk({d: maxima.chunksizes[d] for d in event.dims}) if maxima.chunks else event.compute()


def _described(result: xr.Dataset, fitter: CellFitter, units: str | None, against: Any) -> xr.Dataset:
    model = fitter.questions.model
    with_units = ["change"] if model.spec.family.log_base else ["mu", "mu_intercept", "sigma", "change"]
    in_units = {name + end for name in with_units for end in SUFFIXES}
    for name, variable in result.data_vars.items():
        variable.attrs = (
            {"units": units} if units is not None and name in {*in_units, *LEVELS, "event"} else {}
        )
    result["status"].attrs = {
        "flag_values": [status.value for status in Status],
        "flag_meanings": " ".join(status.name for status in Status),
    }
    record = model.stand_in.observations
    settings = {
        "family": record.spec.family.name,
        "tail": record.spec.tail,
        "prob": fitter.questions.prob,
        "random_seed": fitter.seed,
    }
    settings |= {"period_unit": record.period_unit} | record.spec.formulas
    if model.per_year != 1:
        settings["per_year"] = model.per_year
    if against is not None:
        row = pd.DataFrame(model.stand_in.tail.regression.locate(against).table).iloc[0]
        settings["against"] = ", ".join(f"{name}={value}" for name, value in row.items())
    return result.assign_attrs(settings)
