"""Chooses the values and the time among the columns of a table."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_floats, plural
from evtbayes.errors import DataError
from evtbayes.records.dates import CLOCK, parse_clock
from evtbayes.records.numbers import is_number
from evtbayes.records.timeline import as_stamps

_PARTS = {
    "year": r"(?:(?:water|hydro|hydrological|calendar|accident|loss|policy) ?)?(?:years?|yr)|yyyy|yy|wy"
    r"|jahr|annee|ano|anno|jaar",
    "month": "month|mon|mo|monat|mois|mes",
    "day": "day|dd|dy|tag|jour|dia",
    "day of year": "doy|yday|jday|day ?of ?year|julian ?day",
    "hour": "hour|hr|hh",
    "minute": "minute",
}
_TIME = (
    r"(?:.* )?(?:date|datetime|timestamp|datum|fecha)(?: .*)?|time(?: utc| gmt| local| of day)?|zeit|uhrzeit"
)
_INDEX = r"|index|idx|(?:.* )?id|no|nr|row(?: ?names?)?|rank|obs no"
_INDEX += r"|unnamed \d+|level 0|(?:site|station) (?:no|number)"


def _key(name: Hashable) -> str:
    """A name without its case, accents and punctuation."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", str(name)) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", " ", plain.casefold()).strip()


def is_time_name(name: Hashable) -> bool:
    return bool(re.fullmatch(_TIME, _key(name)))


def time_part(name: Hashable) -> str | None:
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, _key(name))), None)


def _listed(names: Iterable[Hashable]) -> str:
    shown = [repr(str(name)[:40]) for name in names]
    return ", ".join(shown[:15]) + (", ..." if len(shown) > 15 else "")


def find_column(table: pd.DataFrame, name: Hashable) -> Any:
    """The column that `name` means: itself, or else the only one that differs in case or punctuation."""
    found = [c for c in table if c == name] or [c for c in table if _key(c) == _key(name)]
    if len(found) != 1:
        problem = "Several columns are" if found else "No column is"
        raise DataError(f"{problem} called {name!r}; the table has {_listed(found or table)}.")
    return found[0]


def pick(
    table: pd.DataFrame,
    column: str | Sequence[str] | None = None,
    time: str | None = None,
    *,
    wide: bool = False,
) -> pd.Series | pd.DataFrame:
    """The values of a table, indexed by their time.

    Parameters
    ----------
    table : DataFrame
        Such as `read` returns.
    column : str or sequence of str, optional
        The column of values, in any case. By default, the only column of numbers that is not a year,
        a part of a date or an index.
    time : str, optional
        The column of dates or years. By default the only column of dates, or else the year. A column of
        times of day is joined to the dates, and columns for month, day, hour and minute to the year.
    wide : bool
        Take several columns, the ranks of a top-k table, and return a DataFrame.

    Returns
    -------
    Series or DataFrame
        Row for row as in `table`, with a `DatetimeIndex`, an index of whole years named `year`, or
        the table's own index if it tells no time. `attrs["notes"]` adds the choice to the table's notes.

    Raises
    ------
    DataError
        If the choice is not clear.
    """
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise DataError("Expected a DataFrame with at least one row, such as evtbayes.records.read returns.")
    if not table.columns.is_unique:
        raise DataError(f"Several columns share a name among {_listed(table)}; rename them.")
    given = [] if column is None else list(column) if isinstance(column, list | tuple) else [column]
    names = [find_column(table, name) for name in given]
    clock = None if time is None else find_column(table, time)
    for name in names:
        if name == clock or time_part(name) == "year" or table[name].dtype.kind == "M":
            raise DataError(f"{name!r} is the time, not the values; choose another column= (--column).")
    if len(set(names)) < len(names) or (len(names) > 1 and not wide):
        raise DataError(
            f"Expected {'distinct columns' if wide else 'one column'}, not {_listed(names)} (--column)."
        )
    index, used = _time_index(table.drop(columns=names), clock)
    names = names or _value_columns(table.drop(columns=used), wide)
    values = pd.DataFrame({name: as_floats(table[name], f"column {name!r}") for name in names}, index=index)
    result = values if wide else values[names[0]]
    when = f", and the time from {_listed(used)}" if used else ""
    result.attrs["notes"] = [*table.attrs.get("notes", []), f"Took the values from {_listed(names)}{when}."]
    return result


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "fiu" and bool(column.notna().any())


