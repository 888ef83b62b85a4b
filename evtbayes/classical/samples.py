"""Checks and small sums that the classical estimators share."""

from functools import cache
from typing import Any

import numpy as np

from evtbayes.checks import as_count, as_floats, as_sample, plural
from evtbayes.errors import DataError, warn

type Values = Any  # one number where the argument was one number, and an array where it was an array
type Seed = int | np.random.Generator | None


def unwrap(values: Any) -> Values:
    """A plain Python number in place of a 0-d array."""
    array = np.asarray(values)
    return array if array.ndim else array.item()


def as_varied(x: Any, minimum: int, name: str = "the data") -> np.ndarray:
    values = as_sample(x, minimum, name)
    if values.min() == values.max():
        raise DataError(f"All {values.size:,} values are equal ({values[0]:g}); give data that vary.")
    return values


def as_excesses(excesses: Any, minimum: int) -> np.ndarray:
    values = as_varied(excesses, minimum, "the excesses")
    if count := int((values < 0).sum()):
        raise DataError(
            f"Found {plural(count, 'negative value')} in the excesses; give x[x > threshold] - threshold."
        )
    return values


def descending(x: Any, minimum: int, sign: int = 1) -> np.ndarray:
    return np.sort(sign * as_varied(x, minimum))[::-1]


def as_numbers(values: Any, name: str) -> np.ndarray:
    """One number or an array of them, none missing."""
    array = as_floats(values, name)
    if not array.size or np.isnan(array).any():
        raise DataError(f"Found {'a missing value' if array.size else 'nothing'} in {name}; give numbers.")
    return array


def as_counts(values: Any, name: str, low: int, high: float = np.inf, why: str = "") -> np.ndarray:
    array = as_numbers(values, name)
    bad = (array < low) | (array > high) | (array != np.round(array))
    if bad.any():
        span = f"from {low} to {high:,}" if high < np.inf else f"of at least {low}"
        raise DataError(f"{name} must be a whole number {span}{why}, not {array[bad][0]:.12g}.")
    return array.astype(np.int64)


def as_probabilities(values: Any, name: str = "p") -> np.ndarray:
    array = as_numbers(values, name)
    bad = (array <= 0) | (array >= 1)
    if bad.any():
        raise DataError(f"{name} must lie strictly between 0 and 1, not {array[bad][0]:g}.")
    return array


def as_size(n: Any, given: int) -> int:
    """The size of the whole sample, of which `given` values are at hand."""
    return given if n is None else as_count(n, "n, the size of the whole sample,", given)


def check_broadcast(**arrays: Any) -> None:
    try:
        np.broadcast_shapes(*map(np.shape, arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} {np.shape(array)}" for name, array in arrays.items())
        raise DataError(
            f"The shapes of {shapes} do not broadcast; give one number, or a column for every pair."
        ) from None


def excess_sums(top: np.ndarray) -> np.ndarray:
    """Entry j is the sum of top[:j] - top[j], for descending values; no term is negative, so none cancels."""
    return np.concatenate([[0.0], np.cumsum(np.arange(1, top.size) * (top[:-1] - top[1:]))])


def excess_scatter(sums: np.ndarray) -> np.ndarray:
    """Entry j is the sum of squared deviations of top[:j] from their mean, given `excess_sums(top)`."""
    j = np.arange(1.0, sums.size)
    return np.concatenate([[0.0, 0.0], np.cumsum(sums[1:] ** 2 / (j * (j + 1)))])


def blank(
    values: Values, undefined: Values, cause: str, remedy: str = "raise k", error: type[Exception] = DataError
) -> np.ndarray:
    """`values` with NaN, and a warning, where `undefined`; an error if that leaves nothing."""
    if np.all(undefined):
        raise error(f"No estimate: {cause}; {remedy}.")
    if np.any(undefined):
        warn(
            f"{np.sum(undefined):,} of {np.size(undefined):,} estimates are NaN, where {cause}.",
            "no_estimate",
        )
    return np.where(undefined, np.nan, values)


def quantile_rank(n: int, p: Values) -> np.ndarray:
    """The rank from below of the sample p-quantile, ceil(n p), unmoved by rounding in the product."""
    return np.ceil(n * np.asarray(p) * (1 - 1e-14)).astype(np.int64)


def warn_if_outside(beyond: Values, count: Values, n: int) -> None:
    """Warn if more values are expected beyond a quantile than the `count` that its tail was fitted to."""
    if np.any(beyond > count * (1 + 1e-9)):
        warn(
            f"A quantile lies outside the tail that was fitted, the most extreme {np.min(count):,} of {n:,} "
            "values. Raise k, or ask for a more extreme p.",
            "outside_tail",
        )


def as_parameters(
    mu: Any, sigma: Any, xi: Any, names: tuple[str, ...] = ("mu", "sigma", "xi")
) -> tuple[np.ndarray, ...]:
    arrays = {name: as_numbers(value, name) for name, value in zip(names, (mu, sigma, xi), strict=True)}
    check_broadcast(**arrays)
    if (smallest := arrays[names[1]].min()) <= 0:
        raise DataError(f"{names[1]} must be positive, not {smallest:g}.")
    return tuple(array.copy() for array in np.broadcast_arrays(*arrays.values()))


@cache
def _legendre() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(80)


def legendre_nodes(low: Values, high: Values) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre points and weights, along a last axis."""
    points, weights = _legendre()
    return low + (high - low) * (points + 1) / 2, (high - low) * weights / 2
