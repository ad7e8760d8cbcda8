"""Columns of numbers, whose format is decided once for the whole column."""

import math
import re
from array import array
from collections.abc import Sequence
from datetime import date

import numpy as np

from .column import Ambiguous, Cell, Column, Fault, Mask, Reading, tidy
from .notation import MEASURES, is_known_unit, read_number

DECIMAL_MARKS = ("point", "comma")

# Most cells are of this form, which only a decimal point can explain.
_PLAIN_DECIMAL = re.compile(r"\d{1,99}\.(?:\d\d?|\d{4,})")
_MOST_UNSURE = 20  # the cells that one clear cell can vouch for
_SETTLE = "Say which with --decimal point or --decimal comma"
_NO_NUMBER = math.nan, math.nan, ""


def read_cell(cell: Cell) -> tuple[float, float, str]:
    """As `read_number`, with NaN for both readings of what is no number."""
    if not isinstance(cell, str):
        return _NO_NUMBER if isinstance(cell, date) or math.isinf(cell) else (cell, cell, "")
    if cell.isdecimal() and len(cell) < 100:
        return float(cell), float(cell), ""
    if _PLAIN_DECIMAL.fullmatch(cell):
        return float(cell), math.nan, ""
    return read_number(tidy(cell)) or _NO_NUMBER


class Numbers:
    """Both readings of every cell of a column. Only these `rows` decide which is meant."""

    def __init__(self, column: Column, rows: Mask) -> None:
        self.column, self._rows, self._counts = column, rows, column.counts(rows)
        pairs, unit_of, units = array("d"), array("I"), dict[str, int]()
        for point, comma, unit in map(read_cell, column.cells):
            pairs.extend((point, comma))
            unit_of.append(units.setdefault(unit, len(units)))
        both, self._unit_of = np.reshape(pairs, (-1, 2)), np.array(unit_of, dtype=np.intp)
        # Any word may be a unit, if most of the column has it. Elsewhere it is a remark.
        uses = np.bincount(self._unit_of, self._counts * ~np.isnan(both).all(axis=1))
        known = np.array([is_known_unit(unit) for unit in units], dtype=np.bool_)
        both[(~known & (2 * uses <= uses.sum()))[self._unit_of]] = np.nan
        self._units, self._readings = list(units), dict(zip(DECIMAL_MARKS, both.T, strict=True))
        (point, comma), held = np.abs(both.T), self._counts > 0
        self._size = np.fmax(point, comma)
        self._only = {
            "point": held & np.isnan(comma) & ~np.isnan(point),
            "comma": held & np.isnan(point) & ~np.isnan(comma),
        }
        #: The cells that fit both marks, by the one under which they have decimals.
        self._unsure = {"point": held & (point < comma), "comma": held & (comma < point)}
        self._whole = held & (point == comma) & (point > 0)
        #: The decimal marks that some cell proves.
        self.shown = {mark for mark, cells in self._only.items() if cells.any()}
        #: How the column was read, if nothing in the file proved it.
        self.note = ""

    def shows_thousands(self) -> bool:
        """Whether a cell has both marks, as 2,643.15 does."""
        large = (self._only["point"] | self._only["comma"]) & (self._size >= 1000)
        texts = (tidy(self.column.cells[cell]) for cell in np.flatnonzero(large).tolist())
        return any("," in text and "." in text for text in texts)

    def unit(self) -> str:
        """The one unit or currency of the column, or "" if it has none."""
        cells = (self._counts > 0) & (self._size > 0)
        units = {self._units[index]: index for index in np.unique(self._unit_of[cells]).tolist()}
        # A currency sign is often left off. A measure on only some cells usually marks exceptions.
        named = re.findall(r"\w+", self.column.name.casefold())
        if all(unit in named or (unit not in MEASURES and is_known_unit(unit)) for unit in units):
            units.pop("", None)
        if len(units) > 1:
            first, second, *_ = (
                self._example(cells & (self._unit_of == i)) for i in units.values()
            )
            raise ValueError(
                f"column {self.column.name!r} mixes units: {first} and {second}; "
                "convert it to one unit"
            )
        return next(iter(units), "")

    def reading(self, mark: str) -> Reading:
        """Cells that contradict the decimal `mark` become faults."""
        reading = self.column.reading(self._readings[mark], Fault.TEXT)
        contrary = np.isnan(self._readings[mark]) & ~np.isnan(self._size)
        reading.faults[contrary[self.column.codes]] = Fault.OTHER_FORMAT
        return reading

    def _example(self, cells: Mask) -> str:
        return self.column.example(cells, self._rows)

    def mark(self, others: Sequence["Numbers"] = (), habit: str | None = None) -> str:
        """The decimal mark, by this column, or else by the `others`, or by a file's `habit`."""
        name = self.column.name
        if len(self.shown) == 2:
            point, comma = map(self._example, self._only.values())
            raise Ambiguous(
                f"column {name!r} mixes decimal points ({point}) and decimal commas ({comma})",
                f"{_SETTLE}; other rows are skipped",
            )
        usual = {mark for other in others for mark in other.shown}
        mark = min(self.shown or usual, default=habit or "point")
        unsure = self._unsure["point"] | self._unsure["comma"]
        if not unsure.any():
            return mark
        as_decimals = bool((self._unsure[mark] == unsure).all())
        plausible = as_decimals != self._looks_grouped(unsure)
        if self.shown:
            # A stray typing error must not scale a whole column by a thousand.
            proof = self._counts[self._only[mark]].sum()
            if plausible or self._counts[unsure].sum() <= _MOST_UNSURE * proof:
                return mark
        elif len(usual) == 1:
            if plausible or any(other.shows_thousands() for other in others):
                return mark
        elif habit and not usual and as_decimals and plausible:
            self.note = (
                f"The point in column {name!r} was read as a decimal point, as in "
                f"{self._example(unsure)}. If it sets off thousands, use --decimal comma."
            )
            return mark
        raise Ambiguous(
            f"column {name!r} is ambiguous: the mark in {self._example(unsure)} could set off "
            "decimals or thousands",
            _SETTLE,
        )

    def _looks_grouped(self, unsure: Mask) -> bool:
        """Whether unsure cells stand beside whole numbers as thousands would: 850 and 1.200."""
        whole, grouped = self._size[self._whole], self._size[unsure]
        return bool(whole.size and ((whole >= 100).any() or (grouped % 10 == 0).any()))
