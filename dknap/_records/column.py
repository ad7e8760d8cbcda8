"""A column of cells, and a reading of it: a number for each row, or the reason for none."""

import unicodedata
from array import array
from collections.abc import Iterable, Sequence
from datetime import date
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Cell = str | float | date
"""Text, or what a workbook stored as a number or a date."""

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f\u202a\u202b\u202c\u2060"))
_REMEMBERED = 1 << 16  # where cells seldom repeat, an index of them all would double the memory


def tidy(cell: Cell) -> str:
    """A cell as text, without invisible characters or stray spaces."""
    if not isinstance(cell, str):
        return str(cell) if isinstance(cell, date) else f"{cell:.15g}"
    return " ".join((cell if cell.isascii() else cell.translate(_INVISIBLE)).split())


def folded(cell: Cell) -> str:
    """What the spellings of a name share, in any case and spacing."""
    return unicodedata.normalize("NFKC", tidy(cell)).casefold().replace(" ", "")


class Fault(IntEnum):
    """Why a cell cannot be used."""

    EMPTY = auto()
    UNSAVED = auto()
    TEXT = auto()
    ZERO = auto()
    NEGATIVE = auto()
    FRACTION = auto()
    OTHER_FORMAT = auto()
    NO_ANSWER = auto()
    NO_DATE = auto()
    OTHER_ORDER = auto()
    LATE = auto()


WORDING = {
    Fault.EMPTY: "is empty",
    Fault.UNSAVED: "is a formula with no saved value, which a spreadsheet would add on saving",
    Fault.TEXT: "is not a number",
    Fault.ZERO: "is zero",
    Fault.NEGATIVE: "is negative",
    Fault.FRACTION: "is not a whole number",
    Fault.OTHER_FORMAT: "does not fit --decimal",
    Fault.NO_ANSWER: "is neither yes nor no",
    Fault.NO_DATE: "is not a date",
    Fault.OTHER_ORDER: "does not fit --dates",
    Fault.LATE: "is after the departure",
}

#: The cell that stands for a formula whose value the workbook does not hold.
UNSAVED = "=(no saved value)"


class Ambiguous(ValueError):
    """A column can be read in two ways. `advice` names the option of the command that says how."""

    def __init__(self, problem: str, advice: str) -> None:
        super().__init__(f"{problem}\n{advice}")
        self.problem = problem


class _Index(dict[Cell, int]):
    def __init__(self) -> None:
        self.cells: list[Cell] = []

    def __missing__(self, cell: Cell) -> int:
        code = self[cell] = len(self.cells)
        self.cells.append(cell)
        return code


class Column:
    """Row i holds ``cells[codes[i]]``, so that a cell which repeats is kept, and read, once."""

    def __init__(self, name: str, lines: Sequence[int] | None = None) -> None:
        self.name, self._lines = name, lines
        self._index, self._codes = _Index(), array("I")
        self.cells = self._index.cells

    def extend(self, cells: Iterable[Cell]) -> None:
        self._codes.extend(map(self._index.__getitem__, cells))
        if len(self._index) > _REMEMBERED:
            self._index.clear()

    @property
    def codes(self) -> NDArray[np.uintc]:
        return np.frombuffer(self._codes, dtype=np.uintc)

    def spread(self, by_cell: ArrayLike) -> Floats:
        """From a number for each cell to one for each row."""
        return np.asarray(by_cell, dtype=np.float64)[self.codes]

    def counts(self, rows: Mask) -> NDArray[np.intp]:
        """How many of these rows hold each cell."""
        return np.bincount(self.codes[rows], minlength=len(self.cells))

    def text(self, row: int) -> str:
        return tidy(self.cells[self._codes[row]])[:40]

    def example(self, cells: Mask, rows: Mask) -> str:
        """The first of these rows that holds one of these cells, for a message."""
        row = int((cells[self.codes] & rows).argmax())
        where = f"at index {row}" if self._lines is None else f"on line {self._lines[row]}"
        return f"{self.text(row)!r} {where}"

    def reading(self, by_cell: ArrayLike, fault: Fault) -> "Reading":
        """A cell whose number is NaN has this `fault`, unless it is empty."""
        values = np.asarray(by_cell, dtype=np.float64)
        faults = np.zeros(values.size, dtype=np.uint8)
        blank = {"": Fault.EMPTY, UNSAVED: Fault.UNSAVED}
        for cell in np.flatnonzero(np.isnan(values)).tolist():
            faults[cell] = blank.get(tidy(self.cells[cell]), fault)
        return Reading(self, values[self.codes], faults[self.codes])


class Reading(NamedTuple):
    column: Column
    values: Floats
    faults: NDArray[np.uint8]  # a Fault, or 0 for a usable cell

    def rejecting(self, rows: Mask, fault: Fault) -> "Reading":
        faults = np.where(rows & (self.faults == 0), np.uint8(fault), self.faults)
        return self._replace(faults=faults)

    def share(self, rows: Mask) -> float:
        """Of these rows' cells that are not empty, the share that could be read."""
        faults = self.faults[rows]
        return float(np.sum(faults == 0) / max(np.sum(faults != Fault.EMPTY), 1))
