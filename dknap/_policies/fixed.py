"""Price lists that users give."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dknap._laws.functions import ArrayFunction
from dknap._laws.portable import dumps, loads
from dknap._native import core
from dknap._native.job import Job
from dknap._policies.policy import Policy, PriceList, Quoter, Unlimited
from dknap._support.checks import Array, brief, floats, is_number


def as_listed(
    listed: Array, weight: Array, capacity: Array | float, prices: Callable[[Any], Array]
) -> Array:
    """Quote each weight the total price of the next listed one up, if that fits. `prices` is
    given the positions of those in `listed`."""
    index = np.minimum(np.searchsorted(listed, weight * (1 - 1e-12)), listed.size - 1)
    charged = listed[index]
    ratio = np.where(weight < charged * (1 - 2e-12), charged / weight, 1.0)
    served = (weight <= charged * (1 + 2e-12)) & core.fits(charged, np.atleast_1d(capacity), 0.0)
    return np.where(served, prices(index) * ratio, np.inf)


class _List(Unlimited):
    def __init__(self, price: float | Array | ArrayFunction, listed: Array = Quoter.listed) -> None:
        self._price, self.listed = price, listed

    def _at(self, weight: Array, capacity: Array | float = np.inf) -> Array:
        if isinstance(self._price, np.ndarray):
            return as_listed(self.listed, weight, capacity, self._price.__getitem__)
        return self._price(weight) if callable(self._price) else np.full(weight.size, self._price)

    def prices(self, weight: Array, capacity: Array, time_left: Array | float, job: Job) -> Array:
        return self._at(weight, capacity + self.limit)

    def lists(self) -> list[PriceList]:
        return [PriceList(np.inf, self._at, isinstance(self._price, float), self.listed)]


class FixedPrices(Policy):
    """The same per-unit prices at every state, for every request that fits.

    `price` is a number, a dict ``{weight: price}`` or a function of weight. Under a dict, a weight
    that is not listed pays the total price of the next one up.
    """

    _price: Any

    def __init__(self, price: float | Mapping[Any, float] | Callable[[Any], Any]) -> None:
        if is_number(price):
            super().__init__(_List(price := float(floats("price", price))))  # type: ignore[arg-type]
        elif isinstance(price, Mapping):
            weights = floats("each weight of price", list(price))
            prices = floats("each price", list(price.values()))[np.argsort(weights)]
            if not weights.size or not (np.isfinite(weights) & (weights > 0)).all():
                raise ValueError(f"price must list positive weights, but got {brief(price)}")
            super().__init__(_List(prices, np.sort(weights)))
            price = dict(zip(np.sort(weights).tolist(), prices.tolist(), strict=True))
        elif callable(price):
            super().__init__(_List(ArrayFunction(price, "the price function", ("weight",))))
        else:
            raise TypeError(
                f"price must be a number, a dict or a function of weight, but got {brief(price)}"
            )
        vars(self)["_price"] = price

    def _saved(self) -> dict[str, Any]:
        return {"price": dumps(self._price)}

    def _restore(self, saved: dict[str, Any]) -> None:
        FixedPrices.__init__(self, loads(saved["price"]))

    def __repr__(self) -> str:
        return f"FixedPrices({'<function>' if callable(self._price) else brief(self._price)})"
