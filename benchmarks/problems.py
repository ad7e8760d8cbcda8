"""Demands that several benchmarks share. Each call builds a new one, so no table is kept."""

from collections.abc import Callable

import numpy as np
from peers import SIGMA, Array, Whole
from scipy import stats

import dknap

Scale = Callable[[Array], Array]  # the values' scale, as a function of weight


def geometric(count: int) -> tuple[Whole, Array]:
    """G(count): the weights 1 to `count`, with probability proportional to 0.9 ** weight."""
    weights = np.arange(1, count + 1)
    return weights, 0.9**weights / (0.9**weights).sum()


def listed(count: int) -> dict[int, float]:
    """G(count), as dknap takes it."""
    return dict(zip(*geometric(count), strict=True))


def rising(weight: Array) -> Array:
    return 1 + weight / 32


def falling(weight: Array) -> Array:
    return 10 * weight**-0.25


def two_steps(weight: Array) -> Array:
    return np.where(weight <= 4.5, 10, 6)


def three_steps(weight: Array) -> Array:
    return np.where(weight <= 4, 10, np.where(weight <= 12, 6, 3.5))


def exponential(scale: Scale) -> Callable[[Array], object]:
    return lambda weight: stats.expon(scale=scale(weight))


def lognormal(scale: Scale) -> Callable[[Array], object]:
    return lambda weight: stats.lognorm(SIGMA, scale=scale(weight))


def on_lattice(count: int, capacity: int, periods: int) -> dknap.Problem:
    """G(count), with exponential values of mean 1 + w / 32."""
    return dknap.Problem(dknap.Demand(listed(count), exponential(rising)), capacity, periods)


def with_density(capacity: float, periods: int) -> dknap.Problem:
    """Exp(1) weights and values."""
    return dknap.Problem(dknap.Demand(stats.expon(), stats.expon()), capacity, periods)
