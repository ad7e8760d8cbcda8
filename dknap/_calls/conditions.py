"""The paper's sufficient conditions for implementability, checked numerically on a grid."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from dknap._compile import markets_of
from dknap._laws.law import Continuous
from dknap._model.demand import Demand, laws_of
from dknap._native import core
from dknap._support.checks import Array, brief, instance
from dknap._support.results import Result
from dknap._tables.weights import Density

#: A violation smaller than this, relatively, is taken for rounding.
_NOISE = 1e-6

_TAILS = np.geomspace(1e-8, 5e-3, 24)
_CHANCES = np.concatenate([1 - _TAILS, np.linspace(0.9921, 0.0079, 120), _TAILS[::-1]])

Witness = dict[str, float]


class Condition(Result):
    """`holds` is None where the condition does not apply. `note` says why, or what was checked."""

    _fields = ("holds", "witness", "note")
    holds: bool | None
    #: Where it fails, or None.
    witness: Witness | None
    note: str

    def __bool__(self) -> bool:
        return bool(self.holds)


class Conditions(Result):
    """Numerical checks on a grid of weights and values. A pass is evidence, not proof."""

    _fields = (
        "regular",
        "increasing_hazard",
        "hazard_ordered",
        "scaled_virtual_value",
        "concave_given_virtual_value",
    )
    #: The virtual value rises with the value (Section 2).
    regular: Condition
    #: The hazard rate does not fall with the value (Theorem 1(i)).
    increasing_hazard: Condition
    #: The hazard rate does not rise with the weight (Theorem 1(ii)).
    hazard_ordered: Condition
    #: Theorem 2(ii), where virtual values are not negative.
    scaled_virtual_value: Condition
    #: Theorem 3: weight, given the virtual total value, has a concave distribution function.
    concave_given_virtual_value: Condition

    def __repr__(self) -> str:
        lines = ["Conditions (numerical checks on a grid, not proofs):"]
        for name in self._fields:
            condition = getattr(self, name)
            verdict = "holds" if condition.holds else f"does not apply: {condition.note}"
            if condition.holds is False:
                where = ", ".join(f"{key}={brief(x)}" for key, x in condition.witness.items())
                verdict = f"fails at {where}"
            lines.append(f"  {name}: {verdict}")
        return "\n".join(lines)


def _verdict(witnesses: Iterator[dict[str, Any]]) -> Condition:
    found = next(witnesses, None)
    witness = found and {name: float(number) for name, number in found.items()}
    return Condition(holds=not witness, witness=witness, note="checked numerically on a grid")


def _not_applicable(why: str) -> Condition:
    return Condition(holds=None, witness=None, note=why)


def _falls(high: Array, low: Array, size: Array | float = 0.0) -> Any:
    """The indices at which `low` is below `high` by more than rounding."""
    with np.errstate(invalid="ignore"):
        margin = _NOISE * (size + np.minimum(np.abs(high), np.abs(low)))
        return np.flatnonzero((high > low) & ~(high - low <= margin))


@lru_cache(maxsize=1)  # the next weight often has the same law
def _quantiles(law: Continuous) -> Array:
    return np.unique(law.checked(_CHANCES, law.isf(_CHANCES)))


class _Slice:
    """The per-unit values of one weight."""

    def __init__(self, weight: float, law: Continuous, total: bool) -> None:
        self.weight, self.law, self.unit = weight, law, weight if total else 1.0
        quantiles = _quantiles(law) / self.unit
        # Points between the quantiles find a gap in the support.
        values = np.union1d(quantiles, (quantiles[1:] + quantiles[:-1]) / 2)
        lo, hi = (end / self.unit for end in law.support)
        self.values = values[(values > max(lo, 0.0)) & (values < hi)]
        self.size = float(np.ptp(quantiles[quantiles.size // 4 : -quantiles.size // 4]))

    def hazard(self, values: Array) -> Array:
        return self.law.hazard(values * self.unit) * self.unit

    def virtual(self, values: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return values - 1 / self.hazard(values)

    def known(self, values: Array) -> Any:
        """Where the hazard rate is not lost in the rounding of a tail."""
        outside = values * self.unit >= self.law.support[1]
        return outside | (self.law.at_least(values * self.unit) > 5e-9)


def _rises_with_value(slices: list[_Slice], virtual: bool) -> Iterator[dict[str, Any]]:
    for s in slices:
        y = s.virtual(s.values) if virtual else s.hazard(s.values)
        for i in _falls(y[:-1], y[1:], s.size * virtual):
            yield {"weight": s.weight, "value": s.values[i], "higher_value": s.values[i + 1]}


def _hazard_order(slices: list[_Slice]) -> Iterator[dict[str, Any]]:
    for light, heavy in pairwise(slices):
        v = np.union1d(light.values, heavy.values)
        v = v[light.known(v) & heavy.known(v)]
        for i in _falls(heavy.hazard(v), light.hazard(v)):
            yield {"weight": light.weight, "heavier_weight": heavy.weight, "value": v[i]}


def _scaled_order(slices: list[_Slice]) -> Iterator[dict[str, Any]]:
    """Bid prices are not negative, so a negative virtual value counts as zero."""
    for light, heavy in pairwise(slices):
        ratio = light.weight / heavy.weight
        v = np.union1d(light.values, heavy.values / ratio)
        v = v[light.known(v) & heavy.known(v * ratio)]
        for i in _falls(heavy.virtual(v * ratio), np.maximum(light.virtual(v), 0.0), heavy.size):
            yield {"weight": light.weight, "heavier_weight": heavy.weight, "value": v[i]}


def _concavity(demand: Demand, weights: Density) -> Iterator[dict[str, Any]]:
    """The density of weight given the virtual total value u is f(w) g(u | w), up to a constant."""
    market, law = markets_of(demand).get(core.DK_REVENUE), laws_of(demand).weight
    assert isinstance(law, Continuous)
    if not market.finite_mean:
        yield {"mean_virtual_total_value": np.inf}
    if weights.support[0] > 0:
        yield {"weight": weights.support[0] / 2, "heavier_weight": weights.median}
    w = market.examples(160)
    near = weights.median * np.array([1e-9, 2e-9, 1e-5, 2e-5])
    density = np.exp(law.logpdf(near))
    slopes = np.abs(np.diff(density)[::2] / near[::2])
    if slopes[0] > 3 * slopes[1] + density[2] / weights.median:
        yield {"weight": near[0], "unbounded_density_or_slope": slopes[0]}
    typical = market.best_prices(np.array([weights.median]), 0.0)
    edges = np.append(0.0, np.geomspace(1e-2, 1e2, 41)) * typical * weights.median
    above = np.array([market.chances(w, market.best_prices(w, u / w)) for u in edges])
    joint = -np.diff(above, axis=0) * np.exp(law.logpdf(w))
    for u, row in zip((edges[1:] + edges[:-1]) / 2, joint, strict=True):
        lowest = np.minimum.accumulate(row)
        for i in _falls(row, lowest, 0.1 * joint.max()):
            yield {"virtual_total_value": u, "weight": w[row[:i].argmin()], "heavier_weight": w[i]}


def check_conditions(demand: Demand) -> Conditions:
    """Check regularity, and the conditions of Theorems 1, 2(ii) and 3, on a grid.

    Theorem 2(i) is `Solution.is_concave`. The theorems do not cover ladders of prices.
    """
    instance("demand", demand, Demand)
    weights = markets_of(demand).get(core.DK_RESPONSE).examples(32)
    if weights.size > 400:
        weights = weights[np.linspace(0, weights.size - 1, 400).astype(int)]
    values = laws_of(demand).values
    laws = values.each(weights)
    slices = [
        _Slice(weight, law, values.total)
        for weight, law in zip(weights, laws, strict=True)
        if isinstance(law, Continuous)
    ]
    if len(slices) < len(laws):
        return Conditions(**dict.fromkeys(Conditions._fields, _not_applicable("values have atoms")))
    regular = _verdict(_rises_with_value(slices, virtual=True))
    if not isinstance(density := markets_of(demand).weights, Density):
        concave = _not_applicable("the weights have no density")
    elif not regular.holds:
        concave = _not_applicable("the values are irregular")
    else:
        concave = _verdict(_concavity(demand, density))
    return Conditions(
        regular=regular,
        increasing_hazard=_verdict(_rises_with_value(slices, virtual=False)),
        hazard_ordered=_verdict(_hazard_order(slices)),
        scaled_virtual_value=_verdict(_scaled_order(slices)),
        concave_given_virtual_value=concave,
    )
