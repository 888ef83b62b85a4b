"""Turns a file, a stream or a workbook into text."""

import codecs
import io
import os
import re
import sys
import warnings
import zipfile
from datetime import date, time
from decimal import Decimal
from typing import Any

from evtbayes.errors import DataError

MAX_BYTES = 500_000_000
MAX_CELLS = 50_000_000  # of a sheet, whose empty cells take no room in the file

_WIDE = re.compile("[\uff0b-\uff1a]")  # digits and their punctuation, as East Asian keyboards type them
_BOMS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "compressed",
    b"\x89HDF": "netCDF or HDF5",
    b"CDF\x01": "netCDF",
    b"CDF\x02": "netCDF",
    b"PAR1": "Parquet",
    b"%PDF": "a PDF",
}


def load(source: Any, encoding: str | None, sheet: str | None, notes: list[str]) -> tuple[str, bool]:
    """The text of `source`, and whether it is a sheet, which comes as tab-separated text."""
    content = _content(source)
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        return _sheet_text(content, sheet, notes), True
    if sheet is not None:
        raise DataError("sheet= (--sheet) is for xlsx workbooks, and this file is not one; leave it out.")
    text = content if isinstance(content, str) else _decode(content, encoding, notes)
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
    if not text.isascii() and _WIDE.search(text):
        text = _WIDE.sub(lambda wide: chr(ord(wide[0]) - 0xFEE0), text)
    if "\0" in text:
        raise DataError("The file is not text; save it as CSV or xlsx, or give encoding= (--encoding).")
    return re.sub(r"\r\r\n|\r\n?", "\n", text) if "\r" in text else text, False


def _content(source: Any) -> bytes | str:
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(source, "read"):
        content = source.read(MAX_BYTES + 1)
    elif isinstance(source, str | os.PathLike):
        try:
            with open(os.path.expanduser(source), "rb") as file:
                _check_size(os.fstat(file.fileno()).st_size)
                content = file.read(MAX_BYTES + 1)
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", error)
            raise DataError(f"Cannot open {str(source)[:200]!r}: {reason}. Check the path.") from None
    else:
        raise DataError(f'Expected a path, an open file or "-", not a {type(source).__name__}.')
    _check_size(len(content))
    return content


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"The file holds more than the limit of {MAX_BYTES / 1e6:g} MB; keep only the columns you need, "
            "or load it with pandas and pass the Series."
        )


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise DataError(f"The file is {kind}; save the table as plain CSV or xlsx.")
    encoding = encoding or _marked_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise DataError(f'Unknown encoding {encoding!r}; give one such as "utf-8" or "cp1252".') from None
    except UnicodeError:
        if encoding:
            raise DataError(f"The file is not valid {encoding}; give its encoding= (--encoding).") from None
    # Digits are the same in every code page, so a wrong guess can spoil names but not values.
    encoding = _code_page(content)
    notes.append(
        f"The file is not UTF-8: read it as {encoding}. If names look wrong, give encoding= (--encoding)."
    )
    return content.decode(encoding, errors="replace")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BOMS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(content: bytes) -> str:
    # Western text has an accent here and there, which is too little for a detector to go on.
    words = b"\n".join(line for line in content[:100_000].splitlines() if not line.isascii())
    if not re.search(rb"[\x80-\xff]{3}", words):
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
    best = from_bytes(words, cp_isolation=[*pages, "gbk"]).best()
    return best.encoding if best else "cp1252"


def _sheet_text(content: bytes, sheet: str | None, notes: list[str]) -> str:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions
            rows = _chosen_rows(content, sheet, notes)
    except DataError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or cell layer, each in its own way
        raise DataError(
            f"The file is not a readable xlsx workbook ({error}); save it as xlsx or CSV."
        ) from None
    return "\n".join("\t".join(map(_cell_text, row)) for row in rows)


def _chosen_rows(content: bytes, sheet: str | None, notes: list[str]) -> list[list[Any]]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True)
    names = [page.title for page in book.worksheets]
    if sheet is not None:
        fitting = [name for name in names if name.casefold() == str(sheet).strip().casefold()]
    elif len(names) > 1:
        fitting = [name for name in names if book[name].sheet_state == "visible" and _has_numbers(book[name])]
    else:
        fitting = names
    if len(fitting) != 1:
        raise DataError(
            f"Choose a sheet with sheet= (--sheet): the workbook has {', '.join(map(repr, names))}."
        )
    if len(names) > 1:
        notes.append(f"Read the sheet {fitting[0]!r}.")
    rows = _rows(book[fitting[0]])
    if any(_is_formula(cell) for row in rows for cell in row):
        stored = load_workbook(io.BytesIO(content), read_only=True, data_only=True)[fitting[0]]
        stored.reset_dimensions()
        for row, results in zip(rows, stored.iter_rows(), strict=False):
            for column, result in enumerate(results[: len(row)]):
                # A formula that was never calculated stays, to be reported: it is not a missing value.
                if result.value is not None or result.data_type == "str":
                    row[column] = result.value
    return rows


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else hasattr(cell, "ref")


def _has_numbers(page: Any) -> bool:
    page.reset_dimensions()
    rows = page.iter_rows(max_row=300, values_only=True)
    return sum(any(re.fullmatch(r"[-+\d.,e ]+", str(cell)) for cell in row) for row in rows) >= 3


def _rows(page: Any) -> list[list[Any]]:
    page.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    rows, cells = [], 0
    for row in page.iter_rows(values_only=True):
        rows.append(list(row))
        cells += len(row) + 10
        if cells > MAX_CELLS:
            raise DataError(f"The sheet has more than {MAX_CELLS:,} cells; copy the table to a new workbook.")
    return rows


def _cell_text(cell: Any) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float) and not cell.is_integer():
        # 1.234 as 1234e-3: a true number has no decimal mark to be in doubt about.
        sign, digits, exponent = Decimal(repr(cell)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    if isinstance(cell, date | time):
        return cell.isoformat()
    text = " ".join(str(int(cell) if isinstance(cell, float) else cell).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
