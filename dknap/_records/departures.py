"""Which rows share a departure, and how many days before it each was booked."""

import math
import re
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .column import Cell, Column, Fault, Floats, Mask, Reading, folded, tidy
from .dates import DAY, Dates, day_number, month_named, read_offset, words_of
from .labels import read_labels
from .numbers import read_cell

#: A column holds dates if this share of it does. Numbers need more, as names may look like them.
MOSTLY_DATES, _MOSTLY_NUMBERS = 0.5, 0.9

#: With fewer rows than this to each time of day, those are the buyers' times, not a timetable's.
_FEWEST_AT_A_TIME = 3

_MONTH_WORDS = re.compile("month|monat|mois|mes|maand")


class Departures(NamedTuple):
    keys: list[Floats]  # rows with equal keys are one season, and the keys sort by time
    days: Floats | None  # the calendar day of each row's departure, if that is known
    lead: Floats | None  # the whole days from its booking to that
    readings: list[Reading]  # for their faults

    def seasons(self, rows: Mask) -> NDArray[np.intp]:
        """The season of each of these rows, counted from the earliest."""
        seasons = np.zeros(np.count_nonzero(rows), dtype=np.intp)
        for key in self.keys:
            distinct, rank = np.unique(key[rows], return_inverse=True)
            seasons = np.unique(seasons * distinct.size + rank, return_inverse=True)[1]
        return seasons


def number_or_month(cell: Cell) -> float:
    point, comma, unit = read_cell(cell)
    if not unit and not math.isnan(number := comma if math.isnan(point) else point):
        return number
    words = words_of(tidy(cell))
    return (month_named(words[0]) if len(words) == 1 else None) or math.nan


def read_departures(
    columns: Sequence[Column],
    booked: Column | None,
    rows: Mask,
    order: str | None = None,
    others: Sequence[Dates] = (),
) -> Departures:
    """Each column may hold dates, numbers, months or names. `others` may show the dates' order."""
    dated = [d for column in columns if (d := Dates(column, rows)).share() >= MOSTLY_DATES]
    rest = [_read_key(c, rows) for c in columns if all(c is not d.column for d in dated)]
    days = None if dated else _calendar(rest, rows)
    counted = booked is not None and not dated and days is None  # days may simply be numbered
    if counted:
        numbered = (Dates(column, rows, any_number=True) for column in columns)
        dated = [dates for dates in numbered if dates.share() >= MOSTLY_DATES]
        if len(dated) != 1:
            first = int(rows.argmax())
            names = " and ".join(f"{column.name!r} ({column.text(first)!r})" for column in columns)
            raise ValueError(
                f"a date of booking needs a date of departure, and {names} gives none: "
                "name a column of dates, or those of the year, month and day"
            )
    booking = [] if booked is None else [Dates(booked, rows, any_number=counted)]
    everything = [*dated, *booking, *others]
    moments = [dates.reading(order or dates.order(everything)) for dates in dated + booking]
    keys = [_timetable(m.values, rows & (m.faults == 0)) for m in moments[: len(dated)]]
    if days is not None:
        keys, rest = [days], [*rest, rest[0].rejecting(np.isnan(days), Fault.NO_DATE)]
    elif dated:
        days = np.floor(keys[0])
    lead = None
    if booking and days is not None:
        lead = days - np.floor(moments[-1].values)
        if dated and not np.isnan(leaves := _utc_days(moments[0])).all():
            in_utc = leaves - _utc_days(moments[-1])
            lead = np.where(np.isnan(in_utc) | (moments[0].values % 1 == 0), lead, in_utc)
        moments[-1] = moments[-1].rejecting(lead < 0, Fault.LATE)
    return Departures([*keys, *(key.values for key in rest)], days, lead, rest + moments)


def _utc_days(moments: Reading) -> Floats:
    """Instants may be written in different zones. A departure at midnight is only a day."""
    offsets = moments.column.spread([read_offset(cell) for cell in moments.column.cells])
    return np.floor(np.round((moments.values - offsets) * DAY) / DAY)


def _read_key(column: Column, rows: Mask) -> Reading:
    numbers = column.reading([number_or_month(cell) for cell in column.cells], Fault.TEXT)
    return numbers if numbers.share(rows) >= _MOSTLY_NUMBERS else read_labels(column, rows)[0]


def _timetable(moments: Floats, rows: Mask) -> Floats:
    shared = np.count_nonzero(rows) >= _FEWEST_AT_A_TIME * np.unique(moments[rows]).size
    return moments if shared else np.floor(moments)


def _calendar(keys: Sequence[Reading], rows: Mask) -> Floats | None:
    """The days that three of the columns spell as a year, a month and a day, if any do."""

    def within(key: Reading, lo: int, hi: int) -> bool:
        values = key.values[rows & (key.faults == 0)]
        return bool(values.size and ((lo <= values) & (values <= hi)).mean() >= _MOSTLY_NUMBERS)

    def is_month(key: Reading) -> bool:
        first = key.column.text(int((key.faults == 0).argmax()))
        return first.isalpha() or bool(_MONTH_WORDS.search(folded(key.column.name)))

    found = [
        (year, month, day)
        for year, month, day in permutations(keys, 3)
        if within(year, 1900, 2200) and within(month, 1, 12) and within(day, 1, 31)
    ]
    if found[1:]:
        found = [(y, m, d) for y, m, d in found if is_month(m)] or found
    if not found:
        return None
    year, month, day = (np.nan_to_num(key.values).clip(0, 9999).astype(int) for key in found[0])
    codes, where = np.unique((year * 10**4 + month) * 10**4 + day, return_inverse=True)
    days = [
        day_number(code // 10**8, code // 10**4 % 10**4, code % 10**4) for code in codes.tolist()
    ]
    return np.array(days, dtype=np.float64)[where]
