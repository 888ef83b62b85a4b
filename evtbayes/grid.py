"""One fit for each cell of a gridded or many-station record."""

import sys
import zlib
from collections.abc import Generator, Hashable, Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import batched, zip_longest
from typing import Any

import numpy as np
import xarray as xr

from evtbayes.answers import questions
from evtbayes.answers.summaries import interval_of, summary_arrays
from evtbayes.checks import as_count, as_probability, as_seed, one_of, tail_sign
from evtbayes.core.joint_prior import Choice
from evtbayes.core.law import Counting
from evtbayes.core.observations import Observations
from evtbayes.core.posterior import Posterior
from evtbayes.core.problem import Problem
from evtbayes.errors import DataError, FitError
from evtbayes.inference import cautions, sampling
from evtbayes.inference.maximum import Maximum, why_no_maximum
from evtbayes.model.doubts import of_data
from evtbayes.model.prior_choice import read_choice

_LEVELS = ("estimate", "lower", "upper", "predictive", "mle")
_PER_PARAMETER = ("", "_lower", "_upper", "_mle")
_DIAGNOSTICS = ("r_hat", "ess_bulk", "ess_tail", "pareto_k")
_CHAINS = 4
_GROUP = 32


class Status(IntEnum):
    """The first three come with numbers, the others with NaN."""

    ok = 0
    no_mle = 1
    warning = 2
    no_data = 3
    too_short = 4
    constant = 5
    unusable_values = 6
    sampler_failed = 7


@dataclass(frozen=True)
class _CellFitter:
    """Turns each cell's maxima into one row of numbers: status, n, diagnostics, parameters, levels."""

    periods: np.ndarray
    family: str
    tail: str
    choice: Choice
    prob: float
    effective_draws: int
    min_values: int
    seed: int

    @cached_property
    def scalars(self) -> list[str]:
        parameters = ("mu", "sigma", "xi")[: 2 + (self.family == "gev")]
        return ["status", "n", *_DIAGNOSTICS, *(p + suffix for suffix in _PER_PARAMETER for p in parameters)]

    @property
    def width(self) -> int:
        return len(self.scalars) + len(_LEVELS) * self.periods.size

    def __call__(self, block: np.ndarray, progressbar: bool = False) -> np.ndarray:
        rows = np.full((*block.shape[:-1], self.width), np.nan)
        cells: Iterable[tuple[int, ...]] = np.ndindex(block.shape[:-1])
        if progressbar:
            from rich.console import Console
            from rich.progress import track

            cells = track(cells, "Fitting cells", total=rows[..., 0].size, console=Console(stderr=True))
        for group in batched(cells, _GROUP):
            # Taking a group through each stage together keeps that stage's code in cache: an eighth faster.
            for _ in zip_longest(*(self._fill(block[cell].astype(float), rows[cell]) for cell in group)):
                pass
        return rows

    def _fill(self, values: np.ndarray, row: np.ndarray) -> Iterator[None]:
        values = values[~np.isnan(values)]
        status = Status.unusable_values
        try:
            if values.size < self.min_values:
                status = Status.too_short if values.size else Status.no_data
            elif np.isfinite(values).all():
                constant = values.min() == values.max()
                status = Status.constant if constant else (yield from self._stages(values, row[2:]))
        except DataError:
            status = Status.unusable_values
        except (FitError, np.linalg.LinAlgError):
            status = Status.sampler_failed
        row[:2] = status, values.size

    def _stages(self, values: np.ndarray, row: np.ndarray) -> Generator[None, None, Status]:
        model = Problem(Observations("maxima", values, self.family, self.tail), self.choice)
        doubts = of_data(model) + cautions.of_prior(model)
        yield
        mle = None if why_no_maximum(model) else Maximum(model)
        yield
        fit = self._sample(model)
        yield
        question = questions.return_level(model.tail, self.periods, questions.Where())
        levels = summary_arrays(question, fit.named, self.prob)
        levels["mle"] = (
            question.at_estimates(mle.estimates) if mle else np.full_like(levels["estimate"], np.nan)
        )
        row[:] = np.concatenate(
            [
                [fit.run.diagnostics[name] for name in _DIAGNOSTICS],
                *interval_of(np.sort(list(fit.named.values())), self.prob).values(),
                [mle.estimates[name][0] if mle else np.nan for name in fit.named],
                *(levels[name][:, 0] for name in _LEVELS),
            ]
        )
        return Status.warning if doubts or fit.warnings else Status.ok if mle else Status.no_mle

    def _sample(self, model: Problem) -> Posterior:
        # Seeded by the cell's own values, so that neither its place nor the chunking matters.
        seed = self.seed << 32 | zlib.crc32(model.observations.values.astype("<f8").tobytes())
        for factor in (1.6, 2, 4, 8):
            fit = sampling.sample(
                model,
                sampling.Settings(
                    int(factor * self.effective_draws / _CHAINS), _CHAINS, "direct", seed, False
                ),
            )
            found = fit.run.diagnostics
            if found["ess_bulk"] >= self.effective_draws and not cautions.of_sampling(found, 0):
                return fit
        raise FitError("The direct sampler failed its checks.")


