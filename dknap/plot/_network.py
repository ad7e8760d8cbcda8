"""A network's bid prices, by resource and time."""

from typing import Any

import numpy as np

import dknap

from .._calls.network.inputs import responding
from .._calls.network.runs import play
from .._native.job import Job
from .._support.checks import Array, instance
from ._axes import LINES, Axes, finish, get_axes, plain, plain_ticks

#: The most times left that are drawn, the seasons that are averaged, and the most names on an axis.
_TIMES, _RUNS, _LABELS = 120, 200, 20


def _over_time(solution: dknap.NetworkSolution, capacity: Any) -> tuple[Array, Array]:
    """Times left, from the start, and each resource's bid price at each."""
    network = solution.network
    times = np.unique(np.linspace(1, network.periods, _TIMES).round())[::-1]
    if capacity is not None:
        return times, np.array([*solution.bid_prices(capacity, times).values()])
    wanted, means = set(times.tolist()), []

    def watch(time_left: int, left: Array) -> None:
        if time_left in wanted:
            means.append([bids.mean() for bids in solution.bid_prices(left, time_left).values()])

    play(responding(network, False), {None: solution.policy}, _RUNS, 0, Job(), watch=watch)
    return times, np.array(means[: times.size]).T


def bid_prices(
    solution: dknap.NetworkSolution, capacity: Any = None, *, ax: Axes | None = None
) -> Axes:
    """Each resource's bid price over the season: a line each for a few, and a map for many.

    By default it is the mean over simulated seasons. With `capacity`, that much is always left.
    """
    instance("solution", solution, dknap.NetworkSolution)
    if not solution.network.periods:
        raise ValueError("there is nothing to plot, since the network has no periods")
    times, bids = _over_time(solution, capacity)
    names = [plain(str(name)) for name in solution.network.capacity]
    title = "Mean bid prices" if capacity is None else "Bid prices at a fixed capacity"
    ax = get_axes(ax)
    ax.xaxis.set_inverted(True)  # time runs to the right
    if len(names) <= len(LINES):
        for name, line, colour in zip(names, bids, LINES, strict=False):
            ax.plot(times, line, color=colour, label=name)
        ax.set_ylim(bottom=0)
        return finish(ax, title, "time left", "bid price per unit")
    mesh = ax.pcolormesh(times, np.arange(len(names)), bids, shading="nearest", rasterized=True)
    plain_ticks(ax.figure.colorbar(mesh, ax=ax, label="bid price per unit").ax.yaxis)
    finish(ax, title, "time left", "")
    every = -(-len(names) // _LABELS)
    ax.set_yticks(range(0, len(names), every), names[::every])
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax
