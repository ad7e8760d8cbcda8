"""The choice of states, and the budget of work, with no recursion run."""

import math

import numpy as np
import pytest
from markets import EXPONENTIAL, D
from scipy import stats

from dknap import Demand, Problem
from dknap._compile import compile_problem
from dknap._native import core
from dknap._states import budget
from dknap._states.extent import Extent, Traits
from dknap._states.mesh import Mesh


def extent_of(*problem):
    return Extent(compile_problem(Problem(*problem), core.DK_REVENUE), Traits())


def test_states_stop_at_the_last_multiple_of_the_unit():
    extent = extent_of(Demand({0.5: 0.5, 1.25: 0.5}, 1), 10.1, 50)
    assert (extent.unit, extent.top, extent.spare) == pytest.approx((0.25, 10, 0.1))


def test_capacity_that_no_season_uses_is_left_out():
    assert extent_of(D, 1e9, 10).top == 50
    top = extent_of(EXPONENTIAL, 1e9, 1000).top
    assert stats.gamma(1000).isf(1e-17) < top < 3000


def test_a_small_lattice_is_swept_and_a_density_has_none():
    assert budget.lattice_first(extent_of(D, 30, 60), 1e-6)
    assert budget.lattice_cost(extent_of(EXPONENTIAL, 30, 60)) == math.inf


def test_refining_stops_when_it_is_slow_or_hopeless():
    extent = extent_of(EXPONENTIAL, 30, 60)
    assert budget.may_refine(extent, 100, budget.PATIENCE / 2, 0)
    assert not budget.may_refine(extent, 100, 2 * budget.PATIENCE, 0)
    assert not budget.may_refine(extent, 100, budget.PATIENCE / 2, 1e3)


def test_a_grid_has_edges_where_weights_begin_and_end():
    grid = Mesh(extent_of(Demand(stats.uniform(2, 5), stats.expon()), 50, 60), 1e-6).first()
    assert np.isclose(grid.edges[:, None], [2, 4, 7, 9]).any(axis=0).all()


def test_a_grid_is_refined_where_the_values_are_rough():
    mesh = Mesh(extent_of(EXPONENTIAL, 100, 1000), 1e-6)
    grid = mesh.first()
    finer = mesh.refined(grid, grid.as_rows(np.minimum(grid.states, 0.1)[None]))
    new = np.setdiff1d(finer.edges.round(9), grid.edges.round(9))
    assert new.size
    assert set(np.searchsorted(grid.edges, new)) == {np.searchsorted(grid.edges, 0.1)}
