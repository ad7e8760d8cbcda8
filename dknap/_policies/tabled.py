"""Policies that C quotes from tables: those of `solve`, `solve_deterministic` and files."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dknap._engine.dual import Lists, Posting
from dknap._native import core
from dknap._native.job import Job
from dknap._native.layout import Sections, assemble, parts
from dknap._policies.file import MOST_BYTES
from dknap._policies.policy import PriceList, Quoter, read_state
from dknap._support.checks import Array, unflatten
from dknap._tables.market import is_flat, listed_in
from dknap._tables.season import Season

_RULES = {core.DK_NONLINEAR: "nonlinear", core.DK_LINEAR: "linear", core.DK_TRUTHFUL: "truthful"}
_FRONT = core.DK_HEAD, core.DK_TERMS
_SCALARS = frozenset([float, int, np.float64, np.int64])


class Segments(Protocol):
    """A policy's sections but its front, from each mark of time left to the next."""

    marks: list[float]

    def sections(self, segment: int) -> Sections: ...

    def holds(self, segment: int) -> bool: ...


@dataclass
class _Whole:
    marks: list[float]
    kept: Sections

    def sections(self, segment: int) -> Sections:
        return self.kept

    def holds(self, segment: int) -> bool:
        return True


def front(rule: int, season: Season, runs: Sequence[Posting], space: Array | None) -> Sections:
    """The sections of src_c/policy/policy.h that hold for all time: the head, and any terms."""
    terminal, limit, deepest, kept = season.terms
    clock = season.timeline.clock.curve.table if season.timeline.clock else None
    tables = {
        id(t): t for t in (clock, space, *(run.market.table for run in runs)) if t is not None
    }
    header = {
        core.DK_POLICY_RULE: rule,
        core.DK_POLICY_CAPACITY: terminal.capacity if terminal else season.capacity,
        core.DK_POLICY_HORIZON: season.timeline.horizon,
        core.DK_POLICY_SALVAGE: season.salvage,
        core.DK_POLICY_RUNS: len(runs),
    }
    until, bids = [run.hi for run in runs], [run.bid for run in runs]
    head = assemble(core.head_layout, core.DK_POLICY_HEADER, header, until=until, bids=bids)
    starts = np.cumsum([head.size, *(table.size for table in tables.values())])
    offset = {id(None): 0} | dict(zip(tables, starts, strict=False))
    head[[core.DK_POLICY_CLOCK, core.DK_POLICY_SPACE]] = offset[id(clock)], offset[id(space)]
    parts(head, core.head_layout)["markets"][:] = [offset[id(run.market.table)] for run in runs]
    sections = {core.DK_HEAD: np.concatenate([head, *tables.values()])}
    if terminal:
        sections[core.DK_TERMS] = terms = np.empty(core.DK_TERMS_SIZE)
        terms[[core.DK_TERMS_LIMIT, core.DK_TERMS_DEEPEST, core.DK_TERMS_KEPT]] = (
            limit,
            deepest,
            kept,
        )
        terms[[core.DK_TERMS_UNSOLD, core.DK_TERMS_SLOPE]] = terminal.unsold, terminal.slope
    return sections


