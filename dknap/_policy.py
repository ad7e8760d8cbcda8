"""What every policy can do, and the policies that users make from their own prices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._base import Array, Immutable, brief, flatten, floats, is_number, slack, unflatten
from ._functions import ArrayFunction
from ._progress import Job


class PriceList(NamedTuple):
    """Prices that depend on weight alone, posted while the time left is at most `until`."""

    until: float
    prices: Callable[[Array], Array]
    flat: bool  # whether all weights have one price
    listed: Array  # as Policy._listed


class Policy(Immutable, ABC):
    """A rule that quotes a per-unit price to each request."""

    #: The capacity that sales are subtracted from, if known: it sets the size of rounding errors.
    _opening = 0.0
    #: The weights that have prices of their own, where the others are quoted from those.
    _listed: Array = np.empty(0)
    #: The cost of a price beside a table look-up.
    _effort = 1.0
    #: Whether it is worth searching for jumps in the prices that stay put from state to state.
    _probed = False
    #: Whether its prices are known to be smooth wherever the values' best prices are.
    _smooth = False

    @abstractmethod
    def _prices(self, weight: Array, capacity: Array, time_left: Array | float, job: Job) -> Array:
        """The prices of requests that fit."""

    def _lists(self) -> list[PriceList] | None:
        """From the deadline back, the lists that are posted; None if capacity moves the prices."""
        return None

    def _segments(self) -> list[float]:
        """Times left that are costly to cross more than once."""
        return []

    def price(self, weight: ArrayLike, capacity: ArrayLike, time_left: ArrayLike) -> Any:
        """The price of one unit of weight, or ``inf`` for a request that is refused."""
        shape, (w, c, k) = read_state(weight, capacity, time_left)
        prices = np.full(w.size, np.inf)
        fits = (w > 0) & (w < np.inf) & (w <= c + slack(w, self._opening))
        prices[fits] = self._prices(w[fits], c[fits], k[fits], Job())
        return unflatten(prices, shape)

    def decide(
        self, weight: ArrayLike, value: ArrayLike, capacity: ArrayLike, time_left: ArrayLike
    ) -> tuple[Any, Any]:
        """Proposition 1: whether a buyer with this per-unit value is served, and the payment."""
        price = np.asarray(self.price(weight, capacity, time_left))
        values = floats("value", value, signed=True)
        shape, (p, w, v) = flatten(state=price, weight=floats("weight", weight), value=values)
        accepted = (v >= p) & (p < np.inf)
        payment = np.zeros(p.size)
        payment[accepted] = w[accepted] * p[accepted]
        return unflatten(accepted, shape), unflatten(payment, shape)


def read_state(
    weight: ArrayLike, capacity: ArrayLike, time_left: ArrayLike
) -> tuple[tuple[int, ...], list[Array]]:
    left = floats("capacity", capacity, signed=True)
    left = floats("capacity", np.where((left < 0) & (left > -1e-9), 0.0, left))  # sold out, rounded
    weights, times = floats("weight", weight), floats("time_left", time_left)
    return flatten(weight=weights, capacity=left, time_left=times)


def as_listed(
    listed: Array, weight: Array, capacity: Array | float, prices: Callable[[Any], Array]
) -> Array:
    """Quote each weight the total price of the next listed one up, if that fits. `prices` is
    given the positions of those in `listed`."""
    index = np.minimum(np.searchsorted(listed, weight * (1 - 1e-12)), listed.size - 1)
    charged = listed[index]
    ratio = np.where(weight < charged * (1 - 2e-12), charged / weight, 1.0)
    served = (weight <= charged * (1 + 2e-12)) & (charged <= capacity + slack(charged, 0.0))
    return np.where(served, prices(index) * ratio, np.inf)


class FixedPrices(Policy):
    """The same per-unit prices at every state, for every request that fits.

    `price` is a number, a dict ``{weight: price}`` or a function of weight. Under a dict, a weight
    that is not listed pays the total price of the next one up.
    """

    _price: float | Array | ArrayFunction

    def __init__(self, price: float | Mapping[Any, float] | Callable[[Any], Any]) -> None:
        if is_number(price):
            vars(self)["_price"] = float(floats("price", price))  # type: ignore[arg-type]
        elif isinstance(price, Mapping):
            weights = floats("each weight of price", list(price))
            prices = floats("each price", list(price.values()))
            if not weights.size or not (np.isfinite(weights) & (weights > 0)).all():
                raise ValueError(f"price must list positive weights, but got {brief(price)}")
            vars(self).update(_listed=np.sort(weights), _price=prices[np.argsort(weights)])
        elif callable(price):
            vars(self)["_price"] = ArrayFunction(price, "the price function", ("weight",))
        else:
            raise TypeError(
                f"price must be a number, a dict or a function of weight, but got {brief(price)}"
            )

    def _at(self, weight: Array, capacity: Array | float = np.inf) -> Array:
        if isinstance(self._price, np.ndarray):
            return as_listed(self._listed, weight, capacity, self._price.__getitem__)
        return self._price(weight) if callable(self._price) else np.full(weight.size, self._price)

    def _prices(self, weight: Array, capacity: Array, time_left: Array | float, job: Job) -> Array:
        return self._at(weight, capacity)

    def _lists(self) -> list[PriceList]:
        return [PriceList(np.inf, self._at, isinstance(self._price, float), self._listed)]

    def __repr__(self) -> str:
        if isinstance(self._price, np.ndarray):
            listed = dict(zip(self._listed.tolist(), self._price.tolist(), strict=True))
            return f"FixedPrices({brief(listed)})"
        return f"FixedPrices({'<function>' if callable(self._price) else brief(self._price)})"


class _UserPolicy(Policy):
    _function: ArrayFunction
    _effort = 3.0
    _probed = True

    def __init__(self, function: Callable[..., Any]) -> None:
        arguments = ("weight", "capacity", "time_left")
        vars(self)["_function"] = ArrayFunction(function, "the policy", arguments)

    def _prices(self, weight: Array, capacity: Array, time_left: Array | float, job: Job) -> Array:
        return self._function(weight, capacity, time_left)


def as_policy(policy: Any) -> Policy:
    """A policy, from one, from an object with a method `price`, or from a function like that."""
    if isinstance(policy, Policy):
        return policy
    if isinstance(getattr(policy, "policy", None), Policy):
        raise TypeError(
            f"policy must be a policy, but got a {type(policy).__name__}: pass its .policy"
        )
    function = getattr(policy, "price", policy)
    if not callable(function) or isinstance(policy, type):
        raise TypeError(
            "policy must be a policy or a function price(weight, capacity, time_left), "
            f"but got {brief(policy)}; use dknap.FixedPrices for fixed prices"
        )
    return _UserPolicy(function)
