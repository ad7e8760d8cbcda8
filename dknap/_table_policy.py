"""Policies that C quotes from tables: those of `solve`, `solve_deterministic` and files."""

import os
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base import Array, unflatten
from ._market import has_ladder, is_flat, listed_in
from ._policy import Policy, PriceList, read_state
from ._policy_file import read_policy, write_policy
from ._progress import Job

_HEADER = 7
_RULES = ("nonlinear", "linear", "truthful", "fixed")
_SCALARS = frozenset([float, int, np.float64, np.int64])

#: The most bytes of rows that `save` and `jit` take on.
_MOST_BYTES = 4 << 30

#: Compiled code keeps a bare address, and may outlive any object that could own the tables.
_PINNED: list[_core.PolicyView] = []


class Rows(Protocol):
    """The values R(., k), in segments from each mark of time left to the next."""

    marks: list[float]

    def rows(self, segment: int) -> Array: ...

    def holds(self, segment: int) -> bool: ...


class _AllRows:
    def __init__(self, rows: Array, horizon: float) -> None:
        self.marks, self._rows = [0.0, horizon], rows

    def rows(self, segment: int) -> Array:
        return self._rows

    def holds(self, segment: int) -> bool:
        return True


def policy_head(
    rule: int,
    problem: tuple[float, float, float],
    runs: Sequence[tuple[float, Array, float]],
    clock: Array | None,
    space: Array | None,
) -> Array:
    """Lay out src_c/policy.h's head. `problem` is the capacity, horizon and salvage; a run is its
    greatest time left, its market's table and its bid price."""
    tables = {id(table): table for table in (clock, space, *(run[1] for run in runs))}
    parts = [table for table in tables.values() if table is not None]
    starts = np.cumsum([_HEADER + 3 * len(runs), *(table.size for table in parts)])
    offset = {id(None): 0} | {id(table): start for table, start in zip(parts, starts, strict=False)}
    header = [rule, *problem, offset[id(clock)], offset[id(space)], len(runs)]
    columns = np.array([(until, offset[id(table)], bid) for until, table, bid in runs], dtype=float)
    return np.concatenate([header, columns.T.ravel(), *parts])


