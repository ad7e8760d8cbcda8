"""The policies of networks that C quotes from tables: those of the solvers, and of files."""

import os
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dknap._engine.network.rows import Rows
from dknap._native import core
from dknap._native.job import Job
from dknap._native.layout import Sections, parts
from dknap._policies.file import MOST_BYTES, policy_bytes, write_policy
from dknap._policies.names import Names, pack_names, unpack_names
from dknap._policies.policy import decision
from dknap._support.checks import Array, amount, flatten, floats, tolerance, unflatten
from dknap._support.results import Immutable
from dknap._tables.network import NetworkSeason

#: Compiled code keeps a bare address, and may outlive any object that could own the tables.
_PINNED: list[core.NetworkView] = []


class NetworkTables:
    """Its `sections`; without the rows, if those come from `rows` one at a time."""

    def __init__(
        self, sections: Sections, names: list[Hashable] | None = None, rows: Rows | None = None
    ) -> None:
        self._sections, self._rows, table = sections, rows, sections[core.DK_NETWORK]
        self.capacity = parts(table, core.network_layout)["capacity"]
        self.periods = int(table[core.DK_NETWORK_PERIODS])
        self.width = int(sections[core.DK_AXES][core.DK_AXES_ROW])
        known = names or unpack_names(sections[core.DK_NAMES])
        self.resources = Names("resource", known[: self.capacity.size])
        self.products = Names("product", known[self.capacity.size :])
        sections.setdefault(core.DK_NAMES, pack_names(self.resources, self.products))
        self._held = 0, core.NetworkView(sections, 0)
        #: Whether every row is in memory.
        self.whole = rows is None

    @classmethod
    def of(cls, season: NetworkSeason, axes: Array, rows: Rows | None = None) -> "NetworkTables":
        sections = {core.DK_NETWORK: season.table, core.DK_AXES: axes}
        if rows and rows.whole is not None:
            sections[core.DK_ROWS], rows = rows.whole, None
        return cls(sections, season.resources + season.products, rows)

    def __str__(self) -> str:
        joint = self._sections[core.DK_AXES][core.DK_AXES_JOINT]
        kind = "exact" if joint else "decomposed" if self.width else "fixed"
        sizes = f"resources={len(self.resources)}, products={len(self.products)}"
        return f"{kind} bid prices, {sizes}, periods={self.periods}"

    def view(self, time_left: float, job: Job) -> core.NetworkView:
        """One that serves this time left, if any does."""
        held, view = self._held
        if self._rows and time_left != held and 1 <= time_left <= self.periods:
            k = int(time_left) - 1
            view = core.NetworkView(self._sections | {core.DK_ROWS: self._rows.row(k, job)}, k)
            self._held = k + 1, view
        return view

    def ask(
        self, bids: bool, which: Array, weight: Array, capacity: Array, time_left: Array, job: Job
    ) -> Array:
        """Prices, or the bid prices of resources. One entry of an array may serve every state."""
        if self.whole or time_left.size == 1:
            view = self.view(time_left[0] if time_left.size else 0, job)
            answers = view.ask(bids, which, weight, capacity, time_left, job.crew)
        else:
            answers, order = np.empty(time_left.size), np.argsort(-time_left, kind="stable")
            which, weight = (np.broadcast_to(x, order.shape) for x in (which, weight))
            for mine in np.split(order, np.flatnonzero(np.diff(time_left[order])) + 1):
                state = which[mine], weight[mine], capacity[mine], time_left[mine[:1]]
                answers[mine] = self.ask(bids, *state, job) if mine.size else 0
        if np.isnan(answers).any():
            at = int(np.isnan(answers).argmax())
            self._check(capacity[at : at + 1])
            raise ValueError(
                f"time_left must be a whole number from 1 to {self.periods}, "
                f"but got {time_left[at % time_left.size]:g}"
            )
        return answers

    def _check(self, capacity: Array) -> None:
        most = self.capacity * (1 + 1e-9) if self.width else np.inf
        if (bad := (capacity <= -1e-9) | (capacity > most)).any():
            state, i = np.argwhere(bad)[0]
            wanted = (
                f"from 0 to the {self.capacity[i]:.12g} solved for" if self.width else "0 or more"
            )
            raise ValueError(
                f"the capacity of {self.resources.given[i]!r} must be {wanted}, "
                f"but got {capacity[state, i]:.12g}"
            )

    def query(self, bids: bool, which: Array, weight: Any, capacity: Any, time_left: Any) -> Any:
        """`ask`, for arguments as users give them."""
        left = self.resources.columns("capacity", capacity)
        self._check(left.reshape(-1, left.shape[-1]))
        w, k = floats("weight", weight), floats("time_left", time_left)
        if not (bids or which.ndim or w.ndim or k.ndim) and left.ndim == 1:
            state = int(which), float(w), np.ascontiguousarray(left), float(k)
            if (price := self.view(float(k), Job()).price(*state)) >= 0:
                return price
        shape, (which, w, _, k) = flatten(
            product=which, weight=w, capacity=left[..., 0], time_left=k
        )
        left = np.ascontiguousarray(np.broadcast_to(left, (*shape, left.shape[-1])))
        return unflatten(
            self.ask(bids, which, w, left.reshape(-1, left.shape[-1]), k, Job()), shape
        )

    def pieces(self) -> Iterator[tuple[int, Array]]:
        """The sections of all time, as their kinds and their parts."""
        if (size := 8 * self.width * self.periods) > MOST_BYTES:
            raise ValueError(
                f"the policy's table would take {size / 2**30:.0f} GiB, and the limit for save "
                f"and jit is {MOST_BYTES >> 30} GiB"
            )
        yield from self._sections.items()
        if self._rows:
            yield from ((core.DK_ROWS, row) for row in self._rows.in_order(Job()))


