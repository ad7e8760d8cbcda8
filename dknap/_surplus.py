"""The buyers' expected surplus under an optimal policy, at the speed of the vector kernel.

A seller who counted a small share e of the buyers' surplus as her own would have the gain curve
H(x) + e E[(v - p(x))+], to first order. By the envelope theorem her optimum's derivative in e is
the surplus under the policy for e = 0. Two more solves give that as a central difference. It
needs prices p(x) that do not jump.
"""

from copy import copy

import numpy as np

from . import _core
from ._base import Array
from ._curve import Curve
from ._history import History
from ._market import Market
from ._optimum import Optimum
from ._progress import Job
from ._tables import LawTable

#: The difference errs by the square of this, and by the tables' error over it: each about 1e-7.
_SHARE = 3e-4

#: Below this many nanoseconds for a solve, `evaluate` is quick enough.
WORTHWHILE = 3e6


def _generous_gain(law: LawTable, share: float) -> Array:
    def gain(z: Array) -> Array:
        surplus = law.read(_core.LAW_EXCESS, law.read(_core.LAW_PRICE, z))
        return law.read(_core.LAW_GAIN, z) + share * surplus

    edges = law.edges(_core.LAW_GAIN)
    curve = Curve.fit(gain, edges, rtol=2e-11, atol=1e-17 * float(gain(edges[:1])[0]))
    curve.pieces[0, 2] = curve.slope(np.nextafter(edges[:1], np.inf))[0]
    curve.pieces[-1, 3] = 0.0
    return Curve(curve.pieces).table


def _generous(market: Market, share: float) -> Market:
    """The market with new gain curves, which are put after its end."""
    changed, table = copy(market), market.table.copy()
    curves: list[Array] = []
    end = table.size
    for start in market.law_offsets:
        curves.append(_generous_gain(LawTable(market.table[start:], 0.0, True), share))
        table[start + _core.LAW_GAIN] = end - start
        end += curves[-1].size
    changed.table = np.concatenate([table, *curves])
    return changed


def quick_surplus(optimum: Optimum) -> float | None:
    """The surplus; or None if this method does not apply, or `evaluate` would be quick too."""
    markets, problem = {stage.key for stage in optimum.stages}, optimum.problem
    steps = 4 * problem._clock.total if problem._clock else problem.horizon
    if optimum.rule != _core.NONLINEAR or not all(market.peaked for market in markets):
        return None
    if optimum.cost * steps < WORTHWHILE:
        return None
    values = []
    for share in (_SHARE, -_SHARE):
        changed, recursion = {market: _generous(market, share) for market in markets}, copy(optimum)
        recursion.stages = [stage._replace(key=changed[stage.key]) for stage in optimum.stages]
        recursion.rtol = recursion.time_rtol = 1e-11
        values.append(History(recursion, Job(), keep=False).at_start()[0])
    return (values[0] - values[1]) / (2 * _SHARE)
