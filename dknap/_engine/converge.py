"""Running a rule's recursion on finer and finer spaces, until its error is within the tolerance."""

from typing import NamedTuple

import numpy as np

from dknap._engine.estimate import floor_error, refinement_error, staircase_error
from dknap._engine.history import History
from dknap._engine.recursion import Recursion
from dknap._engine.rule import Rule
from dknap._engine.spliced import stand_in
from dknap._engine.thinning import thin
from dknap._native.job import Job
from dknap._states.budget import (
    PATIENCE,
    check_terms,
    lattice_after_grids,
    lattice_first,
    may_refine,
)
from dknap._states.extent import FEW, Extent
from dknap._states.mesh import Mesh
from dknap._states.space import Grid, Space
from dknap._support.checks import Array

#: Work runs out sooner, unless each pass is very small.
_MOST_PASSES = 14

#: Shares of the capacity at which passes are compared. Two may agree at one by chance.
_PROBES = np.array([1.0, 0.9871, 0.9689, 0.9433, 0.9101])

#: Each pass asks so many times less error of its steps in time than the pass before.
_TIGHTENING = 30

#: States that the opening one seldom leads to are quoted too. While passes are among the first and
#: cheap, none may be rougher than so many tolerances.
_EARLY_LEVELS, _CHEAP, _INNER_SLACK = 3, PATIENCE / 20, 15

#: A rule's shortfall that is still this share of the last pass's is taken for a floor.
_STUCK = 0.7


class Answer(NamedTuple):
    history: History
    value: float  # of the quantity that was judged, with salvage
    error: float


def _time_rtol(rtol: float, level: int, continuous: bool) -> float:
    """The tolerance of strides, or of integration in continuous time."""
    start = min(rtol, 1e-5 if continuous else 1e-6)
    least = start / 1000 if continuous else min(rtol / 300, 1e-11)
    return float(max(start / _TIGHTENING ** (level + 1), least, 3e-14))


def _with_floor(
    rule: Rule, extent: Extent, rtol: float, gains: Array, lattice: bool
) -> tuple[float, float]:
    """The value that the first of some gains makes, and the error that no finer space removes."""
    if not np.isfinite(gains).all():
        raise ArithmeticError("the expected revenue overflows: rescale weights or money")
    gain, terminal = float(gains[0]), rule.season.terms.terminal
    value = gain + rule.season.unsold
    floor = floor_error(gain, value, rule.table_error, rtol, lattice, extent.steps)
    return value, float(floor + (terminal.error(abs(gain)) if terminal else 0.0))


def _refine(
    rule: Rule, extent: Extent, rtol: float, job: Job, keep: bool, mesh: Mesh | None
) -> Answer:
    """On the grids of a `mesh`, or else on the lattice."""
    season, label, results = rule.season, job.label, list[Array]()
    space, timed = (
        mesh.first() if mesh else Space(extent.unit, extent.top),
        bool(season.timeline.clock),
    )
    probes = extent.top * _PROBES
    probes = np.round(probes / extent.unit) * extent.unit if extent.unit else probes
    short = np.inf
    for level in range(_MOST_PASSES):
        recursion = Recursion(rule, space, rtol, _time_rtol(rtol, level, timed))
        final, before = space.exact and not timed, job.spent
        if mesh and not level:
            check_terms(recursion.cost * extent.steps * (1 if final else 5))
        job.spent, job.doubt = job.spent + recursion.setup_cost, 0.0
        job.label = f"{label}, pass {level + 1}" if level else label
        history = History(recursion, job, keep and (final or level > 0))
        job.label = label
        results.append(history.values(probes)[rule.judged])
        gain, error = float(results[-1][0]), 0.0
        value, floor = _with_floor(rule, extent, rtol, results[-1], not mesh)
        floor += rule.scale * job.doubt
        if final:
            floor += rule.shortfall(history, job)
            break
        grid = space if isinstance(space, Grid) and not space.exact else None
        rows, spent = history.samples(), job.spent - before
        if level:
            changes = np.abs(np.diff(results, axis=0)).max(axis=1).tolist()
            error = refinement_error(changes, extent.rough and not space.exact, extent.averaged)
            error += 10 * recursion.time_rtol * abs(gain) * timed
            error = max(error, staircase_error(grid, rows[-1], extent.alike) if grid else 0.0)
            # Nodes sample the jumps of a long list, and two coarse samples can agree by chance.
            early = bool(grid and extent.lists) and level < 2 and not extent.every_weight
            if not early:
                last, short = short, rule.shortfall(history, job)
                stuck = short > _STUCK * last
                floor, error = floor + short * stuck, error + short * (not stuck)
            done = error <= max(rtol * abs(value) - floor, floor / 4) and not early
            if grid:
                if keep and grid.joined and level <= _EARLY_LEVELS and spent < _CHEAP:
                    done &= grid.relative_roughness(rows).max() < _INNER_SLACK * rtol
                # With listed weights a grid's error falls no faster than its work grows.
                known = not extent.densities and level > 2 and value != 0
                done |= not may_refine(
                    extent, grid.width, spent, error / (rtol * abs(value)) if known else 0
                )
            if done:
                break
        if mesh and grid:
            space = mesh.refined(grid, rows)
    return Answer(history, value, float(error + floor))


def _without_lattice(rule: Rule, extent: Extent, rtol: float, job: Job, keep: bool) -> Answer:
    """By a quicker rule if there is one, or else on grids."""
    if quick := stand_in(rule, extent, rtol, job):
        answer = converge(quick, rtol, job, keep)
        # Few weights with no unit may have few sums, on which the rule itself is exact.
        if answer.error <= rtol * abs(answer.value) or extent.unit or extent.listed.size > FEW:
            return answer
    return _refine(rule, extent, rtol, job, keep, Mesh(extent, rtol))


def converge(rule: Rule, rtol: float, job: Job, keep: bool = False, whole: bool = False) -> Answer:
    """`keep` says whether the rows will be quoted from. With `whole` a lattice is never thinned, so
    that a `uniform` rule's error holds at every state."""
    extent = Extent(rule.season, rule)
    if not lattice_first(extent, rtol):
        answer = _without_lattice(rule, extent, rtol, job, keep)
        if answer.error <= rtol * abs(answer.value) or not lattice_after_grids(extent):
            return answer
    if keep and not whole and (thinned := thin(rule, extent, rtol, job)):
        value, error = _with_floor(rule, extent, rtol, np.array(thinned.history.at_start()), False)
        if (error := error + rule.scale * thinned.error) <= rtol * abs(value):
            return Answer(thinned.history, value, float(error))
    return _refine(rule, extent, rtol, job, keep, None)
