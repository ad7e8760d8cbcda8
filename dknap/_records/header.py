"""Find the row that names the wanted columns, among the candidate tables of a file."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from .sources import Cell, Row, Table

_ROWS_SEARCHED = 200
_NAMES_LISTED = 60
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202b\u202c\u2060"))


@dataclass(frozen=True)
class Header:
    """Where the wanted columns are. `names` are as the file spells them."""

    table: Table
    line: int
    width: int
    positions: list[int]
    names: list[str]


def tidy(cell: Cell) -> str:
    """A cell as text, without invisible characters or stray spaces."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return " ".join((text if text.isascii() else text.translate(_INVISIBLE)).split())


def find_header(tables: Sequence[Table], wanted: Sequence[str]) -> Header:
    """The first row that holds every wanted name, in any case and spacing."""
    found = (header for table in tables if (header := _search(table, wanted)))
    first = next(found, None)
    if first is None:
        raise ValueError(_explain_missing(tables, wanted))
    if first.table.sheet is not None and (others := list(found)):
        sheets = ", ".join(repr(header.table.sheet) for header in (first, *others))
        raise ValueError(f"the sheets {sheets} all have these columns; choose one with --sheet")
    return first


def _key(cell: Cell) -> str:
    return unicodedata.normalize("NFKC", tidy(cell)).casefold().replace(" ", "")


def _top_rows(table: Table) -> Iterator[Row]:
    filled = (row for row in table.rows() if any(map(tidy, row[1])))
    # Under the wrong delimiter, a sound file can seem to leave a quotation mark open.
    with suppress(*([ValueError] if table.delimiter else [])):
        yield from islice(filled, _ROWS_SEARCHED)


def _search(table: Table, wanted: Sequence[str]) -> Header | None:
    keys = set(map(_key, wanted))
    for line, cells in _top_rows(table):
        if keys <= set(map(_key, cells)):
            positions = [_position(cells, name) for name in wanted]
            names = [tidy(cells[position]) for position in positions]
            if len(set(positions)) < len(positions):
                twice = Counter(names).most_common(1)[0][0]
                raise ValueError(f"the column {twice!r} is named for two different purposes")
            return Header(table, line, len(cells), positions, names)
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


def _explain_missing(tables: Sequence[Table], wanted: Sequence[str]) -> str:
    names = _likeliest_names(tables, wanted)
    if not names:
        return "the file is empty"
    spelling = {_key(name): name for name in names}
    missing = [name for name in wanted if _key(name) not in spelling]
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
