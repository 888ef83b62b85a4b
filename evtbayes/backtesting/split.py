"""A network's years, divided into those that train and those that test."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_floats, plural
from evtbayes.errors import DataError, warn
from evtbayes.model.inputs import years_at
from evtbayes.records.names import listed
from evtbayes.regional.inputs import as_frame, check_years


@dataclass(frozen=True)
class Split:
    """Two tables of years by stations, with the same stations and no year in common."""

    training: pd.DataFrame
    test: pd.DataFrame


def years_by_stations(maxima: Any) -> pd.DataFrame:
    """Years by stations, in order of year, from a wide or a long table."""
    table = as_frame(_widened(maxima))
    check_years(table, years_at(table.index, np.arange(len(table))))
    if table.columns.has_duplicates:
        raise DataError(f"Two stations are named {table.columns[table.columns.duplicated()][0]}; rename one.")
    return pd.DataFrame(as_floats(table, "maxima"), table.index, table.columns).sort_index()


def _widened(maxima: Any) -> Any:
    if not isinstance(maxima, pd.DataFrame | pd.Series):
        return maxima
    long = pd.DataFrame(maxima).reset_index([name for name in maxima.index.names if name is not None])
    names = {str(name).lower(): name for name in long}
    if not {"station", "year"} <= names.keys():
        return maxima
    keys = [names["year"], names["station"]]
    if len(values := long.columns.drop(keys)) != 1:
        raise DataError(
            f"A long table needs one column of values beside station and year, and has {len(values)}. "
            "Pick one, as in table[['station', 'year', 'flow']]."
        )
    if long[keys].isna().to_numpy().any():
        raise DataError("Some rows have no station or no year; correct or remove them.")
    if (twice := long.duplicated(keys)).any():
        year, station = long.loc[twice, keys].astype(str).iloc[0]
        raise DataError(f"Station {station} has several rows for {year}; give one a year.")
    return long.pivot(index=keys[0], columns=keys[1], values=values[0])


def divide(table: pd.DataFrame, train: int, forward: bool, seed: int) -> Split:
    """Put the years in one order, and cut it at one place, so that no station trains on another's test year.

    Each station trains on its first `train` values before the cut. A later cut admits more stations and
    leaves fewer values to test, so it is put where the product of those two numbers is greatest.
    """
    if forward and table.index.dtype.kind not in "fiuM" and not isinstance(table.index, pd.PeriodIndex):
        raise DataError("split='forward' needs rows that are labelled by years or dates.")
    ordered = table if forward else table.iloc[np.random.default_rng(seed).permutation(len(table))]
    so_far, lengths = ordered.notna().cumsum().to_numpy(), ordered.count().to_numpy()
    takes_part = (so_far >= train) & (so_far < lengths)  # if the cut is after this row
    stations, tested = takes_part.sum(axis=1), (takes_part * (lengths - so_far)).sum(axis=1)
    if stations.max(initial=0) < 2:
        raise DataError(
            f"No two stations have {train} years to train on and others to test; the second longest record "
            f"has {np.sort(lengths)[-2]}. Give a smaller train=."
        )
    cut = np.where(stations > 1, stations * tested, 0).argmax() + 1
    training = ordered.where(so_far <= train).iloc[:cut]
    is_varied = training.nunique().to_numpy() >= 3
    kept = takes_part[cut - 1] & is_varied
    for left_out, reason in (
        (~takes_part[cut - 1], f"without {train} values in the training years and one in the test years"),
        (takes_part[cut - 1] & ~is_varied, "with fewer than three different values to train on"),
    ):
        if left_out.any():
            names = listed(list(table.columns[left_out]))
            warn(f"Left out {plural(left_out.sum(), 'station')} {reason}: {names}.", "left_out")
    if kept.sum() < 2:
        raise DataError("Fewer than two stations have three different values to train on.")
    return Split(
        *(part.loc[:, kept].dropna(how="all").sort_index() for part in (training, ordered.iloc[cut:]))
    )
