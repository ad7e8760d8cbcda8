"""Demand as a fluid: what a period sells on average when every weight is priced at one bid price.

This is the deterministic problem of the paper's Section 5.1, seen through its dual,

    R^d = min over beta >= salvage of  beta C + sum over t of rho_t E[w H_w(beta)].
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dknap._support.checks import Array
from dknap._tables.market import Market
from dknap._tables.weights import Density


class Flow(NamedTuple):
    """For each node of a quadrature: its weight, its price, and an arrival's chance to buy it."""

    weight: Array
    price: Array  # 0 where nothing is sold
    sales: Array

    @property
    def mean(self) -> float:
        return float(self.sales @ self.weight)

    @property
    def square(self) -> float:
        return float(self.sales @ self.weight**2)

    def margins(self, cost: float) -> Array:
        """What each node earns beyond a `cost` for each unit."""
        return self.sales * self.weight * (self.price - cost)


def flow(market: Market, bid: float, points: int = 8, cuts: Array | None = None) -> Flow:
    edges = np.empty(0) if cuts is None else cuts
    if isinstance(market.weights, Density) and not market.independent and bid < math.inf:
        curve = market.follow(lambda weights: market.best_prices(weights, bid))
        edges = np.append(edges, np.exp(curve.edges))
    weight, mass = market.nodes(edges, points)
    price = market.best_prices(weight, bid)
    sales = mass * market.chances(weight, price)
    return Flow(weight, np.where(sales > 0, price, 0.0), sales)


def price_scale(market: Market) -> float:
    """The mean price of a unit that is sold when capacity is free, or else 1."""
    free = flow(market, 0.0)
    return (float(free.margins(0.0).sum()) / free.mean if free.mean else 0.0) or 1.0


def bid_above(sold: Callable[[float], float], least: float, scale: float, most: float) -> float:
    """A bid price above `least` at which no more than `most` is sold."""
    step = scale
    while sold(least + step) > most and step < 1e100:
        step *= 4
    return least + step


def tail_error(market: Market) -> float:
    """The relative error of a mean over all weights, of which only a list's first are tabulated."""
    weights = market.weights
    if isinstance(weights, Density):
        if weights.exponent <= 1.001:
            raise ValueError(
                "the weights have no finite mean, so the deterministic problem has no solution; "
                "truncate their law"
            )
        lost, mean = max(weights.survival(weights.heaviest)[0], 0.0), weights.median
        return float(lost * weights.heaviest / (weights.exponent - 1) / mean)
    if weights.unlisted > 1e-4:
        raise ValueError(
            "the weights take too many values for the deterministic problem, which counts them "
            "all; use a continuous law, or truncate it"
        )
    return 10 * weights.unlisted * weights.heaviest / (float(weights.mass @ weights.weights) or 1.0)
