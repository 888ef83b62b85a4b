"""Buoy and coastal station files of the US National Data Buoy Center, real-time or historical."""

import io
import re

import numpy as np
import pandas as pd

from evtbayes.checks import plural
from evtbayes.errors import DataError
from evtbayes.records.cells import Reading, as_text, as_whole
from evtbayes.records.numbers import NumberColumn, unreadable

_HEADER = re.compile(r"\s*#?\s*(?:YY|YYYY)\s+MM\s+DD\s+hh\s+\S.*")
_TIME = ("YY", "YYYY", "MM", "DD", "hh", "mm")
# Each measurement has its own run of nines: 99 is a real direction, and 999.0 a real pressure.
_MEASUREMENTS = {
    name: (units, codes)
    for names, units, codes in [
        ("WDIR WD DIR MWD GDR", "degT", [999]),
        ("WSPD SPD GST GSP", "m/s", [99, 999]),
        ("WVHT", "m", [99, 999]),
        ("DPD APD", "sec", [99, 999]),
        ("PRES BAR BARO", "hPa", [9999]),
        ("PTDY", "hPa", [99, 999]),
        ("ATMP WTMP DEWP", "degC", [99, 999]),
        ("VIS", "nmi", [99]),
        ("TIDE", "ft", [99]),
        ("GTIME", "hhmm", [9999]),
    ]
    for name in names.split()
}
_RENAMED = {
    "YYYY": "YY",
    "WD": "WDIR",
    "BAR": "PRES",
    "BARO": "PRES",
    "DIR": "WDIR",
    "SPD": "WSPD",
    "GSP": "GST",
}


def read_ndbc(text: str, reading: Reading) -> pd.DataFrame | None:
    """The measurements under a header that starts "#YY MM DD hh", or under several, as in joined years."""
    first = text[:2000].lstrip("\n").partition("\n")[0]
    if not _HEADER.fullmatch(first) or not (first.startswith("#YY ") or _MEASUREMENTS.keys() & first.split()):
        return None
    parts, units = _parts(text)
    if len({tuple(part) for part in parts}) > 1:  # the names changed over the years
        parts = [part.rename(columns=_RENAMED) for part in parts]
    cells = reading.rows(pd.concat(parts))
    wanted = reading.chosen(["time", *cells])
    reading.note("Read an NDBC file; its times are UTC.", "layout")
    table = pd.DataFrame({"time": _times(cells, reading)})
    for name in cells:
        if name in wanted:
            table[name] = _measurement(cells[name], reading)
    known = {name: _MEASUREMENTS[name][0] for name in table if name in _MEASUREMENTS}
    table.attrs = {"roles": {"time": "time", "units": known | units, "not_values": list(_TIME)}}
    return table


def _parts(text: str) -> tuple[list[pd.DataFrame], dict[str, str]]:
    """The cells under each header, and the units that the file states."""
    sections: list[tuple[list[str], dict[int, str]]] = []
    units: dict[str, str] = {}
    names: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.replace("#", " ").split()
        if "MM" in cells[1:2] and _HEADER.fullmatch(line):
            names = cells
            if len(set(names)) < len(names):
                raise DataError(f"Line {number} names a column twice; correct it.")
            if not sections or names != sections[-1][0]:
                sections.append((names, {}))
        elif cells[:2] == ["yr", "mo"]:
            units |= dict(zip(names, cells, strict=True)) if len(cells) == len(names) else {}
        elif cells and not line.lstrip().startswith("#"):
            # The tide was added in the course of 2000, so the rows before lack it.
            if len(cells) == len(names) - 1 and names[-1] == "TIDE":
                cells.append("MM")
            if len(cells) != len(names):
                raise DataError(
                    f"Line {number} has {plural(len(cells), 'cell')}, but the header has {len(names)} names. "
                    "Correct it, with MM for a missing value."
                )
            sections[-1][1][number] = " ".join(cells)
    parts = [
        pd.read_csv(
            io.StringIO("\n".join(rows.values())),
            sep=" ",
            names=names,
            dtype="string",
            na_filter=False,
            quoting=3,
        ).set_axis(list(rows))
        for names, rows in sections
        if rows
    ]
    if not parts:
        raise DataError("The file has no data below its header.")
    return parts, {name: unit for name, unit in units.items() if name not in _TIME and unit != "-"}


def _times(cells: pd.DataFrame, reading: Reading) -> pd.Series:
    written = cells.iloc[:, 0].rename("time")
    for name in ("MM", "DD", "hh", "mm"):
        written = written + " " + (cells[name].fillna("00") if name in cells else "00")
    if (short := written.str.match(r"\d\d ")).any():
        reading.note("Read years of two digits as 19xx: the NDBC has written four since 1999.", "assumed")
        if (late := short & (written.str[:2] < "70")).any():
            raise unreadable(written[late].rename("time"), "a time", "Write its year with four digits.")
        written = written.mask(short, "19" + written)
    times = pd.to_datetime(written, format="%Y %m %d %H %M", errors="coerce")
    if times.isna().any():
        raise unreadable(written[times.isna()].rename("time"), "a time", "Correct it.")
    return times


def _measurement(cells: pd.Series, reading: Reading) -> pd.Series:
    present = reading.present(cells.dropna())
    column = NumberColumn(present[present != "MM"])
    if cells.name not in _MEASUREMENTS and not column.is_numeric:
        return as_text(column.cells).reindex(cells.index)
    values = reading.numbers(column, ".", cells.index)
    if cells.name in _MEASUREMENTS:
        coded = values.isin(_MEASUREMENTS[str(cells.name)][1])
        if coded.any() and not coded.all():
            count, code = plural(int(coded.sum()), "cell"), cells[coded].iloc[0]
            reading.note(f"Read {count} of {code} in {cells.name!r} as missing, the NDBC's code.", "left_out")
        values = values.mask(coded, np.nan)
    elif cells.name not in _TIME:
        reading.check_codes(values)
    return as_whole(values)
