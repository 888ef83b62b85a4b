"""Which months make a block, and what the block is called."""

import calendar
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from evtbayes.checks import as_count, as_vector, one_of
from evtbayes.errors import DataError


@dataclass(frozen=True)
class BlockScheme:
    """The `months` months of each year from month `first`: as one block, or as one block each."""

    first: int = 1
    months: int = 12
    monthly: bool = False

    @classmethod
    def of(cls, start_month: Any, season: Any, block: Any) -> Self:
        monthly = one_of(block, ("year", "month"), "block") == "month"
        first, months = _months(start_month, season)
        if monthly and season is None and first != 1:
            raise DataError('start_month is for yearly blocks; leave it out with block="month".')
        return cls(first, months, monthly)

    @property
    def length(self) -> int:
        """The months in a block."""
        return 1 if self.monthly else self.months

    @property
    def meaning(self) -> dict[str, Any]:
        """The `attrs` that say what a block is."""
        noun = "month" if self.monthly else "year" if self.months == 12 else "season"
        return {"block": noun, "per_year": self.months // self.length}

    @property
    def detail(self) -> str:
        if (self.first, self.months) == (1, 12):
            return ""
        last = (self.first + self.months - 2) % 12 + 1
        span = f" from {calendar.month_name[self.first]} to {calendar.month_name[last]}"
        return span + ", each named by the year in which it ends" * (last < self.first and not self.monthly)

    def openings(self, first_year: int, last_year: int) -> np.ndarray:
        """The first month of every block that could hold a time of those years."""
        years = (np.arange(first_year - 1, last_year + 1) - 1970) * 12 + self.first - 1
        return (years[:, None] + np.arange(0, self.months, self.length)).ravel().astype("M8[M]")

    def observed(self, has_values: np.ndarray, has_rows: np.ndarray) -> slice:
        """The blocks from the first with a row to the last."""
        if not has_values.any():
            raise DataError(f"No value falls in the season{self.detail}; choose another season.")
        rows = np.flatnonzero(has_rows)
        return slice(rows[0], rows[-1] + 1)

    def labels(self, openings: np.ndarray) -> pd.Index:
        if self.monthly:
            return pd.DatetimeIndex(openings.astype("M8[s]"), name="time")
        return pd.Index((openings.astype(int) + self.months - 1) // 12 + 1970, name="year")


def _months(start_month: Any, season: Any) -> tuple[int, int]:
    """The first month of a block, and its length in months."""
    first = as_count(start_month, "start_month")
    if first > 12:
        raise DataError(f"start_month must be a month from 1 to 12, not {start_month!r}.")
    if season is None:
        return first, 12
    if first != 1:
        raise DataError("Give start_month or season, not both: a season starts with its first month.")
    if isinstance(season, str):
        start = ("JFMAMJJASOND" * 2).find(season.upper())
        if start >= 0 and 2 <= len(season) <= 12:
            return start + 1, len(season)
    else:
        months = as_vector(season, "season")
        if months.size <= 12 and np.isin(months, range(1, 13)).all() and (np.diff(months) % 12 == 1).all():
            return int(months[0]), months.size
    raise DataError(f'season must be consecutive months, such as "DJF" or [12, 1, 2], not {season!r}.')
