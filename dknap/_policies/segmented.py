"""The policy of segments that take turns in the periods of one problem."""

import os
from collections.abc import Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dknap._native import core
from dknap._native.layout import Sections
from dknap._policies.file import write_policy
from dknap._policies.names import Names, pack_names, unpack_names
from dknap._policies.policy import Policy, decision, quoter_of
from dknap._policies.shrink import shrunk
from dknap._policies.tabled import Tabled
from dknap._records.labels import label_key
from dknap._support.checks import Array, floats
from dknap._support.results import Immutable

#: The name of the one resource that segments share.
RESOURCE = "capacity"


class Turns(NamedTuple):
    """Which period quotes for a segment at a time left."""

    names: tuple[str, ...]
    timed: bool  # whether time is in days, and not in whole periods
    until: Array  # the greatest time left of each step, from the deadline back
    periods: Array  # by step and segment

    def period(self, index: int, time_left: ArrayLike) -> Array:
        times, horizon = floats("time_left", time_left), float(self.until.max(initial=0))
        if (bad := (times > horizon) | ((times % 1 > 0) | (times < 1)) * (not self.timed)).any():
            kind = "a number from 0" if self.timed else "a whole number from 1"
            raise ValueError(
                f"time_left must be {kind} to {horizon:g}, but got {times[bad].flat[0]:g}"
            )
        return np.asarray(self.periods[np.searchsorted(self.until, times), index])

    def sections(self) -> Sections:
        """Those of src_c/policy/turns.h."""
        header = np.empty(core.DK_TURNS_HEADER)
        fields = [core.DK_TURNS_SEGMENTS, core.DK_TURNS_TIMED, core.DK_TURNS_STEPS]
        header[fields] = len(self.names), self.timed, self.until.size
        return {
            core.DK_TURNS: np.concatenate([header, self.until, self.periods.ravel()]),
            core.DK_NAMES: pack_names(Names("name", (RESOURCE, *self.names))),
        }

    @classmethod
    def taken_from(cls, sections: Sections) -> "Turns":
        table, (_, *names) = sections.pop(core.DK_TURNS), unpack_names(sections.pop(core.DK_NAMES))
        until, periods = np.split(table[core.DK_TURNS_HEADER :], [int(table[core.DK_TURNS_STEPS])])
        return cls(
            tuple(names), bool(table[core.DK_TURNS_TIMED]), until, periods.reshape(-1, len(names))
        )


class SegmentPolicy(Immutable):
    """A price for each segment of one capacity, asked as a network's `products` are."""

    resources = (RESOURCE,)
    products: tuple[str, ...]
    _policy: Policy
    _turns: Turns

    def __init__(self, policy: Policy, turns: Turns) -> None:
        vars(self).update(products=turns.names, _policy=policy, _turns=turns)

    def _saved(self) -> dict[str, Any]:
        return {"policy": self._policy, "turns": self._turns._asdict()}

    def _restore(self, saved: dict[str, Any]) -> None:
        SegmentPolicy.__init__(self, saved["policy"], Turns(**saved["turns"]))

    def __repr__(self) -> str:
        return f"SegmentPolicy(segments={list(self.products)})"

    def price(self, product: str, weight: ArrayLike, capacity: Any, time_left: ArrayLike) -> Any:
        """The price of one unit of weight to a segment, or ``inf`` for a refusal."""
        if isinstance(capacity, Mapping):
            capacity = Names("resource", self.resources).columns("capacity", capacity)[..., 0]
        period = self._turns.period(find_segment(self.products, product), time_left)
        return self._policy.price(weight, capacity, period)

    def decide(
        self, product: str, weight: ArrayLike, value: ArrayLike, capacity: Any, time_left: ArrayLike
    ) -> tuple[Any, Any]:
        """Whether a buyer with this per-unit value is served, and the payment."""
        return decision(self.price(product, weight, capacity, time_left), weight, value)

    def save(self, path: str | os.PathLike[str], *, rtol: float = 0) -> None:
        """Write the policy to a file, atomically, for `load_policy` or ``dknap_policy_load``."""
        tables = quoter_of(self._policy)
        assert isinstance(tables, Tabled)
        write_policy(path, chain(shrunk(tables, rtol), self._turns.sections().items()))


def find_segment(names: tuple[str, ...], segment: object) -> int:
    """The number of a segment, in any case and spacing. Without segments, None is number 0."""
    if not names:
        if segment is not None:
            raise ValueError(f"there are no segments, but the segment {segment!r} was asked for")
        return 0
    if segment in names:
        return names.index(segment)
    keys = [label_key(str(name)) for name in names]
    if segment is None or (key := label_key(str(segment))) not in keys:
        problem = "a segment must be named" if segment is None else f"{segment!r} is no segment"
        raise ValueError(f"{problem}; the segments are {', '.join(map(repr, names))}")
    return keys.index(key)
