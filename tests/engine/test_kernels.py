"""How the work is run: instruction sets, threads, memory, limits, interruption and progress."""

import os
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import plain
import pytest
from markets import EXPONENTIAL, K1, L1, T1, D, assert_honest, random_season
from pytest import approx
from scipy import stats

import dknap
from dknap import Demand, FixedPrices, Problem
from dknap._engine import history
from dknap._native import core

WIDE = Problem(Demand(stats.randint(1, 25), lambda w: stats.lognorm(0.5, 0, 1 + w / 32)), 3001, 700)

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


def run_python(code):
    """The output of a new interpreter that finds the same dknap and the tests' helpers."""
    here = Path(__file__).parent
    path = [str(here), str(here.parent / "support"), str(Path(dknap.__file__).parents[1])]
    program = f"import sys; sys.path[:0] = {path!r}\nfrom test_kernels import *\n{code}"
    command = [sys.executable, "-c", program]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


@pytest.mark.parametrize("name", core.instruction_sets())
def test_each_instruction_set(name, monkeypatch):
    wide = dknap.solve(WIDE)
    monkeypatch.setenv("DKNAP_ISA", name)
    assert dknap.show_config()["instruction set"] == name
    assert dknap.solve(WIDE).revenue == approx(wide.revenue, abs=wide.error)
    assert dknap.solve(K1).revenue == approx(7.47680056)
    assert dknap.solve(L1, prices=[1, 2, 3, 5]).revenue == approx(68.921951775, rel=2e-9)
    assert dknap.bounds(L1).lower == approx(66.096943224, rel=2e-9)
    for seed in range(700, 708):
        season, problem = random_season(seed)
        solution = dknap.solve(problem)
        assert_honest(solution.revenue, solution.error, plain.solve(season)[-1, -1])


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("DKNAP_ISA", "abacus")
    with pytest.raises(ValueError, match=r"DKNAP_ISA.*abacus.*portable"):
        dknap.solve(L1)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (WIDE, {}),
        (Problem(EXPONENTIAL, 50, 300), {}),
        (Problem(D, 300, 100), {"pricing": "linear"}),
        (Problem(T1.demand, 100, 100), {"pricing": "truthful"}),
        (Problem.poisson(D, 300, 1, 100), {}),
    ],
    ids=["lattice", "density", "linear", "truthful", "poisson"],
)
def test_any_number_of_workers_gives_the_same_bits(problem, options):
    capacities = np.linspace(0, problem.capacity, 500)
    one, *others = (
        dknap.solve(problem, workers=workers, **options).value_to_go(capacities, problem.horizon)
        for workers in (1, 2, 5, -1)
    )
    assert all(np.array_equal(one, other) for other in others)


@pytest.mark.parametrize("policy", [FixedPrices(2), lambda w, c, k: 1 + k / c])
def test_evaluate_gives_the_same_bits_for_any_workers(policy):
    problem = Problem(WIDE.demand, 1500, 30)
    one, three = (dknap.evaluate(problem, policy, workers=n).to_dict() for n in (1, 3))
    assert one == three


def test_python_threads_may_share_a_demand_and_a_policy():
    demand = Demand(stats.expon(), lambda w: stats.expon(scale=1 + w))
    policy = dknap.solve(L1).policy

    def work(_):
        return dknap.solve(Problem(demand, 5, 20)).revenue, dknap.evaluate(L1, policy).revenue

    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(work, range(8))) == {work(0)}


@posix
def test_threads_survive_a_fork():
    output = run_python("""
import signal
before = dknap.solve(WIDE, workers=3).revenue
if (child := os.fork()) == 0:
    signal.alarm(60)
    os._exit(int(dknap.solve(WIDE, workers=3).revenue != before))
print(os.waitpid(child, 0)[1], dknap.solve(WIDE, workers=3).revenue == before)
""")
    assert output.split() == ["0", "True"]


