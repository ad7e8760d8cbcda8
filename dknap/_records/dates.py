"""Dates as people write them. The order of day and month is decided once for a whole column.

A moment is a number of days since 1970, by the clock that was written, whatever its time zone.
"""

import math
import re
import unicodedata
from array import array
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache

import numpy as np

from .column import Ambiguous, Cell, Column, Fault, Mask, Reading, tidy

DATE_ORDERS = ("day-first", "month-first", "year-first")
DAY = 86400  # seconds

_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz maerz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_STARTS = {
    (name[:length], month)
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_MONTHS = {start: month for start, month in _STARTS if start != "jui"}  # juin, or juillet
_FILLERS = re.compile(
    r"st|nd|rd|th|er|of|de|at|on|the|(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|"
    + unicodedata.normalize("NFKD", "年|月|日|년|월|일")
)
_HALF_DAY = r" ?(?:([ap])\.?m\b\.?)?"
_CLOCK = rf"(\d\d?)(?:[:h](\d\d)(?::(\d\d)(?:[.,:]\d+)?)?|(?= ?[ap]\.?m\b)){_HALF_DAY}"
#: As in Z, CEST, GMT+2, +01:00[Europe/Paris] or (Central European Time); and "Uhr" passes too.
_ZONE = r"(?: ?(?:[a-z]+/[\w/-]+|[a-z]{1,5}(?![a-z])|[-+]\d\d?:?(?:\d\d)?|\(.*\)|\[.*\])){0,4}"
#: A time of day after the date or before its year; before the date; and written with points.
_TIMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?:(?<=[\sT_,])|(?<=\d{{4}}:)){_CLOCK}{_ZONE}(?=$| \d{{4}}$)",
        rf"^{_CLOCK}",
        rf"(?<=\d\d )(\d\d?)\.(\d\d)(?:\.(\d\d)(?:[.,]\d+)?)?{_HALF_DAY}{_ZONE}$",
    )
]
_COMPACT = re.compile(r"^((?:19|20)\d{6})[T _]?(\d\d)(\d\d)(\d\d)?(?![\d:])")
_OFFSET = re.compile(
    r":\d\d(?:\.\d+)?(?: ?[AP]M)? ?(?=Z|UTC|GMT|[-+]\d)[A-Z]*(?:([-+])(\d\d?):?(\d\d)?(?!\d))?"
)
_LONGEST = 100  # characters
_NUMBER = re.compile(r"\d{1,14}(?:[.,]\d+)?")
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal() - _EPOCH
_CENTURY_TURN = 69  # as in POSIX: 68 is 2068, and 69 is 1969
#: Excel's numbers for the years 1954 to 2119; and Unix's, in seconds, for 1973 to 2128.
_SERIALS, _UNIX = (2e4, 8e4), (1e8, 5e9)
_SETTLE = "Say which with --dates day-first or --dates month-first"

Readings = tuple[float, float, float]  # under each of DATE_ORDERS
_NO_DATE: Readings = math.nan, math.nan, math.nan


