"""Read named columns from a table as people really save it.

Data goes one way: bytes (`sources`) -> rows under a header (`header`) -> typed columns
(`numbers`, `answers`) -> the usable rows and an account of the rest (`records`).
"""

from .numbers import DECIMAL_MARKS
from .records import Records, Skip, describe_skips, read_records

__all__ = ["DECIMAL_MARKS", "Records", "Skip", "describe_skips", "read_records"]
