"""Conditions such as ``status=confirmed`` or ``arrival>=2024-07-01``. They are never evaluated."""

import math
import operator
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .answers import read_answer, read_answers
from .column import Ambiguous, Cell, Column, Fault, Floats, Mask, Reading, tidy
from .dates import DATE_ORDERS, DAY, Dates, day_number, month_named, read_date, words_of
from .departures import MOSTLY_DATES, number_or_month
from .labels import label_key
from .numbers import DECIMAL_MARKS, Numbers, read_cell

_CONDITION = re.compile(r"""(".+?" *|'.+?' *|.+?)(!=|<>|<=|>=|==|=|<|>)(.*)""", re.DOTALL)
_SPELLINGS = {"==": "=", "<>": "!="}
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_PLAIN_ANSWERS = ("yes", "no", "true", "false", "0", "1")


@dataclass(frozen=True)
class Condition:
    column: str
    relation: str
    value: str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        match = _CONDITION.fullmatch(text)
        if not match or not match[1].strip():
            raise ValueError(f"expected COLUMN=x, or !=, <, <=, > or >=, not {text!r}")
        column, value = (re.sub(r"""^(["'])(.*)\1$""", r"\2", tidy(match[i])) for i in (1, 3))
        return cls(column, _SPELLINGS.get(match[2], match[2]), value)

    def __str__(self) -> str:
        return f"{self.column}{self.relation}{self.value}"


class Context(NamedTuple):
    """What the user said of the file's formats, and what the file itself shows."""

    rows: Mask
    decimal: str | None
    habit: str | None
    order: str | None
    dates: dict[Column, Dates]


class Verdict(NamedTuple):
    keeps: Mask
    unreadable: Reading | None = None  # its faults are the rows of which nothing can be said


def judge(condition: Condition, column: Column, context: Context) -> Verdict:
    """Compare by date or by number where both sides can be read so, and otherwise as text."""
    ways = (way(condition, column, context) for way in (_by_date, _by_number, _by_month))
    signs = next(filter(None, ways), None)
    if condition.relation in _ORDERINGS:
        if signs is None:
            raise ValueError(
                f"--where {condition} needs numbers or dates on both sides, but compares "
                f"{condition.value!r} with cells like {column.text(int(context.rows.argmax()))!r}"
            )
        return Verdict(_ORDERINGS[condition.relation](signs.values, 0) | (signs.faults > 0), signs)
    wanted = label_key(condition.value)
    equal = column.spread([label_key(tidy(cell)) == wanted for cell in column.cells]) > 0
    if signs is not None:
        equal |= signs.values == 0
    if not equal.any() and wanted in _PLAIN_ANSWERS:
        answers = read_answers(column)
        if answers.share(context.rows) == 1:
            equal = answers.values == read_answer(wanted)
    return Verdict(equal == (condition.relation == "="))


def _signs(reading: Reading, values: Floats, first: float, last: float) -> Reading:
    """-1, 0 or 1 for a value below, within or above a span."""
    return reading._replace(values=np.sign(values - np.clip(values, first, last)))


def _by_number(condition: Condition, column: Column, context: Context) -> Reading | None:
    readings = dict(zip(DECIMAL_MARKS, read_cell(condition.value)[:2], strict=True))
    if np.isnan(list(readings.values())).all():
        return None
    numbers = Numbers(column, context.rows)
    mark = context.decimal or numbers.mark(habit=context.habit)
    reading = numbers.reading(mark)
    value = readings[mark] if not math.isnan(readings[mark]) else np.nanmax([*readings.values()])
    return _signs(reading, reading.values, value, value) if reading.share(context.rows) else None


def _by_month(condition: Condition, column: Column, context: Context) -> Reading | None:
    """Of a column that holds months, with their years or without."""
    year, month = _year_and_month(condition.value)
    if math.isnan(month):
        return None
    cells = np.reshape([_year_and_month(cell) for cell in column.cells], (-1, 2))
    if math.isnan(year):  # a column of months may number them
        months = np.fmax(cells[:, 1], [number_or_month(cell) for cell in column.cells])
    else:
        months, month = cells @ (12, 1), 12 * year + month
    reading = column.reading(months, Fault.NO_DATE)
    return _signs(reading, reading.values, month, month) if reading.share(context.rows) else None


def _year_and_month(cell: Cell) -> tuple[float, float]:
    """Of "July", "Jul 2024" or "2024-07". What is absent is NaN."""
    words = words_of(tidy(cell))
    years = [word for word in words if word.isdecimal() and len(word) == 4]
    if len(others := [word for word in words if word not in years[:1]]) == 1:
        numbered = years and others[0].isdecimal() and len(others[0]) <= 2
        if 1 <= (month := int(others[0]) if numbered else month_named(others[0]) or 0) <= 12:
            return float(years[0]) if years else math.nan, month
    return math.nan, math.nan


def _by_date(condition: Condition, column: Column, context: Context) -> Reading | None:
    dates, words = context.dates.get(column), words_of(condition.value)
    if dates is None or dates.share() < MOSTLY_DATES or not words:
        return None
    if all(map(str.isdecimal, words)) and not words[1:] and tidy(column.cells[0]).isdecimal():
        return None  # a plain number, beside what may be plain numbers
    everything = list(context.dates.values())
    reading = dates.reading(context.order or dates.order(everything))
    if len(words) == 1 and (month := month_named(words[0])):  # that month of any year
        months = np.nan_to_num(np.floor(reading.values)).astype("M8[D]").astype("M8[M]").astype(int)
        return _signs(reading, np.where(reading.faults, np.nan, months % 12 + 1), month, month)
    orders = [context.order] if context.order else dates.orders
    if (span := _span(condition, words, orders)) is None:
        return None
    return _signs(reading, np.round(reading.values * DAY), round(span[0] * DAY), span[1] * DAY)


def _span(condition: Condition, words: list[str], orders: list[str]) -> tuple[float, float] | None:
    """The first and the last moment of a year, a month, a day or a moment."""
    second = 0.5 / DAY
    year, first = _year_and_month(condition.value)
    last = first
    if len(words) == 1 and len(words[0]) == 4 and words[0].isdecimal():
        year, first, last = int(words[0]), 1, 12
    if not math.isnan(year):
        start = day_number(int(year), int(first), 1)
        end = day_number(int(year + last // 12), int(last % 12 + 1), 1)
        return None if math.isnan(start + end) else (start, end - second)
    readings = dict(zip(DATE_ORDERS, read_date(condition.value), strict=True))
    fitting = {order: day for order, day in readings.items() if not math.isnan(day)}
    moments = {fitting[order] for order in orders if order in fitting} or set(fitting.values())
    if len(moments) > 1:
        raise Ambiguous(
            f"the date in --where {condition} is ambiguous",
            "Write it as year-month-day, or use --dates day-first or --dates month-first",
        )
    if not moments:
        return None
    (moment,) = moments
    return moment, moment + (second if ":" in condition.value or moment % 1 else 1 - second)


def may_be_date(value: str) -> bool:
    """Whether a condition's column is worth reading as dates."""
    words = words_of(value)
    return any(month_named(w) or (w.isdecimal() and len(w) >= 4) for w in words) or len(words) > 2
