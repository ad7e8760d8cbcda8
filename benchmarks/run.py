"""Time dknap beside its peers, in one run, and check every answer that is timed.

    python benchmarks/run.py [SECTION ...] [--json FILE]

It needs the ``benchmark`` extra, a C compiler, Linux or macOS, and an idle machine.
"""

import argparse
import contextlib
import io
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest import mock

import cases
import numpy as np
from numba import njit
from scipy import stats

import dknap

Row = dict[str, Any]
HERE = Path(__file__).parent
SCRATCH = tempfile.TemporaryDirectory()


def race(*calls: Callable[[], float], rounds: int = 5) -> list[tuple[float, float]]:
    """Each call's least seconds, and its answer. The calls take turns, a second or so each, so
    that a change in the machine's speed meets them all. The first turn compiles and warms up."""
    answers, best = [call() for call in calls], [math.inf] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            turn = time.perf_counter()
            while (start := time.perf_counter()) < turn + 0.7:
                call()
                best[index] = min(best[index], time.perf_counter() - start)
    return list(zip(best, answers, strict=True))


def timed(call: Callable[[], float]) -> tuple[float, float]:
    return race(call, rounds=3)[0]


def on_path(call: Callable[[], float], path: str) -> float:
    with mock.patch.dict(os.environ, DKNAP_ISA=path):
        return call()


def checked(answer: float, reference: float, tolerance: float) -> float:
    error = abs(answer / reference - 1)
    if not error <= tolerance:
        sys.exit(f"wrong answer: {answer!r} is not within {tolerance:g} of {reference!r}")
    return error


@cache
def machine() -> Row:
    with contextlib.redirect_stdout(io.StringIO()):
        config = dknap.show_config()
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return {"processor": (names or [platform.processor()])[0], "cores": os.cpu_count(), **config}


def ratios() -> Iterator[Row]:
    """Times as fast as the peer, on one thread, for each instruction set."""
    paths = machine()["available"].split(", ")
    for case in cases.CASES:
        reference = case.reference()
        (peer_time, peer_answer), *ours = race(
            case.peer, *(partial(on_path, case.ours, p) for p in paths)
        )
        yield {
            "case": f"{case.name} {case.title}",
            "target": case.target,
            **{path: peer_time / seconds for path, (seconds, _) in zip(paths, ours, strict=True)},
            "ms": 1e3 * ours[0][0],
            "error": max(checked(answer, reference, case.tolerance) for _, answer in ours),
            "peer ms": 1e3 * peer_time,
            "peer error": None if case.name == "B5" else abs(peer_answer / reference - 1),
        }


def threads() -> Iterator[Row]:
    """B1 on two threads, against one."""
    one, two = race(cases.b1, partial(cases.b1, workers=2))
    checked(two[1], one[1], 0.0)
    yield {"target": 1.5, "ratio": one[0] / two[0], "1 thread ms": 1e3 * one[0]}


def accuracy() -> Iterator[Row]:
    """Time against tolerance. The references are known to 4e-11 (B1) and 4e-9 (B3)."""
    for name, solve, reference, known in (
        ("B1", cases.b1, cases.B1, 4e-11),
        ("B3", cases.b3, cases.K3, 4e-9),
    ):
        for rtol in (1e-2, 1e-4, 1e-6, 1e-8, 1e-10):
            seconds, answer = timed(lambda solve=solve, rtol=rtol: solve(rtol=rtol))
            error = checked(answer, reference, rtol + known)
            yield {"case": name, "rtol": rtol, "ms": 1e3 * seconds, "error": error}


# Linux's ru_maxrss would count the parent's memory.
_MEASURE = """
import re, resource, sys, time, cases
cases.b4()
start = time.perf_counter()
answer = cases.{}({}, {})
seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
if sys.platform == "linux":
    peak = 1024 * int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])
print(seconds, peak, answer)
"""


def scaling() -> Iterator[Row]:
    """Ten times the capacity or the periods: one call in a new process, and its peak
    memory. Each answer is checked to lie between the fixed price list's floor and R^d."""
    for name, capacity, periods in (
        *(("b1", c, t) for c, t in ((4000, 4000), (40_000, 4000), (4000, 40_000))),
        *(("b3", c, t) for c, t in ((100, 1000), (1000, 1000), (100, 10_000), (10_000, 100_000))),
    ):
        command = [sys.executable, "-c", _MEASURE.format(name, capacity, periods)]
        seconds, peak, answer = map(float, subprocess.check_output(command, cwd=HERE).split())
        demand = (
            cases.listed(32, cases.exponential) if name == "b1" else cases.with_density().demand
        )
        bounds = dknap.bounds(dknap.Problem(demand, capacity, periods))
        checked(answer, bounds.upper, 1 - bounds.chebyshev_ratio)
        row = {"demand of": name.upper(), "capacity": capacity, "periods": periods}
        yield row | {"ms": 1e3 * seconds, "peak MB": peak / 1e6}


