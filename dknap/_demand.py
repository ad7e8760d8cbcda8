"""The joint law of one request's weight and value."""

import math
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._base import (
    Array,
    Immutable,
    as_decimals,
    flatten,
    floats,
    generator,
    unflatten,
    whole,
)
from ._cells import listed_cells
from ._laws import Atoms, Certain, Continuous, Law
from ._library import Library
from ._market import Market
from ._portable import Portable
from ._specs import as_law, describe, own_copy
from ._values import Values
from ._weights import Listed, Weights, check_weight_law, tabulate_weights

if TYPE_CHECKING:
    from ._fit import Fit

NO_LADDER = np.empty(0)


class Demand(Immutable):
    """What one buyer asks for, and would pay.

    Parameters
    ----------
    weight
        A number, a dict ``{weight: probability}`` or such a pandas Series, or a SciPy distribution.
    value
        The value of one unit of weight: any of those, or a function from a weight to one of those.
    total_value
        Instead of `value`: the same forms, for weight times value.
    """

    _inputs: Portable
    _fit: "Fit | None"
    _weight_law: Law
    _values: Values
    _markets: dict[tuple[int, bytes, float], Market]
    _failures: dict[tuple[int, bytes, float], Exception]
    _lock: threading.RLock

    def __init__(self, weight: Any, value: Any = None, *, total_value: Any = None) -> None:
        if (value is None) == (total_value is None):
            got = "neither" if value is None else "both"
            raise TypeError(f"Demand takes exactly one of value and total_value, but got {got}")
        inputs = tuple(map(own_copy, (weight, value, total_value)))
        self.__setstate__({"_inputs": Portable(inputs), "_fit": None})

    def __getstate__(self) -> dict[str, Any]:
        return {"_inputs": self._inputs, "_fit": self._fit}

    def __setstate__(self, state: dict[str, Any]) -> None:
        weight, value, total_value = state["_inputs"].held
        law = as_law(weight, "weight")
        check_weight_law(law)
        values = Values(total_value if value is None else value, total=value is None)
        vars(self).update(
            state,
            _weight_law=law,
            _values=values,
            _markets={},
            _failures={},
            _lock=threading.RLock(),
        )

    @classmethod
    def _fitted(cls, fit: "Fit") -> "Demand":
        demand = cls(fit.weight, fit.value)
        vars(demand)["_fit"] = fit
        return demand

    @classmethod
    def from_samples(
        cls, weights: ArrayLike, values: ArrayLike, *, model: str = "auto"
    ) -> "Demand":
        """Fit observed weights and per-unit values.

        `model` is ``"lognormal"`` (log value linear in log weight), ``"empirical"`` (the observed
        values, pooled over bands of weight), or ``"auto"``, which chooses on held-out data.
        """
        from ._fit import fit_samples

        return cls._fitted(fit_samples(as_decimals(weights), as_decimals(values), model))

    @classmethod
    def from_quotes(cls, weights: ArrayLike, prices: ArrayLike, accepted: ArrayLike) -> "Demand":
        """Fit lognormal values to per-unit offers that were won or lost, by maximum likelihood."""
        from ._fit import fit_quotes

        return cls._fitted(fit_quotes(as_decimals(weights), as_decimals(prices), accepted))

    def __repr__(self) -> str:
        if self._fit:
            return f"Demand({self._fit.summary})"
        weight, value, total_value = self._inputs.held
        values = describe(total_value if value is None else value)
        return f"Demand(weight={describe(weight)}, {self._values.name}={values})"

    def _market(
        self, goal: int = _core.REVENUE, rungs: Array = NO_LADDER, most: float = math.inf
    ) -> Market:
        """The tables for a goal, built once however many threads ask. They serve all weights; but
        a function of weight need only work up to `most`, and not in a negligible tail."""
        goal = _core.RESPONSE if rungs.size else goal
        if market := self._markets.get((goal, rungs.tobytes(), math.inf)):
            return market
        with self._lock:
            failure: Exception | None = None
            for reach in self._reaches(most):
                key = goal, rungs.tobytes(), reach
                if key not in self._markets and key not in self._failures:
                    try:
                        self._markets[key] = Market(self._weights, self._values, goal, rungs, reach)
                    except Exception as error:
                        self._failures[key] = error
                if key in self._markets:
                    return self._markets[key]
                failure = self._failures[key]
            self._failures.clear()  # the user may mend the cause, and try again
            assert failure
            raise failure

    def _reaches(self, most: float) -> Iterator[float]:
        yield math.inf
        if self._values.function:
            yield from np.minimum(
                self._weights.quantile(1 - np.array([1e-13, 1e-9])), most
            ).tolist()

    @property
    def _weights(self) -> Weights:
        with self._lock:
            if "_weight_table" not in vars(self):
                vars(self)["_weight_table"] = tabulate_weights(self._weight_law)
            return vars(self)["_weight_table"]  # type: ignore[no-any-return]

    def sample(self, n: int, rng: Any = None) -> tuple[Array, Array]:
        """Draw `n` requests, as weights and per-unit values. A weight of 0 has the value 0."""
        source = generator(rng)
        weights = np.maximum(self._weight_law.sample(whole("n", n), source), 0.0)
        asked = np.flatnonzero(weights)
        values = np.zeros(weights.size)
        for where, law in self._values.groups(weights[asked]):
            values[asked[where]] = law.sample(where.size, source)
        if self._values.total:
            values[asked] /= weights[asked]
        return weights, values

    def _query(
        self,
        name: str,
        x: ArrayLike,
        weight: ArrayLike,
        answer: Callable[[Law | Certain, Array, Array], Array],
    ) -> Any:
        """Broadcast, and call `answer` with each law, its arguments in the law's own unit, and
        how many of that unit make one per-unit value."""
        shape, (at, weights) = flatten(
            **{name: floats(name, x, signed=True)}, weight=_positive(weight)
        )
        result = np.empty(at.size)
        for where, law in self._values.groups(weights):
            unit = weights[where] if self._values.total else np.ones(where.size)
            result[where] = answer(law, at[where] * unit, unit)
        return unflatten(result, shape)

    def buy_probability(self, price: ArrayLike, weight: ArrayLike) -> Any:
        """P(value >= price), given the weight."""
        return self._query("price", price, weight, lambda law, p, _: law.at_least(p))

    def hazard_rate(self, value: ArrayLike, weight: ArrayLike) -> Any:
        """f(v | w) / (1 - F(v | w)). It is 0 below the values that occur, and infinite above."""
        return self._query("value", value, weight, lambda law, v, unit: _hazard(law, v) * unit)

    def virtual_value(self, value: ArrayLike, weight: ArrayLike) -> Any:
        """v - (1 - F(v | w)) / f(v | w)."""
        with np.errstate(divide="ignore", over="ignore"):
            return self._query(
                "value", value, weight, lambda law, v, unit: (v - 1 / _hazard(law, v)) / unit
            )

    def inverse_virtual_value(self, x: ArrayLike, weight: ArrayLike) -> Any:
        """The price that maximises P(value >= p) (p - x), which is where the virtual value is `x`.

        That defines it for irregular and discrete values too. Where no value covers `x`, it is `x`.
        """
        shape, (bids, weights) = flatten(x=floats("x", x, signed=True), weight=_positive(weight))
        distinct, which = np.unique(weights, return_inverse=True)
        prices, finite = bids.copy(), np.isfinite(bids)
        if finite.any():
            library = Library(_core.REVENUE)
            listed = Listed(Atoms(distinct, np.ones(distinct.size)))
            laws, loc, scale = (
                listed_cells(listed, self._values, library, math.inf).records[which].T
            )
            z = (bids - loc) / scale
            for law in np.unique(laws[finite]):
                mine = finite & (laws == law)
                library.floors[int(law)] = min(library.floors[int(law)], z[mine].min())
                table = library.table(int(law))
                best = table.read(_core.LAW_PRICE, z[mine])
                prices[mine] = loc[mine] + scale[mine] * best
                source = library.laws[int(law)]
                if isinstance(source, Continuous) and source.support[1] == math.inf:
                    mine[mine] = table.read(_core.LAW_SURVIVAL, best) < 1e-6
                    prices[mine] = self._polish(prices[mine], bids[mine], weights[mine])
        return unflatten(prices, shape)

    def _polish(self, prices: Array, bids: Array, weights: Array) -> Array:
        """Newton's method on the virtual value, for the far tail, which the tables barely reach."""
        for _ in range(8 if prices.size else 0):
            step = 1e-4 * (prices - bids) + 1e-9 * np.abs(prices)
            here, there = (self.virtual_value(prices + s, weights) for s in (0.0, step))
            with np.errstate(all="ignore"):
                better = prices - (here - bids) * step / (there - here)
            prices = np.where((there > here) & (better >= bids) & (better < np.inf), better, prices)
        return prices


def _positive(weight: ArrayLike) -> Array:
    weights = floats("weight", weight)
    if (bad := (weights == 0) | (weights == np.inf)).any():
        raise ValueError(f"weight must be positive and finite, but got {weights[bad].flat[0]:g}")
    return weights


def _hazard(law: Law | Certain, values: Array) -> Array:
    if not isinstance(law, Continuous):
        raise ValueError(
            "hazard rates and virtual values need values with a density, but these are discrete; "
            "buy_probability and inverse_virtual_value work for any law"
        )
    return law.hazard(values)
