"""Every model's log-likelihood, as a weighted sum of a few functions of the reduced variate."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from evtbayes.formulas.variate import Array, log_intensity, reduce_in_place
from evtbayes.formulas.window import gev_log_window, gpd_log_window

# Numbers in one block of work, which should stay in the processor's cache.
_TILE = 48_000
# A parameter fixed at 0. PyTensor refuses the bools that comparing a Python float gives.
FIXED = np.float64(0)

_KINDS: dict[str, Callable[..., Array]] = {
    # A GPD excess, or a point of the process that is not the lowest of its block.
    "point": lambda log_sigma, xi, t: log_intensity(t, log_sigma, xi),
    # A block maximum, or the lowest of a block's k largest.
    "last_point": lambda log_sigma, xi, t: log_intensity(t, log_sigma, xi) - np.exp(-t),
    # A censored point of the process, somewhere above the value.
    "some_point": lambda log_sigma, xi, t: -t,
    # Years (the weight) spent watching for points above a threshold.
    "exposure": lambda log_sigma, xi, t: -np.exp(-t),
    # Censoring with a positive weight, truncation with a negative one.
    "gev_window": lambda log_sigma, xi, low, high: gev_log_window(low, high),
    "gpd_window": lambda log_sigma, xi, low, high: gpd_log_window(low, high),
}


@dataclass(frozen=True)
class Terms:
    """Terms of one kind, in standardised units with the tail of interest on top."""

    kind: str
    values: np.ndarray  # (1, terms), or (2, terms) for a window's ends
    weight: np.ndarray
    row: np.ndarray  # of the covariates
    unit: np.ndarray  # the independent observation that the term belongs to

    @classmethod
    def of(
        cls, kind: str, *values: Array, row: np.ndarray, weight: Array = 1.0, unit: Array = None
    ) -> "Terms":
        *columns, weights = np.broadcast_arrays(*values, weight, row)[:-1]
        return cls(kind, np.array(columns, dtype=float), weights, row, row if unit is None else unit)

    @property
    def is_density(self) -> bool:
        return self.kind in ("point", "last_point")

    def merged(self, row: np.ndarray) -> "Terms":
        """The same sum with equal terms added up: records are rounded, so most of them tie."""
        order = np.lexsort((row, *self.values))
        values, row = self.values[:, order], row[order]
        differs = (values[:, 1:] != values[:, :-1]).any(axis=0) | (row[1:] != row[:-1])
        first = np.flatnonzero(np.concatenate(([True], differs)))
        weight = np.add.reduceat(self.weight[order], first)
        return replace(self, values=values[:, first], weight=weight, row=row[first], unit=self.unit[:0])


@dataclass(frozen=True)
class Predictors:
    """mu, log sigma and xi of each row of covariates, from the coefficients theta.

    Each basis has a column of ones first, or no column at all for a parameter fixed at 0.
    """

    bases: tuple[np.ndarray, ...]

    @cached_property
    def blocks(self) -> list[slice]:
        ends = np.cumsum([0, *(basis.shape[1] for basis in self.bases)]).tolist()
        return [slice(*ends[i : i + 2]) for i in range(3)]

    @property
    def size(self) -> int:
        return self.blocks[-1].stop

    @cached_property
    def stationary(self) -> bool:
        return all(basis.shape[1] <= 1 for basis in self.bases)

    def __call__(self, theta: Sequence[Array], row: np.ndarray, xp: Any = np) -> list[Array]:
        """A parameter without covariates comes back without an axis for the rows."""
        result = []
        for basis, block in zip(self.bases, self.blocks, strict=True):
            own = theta[block]
            result.append(
                xp.dot(basis[row], xp.stack(own)) if len(own) > 1 else own[0] if len(own) else FIXED
            )
        return result


class Likelihood:
    """The log-likelihood of standardised data, for batches of theta."""

    def __init__(self, terms: Sequence[Terms], predictors: Predictors) -> None:
        self.predictors = predictors
        self.terms = [group for group in terms if group.row.size]
        if predictors.stationary:
            self.first_alike = np.zeros(len(predictors.bases[1]), dtype=int)
        else:
            _, first, same = np.unique(np.hstack(predictors.bases), True, True, axis=0)
            self.first_alike = first[same]  # for each row, the first with the same covariates
        self._merged = [group.merged(self.first_alike[group.row]) for group in self.terms]

    def __call__(self, theta: Sequence[np.ndarray]) -> np.ndarray:
        total = np.zeros(len(theta[0]))
        for group in self._merged:
            if group.is_density and self.predictors.stationary:
                total += self._summed_densities(group, theta)
                continue
            for part, log_sigma, xi, t in self._tiles(group, theta):
                total += group.weight[part] @ _KINDS[group.kind](log_sigma, xi, *t)
        return total

    def _summed_densities(self, group: Terms, theta: Sequence[np.ndarray]) -> np.ndarray:
        """The hot loop. The log-intensity is linear in t, so it is needed only at the mean of t."""
        sum_t, expected = np.zeros((2, len(theta[0])))
        for part, _, _, (t,) in self._tiles(group, theta):
            sum_t += group.weight[part] @ t
            if group.kind == "last_point":
                expected += group.weight[part] @ np.exp(np.negative(t, out=t), out=t)
        _, log_sigma, xi = self.predictors(theta, group.row)
        count = group.weight.sum()
        return count * log_intensity(sum_t / count, log_sigma, xi) - expected

    def pointwise(self, theta: Sequence[np.ndarray]) -> np.ndarray:
        """The share of each independent observation, as (observations, points)."""
        total = np.zeros((max(group.unit.max() for group in self.terms) + 1, len(theta[0])))
        for group in self.terms:
            for part, log_sigma, xi, t in self._tiles(group, theta):
                terms = group.weight[part, None] * _KINDS[group.kind](log_sigma, xi, *t)
                np.add.at(total, group.unit[part], terms)
        return total

    def _tiles(
        self, group: Terms, theta: Sequence[np.ndarray]
    ) -> Iterator[tuple[slice, Array, Array, np.ndarray]]:
        """Runs of terms, with their log sigma, xi and reduced variates, which the next run overwrites."""
        ends, terms = group.values.shape
        step = max(1, _TILE // len(theta[0]))
        space = np.empty((ends, min(step, terms), len(theta[0])))
        for start in range(0, terms, step):
            part = slice(start, start + step)
            if start == 0 or not self.predictors.stationary:
                mu, log_sigma, xi = self.predictors(theta, group.row[part])
                precision = np.exp(-log_sigma)
            z = np.subtract(group.values[:, part, None], mu, out=space[:, : terms - start])
            z *= precision
            yield part, log_sigma, xi, reduce_in_place(z, xi)

    def binding_values(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Values, and their rows, that must lie inside the lower (side -1) or upper (1) end point."""
        values, rows = [], []
        for group in self._merged:
            if group.kind == "exposure" and side > 0:
                continue
            value = group.values[0 if side > 0 else -1]
            binding = (group.weight > 0) & np.isfinite(value)
            values.append(value[binding])
            rows.append(group.row[binding])
        return np.concatenate(values), np.concatenate(rows)
