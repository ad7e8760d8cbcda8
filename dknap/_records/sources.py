"""Turn a file into candidate tables: one for each sheet, or each way to read its text."""

import codecs
import csv
import io
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

Cell = str | float
"""Text, or a number that a workbook stored as a number."""

Row = tuple[int, list[Any]]
"""The line on which a row starts, and its cells."""

_DELIMITERS = ",;\t|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Digits are the same in all of these, so the right one is the one that spells the column names.
_CODE_PAGES = (
    *(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950, 850, 437, 866)),
    "mac_roman",
)
_WESTERN = "dknap-western"


def _read_as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Bytes that are not UTF-8 are read as Windows-1252, which also serves files that mix the two.
codecs.register_error(_WESTERN, _read_as_western)


@dataclass(frozen=True)
class Table:
    """One way to read a file. `rows()` starts from the top each time."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None
    sheet: str | None = None


def open_tables(source: str | os.PathLike[str], sheet: str | None) -> list[Table]:
    """The ways to read `source`, likeliest first. "-" is standard input."""
    data = _read_bytes(source)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_tables(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an .xls or a locked workbook; save it as plain .xlsx or as CSV")
    if sheet is not None:
        raise ValueError("--sheet is for .xlsx workbooks, and this is a text file")
    return [
        Table(partial(_text_rows, data, encoding, delimiter), delimiter=delimiter)
        for encoding in _encodings(data[:4096])
        for delimiter in _DELIMITERS
    ]


def _read_bytes(source: str | os.PathLike[str]) -> bytes:
    if source == "-" and sys.stdin is None:
        raise ValueError("standard input is closed")
    try:
        return sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {os.fspath(source)}: {error.strerror}") from error


def _encodings(start: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return (encoding,)
    # In UTF-16, the high byte of every digit and delimiter is zero.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 8, 4 * min(even, odd)):
        return ("utf-16-be" if even > odd else "utf-16-le",)
    content = start.rstrip(b"\0")
    if sum(byte < 9 for byte in content) > max(1, len(content) / 100):  # control characters
        raise ValueError("this is not a text table or a workbook; save it as CSV or .xlsx")
    return ("utf-8", *_CODE_PAGES)


def _text_rows(data: bytes, encoding: str, delimiter: str) -> Iterator[Row]:
    errors = _WESTERN if encoding.startswith("utf-8") else "replace"
    # NUL padding and the DOS end-of-file mark are not part of the last cell.
    text = io.TextIOWrapper(io.BytesIO(data), encoding, errors)
    lines = (line.rstrip("\0\x1a") for line in text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"line {line} starts a cell that is too long to read; is a quotation mark left open?"
        ) from error


def _workbook_tables(data: bytes, sheet: str | None) -> list[Table]:
    try:
        import openpyxl
    except ImportError as error:
        raise ValueError(
            "reading .xlsx needs the xlsx extra: pip install 'dknap[xlsx]', or save as CSV"
        ) from error
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise _damaged_workbook() from error
    if sheet is None:
        pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    else:
        pages = [p for p in book.worksheets if p.title.casefold() == sheet.strip().casefold()]
        if not pages:
            names = ", ".join(map(repr, book.sheetnames))
            raise ValueError(f"there is no sheet {sheet!r}; the sheets are {names}")
    return [Table(partial(_sheet_rows, page), sheet=page.title) for page in pages]


def _sheet_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs record too small a size, which would hide rows
    try:
        for line, values in enumerate(page.iter_rows(values_only=True), start=1):
            yield line, [_sheet_cell(value) for value in values]
    except Exception as error:
        raise _damaged_workbook() from error


def _sheet_cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


def _damaged_workbook() -> ValueError:
    return ValueError("this is a damaged workbook or another kind of archive; save it as CSV")
