"""Seeded random lattices, large enough to be thinned, against a plain loop at every state."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from measure import Row, checked, once
from peers import Array, Whole, compiled
from scipy import stats

import dknap

SEEDS, RTOL = 2, 1e-8
RUNGS = np.array([0.8, 1.2, 1.7, 2.5, 4.0])
ATOMS, CHANCES = np.array([0.7, 1.3, 2.9]), np.array([0.4, 0.3, 0.3])
KINDS = "smooth", "sparse weights", "nearly even weights", "atoms", "ladder"


@compiled
def plain(weights: Whole, mass: Array, scale: Array, offers: Array, table: Array) -> None:
    """Fill R by time left and capacity. `offers[j]` has prices and their chances of a sale; with
    none, any price is allowed and values are exponential."""
    for k in range(1, len(table)):
        old, new = table[k - 1], table[k]
        new[:] = old
        for j, w in enumerate(weights):
            for c in range(w, old.size):
                bid = (old[c] - old[c - w]) / w
                best = 0.0 if offers.size else scale[j] * np.exp(-1 - bid / scale[j])
                for i in range(offers.shape[2]):
                    best = max(best, offers[j, 1, i] * (offers[j, 0, i] - bid))
                new[c] += mass[j] * w * best


def draw(kind: str, rng: np.random.Generator) -> tuple[dknap.Problem, Array]:
    """A problem, and its table by the plain loop."""
    weights = np.arange(rng.integers(1, 4), rng.integers(20, 33))
    if kind == "sparse weights":
        weights = np.sort(rng.choice(np.arange(1, 41), 16, replace=False))
    mass = rng.uniform(0.3, 1, weights.size) * 0.9**weights
    if kind == "nearly even weights":
        mass[weights % 2 == 1] *= 10.0 ** -rng.uniform(1, 5)
    mass, scale = mass / mass.sum(), 1 + rng.uniform(0, 0.3) * np.sin(weights / 5)
    offers = np.zeros((weights.size, 2, 0))
    if kind == "atoms":
        offers = np.array([(s * ATOMS, np.cumsum(CHANCES[::-1])[::-1]) for s in scale])
    elif kind == "ladder":
        offers = np.array([(RUNGS, np.exp(-RUNGS / s)) for s in scale])

    def value(weight: Any) -> Any:
        size = np.interp(weight, weights, scale)
        if kind == "atoms":
            return dict(zip(float(size) * ATOMS, CHANCES, strict=True))
        return stats.expon(scale=size)

    capacity, periods = rng.integers(3000, 4000, 2)
    plain(weights, mass, scale, offers, table := np.zeros((periods + 1, capacity + 1)))
    demand = dknap.Demand(dict(zip(weights, mass, strict=True)), value)
    return dknap.Problem(demand, capacity, periods), table


def lattices() -> Iterator[Row]:
    """Random lattices of 3,000 to 4,000 points and as many periods, at rtol=1e-8. The error is
    the worst relative one at any state of any seed. A lattice that is too rough is not thinned."""
    for number, kind in enumerate(KINDS):
        worst = seconds = thinned = 0
        for seed in range(SEEDS):
            problem, table = draw(kind, np.random.default_rng([number, seed]))
            prices = RUNGS if kind == "ladder" else None
            timing = once(lambda: dknap.solve(problem, prices=prices, rtol=RTOL))  # noqa: B023
            times, capacities = np.ogrid[: table.shape[0], : table.shape[1]]
            gaps = np.abs(timing.answer.value_to_go(capacities, times) - table)
            error = float((gaps / np.where(table > 0, table, 1.0)).max())
            worst = max(worst, checked(f"a lattice with {kind}", 1 + error, 1.0, RTOL))
            seconds += timing.seconds / SEEDS
            thinned += timing.answer._history.recursion.space.joined
        yield {
            "kind": kind,
            "thinned": f"{thinned} of {SEEDS}",
            "error": worst,
            "ms": 1e3 * seconds,
        }