@cache
def native() -> Path:
    program, include = Path(SCRATCH.name, "native"), Path(dknap.get_include())
    sources = [HERE / "native.c", *include.glob("src/*.c")]
    compiler = os.environ.get("CC", "cc")
    subprocess.check_call(
        [compiler, "-O2", *sources, "-I", include, "-lm", "-pthread", "-o", program]
    )
    return program


def peak() -> Iterator[Row]:
    """The lattice kernel beside the core's peak of 512-bit fused multiply-adds.

    With uniform values each term is exactly quadratic, so eight terms need three vector operations.
    """
    if machine()["instruction set"] != "avx512":
        return
    each = float(subprocess.check_output([native(), "peak"]).split()[0])
    size, demand = 16_000, cases.listed(32, stats.uniform())
    problem = dknap.Problem(demand, size, size)
    seconds, answer = timed(lambda: dknap.solve(problem).revenue)
    checked(answer, dknap.bounds(problem).upper, 0.01)
    # Where capacity exceeds what would sell at the monopoly price of 1/2, the terms are constants.
    binding = 1 - 1 / np.dot(*cases.geometric(32))
    slots = 1e9 * seconds / each / (binding * size**2 * 32 / 8)
    yield {
        "peak GFLOP/s": 16 / each,
        "slots for 8 quadratic terms": slots,
        "share of peak": 3 / slots,
        "slots for 8 terms of B1": 1e9 * timed(cases.b1)[0] / each / (4000 * 4000 * 32 / 8),
    }


def quotes() -> Iterator[Row]:
    """Nanoseconds for a quote, at the states that simulated seasons pass, in their order."""
    rng = np.random.default_rng(1)
    for name, problem, target in (
        (
            "8 weights, C = 200, T = 400",
            dknap.Problem(cases.listed(8, cases.exponential), 200, 400),
            50,
        ),
        (
            "32 weights, C = T = 1,000",
            dknap.Problem(cases.listed(32, cases.exponential), 1000, 1000),
            50,
        ),
        ("a density, C = 100, T = 1,000", cases.with_density(), 150),
    ):
        policy, seasons = dknap.solve(problem).policy, []
        for _ in range(200):
            weights, values = problem.demand.sample(problem.periods, rng=rng)
            after = dknap.replay(problem, policy, weights, values).capacity
            left = np.append(problem.capacity, after[:-1])
            seasons.append(np.column_stack([weights, left, np.arange(problem.periods, 0, -1)]))
        states = np.concatenate(seasons)
        states = states[states[:, 0] <= states[:, 1]]
        total = policy.price(*states.T).sum()

        files = Path(SCRATCH.name, "policy"), Path(SCRATCH.name, "states")
        policy.save(files[0])
        states.tofile(files[1])
        in_c, answer = map(float, subprocess.check_output([native(), "quote", *files]).split())
        checked(answer, total, 1e-10)
        price = policy.jit()

        @njit
        def quote_all(states: Any = states, price: Any = price) -> float:
            total = 0.0
            for i in range(len(states)):
                total += price(states[i, 0], states[i, 1], states[i, 2])
            return total

        seconds, answer = timed(lambda s=states, p=price, f=quote_all: f(s, p))
        checked(answer, total, 1e-10)
        yield {"policy": name, "target": target, "C": in_c, "Numba": 1e9 * seconds / len(states)}


def chebyshev() -> Iterator[Row]:
    """`chebyshev_ratio` for B3's demand at C = T / 10, tables included."""
    for periods, least in ((10**3, 0.7647), (10**6, 0.99), (10**9, 0.999)):
        problem = lambda t=periods: cases.with_density(t / 10, t)  # noqa: E731
        seconds, ratio = timed(lambda p=problem: dknap.bounds(p()).chebyshev_ratio)
        checked(ratio, 1.0, 1 - least)
        yield {"periods": periods, "ratio": f"{ratio:.6f}", "ms": 1e3 * seconds}


SECTIONS = {f.__name__: f for f in (ratios, threads, accuracy, scaling, peak, quotes, chebyshev)}


def table(rows: list[Row]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, int) or (isinstance(value, float) and value >= 100):
            return f"{value:,.0f}"
        return f"{value:.3g}" if isinstance(value, float) else str(value or "")

    lines = [list(rows[0]), ["---"] * len(rows[0]), *([*map(cell, row.values())] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--json", type=Path, help="also write the results to this file")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()!r}: choose from {', '.join(SECTIONS)}")
    warnings.filterwarnings("ignore", "infinite horizon")  # QuantEcon's, for no discounting
    results: dict[str, Any] = {"machine": machine()}
    print(", ".join(f"{name}: {value}" for name, value in machine().items()))
    for name in arguments.sections or SECTIONS:
        results[name] = list(SECTIONS[name]())
        heading = " ".join(SECTIONS[name].__doc__.split())
        print(f"\n{heading}\n\n{table(results[name]) if results[name] else 'Not on this machine.'}")
        sys.stdout.flush()
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=2) + "\n")


if __name__ == "__main__":
    main()
