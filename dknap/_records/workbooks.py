"""The sheets of an .xlsx, .xlsb, .xls or .ods workbook, read by python-calamine."""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from functools import cached_property
from typing import Any
from xml.etree import ElementTree

from .column import UNSAVED, Cell

_SIGNATURES = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGED = "this is a damaged workbook or another kind of archive; save it as CSV"

#: A formula that ends its cell, or whose value is empty, unless that is a text's.
_BARE_FORMULA = re.compile(
    rb'<(?:\w+:)?c (?![^>]*t="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*>\s*'
    rb"<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>|</(?:\w+:)?c>)"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith(_SIGNATURES)


class Sheet:
    def __init__(self, data: bytes, page: Any) -> None:
        self._data, self._page, self.name = data, page, page.name
        self.lines: int = page.total_height + 1

    @cached_property
    def _unsaved(self) -> dict[int, list[int]]:
        """By line, the columns of formulas with no saved value, which calamine gives as empty."""
        found = defaultdict(list)
        for letters, line in _BARE_FORMULA.findall(_sheet_xml(self._data, self.name)):
            column = sum((c - ord("A") + 1) * 26**i for i, c in enumerate(reversed(letters)))
            found[int(line)].append(column - 1)
        return dict(found)

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        if self._page.start is None:
            return
        margin = [""] * self._page.start[1]
        for line, values in enumerate(self._page.iter_rows(), start=1):
            cells = [*margin, *map(_cell, values)]
            for column in self._unsaved.get(line, ()):
                cells += [""] * (column + 1 - len(cells))
                cells[column] = UNSAVED
            yield line, cells


def open_sheets(data: bytes, name: str | None) -> list[Sheet]:
    """The sheet of this name, or all that are visible."""
    try:
        import python_calamine as calamine
    except ImportError as error:
        raise ValueError(
            "reading a workbook needs the xlsx extra: pip install 'dknap[xlsx]', or save as CSV"
        ) from error
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        pages = [p for p in book.sheets_metadata if p.typ == calamine.SheetTypeEnum.WorkSheet]
        if name is None:
            names = [p.name for p in pages if p.visible == calamine.SheetVisibleEnum.Visible]
        else:
            names = [p.name for p in pages if p.name.strip().casefold() == name.strip().casefold()]
        sheets = [Sheet(data, book.get_sheet_by_name(each)) for each in names]
    except calamine.CalamineError as error:
        locked = "EncryptedPackage".encode("utf-16-le") in data
        if locked or isinstance(error, calamine.PasswordError):
            raise ValueError("this workbook is locked by a password; save it without") from error
        raise ValueError(_DAMAGED) from error
    if name is not None and not sheets:
        listed = ", ".join(repr(page.name) for page in pages)
        raise ValueError(f"there is no sheet {name!r}; the sheets are {listed}")
    return sheets


def _cell(value: object) -> Cell:
    if isinstance(value, str | float | date):
        return value
    if isinstance(value, timedelta):
        return value / timedelta(days=1)
    return float(value) if type(value) is int else str(value)


def _sheet_xml(data: bytes, name: str) -> bytes:
    """That of an .xlsx, and nothing for another kind of workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            book, links = (
                ElementTree.fromstring(archive.read(f"xl/{part}"))
                for part in ("workbook.xml", "_rels/workbook.xml.rels")
            )
            (sheet,) = (s for s in book.iterfind(".//{*}sheet") if s.get("name") == name)
            (link,) = (value for key, value in sheet.items() if key.endswith("}id"))
            (target,) = (each.attrib["Target"] for each in links if each.get("Id") == link)
            return archive.read(posixpath.join("/xl", target).lstrip("/"))
    except (zipfile.BadZipFile, KeyError, ValueError, ElementTree.ParseError):
        return b""
