"""The distinct laws of a market's values, and the proof that two of them are one."""

from collections.abc import Hashable, Iterable
from functools import partial

import numpy as np

from dknap._laws.law import SKETCHED, Atoms, Continuous, Form, Law
from dknap._native import core
from dknap._tables.law_table import LawTable, LawTables
from dknap._tables.shelf import shelved
from dknap._tables.survival import points_within, stray

#: Laws whose `misfit` is no more than this share a table.
SAME = 1e-10

#: The absolute error of a chance that is computed as 1 - F.
_ROUNDING = 2e-15


class Library:
    """The distinct laws of a market. Each is tabulated once, when first asked for."""

    def __init__(self) -> None:
        self.laws: list[Law] = []
        self.floors: list[float] = []
        self._tables: dict[tuple[int, float], LawTables] = {}
        self._index: dict[Hashable, int] = {}

    def add(self, law: Law, key: Hashable, floor: float) -> int:
        index = self._index.setdefault(key, len(self.laws))
        if index == len(self.laws):
            self.laws.append(law)
            self.floors.append(floor)
        self.floors[index] = min(floor, self.floors[index])
        return index

    def add_form(self, form: Form, floor: float | None = None) -> int:
        key = form.family, *(float(f"{number:.11g}") for number in form.shape)
        floor = -form.loc / form.scale if floor is None else floor
        index = self.add(form.standard, key, floor)
        if form.family == SKETCHED and self.misfit([index], form.standard) > SAME:
            del self._index[key]
            return self.add(form.standard, key, floor)
        return index

    def table(self, index: int, goal: int = core.DK_RESPONSE) -> LawTable:
        law, floor = self.laws[index], self.floors[index]
        if (index, floor) not in self._tables:
            self._tables[index, floor] = (
                LawTables(law, floor) if isinstance(law, Atoms) else shelved(LawTables, law, floor)
            )
        return self._tables[index, floor][goal]

    def misfit(self, indices: Iterable[int], law: Law) -> float:
        """How far a law is from all of these, over its whole survival function: in chance, or in
        revenue as a share of the best."""
        indices = sorted(set(indices))
        if not isinstance(law, Continuous) or any(self.laws[i] is law for i in indices):
            return 0.0
        tables, floor = [self.table(i) for i in indices], max(self.floors[i] for i in indices)
        edges = np.concatenate([tables[i].edges(core.DK_LAW_SURVIVAL) for i in (0, -1)])
        z = points_within(np.union1d(edges[edges > floor], floor))
        chances = law.at_least(z)
        gap = stray(chances, [partial(table.read, core.DK_LAW_SURVIVAL) for table in tables], z)
        gap -= _ROUNDING + chances * max(table.chance_error for table in tables)
        best = float(np.max(chances * (z - floor))) or np.inf
        return float(np.max(gap * np.maximum((z - floor) / best, 1.0), initial=0.0))
