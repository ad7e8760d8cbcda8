"""The joint law of one request's weight and value."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dknap._fitting import Fit, fit_quotes, fit_samples
from dknap._laws.law import Atoms, Certain, Continuous, Law
from dknap._laws.portable import dumps, loads
from dknap._laws.specs import as_law, check_weight_law, describe, own_copy
from dknap._laws.values import Values
from dknap._native import core
from dknap._support.checks import Array, flatten, floats, generator, unflatten, whole
from dknap._support.results import Immutable
from dknap._tables.cells import LAW, LOC, SCALE, listed_cells
from dknap._tables.weights import Listed


class Laws(NamedTuple):
    weight: Law
    values: Values
    fit: Fit | None  # the records that they were fitted to
    compiled: dict[type, Any]  # for what is made of them, to last as long as they do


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

    _inputs: tuple[Any, ...]
    _laws: Laws

    def __init__(self, weight: Any, value: Any = None, *, total_value: Any = None) -> None:
        if (value is None) == (total_value is None):
            got = "neither" if value is None else "both"
            raise TypeError(f"Demand takes exactly one of value and total_value, but got {got}")
        self._set(tuple(map(own_copy, (weight, value, total_value))), None)

    def _set(self, inputs: tuple[Any, ...], fit: Fit | None) -> None:
        weight, value, total_value = inputs
        law = as_law(weight, "weight")
        check_weight_law(law)
        values = Values(total_value if value is None else value, total=value is None)
        vars(self).update(_inputs=inputs, _laws=Laws(law, values, fit, {}))

    def _saved(self) -> dict[str, Any]:
        return {"arguments": dumps(self._inputs), "fit": self._laws.fit and vars(self._laws.fit)}

    def _restore(self, saved: dict[str, Any]) -> None:
        self._set(loads(saved["arguments"]), saved["fit"] and Fit(**saved["fit"]))

    @classmethod
    def from_samples(
        cls, weights: ArrayLike, values: ArrayLike, *, model: str = "auto", extrapolate: bool = True
    ) -> "Demand":
        """Fit observed weights, or one weight for all, and per-unit values.

        `model` is ``"lognormal"`` (log value linear in log weight), ``"empirical"`` (the observed
        values, pooled over bands of weight), or ``"auto"``, which chooses on held-out data. Unless
        `extrapolate`, no buyer pays more than the records show, allowing for the trend with weight.
        """
        return fitted(fit_samples(weights, values, model, extrapolate), cls)

    @classmethod
    def from_quotes(
        cls,
        weights: ArrayLike,
        prices: ArrayLike,
        accepted: ArrayLike,
        *,
        counts: ArrayLike | None = None,
        extrapolate: bool = True,
    ) -> "Demand":
        """Fit lognormal values to per-unit offers that were won or lost, by maximum likelihood.

        Each row stands for `counts` offers with that answer. The rest is as in `from_samples`.
        """
        return fitted(fit_quotes(weights, prices, accepted, counts, extrapolate), cls)

    def __repr__(self) -> str:
        if self._laws.fit:
            return f"Demand({self._laws.fit})"
        weight, value, total_value = self._inputs
        values = describe(total_value if value is None else value)
        return f"Demand(weight={describe(weight)}, {self._laws.values.name}={values})"

    def sample(self, n: int, rng: Any = None) -> tuple[Array, Array]:
        """Draw `n` requests, as weights and per-unit values. A weight of 0 has the value 0."""
        source = generator(rng)
        weights = np.maximum(self._laws.weight.sample(whole("n", n), source), 0.0)
        asked = np.flatnonzero(weights)
        values = np.zeros(weights.size)
        for where, law in self._laws.values.groups(weights[asked]):
            values[asked[where]] = law.sample(where.size, source)
        if self._laws.values.total:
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
        for where, law in self._laws.values.groups(weights):
            unit = weights[where] if self._laws.values.total else np.ones(where.size)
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
            listed = Listed(Atoms(distinct, np.ones(distinct.size)))
            cells = listed_cells(listed, self._laws.values, math.inf)
            library, (laws, loc, scale) = (
                cells.library,
                cells.records[which][:, [LAW, LOC, SCALE]].T,
            )
            z = (bids - loc) / scale
            for law in np.unique(laws[finite]):
                mine = finite & (laws == law)
                library.floors[int(law)] = min(library.floors[int(law)], z[mine].min())
                table = library.table(int(law), core.DK_REVENUE)
                best = table.read(core.DK_LAW_PRICE, z[mine])
                prices[mine] = loc[mine] + scale[mine] * best
                source = library.laws[int(law)]
                if isinstance(source, Continuous) and source.support[1] == math.inf:
                    mine[mine] = table.read(core.DK_LAW_SURVIVAL, best) < 1e-6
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


def fitted(fit: Fit, kind: type[Demand] = Demand) -> Demand:
    demand = kind.__new__(kind)
    demand._set((fit.weight, fit.value, None), fit)
    return demand


def laws_of(demand: Demand) -> Laws:
    return demand._laws


def arguments_of(demand: Demand) -> dict[str, Any]:
    return dict(zip(("weight", "value", "total_value"), demand._inputs, strict=True))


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
