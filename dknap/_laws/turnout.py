"""What turns up at the deadline of an overbooked season: the load, and the capacity on the day."""

from typing import NamedTuple

import numpy as np

from dknap._laws.law import Atoms, Law
from dknap._support.checks import Array

#: A load is a whole number of units if it is this near one, beside the rounding of its sum.
_WHOLE = 1e-6


class Turnout(NamedTuple):
    """The terms of `Overbooking`. By default everybody shows up, and nobody is overbooked."""

    penalty: float = 0.0
    limit: float = 0.0
    probability: float | None = None
    share: Law | None = None
    available: Law | None = None
    refund: float = 0.0

    def draw(self, booked: Array, capacity: float, luck: Array) -> Array:
        """The capacity on the day less the load. `luck` has two uniform numbers for each run, and
        with the same luck more bookings never bring less load."""
        load = booked * _above(self.share, luck[0]) if self.share else booked
        if self.probability is not None:
            from scipy.stats import binom

            load = np.maximum(binom.ppf(luck[0], whole_units(booked), self.probability), 0.0)
        return np.asarray((_above(self.available, luck[1]) if self.available else capacity) - load)


def whole_units(booked: Array) -> Array:
    units = np.round(booked)
    if (broken := np.abs(booked - units) > _WHOLE).any():
        raise ValueError(
            "show_probability needs weights that are whole numbers, as each unit shows up or not "
            f"by itself, but {booked[broken][0]:.9g} can be booked; use show_share"
        )
    return units


def _above(law: Law, chance: Array) -> Array:
    """The value that is reached with each chance."""
    if isinstance(law, Atoms):
        return np.asarray(law.values[np.searchsorted(-law.survival[1:], -chance)])
    return np.maximum(law.isf(chance), 0.0)
