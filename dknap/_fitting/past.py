"""Past requests with their segments and departures, as checked columns."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dknap._records.departures import read_departures
from dknap._records.labels import read_labels

from .checks import as_column, checked, same_length, usable, without_options
from .curve import within_reach
from .result import Floats, Rows

MOST_SEGMENTS = 100


class Past(NamedTuple):
    rows: Rows
    names: tuple[str, ...]  # of the segments; none if the rows have no segments
    segments: NDArray[np.intp]
    seasons: NDArray[np.intp]  # counted from the earliest departure
    lead: Floats | None  # None if the rows have no departures
    days: Floats | None  # of the departures, if they are dates

    def take(self, chosen: NDArray[Any]) -> "Past":
        """Some rows. The segments keep their numbers, and the seasons are counted afresh."""
        lead, days = (None if column is None else column[chosen] for column in self[-2:])
        seasons = np.unique(self.seasons[chosen], return_inverse=True)[1]
        return Past(self.rows.take(chosen), self.names, self.segments[chosen], seasons, lead, days)


def checked_past(rows: Rows, segment: Any, departure: Any, lead_time: Any, booked: Any) -> Past:
    if (departure is not None) != (lead_time is not None) + (booked is not None):
        raise TypeError("departure goes with exactly one of lead_time and booked")
    every = np.ones(rows.weights.size, dtype=np.bool_)
    names: list[str] = []
    segments = seasons = np.zeros(every.size, dtype=np.intp)
    if segment is not None:
        column = as_column("segment", segment)
        same_length(values=rows.values, segment=column.codes)
        reading, names = read_labels(column, every)
        segments = usable(reading).astype(np.intp)
        if len(names) > MOST_SEGMENTS:
            raise ValueError(
                f"there are {len(names):,} segments, from {names[0]!r} to {names[-1]!r}, and the "
                f"limit is {MOST_SEGMENTS}; a segment is a kind of buyer that many rows share"
            )
    if departure is None:
        return Past(rows, tuple(names), segments, seasons, None, None)
    keys = [as_column(name, data) for name, data in _named_keys(departure)]
    booking = None if booked is None else as_column("booked", booked)
    for column in [*keys, *filter(None, [booking])]:
        same_length(values=rows.values, **{column.name: column.codes})
    with without_options("pandas.to_datetime(column, dayfirst=True)"):
        departures = read_departures(keys, booking, every)
    for reading in departures.readings:
        usable(reading)
    lead = checked("lead_time", lead_time) if departures.lead is None else departures.lead
    same_length(values=rows.values, lead_time=lead)
    seasons = departures.seasons(every)
    return Past(rows, tuple(names), segments, seasons, within_reach(lead), departures.days)


def _named_keys(departure: Any) -> list[tuple[str, Any]]:
    """One column; or several, as a data frame, a dict or a list."""
    if hasattr(departure, "columns") or isinstance(departure, dict):
        return [(str(name), departure[name]) for name in getattr(departure, "columns", departure)]
    if isinstance(departure, list | tuple) and departure and np.ndim(departure[0]):
        return [(str(getattr(c, "name", f"departure[{i}]")), c) for i, c in enumerate(departure)]
    return [("departure", departure)]
