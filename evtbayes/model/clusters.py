"""Whether a series' exceedances cluster, and how long a cluster lasts."""

from typing import Any

import numpy as np

from evtbayes import classical
from evtbayes.densities.variate import expand
from evtbayes.errors import DataError, FitError, Note
from evtbayes.model.exceedances import RawSeries
from evtbayes.records.timeline import YEAR, seconds

_SEASONS, _ERAS = 24, 4


def _steady_waits(series: RawSeries, hits: np.ndarray) -> np.ndarray:
    """The waits between `hits`, on a clock that runs at the rate of exceedance of each season and era."""
    size, pace = series.observed.size, np.ones(series.observed.size)
    years = None if series.per_year is None else series.observed / series.per_year
    if series.times is not None:
        years = seconds(series.times[series.observed]) / YEAR
    if years is not None and years[-1] > 2:
        season = (years % 1 * _SEASONS).astype(int)
        counts, spans = np.bincount(season[hits], minlength=_SEASONS), np.bincount(season, minlength=_SEASONS)
        counts, spans = (2 * each + np.roll(each, 1) + np.roll(each, -1) for each in (counts, spans))
        pace = (counts / np.maximum(spans, 1))[season]
    era = np.arange(size) * _ERAS // size
    pace *= (np.bincount(era[hits], minlength=_ERAS) / np.maximum(np.bincount(era, pace), 1e-300))[era]
    return np.diff(np.cumsum(pace)[hits])


def _extremal_index(series: RawSeries, beyond: np.ndarray) -> tuple[float, int] | None:
    """The index and the run that it implies, if the exceedances cluster by more than seasons explain."""
    if beyond.size < 10 or not series.has_steps:
        return None
    hits, flags = np.searchsorted(series.observed, beyond), np.zeros(series.observed.size)
    flags[hits] = 1
    # For independent values the intervals estimator is about 1, with a deviation of 1 / sqrt(count).
    limit = min(0.85, np.exp(-3 / np.sqrt(beyond.size)))
    try:
        plain = classical.extremal_index(flags, 0.5).estimate
    except (DataError, FitError):
        return None
    if plain > limit:
        return None
    waits = _steady_waits(series, hits)
    index = max(plain, 2 * waits.mean() ** 2 / (waits**2).mean())
    # Ferro and Segers' rule: the longest waits, as many as there are clusters, separate them.
    return None if index > limit else (index, int(np.quantile(np.diff(hits), 1 - index, method="lower")))


def automatic_run(series: RawSeries, threshold: Any) -> int | None:
    """In steps. Neighbours are one event even where clusters are too rare to measure."""
    if not series.has_steps:
        series.notes.append("The rows are taken as separate events, so none were declustered.")
        return None
    found = _extremal_index(series, series.peaks(threshold, None))
    return max(found[1], 1) if found else 1


def _far_level(excesses: np.ndarray) -> float:
    """The excess that is passed about once in three such records."""
    fit = classical.gpd_mle(excesses)
    return float(fit.sigma * expand(np.log(3 * excesses.size), fit.xi))


def check_clusters(series: RawSeries, threshold: Any, beyond: np.ndarray) -> list[str]:
    advice = "Give run='auto', or a run of your own, to keep one peak for each cluster."
    if found := _extremal_index(series, beyond):
        text = (
            f"The exceedances come in clusters (extremal index {found[0]:.2f}), so the intervals are too "
            f"narrow and each event is counted several times. {advice}"
        )
        return [Note(text, "clusters")]
    # Even one cluster matters if it holds the largest values. So few are neighbours by chance in 1 of 200
    # series.
    few = int(np.clip(np.sqrt(series.observed.size / 200), 2, 6))
    excesses = series.inner - threshold
    largest = np.sort(beyond[np.argsort(-excesses[beyond])[:few]])
    if not series.has_steps or beyond.size < 10 or not (np.diff(largest) == 1).any():
        return []
    try:
        change = _far_level(excesses[series.peaks(threshold, 1)]) / _far_level(excesses[beyond]) - 1
    except (DataError, FitError):
        return []
    text = (
        "Some of the very largest values are neighbours, so one event is counted twice: counted once, the "
        f"long return levels lie {abs(change):.0%} {'nearer' if change < 0 else 'further from'} the "
        f"threshold. {advice}"
    )
    return [Note(text, "clusters")] if abs(change) > 0.03 else []
