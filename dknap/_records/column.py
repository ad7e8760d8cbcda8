"""What number columns and yes/no columns share: each row's fault, and an example of each."""

from array import array
from enum import Enum, auto


class Fault(Enum):
    """Why a cell cannot be used."""

    EMPTY = auto()
    TEXT = auto()
    ZERO = auto()
    NEGATIVE = auto()
    OTHER_FORMAT = auto()
    NO_ANSWER = auto()


WORDING = {
    Fault.EMPTY: "is empty",
    Fault.TEXT: "is not a number",
    Fault.ZERO: "is zero",
    Fault.NEGATIVE: "is negative",
    Fault.OTHER_FORMAT: "does not fit --decimal",
    Fault.NO_ANSWER: "is neither yes nor no",
}


class Column:
    """A column that is filled a cell at a time, and keeps no text but a few examples."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.faults = array("B")  # a Fault's value, or 0 for a usable cell
        self.examples: dict[int, str] = {}  # by row
        self._kept: dict[Fault, int] = {}

    def _reject(self, fault: Fault, text: str) -> None:
        # More than one is kept, since a row may turn out to be skipped for another cause.
        kept = self._kept.get(fault, 0)
        if text and kept < 10_000:
            self._kept[fault] = kept + 1
            self.examples[len(self.faults)] = text[:40]
        self.faults.append(fault.value)
