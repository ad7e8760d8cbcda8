"""The rate card as a CSV file."""

import csv
import io
import math
from pathlib import Path

import dknap

#: A spreadsheet takes a cell that begins so for a formula, unless an apostrophe comes first.
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_card(tariff: dknap.Tariff, path: str) -> None:
    """A request that is refused has empty prices."""
    columns, text = tariff.table(), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    content = text.getvalue()
    # Without a byte-order mark, Excel would read other letters in a code page.
    Path(path).write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _cell(entry: str | float) -> str:
    if isinstance(entry, str):
        return f"'{entry}" if entry.startswith(_FORMULA_STARTS) else entry
    if not math.isfinite(entry):
        return ""
    return f"{entry:.8g}" if abs(entry) < 1e6 else f"{entry:.15g}"