def fit_grid(
    maxima: xr.DataArray,
    dim: Hashable,
    periods: Any = (10, 100),
    *,
    family: str = "gev",
    tail: str = "upper",
    prior: Any = None,
    prob: float = 0.95,
    effective_draws: int = 1000,
    min_values: int = 10,
    random_seed: int | None = 0,
    progressbar: bool | None = None,
) -> xr.Dataset:
    """Fit `BlockMaxima` to every cell, with the direct sampler. Dask-backed input stays lazy.

    Parameters
    ----------
    maxima
        Block maxima along `dim`, with any other dimensions. NaN marks missing blocks.
    dim
        The dimension of the blocks, such as `"year"`.
    periods, prob
        The return periods, and the probability of the intervals.
    family, tail, prior
        As for `BlockMaxima`; the prior must be built in, not a PyMC distribution.
    effective_draws
        The least bulk effective sample size in each cell.
    min_values
        Cells with fewer values get the status `too_short`.
    random_seed
        A cell's result depends only on this and on its own values.
    progressbar
        For input in memory; by default, on a terminal.

    Returns
    -------
    xr.Dataset
        Over `period`: `estimate`, `lower`, `upper`, `predictive` and `mle`. For each parameter: `mu`,
        `mu_lower`, `mu_upper`, `mu_mle` and so on. Also `n`, the diagnostics, and `status`, whose
        `flag_meanings` name its codes.
    """
    if not isinstance(maxima, xr.DataArray):
        raise DataError(f"maxima must be an xr.DataArray, not a {type(maxima).__name__}; pick one variable.")
    if dim not in maxima.dims:
        raise DataError(
            f"There is no dimension {dim!r}; the maxima have {', '.join(map(repr, maxima.dims))}."
        )
    if maxima.dtype.kind not in "fiu":
        raise DataError(f"The maxima must be numbers, not {maxima.dtype}.")
    if undecoded := {"_FillValue", "missing_value", "scale_factor", "add_offset"} & set(maxima.attrs):
        raise DataError(
            f"The maxima are still encoded ({min(undecoded)}); open them with xr.decode_cf first."
        )
    tail_sign(tail)
    fitter = _CellFitter(
        questions.as_values(periods, "periods"),
        one_of(family, ("gev", "gumbel"), "family"),
        tail,
        read_choice(prior),
        as_probability(prob),
        as_count(effective_draws, "effective_draws", 400),
        as_count(min_values, "min_values", 4),
        as_seed(random_seed),
    )
    _check_options(fitter, maxima, dim)
    lazy = maxima.chunks is not None
    show = sys.stderr.isatty() if progressbar is None else progressbar
    rows = xr.apply_ufunc(
        fitter,
        maxima.chunk({dim: -1}) if lazy else maxima,
        input_core_dims=[[dim]],
        output_core_dims=[["_field"]],
        kwargs={"progressbar": show and not lazy},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"_field": fitter.width}},
        keep_attrs=True,
    )
    return _labelled(rows, fitter, maxima.attrs.get("units"))


def _check_options(fitter: _CellFitter, maxima: xr.DataArray, dim: Hashable) -> None:
    """Refuse now what would otherwise fail in every cell, on a worker."""
    Counting("any").chances_of(fitter.periods)
    stand_in = Problem(Observations("maxima", np.arange(5.0), fitter.family, fitter.tail), fitter.choice)
    if not stand_in.prior.is_built_in:
        raise DataError("A grid needs a built-in prior, such as {'xi': eb.priors.normal(0, 0.2)}.")
    kept = {*maxima.dims, *(name for name, coord in maxima.coords.items() if dim not in coord.dims)} - {dim}
    if clashes := kept & {"period", *fitter.scalars, *_LEVELS}:
        raise DataError(f"The coordinate {clashes.pop()!r} has the name of a result; rename it.")


def _labelled(rows: xr.DataArray, fitter: _CellFitter, units: str | None) -> xr.Dataset:
    rows.attrs = {}
    result = xr.Dataset({name: rows.isel(_field=i) for i, name in enumerate(fitter.scalars)})
    for i, name in enumerate(_LEVELS):
        start = len(fitter.scalars) + i * fitter.periods.size
        result[name] = rows.isel(_field=slice(start, start + fitter.periods.size)).rename(_field="period")
    result["n"], result["status"] = result["n"].astype("int32"), result["status"].astype("int8")
    result["status"].attrs = {
        "flag_values": [status.value for status in Status],
        "flag_meanings": " ".join(status.name for status in Status),
    }
    for variable in result.data_vars:
        if units is not None and (variable in _LEVELS or str(variable).startswith(("mu", "sigma"))):
            result[variable].attrs = {"units": units}
    settings = {"family": fitter.family, "tail": fitter.tail, "prob": fitter.prob, "random_seed": fitter.seed}
    return result.assign_coords(period=fitter.periods).assign_attrs(settings)