def holds_years(column: pd.Series) -> bool:
    """Whether a column is of years: by its name, or as whole numbers of our era with few left out."""
    if not _is_numeric(column):
        return False
    values = column.dropna().astype(float)
    if time_part(column.name) == "year":
        return True
    if not values.between(1500, 2300).all():
        return False
    words = _key(column.name).split()
    if ("year" in words and not {"per", "max", "min"} & set(words)) or is_time_name(column.name):
        return True
    ordered = values.is_monotonic_increasing or values.is_monotonic_decreasing
    dense = 2 < values.nunique() > (values.max() - values.min()) / (3 if ordered else 1.5)
    return bool(dense and (values % 1 == 0).all() and (ordered or values.is_unique))


def _is_index(column: pd.Series) -> bool:
    if re.fullmatch(_INDEX, _key(column.name)) or time_part(column.name) or is_time_name(column.name):
        return True
    values = np.sort(column.to_numpy(float, na_value=np.nan))
    return values.size > 3 and bool((np.diff(values) == 1).all())


def _value_columns(table: pd.DataFrame, wide: bool) -> list[Any]:
    numeric = [name for name in table if _is_numeric(table[name])]
    names = [name for name in numeric if not _is_index(table[name]) and not holds_years(table[name])]
    # A column of text that is partly numbers may be the values, spoilt: its neighbour must not stand in.
    spoilt = [name for name in table if table[name].dtype.kind in "OU" and _partly_numbers(table[name])]
    if not names and len(spoilt) == 1:
        text = next((cell for cell in table[spoilt[0]].dropna() if not is_number(str(cell))), "")
        raise DataError(
            f"The column {spoilt[0]!r} is mostly text, such as {str(text)[:40]!r}; correct it, "
            "or if that marks a missing value, say so with missing= (--missing)."
        )
    if not names:
        others = (
            f" beside the time; the others are {_listed(table)}" if table.shape[1] else " beside the time"
        )
        raise DataError(f"Found no column of values{others}. Name it with column= (--column).")
    if len(names) == 1 and not spoilt:
        return names
    if wide and not spoilt and (ranks := _rank_columns(table[names])):
        return ranks
    raise DataError(f"The values could be in {_listed(names + spoilt)}; choose with column= (--column).")


def _partly_numbers(column: pd.Series) -> bool:
    cells = column.dropna().iloc[:1000].astype(str)
    return bool(cells.str.fullmatch(r"[<>]?\s*-?[\d.,]+\s*[^\d\s]{0,4}").mean() > 0.2)


def _rank_columns(table: pd.DataFrame) -> list[Any]:
    """All the columns if every row is in order; or else the ones named as ranks, such as r1, r2, r3."""
    steps = np.diff(table.to_numpy(float, na_value=np.nan), axis=1)
    ranks = [name for name in table if re.fullmatch(r"(?:r|rank|max|min|top|peak|x|v|) ?\d+", _key(name))]
    if len(ranks) > 1:
        return ranks
    return list(table) if not (steps > 0).any() or not (steps < 0).any() else []


def _time_index(table: pd.DataFrame, time: Any) -> tuple[pd.Index, list[Any]]:
    """The index for the values, and the columns that it was made from."""
    if time is None:
        found = [name for name in table if _as_dates(table[name].dropna().iloc[:1]) is not None]
        found = found or [name for name in table if time_part(name) == "year" and _is_numeric(table[name])]
        found = found or [name for name in table if holds_years(table[name])]
        # Dates that were not understood must not pass for a table without any.
        found = found or [name for name in table if is_time_name(name) and not _is_elapsed(table[name])]
        if len(found) > 1:
            raise DataError(f"The time could be in {_listed(found)}; choose with time= (--time).")
        if not found:
            return table.index, []
        time = found[0]
    column = table[time]
    _require(column.notna(), f"The time in {time!r} is missing")
    if (stamps := _as_dates(column)) is not None:
        return _with_time_of_day(stamps, table, time)
    if holds_years(column) or (_is_numeric(column) and column.between(1000, 3000).all()):
        return _from_years(table, time)
    raise DataError(
        f"The column {time!r} holds neither dates nor years, "
        f"but values such as {str(column.iloc[0])[:40]!r}. Give their "
        'spelling when reading: date_format="%d/%m/%Y", "excel" or "unix" (--date-format); '
        "or another time= (--time)."
    )


