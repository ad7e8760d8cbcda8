"""Quoting from C, Cython and Numba. Each example is built as its own instructions say."""

import gc
import importlib.util
import math
import os
import runpy
import shutil
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from children import python, run

import dknap

TESTS = Path(__file__).parents[1]
FIXTURES = TESTS / "data" / "v1"

needs_numba = pytest.mark.skipif(not importlib.util.find_spec("numba"), reason="needs Numba")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A copy of the examples, with their inputs."""
    folder = tmp_path_factory.mktemp("embed")
    shutil.copytree(TESTS.parent / "examples" / "embed", folder, dirs_exist_ok=True)
    python("save_policy.py", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def expected(folder):
    problem = runpy.run_path(str(folder / "save_policy.py"))["problem"]
    requests = np.loadtxt(folder / "requests.txt")
    replay = dknap.replay(problem, dknap.solve(problem).policy, *requests.T)
    assert 5 < replay.accepted.sum() < len(requests)
    return pytest.approx(replay.prices, rel=1e-12)


def numbers(output):
    return np.array(output.split(), dtype=float)


def test_c_example(folder, expected, build_c):
    build_c(folder / "sell.c")
    requests = (folder / "requests.txt").read_text()
    assert numbers(run(folder / "sell", "policy.dknap", cwd=folder, stdin=requests)) == expected
    with pytest.raises(ChildProcessError, match="not a dknap policy file"):
        run(folder / "sell", "requests.txt", cwd=folder)


def test_cython_example(folder, expected, monkeypatch):
    monkeypatch.setenv("CFLAGS", os.environ.get("CFLAGS", "") + " -O0")  # quicker to build
    python("setup.py", "build_ext", "--inplace", cwd=folder)
    assert numbers(python("-c", "import sell_cython as s; s.main()", cwd=folder)) == expected
    with pytest.raises(ChildProcessError, match="cannot be opened"):
        python("-c", "import sell_cython as s; s.sell('absent', *s.np.ones((2, 1)))", cwd=folder)


@needs_numba
def test_numba_example(folder, expected):
    assert numbers(python("sell_numba.py", cwd=folder)) == expected


@needs_numba
@pytest.mark.parametrize("name", ["seasons", "grid-shaped", "grid-truthful", "fixed", "poisson"])
def test_jit_gives_the_policys_prices(name):
    policy = dknap.load_policy(FIXTURES / f"{name}.dknap")
    states = np.random.default_rng(0).uniform([0, 0, 0], [3, 4, 3], (50, 3))
    if name != "poisson":
        states[:, 2] = np.ceil(states[:, 2])
    assert [policy.jit()(*state) for state in states] == list(policy.price(*states.T))


@needs_numba
def test_jit_outlives_its_policy_and_gives_nan_outside_the_problem():
    import numba

    policy = dknap.solve(dknap.Problem(dknap.Demand(1, {1: 0.5, 3: 0.5}), 300, 700)).policy
    price, wanted = policy.jit(), policy.price(1, 300, 700)
    caller = numba.njit(lambda capacity, time_left: price(1, capacity, time_left))
    del policy
    gc.collect()
    assert caller(300, 700) == wanted
    assert caller(0, 700) == math.inf
    assert np.isnan([caller(301, 700), caller(300, 701), caller(300, 0)]).all()


@needs_numba
def test_an_address_never_travels_to_another_process():
    policy = dknap.load_policy(FIXTURES / "lattice.dknap")
    with pytest.raises(ValueError, match="cannot be pickled"):
        cloudpickle.dumps(policy.jit())
    assert cloudpickle.loads(cloudpickle.dumps(policy)).price(1, 4, 3) == policy.jit()(1, 4, 3)


def test_jit_without_numba_names_the_extra(tmp_path):
    code = (
        "import sys; sys.modules['numba'] = None\n"
        "import dknap; dknap.load_policy(sys.argv[1]).jit()"
    )
    with pytest.raises(ChildProcessError, match="'numba' extra"):
        python("-c", code, FIXTURES / "lattice.dknap", cwd=tmp_path)
