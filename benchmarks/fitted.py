"""Coupled menus for fitted demands, which have thousands of values or weights."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from measure import Row, timed

import dknap

_PRICINGS = "nonlinear", "linear", "truthful"
_FREIGHT = ["--weight", "Weight (Kilograms)", "--total", "Freight Cost (USD)", "--json"]
_FREIGHT += ["--capacity", "100000", "--periods", "300"]


def _row(what: str, seconds: float, revenue: float, error: float) -> Row:
    if not error <= 1e-4 * revenue:
        sys.exit(f"{what} missed its tolerance: {revenue!r} with an error of {error!r}")
    return {"case": what, "s": seconds, "revenue": revenue, "error": error / revenue}


def fitted() -> Iterator[Row]:
    """An empirical fit of 15,000 stays of up to 30 nights, with C = 600, T = 400 and rtol = 1e-4.
    Two kinds of guest pay unlike rates, and stays of a night or a week pay less."""
    rng, rows = np.random.default_rng(0), 15_000
    nights = rng.geometric(0.22, rows).clip(max=30)
    rates = np.where(rng.random(rows) < 0.4, 170, 55) * np.where(np.isin(nights, (1, 7)), 0.7, 1)
    rates = (rates * rng.lognormal(0, 0.3, rows)).round(2)

    def solve(pricing: str) -> dknap.Solution:
        demand = dknap.Demand.from_samples(nights, rates, model="empirical")
        return dknap.solve(dknap.Problem(demand, 600, 400), pricing=pricing, rtol=1e-4)

    for pricing in _PRICINGS:
        seconds, solution = timed(partial(solve, pricing), budget=3.0)
        yield _row(pricing, seconds, solution.revenue, solution.error)


def freight(folder: Path) -> Iterator[Row]:
    """The whole of `dknap price` on freight.csv, with C = 100,000 and T = 300, in a new process."""
    for model, pricing in product(("auto", "lognormal", "empirical"), _PRICINGS):
        command = [sys.executable, "-m", "dknap", "price", str(folder / "freight.csv"), *_FREIGHT]
        command += ["--model", model, "--pricing", pricing]
        seconds, output = timed(partial(subprocess.check_output, command))
        report = json.loads(output)
        yield _row(f"{model}, {pricing}", seconds, report["revenue"], report["error"])
