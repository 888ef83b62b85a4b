"""Turns a file, a stream or a workbook into text."""

import codecs
import gzip
import io
import os
import re
import sys
import warnings
import zipfile
import zlib
from datetime import date, time
from decimal import Decimal
from typing import Any

from evtbayes.errors import DataError, Note
from evtbayes.records.names import listed

MAX_BYTES = 500_000_000
MAX_CELLS = 50_000_000  # of a sheet, whose empty cells take no room in the file

_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_MAX_LAYERS = 3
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
    b"BZh91AY": "packed by bzip2",
    b"\xfd7zXZ": "packed by xz",
    b"7z\xbc\xaf": "packed by 7-Zip",
    b"\x28\xb5\x2f\xfd": "packed by Zstandard",
    b"\x89HDF": "netCDF or HDF5",
    b"CDF\x01": "netCDF",
    b"CDF\x02": "netCDF",
    b"PAR1": "Parquet",
    b"%PDF": "a PDF",
}


def load(source: Any, encoding: str | None, sheet: str | None, notes: list[str]) -> tuple[str, bool]:
    """The text of `source`, and whether it is a sheet, which comes as tab-separated text."""
    content = _content(source)
    if isinstance(content, bytes):
        content = _unpacked(content, notes)
        if content.startswith(_ZIP):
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


def _unpacked(content: bytes, notes: list[str]) -> bytes:
    """The file within any gzip or zip archives; a workbook stays as it is. Nothing is written to disk."""
    for _ in range(_MAX_LAYERS):
        try:
            if content.startswith(_GZIP):
                content = _within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)))
            elif content.startswith(_ZIP):
                archive = zipfile.ZipFile(io.BytesIO(content))
                if {"[Content_Types].xml", "xl/workbook.xml"} & set(archive.namelist()):
                    return content
                member = _only_member(archive)
                content = _within_limit(archive.open(member))
                notes.append(Note(f"Read {member.filename[:200]!r} from the zip archive.", "layout"))
            elif content[257:263] in (b"ustar\0", b"ustar "):
                raise DataError("The file is a tar archive; unpack it, and give the file with the table.")
            else:
                return content
        except DataError:
            raise
        except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
            kind = "gzip file" if content.startswith(_GZIP) else "xlsx workbook or zip archive"
            raise DataError(
                f"The file is not a readable {kind} ({error}); download or save it again."
            ) from None
    raise DataError("The file is packed several times over; unpack it first.")


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if {"mimetype", "content.xml"} <= set(archive.namelist()):
        raise DataError("The file is an OpenDocument (.ods) workbook; save the table as plain CSV or xlsx.")
    # macOS adds hidden files of its own.
    members = [m for m in archive.infolist() if not re.search(r"/$|^__MACOSX/|(?:^|/)\.[^/]*$", m.filename)]
    if len(members) != 1:
        held = f"several files ({listed(m.filename for m in members)})" if members else "no file"
        raise DataError(f"The zip archive holds {held}; give the one file with the table.")
    member = members[0]
    # Python unpacks the other methods without a bound on memory.
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise DataError("The zip archive has a password, or an unusual compression; unpack it first.")
    _check_size(member.file_size)
    return member


def _within_limit(file: Any) -> bytes:
    """Unpacks a piece at a time, and stops at the limit whatever size the archive states."""
    unpacked = io.BytesIO()
    with file:
        while piece := file.read(1 << 20):
            _check_size(unpacked.tell() + len(piece))
            unpacked.write(piece)
    return unpacked.getvalue()


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"The file holds more than the limit of {MAX_BYTES / 1e6:g} MB, unpacked; keep only the columns "
            "you need, or load it with pandas and pass the Series."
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
    note = f"The file is not UTF-8: read it as {encoding}. If names look wrong, give encoding= (--encoding)."
    notes.append(Note(note, "assumed"))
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
        notes.append(Note(f"Read the sheet {fitting[0]!r}.", "layout"))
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
