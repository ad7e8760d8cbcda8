"""Columns of names, such as segments."""

import math
import re
import unicodedata
from collections import Counter

from .column import UNSAVED, Column, Fault, Mask, Reading, folded, tidy

#: What a terminal would obey, and not print.
_CONTROLS = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\x00-\x1f\x7f-\x9f]")


def label_key(name: str) -> str:
    """What two spellings of one label share."""
    return folded(name).removesuffix(".")


def natural_order(name: str) -> list[str | int]:
    """F2 comes before F10."""
    parts = re.split(r"(\d{1,18})", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def read_labels(column: Column, rows: Mask) -> tuple[Reading, list[str]]:
    """Each row's index among the sorted labels, and those in their commonest spelling."""
    names = [unicodedata.normalize("NFC", _CONTROLS.sub("", tidy(cell))) for cell in column.cells]
    keys = ["" if name == UNSAVED else label_key(name) for name in names]
    used: Counter[tuple[str, str]] = Counter()
    for key, name, count in zip(keys, names, column.counts(rows).tolist(), strict=True):
        used[key, name] += count
    spelling = dict(sorted(used, key=lambda label: (used[label], label)))  # the last one stays
    spelling.pop("", None)
    index = {key: i for i, key in enumerate(sorted(spelling, key=natural_order))}
    reading = column.reading([index.get(key, math.nan) for key in keys], Fault.EMPTY)
    return reading, [spelling[key] for key in index]