class TablePolicy(Policy):
    """A solved policy. It holds only numbers, so it can be saved and called from compiled code."""

    _head: Array
    _source: Rows
    _views: dict[int, _core.PolicyView]

    def __init__(self, head: Array, rows: Rows | Array | None = None) -> None:
        if rows is None or isinstance(rows, np.ndarray):
            rows = _AllRows(np.empty(0) if rows is None else rows, float(head[2]))
        self.__setstate__({"_head": head, "_source": rows})

    def __getstate__(self) -> dict[str, Any]:
        return {"_head": self._head, "_source": self._source}

    def __setstate__(self, state: dict[str, Any]) -> None:
        rule, capacity = state["_head"][:2]
        effort = 40.0 if rule in (_core.LINEAR, _core.TRUTHFUL) else 1.0
        vars(self).update(state, _opening=float(capacity), _effort=effort, _views={})
        ladder = any(has_ladder(market) for _, market, _ in self._runs())
        vars(self)["_smooth"] = rule != _core.TRUTHFUL and not ladder

    def __repr__(self) -> str:
        rule, capacity, horizon, _, clock = self._head[:5]
        time = "horizon" if clock else "periods"
        return f"Policy({_RULES[int(rule)]} prices, capacity={capacity:g}, {time}={horizon:g})"

    def _runs(self) -> Iterator[tuple[float, Array, float]]:
        count = int(self._head[_HEADER - 1])
        for until, offset, bid in self._head[_HEADER:][: 3 * count].reshape(3, count).T:
            yield float(until), self._head[int(offset) :], float(bid)

    @cached_property
    def _listed(self) -> Array:  # type: ignore[override]
        if self._head[0] == _core.LINEAR:
            return np.empty(0)
        return np.unique(np.concatenate([listed_in(market) for _, market, _ in self._runs()]))

    def _lists(self) -> list[PriceList] | None:
        if self._head[0] != _core.FIXED:
            return None
        lists = []
        for until, market, _ in self._runs():
            when = until if self._head[4] else max(until, 1.0)
            prices = partial(self._prices, capacity=np.array([np.inf]), time_left=when, job=Job())
            lists.append(PriceList(until, prices, is_flat(market), listed_in(market)))
        return [*lists[:-1], lists[-1]._replace(until=np.inf)]

    def _segments(self) -> list[float]:
        return self._source.marks[1:-1]

    def _view(self, segment: int) -> _core.PolicyView:
        if (view := self._views.get(segment)) is None:
            first = 0 if self._head[4] else int(self._source.marks[segment])
            view = _core.PolicyView(self._head, self._source.rows(segment), first)
            held = {s: kept for s, kept in self._views.items() if self._source.holds(s)}
            vars(self)["_views"] = held | {segment: view}
        return view

    def _ask(
        self, question: int, weight: Array, capacity: Array, time_left: Array | float, job: Job
    ) -> Array:
        times = np.atleast_1d(np.asarray(time_left, dtype=float))
        segments = (
            np.searchsorted(self._segments(), times) if self._segments() else np.zeros(1, int)
        )
        if segments.size and segments.min() == segments.max():
            answers = self._view(int(segments[0])).ask(question, weight, capacity, times, job.crew)
        else:
            answers = np.empty(weight.size)
            for segment in np.unique(segments):
                mine = segments == segment
                state = weight[mine], capacity[mine], times[mine]
                answers[mine] = self._view(int(segment)).ask(question, *state, job.crew)
        if np.isnan(answers).any():
            at = int(np.isnan(answers).argmax())
            raise self._refusal(question, capacity[at % capacity.size], times[at % times.size])
        return answers

    def _refusal(self, question: int, capacity: float, time_left: float) -> ValueError:
        rule, most, horizon, _, clock = self._head[:5]
        if rule != _core.FIXED and capacity > most * (1 + 1e-9):
            return ValueError(
                f"capacity must be at most the {most:.12g} solved for, but got {capacity:.12g}"
            )
        kind, least = ("a number", 0) if clock else ("a whole number", int(question != _core.VALUE))
        return ValueError(
            f"time_left must be {kind} from {least} to {horizon:g}, but got {time_left:g}"
        )

    def _prices(self, weight: Array, capacity: Array, time_left: Array | float, job: Job) -> Array:
        return self._ask(_core.PRICE, weight, capacity, time_left, job)

    def _query(self, question: int, *state: ArrayLike) -> Any:
        shape, (weight, capacity, time_left) = read_state(*state)
        return unflatten(self._ask(question, weight, capacity, time_left, Job()), shape)

    def price(self, weight: ArrayLike, capacity: ArrayLike, time_left: ArrayLike) -> Any:
        """The price of one unit of weight, or ``inf`` for a request that is refused."""
        state: Any = weight, capacity, time_left
        if _SCALARS.issuperset(map(type, state)):
            marks = self._source.marks
            price = self._view(bisect_left(marks, state[2], 1, len(marks) - 1) - 1).price(*state)
            if price >= 0:
                return price
        return self._query(_core.PRICE, weight, capacity, time_left)

    def _all_rows(self) -> Iterator[Array]:
        """Every row once, a segment at a time."""
        done, marks = 0, self._source.marks
        for segment, end in enumerate(marks[1:]):
            rows = self._source.rows(segment)[int(segment > 0) :]
            done += rows.nbytes
            if len(marks) > 2 and done / (end + 1) * marks[-1] > _MOST_BYTES and segment > 0:
                raise ValueError(
                    f"the policy's table would take {done / end * marks[-1] / 2**30:.0f} GiB, and "
                    f"the limit for save and jit is {_MOST_BYTES >> 30} GiB"
                )
            yield rows

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy to a file, atomically, for `load_policy` or ``dknap_policy_load``."""
        write_policy(path, self._head, self._all_rows())

    def jit(self) -> Callable[[float, float, float], float]:
        """`price` as a function that Numba code can call. It gives NaN for a state outside the
        problem. Its tables stay in memory until the process ends."""
        if "_compiled" not in vars(self):
            from ._numba import compile_price

            parts = list(self._all_rows())
            rows = np.concatenate(parts) if len(parts) > 1 else parts[0]
            view = _core.PolicyView(self._head, rows, 0)
            vars(self)["_compiled"] = compile_price(view.address)
            _PINNED.append(view)
        return vars(self)["_compiled"]  # type: ignore[no-any-return]


def load_policy(path: str | os.PathLike[str]) -> TablePolicy:
    """Read a file that ``policy.save`` wrote. A cut, corrupt or newer file is a ValueError."""
    return TablePolicy(*read_policy(path))
