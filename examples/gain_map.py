"""Map what dynamic prices gain over the best single price: python examples/gain_map.py gain.png

A ladder of one rung is a single price, so a sweep for each rung finds the best of those too.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import dknap


def main(path, steps=60, rungs=100):
    demand = dknap.Demand({1: 0.5, 2: 0.3, 5: 0.2}, stats.lognorm(0.5, scale=10))
    problem = dknap.Problem(demand, capacity=30, periods=100)
    capacity, arrivals = np.arange(5, 81), np.linspace(0.05, 1, steps)
    market = {"capacity": capacity[:, None], "arrival_probability": arrivals}

    dynamic = dknap.sweep(problem, **market).revenue
    single = np.zeros_like(dynamic)
    for price in np.geomspace(7, 30, rungs):
        single = np.maximum(single, dknap.sweep(problem, **market, prices=[price]).revenue)
    gain = 100 * (dynamic / single - 1)

    row, column = np.unravel_index(gain.argmax(), gain.shape)
    print(
        f"Over {gain.size:,} markets, dynamic prices gain {gain.min():.1f}% to {gain.max():.1f}%: "
        f"most with capacity {capacity[row]} and {100 * arrivals[column]:.0f} expected requests."
    )
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    ax = figure.add_subplot(
        title="Dynamic prices against the best single price",
        xlabel="expected requests",
        ylabel="capacity",
    )
    figure.colorbar(ax.contourf(100 * arrivals, capacity, gain, 12), label="more revenue (%)")
    figure.savefig(path, dpi=100)
    return gain


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "gain.png")
