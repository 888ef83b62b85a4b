"""Checks of arguments that every layer shares."""

from collections.abc import Collection
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.errors import DataError, Note, warn

MOST_DRAWS = 10_000_000


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_floats(values: Any, name: str = "the data", *, infinite: bool = False) -> np.ndarray:
    """A float copy of `values`, with NaN for None, NA and masked entries. Only numbers pass."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(
            np.ma.getmaskarray(values), np.nan, as_floats(values.filled(0), name, infinite=infinite)
        )
    try:
        array = np.asarray(values)
    except ValueError:
        raise DataError(f"The rows of {name} differ in length; give a plain sequence of numbers.") from None
    if array.dtype.kind in "US":
        # NumPy turns the numbers of a mixed list into text too, which would hide the culprit.
        array = np.asarray(values, dtype=object)
    if array.dtype.kind == "O":
        array = np.array([_as_float(item, name) for item in array.flat]).reshape(array.shape)
    elif array.dtype.kind not in "fiu":
        kind = {"b": "true/false values", "c": "complex numbers", "M": "dates", "m": "durations"}
        raise DataError(f"Found {kind.get(array.dtype.kind, array.dtype)} in {name}; give real numbers.")
    array = np.array(array, dtype=float)
    if not infinite and (count := int(np.isinf(array).sum())):
        raise DataError(f"Found {plural(count, 'infinite value')} in {name}; correct or remove them.")
    return array


def _as_float(item: Any, name: str) -> float:
    if item is None or item is pd.NA:
        return np.nan
    if isinstance(item, Real | Decimal) and not isinstance(item, bool):
        return float(item)
    kind = "text" if isinstance(item, str | bytes) else f"a {type(item).__name__}"
    raise DataError(f"Found {kind} in {name} ({str(item)[:40]!r}); give numbers, with NaN for missing ones.")


def as_vector(values: Any, name: str = "the data") -> np.ndarray:
    """`as_floats` for one column of values, at least one of them present."""
    array = as_floats(values, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim > 1:
        raise DataError(f"Expected one column of values in {name}, not shape {array.shape}; pick a column.")
    if np.isnan(array).all():
        raise DataError(f"No data: {name} {'are all missing' if array.size else 'are empty'}.")
    return np.atleast_1d(array)


def missing_note(count: int) -> str:
    return Note(f"Left out {plural(count, 'missing value')}.", "left_out")


def as_sample(values: Any, minimum: int = 1, name: str = "the data") -> np.ndarray:
    """The values that are present, at least `minimum` of them; warns of the missing ones."""
    array = as_vector(values, name)
    present = array[~np.isnan(array)]
    if present.size < array.size:
        warn(missing_note(array.size - present.size))
    if present.size < minimum:
        raise DataError(f"Too few values: {present.size}, where at least {minimum} are needed.")
    return present


def as_number(value: Any, name: str, *, positive: bool = False) -> float:
    array = as_floats(value, name)
    if array.ndim or np.isnan(array) or (positive and array <= 0):
        raise DataError(f"{name} must be one {'positive ' if positive else ''}number, not {value!r}.")
    return float(array)


def as_count(value: Any, name: str, minimum: int = 1) -> int:
    number = as_number(value, name)
    if number < minimum or not number.is_integer():
        raise DataError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_size(count: int, what: str, most: int = MOST_DRAWS, remedy: str = "Ask for fewer.") -> int:
    """Refuse at once what would run out of memory."""
    if count > most:
        raise DataError(f"That makes {count:,} {what}, and the limit is {most:,}. {remedy}")
    return count


def as_seed(random_seed: Any) -> int:
    """A seed that can be recorded, from a number, a Generator or None."""
    if random_seed is None or isinstance(random_seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return as_count(random_seed, "random_seed", 0)


def as_probability(value: Any, name: str = "prob") -> float:
    number = as_number(value, name)
    if not 0 < number < 1:
        raise DataError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return number


def one_of(value: Any, options: Collection[str], name: str) -> str:
    if not isinstance(value, str) or value not in options:
        raise DataError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def tail_sign(tail: Any) -> int:
    """The factor that turns the chosen tail into the upper one."""
    return 1 if one_of(tail, ("upper", "lower"), "tail") == "upper" else -1


def hair(limit: Any) -> Any:
    """How far arithmetic may leave a value from a limit that it is at: 254 * 0.1 is 25.400000000000002."""
    return 1e-12 * np.abs(np.where(np.isfinite(limit), limit, 0))
