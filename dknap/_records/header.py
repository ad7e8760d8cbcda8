"""Find the row that names the wanted columns, among the candidate tables of a file."""

import difflib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from .column import Cell, folded, tidy
from .sources import Row, Table

_ROWS_SEARCHED = 200
_NAMES_LISTED = 60
_LONGEST_NAME = 1000

Choices = Sequence[Sequence[str]]
"""The ways to meet one need, best first: each is the names of some columns, or of none."""


@dataclass(frozen=True)
class Header:
    """Where the wanted columns are, by their names as the file spells them."""

    table: Table
    line: int
    width: int
    named: int  # the width up to its last name
    positions: dict[str, int]
    chosen: list[list[str]]  # for each need


def find_header(tables: Sequence[Table], needs: Sequence[Choices]) -> Header:
    """The first row that meets every need, with names in any case and spacing."""
    found = (header for table in tables if (header := _search(table, needs)))
    first = next(found, None)
    if first is None:
        raise ValueError(_explain_missing(tables, needs))
    if first.table.sheet is not None and (others := list(found)):
        sheets = ", ".join(repr(header.table.sheet) for header in (first, *others))
        raise ValueError(f"the sheets {sheets} all have these columns; choose one with --sheet")
    return first


def _key(cell: Cell) -> str:
    return folded(cell[:_LONGEST_NAME] if isinstance(cell, str) else cell)


def _top_rows(table: Table) -> Iterator[Row]:
    return islice((row for row in table.rows() if any(map(tidy, row[1]))), _ROWS_SEARCHED)


def _choose(choices: Choices, keys: set[str]) -> Sequence[str] | None:
    return next((names for names in choices if keys >= set(map(_key, names))), None)


def _search(table: Table, needs: Sequence[Choices]) -> Header | None:
    for line, cells in _top_rows(table):
        keys = set(map(_key, cells))
        chosen = [names for choices in needs if (names := _choose(choices, keys)) is not None]
        if len(chosen) == len(needs):
            places = [[_position(cells, name) for name in names] for names in chosen]
            positions = {tidy(cells[at]): at for some in places for at in some}
            spelt = [[tidy(cells[at]) for at in some] for some in places]
            named = max((at + 1 for at, cell in enumerate(cells) if tidy(cell)), default=0)
            return Header(table, line, len(cells), named, positions, spelt)
    return None


def _position(cells: Sequence[Cell], name: str) -> int:
    alike = [i for i, cell in enumerate(cells) if _key(cell) == _key(name)]
    matches = [i for i in alike if tidy(cells[i]) == tidy(name)] or alike
    if len(matches) > 1:
        places = " and ".join(str(i + 1) for i in matches)
        raise ValueError(f"columns {places} are each called {name!r}; rename all but one")
    return matches[0]


def _likeliest_names(tables: Sequence[Table], wanted: Sequence[str]) -> list[str]:
    """The row most like a header: it has wanted names, is as wide as most rows, and has words."""
    keys = set(map(_key, wanted))
    best: list[str] = []
    best_score = (0, False, -1)
    # Other code pages can only help by spelling a wanted name; they must not win on words.
    plain = {table.delimiter or table.sheet: table for table in reversed(tables)}
    for table in tables:
        rows = [list(map(tidy, cells)) for _, cells in _top_rows(table)]
        usual = max(Counter(map(len, rows)).items(), key=lambda item: item[::-1], default=(0, 0))[0]
        for names in rows:
            words = sum(name[:1].isalpha() for name in names)
            score = (
                len(keys & set(map(_key, names))),
                1 < usual <= len(names) and words > 1,
                words,
            )
            rival = table is plain[table.delimiter or table.sheet] or score[0] > best_score[0]
            if rival and score > best_score:
                best, best_score = names, score
    return [name for name in best if name]


def _explain_missing(tables: Sequence[Table], needs: Sequence[Choices]) -> str:
    names = _likeliest_names(tables, [name for need in needs for way in need for name in way])
    if not names:
        return "the file is empty"
    spelling = {_key(name): name for name in names}
    # Of a sum, the missing terms are named, unless all are missing.
    unmet = [need for need in needs if _choose(need, set(spelling)) is None]
    ways = [
        max(need, key=lambda way: sum(_key(name) in spelling for name in way)) for need in unmet
    ]
    missing = [name for way in ways for name in way if _key(name) not in spelling]
    problem = "there is no column " + " or ".join(map(repr, missing))
    key = _key(missing[0])
    close = [k for k in spelling if key and key in k] or difflib.get_close_matches(key, spelling)
    if close:
        problem += f" (did you mean {spelling[close[0]]!r}?)"
    listed = ", ".join(repr(name[:60]) for name in names[:_NAMES_LISTED])
    if len(names) > _NAMES_LISTED:
        listed += f" and {len(names) - _NAMES_LISTED} more"
    if len(names) == 1:
        listed += " (columns must be split by commas, semicolons, tabs or bars)"
    return f"{problem}\nThe columns are {listed}"
