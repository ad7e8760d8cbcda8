"""The distinct laws of a market's values, and the proof that two of them are one."""

from collections.abc import Hashable, Iterable
from functools import partial

import numpy as np

from . import _core
from ._laws import SKETCHED, Continuous, Form, Law
from ._tables import LawTable, points_within, stray, tabulate

#: Laws whose `misfit` is no more than this share a table.
SAME = 1e-10

#: The absolute error of a chance that is computed as 1 - F.
_ROUNDING = 2e-15


class Library:
    """The distinct laws of a market. Each is tabulated once, when first asked for."""

    def __init__(self, goal: int) -> None:
        self.goal = goal
        self.laws: list[Law] = []
        self.floors: list[float] = []
        self._tables: dict[int, LawTable] = {}
        self._index: dict[Hashable, int] = {}

    def add(self, law: Law, key: Hashable, floor: float) -> int:
        index = self._index.setdefault(key, len(self.laws))
        if index == len(self.laws):
            self.laws.append(law)
            self.floors.append(floor)
        elif floor < self.floors[index]:
            self.floors[index] = floor
            self._tables.pop(index, None)
        return index

    def add_form(self, form: Form, floor: float | None = None) -> int:
        key = form.family, *(float(f"{number:.11g}") for number in form.shape)
        floor = -form.loc / form.scale if floor is None else floor
        index = self.add(form.standard, key, floor)
        if form.family == SKETCHED and self.misfit([index], form.standard) > SAME:
            del self._index[key]
            return self.add(form.standard, key, floor)
        return index

    def table(self, index: int) -> LawTable:
        if index not in self._tables:
            self._tables[index] = tabulate(self.laws[index], self.goal, self.floors[index])
        return self._tables[index]

    def misfit(self, indices: Iterable[int], law: Law) -> float:
        """How far a law is from all of these, over its whole survival function: in chance, or in
        revenue as a share of the best."""
        indices = sorted(set(indices))
        if not isinstance(law, Continuous) or any(self.laws[i] is law for i in indices):
            return 0.0
        tables, floor = [self.table(i) for i in indices], max(self.floors[i] for i in indices)
        edges = np.concatenate([tables[i].edges(_core.LAW_SURVIVAL) for i in (0, -1)])
        z = points_within(np.union1d(edges[edges > floor], floor))
        chances = law.at_least(z)
        gap = stray(chances, [partial(table.read, _core.LAW_SURVIVAL) for table in tables], z)
        gap -= _ROUNDING + chances * max(table.error for table in tables)
        best = float(np.max(chances * (z - floor))) or np.inf
        return float(np.max(gap * np.maximum((z - floor) / best, 1.0), initial=0.0))
