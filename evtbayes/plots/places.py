"""The covariates at which levels are drawn and reported, and the words for them."""

import re
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.answers.questions import Where
from evtbayes.core.covariates import as_table
from evtbayes.core.posterior import Posterior
from evtbayes.errors import DataError

_MIDNIGHT = re.compile(r"(?<=\d)T00:00:00[.0]*$")  # as given draws label their dates
_SEASONS = ("month", "season", "week", "day", "dayofyear")
_FEWEST_OWN = 5  # values of a station, for it to be drawn alone


@dataclass(frozen=True, eq=False)
class Place:
    """One row of covariates, or if `pooled` the rows of a year. A model without covariates has no table."""

    table: pd.DataFrame | None = None
    pooled: bool = False
    source: str = ""  # why this one, unless the user named it
    enough: int | None = None  # so many evenly spaced rows give the year's levels as well as all

    @property
    def where(self) -> Where:
        return Where(over=self.table) if self.pooled else Where(at=self.table)

    @property
    def sampled(self) -> Where:
        if self.enough is None or self.table is None:
            return self.where
        middles = (np.arange(self.enough) + 0.5) * len(self.table) / self.enough
        return Where(over=self.table.iloc[middles.astype(int)])

    def name(self, without: str | None = None) -> str:
        columns = {} if self.table is None else dict(self.table.items())
        return ", ".join(_describe(str(name), column) for name, column in columns.items() if name != without)

    def phrase(self, without: str | None = None, sourced: bool = False) -> str:
        """Such as "at year = 1981"; nothing if there is nothing to say."""
        name, source = self.name(without), f" ({self.source})" * bool(sourced and self.source)
        several = self.table is not None and len(self.table) > 1
        return name and f"{'over a year with' if several else 'at'} {name}{source}"


def _describe(name: str, column: pd.Series) -> str:
    if column.nunique() == 1:
        value = column.iloc[0]
        return (
            f"{name} = {value:z.8g}"
            if isinstance(value, float)
            else f"{name} = {_MIDNIGHT.sub('', str(value))}"
        )
    if column.dtype.kind != "f":
        return f"{column.nunique():,} values of {name}"
    digits = 2 - round(np.log10(np.ptp(column)))
    low, high = (round(end, max(digits, 0)) for end in (column.min(), column.max()))
    return f"{name} from {low:z.10g} to {high:z.10g}"


def _season_dims(posterior: Posterior) -> list[str]:
    """The dimensions of given draws that divide a year."""
    finer = posterior.observations.over_threshold or (posterior.observations.per_year or 1) > 1
    return [dim for dim in _SEASONS if finer and posterior.problem is None and dim in posterior.coords]


def places_of(posterior: Posterior, at: Any = None, over: Any = None) -> list[Place]:
    """Those asked for; else the last whole year of seasons, every label of given draws, or the last row."""
    if at is not None and over is not None:
        raise DataError("Give at= for an answer at each row, or over= for a year made of the rows; not both.")
    regression, seasons = posterior.tail.regression, posterior.tail.seasons
    known = regression.covariates
    if known is None:
        return [Place()]
    if at is None and over is None and (dims := _season_dims(posterior)):
        over = known[dims].drop_duplicates()
    if at is None and over is None:
        if seasons is not None:
            return [Place(regression.locate(seasons).table, True, "the last whole year of the data")]
        if posterior.problem is None:
            return _rows(known, f"the last of {len(known):,}; at= picks another" * (len(known) > 1))
        return _rows(regression.locate(known.tail(1)).table, "the last row of the data")
    asked = regression.locate(at if over is None else over)
    assert asked.table is not None
    # Dimensions of given draws that were not named are kept, each label apart.
    kept = [known[dim].unique() for dim in asked.dims]
    table = asked.table.astype({name: float for name in known.select_dtypes(float) if name in asked.table})
    tables = [table.assign(**dict(zip(asked.dims, labels, strict=True))) for labels in product(*kept)]
    if over is not None:
        return [Place(table, True, "the last asked for" * (len(tables) > 1)) for table in tables]
    rows = pd.concat(tables, ignore_index=True)
    return _rows(rows, "the last row asked for" * (len(rows) > 1))


