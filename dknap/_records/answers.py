"""Columns that say whether a quote was won."""

import re
from array import array

import numpy as np
from numpy.typing import NDArray

from .column import Column, Fault
from .header import tidy
from .sources import Cell

_YES = "yes|y|true|t|won|win|w|closed won|accepted|sold|ja|wahr|oui|vrai|si|sí|sì|sim|verdadero"
_NO = (
    "no|n|false|f|lost|loss|lose|l|closed lost|rejected|declined|nein|nee|falsch|non|faux|não|falso"
)
_ANSWER = re.compile(rf"(?P<yes>{_YES}|1(?:[.,]0+)?)|{_NO}|0(?:[.,]0+)?", re.IGNORECASE)


class AnswerColumn(Column):
    """Yes or no in each row. An empty cell is unknown, not a no: the quote may still be open."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._answers = array("B")

    def add(self, cell: Cell) -> None:
        text = tidy(cell)
        match = _ANSWER.fullmatch(text)
        self._answers.append(bool(match and match["yes"]))
        if match:
            self.faults.append(0)
        else:
            self._reject(Fault.NO_ANSWER if text else Fault.EMPTY, text)

    def values(self) -> NDArray[np.bool_]:
        return np.array(self._answers, dtype=np.bool_)
