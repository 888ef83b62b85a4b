"""How often peaks come: the rows of a formula for the rate, and tests of a constant one."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from evtbayes.core.covariates import Design
from evtbayes.core.formula_guard import columns_used
from evtbayes.core.frequency import poisson_regression
from evtbayes.core.schemes import RateRecord
from evtbayes.errors import DataError, Note
from evtbayes.model.data_checks import TEST_SIZE
from evtbayes.model.exceedances import RawSeries
from evtbayes.model.formulas import Formulas, covariates_of
from evtbayes.records.timeline import YEAR, seconds

# Columns of a calendar, beside the covariates. No formula can name them.
_YEAR, _EXPOSURE, _PEAKS = "`year", "`exposure", "`peaks"


def event_years(series: RawSeries, formulas: Formulas, positions: np.ndarray) -> np.ndarray | None:
    when, table = series.when(positions), formulas.table
    if when is None and table is not None and "year" in table and table["year"].dtype.kind in "fiu":
        when = table["year"].to_numpy(float)[series.order[positions]]
    return None if when is None or np.isnan(when).any() else when


def whole_years(when: np.ndarray) -> float:
    return float(np.floor(when.max()) - np.floor(when.min()) + 1)


def _of_events(when: np.ndarray, peaks: np.ndarray, years: float) -> pd.DataFrame | None:
    """Years, or for dated events months, over the events' span. None if `years` is not that span."""
    start, span, dated = np.floor(when.min()), whole_years(when), bool((when % 1).any())
    if abs(span - years) > 0.05:
        if not dated or not 0.98 * np.ptp(when) <= years <= np.ptp(when) + 1:
            return None
        start, span = (when.min() + when.max() - years) / 2, years
    steps = max(round(12 * span), 1) if dated else int(span)
    edges = np.linspace(start, start + span, steps + 1)
    year = edges[:-1] + dated * span / steps / 2
    counts = np.bincount(
        np.clip(np.searchsorted(edges, when[peaks], "right") - 1, 0, steps - 1), minlength=steps
    )
    return pd.DataFrame(
        {"year": year, _YEAR: np.floor(year - start), _EXPOSURE: years / steps, _PEAKS: counts}
    )