def words_of(text: str) -> list[str]:
    """The numbers and the words that matter in a date, without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    found = re.findall(
        r"\d+|[^\W\d_]+", "".join(c for c in letters if not unicodedata.combining(c))
    )
    return [word for word in found if not _FILLERS.fullmatch(word)]


def month_named(word: str) -> int | None:
    return _MONTHS.get(word)


def day_number(year: int, month: int, day: int) -> float:
    try:
        return date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return math.nan


def _day(year: str, month: str | int, day: str) -> float:
    if len(year) not in (2, 4) or max(len(day), len(str(month))) > 2:
        return math.nan
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURN else 1900
    return day_number(century + int(year), int(month), int(day))


@lru_cache(maxsize=1 << 14)
def _read_day(text: str) -> Readings:
    words = words_of(text)
    while words[3:] and not words[0].isdecimal():  # the day of the week, in any language
        del words[0]
    if len(words) == 1 and len(run := words[0]) == 8 and run.isdecimal() and text.strip() == run:
        year_first = run[4:6] not in ("19", "20")  # which no month is
        words = [run[:4], run[4:6], run[6:]] if year_first else [run[:2], run[2:4], run[4:]]
    numbers = [word for word in words if word.isdecimal()]
    if len(words) != 3 or len(numbers) < 2:
        return _NO_DATE
    if len(numbers) == 2:
        (name,) = (word for word in words if word not in numbers)
        if not (month := month_named(name)):
            return _NO_DATE
        a, b = numbers
        day = _day(a, month, b) if len(a) == 4 else _day(b, month, a)
        return day, day, _day(a, month, b) if len(a) == len(b) and name == words[1] else day
    a, b, c = numbers
    if len(a) == 4:
        return (_day(a, b, c),) * 3
    return _day(c, b, a), _day(c, a, b), _day(a, b, c)


def _read_number(number: float, any_number: bool) -> float:
    for seconds in (number, number / 1000):
        if _UNIX[0] < seconds < _UNIX[1]:
            return seconds / DAY
    serial = _SERIALS[0] < number < _SERIALS[1] or (any_number and 0 <= number < _SERIALS[1])
    return number + _EXCEL_EPOCH if serial else math.nan


def read_date(cell: Cell, any_number: bool = False) -> Readings:
    """A number is a date if it could be a recent one of Excel's; with `any_number`, from 0 up."""
    if isinstance(cell, str) and cell[4:8:3] == "--":
        with suppress(ValueError):  # only a quicker way to the commonest form
            cell = datetime.fromisoformat(cell)
    if isinstance(cell, date):
        seconds = 0
        if isinstance(cell, datetime):
            seconds = cell.hour * 3600 + cell.minute * 60 + cell.second
        return (cell.toordinal() - _EPOCH + seconds / DAY,) * 3
    text = _COMPACT.sub(lambda parts: "{} {}:{}:{}".format(*parts.groups("00")), tidy(cell))
    if _NUMBER.fullmatch(text):
        number = float(text.replace(",", "."))
        if 1e6 < number < 1e8 and number % 1 == 0:  # a spreadsheet drops the zero of 01072024
            return _read_day(f"{number:08.0f}")
        return (_read_number(number, any_number),) * 3
    if len(text) > _LONGEST:
        return _NO_DATE
    if not (time := next(filter(None, (pattern.search(text) for pattern in _TIMES)), None)):
        return _read_day(text)
    hour, minute, second = (int(part or 0) for part in time.groups()[:3])
    if time[4]:
        hour = hour % 12 + 12 * (time[4] in "pP")
    if hour > 24 or minute > 59 or second > 60:
        return _NO_DATE
    part = (hour * 3600 + minute * 60 + second) / DAY
    a, b, c = _read_day(text[: time.start()].removesuffix("T") + text[time.end() :])
    return a + part, b + part, c + part


def read_offset(cell: Cell) -> float:
    """By how many days the clock is ahead of UTC; NaN if the cell does not say."""
    if not (match := _OFFSET.search(str(cell))):
        return math.nan
    sign, hours, minutes = match.groups("0")
    return (int(hours) * 3600 + int(minutes) * 60) / (-DAY if sign == "-" else DAY)


class Dates:
    """Every reading of every cell of a column. Only these `rows` decide which is meant."""

    def __init__(self, column: Column, rows: Mask, any_number: bool = False) -> None:
        self.column, self._rows, readings = column, rows, array("d")
        for cell in column.cells:
            readings.extend(read_date(cell, any_number))
        self._readings = dict(zip(DATE_ORDERS, np.reshape(readings, (-1, 3)).T, strict=True))
        self._dated = ~np.isnan(list(self._readings.values())).all(axis=0)
        self._held = self._dated & (column.counts(rows) > 0)
        #: The orders that the column allows.
        self.orders = [o for o in DATE_ORDERS if not np.isnan(self._readings[o][self._held]).any()]
        # 15/07/17 could begin with its year, but not if that scatters a column over more years.
        if self.orders[1:] and self._years("year-first") >= max(self._years(self.orders[0]), 2):
            self.orders = [order for order in self.orders if order != "year-first"]

    def _years(self, order: str) -> int:
        days = self._readings[order][self._held]
        return np.unique(days[~np.isnan(days)].astype("M8[D]").astype("M8[Y]")).size

    def share(self) -> float:
        """Of the cells that are not empty, the share that are dates."""
        marks = np.where(self._dated, 0.0, np.nan)
        return self.column.reading(marks, Fault.NO_DATE).share(self._rows)

    def reading(self, order: str) -> Reading:
        """Cells that contradict the `order` become faults."""
        reading = self.column.reading(self._readings[order], Fault.NO_DATE)
        contrary = np.isnan(self._readings[order]) & self._dated
        reading.faults[contrary[self.column.codes]] = Fault.OTHER_ORDER
        return reading

    def order(self, others: Sequence["Dates"] = ()) -> str:
        """The order of this column, for which the `others` may vouch."""
        name = self.column.name
        if not self.orders:
            first, second = (self._example(np.isnan(self._readings[o])) for o in DATE_ORDERS[:2])
            raise Ambiguous(
                f"column {name!r} mixes orders of day and month: {first} and {second}",
                f"{_SETTLE}; other rows are skipped",
            )
        shared = [o for o in self.orders if all(o in other.orders for other in others)]
        first, *rest = shared or self.orders
        for rival in rest:
            if (differs := self._held & (self._readings[first] != self._readings[rival])).any():
                raise Ambiguous(
                    f"the dates of column {name!r} are ambiguous: {self._example(differs)} could "
                    f"be {first} or {rival}",
                    f"Say which with --dates {first} or --dates {rival}",
                )
        return first

    def _example(self, cells: Mask) -> str:
        return self.column.example(cells & self._held, self._rows)
