"""The two methods for a network, their limits, and the choice between them."""

import math
from typing import NamedTuple

import numpy as np

from dknap._engine.network.fluid import Gains, solve_fluid
from dknap._engine.network.outlook import find_outlook
from dknap._engine.network.rows import LOOSE, SHARP, Rows, Splits, Sweeper
from dknap._engine.network.splits import find_splits
from dknap._engine.network.stages import Stages
from dknap._native.job import Job
from dknap._states.axes import Axes, Reach
from dknap._states.budget import TooLarge
from dknap._tables.network import NetworkSeason

METHODS = "auto", "exact", "decomposition"

#: The bytes of rows that a solution keeps. The decomposition's are dearer to compute again.
EXACT_BUDGET, DECOMPOSED_BUDGET = 256 << 20, 1 << 30

#: The stated limits: states of the exact method, and terms of either.
MOST_STATES, MOST_TERMS = 2**23, 2e12

#: A unit that fits so many times in the capacity is one by chance.
_NO_UNIT = 1e9

#: In rough nanoseconds: "auto" is exact within the first. Resources keep their own lattices within
#: the second; the third is for a sweep of other axes, and the last for refining them.
_QUICK, _BEARABLE, _SWEEP, _PATIENCE = 4e9, 4e10, 5e8, 3e9

#: A second policy is tried where the loads of two resources are so correlated, if its sweep takes
#: no more than this.
_IN_STEP, _RIVAL = 0.5, 1e9

#: A policy rounds listed sizes down, and does not interpolate, if a typical one has so many steps.
_STEPS_A_SALE = 50

#: Axes that are no lattice have between so many steps: for a policy, and for a bound or an optimum.
_COARSEST, _FINE, _FINEST = 32, 2**12, 2**16

#: A lattice longer than a policy needs is kept while all its rows have no more values than this.
_LONG_ROWS = 2**22

#: Finer axes than the coarsest may add so many times its cost.
_FINER = 8

#: The deterministic problem only starts the search, and need be no sharper than this.
_FLUID_RTOL = 1e-5

#: One resource's optimum is trusted only if no step of its axis has a greater `Requests.lump`.
_LUMP = 0.2


class Answer(NamedTuple):
    method: str
    rows: Rows
    upper: float
    #: The optimum and its error, where the method finds it.
    optimum: tuple[float, float] | None
    #: Other rows that may price better, which only a simulation can tell.
    rival: Rows | None = None


def why_not_exact(season: NetworkSeason, reach: Reach, most_terms: float = MOST_TERMS) -> str:
    """What keeps a network from the lattice of all its resources; nothing, if it may be swept."""
    for offer in season.offers:
        if offer.dense:
            return f"the weights of product {season.products[offer.product]!r} have a density"
    if reach.points.max() > _NO_UNIT:
        name = season.resources[int(reach.points.argmax())]
        return f"the sizes sold of {name!r} have no common unit"
    if (states := math.prod(reach.points.tolist())) > MOST_STATES:
        return f"it has {states:.2g} states, and the limit is {MOST_STATES:,}"
    if (terms := reach.terms(reach.joint())) > most_terms:
        return f"it would take {terms:.1e} terms, and the limit is {most_terms:.0e}"
    return ""


def _optimal(method: str, sweeper: Sweeper, budget: int, job: Job) -> Answer:
    rows = Rows(sweeper, budget, job)
    value, error = max(rows.value, 0.0) + sweeper.season.kept, sweeper.error(rows.value)
    return Answer(method, rows, value + error, (value, error))


def _affordable(reach: Reach, finest: int, lattice: float, *, hopeful: bool = False) -> Axes:
    """The finest axes within a sweep's budget; or for a large network, a few times the cost of the
    coarsest."""
    least = reach.cost(reach.apart(_COARSEST, lattice, hopeful=hopeful))
    most = least + min(max(_SWEEP, _FINER * least), _QUICK)
    while reach.cost(axes := reach.apart(finest, lattice, hopeful=hopeful)) > most:
        finest //= 2
    return axes


def _longest_lattice(reach: Reach, most: float) -> float:
    """The most points of the lattices that resources can keep."""
    for points in np.unique(reach.points[reach.points <= most])[::-1].tolist():
        axes = reach.apart(_COARSEST, points)
        if axes.row <= MOST_STATES and reach.cost(axes) <= _BEARABLE:
            return float(points)
    return 0


def _policy_axes(reach: Reach, lattice: float) -> Axes:
    """Values jump at the sums of listed sizes, and sales lead to just those capacities. So it is
    better to round a little than to interpolate across the jumps."""
    rounded = _affordable(reach, _FINE, lattice, hopeful=True)
    fine = ~reach.dense & (_STEPS_A_SALE * rounded.unit <= reach.typical)
    return rounded if fine[rounded.inexact].all() else _affordable(reach, _FINE, lattice)


