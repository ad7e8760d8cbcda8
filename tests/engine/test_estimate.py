"""The estimates of error, on sequences whose limits are known."""

import numpy as np
import pytest

from dknap._engine.estimate import refinement_error, staircase_error
from dknap._laws.specs import as_law
from dknap._states.space import Grid
from dknap._tables.weights import Density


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
    from scipy import stats

    grid = Grid(np.linspace(0, 100, 11), 0.0, np.empty(0), 4, True)
    stairs, line = grid.as_rows(np.array([np.floor(grid.states), grid.states]))
    alike, unlike = ([Density(as_law(stats.uniform(1, width), "weight"))] for width in (0.01, 5))
    assert staircase_error(grid, stairs, alike) > 1e-3
    assert staircase_error(grid, line, alike) < 1e-10
    assert staircase_error(grid, stairs, unlike) == 0
