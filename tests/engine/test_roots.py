import math

import pytest
from pytest import approx

from dknap._support.roots import root_between


@pytest.mark.parametrize(
    ("function", "root", "most_calls"),
    [
        (lambda x: 3 * math.exp(-x) - 1, math.log(3), 14),
        (lambda x: x**3 - 2, 2 ** (1 / 3), 16),
        (lambda x: 1.0 if x <= math.pi else -5.0, math.pi, 60),
        (lambda x: 7.5 - math.floor(x * 3), 8 / 3, 60),
        (lambda x: 10 - x, 10, 2),
    ],
)
def test_roots_and_jumps(function, root, most_calls):
    calls = []
    found = root_between(lambda x: calls.append(x) or function(x), 0.0, 10.0, 1e-14, 1e-14)
    assert found == approx(root, rel=3e-14, abs=0)
    assert len(calls) <= most_calls