def _extrapolate(values: list[float]) -> tuple[float, float]:
    """The limit of values whose steps halve, and its error. Errors fall fourfold where all is
    smooth, which Richardson's extrapolation removes; but it is trusted only where it has settled
    better. In each case the change before the last guards against a lucky last one."""
    plain = np.array(values[-4:])
    estimates = []
    for series, fall in ((plain[1:], 4), (plain[1:] + np.diff(plain) / 3, 8)):
        before, last = np.abs(np.diff(series))
        estimates.append((float(max(last, before / fall)), float(series[-1])))
    error, value = min(estimates)
    return value, error


def _refine(season: NetworkSeason, reach: Reach, rtol: float, job: Job) -> Answer | None:
    """One resource with no lattice: halve the step until the optimum settles. None if the weights
    are too lumpy for that."""
    steps, values = _COARSEST, list[float]()
    while True:
        job.stage(*1 - 0.7 ** (len(values) + np.arange(2)))
        sweeper = Sweeper(season, reach.apart(steps), SHARP)
        rows = Rows(sweeper, DECOMPOSED_BUDGET, job)
        values.append(rows.value)
        steps *= 2
        last = steps > _FINEST or reach.cost(reach.apart(steps)) > _PATIENCE
        if len(values) >= 4 and sweeper.lump <= _LUMP:
            value, error = _extrapolate(values)
            value, error = value + season.kept, error + sweeper.error(value)
            if last or error <= rtol * value:
                return Answer("decomposition", rows, value + error, (value, error))
        if last:
            return None


def _bound(season: NetworkSeason, axes: Axes, splits: Splits | None, job: Job) -> float:
    sweeper = Sweeper(season, axes, LOOSE, splits)
    value = sweeper.value(job)
    return value + sweeper.error(value)


def _decompose(season: NetworkSeason, reach: Reach, rtol: float, job: Job) -> Answer:
    if (terms := reach.terms(reach.apart(_COARSEST))) > MOST_TERMS:
        raise TooLarge(
            f"the network is too large: the decomposition would take {terms:.1e} terms, and the "
            f"limit is {MOST_TERMS:.0e}. Use fewer periods, or solve_deterministic, which has no "
            "such limit"
        )
    shared = season.periods and season.use_product.size > len(season.lines)
    # A long lattice is worth much time and memory only where it gives the optimum.
    longest = max(_FINE, _LONG_ROWS / season.periods) if shared else MOST_STATES
    lattice = _longest_lattice(reach, longest)
    axes = _policy_axes(reach, lattice)
    if not shared and not axes.inexact.any():
        return _optimal("decomposition", Sweeper(season, axes, SHARP), DECOMPOSED_BUDGET, job)
    if len(season.resources) == 1 and (answer := _refine(season, reach, rtol, job)):
        return answer
    gains, splits, outlook, in_step = Gains(season), None, None, False
    fluid = solve_fluid(season, gains, _FLUID_RTOL)
    if shared:
        job.stage(0.0, 0.5)
        stages = Stages(season, reach, gains, fluid.beta)
        splits = outlook = find_splits(stages, fluid.beta, rtol, job)
        if len(splits.table) == stages.count:
            job.stage(0.5, 0.5)
            outlook = find_outlook(stages, splits, 1 if reach.cost(axes) > _QUICK / 2 else 2, job)
            in_step = stages.correlation > _IN_STEP
    job.stage(0.5, 0.7)
    # Interpolating between points proves nothing, but rounding sizes down does.
    bound = _bound(season, _affordable(reach, _FINEST, lattice, hopeful=True), splits, job)
    job.stage(0.7, 1.0)
    rows = Rows(Sweeper(season, axes, LOOSE, outlook), DECOMPOSED_BUDGET, job)
    upper, rival = min(bound, fluid.value + fluid.doubt) + season.kept, None
    # The outlook takes the resources to be independent. Where they fill in step, as weight and
    # volume may, the bound's own values price better.
    if in_step and rows.whole is not None and reach.cost(axes) <= _RIVAL:
        job.stage(1.0, 1.0)
        rival = Rows(Sweeper(season, axes, LOOSE, splits), DECOMPOSED_BUDGET, job)
    return Answer("decomposition", rows, upper, None, rival)


def solve_network(season: NetworkSeason, method: str, rtol: float, job: Job) -> Answer:
    reach = Reach(season)
    obstacle = why_not_exact(season, reach)
    if method == "exact" and obstacle:
        raise TooLarge(
            f"method='exact' cannot solve this network: {obstacle}. method='decomposition' can"
        )
    if method == "exact" or (
        method == "auto" and not obstacle and reach.cost(reach.joint()) <= _QUICK
    ):
        return _optimal("exact", Sweeper(season, reach.joint(), SHARP), EXACT_BUDGET, job)
    return _decompose(season, reach, rtol, job)
