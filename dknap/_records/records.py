"""The usable rows of a table, and an account of the others."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .answers import AnswerColumn
from .column import WORDING, Column
from .header import Header, find_header, tidy
from .layout import Layout
from .numbers import DECIMAL_MARKS, NumberColumn, settle_formats
from .sources import open_tables


@dataclass(frozen=True)
class Skip:
    """The rows skipped for one cause, with the line of the first and, if it helps, its cell."""

    cause: str
    rows: int
    line: int
    example: str | None

    def __str__(self) -> str:
        example = "" if self.example is None else f": {self.example!r}"
        return f"{self.rows:,} where {self.cause} (line {self.line}{example})"


@dataclass(frozen=True, eq=False)
class Records:
    """The usable rows. `names` are those of the `numbers`, as the file spells them."""

    names: tuple[str, ...]
    numbers: tuple[NDArray[np.float64], ...]
    answers: NDArray[np.bool_] | None
    skips: tuple[Skip, ...]

    @property
    def rows_used(self) -> int:
        return len(self.numbers[0])

    @property
    def rows_skipped(self) -> int:
        return sum(skip.rows for skip in self.skips)


def read_records(
    source: str | os.PathLike[str],
    numbers: Sequence[str],
    answers: str | None = None,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Records:
    """Read the columns of positive `numbers`, and a column of yes/no `answers`, by name.

    `source` is a delimited text file, an .xlsx workbook, or "-" for standard input. A row is used
    if every named cell is usable; otherwise it is counted under its first fault. Empty rows are
    not rows. Whatever cannot be read with confidence raises ValueError.
    """
    if decimal not in (None, *DECIMAL_MARKS):
        raise ValueError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    wanted = [*numbers] if answers is None else [*numbers, answers]
    header = find_header(open_tables(source, sheet), wanted)
    columns = [NumberColumn(name) for name in header.names[: len(numbers)]]
    outcome = None if answers is None else AnswerColumn(header.names[-1])
    layout = _fill(header, columns, outcome)
    if not layout.lines:
        raise ValueError(f"there are no rows below the header on line {header.line}")

    slipped = layout.slipped()
    values = settle_formats(columns, decimal, header.table.delimiter)
    causes = [
        ("the row has more cells than the header", slipped, dict[int, str]()),
        ("the row is a total of others", layout.totals(values), {}),
        *_faults(columns if outcome is None else [*columns, outcome]),
    ]
    used = np.ones(slipped.size, dtype=np.bool_)
    skips = []
    for cause, rows, examples in causes:
        if (hit := np.flatnonzero(rows & used)).size:
            first = int(hit[0])
            skips.append(Skip(cause, hit.size, layout.lines[first], examples.get(first)))
            used[hit] = False
    skips.sort(key=lambda skip: -skip.rows)
    if not used.any():
        raise ValueError(f"no row can be used\n{describe_skips(skips)}")
    return Records(
        names=tuple(column.name for column in columns),
        numbers=tuple(column[used] for column in values),
        answers=None if outcome is None else outcome.values()[used],
        skips=tuple(skips),
    )


def describe_skips(skips: Sequence[Skip]) -> str:
    """The skipped rows in one line."""
    return "Rows skipped: " + "; ".join(map(str, skips))


def _fill(header: Header, columns: Sequence[NumberColumn], outcome: AnswerColumn | None) -> Layout:
    layout = Layout(header)
    placed = list(zip(columns, header.positions, strict=False))
    for line, cells in header.table.rows():
        first = next(filter(tidy, cells), None)
        if line <= header.line or first is None:
            continue
        if header.table.delimiter and "\n" in "".join(cells):
            layout.check_quotes(line, cells)
        layout.add(line, cells, first)
        cells += [""] * (header.width - len(cells))
        for column, position in placed:
            column.add(cells[position], line)
        if outcome is not None:
            outcome.add(cells[header.positions[-1]])
    return layout


def _faults(columns: Sequence[Column]) -> Iterator[tuple[str, NDArray[np.bool_], dict[int, str]]]:
    for column in columns:
        faults = np.array(column.faults)
        for fault, wording in WORDING.items():
            yield f"{column.name!r} {wording}", faults == fault.value, column.examples
