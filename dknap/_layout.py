"""Choosing a problem's states: the exact lattice if it can be swept, or else grids."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._base import Array
from ._lattice import common_unit
from ._market import Market
from ._problem import Problem
from ._weights import Density, Listed

#: The stated limits: periods (or expected arrivals), lattice points, and terms of the recursion.
_MOST_PERIODS = 10_000_000
_MOST_POINTS = 2_000_000
_MOST_TERMS = 2e12

#: The most bytes that a lattice's checkpoints may take.
_MOST_CHECKPOINTS = 512 << 20

#: In nanoseconds: a lattice that costs less is swept at once, at a tight and at a loose tolerance;
#: and one that costs less than the last is swept if grids miss the tolerance.
_QUICK, _QUICKER, _BEARABLE = 1e10, 3e8, 1e11

#: A list of weights this short is never thinned out, and its sums may all be edges.
FEW = 32


class TooLarge(ValueError):
    """A problem is past a stated limit."""


class Breaks(NamedTuple):
    """Where a given policy's prices jump, and which further weights buyers may state."""

    weights: Array = np.empty(0)
    capacities: Array = np.empty(0)
    times: Array = np.empty(0)
    stated: Array = np.empty(0)
    bends: Array = np.empty(0)  # weights at which only the gain's slope jumps


class Layout:
    """What is known of a problem before its states are laid out.

    Parameters
    ----------
    effort
        The cost of a term beside the vector kernel's.
    rough
        Prices may jump or kink with weight.
    sharp
        Prices ignore capacity, which makes R bend sharply where it runs out.
    given_policy
        Any two capacities may be priced differently.
    every_weight
        No listed weight may be left out of a quadrature.
    overstated
        Any sale may take the heaviest weight.
    """

    def __init__(
        self,
        problem: Problem,
        markets: Sequence[Market],
        rtol: float,
        *,
        effort: float = 1.0,
        rough: bool = False,
        sharp: bool = False,
        given_policy: bool = False,
        breaks: Breaks = Breaks(),  # noqa: B008
        every_weight: bool = False,
        overstated: bool = False,
    ) -> None:
        self.markets, self.rtol, self.breaks, self.effort = markets, rtol, breaks, effort
        self.given_policy, self.sharp = given_policy, sharp
        self.arrivals = problem._arrivals(0, problem.horizon)
        self.steps = 200 + 4 * self.arrivals if problem._clock else problem.horizon
        self.densities = [m.weights for m in markets if isinstance(m.weights, Density)]
        self.lists = [m.weights for m in markets if isinstance(m.weights, Listed)]
        if any(w.unlisted > 1e-12 and w.heaviest < problem.capacity for w in self.lists):
            raise ValueError(
                "the weights that fit the capacity are more than the limit of a discrete law; "
                "use a continuous law or a coarser unit"
            )
        listed = np.unique(np.concatenate([breaks.stated, *(w.weights for w in self.lists)]))
        self.listed = listed[listed <= problem.capacity * (1 + 1e-10)]
        self.every_weight = not self.densities and (every_weight or self.listed.size <= FEW)
        self.top = min(problem.capacity, self._reach(problem, overstated))
        #: The capacity that can never be sold, above which the states lie.
        self.spare = problem.capacity - self.top

        starts = [w.support[0] * (1 + 2e-9) for w in self.densities]
        lightest = min([*self.listed[:1], *starts, math.inf])
        self.unit = 0.0 if self.densities or not self.listed.size else common_unit(self.listed)
        if self.top * (1 + 1e-10) < lightest or self.top == 0:  # nothing fits
            self.unit, self.top, self.densities = max(self.top, 1e-100), 0.0, []
        elif self.top > 1e13 * self.unit:
            self.unit = 0.0
        if self.unit:
            self.top = math.floor(self.top * (1 + 1e-10) / self.unit) * self.unit
            self.spare = problem.capacity - self.top
        self._choose()
        #: Whether the grids' errors may fall slowly or unevenly.
        self.rough = not self.densities or not all(m.smooth for m in markets) or rough

    def _reach(self, problem: Problem, overstated: bool) -> float:
        """A capacity that is exhausted with a chance below 1e-17, by Bernstein's inequality."""
        heaviest = max([*self.listed[-1:], *(w.heaviest for w in self.densities), 0.0])
        mean, square = heaviest, heaviest**2
        if not overstated and problem.capacity > heaviest * min(27, self.steps):
            nodes = [market.nodes(np.empty(0), 2) for market in self.markets]
            mean = min(mean, max(float(mass @ w) for w, mass in nodes))
            square = min(square, max(float(mass @ w**2) for w, mass in nodes))
        likely = self.arrivals * mean + math.sqrt(80 * self.arrivals * square) + 28 * heaviest
        return likely if problem._clock else min(likely, problem.horizon * heaviest)

    def _choose(self) -> None:
        points = self.top / self.unit + 1 if self.unit else math.inf
        terms = points * max(self.listed.size, 1) * self.steps * self.effort
        # Bins make the kernel several times as fast, but need weights of few units.
        dense = self.effort == 1 and self.listed.max(initial=0.0) <= 512 * self.unit
        small = points <= _MOST_POINTS and 8 * points * math.sqrt(self.steps) <= _MOST_CHECKPOINTS
        #: Roughly, in nanoseconds.
        self.lattice_cost = terms * (2 if self.effort == 1 else 1) if small else math.inf
        quick = _MOST_TERMS * 2 if dense else _QUICK if self.rtol < 1e-5 else _QUICKER
        self.on_lattice = self.top == 0 or self.lattice_cost <= quick

    def fall_back_on_lattice(self) -> bool:
        if self.on_lattice or self.lattice_cost > _BEARABLE:
            return False
        self.on_lattice = True
        return True

    def check_size(self, terms: float) -> None:
        if terms * self.steps * self.effort > _MOST_TERMS:
            raise TooLarge(
                f"the problem is too large: it would take {terms * self.steps * self.effort:.1e} "
                f"terms, and the limit is {_MOST_TERMS:.0e}. Use fewer periods or a smaller "
                "capacity, or solve_deterministic, which has no such limit"
            )


def check_periods(problem: Problem) -> None:
    """Refuse a problem that is too long for any recursion, before any table is built."""
    length = problem._clock.total if problem._clock else problem.horizon
    most = _MOST_PERIODS // 10 if problem._clock else _MOST_PERIODS
    if length > most:
        what = "expected arrivals" if problem._clock else "periods"
        raise TooLarge(
            f"the problem is too large: it has {length:,.0f} {what}, and the limit is {most:,}. "
            "solve_deterministic and bounds(...).chebyshev_ratio have no such limit"
        )
