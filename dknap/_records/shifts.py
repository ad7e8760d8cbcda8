"""Whether a row with too few cells lacks only its last ones, or may have moved to the left."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

from .column import tidy
from .numbers import read_cell

#: The misfit of a cell that is unusual for a column, and of one of a kind that it never holds.
_UNUSUAL, _ALIEN = 1, 10

#: A number is unusual beyond this multiple of the range that whole rows show.
_REACH = 2


@lru_cache(maxsize=1 << 12)
def _sort(cell: str) -> tuple[str, float | str]:
    """A cell's kind and its content."""
    point, comma, _ = read_cell(cell)
    if not math.isnan(number := comma if math.isnan(point) else point):
        return "number", abs(number)
    text = tidy(cell)
    if any(map(str.isdigit, text)):  # a date or a reference, which seldom repeats
        return "code", "".join(c for c in text if not c.isalnum())
    return "word" if text else "", text


class Habits:
    """What each column holds in some whole rows."""

    def __init__(self, rows: Iterable[Sequence[str]], width: int) -> None:
        self._kinds: list[set[str]] = [set() for _ in range(width)]
        self._texts: list[set[str]] = [set() for _ in range(width)]
        self._lowest, self._highest = [math.inf] * width, [0.0] * width
        for cells in rows:
            for at, (kind, content) in enumerate(map(_sort, cells)):
                self._kinds[at].add(kind)
                if isinstance(content, str):
                    self._texts[at].add(kind + content)
                else:
                    self._lowest[at] = min(self._lowest[at], content / _REACH)
                    self._highest[at] = max(self._highest[at], content * _REACH)

    def _misfit(self, at: int, kind: str, content: float | str) -> int:
        if kind not in self._kinds[at]:
            return _ALIEN if kind else _UNUSUAL
        if isinstance(content, str):
            return _UNUSUAL * (kind + content not in self._texts[at])
        return _UNUSUAL * (not self._lowest[at] <= content <= self._highest[at])

    def may_have_moved(self, cells: Sequence[str], last: int) -> bool:
        """Whether a gap at or before the column `last` fits the row as well as one at its end."""
        sorted_cells = list(map(_sort, cells))
        in_place = [self._misfit(at, *cell) for at, cell in enumerate(sorted_cells)]
        for gap in range(1, len(self._kinds) - len(cells) + 1):
            excess = 0
            for at in reversed(range(len(cells))):
                excess += self._misfit(at + gap, *sorted_cells[at]) - in_place[at]
                if at <= last and excess <= 0:
                    return True
        return False
