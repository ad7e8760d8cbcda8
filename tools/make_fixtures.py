"""Write a small policy of every kind, and a table of their prices, to a folder.

    python tools/make_fixtures.py FOLDER

A line of prices.txt is a policy, a weight, a capacity, a time left, the price and its tolerance.

The files in tests/data show that old policies still load, so never write over them. A new format
version gets a folder of its own.
"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import dknap

CAPACITY, PERIODS = 4.0, 3
WEIGHTS, CAPACITIES, TIMES = (0.4, 1, 2, 3), (1.5, CAPACITY), (1, PERIODS)

#: These solve a menu at each quote, so their prices may move within the solver's tolerance.
LOOSE = {"linear": 1e-6, "truthful": 1e-6, "grid-linear": 0.03, "grid-truthful": 0.03}


def policies() -> Iterator[tuple[str, Any]]:
    def solve(demand: Any, salvage: float = 0.0, **options: Any) -> Any:
        problem = dknap.Problem(demand, CAPACITY, PERIODS, salvage=salvage)
        return dknap.solve(problem, rtol=1e-3, **options).policy

    sizes, atoms = {1: 0.5, 2: 0.3, 3: 0.2}, {1.0: 0.5, 2.0: 0.3, 4.0: 0.2}
    spread = stats.uniform(0.5, 2.5)
    listed = dknap.Demand(sizes, atoms)
    # Total values that fall with weight make equation (1) gameable.
    falling = dknap.Demand(sizes, lambda w: stats.uniform(0, 4 / w**2))
    moving = dknap.Demand(spread, lambda w: stats.uniform(0.5 / w**1.2, 8 / w**1.2))
    shaped = dknap.Demand(spread, lambda w: {1.0: 0.3 + 0.1 * w, 2.6: 0.7 - 0.1 * w})

    yield "lattice", solve(listed)
    yield "seasons", solve([listed, falling, listed], salvage=0.25)
    yield "welfare", solve(falling, objective="welfare")
    yield "ladder", solve(falling, prices=[0.25, 0.5, 1, 2, 3], pricing="truthful")
    yield "linear", solve(falling, pricing="linear")
    yield "truthful", solve(falling, pricing="truthful")
    yield "grid", solve(dknap.Demand(spread, stats.uniform(0, 4)))
    yield "grid-linear", solve(moving, pricing="linear")
    yield "grid-truthful", solve(moving, pricing="truthful")
    yield "grid-shaped", solve(shaped)
    yield "fixed", dknap.solve_deterministic(dknap.Problem(listed, CAPACITY, 10)).policy
    poisson = dknap.Problem.poisson(listed, CAPACITY, horizon=PERIODS, rate=1.5)
    yield "poisson", dknap.solve(poisson, rtol=1e-3).policy


def main(folder: Path) -> None:
    folder.mkdir(parents=True)
    lines = []
    for name, policy in policies():
        policy.save(folder / f"{name}.dknap")
        states = np.array(list(itertools.product(WEIGHTS, CAPACITIES, TIMES)))
        for (weight, capacity, time), price in zip(states, policy.price(*states.T), strict=True):
            state = f"{weight:g} {capacity:g} {time:g}"
            lines.append(f"{name} {state} {price:.12g} {LOOSE.get(name, 1e-10):g}\n")
    (folder / "prices.txt").write_text("".join(lines))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