@posix
def test_ctrl_c_stops_long_calls_and_leaves_dknap_usable():
    # Each call would run far past the subprocess's timeout.
    output = run_python("""
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with none
many = Demand(stats.randint(1, 500), stats.expon())
long = Problem(many, 50_000, 20_000)
for call in (
    lambda: dknap.solve(long, pricing="linear", prices=np.arange(1, 9), workers=2),
    lambda: dknap.solve_many([long] * 100, workers=2),
    lambda: dknap.solve_many([Problem(D, 3000, 3000)] * 100_000),
    lambda: dknap.simulate(Problem(D, 1e7, 10**7), FixedPrices(1), 100_000),
):
    threading.Timer(0.4, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        call()
    except KeyboardInterrupt:
        print("stopped")
print(round(dknap.solve(L1, workers=2).revenue, 4))
""")
    assert output.split() == ["stopped"] * 4 + ["69.9216"]


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: dknap.solve(K1, **options),
        lambda **options: dknap.solve_many([L1, K1], **options),
        lambda **options: dknap.simulate(L1, FixedPrices(1), 100, **options),
    ],
    ids=["solve", "solve_many", "simulate"],
)
def test_progress_goes_to_standard_error_only_when_asked(call, capsys):
    call()
    assert capsys.readouterr() == ("", "")
    call(progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert err.rstrip().endswith("100%")


@pytest.mark.parametrize(
    ("problem", "pricing"),
    [
        (Problem(D, 40, 150, arrival_probability=np.linspace(0.1, 1, 150)), "nonlinear"),
        (Problem([T1.demand] * 70 + [D] * 30, 20, 100), "truthful"),
        (Problem(EXPONENTIAL, 8, 100), "nonlinear"),
        (Problem.poisson(D, 20, 50, 1), "nonlinear"),
    ],
    ids=["lattice", "changing", "density", "poisson"],
)
def test_checkpoints_price_every_state(problem, pricing, monkeypatch):
    whole = dknap.solve(problem, pricing=pricing)
    monkeypatch.setattr(history, "MEMORY_BUDGET", 4000)
    partial = dknap.solve(problem, pricing=pricing)
    assert len(pickle.dumps(partial.policy)) < len(pickle.dumps(whole.policy))
    times = np.random.default_rng(0).permutation(int(problem.horizon))[:, None] + 1
    capacities = np.linspace(2, problem.capacity, 7)
    expected = whole.policy.price(2, capacities, times)
    for policy in (partial.policy, pickle.loads(pickle.dumps(partial.policy))):
        assert policy.price(2, capacities, times) == approx(expected)
        assert policy.price(2, 2, 17) == approx(whole.policy.price(2, 2, 17))
    assert partial.revenue == approx(whole.revenue)
    assert partial.is_concave is whole.is_concave
    assert dknap.evaluate(problem, partial.policy, rtol=1e-4).revenue == approx(whole.revenue, 1e-4)


def peak_memory(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_stays_near_the_budget(monkeypatch):
    monkeypatch.setattr(history, "MEMORY_BUDGET", 4 << 20)
    problem = Problem(D, 2000, 4000)  # 64 MB of values
    assert peak_memory(lambda: dknap.solve(problem).policy.price(1, 9, [5, 999, 3000])) < 8 << 20


@pytest.mark.parametrize(
    "problem",
    [Problem(D, 1e12, 10**12), Problem(EXPONENTIAL, 5, 10**9), Problem.poisson(D, 1e3, 1, 1e12)],
)
def test_a_problem_past_the_limits_is_refused_before_memory_is_taken(problem):
    def attempt():
        with pytest.raises(ValueError, match=r"too large.*limit"):
            dknap.solve(problem)
        with pytest.raises(ValueError, match=r"too large.*limit"):
            dknap.evaluate(problem, FixedPrices(1))

    assert peak_memory(attempt) < 10 << 20
