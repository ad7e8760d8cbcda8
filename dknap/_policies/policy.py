"""What users hold, a `Policy`; and what the library asks for prices, its `Quoter`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dknap._laws.functions import ArrayFunction
from dknap._native import core
from dknap._native.job import Job
from dknap._support.checks import Array, brief, flatten, floats, unflatten
from dknap._support.results import Immutable

#: Rounding may take a capacity that is sold out this far below its end.
_SOLD_OUT = 1e-9


class PriceList(NamedTuple):
    """Prices that depend on weight alone, posted while the time left is at most `until`."""

    until: float
    prices: Callable[[Array], Array]
    flat: bool  # whether all weights have one price
    listed: Array  # as Quoter.listed


class Quoter(ABC):
    #: The capacity that sales are subtracted from, if known: it sets the size of rounding errors.
    opening = 0.0
    #: How far below a capacity of 0 it books.
    limit = 0.0
    #: The weights that have prices of their own, where the others are quoted from those.
    listed: Array = np.empty(0)
    #: The cost of a price beside a table look-up.
    effort = 1.0
    #: Whether it is worth searching for jumps in the prices that stay put from state to state.
    probed = False
    #: Whether its prices are known to be smooth wherever the values' best prices are.
    smooth = False

    @abstractmethod
    def prices(self, weight: Array, capacity: Array, time_left: Array | float, job: Job) -> Array:
        """The prices of requests that fit."""

    def under(self, limit: float) -> "Quoter":
        """As it quotes in a problem with this limit. Solved prices keep their own."""
        return self

    def lists(self) -> list[PriceList] | None:
        """From the deadline back, the lists that are posted; None if capacity moves the prices."""
        return None

    def segments(self) -> list[float]:
        """Times left that are costly to cross more than once."""
        return []

    def price(self, weight: ArrayLike, capacity: ArrayLike, time_left: ArrayLike) -> Any:
        shape, (w, c, k) = read_state(weight, capacity, time_left, self.limit)
        prices = np.full(w.size, np.inf)
        fits = core.fits(w, c + self.limit, self.opening) & (w < np.inf)
        prices[fits] = self.prices(w[fits], c[fits], k[fits], Job())
        return unflatten(prices, shape)


class Policy(Immutable):
    """A rule that quotes a per-unit price to each request."""

    _quoter: Quoter

    def __init__(self, quoter: Quoter) -> None:
        if not isinstance(quoter, Quoter):
            raise TypeError("Policy is for annotations: write your own policy as a function")
        vars(self)["_quoter"] = quoter

    def price(self, weight: ArrayLike, capacity: ArrayLike, time_left: ArrayLike) -> Any:
        """The price of one unit of weight, or ``inf`` for a request that is refused."""
        return self._quoter.price(weight, capacity, time_left)

    def decide(
        self, weight: ArrayLike, value: ArrayLike, capacity: ArrayLike, time_left: ArrayLike
    ) -> tuple[Any, Any]:
        """Proposition 1: whether a buyer with this per-unit value is served, and the payment."""
        return decision(self.price(weight, capacity, time_left), weight, value)


def decision(price: ArrayLike, weight: ArrayLike, value: ArrayLike) -> tuple[Any, Any]:
    weights, values = floats("weight", weight), floats("value", value, signed=True)
    shape, (p, w, v) = flatten(state=np.asarray(price), weight=weights, value=values)
    accepted = (v >= p) & (p < np.inf)
    payment = np.zeros(p.size)
    payment[accepted] = w[accepted] * p[accepted]
    return unflatten(accepted, shape), unflatten(payment, shape)


def read_state(
    weight: ArrayLike, capacity: ArrayLike, time_left: ArrayLike, limit: float
) -> tuple[tuple[int, ...], list[Array]]:
    left = floats("capacity", capacity, signed=True)
    if (short := left < -limit - _SOLD_OUT).any():
        least = f"below the limit of -{limit:g}" if limit else "negative or NaN"
        raise ValueError(f"capacity must not be {least}, but got {left[short].flat[0]:g}")
    left = np.maximum(left, 0.0 - limit)
    weights, times = floats("weight", weight), floats("time_left", time_left)
    return flatten(weight=weights, capacity=left, time_left=times)


class Unlimited(Quoter):
    """Prices that go as far as the problem lets them."""

    def under(self, limit: float) -> Quoter:
        quoter = copy(self)
        quoter.limit = limit
        return quoter


class _Function(Unlimited):
    effort, probed = 3.0, True

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = ArrayFunction(function, "the policy", ("weight", "capacity", "time_left"))

    def prices(self, weight: Array, capacity: Array, time_left: Array | float, job: Job) -> Array:
        return self._function(weight, capacity, time_left)


def quoter_of(policy: Any) -> Quoter:
    """That of a policy, of an object with a method `price`, or of a function like that."""
    if isinstance(policy, Policy):
        return policy._quoter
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
    return _Function(function)
