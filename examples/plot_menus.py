"""Draw the best menus for a made-up air freight seller: python examples/plot_menus.py menus.png"""

import sys

from matplotlib.figure import Figure
from scipy import stats

import dknap
from dknap import plot


def value_per_kg(weight):
    # Shipments of over 150 kg can go by sea, so their senders will pay less for air.
    return stats.lognorm(0.4, scale=9 * weight**-0.1 * (0.6 if weight > 150 else 1))


def main(path):
    weights = range(10, 301, 10)
    demand = dknap.Demand(dict.fromkeys(weights, 1 / len(weights)), value_per_kg)
    problem = dknap.Problem(demand, capacity=3000, periods=60)
    policy = dknap.solve(problem).policy

    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    states = [(1000, 60), (3000, 60), (3000, 10)]
    plot.menus(problem, policy, states, weight_label="weight (kg)", ax=left)
    plot.price_map(problem, policy, 100, ax=right)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "menus.png")
