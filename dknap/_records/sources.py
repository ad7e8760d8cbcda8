"""Turn a file into candidate tables: one for each sheet, or each way to read its text."""

import csv
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .encodings import WESTERN, likely_encodings
from .workbooks import is_workbook, open_sheets

Row = tuple[int, list[Any]]
"""The line on which a row starts, and its cells."""

_DELIMITERS = ",;\t|"
_LONGEST_CELL = 2**31 - 1  # the most that a C long holds on Windows


@dataclass(frozen=True)
class Table:
    """One way to read a file. `rows()` starts from the top each time, and has about `lines`."""

    rows: Callable[[], Iterator[Row]]
    lines: int
    delimiter: str | None = None
    sheet: str | None = None
    encoding: str = "utf-8"


def open_tables(source: str | os.PathLike[str], sheet: str | None) -> list[Table]:
    """The ways to read `source`, likeliest first. "-" is standard input."""
    data = _read_bytes(source)
    if is_workbook(data):
        return [Table(s.rows, s.lines, sheet=s.name) for s in open_sheets(data, sheet)]
    if sheet is not None:
        raise ValueError("--sheet is for workbooks, and this is a text file")
    lines = max(data.count(b"\n"), data.count(b"\r")) + 1
    return [
        Table(partial(_text_rows, data, encoding, delimiter), lines, delimiter, None, encoding)
        for encoding in likely_encodings(data)
        for delimiter in _DELIMITERS
    ]


@contextmanager
def long_cells() -> Iterator[None]:
    """Lift the limit that the csv module, for the whole process, puts on a cell's length."""
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _read_bytes(source: str | os.PathLike[str]) -> bytes:
    if source == "-" and sys.stdin is None:
        raise ValueError("standard input is closed")
    try:
        return sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {os.fspath(source)}: {error.strerror}") from error


def _text_rows(data: bytes, encoding: str, delimiter: str) -> Iterator[Row]:
    errors = WESTERN if encoding.startswith("utf-8") else "replace"
    # NUL padding and the DOS end-of-file mark are not part of the last cell.
    text = io.TextIOWrapper(io.BytesIO(data), encoding, errors)
    lines = (line.rstrip("\0\x1a") for line in text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield line, cells
        line = reader.line_num + 1