class NetworkPolicy(Immutable):
    """A network's policy. It holds only numbers, so it can be saved and called from compiled code.

    A `product` is a name or a list of them. `capacity` is a dict by resource, or an array whose
    last axis follows `resources`. All arguments broadcast.
    """

    _tables: NetworkTables
    _origin: Any

    def __init__(self, tables: NetworkTables, origin: Any = None) -> None:
        """A pickle holds the `origin`, if there is one, whose ``policy`` is this one again."""
        if not isinstance(tables, NetworkTables):
            raise TypeError("NetworkPolicy is for annotations: write your own policy as a function")
        vars(self).update(_tables=tables, _origin=origin)

    def _saved(self) -> dict[str, Any]:
        if self._origin is not None:
            return {"solution": self._origin}
        file = policy_bytes(self._tables.pieces())
        return {"file": file, "names": [*self.resources, *self.products]}

    def _restore(self, saved: dict[str, Any]) -> None:
        if "file" in saved:
            NetworkPolicy.__init__(
                self, NetworkTables(core.read_policy(saved["file"]), saved["names"])
            )
        else:
            vars(self).update(vars(saved["solution"].policy))

    def __repr__(self) -> str:
        return f"NetworkPolicy({self._tables})"

    @property
    def resources(self) -> tuple[Any, ...]:
        """Their names, in order. A file keeps each as text."""
        return self._tables.resources.given

    @property
    def products(self) -> tuple[Any, ...]:
        return self._tables.products.given

    def price(self, product: Any, weight: ArrayLike, capacity: Any, time_left: ArrayLike) -> Any:
        """The price of one unit of weight, or ``inf`` for a request that is refused."""
        which = self._tables.products.numbers(product)
        return self._tables.query(False, which, weight, capacity, time_left)

    def decide(
        self, product: Any, weight: ArrayLike, value: ArrayLike, capacity: Any, time_left: ArrayLike
    ) -> tuple[Any, Any]:
        """Whether a buyer with this per-unit value is served, and the payment."""
        return decision(self.price(product, weight, capacity, time_left), weight, value)

    def save(self, path: str | os.PathLike[str], *, rtol: float = 0) -> None:
        """Write the policy to a file, atomically, for `load_policy` or ``dknap_policy_load``.

        The file quotes exactly what the policy does, whatever `rtol` would allow.
        """
        if amount("rtol", rtol):
            tolerance(rtol)
        write_policy(path, self._tables.pieces())

    def jit(self) -> Callable[[Any, float, Any, float], float]:
        """`price` as a function that Numba code can call, for one product, by its name as text or
        its number, and an array or a tuple of capacities. It gives NaN for a state outside the
        network. Its tables stay in memory until the process ends."""
        if "_compiled" not in vars(self):
            from dknap._native.numba import compile_network_price

            tables, sections = self._tables, Sections()
            rows = None if tables.whole else np.empty((tables.periods, tables.width))
            filled = iter(() if rows is None else rows)
            for kind, part in tables.pieces():
                if kind == core.DK_ROWS and rows is not None:
                    next(filled)[:], part = part, rows
                sections[kind] = part
            _PINNED.append(view := core.NetworkView(sections, 0))
            vars(self)["_compiled"] = compile_network_price(
                view.address, tables.products.texts, len(tables.resources)
            )
        return vars(self)["_compiled"]  # type: ignore[no-any-return]


def tables_of(policy: NetworkPolicy) -> NetworkTables:
    return policy._tables