def _is_elapsed(column: pd.Series) -> bool:
    """Whether a column called "time" only counts steps or hours, as in a simulation."""
    return _key(column.name) == "time" and _is_numeric(column) and bool(column.max() < 1e8)


def _as_dates(column: pd.Series) -> pd.DatetimeIndex | None:
    return as_stamps(pd.Index(column)) if len(column) else None


def _require(sound: Any, problem: str) -> None:
    if (rows := np.flatnonzero(~np.asarray(sound, dtype=bool))).size:
        raise DataError(
            f"{problem} in {plural(rows.size, 'row')}, first in row {rows[0] + 1} of the data; "
            "correct it, or remove the row if it is a total or a remark."
        )


def _parts(table: pd.DataFrame) -> dict[str | None, Any]:
    numeric = [name for name in table if _is_numeric(table[name])]
    parts = {time_part(name): name for name in numeric}
    if "day" in parts and "month" not in parts:
        day = parts.pop("day")
        # MM is the month only beside a day that lacks one: elsewhere it is millimetres.
        if table[day].max() > 31:
            parts["day of year"] = day
        elif months := [
            name for name in numeric if _key(name) == "mm" and table[name].isin(range(1, 13)).all()
        ]:
            parts |= {"month": months[0], "day": day}
    return parts


def _with_time_of_day(stamps: pd.DatetimeIndex, table: pd.DataFrame, time: Any) -> tuple[pd.Index, list[Any]]:
    used = [time]
    if not stamps.is_normalized:
        return stamps, used
    texts = [name for name in table if table[name].dtype.kind in "OU"]
    clocks = [name for name in texts if table[name].iloc[:50].astype(str).str.fullmatch(CLOCK).mean() > 0.5]
    if len(clocks) == 1:
        elapsed = parse_clock(table[clocks[0]].fillna("").astype(str))
        _require(elapsed.notna(), f"The time of day in {clocks[0]!r} cannot be read")
        return (stamps + pd.TimedeltaIndex(elapsed)).rename(time), [time, clocks[0]]
    parts = _parts(table)
    for part, most, unit in [("hour", 24, "h"), ("minute", 59, "min")]:
        if part not in parts:
            break
        numbers = table[parts[part]].to_numpy(float, na_value=np.nan)
        _require((numbers >= 0) & (numbers <= most), f"The {part} in {parts[part]!r} is not from 0 to {most}")
        stamps, used = stamps + pd.to_timedelta(numbers, unit=unit).as_unit("s"), [*used, parts[part]]
    return stamps.rename(time), used


def _from_years(table: pd.DataFrame, time: Any) -> tuple[pd.Index, list[Any]]:
    years, parts = table[time].to_numpy(float), _parts(table)
    _require(np.abs(years) < 1e6, f"The year in {time!r} is impossible")
    opens = (np.floor(years).astype(int) - 1970).astype("M8[Y]")
    if (years % 1).any():
        length = (opens + np.timedelta64(1, "Y")).astype("M8[s]") - opens.astype("M8[s]")
        return pd.DatetimeIndex(opens.astype("M8[s]") + length * (years % 1), name=time), [time]
    used = [parts[part] for part in ("month", "day") if part in parts and "month" in parts]
    used = used or [parts[part] for part in ["day of year"] if part in parts]
    # A water year's months belong to two calendar years, so they cannot be joined to it as they are.
    if not used or re.match("wy|water|hydro", _key(time)):
        return pd.Index(years.astype(int), name="year"), [time]
    stamps = opens
    for name in used:
        unit = "M" if name == parts.get("month") else "D"
        numbers = table[name].to_numpy(float, na_value=np.nan)
        _require(numbers % 1 == 0, f"The {name!r} is missing or not whole")
        within = stamps + (numbers - 1).astype(f"m8[{unit}]")
        _require(within.astype(stamps.dtype) == stamps, f"The {name!r} gives a date that does not exist")
        stamps = within
    index, more = _with_time_of_day(pd.DatetimeIndex(stamps.astype("M8[s]")), table, time)
    return index.rename("time"), [time, *used, *more[1:]]
