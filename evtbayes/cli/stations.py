"""Files that hold the records of several stations or ensemble members."""

import shlex
from argparse import Namespace
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.errors import DataError, Note, warn
from evtbayes.records.stations import several_stations
from evtbayes.records.timeline import decimal_years, observed_years, tidy_order


def station_of_rows(table: pd.DataFrame, stations: list[Any], used: Collection[Any]) -> np.ndarray:
    """A number for each row's record. Stops unless the columns `used` by formulas or --pool tell them."""
    if not stations:
        return np.zeros(len(table), int)
    covered = [name for name in stations if name in used]
    for name in stations:
        # A station's name and its number are one thing: using either uses both.
        if not covered or table.groupby(covered, dropna=False)[name].nunique().max() > 1:
            raise DataError(
                f"{several_stations(table[name])} Or use the column in a formula; or, if one law holds "
                f"for them all, give --pool {shlex.quote(str(name))}."
            )
    return table.groupby(stations, dropna=False, sort=False).ngroup().to_numpy()


def end_to_end(
    options: Namespace, values: pd.Series, data: pd.DataFrame, station: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame, dict[str, float]]:
    """The rows that lay the stations' series end to end, their covariates, and their observations a year.

    Side by side, ten stations would seem to be one with ten times the peaks a year.
    """
    stretches, years = [], 0.0
    dated = isinstance(values.index, pd.DatetimeIndex)
    for rows in pd.Series(station).groupby(station).indices.values():
        if dated:
            order, notes = tidy_order(values.iloc[rows])
            rows = rows[order]
            values.attrs["notes"] += [note for note in notes if note not in values.attrs["notes"]]
            if options.per_year is None and len(times := values.iloc[rows].dropna().index):
                years += observed_years(times).sum()
        stretches.append(rows)
    rows = np.concatenate(stretches)
    if "year" not in data and (dated or values.index.name == "year"):
        data = data.assign(year=decimal_years(values.index) if dated else values.index)
    timing = {"per_year": values.iloc[rows].count() / years} if years else {}
    return rows, data.iloc[rows].reset_index(drop=True), timing


def caution_on_peaks(options: Namespace, in_formula: bool) -> None:
    """Refuses, or warns of, what the peaks of several stations cannot tell."""
    if options.run not in (None, 0):
        raise DataError("--run finds the clusters of one series; choose a station with --where.")
    if options.years is not None:
        warn(
            f"Took --years {options.years:g} as the time in which all the stations' peaks occurred, so a "
            "level is one that any of them passes. For one station's level, give the sum of their years.",
            "stations",
        )
    if in_formula and options.model == "peaks":
        warn(
            "Every station is given the same number of peaks a year, their average. If some pass the "
            "threshold more often than others, use --model process, or fit each with --where.",
            "stations",
        )


def pooled_note(station: np.ndarray) -> Note:
    """Says that a year is one station's."""
    return Note(f"Fitted {station.max() + 1:,} stations or series together, as independent.", "stations")
