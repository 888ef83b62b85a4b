"""From a whole series to its peaks over a threshold, and the time in which they were observed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evtbayes import classical, records
from evtbayes.checks import as_number, one_of, plural, tail_sign
from evtbayes.errors import DataError, FitError
from evtbayes.model.sample import as_censored, as_stored, index_of, labels_of, present_values, years_at
from evtbayes.records.runs import cluster_peaks
from evtbayes.records.timeline import CONFLICT_ADVICE, YEAR, observed_years, seconds, tidy_order, timed


@dataclass(frozen=True)
class Exceedances:
    size: int  # of the series as given
    observed: np.ndarray  # positions in it of the values used, in time order
    peaks: np.ndarray  # positions in `observed`
    durations: np.ndarray | None  # the years that each observed value stands for
    fields: dict[str, Any]  # of `Sample`


def find_exceedances(
    x: Any, threshold: Any, per_year: Any, years: Any, run: Any, tail: str, censored: Any
) -> Exceedances:
    sign = tail_sign(tail)
    if per_year is not None and years is not None:
        raise DataError("Give per_year= for a series or years= for irregular events, not both.")
    values, present, missing = present_values(x)
    mask = as_censored(censored, x, present)
    labels, cautions = labels_of(x), list(missing)
    series = timed(x)
    order: np.ndarray = np.arange(values.size)
    notes: list[str] = []
    if series is not None:
        # Events may well share a time.
        order, notes = tidy_order(series) if years is None else (np.argsort(series.index, kind="stable"), [])
    cautions += [note for note in notes if note.endswith(CONFLICT_ADVICE)]
    notes = [note for note in notes if note not in cautions]
    times = None if series is None else pd.DatetimeIndex(series.index[order])
    inner, present = sign * values[order], present[order]
    observed = order[present]

    if isinstance(threshold, str):
        one_of(threshold, ("auto",), "threshold, unless a number,")
        chosen = records.select_threshold(
            sign * inner if times is None else pd.Series(sign * inner, times), tail=tail, run=run
        )
        threshold = chosen.threshold
        cautions.append(f"The threshold is {threshold:z.10g}. {chosen.method}")
    threshold = as_number(threshold, "threshold")
    cut = max(sign * threshold, sign * as_stored(threshold, x))
    beyond = np.flatnonzero(inner > cut)
    if not beyond.size:
        side = "above" if sign > 0 else "below"
        raise DataError(
            f"The threshold {threshold:z.10g} is at or {side} every value (the most extreme is "
            f"{sign * np.nanmax(inner):z.10g}); choose one that some dozens of values pass."
        )
    if mask is not None:
        _check_censoring(values[mask], threshold, sign)
    peaks = beyond
    if run is not None:
        peaks = cluster_peaks(inner, cut, run, times)
        notes.append(
            f"Declustered {plural(beyond.size, 'exceedance')} into {plural(peaks.size, 'peak')} (run: {run})."
        )
    elif years is None and beyond.size < observed.size:
        cautions += _clustering(inner, cut, beyond.size)
    if beyond.size == observed.size:
        cautions += _all_exceed(inner[beyond] - cut, per_year)

    durations = None
    if years is not None:
        durations = np.full(observed.size, as_number(years, "years", positive=True) / observed.size)
    elif per_year is not None:
        durations = np.full(observed.size, 1 / as_number(per_year, "per_year", positive=True))
    elif times is not None:
        durations = observed_years(times[present])
        notes.append(f"The time index shows {durations.sum():.4g} years of observation, gaps excluded.")
    if times is not None and durations is not None:
        cautions += _doubt_time(times[present], durations, given=years is not None or per_year is not None)
    fields = labels | {
        "values": values[order[peaks]],
        "censored": mask[order[peaks]] if mask is not None and mask[order[peaks]].any() else None,
        "when": years_at(index_of(x) if series is None else series.index, order[peaks]),
        "tail": tail,
        "threshold": threshold,
        "observations": observed.size,
        "exceedances": beyond.size,
        "years": None if durations is None else float(durations.sum()),
        "irregular": years is not None,
        "notes": (*labels["notes"], *notes),
        "warnings": tuple(cautions),
    }
    return Exceedances(values.size, observed, np.cumsum(present)[peaks] - 1, durations, fields)


def _all_exceed(excesses: np.ndarray, per_year: Any) -> list[str]:
    cautions = []
    if per_year is not None:
        cautions.append(
            "Every value passes the threshold, so per_year is taken as the number of exceedances a year. "
            "If these are the exceedances of a longer series, give years= instead."
        )
    # The least of n excesses is about exponential with mean sigma / n, or else one step of the rounding.
    distinct = np.unique(excesses)
    sigma = np.median(excesses - distinct[0]) / np.log(2)
    if distinct.size > 5 and distinct[0] > 8 * sigma / excesses.size + 1.5 * np.diff(distinct).min():
        cautions.append(
            f"The values begin {distinct[0]:.4g} beyond the threshold, so they seem to have been cut off "
            "further out. Then this fit is wrong: move the threshold to where they were cut."
        )
    return cautions


def _doubt_time(times: pd.DatetimeIndex, durations: np.ndarray, given: bool) -> list[str]:
    elapsed, total = seconds(times) / YEAR, durations.sum()
    if given:
        span = elapsed[-1] - elapsed[0]
        if span / 2 < total < 2 * span + 1:
            return []
        return [
            f"The record is taken to be {total:.4g} years long, but its dates span {span:.4g}. Check that."
        ]
    # A gauge breaks now and then; rows that are absent year after year were left out on purpose.
    absent = np.diff(elapsed) - durations[:-1]
    gaps = absent[(absent > durations[:-1] / 2) & (absent < 1)]
    if gaps.size < max(total / 2, 2) or gaps.sum() < 0.1 * total:
        return []
    return [
        f"The record has {plural(gaps.size, 'gap')}, {gaps.sum():.3g} years in all, "
        "which count as not observed. "
        "If they are quiet days or seasons that were left out, give the whole length as years=."
    ]


def _check_censoring(limits: np.ndarray, threshold: float, sign: int) -> None:
    if sign < 0:
        raise DataError(
            "A value known only to be at least as large as given may or may not be below the threshold, "
            "so censored= cannot be used with the lower tail here."
        )
    if count := int((limits <= threshold).sum()):
        raise DataError(
            f"Found {plural(count, 'censored value')} at or below the threshold, "
            "which may or may not exceed it. Lower the threshold, or use TruncatedSample."
        )


def _clustering(inner: np.ndarray, threshold: float, count: int) -> list[str]:
    # For independent values the intervals estimator is about 1, with a deviation of 1 / sqrt(count).
    if count < 10:
        return []
    try:
        index = classical.extremal_index(inner, threshold).estimate
    except (DataError, FitError):
        return []
    if index > min(0.85, np.exp(-3 / np.sqrt(count))):
        return []
    return [
        f"The exceedances come in clusters (extremal index {index:.2f}), so the intervals are too narrow and "
        "each event is counted several times. Give run= to keep one peak for each cluster."
    ]
