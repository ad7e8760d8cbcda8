"""The estimates of error, on sequences whose limits are known."""

import numpy as np
import pytest
from scipy import stats

import dknap
from dknap._engine.estimate import refinement_error, staircase_error
from dknap._states.space import Grid


@pytest.mark.parametrize("passes", [3, 4, 6])
@pytest.mark.parametrize(
    ("rate", "rough"), [(0.5, True), (0.25, True), (0.5, False), (0.01, False)]
)
def test_the_estimate_covers_a_steady_convergence(rate, rough, passes):
    errors = rate ** np.arange(passes)
    estimate = refinement_error(np.abs(np.diff(errors)), rough)
    assert errors[-1] <= estimate <= errors[-3]


def test_one_chance_agreement_does_not_pass_for_convergence():
    assert refinement_error([1.0, 0.0], rough=True) > 0.01


def test_a_staircase_counts_only_where_weights_are_alike():
    grid = Grid(np.linspace(0, 100, 11), 0.0, np.empty(0), 4, True)
    stairs, line = grid.as_rows(np.array([np.floor(grid.states), grid.states]))
    alike, unlike = 1.0, np.inf
    assert staircase_error(grid, stairs, alike) > 1e-3
    assert staircase_error(grid, line, alike) < 1e-10
    assert staircase_error(grid, stairs, unlike) == 0


def test_the_errors_of_many_stairs_are_not_averaged_away():
    """The value is that of grids a hundred times as tight, whose last two agree to 1e-8."""
    problem = dknap.Problem(dknap.Demand(stats.uniform(0.99, 0.02), stats.expon()), 20, 60)
    solution = dknap.solve(problem, prices=[0.5, 1, 2, 3], rtol=3e-5)
    assert abs(solution.revenue - 20.438092) <= solution.error
