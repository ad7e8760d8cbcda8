"""Gather the wanted columns, and notice rows that are not records: totals, and slipped cells."""

import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np

from .column import Cell, Column, Floats, Mask, tidy
from .header import Header
from .notation import read_number
from .shifts import Habits
from .sources import Row

_SUMMARY = re.compile(
    r"\s*(?:(?:grand |sub[- ]?)?total[se]?|sum|average|mean|summe|gesamt(?:summe|ergebnis)?"
    r"|totaal|total général|итого|合計|合计|(?P<group>.+ total|total .+))\s*:?\s*",
    re.IGNORECASE,
)
_SPLIT_NUMBER = re.compile(r"\D{0,3}\d{1,3},\d{3}(?:\.\d+)?")
_MOST_SLIPPED = 0.1  # beyond this share of rows, the rest would be a biased sample
_ROUNDED = 1e-3  # a sum is taken before its terms are rounded for display
_FEWEST_SUMMED = 5  # fewer rows can add up to the next by chance
_BATCH = 512  # rows; few enough to stay in the cache
_HABIT_ROWS = 5000


class Layout:
    """The rows under a header: the wanted `columns` by name, and the shape of each row."""

    def __init__(self, header: Header, tick: Callable[[float], None]) -> None:
        self._header = header
        self.lines, self._widths = array("q"), array("q")
        self.columns = {name: Column(name, self.lines) for name in header.positions}
        self._overflowing: list[int] = []
        self._labelled: list[int] = []
        self._maybe_subtotals: list[int] = []
        rows = self._rows()
        while batch := [self._noted(*row) for row in islice(rows, _BATCH)]:
            for name, position in header.positions.items():
                self.columns[name].extend(map(itemgetter(position), batch))
            tick(self.lines[-1] / header.table.lines)

    def _rows(self) -> Iterator[Row]:
        start = self._header.line
        return (row for row in self._header.table.rows() if row[0] > start and _first(row[1]) != "")

    def _noted(self, line: int, cells: list[Cell]) -> list[Cell]:
        """Note a row's shape, and give it every column."""
        header, row, first = self._header, len(self.lines), _first(cells)
        self.lines.append(line)
        self._widths.append(len(cells))
        if header.table.delimiter and "\n" in "".join(cells):  # type: ignore[arg-type]
            self._check_quotes(line, cells)
        if isinstance(first, str) and (label := _SUMMARY.fullmatch(first)):
            (self._maybe_subtotals if label["group"] else self._labelled).append(row)
        if len(cells) < header.width:
            cells += [""] * (header.width - len(cells))
        elif len(cells) > header.width and any(map(tidy, cells[header.width :])):
            self._overflowing.append(row)
        return cells

    def _check_quotes(self, line: int, cells: Sequence[Cell]) -> None:
        """Stop if a cell that spans lines has swallowed what look like whole rows."""
        header = self._header
        first = next(iter(header.positions.values()))
        for cell in cells:
            if isinstance(cell, str) and "\n" in cell:
                for part in cell.split("\n"):
                    inner = part.split(header.table.delimiter)
                    if len(inner) >= header.width and read_number(tidy(inner[first])):
                        raise ValueError(
                            f"a quotation mark on line {line} is left open, and hides the rows "
                            "below it; close or remove it"
                        )

    def slipped(self) -> Mask:
        """Rows with more cells than the header, as when a delimiter in a cell is not quoted."""
        widths = np.array(self._widths)
        delimiter = self._header.table.delimiter
        if delimiter is None:  # the cells of a workbook cannot slip
            return np.zeros(widths.size, dtype=np.bool_)
        # Some programs end every row with a delimiter.
        slipped = widths > max(self._header.width, int(np.bincount(widths).argmax()))
        slipped[self._overflowing] = True
        # Where rows leave off their last cells, a thousands comma can slip without overflowing.
        longer = widths > widths.min()
        if delimiter == "," and longer.any() and (~longer).sum() > 1 and self._splits(longer):
            slipped |= longer
        if slipped.sum() > max(1, _MOST_SLIPPED * widths.size):
            raise ValueError(
                f"{slipped.sum():,} rows, from line {self.lines[int(slipped.argmax())]}, have more "
                f"cells than the header's {self._header.width} or than the other rows\n"
                f"Name every column, and put quotation marks round cells that hold {delimiter!r}"
            )
        return slipped

    def _splits(self, rows: Mask) -> bool:
        """Whether in just these rows some wanted cell and the next could be one number."""
        places = list(self._header.positions.values())
        for chosen, (_, cells) in zip(rows.tolist(), self._rows(), strict=True):
            pairs = ((at, ",".join(cells[at : at + 2])) for at in places)
            places = [at for at, pair in pairs if bool(_SPLIT_NUMBER.fullmatch(pair)) == chosen]
            if not places:
                return False
        return True

    def shifted(self, slipped: Mask) -> Mask:
        """Rows with too few cells, in which a wanted cell may stand in the wrong column."""
        widths, last = np.array(self._widths), max(self._header.positions.values())
        full = int(widths[~slipped].max(initial=0))
        # A row that ends before the first wanted cell has nothing to misread.
        short = (min(self._header.positions.values()) < widths) & (widths < full) & (widths > 1)
        if self._header.table.delimiter is None or not short.any():
            return np.zeros(widths.size, dtype=np.bool_)
        step = 1 + int(np.sum(widths == full)) // _HABIT_ROWS
        whole = (cells for _, cells in self._rows() if len(cells) == full)
        habits = Habits(islice(whole, 0, None, step), full)
        pairs = zip(short.tolist(), self._rows(), strict=True)
        return np.array([few and habits.may_have_moved(row[1], last) for few, row in pairs])

    def all_short(self) -> bool:
        """Whether no row reaches the header's last name, and so none shows which is absent."""
        return self._header.table.delimiter is not None and max(self._widths) < self._header.named

    def totals(self, columns: Sequence[Floats]) -> Mask:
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


def _first(cells: Sequence[Cell]) -> Cell:
    """The first cell that is not empty, or ""."""
    if cells and type(cell := cells[0]) is str and cell[:1].isalnum():
        return cell
    return next(filter(tidy, cells), "")
