"""Columns of positive numbers, whose format is decided once for the whole column."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .column import Column, Fault
from .header import tidy
from .notation import MEASURES, read_number
from .sources import Cell

DECIMAL_MARKS = ("point", "comma")

# Most cells are of this form, which only a decimal point can explain.
_PLAIN_DECIMAL = re.compile(r"\d{1,99}\.(?:\d\d?|\d{4,})")
_MOST_UNSURE = 20  # the cells that one clear cell can vouch for
_SETTLE = "Say which with --decimal point or --decimal comma"


class NumberColumn(Column):
    """Keeps both readings of every cell until the column has shown which one is meant."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._readings = {mark: array("d") for mark in DECIMAL_MARKS}
        self._units: dict[str, str] = {}  # each unit, and where it is first seen
        # The first cell that fits only "point", only "comma", or is "unsure" between them.
        self._evidence: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self._unsure_marks: set[str] = set()

    def add(self, cell: Cell, line: int) -> None:
        text = cell if isinstance(cell, str) and cell.isdecimal() else tidy(cell)
        if isinstance(cell, float):
            number = (cell, cell, "") if math.isfinite(cell) else None
        elif text.isdecimal() and len(text) < 100:
            number = (float(text), float(text), "")
        elif _PLAIN_DECIMAL.fullmatch(text):
            number = (float(text), math.nan, "")
        else:
            number = read_number(text)
        point, comma, unit = number or (math.nan, math.nan, "")
        self._readings["point"].append(point)
        self._readings["comma"].append(comma)
        if number is None:
            self._reject(Fault.TEXT if text else Fault.EMPTY, text)
            return
        if point != comma:
            self._note_format(point, comma, text, line)
        if point > 0 or comma > 0:
            self.faults.append(0)
            if unit not in self._units:
                self._units[unit] = f"{text!r} on line {line}"
        elif point < 0 or comma < 0:
            self._reject(Fault.NEGATIVE, text)
        else:
            self._reject(Fault.ZERO, "")

    def _note_format(self, point: float, comma: float, text: str, line: int) -> None:
        kind = "point" if math.isnan(comma) else "comma" if math.isnan(point) else "unsure"
        if kind == "unsure":
            self._unsure_marks.add("point" if abs(point) < abs(comma) else "comma")
        self._counts[kind] += 1
        if kind not in self._evidence:
            self._evidence[kind] = f"{text!r} on line {line}"

    def marks_shown(self) -> set[str]:
        """The decimal marks that some cell of this column proves."""
        return self._evidence.keys() & set(DECIMAL_MARKS)

    def values(self, decimal: str | None, usual: set[str]) -> NDArray[np.float64]:
        """The numbers, under `decimal` if given. `usual` holds the marks of the rest of the file.

        Cells that contradict `decimal` become faults.
        """
        self._check_units()
        values = np.array(self._readings[decimal or self._decide(usual)], dtype=np.float64)
        faults = np.frombuffer(self.faults, dtype=np.uint8)
        faults[np.isnan(values) & (faults == 0)] = Fault.OTHER_FORMAT.value
        return values

    def _decide(self, usual: set[str]) -> str:
        shown = self.marks_shown()
        if len(shown) == 2:
            raise ValueError(
                f"column {self.name!r} mixes decimal points ({self._evidence['point']}) and "
                f"decimal commas ({self._evidence['comma']})\n{_SETTLE}; other rows are skipped"
            )
        mark = min(shown or usual, default="point")
        if not self._unsure_marks:
            return mark
        as_decimals = self._unsure_marks == {mark}
        plausible = as_decimals != self._looks_grouped()
        if shown:
            # A stray typing error must not scale a whole column by a thousand.
            if plausible or self._counts["unsure"] <= _MOST_UNSURE * self._counts[mark]:
                return mark
        elif len(usual) == 1 and as_decimals and plausible:
            # The rest of the file may confirm a decimal mark, but never makes one a thousands mark.
            return mark
        raise ValueError(
            f"column {self.name!r} is ambiguous: the mark in {self._evidence['unsure']} could set "
            f"off decimals or thousands\n{_SETTLE}"
        )

    def _looks_grouped(self) -> bool:
        """Whether unsure cells stand beside whole numbers as thousands would: 850 and 1.200."""
        point, comma = (np.abs(self._readings[mark]) for mark in DECIMAL_MARKS)
        whole = point[(point == comma) & (point > 0)]
        grouped = np.maximum(point, comma)[np.abs(point - comma) > 0]
        return bool(whole.size and ((whole >= 100).any() or (grouped % 10 == 0).any()))

    def _check_units(self) -> None:
        units = dict(self._units)
        # A currency sign is often left off. A measure on only some cells usually marks exceptions.
        named = re.findall(r"\w+", self.name.casefold())
        if all(unit not in MEASURES or unit in named for unit in units):
            units.pop("", None)
        if len(units) > 1:
            first, second, *_ = units.values()
            raise ValueError(
                f"column {self.name!r} mixes units: {first} and {second}; convert it to one unit"
            )


def settle_formats(
    columns: Sequence[NumberColumn], decimal: str | None, delimiter: str | None
) -> list[NDArray[np.float64]]:
    """The values of each column, once all its cells are in."""
    usual = {mark for column in columns for mark in column.marks_shown()}
    if delimiter == ",":
        usual = usual or {"point"}
    return [column.values(decimal, usual) for column in columns]
