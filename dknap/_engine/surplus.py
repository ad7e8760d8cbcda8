"""The buyers' expected surplus under an optimal policy, at the speed of the vector kernel.

A seller who counted a small share e of the buyers' surplus as her own would have the gain curve
H(x) + e E[(v - p(x))+], to first order. By the envelope theorem her optimum's derivative in e is
the surplus under the policy for e = 0. Two more solves give that as a central difference. It
needs prices p(x) that do not jump.
"""

import numpy as np

from dknap._engine.history import History
from dknap._engine.optimum import Nonlinear
from dknap._engine.recursion import Recursion
from dknap._native import core
from dknap._native.curve import CONSTANT, INVERSE, Curve
from dknap._native.job import Job
from dknap._support.checks import Array
from dknap._tables.law_table import LawTable
from dknap._tables.market import Market
from dknap._tables.season import Run

#: The difference errs by the square of this, and by the tables' error over it: each about 1e-7.
_SHARE = 3e-4

#: Below this many nanoseconds for a solve, `evaluate` is quick enough.
WORTHWHILE = 3e6


def _generous_gain(law: LawTable, share: float) -> Curve:
    def gain(z: Array) -> Array:
        surplus = law.read(core.DK_LAW_EXCESS, law.read(core.DK_LAW_PRICE, z))
        return law.read(core.DK_LAW_GAIN, z) + share * surplus

    edges = law.edges(core.DK_LAW_GAIN)
    curve = Curve.fit(gain, edges, rtol=2e-11, atol=1e-17 * float(gain(edges[:1])[0]))
    curve.pieces[0, INVERSE] = curve.slope(np.nextafter(edges[:1], np.inf))[0]
    curve.pieces[-1, CONSTANT] = 0.0
    return Curve(curve.pieces)


def _generous(market: Market, share: float) -> Market:
    laws = {i: law.with_gain(_generous_gain(law, share)) for i, law in market.laws.items()}
    return Market(market.weights, market.cells, laws, market.allowed)


def quick_surplus(solved: Recursion) -> float | None:
    """The surplus; or None if this method does not apply, or `evaluate` would be quick too."""
    season, (horizon, _, clock) = solved.rule.season, solved.timeline
    if type(solved.rule) is not Nonlinear or not all(market.peaked for market in season.markets):
        return None
    if season.terms.kept != 1:
        return None
    if solved.cost * (4 * clock.total if clock else horizon) < WORTHWHILE:
        return None
    values = []
    for share in (_SHARE, -_SHARE):
        changed = {market: _generous(market, share) for market in season.markets}
        rule = Nonlinear(
            season._replace(runs=[Run(lo, hi, changed[m]) for lo, hi, m in season.runs])
        )
        values.append(
            History(Recursion(rule, solved.space, 1e-11, 1e-11), Job(), False).at_start()[0]
        )
    return (values[0] - values[1]) / (2 * _SHARE)
