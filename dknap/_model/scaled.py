"""A demand's values, multiplied by a factor for each listed weight."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dknap._laws.law import Atoms, Law
from dknap._model.demand import Demand, arguments_of, laws_of
from dknap._support.checks import Array, as_float
from dknap._support.results import Immutable


class ScaledValue(Immutable):
    """A function of weight. One that is not listed has the factor of the next one up."""

    demand: Demand
    weights: Array
    factors: Array

    def __init__(self, demand: Demand, weights: Array, factors: Array) -> None:
        self._restore({"demand": demand, "weights": weights.copy(), "factors": factors.copy()})

    def __call__(self, weight: float) -> Law:
        index = np.searchsorted(self.weights[:-1], float(weight) * (1 - 1e-12))
        return laws_of(self.demand).values.at(weight).scaled(float(self.factors[index]))


def listed_weights(demand: Demand) -> tuple[Array, Array] | None:
    """The weights in increasing order, and their probabilities; None if they have a density. Every
    key of a dict is listed, even if it is 0 or has no probability."""
    law, given = laws_of(demand).weight, arguments_of(demand)["weight"]
    if not isinstance(law, Atoms):
        return None
    keys = [as_float(key) for key in given] if isinstance(given, Mapping) else []
    weights = np.union1d(law.values, keys)
    chances = np.zeros(weights.size)
    chances[np.searchsorted(weights, law.values)] = law.chances
    return weights, chances


def varied_demand(
    demand: Demand, weights: Array, chances: Array | None, factors: Array | None
) -> Demand:
    """With other probabilities of its listed `weights`, or factors on their values, or both."""
    if chances is None and factors is None:
        return demand
    arguments: dict[str, Any] = arguments_of(demand)
    if chances is not None:
        shares = chances / chances.sum()
        arguments["weight"] = dict(zip(weights.tolist(), shares.tolist(), strict=True))
    if factors is not None:
        arguments[laws_of(demand).values.name] = ScaledValue(demand, weights, factors)
    return Demand(**arguments)
