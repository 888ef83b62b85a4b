"""The time axis of a record: its order, its sampling interval and the time really observed."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_floats, plural
from evtbayes.errors import DataError, Note, warn

DAY = 86_400.0
YEAR = 365.25 * DAY
TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

# Intervals within this ratio are one sampling interval: months, clock changes and readings at 7, 14 and
# 21 h all differ by less, and one missed reading doubles the interval.
_ALIKE = 1.49
# So many like intervals in a row establish a sampling interval; chance events seldom manage it.
_STEADY = 8
# A sampled record keeps to its interval, and covers its span, at least this much.
_MIN_REGULAR, _MIN_COVERED = 0.6, 2 / 3

CONFLICT_ADVICE = "if they come from several stations or versions of the record, choose one."
WEEKDAYS_NOTE = Note(
    "The record has weekdays only, like a market's: weekends count as observed time.", "weekdays"
)


def timed(x: Any) -> pd.Series | None:
    """The values of `x` with their `DatetimeIndex`, in the order given; None if `x` has no time index."""
    if isinstance(x, pd.DataFrame) and x.shape[1] == 1:
        x = x.iloc[:, 0]
    if isinstance(x, pd.Series):
        index = x.index
    elif getattr(x, "ndim", 0) and hasattr(x, "dims") and max(x.shape) == x.size:
        dim = x.dims[int(np.argmax(x.shape))]
        along = [c for c in x.coords.values() if c.dims == (dim,) and c.dtype.kind == "M"]
        index = pd.Index(along[0].values) if len(along) == 1 else x.get_index(dim)
    else:
        return None
    stamps = as_stamps(index)
    if stamps is None:
        return None
    return pd.Series(as_floats(x).ravel(), index=stamps, name=x.name, copy=False)


def as_stamps(index: pd.Index) -> pd.DatetimeIndex | None:
    """`index` as a `DatetimeIndex`, or None if it does not hold times."""
    if isinstance(index, pd.DatetimeIndex):
        stamps = index
    elif isinstance(index, pd.PeriodIndex):
        stamps = index.to_timestamp()
    elif hasattr(index, "to_datetimeindex"):
        stamps = _from_model_calendar(index)
    elif index.dtype.kind == "M":
        stamps = pd.DatetimeIndex(index)
    elif index.dtype.kind in "OU" and len(index) and _is_time(index[0]):
        try:
            stamps = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        except (ValueError, TypeError):
            raise DataError(
                "The index holds dates that cannot all be read, or several time zones; "
                "convert it with pandas.to_datetime (utc=True joins the zones)."
            ) from None
    else:
        return None
    if stamps.hasnans:
        rows = np.flatnonzero(stamps.isna())
        raise DataError(
            f"The time is missing in {plural(rows.size, 'row')}, first at position {rows[0]}; "
            "give those rows a time or remove them."
        )
    return stamps


def _is_time(label: Any) -> bool:
    if isinstance(label, str):
        return label[:4].isdigit() and label[4:5] == label[7:8] == "-" and label[8:10].isdigit()
    return isinstance(label, date | np.datetime64)


def _from_model_calendar(index: Any) -> pd.DatetimeIndex:
    try:
        return pd.DatetimeIndex(np.array([stamp.isoformat() for stamp in index], dtype="datetime64[s]"))
    except ValueError:
        raise DataError(
            f"The {index.calendar} calendar has dates that do not exist; "
            'use .convert_calendar("standard", align_on="year") first.'
        ) from None


def on_real_calendar(index: pd.Index) -> pd.Index:
    """A climate model's dates, with each month stretched to its real length. Any other index as it is.

    That keeps every stamp in its month, and every month whole, but not the time between stamps.
    """
    if not hasattr(index, "date_type") or not len(index):
        return index
    months = ((index.year - 1970) * 12 + index.month - 1).astype("M8[M]")
    opens, closes = months.astype("M8[s]"), (months + np.timedelta64(1, "M")).astype("M8[s]")
    elapsed = (index.day - 1) * DAY + index.hour * 3600 + index.minute * 60 + index.second
    stretch = (closes - opens).astype(float) / (index.days_in_month * DAY)
    return pd.DatetimeIndex(opens + (elapsed * stretch).astype("m8[s]"), name=index.name)


def seconds(index: pd.DatetimeIndex) -> np.ndarray:
    """Seconds from the first stamp, without the 292-year limit of nanosecond differences."""
    elapsed = index.asi8 / TICKS_A_SECOND[index.unit]
    elapsed -= elapsed[0]
    return elapsed


def decimal_years(index: pd.DatetimeIndex | pd.PeriodIndex, hours: Any = 0) -> pd.Index:
    """The year, with its fraction, at `hours` into each stamp's day."""
    return index.year + (index.day_of_year - 1 + hours / 24) / (365 + index.is_leap_year)


@dataclass(frozen=True)
class Sampling:
    """How a record was sampled: for each stamp, in seconds, the time that it stands for."""

    spans: np.ndarray
    regular: bool
    weekdays: bool = False


