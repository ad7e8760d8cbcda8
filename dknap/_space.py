"""The states of capacity that the recursion runs on, laid out as in src_c/space.h."""

from functools import cached_property

import numpy as np

from . import _core
from ._base import Array
from ._curve import TO_COEFFICIENTS
from ._market import Market
from ._weights import Listed

_HEADER = 6


class Space:
    """The exact lattice 0, unit, ..., top. A row holds the value at each."""

    #: How many times it has been refined.
    level = 0
    #: Whether it holds R exactly, so that there is nothing to refine.
    exact = True
    #: Whether it is a grid on which R is continuous.
    joined = False

    def __init__(self, unit: float, top: float) -> None:
        self.unit, self.top = unit, top
        self.points = round(top / unit) + 1
        self.width = -(-self.points // 8) * 8
        self.table = np.array([_HEADER, unit, top, 0, 0, 0], dtype=float)

    @property
    def states(self) -> Array:
        return np.arange(self.points, dtype=np.float64) * self.unit

    def values(self, rows: Array, states: Array) -> Array:
        """The value of each row at each state."""
        return _core.space_values(self.table, rows, states)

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
        header = [_HEADER + 3 * states.size, 0, self.top, states.size, 0, 0]
        self.table = np.concatenate([header, upper, states, np.zeros(states.size)])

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
    """

    def __init__(self, edges: Array, unit: float, cuts: Array, points: int, joined: bool) -> None:
        self.edges, self.unit, self.joined = edges, unit, joined
        # Below a jump, a node must stay clear of the rounding that lets a request fit.
        inset = 1e-12 if joined else 4e-10
        if unit:
            first, last, upper = edges[:-1], edges[1:] - unit, edges[1:] - unit / 2
        else:  # just inside each edge, to take the limit from that side
            first = edges[:-1] * (1 + 1e-12)
            last = edges[1:] - np.minimum(inset * edges[1:], np.diff(edges) / 4)
            upper = edges[1:] * (1 - 5e-13)
        self._origin, self._half = (first + last) / 2, np.maximum((last - first) / 2, unit / 2)
        self._nodes = self._origin[:, None] + (last - first)[:, None] / 2 * _core.NODES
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
        header = [
            _HEADER + 3 * upper.size + cuts.size,
            unit,
            self.top,
            upper.size,
            points,
            cuts.size,
        ]
        self.table = np.concatenate([header, upper, self._origin, 1 / self._half, cuts])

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
        return _core.quadrature_at(market.table, self.table, self.states)

    def as_rows(self, values: Array) -> Array:
        nodal = values.reshape(len(values), -1, 1, 8)
        return (nodal @ self.to_coefficients).reshape(len(values), -1)

    def roughness(self, rows: Array) -> Array:
        """For each row and element, the size of the highest Chebyshev terms."""
        coefficients = np.abs(rows.reshape(len(rows), -1, 8))
        return coefficients[..., 6] / 320 + coefficients[..., 7] / 64
