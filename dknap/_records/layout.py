"""Notice rows that are not records: totals, and rows whose cells have slipped."""

import math
import re
from array import array
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .header import Header, tidy
from .notation import read_number
from .sources import Cell

_SUMMARY = re.compile(
    r"\s*(?:(?:grand |sub[- ]?)?total[se]?|sum|average|mean|summe|gesamt(?:summe|ergebnis)?"
    r"|totaal|total général|итого|合計|合计|(?P<group>.+ total|total .+))\s*:?\s*",
    re.IGNORECASE,
)
_SPLIT_NUMBER = re.compile(r"\D{0,3}\d{1,3},\d{3}(?:\.\d+)?")
_MOST_SLIPPED = 0.1  # beyond this share of rows, the rest would be a biased sample
_ROUNDED = 1e-3  # a sum is taken before its terms are rounded for display
_FEWEST_SUMMED = 5  # fewer rows can add up to the next by chance


class Layout:
    """The shape of each row under a header."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self.lines = array("q")
        self._widths = array("q")
        self._overflowing: list[int] = []
        self._split = array("b")  # whether each wanted cell and the next could be one number
        self._labelled: list[int] = []
        self._maybe_subtotals: list[int] = []

    def add(self, line: int, cells: Sequence[Cell], first: Cell) -> None:
        """Note a row, whose first filled cell is `first`."""
        header, row = self._header, len(self.lines)
        self.lines.append(line)
        self._widths.append(len(cells))
        if header.table.delimiter == ",":
            pairs = (",".join(map(str, cells[at : at + 2])) for at in header.positions)
            self._split.extend([_SPLIT_NUMBER.fullmatch(pair) is not None for pair in pairs])
        label = _SUMMARY.fullmatch(first) if isinstance(first, str) else None
        if label:
            (self._maybe_subtotals if label["group"] else self._labelled).append(row)
        if len(cells) > header.width and any(map(tidy, cells[header.width :])):
            self._overflowing.append(row)

    def check_quotes(self, line: int, cells: Sequence[Cell]) -> None:
        """Stop if a cell that spans lines has swallowed what look like whole rows."""
        header = self._header
        for cell in cells:
            if isinstance(cell, str) and "\n" in cell:
                for part in cell.split("\n"):
                    inner = part.split(header.table.delimiter)
                    if len(inner) >= header.width and read_number(tidy(inner[header.positions[0]])):
                        raise ValueError(
                            f"a quotation mark on line {line} is left open, and hides the rows "
                            "below it; close or remove it"
                        )

    def slipped(self) -> NDArray[np.bool_]:
        """Rows with more cells than the header, as when a delimiter in a cell is not quoted."""
        widths = np.array(self._widths)
        delimiter = self._header.table.delimiter
        if delimiter is None:  # the cells of a workbook cannot slip
            return np.zeros(widths.size, dtype=np.bool_)
        # Some programs end every row with a delimiter.
        slipped = widths > max(self._header.width, int(np.bincount(widths).argmax()))
        slipped[self._overflowing] = True
        # Where rows leave off their last cells, a thousands comma can slip without overflowing.
        longer, split = widths > widths.min(), np.reshape(self._split, (widths.size, -1))
        if (~longer).sum() > 1 and (longer == split.T).all(axis=1).any():
            slipped |= longer
        if slipped.sum() > max(1, _MOST_SLIPPED * widths.size):
            raise ValueError(
                f"{slipped.sum():,} rows, from line {self.lines[int(slipped.argmax())]}, have more "
                f"cells than the header's {self._header.width} or than the other rows\n"
                f"Name every column, and put quotation marks round cells that hold {delimiter!r}"
            )
        return slipped

    def totals(self, columns: Sequence[NDArray[np.float64]]) -> NDArray[np.bool_]:
        """Rows labelled as totals, and a last row of numbers that is the sum of the others."""
        totals = np.zeros(len(self.lines), dtype=np.bool_)
        totals[self._labelled] = True
        # "North Total" could be a customer, so it must also add up the rows just above it.
        start = 0
        running = np.nancumsum(np.r_[0, np.where(totals, 0, columns[0])])
        for row in self._maybe_subtotals:
            if math.isclose(columns[0][row], running[row] - running[start], rel_tol=_ROUNDED):
                totals[row], start = True, row + 1
        rows = np.flatnonzero(np.isfinite(columns).all(axis=0) & ~totals)
        if rows.size > _FEWEST_SUMMED:
            last = rows[-1]
            sums = [np.nansum(column[:last][~totals[:last]]) for column in columns]
            totals[last] = np.allclose([column[last] for column in columns], sums, _ROUNDED, 0)
        return totals