class Tabled(Quoter):
    """Its `sections`, or its `front` and a `source` of the rest."""

    def __init__(self, sections: Sections, source: Segments | None = None) -> None:
        self.head = head = sections[core.DK_HEAD]
        self.front = {kind: sections[kind] for kind in _FRONT if kind in sections}
        if (terms := sections.get(core.DK_TERMS)) is not None:
            bounded = terms[core.DK_TERMS_DEEPEST] == -np.inf
            self.limit = float(terms[core.DK_TERMS_LIMIT]) if bounded else np.inf
        self.rule = int(head[core.DK_POLICY_RULE])
        self.opening, self.horizon = head[
            [core.DK_POLICY_CAPACITY, core.DK_POLICY_HORIZON]
        ].tolist()
        self.timed = bool(head[core.DK_POLICY_CLOCK])
        self.source: Segments = source or _Whole([0.0, self.horizon], sections)
        self._views: dict[int, core.PolicyView] = {}
        runs = parts(head, core.head_layout)
        self.runs = [
            (k, head[int(at) :])
            for k, at in zip(runs["until"].tolist(), runs["markets"], strict=True)
        ]
        self.smooth = self.rule != core.DK_TRUTHFUL and not self.runs[0][1][core.DK_MARKET_RUNGS]

    def __str__(self) -> str:
        time = "horizon" if self.timed else "periods"
        rule = _RULES.get(self.rule, "fixed")
        return f"{rule} prices, capacity={self.opening:g}, {time}={self.horizon:g}"

    @cached_property
    def listed(self) -> Array:  # type: ignore[override]
        if self.rule == core.DK_LINEAR:
            return np.empty(0)
        return np.unique(np.concatenate([listed_in(market) for _, market in self.runs]))

    def lists(self) -> list[PriceList] | None:
        if self.rule != core.DK_FIXED:
            return None
        runs, lists = parts(self.head, core.head_layout), []
        alike: dict[tuple[float, float], PriceList] = {}  # a list that comes back is laid out once
        keys = zip(runs["markets"].tolist(), runs["bids"].tolist(), strict=True)
        for (until, market), key in zip(self.runs, keys, strict=True):
            if key not in alike:
                when = until if self.timed else max(until, 1.0)
                ask = partial(self.prices, capacity=np.array([np.inf]), time_left=when, job=Job())
                alike[key] = PriceList(until, ask, is_flat(market), listed_in(market))
            lists.append(alike[key]._replace(until=until))
        return [*lists[:-1], lists[-1]._replace(until=np.inf)]

    def segments(self) -> list[float]:
        return self.source.marks[1:-1]

    def _view(self, segment: int) -> core.PolicyView:
        if (view := self._views.get(segment)) is None:
            first = 0 if self.timed else int(self.source.marks[segment])
            view = core.PolicyView(self.front | self.source.sections(segment), first)
            held = {s: kept for s, kept in self._views.items() if self.source.holds(s)}
            self._views = held | {segment: view}
        return view

    def _ask(
        self, question: int, weight: Array, capacity: Array, time_left: Array | float, job: Job
    ) -> Array:
        times = np.atleast_1d(np.asarray(time_left, dtype=float))
        segments = np.searchsorted(self.segments(), times) if self.segments() else np.zeros(1, int)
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
        most, horizon, clock = self.opening, self.horizon, self.timed
        if self.rule != core.DK_FIXED and capacity > most * (1 + 1e-9):
            return ValueError(
                f"capacity must be at most the {most:.12g} solved for, but got {capacity:.12g}"
            )
        kind, least = (
            ("a number", 0) if clock else ("a whole number", int(question != core.DK_ASK_VALUE))
        )
        return ValueError(
            f"time_left must be {kind} from {least} to {horizon:g}, but got {time_left:g}"
        )

    def prices(self, weight: Array, capacity: Array, time_left: Array | float, job: Job) -> Array:
        return self._ask(core.DK_ASK_PRICE, weight, capacity, time_left, job)

    def query(
        self, question: int, weight: ArrayLike, capacity: ArrayLike, time_left: ArrayLike
    ) -> Any:
        shape, (w, left, times) = read_state(weight, capacity, time_left, self.limit)
        return unflatten(self._ask(question, w, left, times, Job()), shape)

    def price(self, weight: ArrayLike, capacity: ArrayLike, time_left: ArrayLike) -> Any:
        state: Any = weight, capacity, time_left
        if _SCALARS.issuperset(map(type, state)):
            marks = self.source.marks
            price = self._view(bisect_left(marks, state[2], 1, len(marks) - 1) - 1).price(*state)
            if price >= 0:
                return price
        return self.query(core.DK_ASK_PRICE, weight, capacity, time_left)

    def pieces(self) -> Iterator[tuple[int, Array]]:
        """The sections of all time, as their kinds and their parts, a segment at a time."""
        yield from self.front.items()
        done, knots, marks = 0, 0, self.source.marks
        for segment, end in enumerate(marks[1:]):
            sections = self.source.sections(segment)
            done += sum(part.nbytes for part in sections.values())
            if segment and done / (end + 1) * marks[-1] > MOST_BYTES:
                raise ValueError(
                    f"the policy's table would take {done / end * marks[-1] / 2**30:.0f} GiB, and "
                    f"the limit for save and jit is {MOST_BYTES >> 30} GiB"
                )
            for kind, part in sections.items():
                if kind in _FRONT or (segment and kind == core.DK_STATES):
                    continue
                if segment and kind == core.DK_MENUS and self.rule == core.DK_TRUTHFUL:
                    part = part.copy()
                    part[:, : sections[core.DK_STATES].size or None] += knots
                # Neighbours share a row. In periods it is the later one's that prices are from.
                if self.timed and segment and kind in (core.DK_ROWS, core.DK_MENUS):
                    part = part[1:]
                elif not self.timed and kind == core.DK_ROWS and end < marks[-1]:
                    part = part[:-1]
                yield kind, part
            knots += len(sections.get(core.DK_KNOTS, ()))


def fixed_lists(season: Season, lists: Lists) -> Tabled:
    return Tabled(front(core.DK_FIXED, season, lists.postings(season), None))