def sampling(index: pd.DatetimeIndex) -> Sampling:
    """Finds the sampling interval around each of the sorted stamps; equal stamps share theirs."""
    intervals = np.diff(seconds(index)) if len(index) else np.empty(0)
    if not intervals.any():
        return Sampling(np.zeros(len(index)), regular=False)
    if not intervals.all():
        first = np.flatnonzero(np.r_[True, intervals > 0])
        copies = np.diff(first, append=len(index))
        distinct = sampling(index[first])
        return Sampling(np.repeat(distinct.spans / copies, copies), distinct.regular, distinct.weekdays)
    if intervals.max() < _ALIKE * intervals.min() and intervals.size >= _STEADY:
        return Sampling(np.append(intervals, intervals[-1]), regular=True)
    weekdays = bool(_alike(intervals, DAY).mean() > _MIN_REGULAR and len(index) > 20)
    weekdays = weekdays and index.day_of_week.max() < 5
    if weekdays:
        weekend = 2 * DAY * (index.day_of_week == 4)
        intervals = np.diff(np.busday_count("1970-01-01", index.tz_localize(None).to_numpy("M8[D]"))) * DAY
    kept = _keeps_interval(intervals)
    if not kept.any():
        return Sampling(np.zeros(len(index)), regular=False)
    # Before a gap, and at the end, a value stands for as long as the last regular one did.
    spans = _carried(np.append(intervals, 0), np.append(kept, False))
    np.minimum(spans[:-1], intervals, out=spans[:-1])
    return Sampling(spans + weekend if weekdays else spans, bool(kept.mean() >= _MIN_REGULAR), weekdays)


def _alike(a: np.ndarray, b: np.ndarray | float, ratio: float = _ALIKE) -> np.ndarray:
    return (a < ratio * b) & (b < ratio * a)


def _carried(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each known value carried on over the unknown ones; the first is carried back too."""
    source = np.where(known, np.arange(known.size), known.argmax())
    return values[np.maximum.accumulate(source, out=source)]


def _keeps_interval(intervals: np.ndarray) -> np.ndarray:
    """Marks the intervals that match the steady stretch before or after them. The others are gaps."""
    starts = np.flatnonzero(np.r_[True, ~_alike(intervals[1:], intervals[:-1])])
    lengths = np.diff(starts, append=intervals.size)
    steady = lengths >= _STEADY
    if not steady.any():
        return _alike(intervals, np.quantile(intervals, 0.5, method="lower"), ratio=1.12)
    typical = np.add.reduceat(intervals, starts) / lengths
    before, after = _carried(typical, steady), _carried(typical[::-1], steady[::-1])[::-1]
    return np.repeat(_alike(typical, before) | _alike(typical, after), lengths)


def observed_years(index: pd.DatetimeIndex, tell: Callable[[Note], None] = warn) -> np.ndarray:
    """The years of observation that each of the sorted stamps stands for, gaps excluded.

    Equal stamps share their interval. Raises `DataError` when the stamps do not tell the time observed:
    irregular events, exceedances alone, or one season of each year. `tell` receives what was assumed.
    """
    found = sampling(index)
    remedy = "Give the length of the record in years: years= (--years)."
    if not found.regular:
        raise DataError(
            "The times are irregular, like those of claims or of exceedances alone, "
            f"so they do not tell how long the record was observed. {remedy}"
        )
    gaps = np.diff(seconds(index)) - found.spans[:-1]
    # A gauge may stop for years, or a few times for months; a list of events is all gaps.
    gaps = np.sort(gaps[(gaps > 0) & (gaps < YEAR)])[:-2]
    observed = found.spans.sum()
    covered = observed / (observed + gaps.sum())
    if covered < _MIN_COVERED:
        raise DataError(
            f"The values cover only {covered:.0%} of the time, like exceedances alone or one season of "
            f"each year, so they do not tell how long the record was observed. {remedy}"
        )
    if found.weekdays:
        tell(WEEKDAYS_NOTE)
    return found.spans / YEAR


def tidy_order(series: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Positions that put a timed series in time order, and notes on what that took.

    A row that repeats another's time and adds nothing (the same value, or none) is left out. Different
    values at one time are all kept, since nothing says which is wrong; so is every row of a list of
    events, where two equal claims on one day are two claims.
    """
    ticks = series.index.asi8
    notes: list[str] = []
    order = np.arange(ticks.size)
    if (ticks[1:] < ticks[:-1]).any():
        order = np.argsort(ticks, kind="stable")
        ticks = ticks[order]
        notes.append(Note("Put the rows in time order.", "sorted"))
    repeats = ticks[1:] == ticks[:-1]
    if not repeats.any():
        return order, notes
    if not sampling(series.index[order]).regular:
        return order, notes
    shared = np.flatnonzero(np.r_[repeats, False] | np.r_[False, repeats])
    rows = pd.DataFrame({"time": ticks[shared], "value": series.to_numpy(float)[order[shared]]})
    differing = rows.groupby("time")["value"].transform("nunique").to_numpy()
    idle = (rows.duplicated() | (rows["value"].isna() & (differing > 0))).to_numpy()
    conflicts = rows["time"][differing > 1].nunique()
    if conflicts:
        first = series.index[order[shared[differing > 1][0]]]
        kept = f"Kept the differing values at {plural(conflicts, 'repeated time')}, first at {first}"
        notes.append(Note(f"{kept}; {CONFLICT_ADVICE}", "conflict"))
    # Where most times hold several values (hourly readings that carry only a date), equal ones are real.
    if idle.any() and conflicts < 0.1 * (ticks.size - repeats.sum()):
        notes.append(Note(f"Left out {plural(int(idle.sum()), 'duplicate row')}.", "left_out"))
        order = np.delete(order, shared[idle])
    return order, notes
