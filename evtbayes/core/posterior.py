"""Draws of a tail's parameters, from a built-in model or from anywhere else."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from evtbayes._version import __version__
from evtbayes.core.observations import Observations
from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.core.tail_model import TailModel
from evtbayes.errors import DataError


@dataclass(frozen=True)
class Run:
    """How the draws were made."""

    sampler: str
    reason: str
    seed: int
    diagnostics: dict[str, float]
    versions: dict[str, str] = field(
        default_factory=lambda: {"evtbayes": __version__, "numpy": np.__version__}
    )


class Candidate(NamedTuple):
    """One threshold of an average over thresholds."""

    density: PosteriorDensity
    weight: float

    @property
    def problem(self) -> PosteriorDensity:
        """The released name of `density`."""
        return self.density


@dataclass(eq=False)
class Posterior:
    """`draws` and `stats` are (chains, draws, ...); `dims` names any further axes, and `coords` labels them.

    For an average over thresholds, `density` is the weightiest of the `candidates`, and the tail's
    observations are the peaks beyond the most extreme one, which every draw describes.
    """

    draws: dict[str, np.ndarray]
    tail: TailModel
    run: Run
    density: PosteriorDensity | None = None
    warnings: list[str] = field(default_factory=list)
    stats: dict[str, np.ndarray] = field(default_factory=dict)
    dims: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    coords: Mapping[str, np.ndarray] = field(default_factory=dict)
    candidates: tuple[Candidate, ...] = ()

    @property
    def problem(self) -> PosteriorDensity | None:
        """The released name of `density`."""
        return self.density

    @property
    def observations(self) -> Observations:
        """Those that every draw describes."""
        return self.tail.observations

    @property
    def shape(self) -> tuple[int, ...]:
        """Chains and draws."""
        return next(iter(self.draws.values())).shape[:2]

    @cached_property
    def named(self) -> dict[str, np.ndarray]:
        """Each parameter with the chains joined, as its last axis."""
        return {name: np.moveaxis(d.reshape(-1, *d.shape[2:]), 0, -1) for name, d in self.draws.items()}

    @cached_property
    def scalars(self) -> dict[str, np.ndarray]:
        """The draws of every single number, under names such as `mu[north]`."""
        by_label = {}
        for name, draws in self.named.items():
            for index in np.ndindex(draws.shape[:-1]):
                labels = (
                    str(self.coords[dim][i]) for dim, i in zip(self.dims.get(name, ()), index, strict=True)
                )
                by_label[f"{name}[{', '.join(labels)}]" if index else name] = draws[index]
        return by_label

    def labelled(self, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
        """Arrays that start with (chains, draws). Further axes are a parameter's, or those of the data."""
        variables = {
            name: (("chain", "draw", *self.dims.get(name, ("observation", "rank")))[: array.ndim], array)
            for name, array in arrays.items()
        }
        used = {dim: self.coords[dim] for name in arrays for dim in self.dims.get(name, ())}
        return xr.Dataset(
            variables, {"chain": np.arange(self.shape[0]), "draw": np.arange(self.shape[1])} | used
        )

    def need_density(self, what: str) -> PosteriorDensity:
        """Refuses `what` for given draws."""
        if self.density is None:
            raise DataError(
                f"{what} needs the model's likelihood and prior, and this fit has only its draws. "
                "Use PyMC and ArviZ on your own model for that."
            )
        return self.density

    def need_values(self, what: str) -> None:
        """Refuses `what` for draws without data."""
        if not self.observations.values.size:
            raise DataError(f"{what} needs the data, and this fit has only draws; give from_draws observed=.")
