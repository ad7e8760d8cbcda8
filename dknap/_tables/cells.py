"""Dividing the weights into cells, each with a simple description of its values.

A cell is a listed weight, or a stretch of a density. src_c/tables/market.h describes their records.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dknap._laws.law import SKETCHED, Atoms, Continuous, Form, Law
from dknap._laws.values import Values
from dknap._native import core
from dknap._native.curve import TO_COEFFICIENTS
from dknap._support.checks import Array
from dknap._tables.law_table import LawTable
from dknap._tables.library import SAME, Library
from dknap._tables.weights import Density, Listed, Weights

#: The most stretches, of eight laws each, in which the shape of the values' law may change.
_MOST_SHAPED = 32

#: A stretch whose nodes have no more distinct laws than this has jumps, not a gradual change.
_MOST_STEPPED = 3

#: Applied to values at the eight nodes, this gives their Chebyshev coefficients.
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(core.NODES, 7))

#: The fields of a record.
LAW, LOC, SCALE = core.DK_CELL_LAW, core.DK_CELL_LOC, core.DK_CELL_SCALE
KIND = core.DK_CELL_KIND
LAWS = slice(core.DK_CELL_LAWS, core.DK_CELL_RECORD)


class Cells(NamedTuple):
    library: Library
    upper: Array
    records: Array  # whose laws are indices into the library
    jumps: Array  # the weights just above which the values jump or kink
    gain_error: float = 0.0  # from interpolating between shapes: in the best gain,
    chance_error: float = 0.0  # and in the chance of a sale

    @property
    def shaped(self) -> bool:
        """Whether laws are interpolated. Only then do the cells depend on the goal."""
        return bool((self.records[:, KIND : KIND + 1] == core.DK_SHAPED).any())

    @property
    def law_columns(self) -> list[int]:
        return [LAW, *range(self.records.shape[1])[LAWS]]

    def tables(self, goal: int) -> dict[int, LawTable]:
        """Those of the laws in use, by increasing index."""
        used = np.unique(self.records[:, self.law_columns]).astype(int).tolist()
        return {index: self.library.table(index, goal) for index in used}


def _per_unit(form: Form, values: Values, weight: float) -> Form:
    return form._replace(loc=form.loc / weight, scale=form.scale / weight) if values.total else form


def _level_record(law: Law, divisor: float, library: Library) -> tuple[float, float, float]:
    """The law, loc and scale of `law` / `divisor`. Atoms stay as they are, to be quoted exactly."""
    if isinstance(law, Atoms):
        if divisor != 1:
            law = Atoms(law.values / divisor, law.chances, law.tail)
        return library.add(law, (law.values.tobytes(), law.chances.tobytes()), 0.0), 0.0, 1.0
    if not law.family:
        return library.add(law, id(law), 0.0), 0.0, 1 / divisor
    form = law.form()
    return library.add_form(form), form.loc / divisor, form.scale / divisor


def _level_records(laws: list[Law], divisors: Array, library: Library) -> Array:
    keys = list(zip(laws, divisors.tolist(), strict=True))
    known = {key: _level_record(*key, library) for key in dict.fromkeys(keys)}
    return np.array([known[key] for key in keys], dtype=float)


def _family_records(laws: Continuous, divisors: Array, library: Library) -> Array:
    """The same for a family with an entry for each weight. Each distinct shape is read once."""
    *shapes, loc, scale = laws.entries()
    members: dict[tuple[float, ...], list[int]] = defaultdict(list)
    for index, shape in enumerate(np.reshape(shapes, (-1, loc.size)).T.tolist()):
        members[tuple(shape)].append(index)
    table = np.column_stack([loc, loc / divisors, scale / divisors])
    for mine in members.values():
        floor = float((-loc[mine] / scale[mine]).min())
        table[mine, LAW] = library.add_form(laws.item(mine[0]).form(), floor)
    return table


def _level_stretch(law: Law, library: Library) -> Array:
    record = np.zeros(core.DK_CELL_RECORD)
    record[[LAW, LOC, SCALE]] = _level_record(law, 1.0, library)
    record[KIND], record[LAWS] = core.DK_LEVEL, record[LAW]
    return record


def listed_cells(weights: Listed, values: Values, most: float) -> Cells:
    """Weights above `most` are given the values of the last one below."""
    w, library = weights.weights, Library()
    asked = w[: max(np.searchsorted(w, most * (1 + 1e-9)), 1)]
    if values.law and not (values.total and isinstance(values.law, Atoms)):
        law, loc, scale = _level_record(values.law, 1.0, library)
        unit = w if values.total else np.ones(w.size)
        table = np.column_stack([np.full(w.size, law), loc / unit, scale / unit])
        return Cells(library, w, table, w[:0])
    laws, divisors = values.together(asked), asked if values.total else np.ones(asked.size)
    if isinstance(laws, Continuous) and laws.family:
        table = _family_records(laws, divisors, library)
    else:
        table = _level_records(values.apart(laws, asked), divisors, library)
    table = table[np.minimum(np.arange(w.size), asked.size - 1)]
    jumps = table[1:, LAW] != table[:-1, LAW]
    if w.size > 8:  # a step in loc or scale far beyond the trend counts too
        size = table[:, SCALE] + np.abs(table[:, LOC])
        trend = np.abs(np.diff(np.log(size)) / np.diff(np.log(w)))
        jumps |= trend > 1 + 10 * np.median(trend)
    return Cells(library, w, table, w[:-1][jumps])


def _nodes(lo: float, hi: float) -> Array:
    logs = math.log(lo * hi) / 2 + math.log(hi / lo) / 2 * core.NODES
    return np.asarray(np.clip(np.exp(logs), np.nextafter(lo, hi), hi))


def _roughness(values: Array) -> Array:
    """The highest Chebyshev coefficient of each column. That is 0 for any change that is symmetric
    about the middle, so the next counts too, as the even ones foretell it."""
    size = np.abs(_TO_CHEBYSHEV @ values)
    decay = min(size[6].sum() / (size[4].sum() or 1.0), 1.0)
    return np.asarray(np.maximum(size[7], decay * size[6]))


def _last(holds: Callable[[float], bool], below: float, above: float) -> float:
    """The last float at which something holds that does at `below`, and does not at `above`."""
    while below < (middle := (below + above) / 2) < above:
        below, above = (middle, above) if holds(middle) else (below, middle)
    return below


class _Stretches:
    """Cuts a density's weights into stretches over which the values change smoothly."""

    def __init__(self, weights: Density, values: Values, goal: int) -> None:
        self.weights, self.values, self.goal, self.library = weights, values, goal, Library()
        self._families: dict[Hashable, int] = {}
        self._fixed = values.law.form() if values.law else None
        #: Each weight asked about whose law has only a sketch in the signature, with that law.
        self._sketched: dict[float, Law] = {}

    def forms(self, weights: Array) -> list[Form]:
        if self._fixed:
            return [_per_unit(self._fixed, self.values, w) for w in weights]
        laws = self.values.each(weights)
        forms = {key: law.form() for key, law in {id(law): law for law in laws}.items()}
        for weight, law in zip(weights.tolist(), laws, strict=True):
            if forms[id(law)].family == SKETCHED:
                self._sketched[weight] = law
        return [
            _per_unit(forms[id(law)], self.values, w) for law, w in zip(laws, weights, strict=True)
        ]

    def signature(self, weights: Array) -> Array:
        """One number for each weight, which is smooth only where the law is, or its sketch."""
        laws = self.values.together(weights)
        if isinstance(laws, Continuous) and laws.family:
            parameters = *laws.shapes, laws.loc, laws.scale
            *shapes, loc, scale, _ = np.broadcast_arrays(*parameters, weights)
            unit = weights if self.values.total else 1.0
            shape = np.reshape(shapes, (-1, weights.size)).T
            return np.asarray(self._digest(loc / unit, scale / unit, laws.family, shape))
        return np.array([self._digest(*form[:4]) for form in self.forms(weights)])

    def _digest(self, loc: Any, scale: Any, family: Hashable, shape: Array) -> Any:
        """The factors are arbitrary, and unrelated so that two changes do not cancel."""
        return (
            np.log(scale)
            + 0.618 * np.arcsinh(loc / scale)
            + 0.739 * self._families.setdefault(family, len(self._families))
            + np.arcsinh(shape.clip(-1e300, 1e300))
            @ np.sin(np.arange(1.0, shape.shape[-1] + 1) ** 2)
        )

    def exact_jump(self, near: float) -> float:
        """The last weight before a jump that is known to a few roundings of its logarithm."""
        below, above = near * (1 - 1e-13), near * (1 + 1e-13)
        left, right = self.signature(np.array([below, above]))

        def before(weight: float) -> bool:
            here = self.signature(np.array([weight]))[0]
            return bool(abs(here - left) < abs(here - right))

        return _last(before, below, above)

    def hidden_jump(self, lo: float, hi: float, record: Array) -> float | None:
        """The last weight before a jump that a record's laws show, and their sketches did not."""
        laws = record[LAWS].astype(int)
        if not self._sketched or not 1 < len(set(laws)) <= _MOST_STEPPED:
            return None

        def before(weight: float) -> bool:
            return self.library.misfit(laws[:1], self.values.at(weight).form().standard) <= SAME

        after = int(np.argmax(laws != laws[0]))
        jump = _last(before, *_nodes(lo, hi)[after - 1 : after + 1].tolist())
        return jump if lo * (1 + 1e-9) < jump < hi * (1 - 1e-9) else None

    def share(self, lo: float, hi: float) -> float:
        """Roughly a stretch's share of the requests or of their load, whichever is more."""
        mass = max(-float(np.diff(self.weights.survival([lo, hi]))[0]), 1e-100)
        return min(mass * max(1.0, hi / self.weights.median), 1.0)

    def record(self, lo: float, hi: float) -> Array:
        origin, half = math.log(lo * hi) / 2, math.log(hi / lo) / 2
        nodes = _nodes(lo, hi)
        forms = self.forms(nodes)
        first = forms[0]
        locs, scales = np.array([(form.loc, form.scale) for form in forms]).T
        # Where hardly any request is, a small change of shape is not worth eight tables.
        atoms = isinstance(first.standard, Atoms)
        close = 1e-10 if atoms else min(1e-10 / self.share(lo, hi), 1e-3)
        one_shape = all(
            form.family == first.family and np.allclose(form.shape, first.shape, close, close)
            for form in forms
        )
        floor = float(np.min(-locs / scales))
        if one_shape and first.family == SKETCHED and len({form.standard for form in forms}) > 1:
            index = self.library.add_form(first, floor)
            misfits = (self.library.misfit([index], form.standard) for form in forms)
            one_shape = all(misfit <= max(close, SAME) for misfit in misfits)
        if one_shape and not np.ptp(locs) and not np.ptp(scales) and not self.values.total:
            return _level_stretch(self.values.at(nodes[3]), self.library)
        laws = [self.library.add_form(form, floor) for form in forms[: 1 if one_shape else None]]
        record = np.zeros(core.DK_CELL_RECORD)
        record[[LAW, SCALE, KIND]] = laws[0], 1.0, core.DK_MOVING if one_shape else core.DK_SHAPED
        record[[core.DK_CELL_ORIGIN, core.DK_CELL_INVERSE]] = origin, 1 / half
        record[core.DK_CELL_SHIFT :][:8] = np.arcsinh(locs / scales) @ TO_COEFFICIENTS
        record[core.DK_CELL_LOG_SCALE :][:8] = np.log(scales) @ TO_COEFFICIENTS
        record[LAWS] = np.resize(laws, 8)
        return record

    def roughness(self, record: Array) -> tuple[float, float]:
        """How badly a record's laws interpolate: in the gain, relatively, and in P(v >= p)."""
        if record[KIND] != core.DK_SHAPED:
            return 0.0, 0.0
        laws = [self.library.laws[int(law)] for law in record[LAWS]]
        sizes = {law.values.size if isinstance(law, Atoms) else None for law in laws}
        if len(sizes) == 1 and None not in sizes:
            return 0.0, 0.0  # the atoms themselves are interpolated
        tables = [self.library.table(int(law), self.goal) for law in record[LAWS]]
        floor = -math.sinh(record[core.DK_CELL_SHIFT])
        marks = np.maximum(np.concatenate([tables[i].landmarks for i in (0, 7)]), floor)
        z = np.union1d(floor + np.outer([0.3, 0.7, 1], marks - floor), floor)
        z = np.union1d(z, np.linspace(floor, np.median(marks), 64))
        gains = np.array([table.read(core.DK_LAW_GAIN, z) for table in tables])
        chances = np.array([table.read(core.DK_LAW_SURVIVAL, z) for table in tables])
        size = np.maximum(gains.max(axis=0), 0.05 * gains.max() + 1e-300)
        in_gain = _roughness(gains / size) * (self.goal != core.DK_RESPONSE)
        # Where a kink moves with weight the error is confined to a few bid prices, of which the
        # states meet many. Only the floor is met again and again.
        return float(max(4 * in_gain.mean(), in_gain[0])), float(4 * _roughness(chances).mean())

    def surprise(self, lo: float, hi: float, record: Array) -> float:
        """The worst misfit, to a record's laws, of all those seen in its stretch. It shows what
        changes between the nodes and escapes the sketch, such as a rare kind of buyer."""
        inside = lo * (1 + 1e-9), hi * (1 - 1e-9)  # a weight at a jump may be of either side
        seen = {law for weight, law in self._sketched.items() if inside[0] < weight < inside[1]}
        laws = seen if record[KIND] == core.DK_LEVEL else {law.form().standard for law in seen}
        indices = record[LAWS].astype(int).tolist()
        return max((self.library.misfit(indices, law) for law in laws), default=0.0)

    def assess(self, lo: float, hi: float) -> tuple[float, float, Array]:
        """A stretch's record, after its errors weighted by its share."""
        record, share = self.record(lo, hi), self.share(lo, hi)
        in_gain, in_chance = self.roughness(record)
        unseen = self.surprise(lo, hi, record)
        return share * max(in_gain, unseen), share * max(in_chance, unseen), record

    def cells(self, most: float) -> Cells:
        weights = self.weights
        most = max(min(most, weights.heaviest), weights.lightest * (1 + 1e-6))
        quick = self.values.together(weights.spread(16, most)) is not None
        start = 200 if quick else 24
        curve = weights.follow(
            self.signature, most, start, atol=2e-10, budget=1500 + start, split=3
        )
        jumps = curve.jumps(1e-7)
        edges = np.exp(curve.edges)
        edges[np.isin(curve.edges, jumps)] = [self.exact_jump(math.exp(jump)) for jump in jumps]
        edges[[0, -1]] = weights.lightest, most
        breaks = edges[np.isin(curve.edges, curve.breaks(1e-7, 1e-3))]
        stretches = {ends: self.assess(*ends) for ends in pairwise(np.unique(edges))}
        judged = int(self.goal == core.DK_RESPONSE)
        while sum(entry[2][KIND] == core.DK_SHAPED for entry in stretches.values()) < _MOST_SHAPED:
            lo, hi = max(stretches, key=lambda ends: stretches[ends][judged])
            if sum(entry[judged] for entry in stretches.values()) < 1e-7 or hi < lo * (1 + 1e-6):
                break
            if jump := self.hidden_jump(lo, hi, stretches.pop((lo, hi))[2]):
                breaks = np.union1d(breaks, jump)
            for ends in pairwise([lo, jump or math.sqrt(lo * hi), hi]):
                stretches[ends] = self.assess(*ends)
        ordered = sorted(stretches)
        return Cells(
            self.library,
            np.array([hi for _, hi in ordered]),
            np.array([stretches[ends][2] for ends in ordered]),
            breaks,
            curve.error + sum(entry[0] for entry in stretches.values()),
            curve.error + sum(entry[1] for entry in stretches.values()),
        )


def make_cells(weights: Weights, values: Values, goal: int, most: float) -> Cells:
    """Above `most`, the values go on as they ended."""
    if isinstance(weights, Listed):
        return listed_cells(weights, values, most)
    stretches = _Stretches(weights, values, goal)
    if not values.law:
        return stretches.cells(most)
    if values.total:
        record = stretches.record(weights.lightest, weights.heaviest)
    else:
        record = _level_stretch(values.law, stretches.library)
    return Cells(stretches.library, np.array([weights.heaviest]), record[None], np.empty(0))
