"""The observations of `Peaks` and `PointProcess`, at one threshold or at several."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from evtbayes import records
from evtbayes.checks import one_of, plural
from evtbayes.core.observations import Observations
from evtbayes.core.posterior import Candidate
from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.core.schemes import Excesses, Kind, PoissonPoints, Scheme
from evtbayes.core.tail_model import NO_TIME
from evtbayes.errors import DataError, Note
from evtbayes.model import averaging, clusters, rates
from evtbayes.model.base import checked_density
from evtbayes.model.exceedances import RawSeries, all_exceed
from evtbayes.model.formulas import Formulas
from evtbayes.records.meaning import is_as_extracted


@dataclass(frozen=True)
class Extraction:
    """All but the threshold. Thresholds here are inner ones, with the tail turned upwards."""

    kind: Kind
    series: RawSeries
    formulas: Formulas
    run: Any
    table_rows: np.ndarray | None = None  # positions whose covariates are kept, if not those of the values

    def observations(self, threshold: Any) -> Observations:
        series = self.series
        beyond = series.peaks(threshold, None)
        series.check_threshold(threshold, beyond)
        if series.durations is None and (self.kind == "process" or "rate" in self.formulas.texts):
            raise DataError(NO_TIME)
        start, notes = series.true_threshold(threshold, beyond), list[str]()
        if np.ndim(start) == 0 and abs(start - threshold) > 1e-6 * (series.intervals.rounding or 1):
            notes.append(
                f"Values that are rounded to beyond the threshold passed {series.sign * start:z.10g}."
            )
        if self.run is None:
            found = self._at(start, beyond, beyond.size, self.table_rows)
        else:
            peaks, (ticks, length) = series.peaks(threshold, self.run), series.clock(self.run)
            opens = np.r_[True, (np.diff(ticks[beyond]) > length) | (length == 0)]
            found = self._declustered(start, beyond, peaks, opens)
            notes.append(
                f"Declustered {plural(beyond.size, 'exceedance')} into {plural(peaks.size, 'peak')} (run: "
                f"{self.run})."
            )
        return replace(found, notes=(*series.notes, *notes))

    def _declustered(
        self, start: Any, beyond: np.ndarray, peaks: np.ndarray, opens: np.ndarray
    ) -> Observations:
        series, found = self.series, self._at(start, peaks, beyond.size, self.table_rows)
        if peaks.size == beyond.size:
            return found
        with suppress(DataError):  # Peaks needs covariates only at the peaks
            every = self._at(start, beyond, beyond.size, None)
            found = found.with_scheme(all_exceedances=every.with_scheme(cluster=np.cumsum(opens) - 1))
        # The peak of a cluster is at least what any member is at least, and may be whatever any may be.
        members = np.array([series.intervals.at_least, series.intervals.at_most])[:, series.order[beyond]]
        low, high = series.sign * np.maximum.reduceat(series.sign * members, np.flatnonzero(opens), axis=1)
        return replace(found, at_least=low, at_most=high) if (low < high).any() else found

    def _at(
        self, start: Any, positions: np.ndarray, exceedances: int, shared: np.ndarray | None
    ) -> Observations:
        series, given = self.series, self.series.order[positions]
        varies, durations = np.ndim(start) > 0, series.durations
        rows = positions if shared is None or self.formulas.table is None else shared
        row = None if rows is positions else np.searchsorted(rows, positions)
        scheme: Callable[..., Scheme] = partial(
            Excesses, rate=rates.rate_record(series, self.formulas, positions)
        )
        if self.kind == "process":
            exposure, stretch, row = self._exposure(positions, by_row=varies or bool(self.formulas.texts))
            rows, scheme = series.observed, partial(PoissonPoints, exposure=exposure, stretch=stretch)
        return Observations(
            series.values[given],
            scheme(
                threshold=series.sign * float(start[series.observed].max() if varies else start),
                thresholds=series.sign * start[rows] if varies else None,
                series_size=series.observed.size,
                exceedances=exceedances,
                years=None if durations is None else float(durations.sum()),
                irregular=series.irregular,
                of_extremes="extracted" in getattr(series.x, "attrs", {}),
            ),
            self.formulas.spec,
            series.labels["name"],
            series.labels["units"],
            covariates=self.formulas.covariates(series.order[rows]),
            row=row,
            last_year=self._last_year(start) if varies or self.formulas.texts else None,
            when=rates.event_years(series, self.formulas, positions),
            **series.intervals.fields(given),
        )

    def _last_year(self, start: Any) -> pd.DataFrame | None:
        series, table = self.series, pd.DataFrame()
        if (year := series.last_year) is not None:
            with suppress(DataError):  # Peaks needs covariates only at the peaks
                table = pd.DataFrame(self.formulas.covariates(series.order[year]))
                if np.ndim(start) and self.kind == "peaks":
                    table = table.assign(threshold=series.sign * start[year])
        return table if table.size else None

    def _exposure(self, positions: np.ndarray, by_row: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The years and the stretch of each row, and the row of each peak."""
        durations, hits = self.series.durations, np.searchsorted(self.series.observed, positions)
        assert durations is not None
        if by_row and self.series.irregular:
            raise DataError(
                "A point process with covariates or a varying threshold needs them at all times, not only "
                "at the events. Give a regular series (0 on days without an event), or use Peaks, which "
                "has rate=."
            )
        # Cross-validation leaves out stretches of the record, in which the process is independent.
        elapsed, total = np.cumsum(durations) - durations / 2, durations.sum()
        stretch = np.unique(
            (elapsed / total * np.clip(round(total), 20, 1000)).astype(int), return_inverse=True
        )[1]
        if by_row:
            return durations, stretch, hits
        exposure = np.bincount(stretch, durations)
        return exposure, np.arange(exposure.size), stretch[hits]

    def check_data(self, threshold: Any) -> list[str]:
        series, beyond = self.series, self.series.peaks(threshold, None)
        found: list[str] = []
        if beyond.size == series.observed.size:
            found += all_exceed((series.inner - threshold)[beyond], series.per_year)
        elif self.run is None:
            found += clusters.check_clusters(series, threshold, beyond)
        if not found and (self.kind == "peaks" or not self.formulas.texts):
            remedy = (
                "Give rate"
                if self.kind == "peaks"
                else "Use Peaks with rate"
                if series.irregular
                else "Give mu"
            )
            found += rates.check_rate(series, self.formulas, series.peaks(threshold, self.run), remedy)
        if not found and self.kind == "peaks" and np.ndim(threshold) and "rate" not in self.formulas.texts:
            found += rates.check_thresholds(series, threshold, series.peaks(threshold, self.run))
        return found


