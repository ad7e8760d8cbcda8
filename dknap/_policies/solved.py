"""The policies of `solve`, of `solve_deterministic` and of files."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dknap._native import core
from dknap._policies.file import policy_bytes, write_policy
from dknap._policies.network import NetworkPolicy, NetworkTables
from dknap._policies.policy import Policy
from dknap._policies.segmented import SegmentPolicy, Turns
from dknap._policies.shrink import shrunk
from dknap._policies.tabled import Tabled
from dknap._support.checks import Array

#: Compiled code keeps a bare address, and may outlive any object that could own the tables.
_PINNED: list[core.PolicyView] = []


class TablePolicy(Policy):
    """A solved policy. It holds only numbers, so it can be saved and called from compiled code."""

    _quoter: Tabled
    _origin: Any

    def __init__(self, quoter: Tabled, origin: Any = None) -> None:
        """A pickle holds the `origin`, if there is one, whose ``policy`` is this one again."""
        vars(self).update(_quoter=quoter, _origin=origin)

    def _saved(self) -> dict[str, Any]:
        if self._origin is not None:
            return {"solution": self._origin}
        return {"file": policy_bytes(self._quoter.pieces())}

    def _restore(self, saved: dict[str, Any]) -> None:
        if "file" in saved:
            TablePolicy.__init__(self, Tabled(core.read_policy(saved["file"])))
        else:
            vars(self).update(vars(saved["solution"].policy))

    def __repr__(self) -> str:
        return f"Policy({self._quoter})"

    def save(self, path: str | os.PathLike[str], *, rtol: float = 0) -> None:
        """Write the policy to a file, atomically, for `load_policy` or ``dknap_policy_load``.

        With an `rtol` above 0 the file may be far smaller. Every price stays within that share of
        the policy's, and a refusal stays a refusal. Where a price jumps, the bid price does.
        """
        write_policy(path, shrunk(self._quoter, rtol))

    def jit(self) -> Callable[[float, float, float], float]:
        """`price` as a function that Numba code can call. It gives NaN for a state outside the
        problem. Its tables stay in memory until the process ends."""
        if "_compiled" not in vars(self):
            from dknap._native.numba import compile_price

            kinds: dict[int, list[Array]] = {}
            for kind, part in self._quoter.pieces():
                kinds.setdefault(kind, []).append(part)
            whole = {
                kind: np.concatenate(some) if some[1:] else some[0] for kind, some in kinds.items()
            }
            view = core.PolicyView(whole, 0)
            vars(self)["_compiled"] = compile_price(view.address)
            _PINNED.append(view)
        return vars(self)["_compiled"]  # type: ignore[no-any-return]


def load_policy(path: str | os.PathLike[str]) -> Any:
    """Read a file that ``policy.save`` wrote, for a problem or for a network. A cut, corrupt or
    newer file is a ValueError."""
    data = Path(path).read_bytes()
    try:
        sections = core.read_policy(data)
        if core.DK_NETWORK in sections:
            return NetworkPolicy(NetworkTables(sections))
        turns = Turns.taken_from(sections) if core.DK_TURNS in sections else None
        policy = TablePolicy(Tabled(sections))
        return SegmentPolicy(policy, turns) if turns else policy
    except ValueError as error:
        raise ValueError(f"cannot load {os.fspath(path)}: {error}") from None
