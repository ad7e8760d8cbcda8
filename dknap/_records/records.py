"""The usable rows of a table, and an account of the others."""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .answers import read_answers
from .column import WORDING, Column, Fault, Floats, Mask, Reading
from .dates import Dates
from .departures import MOSTLY_DATES, read_departures
from .header import Choices, find_header
from .labels import read_labels
from .layout import Layout
from .numbers import Numbers
from .sources import long_cells, open_tables
from .where import Condition, Context, judge, may_be_date

_VALUES_LISTED = 8


@dataclass(frozen=True)
class Wanted:
    """The columns to read, by their roles.

    Each of `numbers` is a column or a sum such as ``a+b``, and is never negative. Of them,
    "weight" is positive, may be a plain number and is 1 if absent; "won" and "lost" are whole; and
    "lead_time" is in days. `booked` gives a "lead_time" too.
    """

    numbers: Mapping[str, str]
    accepted: str | None = None
    segment: str | None = None
    departure: Sequence[str] = ()
    booked: str | None = None
    where: Sequence[Condition] = ()

    def needs(self) -> dict[Any, Choices]:
        needs: dict[Any, Choices] = {}
        for role, text in self.numbers.items():
            terms = [term.strip() for term in text.split("+")]
            needs[role] = [[text], *[terms] * (len(terms) > 1 and all(terms))]
            if role == "weight" and not math.isnan(_constant(text)):
                needs[role] = [[text], []]
        names: dict[Any, str | None] = {"accepted": self.accepted, "segment": self.segment}
        names |= {"booked": self.booked} | dict(enumerate(self.departure))
        names |= {condition: condition.column for condition in self.where}
        return needs | {role: [[name]] for role, name in names.items() if name is not None}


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


@dataclass(eq=False)
class Records:
    """The usable rows, as an array for each role. "departure" has a list of them."""

    columns: dict[str, Any] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)  # by role, as the file spells them
    lines: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    skips: list[Skip] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)  # the rows, by the condition they fail
    notes: list[str] = field(default_factory=list)

    @property
    def rows_used(self) -> int:
        return self.lines.size

    @property
    def rows_skipped(self) -> int:
        return sum(skip.rows for skip in self.skips)

    @property
    def rows_left_out(self) -> int:
        return sum(self.left_out.values())


def read_records(
    source: str | os.PathLike[str],
    wanted: Wanted,
    *,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    tick: Callable[[float], None] = lambda done: None,
) -> Records:
    """Read a delimited text file, a workbook, or "-" for standard input.

    A row is used if it meets the conditions and every named cell is usable; otherwise it is counted
    under its first fault. Empty rows are not rows. Whatever cannot be read with confidence raises
    ValueError. `tick` is told what share of the file has been read.
    """
    needs = wanted.needs()
    with long_cells():
        header = find_header(open_tables(source, sheet), list(needs.values()))
        layout = Layout(header, tick)
        if not layout.lines:
            raise ValueError(f"there are no rows below the header on line {header.line}")
        slipped = layout.slipped()
        broken = {
            "the row has more cells than the header": slipped,
            "the row lacks a cell, so that others may have moved": layout.shifted(slipped),
        }
    chosen = zip(needs, header.chosen, strict=True)
    columns = {role: [layout.columns[name] for name in names] for role, names in chosen}
    exclusive = (c.name for role in (*wanted.numbers, "accepted") for c in columns.get(role, ()))
    for name, uses in Counter(exclusive).items():
        if uses > 1:
            raise ValueError(f"the column {name!r} is named for two different purposes")
    sound = ~np.any(list(broken.values()), axis=0)
    context = Context(sound, decimal, "point" if header.table.delimiter == "," else None, dates, {})
    records, page = _Reader(wanted, columns, layout, context).read(broken), header.table.encoding
    if layout.all_short():
        records.notes.append(
            "Every row has fewer cells than the header has names. The last ones were taken to be "
            "missing; if others are, the wrong columns were read."
        )
    guessed = not page.startswith("utf") and "".join(header.positions).isascii()
    if guessed and not "".join(set(records.columns.get("segment", ()))).isascii():
        records.notes.append(
            f"The file does not say its encoding, and was read as {page}. If the names of the "
            "segments look wrong, save it as UTF-8."
        )
    return records


def describe_skips(skips: Sequence[Skip]) -> str:
    """The skipped rows in one line."""
    return "Rows skipped: " + "; ".join(map(str, skips))


