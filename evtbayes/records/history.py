"""Floods from before, or beside, a gauge record."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_floats, as_number
from evtbayes.errors import DataError

COLUMNS = ["first_year", "last_year", "count", "lower", "upper"]


def history(
    first_year: int,
    last_year: int,
    threshold: float,
    floods: Mapping[int, float | tuple[float | None, float | None]] | pd.Series | None = None,
) -> pd.DataFrame:
    """What is known of a period without a gauge, for `BlockMaxima(y, history=...)`.

    Parameters
    ----------
    first_year, last_year : int
        The period, both years included. It starts when floods began to be recorded, which is usually
        before the first known flood.
    threshold : float
        The perception threshold: any flood above it would have been recorded, so every year that is not
        in `floods` stayed under it.
    floods : mapping or Series, optional
        By year, the size of the flood or its limits `(lower, upper)`, with None for an open end.
        Limits may lie on both sides of the threshold.

    Returns
    -------
    DataFrame
        Each row says that `count` years from `first_year` to `last_year` had a maximum between `lower`
        and `upper`; NaN is unbounded. The first row is for the years under the threshold, if there are
        any, and one follows for each flood. Join several periods with `pandas.concat`.

    Raises
    ------
    DataError
        For a flood outside the period, wholly under the threshold, or with reversed limits.

    Examples
    --------
    >>> eb.records.history(1800, 1949, 300, {1829: 410, 1862: (280, 450), 1899: (300, None)})
       first_year  last_year  count  lower  upper
    0        1800       1949    147    NaN  300.0
    1        1829       1829      1  410.0  410.0
    2        1862       1862      1  280.0  450.0
    3        1899       1899      1  300.0    NaN
    """
    first, last = _as_year(first_year, "first_year"), _as_year(last_year, "last_year")
    if first > last:
        raise DataError(f"The period from {first} to {last} is reversed; give its first year first.")
    threshold = as_number(threshold, "threshold")
    if floods is not None and not isinstance(floods, Mapping | pd.Series):
        raise DataError(
            "floods must map each year to a value or a pair, such as {1829: 410, 1862: (280, 450)}, "
            f"not be a {type(floods).__name__}."
        )
    limits: dict[int, tuple[float, float]] = {}
    for label, size in () if floods is None else floods.items():
        year = _as_year(label, "the year of a flood")
        if year in limits:
            raise DataError(f"There are several floods of {year}; give only the year's largest.")
        if not first <= year <= last:
            raise DataError(f"The flood of {year} is outside the period from {first} to {last}.")
        limits[year] = _limits(year, size, threshold)
    rows = [(year, year, 1, *limits[year]) for year in sorted(limits)]
    if quiet_years := last - first + 1 - len(limits):
        rows.insert(0, (first, last, quiet_years, np.nan, threshold))
    return pd.DataFrame(rows, columns=COLUMNS)


def _as_year(value: Any, name: str) -> int:
    year = as_number(value, name)
    if not year.is_integer():
        raise DataError(f"Expected a whole number for {name}, not {value!r}.")
    return int(year)


def _limits(year: int, size: Any, threshold: float) -> tuple[float, float]:
    ends = as_floats(size, f"the flood of {year}", infinite=True)
    if ends.shape not in ((), (2,)):
        raise DataError(f"The flood of {year} must be one value or a pair (lower, upper), not {size!r}.")
    lower, upper = np.broadcast_to(ends, 2)
    if lower > upper:
        raise DataError(f"The limits of the flood of {year}, {lower:g} and {upper:g}, are reversed.")
    if lower == np.inf or not np.isfinite(ends).any():
        raise DataError(
            f"The flood of {year} has no size. If it is known only to have passed the threshold, "
            f"give ({threshold:g}, None)."
        )
    if upper < threshold:
        raise DataError(
            f"The flood of {year}, at most {upper:g}, is under its threshold of {threshold:g}. Leave it out, "
            "so that its year counts as one under the threshold; or lower the threshold, if every flood "
            "of that size would have been recorded."
        )
    return (np.nan if np.isinf(lower) else lower, np.nan if np.isinf(upper) else upper)
