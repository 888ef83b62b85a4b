"""From a whole series to its peaks over a threshold, and the time in which they were observed."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_floats, as_number, hair, plural, tail_sign
from evtbayes.core.rounding import boundary_above, grid_slack
from evtbayes.errors import DataError, Note, kind_of
from evtbayes.model.inputs import as_stored, check_aligned, index_of, labels_of, present_values, years_at
from evtbayes.model.intervals import read_intervals
from evtbayes.records.meaning import is_as_extracted, is_whole, tail_of
from evtbayes.records.runs import clock, peaks_on_clock
from evtbayes.records.timeline import YEAR, observed_years, sampling, seconds, tidy_order, timed


class RawSeries:
    """A series or a list of events in time order, with the tail turned upwards.

    Positions count the rows in that order, missing values included; `order` maps them to the rows as given.
    """

    def __init__(self, x: Any, tail: str | None, per_year: Any, years: Any, **intervals: Any) -> None:
        if per_year is not None and years is not None:
            raise DataError("Give per_year= for a series or years= for irregular events, not both.")
        if isinstance(intervals["censor_below"], str):
            raise DataError(
                "The Grubbs-Beck test is for annual extremes; for a series, give censor_below a number."
            )
        self.x, self.labels, attrs = x, labels_of(x), getattr(x, "attrs", {})
        self.tail, self.warnings = tail_of(x, tail)
        self.sign = tail_sign(self.tail)
        if per_year is None and years is None and (is_whole(x) or attrs.get("per_year") == 1):
            years, per_year = (
                (attrs.get("years"), None) if "exceedances" in attrs else (None, attrs.get("per_year"))
            )
        self.per_year = None if per_year is None else as_number(per_year, "per_year", positive=True)
        self.years = None if years is None else as_number(years, "years", positive=True)
        self.values, present, missing = present_values(x)
        self.intervals = read_intervals(x, self.values, **intervals)
        series, notes = timed(x), list[str]()
        self.order: np.ndarray = np.arange(self.values.size)
        if series is not None:
            # Events may well share a time.
            self.order, notes = (
                tidy_order(series) if years is None else (np.argsort(series.index, kind="stable"), [])
            )
        self.warnings += [*missing, *(note for note in notes if kind_of(note) == "conflict")]
        self.notes = [
            *self.labels["notes"],
            *self.intervals.notes,
            *(n for n in notes if n not in self.warnings),
        ]
        self.index = index_of(x) if series is None else series.index
        self.times = None if series is None else pd.DatetimeIndex(series.index[self.order])
        self.inner = self.sign * self.values[self.order]
        self.observed = np.flatnonzero(present[self.order])
        self._clocks: dict[str, tuple[np.ndarray, float]] = {}

    @property
    def irregular(self) -> bool:
        return self.years is not None

    @cached_property
    def has_steps(self) -> bool:
        """Whether neighbouring rows are neighbours in time, as they are not in a list of events."""
        if not self.irregular:
            return True
        return self.times is not None and self.times.is_unique and sampling(self.times).regular

    @cached_property
    def durations(self) -> np.ndarray | None:
        """The years that each observed value stands for."""
        size, times = self.observed.size, None if self.times is None else self.times[self.observed]
        if self.years is not None or self.per_year is not None:
            durations = np.full(size, self.years / size if self.years else 1 / (self.per_year or 1))
        elif times is None:
            return None
        else:
            durations = observed_years(times)
            self.notes.append(
                f"The time index shows {durations.sum():.4g} years of observation, gaps excluded."
            )
        if times is not None:
            self.warnings += _check_time(times, durations, given=bool(self.years or self.per_year))
        return durations

    def when(self, positions: np.ndarray) -> np.ndarray | None:
        return years_at(self.index, self.order[positions])

    def peaks(self, threshold: Any, run: Any) -> np.ndarray:
        """Positions of the values beyond an inner `threshold`, or with a `run` of their clusters' peaks."""
        cut = np.maximum(threshold, self.sign * as_stored(self.sign * threshold, self.x))
        cut = cut + hair(cut)
        if (step := self.intervals.rounding) is not None:
            cut = np.maximum(cut, threshold + step * grid_slack(threshold, step))
        if run is None:
            return np.flatnonzero(self.inner > cut)
        return peaks_on_clock(np.where(self.inner > cut, self.inner, np.nan), -np.inf, *self.clock(run))

    def clock(self, run: Any) -> tuple[np.ndarray, float]:
        if repr(run) not in self._clocks:
            self._clocks[repr(run)] = clock(self.inner.size, run, self.times)
        return self._clocks[repr(run)]

    def read_threshold(self, threshold: Any) -> Any:
        """The inner threshold: a number, or one for each position."""
        if np.ndim(threshold) == 0:
            return self.sign * as_number(threshold, "threshold")
        each = as_floats(threshold, "threshold")
        if each.ndim > 1:
            raise DataError("threshold must be one number, or one for each value of the series.")
        check_aligned(threshold, self.x, self.values.size, "threshold")
        each = self.sign * each[self.order]
        if missing := int(np.isnan(each[self.observed]).sum()):
            raise DataError(f"threshold is missing for {plural(missing, 'value')}; give one for each.")
        return each if np.ptp(each[self.observed]) else float(each[self.observed[0]])

    def check_threshold(self, threshold: Any, beyond: np.ndarray) -> None:
        sign, attrs = self.sign, getattr(self.x, "attrs", {})
        if not beyond.size:
            which = "" if np.ndim(threshold) else f" {sign * threshold:z.10g}"
            raise DataError(
                f"The threshold{which} is at or {'above' if sign > 0 else 'below'} every value (the most "
                f"extreme is {sign * np.nanmax(self.inner):z.10g}); choose one that some dozens of values "
                "pass."
            )
        cut_at = attrs.get("threshold") if is_as_extracted(self.x) else None
        if cut_at is not None and np.nanmin(threshold) < sign * cut_at:
            raise DataError(
                f"These peaks were extracted beyond {cut_at:z.10g}, so the threshold cannot be short of it."
            )
        near, far = (
            sign * ends[self.order] for ends in (self.intervals.at_least, self.intervals.at_most)[::sign]
        )
        start = self.true_threshold(threshold, beyond) + (self.intervals.rounding or 0) / 4
        if (np.isinf(near) & (far > start)).any():
            side, argument = ("at least", "censored") if sign < 0 else ("at most", "censor_below")
            raise DataError(
                f"A value known only to be {side} as large as given may or may not be beyond the threshold, "
                f"so {argument}= cannot be used with the {self.tail} tail here. "
                "Move the threshold to the bound."
            )
        if count := int(np.isinf(far).sum() - np.isinf(far[beyond]).sum()):
            raise DataError(
                f"Found {plural(count, 'censored value')} at or {'below' if sign > 0 else 'above'} the "
                "threshold, which may or may not exceed it. Move the threshold, or use TruncatedSample."
            )

    def true_threshold(self, threshold: Any, beyond: np.ndarray) -> Any:
        """A rounded value passes the threshold if the true one passed the next boundary of the rounding."""
        step = self.intervals.rounding
        return threshold if step is None else boundary_above(threshold, self.inner[beyond].min(), step)

    @cached_property
    def last_year(self) -> np.ndarray | None:
        """The positions in the last year that is whole, or else in the most complete."""
        if self.times is None:
            if not self.per_year or self.per_year <= 1.5:
                return None
            years = self.when(self.observed)
            in_order = self.observed if years is None else self.observed[np.argsort(years, kind="stable")]
            return in_order[-round(self.per_year) :]
        elapsed = seconds(self.times[self.observed])
        # Whole days, so that a daily record gives 365 values.
        back = ((elapsed[-1] - elapsed) // (YEAR // 86_400 * 86_400)).astype(int)
        counts = np.bincount(back)
        if self.irregular or self.durations is None:
            return self.observed[back == 0] if counts[0] > 1 else None
        covered = np.bincount(back, self.durations)
        chosen = self.observed[back == np.argmax(covered >= min(0.99, covered.max()))]
        return chosen if chosen.size > 1 else None


def all_exceed(excesses: np.ndarray, per_year: Any) -> list[str]:
    found: list[str] = []
    if per_year is not None:
        text = (
            "Every value passes the threshold, so per_year is taken as the number of exceedances a year. "
            "If these are the exceedances of a longer series, give years= instead."
        )
        found.append(Note(text, "all_exceed"))
    # The least of n excesses is about exponential with mean sigma / n, or else one step of the rounding.
    distinct = np.unique(excesses)
    sigma = np.median(excesses - distinct[0]) / np.log(2)
    if distinct.size > 5 and distinct[0] > 8 * sigma / excesses.size + 1.5 * np.diff(distinct).min():
        text = (
            f"The values begin {distinct[0]:.4g} beyond the threshold, so they seem to have been cut off "
            "further out. Then this fit is wrong: move the threshold to where they were cut."
        )
        found.append(Note(text, "cut_off"))
    return found


def _check_time(times: pd.DatetimeIndex, durations: np.ndarray, given: bool) -> list[str]:
    elapsed, total = seconds(times) / YEAR, durations.sum()
    if given:
        span = elapsed[-1] - elapsed[0]
        if span / 2 < total < 2 * span + 1:
            return []
        text = f"The record is taken to be {total:.4g} years long, but its dates span {span:.4g}. Check that."
        return [Note(text, "record_length")]
    # A gauge breaks now and then; rows that are absent year after year were left out on purpose.
    absent = np.diff(elapsed) - durations[:-1]
    gaps = absent[(absent > durations[:-1] / 2) & (absent < 1)]
    if gaps.size < max(total / 2, 2) or gaps.sum() < 0.1 * total:
        return []
    text = (
        f"The record has {plural(gaps.size, 'gap')}, {gaps.sum():.3g} years in all, which count as not "
        "observed. If they are quiet days or seasons that were left out, give the whole length as years=."
    )
    return [Note(text, "gaps")]
