"""The time of one quote, from C, from Numba and from Python with arrays."""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import native
import numpy as np
from measure import Row, checked, race
from numba import njit
from peers import Array
from problems import listed, lognormal, on_lattice, three_steps, two_steps, with_density
from scipy import stats

import dknap

CALLERS = ("C", "Numba", "Python")
BUDGET = 0.5  # seconds, for each policy and caller


def quotes() -> Iterator[Row]:
    """Nanoseconds for a nonlinear quote, at the states that simulated seasons pass, in their
    order. Python quotes them all in one call."""
    for name, problem in {
        "8 weights, C = 200, T = 400": on_lattice(8, 200, 400),
        "32 weights, C = T = 1,000": on_lattice(32, 1000, 1000),
        "a density, C = 100, T = 1,000": with_density(100, 1000),
    }.items():
        policy = dknap.solve(problem).policy
        (times,) = _nanoseconds([policy], _states(problem, policy, seasons=200))
        yield {"policy": name, **times}


def menus() -> Iterator[Row]:
    """Nanoseconds for a quote under each rule of pricing, and its ratio to the nonlinear quote of
    the same market at the same states. Values are lognormal and fall in steps with weight, and
    C = T = 200. `pooled` is the share of the quotes whose total price a neighbouring weight has."""
    for name, demand, neighbour in (
        ("32 weights", dknap.Demand(listed(32), lognormal(three_steps)), 1),
        ("a density", dknap.Demand(stats.uniform(2, 6), lognormal(two_steps)), 0.01),
    ):
        problem, rules = dknap.Problem(demand, 200, 200), ("nonlinear", "linear", "truthful")
        policies = [dknap.solve(problem, pricing=rule).policy for rule in rules]
        states = _states(problem, policies[0], seasons=50)
        times = _nanoseconds(policies, states)
        for rule, policy, each in zip(rules, policies, times, strict=True):
            pooled = _pooled(policy, states[::10], neighbour) if rule == "truthful" else None
            if pooled is not None and pooled < 0.1:
                sys.exit(f"weak case: the truthful menu for {name} pools only {pooled:.1%}")
            ratios = {f"{caller} ratio": each[caller] / times[0][caller] for caller in CALLERS}
            yield {"market": name, "pricing": rule, **each, **ratios, "pooled": pooled}


def _states(problem: dknap.Problem, policy: dknap.Policy, seasons: int) -> Array:
    """Rows of (weight, capacity, time left), for the requests that fit."""
    rng, parts = np.random.default_rng(1), []
    for _ in range(seasons):
        weights, values = problem.demand.sample(problem.periods, rng=rng)
        after = dknap.replay(problem, policy, weights, values).capacity
        left = np.append(problem.capacity, after[:-1])
        parts.append(np.column_stack([weights, left, np.arange(problem.periods, 0, -1)]))
    states = np.concatenate(parts)
    return states[states[:, 0] <= states[:, 1]]


def _pooled(policy: dknap.Policy, states: Array, neighbour: float) -> float:
    weight, capacity, time_left = states.T
    lighter, own, heavier = (
        w * policy.price(w, capacity, time_left)
        for w in (np.maximum(weight - neighbour, weight / 2), weight, weight + neighbour)
    )
    shared = np.isclose(lighter, own, rtol=1e-9) | np.isclose(heavier, own, rtol=1e-9)
    return float(np.mean(shared & np.isfinite(own)))


def _nanoseconds(policies: list[dknap.Policy], states: Array) -> list[dict[str, float]]:
    """Each policy's time for a quote by each caller. The callers' prices must agree."""
    columns = np.ascontiguousarray(states.T)
    in_python = race(*(partial(p.price, *columns) for p in policies), budget=BUDGET)
    in_numba = race(*(partial(_compile(p), states) for p in policies), budget=BUDGET)
    files = native.SCRATCH / "policy", native.SCRATCH / "states"
    states.tofile(files[1])
    times = []
    for policy, python, numba in zip(policies, in_python, in_numba, strict=True):
        policy.save(files[0])
        c_seconds, c_total = native.run("quote", *files, str(BUDGET))
        total = python.answer[np.isfinite(python.answer)].sum()
        checked("quotes in C", c_total, total, 1e-10)
        checked("quotes in Numba", numba.answer, total, 1e-10)
        seconds = c_seconds, numba.seconds, python.seconds
        times.append({c: 1e9 * s / len(states) for c, s in zip(CALLERS, seconds, strict=True)})
    return times


def _compile(policy: dknap.Policy) -> Callable[[Array], float]:
    """A Numba loop that sums the policy's finite prices."""
    price = policy.jit()

    @njit
    def quote_all(states: Array) -> float:
        total = 0.0
        for i in range(len(states)):
            quote = price(states[i, 0], states[i, 1], states[i, 2])
            total += 0.0 if quote == np.inf else quote
        return total

    return quote_all