def _rows(table: pd.DataFrame | None, source: str) -> list[Place]:
    assert table is not None
    return [Place(table.iloc[[row]], False, source) for row in range(len(table))]


def is_one_season(posterior: Posterior, place: Place) -> bool:
    """Whether the year asked about is all like one of its seasons, so that its level is not annual."""
    if place.table is None:
        return False
    if dims := _season_dims(posterior):
        return len(place.table[dims].drop_duplicates()) == 1
    return posterior.tail.seasons is not None and len(place.table.drop_duplicates()) == 1


def own_values(posterior: Posterior, place: Place) -> np.ndarray:
    """A mask of the blocks or peaks that belong to the place: of given draws by station, that station's."""
    observations = posterior.observations
    if posterior.problem is None and place.table is not None and observations.covariates is not None:
        labels = observations.covariates.iloc[observations.rows]
        same = pd.DataFrame(
            {name: labels[name].isin(place.table[name]) for name in labels if name in place.table}
        )
        for names in (list(same), [name for name in same if name not in ("year", "time")]):
            if (mask := same[names].all(axis=1).to_numpy()).sum() >= _FEWEST_OWN:
                return mask
    return np.ones(len(observations.values), dtype=bool)


def is_seasonal(posterior: Posterior, name: str) -> bool:
    """Whether a covariate runs through most of its range within a year."""
    year, known = posterior.tail.seasons, posterior.tail.regression.covariates
    if year is None or known is None or name not in year:
        return name in _season_dims(posterior)
    if known[name].dtype.kind != "f":
        return bool(year[name].nunique() > 1)
    return bool(np.ptp(year[name]) > np.ptp(known[name]) / 2)


def moved(posterior: Posterior, place: Place, name: str, value: Any) -> Place:
    """The place with one covariate at another value. A year keeps its seasons."""
    known = posterior.tail.regression.covariates
    assert place.table is not None and known is not None
    column, changes = place.table[name], {name: value}
    if column.dtype.kind == "f" and column.nunique() > 1 and not is_seasonal(posterior, name):
        shift, steps = value - column.mean(), np.diff(np.unique(column))
        if column.is_monotonic_increasing and np.ptp(steps) < 0.2 * steps.mean():
            # It is time itself, and may carry the seasons too, so it moves by whole years.
            length = 1.0 if 0.9 < np.ptp(column) <= 1 else np.ptp(column) + steps.mean()
            shift = length * np.floor(shift / length + 0.51)
        changes[name] = column + shift
    observations = posterior.observations
    follows = observations.kind == "peaks" and observations.thresholds is not None and posterior.problem
    if follows and name != "threshold" and not place.pooled and column.dtype.kind == "f":
        changes["threshold"] = known["threshold"].iloc[np.abs(known[name] - value).argmin()]
    return replace(place, table=place.table.assign(**changes), source="")


def counterpart(posterior: Posterior, place: Place, against: Any) -> Place:
    """The covariates to compare with. Those that `against` does not name stay as they are at the place."""
    table, regression = as_table(against, "against"), posterior.tail.regression
    if place.table is None:
        raise DataError(
            "Attribution compares two values of a covariate; give the model one, as in mu='1 + gmst'."
        )
    named = [name for name in place.table if name in table]
    if not named or not len(table):
        raise DataError(f"against must give a value of {' or '.join(map(str, place.table))}.")
    if len(table) > 1:
        steady = {
            name: c.iloc[0] for name, c in place.table.items() if name not in named and c.nunique() == 1
        }
        return Place(regression.locate(table.assign(**steady)).table, True)
    checked = regression.locate(place.table.head(1).assign(**table[named].iloc[0].to_dict())).table
    assert checked is not None
    for name in sorted(named, key=lambda name: name == "threshold"):
        place = moved(posterior, place, name, checked[name].iloc[0])
    return place
