"""Reading what a user gives as a weight or a value."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from dknap._laws.faces import Kernels
from dknap._laws.kinds import (
    describe_law,
    family_of,
    has_only_density,
    is_discrete,
    is_distribution,
    is_kde,
    parameters,
)
from dknap._laws.law import Atoms, Certain, Continuous, Law
from dknap._support.checks import as_decimals, as_float, brief, is_number

#: The most values that a discrete law may take.
_MOST_ATOMS = 1 << 18

#: The most probability that a weight law may have below zero.
_STRAY = 1e-9

#: The most weights to list of a law that has much of its probability beyond those.
_MOST_WEIGHTS = 1 << 22

#: A law on the integers is listed out to chances this small, which no sum would notice.
_SPENT = 1e-19

#: How far from 1 the shares of a dict may sum, in double and in single precision.
_ROUNDING, _SINGLE_ROUNDING = 1e-8, 3e-7


def is_function(spec: object) -> bool:
    return callable(spec) and not is_distribution(spec) and not is_kde(spec)


def own_copy(spec: Any) -> Any:
    """A dict of its own for a mapping, or for a pandas Series of shares. Anything else as it is."""
    if isinstance(spec, Mapping):
        return dict(spec)
    if not (hasattr(spec, "value_counts") and hasattr(spec, "index") and spec.ndim == 1):
        return spec
    numbers, shares = np.asarray(spec.index), np.asarray(spec)
    if numbers.dtype.kind not in "iuf" or shares.dtype.kind not in "iuf":
        return spec
    if not abs(shares.sum(dtype=float) - 1) <= _SINGLE_ROUNDING:
        return spec
    distinct, where = np.unique(as_decimals(numbers), return_inverse=True)
    totals = np.bincount(where, shares).astype(shares.dtype)
    return dict(zip(distinct.tolist(), totals, strict=True))


def _enumerate(pmf: Any, centre: float, lo: float, hi: float, name: str) -> Atoms:
    """List a law on the integers, widening a window about its median until the tails are spent."""
    for count in 64 * 4 ** np.arange(9):
        first = max(lo, centre - count // 2)
        values = np.arange(first, min(hi, first + count - 1) + 1.0)
        chances = np.asarray(pmf(values), dtype=float)
        if np.isnan(chances).any():
            raise ValueError(f"the law of {name} returns NaN; check its parameters")
        tail = 1 - float(chances.sum())
        from_start = values[0] == lo or chances[0] < _SPENT
        to_end = values[-1] == hi or chances[-1] < _SPENT
        if from_start and to_end and abs(tail) < 1e-9 * max(1.0, abs(centre) / 1e5):
            keep = chances > 1e-20 * chances.max()
            return Atoms(values[keep], chances[keep] / chances.sum())
        # Weights that are left out do no harm unless they fit, which a problem checks.
        last = count >= (_MOST_WEIGHTS if name == "weight" else _MOST_ATOMS)
        usable = from_start and -1e-9 < tail < (1 if last and name == "weight" else 1e-4)
        if count >= _MOST_ATOMS and usable:
            return Atoms(values, chances, max(tail, 0.0))
        if last:
            break
    raise ValueError(
        f"the law of {name} has probability {1 - tail:.6g} on its {count:,} central values, "
        "which is the limit; use a continuous law or a coarser unit"
    )


def _from_mapping(spec: Mapping[Any, Any], name: str) -> Atoms:
    if not all(map(is_number, (*spec, *spec.values()))):
        raise TypeError(f"{name} as a dict must map numbers to probabilities, got {brief(spec)}")
    values = np.array([as_float(number) for number in spec])
    chances = np.array(list(spec.values()), float)
    if not np.isfinite(values).all():
        bad = values[~np.isfinite(values)][0]
        raise ValueError(f"{name} must be finite and not NaN, but got {bad}")
    if not (chances >= 0).all():
        raise ValueError(f"the probabilities of {name} must not be negative or NaN: {brief(spec)}")
    single = isinstance(next(iter(spec.values()), None), np.float32)
    if not abs(chances.sum() - 1) <= (_SINGLE_ROUNDING if single else _ROUNDING):
        raise ValueError(
            f"the probabilities of {name} must sum to 1, but sum to {chances.sum():.12g}"
        )
    if values.size > _MOST_ATOMS and name != "weight":
        raise ValueError(f"{name} lists {values.size:,} numbers; the limit is {_MOST_ATOMS:,}")
    return Atoms(values, chances / chances.sum())


def _discrete(law: Continuous) -> Atoms | None:
    """The atoms of a SciPy distribution, or None if it has a density."""
    source, shapes = law.source, law.shapes
    if hasattr(source, "xk"):
        return Atoms(np.asarray(source.xk, float) + law.loc, np.asarray(source.pk, float))
    if not is_discrete(source):
        return None
    lo, hi = (float(end) for end in source.support(*shapes))
    centre = float(np.round(source.median(*shapes)))
    atoms = _enumerate(lambda k: source.pmf(k, *shapes), centre, lo, hi, law.name)
    atoms = Atoms(atoms.values + law.loc, atoms.chances, atoms.tail, (lo + law.loc, hi + law.loc))
    atoms.source = law if atoms.tail else None
    if (family := family_of(source)) and not any(map(np.ndim, shapes)):
        atoms.named = (family, np.array([*shapes, law.loc], dtype=float))
    return atoms


def _all(truths: Any) -> bool:
    """Many times as quick as `np.all`, for one."""
    return bool(truths.all() if isinstance(truths, np.ndarray) else truths)


def _as_continuous(spec: Any, name: str) -> Continuous:
    """A SciPy distribution, which may yet prove discrete."""
    generator, shapes, loc, scale = parameters(Kernels(spec, name) if is_kde(spec) else spec, name)
    law = Continuous(generator, name, shapes, loc, scale)
    valid = _all((law.scale > 0) & (abs(law.scale + law.loc) < math.inf))
    if not (valid and _all(law.support[0] >= -math.inf)):
        raise ValueError(f"{name} has invalid parameters, so its law returns NaN: {describe(spec)}")
    return law


def as_laws(spec: Any, name: str, size: int) -> Continuous | Certain | None:
    """Read what a function gave for `size` weights at once, if that is a law for each."""
    if isinstance(spec, np.ndarray):
        valid = spec.shape == (size,) and spec.dtype.kind in "iuf" and np.isfinite(spec).all()
        return Certain(spec.astype(float)) if valid else None
    if not is_distribution(spec):
        return None
    law = _as_continuous(spec, name)
    one_at_a_time = law.classic and (
        is_discrete(law.source) or (any(map(np.ndim, law.shapes)) and has_only_density(law.source))
    )
    return law if law.size == (size,) and not one_at_a_time else None


def _not_a_law(spec: Any, name: str) -> TypeError:
    function = ", or a function from weight to one," * name.endswith("value") or ","
    got, advice = brief(spec), ""
    if isinstance(spec, Collection) and not isinstance(spec, str | bytes):
        advice = (
            ". If these are observations, fit them with Demand.from_samples(weights, values), "
            "which takes a weight and a value for each"
        )
        if hasattr(spec, "value_counts"):
            got = f"a {type(spec).__name__}, and not of shares that are by number and sum to 1"
            advice += ", or pass their .value_counts(normalize=True); divide counts by their sum"
    return TypeError(
        f"{name} must be a number, a dict of probabilities or a SciPy distribution{function} "
        f"but got {got}{advice}"
    )


def as_law(spec: Any, name: str) -> Law:
    """Read what a user gave."""
    if is_number(spec):
        return _from_mapping({as_float(spec): 1.0}, name)
    if isinstance(spec, type) or not (is_distribution(spec) or is_kde(spec)):
        if isinstance(shares := spec if isinstance(spec, Mapping) else own_copy(spec), Mapping):
            return _from_mapping(shares, name)
        raise _not_a_law(spec, name)
    law = _as_continuous(spec, name)
    if law.size:
        raise ValueError(f"{name} must be one distribution, but its parameters are arrays")
    return _discrete(law) or law


def check_weight_law(law: Law, name: str = "weight") -> None:
    if law.support[0] >= 0:
        return
    if isinstance(law, Atoms):
        below = float(law.chances[law.values < 0].sum())
    else:
        below = float(law.cdf(np.zeros(1))[0])
    if below > _STRAY:
        raise ValueError(
            f"{name} must not be negative, but has probability {below:.3g} below zero "
            f"(at most {_STRAY:g} is ignored); truncate its law at 0"
        )


def describe(spec: Any) -> str:
    """A short name for anything that `as_law` takes, or for a function."""
    if isinstance(spec, Mapping) and len(spec) > 5:
        return f"<{len(spec):,} numbers from {min(spec):g} to {max(spec):g}>"
    if isinstance(spec, Mapping):
        return "{" + ", ".join(f"{key:g}: {chance:g}" for key, chance in spec.items()) + "}"
    if is_distribution(spec) or is_kde(spec):
        return describe_law(spec)
    return "<function of weight>" if callable(spec) else brief(spec)
