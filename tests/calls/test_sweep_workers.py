"""Sweeps on threads and executors, stopped midway, and in the example."""

import multiprocessing
import runpy
import signal
import sys
import threading
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from markets import L1, T1, W
from scipy import stats

import dknap
from dknap import Demand, Problem
from dknap._calls import sweeper

RNG = np.random.default_rng(0)
IN_LANES = {"capacity": RNG.integers(1, 30, 3000), "value_scale": RNG.uniform(1, 2, (3000, 3))}
OUTSIDE = {"capacity": [[3], [6]], "salvage": [0, 0.5, 1], "pricing": "linear"}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(sweeper, "_CHUNK_COST", 1e6)


def assert_same_as_alone(**where):
    for problem, arrays in (L1, IN_LANES), (T1, OUTSIDE):
        spread, alone = dknap.sweep(problem, **arrays, **where), dknap.sweep(problem, **arrays)
        assert spread.to_dict() == alone.to_dict()


def test_threads():
    assert_same_as_alone(workers=3)


def test_a_process_pool_which_outlives_a_failure():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        overflowing = Problem(Demand(W, 1e299), 9, 20)
        with pytest.raises(ArithmeticError, match=r"(?s)overflows.*index \[1\]"):
            dknap.sweep(overflowing, value_scale=[[1], [1e9]], executor=pool)
        assert_same_as_alone(executor=pool)


def test_a_dask_client(tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        assert_same_as_alone(executor=client)


def test_chunks_are_made_only_as_there_is_room_and_a_cancelled_one_ends_the_sweep():
    class Stalled:
        def __init__(self):
            self.futures = []

        def submit(self, *_):
            self.futures.append(Future())
            if len(self.futures) == 1:
                self.futures[0].cancel()
            return self.futures[-1]

    rho, salvage, stalled = np.linspace(0, 1, 2000), np.linspace(0, 1, 2000)[:, None], Stalled()
    with pytest.raises(CancelledError):
        dknap.sweep(L1, arrival_probability=rho, salvage=salvage, executor=stalled)
    assert 1 < len(stalled.futures) <= 512
    assert all(future.cancelled() for future in stalled.futures)


@pytest.mark.skipif(sys.platform == "win32", reason="signals differ")
@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"workers": 2, "pricing": "linear"}])
def test_ctrl_c_stops_it(options):
    """Each would take minutes or more."""
    problem, rho = Problem(Demand(W, stats.expon()), 500, 1000), np.linspace(0, 1, 10**6)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            dknap.sweep(problem, arrival_probability=rho, **options)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)


def test_the_bar_moves_on_to_the_end(capsys):
    with ThreadPoolExecutor(1) as pool:
        dknap.sweep(L1, **IN_LANES, executor=pool, progress=True)
    shown = [int(line.split()[-1][:-1]) for line in capsys.readouterr().err.split("\r")[1:]]
    assert len(shown) > 5 and shown == sorted(shown) and shown[-1] == 100


def test_the_example_maps_the_gain(tmp_path):
    pytest.importorskip("matplotlib")
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "gain_map.py"))
    gain = example["main"](tmp_path / "gain.png", steps=8, rungs=30)
    assert 0 <= gain[-1, 0] < 0.1  # with room for everyone, one price is as good
    assert 2 < gain[0, -1] < 20
    assert (tmp_path / "gain.png").stat().st_size