def _counts_whole_years(series: RawSeries, formulas: Formulas, when: np.ndarray) -> bool:
    """Of the covariate `year`, in which questions are asked. The rate's own years come from the dates."""
    table = pd.DataFrame(formulas.table)
    own = pd.to_numeric(table["year"], errors="coerce").to_numpy(float) if "year" in table else None
    if own is None:
        return False
    own = own[series.order[series.observed]]
    if (np.abs(own - when) > 1.5).any():
        raise DataError(
            "The covariate 'year' is not the calendar year of the events, in which their rate is counted. "
            "Give the years as they are; center(year) centres them in a formula."
        )
    return bool((own == when // 1).all())


def calendar(
    series: RawSeries, formulas: Formulas, peaks: np.ndarray, formula: str | None
) -> pd.DataFrame | None:
    """The time observed and the peaks in it, by year and by the covariates of `formula`."""
    if series.durations is None:
        return None
    names = [] if formula is None else sorted(columns_used(formula))
    hits = np.searchsorted(series.observed, peaks)
    if series.years is not None:
        when = event_years(series, formulas, series.observed)
        if when is None or set(names) - {"year"}:
            return None
        table = _of_events(when, hits, series.years)
        if table is not None and names and _counts_whole_years(series, formulas, when):
            table["year"] //= 1
        return table
    year = _year_numbers(series)
    if formula is None:
        sums = {
            _EXPOSURE: np.bincount(year, series.durations),
            _PEAKS: np.bincount(year[hits], minlength=year[-1] + 1),
        }
        return pd.DataFrame(sums | {_YEAR: np.arange(year[-1] + 1)})
    table = pd.DataFrame({_YEAR: year, _EXPOSURE: series.durations, _PEAKS: 0})
    table.loc[hits, _PEAKS] = 1
    own = covariates_of(pd.DataFrame(formulas.table).iloc[series.order[series.observed]], [formula])
    return pd.concat([table, own], axis=1).groupby([_YEAR, *names], as_index=False, sort=False).sum()


def _year_numbers(series: RawSeries) -> np.ndarray:
    """Whole years since the start of a regular series, for each observed value."""
    if series.times is None:
        return (series.observed / (series.per_year or 1)).astype(int)
    return (seconds(series.times) / YEAR).astype(int)[series.observed]


def rate_record(series: RawSeries, formulas: Formulas, peaks: np.ndarray) -> RateRecord | None:
    if (formula := formulas.texts.get("rate")) is None:
        return None
    if (table := calendar(series, formulas, peaks, formula)) is None:
        raise DataError(
            "A formula for the rate needs its covariates at all times. Give a regular series with dates or "
            "per_year=; or events with their dates or years, a formula in year alone, and no years= but "
            "the span of those."
        )
    names = sorted(columns_used(formula))
    rows = table.groupby(names, as_index=False, sort=False)[[_EXPOSURE, _PEAKS]].sum()
    events = None
    if series.irregular and peaks.size < series.observed.size:
        # The share of large events changes with their rate only as far as the number of all events does not.
        every = pd.DataFrame(calendar(series, formulas, series.observed, formula))
        events = every.groupby(names, sort=False)[_PEAKS].sum().to_numpy(float)
    return RateRecord(rows[names], rows[_EXPOSURE].to_numpy(float), rows[_PEAKS].to_numpy(float), events)


def _expected(table: pd.DataFrame, basis: np.ndarray) -> np.ndarray:
    """The fitted counts of a Poisson regression."""
    peaks, exposure = table[_PEAKS].to_numpy(), table[_EXPOSURE].to_numpy()
    return (
        exposure * peaks.sum() / exposure.sum() * np.exp(basis @ poisson_regression(basis, peaks, exposure))
    )


def _line(x: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(x.size), (x - x.mean()) / x.std()])


def _gain(table: pd.DataFrame, expected: np.ndarray) -> float:
    """The likelihood-ratio statistic against a constant rate."""
    peaks, exposure = table[_PEAKS].to_numpy(), table[_EXPOSURE].to_numpy()
    constant = exposure * peaks.sum() / exposure.sum()
    return float(2 * (peaks @ np.log(expected / constant) - (expected - constant).sum()))


def _by_year(table: pd.DataFrame, values: Any) -> np.ndarray:
    return np.bincount(table[_YEAR].to_numpy(int), np.asarray(values))


def _dispersion(table: pd.DataFrame, expected: np.ndarray, parameters: int) -> tuple[float, float]:
    """Pearson's statistic for the counts of whole years, over its degrees of freedom; and its p-value."""
    whole = np.abs(_by_year(table, table[_EXPOSURE]) - 1) <= 0.1
    if (free := whole.sum() - parameters) < 5:
        return 1.0, 1.0
    peaks, expected = _by_year(table, table[_PEAKS])[whole], _by_year(table, expected)[whole]
    statistic = ((peaks - expected) ** 2 / expected).sum()
    # Small counts make the statistic vary more than a chi-squared variable does.
    stretch = 1 + (1 / expected).mean() / 2
    return statistic / free, scipy.special.chdtrc(free / stretch, statistic / stretch)


def check_rate(series: RawSeries, formulas: Formulas, peaks: np.ndarray, remedy: str) -> list[str]:
    """Whether the rate changes where the model holds it constant, and if its counts are Poisson's."""
    own, found = formulas.texts.get("rate"), list[str]()
    table = calendar(series, formulas, peaks, own) if peaks.size >= 20 else None
    if table is not None and own is None:
        # A part of a year may be all of one season.
        table = table[_by_year(table, table[_EXPOSURE])[table[_YEAR].to_numpy(int)] > 0.9]
    spread = 1.0
    if table is not None and np.unique(year := table[_YEAR].to_numpy()).size > 2 and table[_PEAKS].any():
        basis = Design(own, table).basis if own else _line(year)
        expected = _expected(table, basis)
        spread, p_value = _dispersion(table, expected, basis.shape[1])
        if own is None and scipy.special.chdtrc(1, _gain(table, expected) / max(spread, 1)) < TEST_SIZE:
            first, last = (expected / table[_EXPOSURE]).iloc[[table[_YEAR].argmin(), table[_YEAR].argmax()]]
            text = (
                f"The peaks go from about {first:.3g} a year to {last:.3g} over the record, but the model "
                f"holds their rate constant, so its yearly answers are not today's. {remedy}='1 + year'"
                f"{', with the year of each value in data=' * (series.when(peaks) is None)}."
            )
            found.append(Note(text, "rate_trend"))
        if spread > 2 and p_value < TEST_SIZE:
            text = (
                f"The yearly counts of peaks vary {spread:.2g} times as much as Poisson's, so the intervals "
                "of the rate and of yearly premiums are too narrow. Look for a covariate, or for events "
                "that come in clusters."
            )
            found.append(Note(text, "overdispersion"))
    if own is None and not found and (sizes := formulas.texts.get("sigma")) and not series.irregular:
        found += _check_steady(series, formulas, peaks, sizes, max(spread, 1))
    return found


def check_thresholds(series: RawSeries, thresholds: np.ndarray, peaks: np.ndarray) -> list[str]:
    """A constant rate needs a threshold that is passed equally often wherever it stands."""
    if series.durations is None or series.irregular or peaks.size < 20:
        return []
    each = thresholds[series.observed]
    table = pd.DataFrame({_EXPOSURE: series.durations, _PEAKS: np.isin(series.observed, peaks)})
    expected = _expected(table, _line(each))
    rates = expected / series.durations
    if scipy.special.chdtrc(1, _gain(table, expected)) >= TEST_SIZE:
        return []
    text = (
        f"The peaks come at {rates.min():.3g} to {rates.max():.3g} a year, depending on the threshold, but "
        "the model holds their rate constant, so its levels are wrong. Use PointProcess, or give rate= a "
        "formula in what the threshold follows."
    )
    return [Note(text, "rate_trend")]


def _check_steady(
    series: RawSeries, formulas: Formulas, peaks: np.ndarray, formula: str, spread: float
) -> list[str]:
    """What makes the peaks larger usually makes them commoner too."""
    try:
        table = calendar(series, formulas, peaks, formula)
        basis = None if table is None else Design(formula, table).basis
    except DataError:  # Peaks needs these covariates only at the peaks
        return []
    if basis is None or basis.shape[1] < 2:
        return []
    if scipy.special.chdtrc(basis.shape[1] - 1, _gain(table, _expected(table, basis)) / spread) >= TEST_SIZE:
        return []
    text = (
        "The rate of the peaks changes with the covariates of sigma, but the model holds it constant, so its "
        f"levels are wrong. Give rate={formula!r} too, or use PointProcess."
    )
    return [Note(text, "rate_trend")]
