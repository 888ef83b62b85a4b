"""From the maxima of any number of cells to their results, with a status for each."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from evtbayes.errors import DataError, FitError
from evtbayes.grid import importance, single
from evtbayes.grid.cell_checks import Influence
from evtbayes.grid.engine import LogPosterior, Sampler, maximum_likelihood
from evtbayes.grid.prior import CellPrior
from evtbayes.grid.questions import Questions
from evtbayes.inference.diagnostics import pareto_k
from evtbayes.inference.fit_checks import LEAST_ESS, MOST_PARETO_K, MOST_R_HAT

_DIAGNOSTICS = ("r_hat", "ess_bulk", "ess_tail", "pareto_k")
# Values in a batch: enough cells to spread the cost of Python's calls, and few enough to keep memory flat.
_BATCH = 50_000
# A sigma this far under the spread of the values is lost in single precision.
_LEAST_LOG_SIGMA = -7

type Results = dict[str, np.ndarray]


class Status(IntEnum):
    """What became of a cell. The first three come with numbers, the others with NaN.

    Examples
    --------
    >>> from evtbayes.grid import Status
    >>> Status(4).name
    'too_short'
    """

    ok = 0
    no_mle = 1
    warning = 2
    no_data = 3
    too_short = 4
    constant = 5
    unusable_values = 6
    sampler_failed = 7


@contextmanager
def _reused_memory(megabytes: int) -> Iterator[None]:
    """Keep a free stretch in the heap, below one live piece, for the temporary arrays.

    Dask's workers tell glibc to hand freed memory back at once, and the page faults triple the time of a fit.
    """
    pieces = [np.empty(100_000, np.uint8) for _ in range(10 * megabytes)]
    pieces = sorted(pieces, key=lambda piece: piece.ctypes.data)[-1:]
    yield


@dataclass(frozen=True)
class CellFitter:
    questions: Questions
    rounding: float | str | None
    effective_draws: int
    min_values: int
    seed: int

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return dict.fromkeys(("status", "n", *_DIAGNOSTICS, "fitted_alone"), ()) | self.questions.shapes

    @cached_property
    def dtypes(self) -> dict[str, str]:
        return dict.fromkeys(self.shapes, "float64") | {"status": "int8", "n": "int32"}

    def __call__(
        self, maxima: np.ndarray, event: np.ndarray, progressbar: bool = False
    ) -> tuple[np.ndarray, ...]:
        """The variables of `shapes`, for maxima with the blocks on their last axis."""
        *outer, blocks = maxima.shape
        count = int(np.prod(outer))
        maxima, event = maxima.reshape(count, blocks), np.broadcast_to(event, outer).ravel().astype(float)
        results = {
            name: np.full((count, *shape), np.nan if self.dtypes[name] == "float64" else 0, self.dtypes[name])
            for name, shape in self.shapes.items()
        }
        step = max(1, _BATCH // max(blocks, 50))
        starts: Iterable[int] = range(0, count, step)
        if progressbar:
            from rich.console import Console
            from rich.progress import track

            starts = track(starts, "Fitting cells", console=Console(stderr=True))
        with np.errstate(all="ignore"), _reused_memory(min(count, 32)):
            for part in (slice(start, start + step) for start in starts):
                own = {name: array[part] for name, array in results.items()}
                self._fit(maxima[part].astype(float, order="C"), event[part], own)
        return tuple(array.reshape((*outer, *array.shape[1:])) for array in results.values())

    def _fit(self, values: np.ndarray, event: np.ndarray, results: Results) -> None:
        model, status = self.questions.model, results["status"]
        results["n"][:] = (~np.isnan(values)).sum(axis=1)
        status[:] = self._screen(values)
        cells = np.flatnonzero(status <= Status.warning)
        rounded = single.is_rounded(values[cells], self.rounding)
        alone, together = cells[rounded], cells[~rounded]
        if together.size:
            alone = np.append(alone, self._fit_together(values[together], event[together], together, results))
        for cell in alone:
            try:
                self._fit_alone(values[cell], event[[cell]], cell, results)
            except DataError:
                status[cell] = Status.unusable_values
            except (FitError, np.linalg.LinAlgError):
                status[cell] = Status.sampler_failed
        status[(status == Status.ok) & np.isnan(results[f"{model.names[0]}_mle"])] = Status.no_mle

    def _screen(self, values: np.ndarray) -> np.ndarray:
        """The status that the values alone give."""
        model, present = self.questions.model, ~np.isnan(values)
        count = present.sum(axis=1)
        lowest, highest = (
            f.reduce(model.spec.inner(values), axis=1, initial=np.nan) for f in (np.fmin, np.fmax)
        )
        reasons = {
            Status.no_data: count == 0,
            Status.too_short: count < max(self.min_values, len(model.names) + 1),
            Status.unusable_values: ~np.isfinite(highest - lowest),
            Status.constant: lowest == highest,
        }
        status = np.select(list(reasons.values()), list(reasons), Status.ok)
        cells = np.flatnonzero(status == Status.ok)
        if not cells.size:
            return status
        for cell in cells[single.look_odd(values[cells])]:
            try:
                status[cell] = (
                    Status.warning if single.check_data(model, values[cell], self.rounding) else Status.ok
                )
            except DataError:
                status[cell] = Status.unusable_values
        status[cells[~model.separable(present[cells])]] = Status.unusable_values
        return status

    def _fit_together(
        self, values: np.ndarray, event: np.ndarray, cells: np.ndarray, results: Results
    ) -> np.ndarray:
        """Fill in the results of those cells, and give the ones that failed their checks."""
        model = self.questions.model
        likelihood, parameters = model.standardise(values)
        prior = CellPrior.of(model.stand_in, parameters)
        limited = replace(likelihood, shape_range=model.stand_in.prior.shape_range)
        posterior, mode, theta = LogPosterior(limited, prior).mode()
        mle = self.questions.point(parameters.named(maximum_likelihood(likelihood, theta)[..., None]), event)
        influence = Influence.of(likelihood, prior)
        blurred = ~np.isfinite(theta).all(axis=1) | (theta[:, 1] < _LEAST_LOG_SIGMA)
        left_alone = influence.may_conflict(likelihood, theta) | blurred

        sampler = Sampler(posterior, mode, self.effective_draws, self.seed)
        sampler.pending[left_alone] = False
        for some, draws in sampler:
            found = self.questions.posterior(parameters[some].named(draws.theta), draws.weights, event[some])
            mean, variance, found["r_hat"] = importance.moments(draws)
            found |= {"ess_bulk": draws.effective_size, "pareto_k": pareto_k(draws.weights)}
            found["fitted_alone"], passed = np.zeros(some.size), self._passes(found)
            sampler.pending[some[passed]] = False
            for name, array in (found | {name: array[some] for name, array in mle.items()}).items():
                results[name][cells[some[passed]]] = array[passed]
            results["status"][cells[some[passed & influence[some].decides(draws, mean, variance)]]] = (
                Status.warning
            )
        return cells[sampler.pending | left_alone]

    def _passes(self, found: Results) -> np.ndarray:
        """The single fit's checks."""
        enough = (found["ess_bulk"] >= self.effective_draws) & (found["ess_tail"] >= LEAST_ESS)
        solved = np.isfinite(found["predictive"]).all(axis=(1, 2))
        return enough & solved & (found["r_hat"] < MOST_R_HAT) & (found["pareto_k"] < MOST_PARETO_K)

    def _fit_alone(self, values: np.ndarray, event: np.ndarray, cell: int, results: Results) -> None:
        fit = single.fit(self.questions.model, values, self.rounding, self.effective_draws, self.seed)
        found = self.questions.posterior(fit.draws, fit.weights, event) | self.questions.point(fit.mle, event)
        if not np.isfinite(found["predictive"]).all():
            raise FitError("The predictive level was not found.")
        for name, array in found.items():
            results[name][cell] = array[0]
        for name in _DIAGNOSTICS:
            results[name][cell] = fit.diagnostics[name]
        results["fitted_alone"][cell] = 1
        if fit.warns:
            results["status"][cell] = Status.warning
