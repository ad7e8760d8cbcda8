"""How dknap's own time varies with threads, tolerance and size. These have no peer."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import cases
import machine
import native
import numpy as np
from measure import Row, checked, race, timed
from problems import geometric, listed, on_lattice, with_density
from scipy import stats

import dknap
from dknap._calls.options import Options
from dknap._native.job import Job


def threads() -> Iterator[Row]:
    """Two threads against one. The sweep's threads never meet, so it shows what the machine has to
    give. Each answer is checked to be the same to the last bit."""
    atoms = dknap.Demand(listed(32), {6: 0.4, 9: 0.3, 13: 0.2, 20: 0.1})
    small, chances = on_lattice(8, 40, 60), np.linspace(0.1, 1, 20_000)
    calls: dict[str, Callable[..., float]] = {
        "B1": cases.b1,
        "B1 at C = T = 20,000": partial(cases.b1, 20_000, 20_000),
        "B1's weights, four values, unthinned": lambda workers: (
            dknap.solve(dknap.Problem(atoms, 4000, 4000), workers=workers).revenue
        ),
        "a sweep": lambda workers: float(
            dknap.sweep(small, arrival_probability=chances, workers=workers).revenue.sum()
        ),
    }
    for name, call in calls.items():
        one, two = race(partial(call, workers=1), partial(call, workers=2), budget=3.0)
        checked(f"{name} on two threads", two.answer, one.answer, 0.0)
        yield {"case": name, "ratio": one.seconds / two.seconds, "1 thread ms": 1e3 * one.seconds}


def overbooking() -> Iterator[Row]:
    """A solve with overbooking, against a plain one with as many states. Weights are G(16), or
    Exp(1) for the density, and the limit is a fifth of the capacity."""
    kinds = {
        "units show up": {"show_probability": 0.85},
        "a share shows up": {"show_share": stats.uniform(0.7, 0.3), "refund": 1},
        "the capacity varies": {"available": stats.uniform(900, 200)},
    }

    def solve(weights: object, capacity: float, periods: int, **terms: object) -> float:
        demand = dknap.Demand(weights, stats.expon())
        extra = dknap.Overbooking(penalty=4, limit=capacity / 5, **terms) if terms else None
        return dknap.solve(dknap.Problem(demand, capacity, periods, overbooking=extra)).revenue

    for name, weights, periods in ("listed", listed(16), 2000), ("density", stats.expon(), 10_000):
        for kind, terms in list(kinds.items())[name == "density" :]:
            plain, over = race(
                partial(solve, weights, 1200, periods),
                partial(solve, weights, 1000, periods, **terms),
            )
            ms = {"plain ms": 1e3 * plain.seconds, "ms": 1e3 * over.seconds}
            yield {"weights": name, "terms": kind, **ms, "ratio": over.seconds / plain.seconds}


def accuracy() -> Iterator[Row]:
    """Time against tolerance. The references are known to 4e-11 (B1) and 4e-9 (B3)."""
    for name, solve, reference, known in (
        ("B1", cases.b1, cases.B1, 4e-11),
        ("B3", cases.b3, cases.B3, 4e-9),
    ):
        for rtol in (1e-2, 1e-4, 1e-6, 1e-8, 1e-10):
            seconds, answer = timed(partial(solve, rtol=rtol))
            error = checked(name, answer, reference, rtol + known)
            yield {"case": name, "rtol": rtol, "ms": 1e3 * seconds, "error": error}


# Linux's ru_maxrss would count the parent's memory.
_MEASURE = """
import re, resource, sys, cases, measure
seconds, answer = measure.timed(lambda: cases.{}({}, {}))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
if sys.platform == "linux":
    peak = 1024 * int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])
print(seconds, peak, answer)
"""


def scaling() -> Iterator[Row]:
    """Ten times the capacity or the periods: the time in a new process, as a multiple of the first
    size's, and the peak memory. Each answer is checked to lie between the fixed price list's floor
    and R^d."""
    for name, problem, sizes in (
        ("B1", partial(on_lattice, 32), [(4000, 4000), (40_000, 4000), (4000, 40_000)]),
        ("B3", with_density, [(100, 1000), (1000, 1000), (100, 10_000), (10_000, 100_000)]),
    ):
        first = 0.0
        for capacity, periods in sizes:
            command = [sys.executable, "-c", _MEASURE.format(name.lower(), capacity, periods)]
            output = subprocess.check_output(command, cwd=Path(__file__).parent)
            seconds, memory, answer = map(float, output.split())
            bounds = dknap.bounds(problem(capacity, periods))
            checked(name, answer, bounds.upper, 1 - bounds.chebyshev_ratio)
            row = {"demand of": name, "capacity": capacity, "periods": periods}
            first = first or seconds
            yield row | {"ms": 1e3 * seconds, "times": seconds / first, "peak MB": memory / 1e6}


def peak() -> Iterator[Row]:
    """The kernel on a whole lattice, beside the core's peak. A slot is the time of one packed fused
    multiply-add. With uniform values each term is exactly quadratic, so a vector needs three."""
    name = machine.instruction_sets()[0]
    if not (lanes := {"avx512": 8, "avx2": 4}.get(name)):
        return
    slot, _ = native.run("peak", name)
    size = 16_000
    problem = dknap.Problem(dknap.Demand(listed(32), stats.uniform()), size, size)
    seconds, answer = timed(lambda: Options.read().solve(problem, Job(), whole=True).value)
    checked("uniform values", answer, dknap.bounds(problem).upper, 0.01)
    # Where capacity exceeds what would sell at the monopoly price of 1/2, the terms are constants.
    binding = 1 - 1 / np.dot(*geometric(32))
    slots = seconds / slot / (binding * size**2 * 32 / lanes)
    yield {
        "peak GFLOP/s": 2e-9 * lanes / slot,
        f"slots for {lanes} quadratic terms": slots,
        "share of peak": 3 / slots,
    }


def chebyshev() -> Iterator[Row]:
    """`chebyshev_ratio` for B3's demand at C = T / 10, tables included."""

    def solve(periods: int) -> float:
        return dknap.bounds(with_density(periods / 10, periods)).chebyshev_ratio

    for periods, least in ((10**3, 0.7647), (10**6, 0.99), (10**9, 0.999)):
        seconds, ratio = timed(partial(solve, periods))
        checked("chebyshev_ratio", ratio, 1.0, 1 - least)
        yield {"periods": periods, "ratio": f"{ratio:.6f}", "ms": 1e3 * seconds}