def _chosen_threshold(series: RawSeries, thresholds: Any, run: Any) -> float:
    values = series.sign * series.inner
    chosen = records.select_threshold(
        values if series.times is None else pd.Series(values, series.times),
        thresholds,
        tail=series.tail,
        run=run,
    )
    text = (
        f"The threshold is {chosen.threshold:z.10g}. {chosen.method} To allow for it, give "
        "threshold='average'."
    )
    series.warnings.append(Note(text, "chosen_threshold"))
    return series.sign * chosen.threshold


def build(
    kind: Kind,
    series: RawSeries,
    formulas: Formulas,
    threshold: Any,
    thresholds: Any,
    run: Any,
    prior: Any,
) -> tuple[PosteriorDensity, list[Candidate]]:
    """The problem; for an average over thresholds, the weightiest and all the candidates."""
    how = (
        one_of(threshold, ("auto", "average"), "threshold, unless a number,")
        if isinstance(threshold, str)
        else None
    )
    if thresholds is not None and how is None:
        raise DataError("thresholds= gives the candidates of threshold='average' or 'auto'; leave it out.")
    _settle_time(series, formulas)
    levels = (
        [series.read_threshold(threshold)]
        if how is None
        else list(averaging.candidate_thresholds(series, thresholds))
    )
    if isinstance(run, str) and run == "auto":
        run = clusters.automatic_run(series, levels[len(levels) // 2]) if levels else None
    if how == "auto":
        levels = [_chosen_threshold(series, thresholds, run)]
    elif how == "average":
        levels = _usable(series, levels, run, given=thresholds is not None)
    shared = np.unique(np.concatenate([series.peaks(u, run) for u in levels])) if how == "average" else None
    # The candidates share one table of covariates, so that a spline's coefficients mean the same in all.
    extraction = Extraction(kind, series, formulas, run, shared)
    every = [extraction.observations(level) for level in levels]
    weights = averaging.weights_of(every) if how == "average" else np.ones(1)
    best = int(weights.argmax())
    main = replace(every[best], warnings=(*series.warnings, *extraction.check_data(levels[best])))
    if how != "average":
        return checked_density(main, prior), []
    note = f"Of the thresholds, {main.scheme.threshold:z.6g} has the most weight, {weights[best]:.0%}."
    density = checked_density(
        replace(main, notes=(*series.notes, note, *main.notes[len(series.notes) :])), prior
    )
    densities = [
        density if i == best else PosteriorDensity(each, density.choice) for i, each in enumerate(every)
    ]
    return density, [Candidate(*pair) for pair in zip(densities, weights.tolist(), strict=True)]


def _usable(series: RawSeries, levels: list[float], run: Any, given: bool) -> list[float]:
    cut_at = series.x.attrs.get("threshold") if is_as_extracted(series.x) else None
    usable = [u for u in levels if series.peaks(u, run).size >= averaging.FEWEST_PEAKS]
    if given and len(usable) < len(levels):
        raise DataError(
            f"The threshold {series.sign * next(u for u in levels if u not in usable):z.10g} leaves fewer "
            f"than {averaging.FEWEST_PEAKS} peaks; leave it out of thresholds=."
        )
    if not given:
        # A threshold beyond a censored value cannot tell whether that passed it.
        open_ended = np.isinf(
            (series.intervals.at_most if series.sign > 0 else series.intervals.at_least)[series.order]
        )
        usable = [u for u in usable if u < series.inner[open_ended].min(initial=np.inf)]
        # Nor can one under the bound of `censor_below`.
        if series.sign > 0:
            bound = series.intervals.at_most[np.isinf(series.intervals.at_least)].max(initial=-np.inf)
            usable = [u for u in usable if u >= bound]
        usable = [u for u in usable if cut_at is None or u >= series.sign * cut_at]
    if len(usable) < 2:
        raise DataError(
            "Too few values, or too many ties, to average over thresholds. Give the threshold yourself."
        )
    return usable


def _settle_time(series: RawSeries, formulas: Formulas) -> None:
    """With a formula for the rate, events without `years=` are taken to cover whole calendar years."""
    if "rate" not in formulas.texts or series.years or series.per_year:
        return
    with suppress(DataError):
        if series.durations is not None:
            return
    if (when := rates.event_years(series, formulas, series.observed)) is not None:
        series.years = rates.whole_years(when)
        vars(series).pop("durations", None)
        series.notes.append(
            f"The events are taken to cover the years {when.min() // 1:g} to {when.max() // 1:g}, whole."
        )
        empty = max(when.min() % 1, -when.max() % 1)
        if when.size >= 20 and empty > max(2 * np.diff(np.sort(when)).max(), 0.02 * series.years):
            text = (
                f"The events are taken to cover whole calendar years, but {empty:.2g} of a year at one end "
                "has none, which lowers the rate. If it was not observed, give the record's length as years=."
            )
            series.warnings.append(Note(text, "record_length"))
