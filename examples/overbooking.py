"""Draw what overbooking earns on a made-up flight, and how many passengers it turns away.

python examples/overbooking.py overbooking.png
"""

import sys

from matplotlib.figure import Figure
from scipy import stats

import dknap

SEATS, LIMITS, PENALTIES = 100, range(0, 25, 2), (200, 400, 1000)


def flight(penalty, limit):
    """Parties of one to four, of whom each passenger turns up with a chance of 88%."""
    demand = dknap.Demand({1: 0.6, 2: 0.3, 4: 0.1}, stats.lognorm(0.5, scale=150))
    terms = dknap.Overbooking(penalty=penalty, limit=limit, show_probability=0.88)
    return dknap.Problem(demand, SEATS, periods=300, overbooking=terms)


def main(path, runs=20_000):
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    earned, denied = figure.subplots(1, 2, sharex=True)
    for penalty, color in zip(PENALTIES, ("#D55E00", "#0072B2", "#009E73"), strict=True):
        solutions = [dknap.solve(flight(penalty, limit)) for limit in LIMITS]
        gains = [100 * (s.revenue / solutions[0].revenue - 1) for s in solutions]
        turned_away = [dknap.simulate(s.problem, s.policy, runs, rng=1).denied for s in solutions]
        style = {"color": color, "marker": "o", "markersize": 4}
        earned.plot(LIMITS, gains, label=f"penalty of {penalty:,} a passenger", **style)
        denied.plot(LIMITS, turned_away, **style)
    earned.set(title="What overbooking earns", ylabel="% more revenue, after penalties")
    denied.set(title="Whom it turns away", ylabel="passengers a flight, on average")
    for ax in earned, denied:
        ax.set_xlabel(f"limit: bookings allowed beyond {SEATS} seats")
        ax.spines[["top", "right"]].set_visible(False)
    earned.legend(edgecolor="none")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "overbooking.png")
