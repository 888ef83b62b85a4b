"""What files of annual peaks share: one row for each station and water year."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from evtbayes.checks import plural
from evtbayes.errors import DataError
from evtbayes.records.cells import Reading

YEAR = "water_year"


def in_ranges(years: Iterable[Any]) -> str:
    """Years as in "1950, 1961-1964"."""
    runs: list[list[int]] = []
    for year in sorted(set(map(int, years))):
        if runs and year == runs[-1][1] + 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    shown = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    return ", ".join(shown[:20]) + (", ..." if len(shown) > 20 else "")


def counted(rows: pd.DataFrame, noun: str = "peak") -> str:
    """Rows as in "3 peaks (1950, 1961-1962)"."""
    return f"{plural(len(rows), noun)} ({in_ranges(rows[YEAR])})"


def moved_to_free_years(years: pd.Series, stations: pd.Series, movable: pd.Series, step: int) -> pd.Series:
    """Water years, where a peak whose date leaves two open takes the other if its own has a peak already."""
    years = years.copy()
    # The far end first, so that a peak that moves finds its new year settled.
    for line in years[movable].sort_values(ascending=step < 0, kind="stable").index:
        others = years[stations == stations[line]].drop(line)
        if (others == years[line]).any() and not (others == years[line] + step).any():
            years[line] += step
    return years


def without_negative(table: pd.DataFrame, flow: str, reading: Reading) -> pd.DataFrame:
    """The table with NaN for negative flows, which these files use as codes."""
    if (negative := table[flow] < 0).any():
        reading.note(f"Read the negative flows of {counted(table[negative])} as missing.", "left_out")
        return table.assign(**{flow: table[flow].mask(negative)})
    return table


def one_a_year(table: pd.DataFrame, flow: str, station: str, reading: Reading) -> pd.DataFrame:
    """The table with only the largest peak of each station's water year."""
    if table.empty:
        raise DataError(f"The file has no gauged peak to fit. {' '.join(reading.notes)}".strip())
    ranked = table.sort_values(flow, ascending=False, kind="stable")
    lesser = ranked[ranked.duplicated([name for name in (station, YEAR) if name in table])]
    if len(lesser):
        reading.caution(
            f"Left out {counted(lesser)} in a water year that has another at least as large.",
            f"If a date is wrong, correct it; the first is on line {lesser.index.min()}.",
            "left_out",
        )
    return table.drop(lesser.index)
