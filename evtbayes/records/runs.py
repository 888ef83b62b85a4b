"""Runs declustering of an array."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_count, hair, plural
from evtbayes.errors import DataError
from evtbayes.records.timeline import DAY, sampling, seconds


def as_length(length: Any, name: str) -> int | pd.Timedelta:
    """A length of record: a whole number of steps, or a time."""
    if isinstance(length, str):
        try:
            length = float(length)  # pandas would read "3" as three nanoseconds
        except ValueError:
            length = length.strip().replace("d", "D") if length.strip().endswith("d") else length
    if not isinstance(length, str | timedelta | np.timedelta64 | pd.DateOffset):
        return as_count(length, name, minimum=0)
    try:
        time = pd.Timedelta(getattr(length, "freqstr", length))
    except (ValueError, OverflowError):
        time = pd.NaT
    if not time >= pd.Timedelta(0):
        raise DataError(f'{name} must be a number of steps or a time such as "3D" or "12h", not {length!r}.')
    return time


def length_in_words(length: Any) -> str:
    length = as_length(length, "length")
    if isinstance(length, int):
        return plural(length, "step")
    for size, unit in [(DAY, "day"), (3600, "hour"), (60, "minute")]:
        if length.total_seconds() % size == 0:
            return plural(int(length.total_seconds() // size), unit)
    return f"{length.total_seconds():g} s"


def clock(
    size: int, length: Any, times: pd.DatetimeIndex | None, name: str = "run"
) -> tuple[np.ndarray, float]:
    """The time of each row, and `length`, in one unit: steps or seconds. Absent rows take time too."""
    length = as_length(length, name)
    if isinstance(length, pd.Timedelta):
        if times is None:
            raise DataError(f"{name} is a time, but the data have no time index; give a number of steps.")
        if times.tz is not None and size > 1 and np.diff(seconds(times)).min() > 0.9 * DAY:
            times = times.tz_localize(None)  # a day of a daily record is a day, also when the clocks change
        # Rounding undoes the floating-point error of sub-second stamps.
        return seconds(times).round(6), length.total_seconds()
    if times is None or size < 2 or length == 0:
        return np.arange(size, dtype=float), length
    found = sampling(times)
    if not found.regular:
        raise DataError(f'The times are irregular, so {name} cannot count steps; give a time such as "3D".')
    steps = np.diff(seconds(times))
    if not steps.all():
        first = np.r_[True, steps > 0]
        return clock(int(first.sum()), length, times[first], name)[0][np.cumsum(first) - 1], length
    steps /= found.spans[:-1]
    return np.r_[0, np.cumsum(steps.round(out=steps))], length


def peaks_on_clock(values: np.ndarray, threshold: float, ticks: np.ndarray, run: float) -> np.ndarray:
    """`cluster_peaks`, for the results of `clock`."""
    above = np.flatnonzero(values > threshold + hair(threshold))
    if run == 0 or above.size == 0:
        return above
    opens = np.r_[True, np.diff(ticks[above]) > run]
    cluster = np.cumsum(opens) - 1
    highest = np.maximum.reduceat(values[above], np.flatnonzero(opens))
    at_peak = np.flatnonzero(values[above] == highest[cluster])
    return above[at_peak[np.diff(cluster[at_peak], prepend=-1) > 0]]


def cluster_peaks(
    values: np.ndarray, threshold: float, run: Any, times: pd.DatetimeIndex | None = None
) -> np.ndarray:
    """Positions of the cluster maxima of `values`, which are in time order, with NaN for gaps.

    Exceedances at most `run` apart (steps, or a time) belong to one cluster; so a cluster ends after `run`
    steps without one, and `run=0` keeps them all. Of equal maxima the first is taken.
    """
    if not len(values):
        return np.empty(0, dtype=int)
    ticks, length = clock(len(values), run, None if times is None else pd.DatetimeIndex(times))
    return peaks_on_clock(values, threshold, ticks, length)