def _constant(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


class _Reader:
    def __init__(
        self, wanted: Wanted, columns: dict[Any, list[Column]], layout: Layout, context: Context
    ) -> None:
        self.wanted, self.columns, self.layout, self.context = wanted, columns, layout, context
        self.records = Records()
        self.values: dict[str, NDArray[Any]] = {}
        self.readings: list[Reading] = []

    def read(self, broken: dict[str, Mask]) -> Records:
        records, keeps = self.records, self._conditions()
        # Rows that are left out may be in other units or formats.
        rows = np.all([self.context.rows, *keeps.values()], axis=0)
        totals = self._numbers(rows)
        departures = self._others(rows)

        used = np.ones(rows.size, dtype=np.bool_)
        for cause, hit in (broken | {"the row is a total of others": totals}).items():
            self._skip(used, hit, cause)
        for condition, kept in keeps.items():
            records.left_out[str(condition)] = int(np.count_nonzero(used & ~kept))
            if used.any() and not (used & kept).any():
                among = " of those that the conditions before it keep" * (len(records.left_out) > 1)
                cells = self._commonest(condition, used)
                raise ValueError(f"--where {condition} keeps no row{among}\nTheir {cells}")
            if condition.relation == "!=" and condition.value and kept.all():  # misspelt, perhaps
                cells = self._commonest(condition, used)
                records.notes.append(f"--where {condition} leaves out no row. Their {cells}.")
            used &= kept
        for cause, hit, column in self._faults():
            self._skip(used, hit, cause, column)
        records.skips.sort(key=lambda skip: -skip.rows)
        if not used.any():
            raise ValueError(f"no row can be used\n{describe_skips(records.skips)}")

        records.lines = np.array(self.layout.lines)[used]
        self.values.setdefault("weight", np.ones(used.size))
        records.columns = {role: values[used] for role, values in self.values.items()}
        if departures:
            days = [] if departures.days is None else [departures.days[used].astype("M8[D]")]
            records.columns["departure"] = [*days, departures.seasons(used)]
        return records

    def _conditions(self) -> dict[Condition, Mask]:
        wanted, context, keeps = self.wanted, self.context, {}
        if dated := [condition for condition in wanted.where if may_be_date(condition.value)]:
            for role in (*dated, *range(len(wanted.departure)), "booked"):
                for column in set(self.columns.get(role, ())) - set(context.dates):
                    if (dates := Dates(column, context.rows)).share() >= MOSTLY_DATES:
                        context.dates[column] = dates
        for condition in wanted.where:
            keeps[condition], unreadable = judge(condition, self.columns[condition][0], context)
            self.readings += [unreadable] if unreadable else []
        return keeps

    def _numbers(self, rows: Mask) -> Mask:
        """Read them, and give the rows that are totals."""
        context, summed = self.context, list[Floats]()
        found = {c: Numbers(c, rows) for role in self.wanted.numbers for c in self.columns[role]}
        for role, text in self.wanted.numbers.items():
            if not self.columns[role]:
                if not 0 < _constant(text) < math.inf:
                    raise ValueError(f"a weight must be a column or a positive number, not {text}")
                self.values[role] = np.full(rows.size, _constant(text))
                continue
            terms = []
            for numbers in map(found.__getitem__, self.columns[role]):
                if (unit := numbers.unit()) not in ("", "day", "night") and role == "lead_time":
                    raise ValueError(f"column {numbers.column.name!r} must be in days, not {unit}s")
                mark = context.decimal or numbers.mark(list(found.values()), context.habit)
                term = numbers.reading(mark)
                terms.append(term.rejecting(term.values < 0, Fault.NEGATIVE))
                self.records.notes += [numbers.note] if numbers.note else []
            total = self.values[role] = np.sum([term.values for term in terms], axis=0)
            name = self.records.names[role] = "+".join(term.column.name for term in terms)
            whole = Reading(Column(name), total, np.zeros(rows.size, np.uint8))
            whole = terms.pop() if len(terms) == 1 else whole
            if role == "weight":
                whole = whole.rejecting(total == 0, Fault.ZERO)
            elif role in ("won", "lost"):
                whole = whole.rejecting(total % 1 > 0, Fault.FRACTION)
            self.readings += [*terms, whole]
            summed += [total] * (role != "lead_time")
        return self.layout.totals(summed)

    def _others(self, rows: Mask) -> Any:
        """Read the answers, the segments and the dates, and give the departures, if any."""
        for column in self.columns.get("accepted", ()):
            self.readings.append(read_answers(column))
            self.values["accepted"] = self.readings[-1].values == 1
        for column in self.columns.get("segment", ()):
            reading, labels = read_labels(column, rows)
            self.readings.append(reading)
            self.records.names["segment"] = column.name
            indices = np.nan_to_num(reading.values).astype(np.intp)
            self.values["segment"] = np.array([*labels, ""], dtype=object)[indices]
        if not self.wanted.departure:
            return None
        keys = [self.columns[i][0] for i in range(len(self.wanted.departure))]
        (booked,) = self.columns.get("booked", [None])
        known = list(self.context.dates.values())
        departures = read_departures(keys, booked, rows, self.context.order, known)
        self.readings += departures.readings
        if departures.lead is not None:
            self.values["lead_time"] = departures.lead
        return departures

    def _faults(self) -> Iterator[tuple[str, Mask, Column | None]]:
        for column, _, faults in self.readings:
            for fault in map(Fault, np.unique(faults[faults > 0]).tolist()):
                shown = fault not in (Fault.EMPTY, Fault.UNSAVED, Fault.ZERO) and column.cells
                yield (
                    f"{column.name!r} {WORDING[fault]}",
                    faults == fault,
                    column if shown else None,
                )

    def _skip(self, used: Mask, rows: Mask, cause: str, column: Column | None = None) -> None:
        if (hit := np.flatnonzero(rows & used)).size:
            first = int(hit[0])
            example = column.text(first) if column else None
            self.records.skips.append(Skip(cause, hit.size, self.layout.lines[first], example))
            used[hit] = False

    def _commonest(self, condition: Condition, rows: Mask) -> str:
        (column,) = self.columns[condition]
        _, firsts, counts = np.unique(column.codes[rows], return_index=True, return_counts=True)
        common = np.flatnonzero(rows)[firsts[np.argsort(-counts, kind="stable")[:_VALUES_LISTED]]]
        cells = ", ".join(repr(column.text(row)) for row in common.tolist())
        return f"{column.name!r} has {cells}" + " and others" * (counts.size > common.size)
