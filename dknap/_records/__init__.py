"""Read named columns from a table as people really save it.

Data goes one way: bytes (`sources`, `workbooks`) -> rows under a header (`header`, `layout`) ->
columns of cells (`column`) -> what those mean (`numbers`, `answers`, `dates`, `labels`, `where`,
`departures`) -> the usable rows and an account of the rest (`records`). Text that a user hands to
a fit joins at `column`, and so is read in the same way.
"""

from .dates import DATE_ORDERS
from .numbers import DECIMAL_MARKS
from .records import Records, Skip, Wanted, describe_skips, read_records
from .where import Condition

__all__ = [
    "DATE_ORDERS",
    "DECIMAL_MARKS",
    "Condition",
    "Records",
    "Skip",
    "Wanted",
    "describe_skips",
    "read_records",
]
