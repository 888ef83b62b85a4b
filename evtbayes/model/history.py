"""Blocks that are known from history: `history=` checked, and laid out as one entry a block."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_floats, plural
from evtbayes.core.covariates import select
from evtbayes.core.observations import Observations
from evtbayes.errors import DataError, Note

_MOST_BLOCKS = 200_000


def _refuse(rows: pd.DataFrame, faulty: Any, fault: str) -> None:
    if np.any(faulty):
        raise DataError(f"{_name(rows, int(np.argmax(faulty)))} {fault}")


def _name(rows: pd.DataFrame, row: int) -> str:
    first, last = rows["first_year"].iloc[row], rows["last_year"].iloc[row]
    years = "" if np.isnan(first) else f" ({first:g})" if first == last else f" ({first:g} to {last:g})"
    return f"Row {row + 1} of the history{years}"


def _read(history: Any) -> pd.DataFrame:
    if not isinstance(history, pd.DataFrame) or not {"lower", "upper"} <= set(history):
        raise DataError(
            "history must be a DataFrame with the columns lower, upper and count, and if they are known "
            "first_year and last_year. eb.records.history builds one."
        )
    defaults = {"first_year": np.nan, "last_year": np.nan, "count": 1, "lower": np.nan, "upper": np.nan}
    given = history.assign(**{name: value for name, value in defaults.items() if name not in history})
    rows = pd.DataFrame(
        {name: as_floats(given[name], f"the history's {name}", infinite=True) for name in defaults}
    )
    first, last, count = rows["first_year"], rows["last_year"], rows["count"]
    _refuse(
        rows, first.isna() != last.isna(), "has only one of first_year and last_year; give both or neither."
    )
    _refuse(
        rows, first.notna() & ((first % 1 != 0) | (last % 1 != 0)), "has years that are not whole numbers."
    )
    _refuse(rows, first > last, "has its years reversed.")
    _refuse(rows, ~((count >= 0) & (count % 1 == 0)), "needs a count of blocks that is a whole number.")
    _refuse(rows, count > last - first + 1, "counts more years than it spans.")
    _refuse(
        rows,
        count.cumsum() > _MOST_BLOCKS,
        f"brings the history to over {_MOST_BLOCKS:,} blocks; check its count.",
    )
    rows = rows.fillna({"lower": -np.inf, "upper": np.inf})
    _refuse(rows, rows["lower"] > rows["upper"], "has its limits reversed: lower is above upper.")
    _refuse(
        rows,
        np.isinf(rows["lower"]) & np.isinf(rows["upper"]),
        "has no limit, so it says nothing; leave it out.",
    )
    return rows


def _check_thresholds(rows: pd.DataFrame, direction: int) -> list[str]:
    """Events are known for passing the threshold of their period, but published records have others too."""
    near, far = (direction * rows[["lower", "upper"]].to_numpy().T)[::direction]
    first, last = rows["first_year"].to_numpy(), rows["last_year"].to_numpy()
    periods = np.flatnonzero(np.isinf(near) & (first < last))
    for row in np.flatnonzero(np.isfinite(near)):
        around = periods[(first[periods] <= first[row]) & (last[row] <= last[periods])]
        if around.size and far[row] < far[own := around[np.argmin((last - first)[around])]]:
            text = (
                f"{_name(rows, int(row))} falls short of {direction * far[own]:g}, the threshold of its "
                f"period (row {own + 1}). Check both; such events are fitted as they stand."
            )
            return [Note(text, "under_threshold")]
    return []


def _years(rows: pd.DataFrame, gauged: np.ndarray) -> list[tuple[np.ndarray, bool]]:
    """For each row, years for its blocks, and whether those are certain. No year may be counted twice."""
    first, last, count = (rows[name].to_numpy() for name in ("first_year", "last_year", "count"))
    taken, found = gauged, [(np.full(int(blocks), np.nan), False) for blocks in count]
    for row in np.lexsort((count, last - first)):
        if np.isnan(first[row]):
            continue
        overlaps = (first <= last[row]) & (first[row] <= last) & (np.arange(len(rows)) != row)
        within = overlaps & (first[row] <= first) & (last <= last[row])
        crossing = overlaps & ~within & ~((first <= first[row]) & (last[row] <= last))
        free = np.setdiff1d(np.arange(first[row], min(last[row], first[row] + 10 * _MOST_BLOCKS) + 1), taken)
        if crossing.any() or free.size < count[row]:
            others = [
                f"row {other + 1}" for other in np.flatnonzero(crossing if crossing.any() else within)[:5]
            ]
            others += ["the gauged record"] * bool(((first[row] <= gauged) & (gauged <= last[row])).any())
            raise DataError(
                f"{_name(rows, row)} overlaps {' and '.join(others)}, so that some years are counted twice. "
                "Correct the years or the counts."
            )
        years = free[np.linspace(0, free.size - 1, int(count[row])).round().astype(int)]
        certain = free.size == count[row] and all(found[other][1] for other in np.flatnonzero(within))
        taken, found[row] = np.append(taken, years), (years, certain)
    return found


def _check_dates(rows: pd.DataFrame, when: np.ndarray) -> None:
    """A date tells its water year only to within one, so only the overlaps that are certain are refused."""
    first, last, count = (rows[name].to_numpy() for name in ("first_year", "last_year", "count"))
    gauged = ((first[:, None] + 1 <= when) & (when < last[:, None])).sum(axis=1)
    within = ((first[:, None] <= first) & (last <= last[:, None])) @ count
    _refuse(
        rows,
        (gauged > 0) & (within + gauged > last - first + 1),
        "overlaps the gauged record, so that some years are counted twice. Correct the years or the counts.",
    )


def _check_calendar(gauged: Observations, years: np.ndarray) -> None:
    """The history's years stand in for the covariate `year`, which must then count as they do."""
    own, when = pd.DataFrame(gauged.covariates)["year"], gauged.when
    if own.dtype.kind != "f" or (
        years.min() > own.max() + 500 if when is None else np.abs(own - when).max() > 1.5
    ):
        raise DataError(
            "The covariate 'year' is not the calendar year, which is what the history gives. Give the years "
            "as they are, or add the covariate to the history as a column."
        )


