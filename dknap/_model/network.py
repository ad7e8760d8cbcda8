"""A seller's problem with several products, which share several resources."""

from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dknap._model.demand import Demand
from dknap._model.problem import read_arrivals, read_demands
from dknap._support.checks import Array, amount, brief, is_number, whole
from dknap._support.results import Immutable

#: How far past 1 a period's chances may sum: as far as chances kept to six decimals or so may.
_ROUNDING = 1e-6


def _named(name: str, value: Any, entries: str) -> dict[Any, Any]:
    """A dict, or anything that has items as one does, such as a pandas Series."""
    if not hasattr(value, "items"):
        raise TypeError(f"{name} must be a dict from {entries}, but got {brief(value)}")
    return dict(value.items())


def _amounts(name: str, value: Any) -> Mapping[Any, float]:
    given = _named(name, value, "resources to numbers")
    return MappingProxyType({key: amount(f"{name}[{key!r}]", x) for key, x in given.items()})


def _check_names(kind: str, names: Mapping[Any, Any]) -> None:
    if not names:
        raise ValueError(f"a network needs at least one {kind}")
    seen: dict[str, Hashable] = {}
    for name in names:
        if (first := seen.setdefault(str(name), name)) is not name:
            raise ValueError(f"the {kind}s {first!r} and {name!r} print alike: rename one")


class Product(Immutable):
    """One kind of request. One of weight w takes ``w * uses[r]`` of each resource r, or nothing.

    `demand` and `arrival_probability` may be sequences with one entry a period, first period
    first. A fare class is ``Demand(1, fare)``.
    """

    demand: Demand | tuple[Demand, ...]
    uses: Mapping[Any, float]
    arrival_probability: float | Array

    def __init__(
        self,
        demand: Demand | Sequence[Demand],
        uses: Mapping[Any, float],
        *,
        arrival_probability: ArrayLike,
    ) -> None:
        vars(self).update(
            demand=demand if isinstance(demand, Demand) else read_demands(demand, None),
            uses=_amounts("uses", uses),
            arrival_probability=read_arrivals(arrival_probability, None),
        )
        if not any(self.uses.values()):
            raise ValueError(f"a product must use some resource, but uses is {dict(self.uses)}")

    def _saved(self) -> dict[str, Any]:
        chance = self.arrival_probability
        return {"demand": self.demand, "uses": dict(self.uses), "arrival_probability": chance}

    def _restore(self, saved: dict[str, Any]) -> None:
        Product.__init__(self, **saved)

    def __repr__(self) -> str:
        shown = repr(self.demand)
        if isinstance(self.demand, tuple):
            shown = f"<{len(set(self.demand))} demands by period>"
        chance = brief(self.arrival_probability)
        return f"Product({shown}, {brief(dict(self.uses))}, arrival_probability={chance})"


class Network(Immutable):
    """Sell `products`, a dict of `Product` by name, for `periods` periods.

    A period brings at most one request, and the seller sees its product. `capacity` and `salvage`,
    the worth of a unit left at the deadline, are dicts by resource.
    """

    capacity: Mapping[Any, float]
    products: Mapping[Any, Product]
    periods: int
    #: Of every resource, in their order.
    salvage: Mapping[Any, float]

    def __init__(
        self,
        capacity: Mapping[Any, float],
        products: Mapping[Any, Product],
        periods: int,
        *,
        salvage: Mapping[Any, float] | None = None,
    ) -> None:
        fields = vars(self)
        fields["capacity"] = _amounts("capacity", capacity)
        fields["products"] = MappingProxyType(_named("products", products, "names to Products"))
        fields["periods"] = whole("periods", periods)
        _check_names("resource", self.capacity)
        _check_names("product", self.products)
        given = _amounts("salvage", {} if salvage is None else salvage)
        self._check_resources("salvage names", given)
        fields["salvage"] = MappingProxyType({r: given.get(r, 0.0) for r in self.capacity})
        for name, product in self.products.items():
            self._check_product(name, product)
        self._check_chances()

    def _check_resources(self, whose: str, named: Mapping[Any, float]) -> None:
        for resource in named:
            if resource not in self.capacity:
                raise ValueError(
                    f"{whose} the unknown resource {resource!r}; "
                    f"the resources are {brief(list(self.capacity))}"
                )

    def _check_product(self, name: Hashable, product: Any) -> None:
        if not isinstance(product, Product):
            raise TypeError(f"product {name!r} must be a dknap.Product, but got {brief(product)}")
        self._check_resources(f"product {name!r} uses", product.uses)
        for field in ("demand", "arrival_probability"):
            entries = getattr(product, field)
            one = isinstance(entries, Demand) or is_number(entries)
            if not one and len(entries) != self.periods:
                raise ValueError(
                    f"the {field} of product {name!r} needs one entry for each of {self.periods} "
                    f"periods, but has {len(entries)}"
                )

    def _check_chances(self) -> None:
        chances = {name: product.arrival_probability for name, product in self.products.items()}
        total = np.atleast_1d(sum(chances.values()))
        if total.max(initial=0.0) <= 1 + _ROUNDING:
            return
        period = int(np.argmax(total > 1 + _ROUNDING))
        then = {name: np.take(p, period, mode="clip") for name, p in chances.items()}
        likeliest = sorted(then, key=then.__getitem__, reverse=True)[:3]
        when = "every period" if total.size == 1 else f"period {period} (the first is 0)"
        raise ValueError(
            f"the arrival probabilities sum to {total[period]:.9g} in {when}, but a period brings "
            "at most one request; the likeliest products are "
            + ", ".join(f"{name!r} with {then[name]:g}" for name in likeliest)
            + ". Use more periods, with smaller chances"
        )

    def _saved(self) -> dict[str, Any]:
        saved = {name: dict(getattr(self, name)) for name in ("capacity", "products", "salvage")}
        return saved | {"periods": self.periods}

    def _restore(self, saved: dict[str, Any]) -> None:
        Network.__init__(self, **saved)

    def __repr__(self) -> str:
        salvage = f", salvage={brief(dict(self.salvage))}" if any(self.salvage.values()) else ""
        return (
            f"Network(capacity={brief(dict(self.capacity))}, products={brief(list(self.products))}"
            f", periods={self.periods}{salvage})"
        )
