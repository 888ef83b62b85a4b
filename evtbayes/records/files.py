"""Reads a table from a file as people save it."""

import os
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_count, one_of
from evtbayes.errors import DataError
from evtbayes.records.columns import find_column, is_time_name, time_part
from evtbayes.records.dates import CLOCK, compact_format, holds_dates, parse_dates
from evtbayes.records.layout import cells_of
from evtbayes.records.numbers import MISSING, NumberColumn, check_codes, is_number
from evtbayes.records.source import load

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " "}


def read(
    path: str | os.PathLike[str] | IO[Any],
    *,
    columns: str | Sequence[str] | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    header_line: int | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, space-separated or xlsx file of up to 500 MB.

    The encoding, separator, header, decimal mark and spelling of dates are found from the file. Where the
    file does not settle one of them, the error names the option that does.

    Parameters
    ----------
    path : path or file
        The file, or `"-"` for standard input.
    columns : str or sequence of str, optional
        Read only these columns, in any case, and those that tell the time. Faults in others do not matter.
    sep : str, optional
        The character between columns; `" "` stands for any run of spaces.
    decimal : {".", ","}, optional
        The decimal mark. The other is then the thousands separator.
    dayfirst : bool, optional
        Whether 03/04/2020 is 3 April.
    date_format : str, optional
        A `strptime` format; `"excel"` for serial days, or `"unix"` for seconds since 1970.
    missing : number, str or sequence of them, optional
        Codes for a missing value, beside the usual spellings. `[]` says that values such as -999 are real.
    header_line : int, optional
        The line of the header, counted from 1; 0 if there is none.
    encoding : str, optional
        The encoding of a text file.
    sheet : str, optional
        The name of a workbook's sheet.

    Returns
    -------
    DataFrame
        Numbers, dates and text, in the order of the file. Columns without a name are `column1`, `column2`
        and so on. `attrs["notes"]` says what was skipped or assumed.

    Raises
    ------
    DataError
        For a cell that cannot be read, with its line, and for an ambiguous file.
    """
    if decimal is not None:
        one_of(decimal, (".", ","), "decimal")
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst must be True or False, not {dayfirst!r}.")
    if header_line is not None:
        header_line = as_count(header_line, "header_line", minimum=0)
    if sep is not None:
        sep = _SEPARATORS.get(sep, sep)
        if not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n':
            raise DataError(f'sep must be one character, "tab" or "space", not {sep!r}.')
    notes: list[str] = []
    text, is_sheet = load(path, encoding, sheet, notes)
    cells, sep = cells_of(text, "\t" if is_sheet else sep, decimal, header_line, notes)
    del text
    words, codes = _missing_codes(missing)
    present = {name: column[~column.str.lower().isin(words)] for name, column in cells.items()}
    formats = {name: _date_format(column, date_format) for name, column in present.items()}
    dated = [
        name for name, column in present.items() if formats[name] or (len(column) and holds_dates(column))
    ]
    numbers = {name: NumberColumn(column) for name, column in present.items() if name not in dated}
    numbers = {name: column for name, column in numbers.items() if column.is_numeric}
    marks = {mark for column in numbers.values() if (mark := column.evident_mark)}

    table = {}
    for name in _wanted(cells, columns, dated):
        if name in dated:
            table[name] = parse_dates(present[name], dayfirst, formats[name], notes).reindex(cells.index)
        elif name in numbers:
            values = numbers[name].values(decimal or numbers[name].decimal_mark(marks, sep))
            values = values.mask(values.isin(codes)).reindex(cells.index)
            if missing is None or codes or words != MISSING:
                check_codes(values, declared=missing is not None)
            whole = (values % 1 == 0).all() and values.abs().max() < 2**53
            table[name] = values.astype(np.int64) if whole else values
        else:
            table[name] = cells[name].astype(object).where(cells[name] != "", np.nan).infer_objects()
    result = pd.DataFrame(table)
    if len(table) > 1 and (dated or "year" in map(time_part, table)):
        result = result.dropna(how="all")  # without a time, a row of missing values marks no gap
    result = result.reset_index(drop=True)
    result.attrs["notes"] = notes
    return result


def _missing_codes(missing: Any) -> tuple[frozenset[str], list[float]]:
    """The spellings of a missing value, and the numbers that stand for one however they are written."""
    given = (
        [] if missing is None else [str(code).strip() for code in np.ravel(np.array(missing, dtype=object))]
    )
    numbers = pd.to_numeric(
        pd.Series([code.replace(",", ".") for code in given if is_number(code)]), errors="coerce"
    )
    return MISSING | {code.lower() for code in given}, numbers.dropna().tolist()


def _date_format(cells: pd.Series, given: str | None) -> str | None:
    """The format of a column of dates that their spelling alone would not show to be dates."""
    if cells.empty or cells.iloc[:20].str.fullmatch(CLOCK).any():
        return None
    named = is_time_name(cells.name)
    if given is not None:
        if named or holds_dates(cells):
            return given
        try:
            fits = pd.to_datetime(cells.iloc[:20], format=given, errors="coerce").notna().mean() > 0.8
        except ValueError:
            fits = False
        return given if fits else None
    found = compact_format(cells)
    return found if named or len(cells) >= 10 else None


def _wanted(cells: pd.DataFrame, columns: str | Sequence[str] | None, dated: list[str]) -> list[str]:
    if columns is None:
        return list(cells)
    chosen = [find_column(cells, name) for name in ([columns] if isinstance(columns, str) else columns)]
    return [name for name in cells if name in chosen + dated or is_time_name(name) or time_part(name)]