def _covariates(
    history: pd.DataFrame, rows: pd.DataFrame, years: list[tuple[np.ndarray, bool]], gauged: Observations
) -> pd.DataFrame:
    names = list(pd.DataFrame(gauged.covariates))
    table = history.iloc[np.repeat(np.arange(len(rows)), rows["count"].astype(int))]
    if "year" in names and "year" not in history:
        uncertain = [each.size > 0 and not certain for each, certain in years]
        _refuse(rows, uncertain, "does not say which years it counts, and the formulas need them.")
        table = table.assign(year=np.concatenate([each for each, _ in years]))
        _check_calendar(gauged, table["year"].to_numpy())
    if absent := [name for name in names if name not in table]:
        raise DataError(
            f"The formulas use {absent[0]!r}, which the years of the history do not give. Add it to the "
            "history as a column, with a row for each stretch in which it is constant."
        )
    return select(table, names, "the history")


def with_history(gauged: Observations, history: Any) -> Observations:
    if gauged.scheme.per_year != 1:
        raise DataError("history counts years, so it needs one maximum a year.")
    rows, when = _read(history), gauged.when
    if not rows["count"].sum():
        return gauged
    labels = when
    if when is None and gauged.covariates is not None and "year" in gauged.covariates:
        labels = pd.to_numeric(gauged.covariates["year"], errors="coerce").dropna().to_numpy(float)
    # Dates do not tell to which water year a maximum belongs, but a column of years does.
    years = _years(rows, np.empty(0) if labels is None or (labels % 1).any() else np.unique(labels))
    if labels is not None:
        _check_dates(rows, np.unique(labels))
    low, high = np.repeat(rows[["lower", "upper"]].to_numpy(), rows["count"].astype(int), axis=0).T
    shown = np.where(np.isinf(low), high, np.where(np.isinf(high), low, (low + high) / 2))
    at_least, at_most = np.hstack([gauged.interval, [low, high]])
    changes: dict[str, Any] = {}
    if gauged.covariates is not None:
        # The last row must be the latest gauged one, since a history may leave the values without years.
        past = _covariates(history, rows, years, gauged)
        order = np.arange(len(gauged.values)) if when is None else np.argsort(when, kind="stable")
        changes["covariates"] = pd.concat([past, gauged.covariates.iloc[order]], ignore_index=True)
        changes["row"] = np.append(low.size + np.argsort(order), np.arange(low.size))
    dates = np.concatenate([each for each, _ in years])
    events = int(np.isfinite(low if gauged.direction > 0 else high).sum())
    return replace(
        gauged.with_scheme(history=rows),
        values=np.append(gauged.values, shown),
        at_least=at_least,
        at_most=at_most,
        warnings=(*gauged.warnings, *_check_thresholds(rows, gauged.direction)),
        when=None if when is None or np.isnan(dates).any() else np.append(when, dates),
        notes=(
            *gauged.notes,
            f"Added {plural(low.size, 'year')} of history, with {plural(events, 'known event')}.",
        ),
        **changes,
    )
