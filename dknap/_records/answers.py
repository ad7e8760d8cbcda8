"""Columns that say whether a quote was won."""

import math
import re

from .column import Cell, Column, Fault, Reading, tidy

_YES = "yes|y|true|t|won|win|w|closed won|accepted|sold|ja|wahr|oui|vrai|si|sí|sì|sim|verdadero"
_NO = (
    "no|n|false|f|lost|loss|lose|l|closed lost|rejected|declined|nein|nee|falsch|non|faux|não|falso"
)
_ANSWER = re.compile(rf"(?P<yes>{_YES}|1(?:[.,]0+)?)|{_NO}|0(?:[.,]0+)?", re.IGNORECASE)


def read_answer(cell: Cell) -> float:
    """1 for yes, 0 for no, and NaN for anything else."""
    match = _ANSWER.fullmatch(tidy(cell).removesuffix("."))
    return float(bool(match["yes"])) if match else math.nan


def read_answers(column: Column) -> Reading:
    """An empty cell is unknown, not a no: the quote may still be open."""
    return column.reading([read_answer(cell) for cell in column.cells], Fault.NO_ANSWER)
