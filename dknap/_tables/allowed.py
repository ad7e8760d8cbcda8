"""The prices that a seller allows: any, those in a range, or the rungs of a ladder."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dknap._native import core
from dknap._support.checks import amount, brief, floats


class Allowed(NamedTuple):
    """A ladder has no range, since only its rungs within one are kept."""

    rungs: tuple[float, ...] = ()
    lowest: float = 0.0
    highest: float = math.inf

    @classmethod
    def read(cls, prices: ArrayLike | None = None, price_range: Any = None) -> "Allowed":
        """From the arguments of these names."""
        lowest, highest = _read_range(price_range)
        if prices is None:
            return cls((lowest,)) if lowest == highest else cls((), lowest, highest)
        rungs = floats("prices", sorted(prices) if isinstance(prices, set | frozenset) else prices)
        if rungs.ndim > 1 or not rungs.size or not np.isfinite(rungs).all():
            raise ValueError(f"prices must be a list of finite prices, but got {prices!r}")
        if not (rungs := np.unique(rungs[(rungs >= lowest) & (rungs <= highest)])).size:
            raise ValueError(f"none of the prices {brief(prices)} is in {price_range=}")
        return cls(tuple(rungs.tolist()))

    @property
    def ranged(self) -> bool:
        return self.lowest > 0 or self.highest < math.inf

    @property
    def limited(self) -> bool:
        return bool(self.rungs) or self.ranged

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that `read` makes it from."""
        ends = (self.lowest, self.highest) if self.ranged else None
        return {"prices": self.rungs or None, "price_range": ends}

    @property
    def in_market(self) -> tuple[int, tuple[float, ...]]:
        """A market's field DK_MARKET_RUNGS, and its part of that name."""
        if self.ranged:
            return core.DK_RANGE, (self.lowest, self.highest)
        return len(self.rungs), self.rungs


ANY_PRICE = Allowed()


def _read_range(ends: Any) -> tuple[float, float]:
    if ends is None:
        return 0.0, math.inf
    if not isinstance(ends, tuple | list | np.ndarray) or np.shape(ends) != (2,):
        raise TypeError(
            f"price_range must be (lowest, highest), either of which may be None, "
            f"but got {brief(ends)}"
        )
    lo, hi = ends
    lowest = 0.0 if lo is None else amount("the lowest price of price_range", lo)
    highest = math.inf if hi in (None, math.inf) else amount("the highest price of price_range", hi)
    if lowest > highest:
        raise ValueError(f"price_range must not fall, but got {lowest:g} and then {highest:g}")
    return lowest, highest
