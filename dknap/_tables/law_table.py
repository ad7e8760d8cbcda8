"""From one law to its table for a goal. C derives every curve from P(v >= p)."""

import math
from typing import NamedTuple

import numpy as np

from dknap._laws.law import Atoms, Law
from dknap._native import core
from dknap._native.curve import Curve
from dknap._support.checks import Array
from dknap._tables.survival import (
    FINITE_MEAN,
    SURVIVAL_RTOL,
    TABLE_ERROR,
    Survival,
    tabulate_survival,
)

#: An atom at the end of a density is offered this share below its value. That is more than the
#: error of the curve of prices, and a price that overshot the atom would sell nothing.
_ATOM_INSET = 1e-9


class LawTable(NamedTuple):
    """A law as src_c/tables/law.h lays it out."""

    table: Array
    error: float  # relative, in a gain
    chance_error: float  # and in P(v >= p) alone
    finite_mean: bool
    corners: bool = True  # whether the best price may stick at an end of the support
    atoms: int = 0  # of a discrete law

    @property
    def peaked(self) -> bool:
        return bool(self.table[core.DK_LAW_PEAKED])

    @property
    def landmarks(self) -> Array:
        return self.table[core.DK_LAW_HEADER :][: int(self.table[core.DK_LAW_MARKS])]

    def edges(self, curve: int) -> Array:
        packed = self.table[int(self.table[curve]) :]
        upper = packed[1 : 1 + int(packed[0])]
        return upper[upper < np.inf]

    def read(self, curve: int, z: Array) -> Array:
        return core.read_curve(self.table[int(self.table[curve]) :], z)

    def invert(self, curve: int, y: Array) -> Array:
        return core.read_curve(self.table[int(self.table[curve]) :], y, True)

    def with_gain(self, gain: Curve) -> "LawTable":
        table = np.concatenate([self.table, gain.table])
        table[core.DK_LAW_GAIN], table[core.DK_LAW_SIZE] = self.table.size, table.size
        return self._replace(table=table)


def _refuse_heavy_tail(exponent: float, goal: int) -> None:
    if exponent > FINITE_MEAN or goal == core.DK_RESPONSE:
        return
    outcome = "no finite best price" if goal == core.DK_REVENUE else "an infinite mean"
    raise ValueError(
        f"the values have {outcome}: their tail is so heavy that P(value >= p) falls no faster "
        "than 1 / p. Truncate them, or limit revenue with a ladder of prices or a price_range"
    )


def _tabulate_atoms(law: Atoms, goal: int) -> LawTable:
    exponent, error = math.inf, 0.0
    if law.tail > 1e-14:  # the values past those listed are counted at the last
        last = law.values[-1]
        exponent = math.log2(float(law.at_least(np.array([last / 2]))[0]) / law.survival[-1])
        if goal == core.DK_WELFARE and exponent > 1:
            error = law.tail * last / (exponent - 1) / abs(law.values @ law.chances)
    _refuse_heavy_tail(exponent, goal)
    table, _ = core.build_law(goal, 0.0, atoms=law.values, chances=law.survival)
    return LawTable(table, error + 1e-14, 1e-14, exponent > FINITE_MEAN, atoms=law.values.size)


def tabulate(law: Survival | Atoms, goal: int, floor: float) -> LawTable:
    """The table of a law, for prices and bid prices from `floor` up."""
    if isinstance(law, Atoms):
        return _tabulate_atoms(law, goal)
    survival, tail, beyond, corners, atom = law
    _refuse_heavy_tail(tail.exponent, goal)
    share = float(beyond / (np.diff(tail.edges) @ survival(tail.edges[:-1])))
    error_beyond = share * (1e-5 if tail.atol < 1e-17 else 1.0) * (goal != core.DK_REVENUE)
    rtol, atol = max(2 * SURVIVAL_RTOL, survival.error / 100), max(tail.atol, survival.error * 1e-3)
    inset = _ATOM_INSET if atom and tail.bounded else 0.0
    table, error = core.build_law(
        goal, floor, None, None, survival.table, rtol, atol, beyond, tail.bounded, inset
    )
    known = TABLE_ERROR + survival.error + inset
    finite_mean = tail.exponent > FINITE_MEAN
    return LawTable(table, known + error + error_beyond, known, finite_mean, corners)


class LawTables:
    """One law's table for each goal, made when first asked for, for prices from `floor` up."""

    def __init__(self, law: Law, floor: float) -> None:
        self._floor, self._law = floor, tabulate_survival(law, floor)
        self.survival = self._law.curve if isinstance(self._law, Survival) else None
        self._tables: dict[int, LawTable] = {}

    def __getitem__(self, goal: int) -> LawTable:
        if goal not in self._tables:
            self._tables[goal] = tabulate(self._law, goal, self._floor)
        return self._tables[goal]
