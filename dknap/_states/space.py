"""The states of capacity that the recursion runs on, laid out as in src_c/states/space.h."""

from functools import cached_property

import numpy as np

from dknap._native import core
from dknap._native.curve import TO_COEFFICIENTS
from dknap._native.layout import assemble
from dknap._support.checks import Array
from dknap._tables.market import Market
from dknap._tables.weights import Listed


def _table(unit: float, top: float, points: int = 0, **given: Array) -> Array:
    counts = (len(given.get(name, ())) for name in ("upper", "cuts"))
    fields = (
        core.DK_SPACE_UNIT,
        core.DK_SPACE_TOP,
        core.DK_SPACE_POINTS,
        core.DK_SPACE_ELEMENTS,
        core.DK_SPACE_CUTS,
    )
    header = dict(zip(fields, (unit, top, points, *counts), strict=True))
    table = assemble(core.space_layout, core.DK_SPACE_HEADER, header, **given)
    table[core.DK_SPACE_SIZE] = table.size
    return table


class Space:
    """The exact lattice 0, unit, ..., top. A row holds the value at each."""

    #: How many times it has been refined.
    level = 0
    #: Whether it holds R exactly, so that there is nothing to refine.
    exact = True
    #: Whether it is a grid on which R is continuous.
    joined = False
    #: For coupled menus on a grid: the panels of the sample of weights, between two cuts.
    panels = 4

    def __init__(self, unit: float, top: float) -> None:
        self.unit, self.top = unit, top
        self.points = round(top / unit) + 1
        self.width = -(-self.points // 8) * 8
        self.table = _table(unit, top)

    @property
    def states(self) -> Array:
        return np.arange(self.points, dtype=np.float64) * self.unit

    def values(self, rows: Array, states: Array) -> Array:
        """The value of each row at each state."""
        return core.space_values(self.table, rows, states)

    def rule(self, market: Market) -> tuple[Array, Array]:
        """Weights and masses for the expectation: one list for all states, or a list for each."""
        if not isinstance(market.weights, Listed):  # only where there is no room for any request
            return np.empty((1, 0)), np.empty((1, 0))
        fits = np.searchsorted(market.weights.weights, self.top * (1 + 2e-10))
        return market.weights.weights[None, :fits], market.weights.mass[None, :fits]

    def as_rows(self, values: Array) -> Array:
        """Rows that take these values at `states`."""
        rows = np.zeros((len(values), self.width))
        rows[:, : self.points] = values
        return rows


class Reachable(Space):
    """Just the capacities that some sales can leave, each as an element of degree 0."""

    def __init__(self, states: Array) -> None:
        self._states = states = np.maximum(states, 0.0)
        self.unit, self.top = 0.0, float(states[-1])
        self.points, self.width = states.size, 8 * states.size
        upper = np.append((states[1:] + states[:-1]) / 2, self.top)
        self.table = _table(0.0, self.top, upper=upper, origin=states)

    @property
    def states(self) -> Array:
        return self._states

    def as_rows(self, values: Array) -> Array:
        rows = np.zeros((len(values), self.width))
        rows[:, ::8] = values
        return rows


class Grid(Space):
    """Elements between `edges`, each with a polynomial through eight nodes.

    Information flows only towards higher capacity, so each element takes its inflow from the left
    and the scheme is stable for any number of periods. With a `unit`, the nodes are lattice points:
    a polynomial through other points would lose the phase of the staircase that R really is.
    Elements that are `joined` share a node with each neighbour.
    """

    def __init__(self, edges: Array, unit: float, cuts: Array, points: int, joined: bool) -> None:
        self.edges, self.unit, self.cuts, self.joined = edges, unit, cuts, joined
        # Below a jump, a node must stay clear of the rounding that lets a request fit.
        inset = 1e-12 if joined else 4e-10
        if unit:
            first, last = edges[:-1], edges[1:] - (0.0 if joined else unit)
            upper = last + unit / 2
        else:  # just inside each edge, to take the limit from that side
            first = edges[:-1] * (1 + 1e-12)
            last = edges[1:] - np.minimum(inset * edges[1:], np.diff(edges) / 4)
            upper = edges[1:] * (1 - 5e-13)
        self._origin, self._half = (first + last) / 2, np.maximum((last - first) / 2, unit / 2)
        self._nodes = self._origin[:, None] + (last - first)[:, None] / 2 * core.NODES
        self._nodes[:, 0], self._nodes[:, -1] = first, last
        if unit:
            steps, room = np.round((self._nodes - first[:, None]) / unit), (last - first) / unit
            rank, room = np.arange(8), np.round(room)[:, None]
            steps = np.where(
                room < 8, np.minimum(rank, room), np.clip(steps, rank, room - 7 + rank)
            )
            self._nodes = first[:, None] + steps * unit
        self.top = float(last[-1])
        self.width = self.points = self._nodes.size
        self.table = _table(
            unit,
            self.top,
            points,
            upper=upper,
            origin=self._origin,
            inverse=1 / self._half,
            cuts=cuts,
        )

    @property
    def states(self) -> Array:
        return self._nodes.ravel()

    @cached_property
    def to_coefficients(self) -> Array:
        """For each element, the matrix from values at its nodes to coefficients."""
        matrices = np.tile(TO_COEFFICIENTS, (len(self._nodes), 1, 1))
        if self.unit:  # an element of fewer than 8 lattice points repeats its last
            t = (self._nodes - self._origin[:, None]) / self._half[:, None]
            distinct = 1 + (np.diff(t) > 0).sum(axis=1)
            matrices[:] = 0
            for count in np.unique(distinct):
                powers = t[distinct == count, None, :count] ** np.arange(count)[:, None]
                matrices[distinct == count, :count, :count] = np.linalg.inv(powers)
        return matrices

    def rule(self, market: Market) -> tuple[Array, Array]:
        return core.quadrature_at(market.table, self.table, self.states)

    def as_rows(self, values: Array) -> Array:
        nodal = values.reshape(len(values), -1, 1, 8)
        return (nodal @ self.to_coefficients).reshape(len(values), -1)

    def roughness(self, rows: Array) -> Array:
        """For each row and element, the size of the highest Chebyshev terms."""
        coefficients = np.abs(rows.reshape(len(rows), -1, 8))
        return coefficients[..., 6] / 320 + coefficients[..., 7] / 64

    def relative_roughness(self, rows: Array) -> Array:
        """Each element's beside the size of a row, in the worst of some rows."""
        size = np.abs(self.values(rows, np.array([self.top]))) + 1e-300
        return np.asarray((self.roughness(rows) / np.maximum(size, 0.01 * size.max())).max(axis=0))


class Pinned(Grid):
    """The `Reachable` capacities as the kernels can take them: with eight nodes on each."""

    def __init__(self, states: Array) -> None:
        points = Reachable(states)
        self.unit, self.top, self.table = 0.0, points.top, points.table
        self.width = self.points = points.width
        self._nodes = np.repeat(points.states[:, None], 8, axis=1)
        self.to_coefficients = np.zeros((points.points, 8, 8))
        self.to_coefficients[:, 0, 0] = 1
