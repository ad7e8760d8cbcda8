"""Probability laws of one number. Only this module knows that SciPy has two interfaces."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ._base import Array, as_float, brief, is_number

#: The most values that a discrete law may take.
MOST_ATOMS = 1 << 18

#: The most weights to list of a law that has much of its probability beyond those.
_MOST_WEIGHTS = 1 << 22

#: Two laws with the same standardised quantiles here count as one shape. The odd digits keep clear
#: of the flat stretches that round mixing weights put in a distribution function.
_PROBES = np.array([0.9993, 0.9071, 0.7613, 0.5039, 0.2371, 0.0907, 7.1e-4, 1.3e-5, 1.1e-7])


class Form(NamedTuple):
    """A law as loc + scale * standard. Equal `family` and `shape` mean equal standard laws."""

    loc: float
    scale: float
    family: Hashable
    shape: Array
    standard: "Law"


class Atoms:
    """A discrete law. `tail` is the probability, past the last value, that was not listed."""

    def __init__(
        self,
        values: Array,
        chances: Array,
        tail: float = 0.0,
        support: tuple[float, float] | None = None,
    ) -> None:
        keep = chances > 0
        self.values, where = np.unique(values[keep], return_inverse=True)
        self.chances = np.bincount(where, chances[keep]).astype(float)
        self.tail = tail
        #: The whole law's least and greatest value, of which only the likely ones may be listed.
        self.support = support or (float(self.values[0]), float(self.values[-1]))
        #: What draws from the whole law, if that is more than the list.
        self.source: Continuous | None = None
        self.named: tuple[Hashable, Array] | None = None

    @cached_property
    def survival(self) -> Array:
        """P(v >= value) at each value."""
        return np.asarray(np.minimum(np.cumsum(self.chances[::-1])[::-1] + self.tail, 1.0))

    def at_least(self, price: Array) -> Array:
        """P(v >= price), where a price that equals a value up to rounding counts."""
        index = np.searchsorted(self.values + 4e-13 * np.abs(self.values), price)
        return np.asarray(np.append(self.survival, 0.0)[index])

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        if self.source:
            return self.source.sample(count, rng)
        return rng.choice(self.values, count, p=self.chances / self.chances.sum())

    def form(self) -> Form:
        if self.named:
            return Form(0.0, 1.0, *self.named, self)
        scale = float(np.abs(self.values).max()) or 1.0
        values = self.values / scale
        shape = np.concatenate([values, self.chances])
        return Form(0.0, scale, values.size, shape, Atoms(values, self.chances))


class Certain:
    """One sure value for each of many weights."""

    def __init__(self, values: Array) -> None:
        self.values, self.support = values, (values, values)

    def at_least(self, price: Array) -> Array:
        return (price <= self.values + 4e-13 * np.abs(self.values)).astype(float)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.values

    def item(self, index: int) -> Atoms:
        return Atoms(self.values[index : index + 1], np.ones(1))


class Continuous:
    """loc + scale * X for a SciPy distribution X. Parameters may be arrays, one law an entry."""

    def __init__(
        self, source: Any, name: str, shapes: tuple[Any, ...] = (), loc: Any = 0.0, scale: Any = 1.0
    ) -> None:
        self.source, self.name, self.shapes, self.loc, self.scale = source, name, shapes, loc, scale
        self.classic = hasattr(source, "sf")

    def _call(self, classic: str, newer: str, argument: Array) -> Array:
        with np.errstate(all="ignore"):
            method = getattr(self.source, classic if self.classic else newer)
            return np.asarray(method(argument, *self.shapes), dtype=float)

    def _at(self, classic: str, newer: str, x: Array) -> Array:
        z = (x - self.loc) / self.scale
        if not self.classic and "pdf" not in newer:
            # SciPy may integrate the density, which fails over an interval of a few roundings.
            for end in self._ends:
                with np.errstate(invalid="ignore"):
                    z = np.where(np.abs(z - end) < 4 * np.abs(np.spacing(end)) + 1e-290, end, z)
        return self._call(classic, newer, z)

    def checked(self, x: Array, answer: Array) -> Array:
        if np.isnan(answer).any():
            where = np.broadcast_to(x, answer.shape)[np.isnan(answer)][0]
            raise ValueError(f"the law of {self.name} returns NaN at {where:g}; check its code")
        return answer

    def sf(self, x: Array) -> Array:
        """P(v > x), unchecked: far out in a tail it may be NaN."""
        return self._at("sf", "ccdf", x)

    def at_least(self, price: Array) -> Array:
        return self.checked(price, np.where(price == np.inf, 0.0, self.sf(price)))

    def cdf(self, x: Array) -> Array:
        return self.checked(x, self._at("cdf", "cdf", x))

    def logpdf(self, x: Array) -> Array:
        return np.asarray(self._at("logpdf", "logpdf", x) - np.log(self.scale))

    def isf(self, chance: Array) -> Array:
        return np.asarray(self.loc + self.scale * self._call("isf", "iccdf", chance))

    def hazard(self, x: Array) -> Array:
        """f / (1 - F): 0 below the support and infinite above it."""
        logpdf, logsf = self.logpdf(x), self._at("logsf", "logccdf", x)
        with np.errstate(all="ignore"):
            rate = np.where(logsf == -np.inf, np.inf, np.exp(logpdf - logsf))
            far = (logsf < -600) & np.isfinite(logpdf) & (self.support[1] == np.inf)
            if far.any():  # 1 - F underflows: integrate f(t) / f(x) on the scale of its decay
                step = 1e-6 * np.abs(x - self.loc)
                length = step / (logpdf - self.logpdf(x + step))
                mills = sum(
                    weight * np.exp(node + self.logpdf(x + node * length) - logpdf)
                    for node, weight in zip(*np.polynomial.laguerre.laggauss(12), strict=True)
                )
                rate = np.where(far, 1 / (mills * length), rate)
        return self.checked(x, rate)

    @cached_property
    def _ends(self) -> tuple[Any, ...]:
        with np.errstate(all="ignore"):
            return tuple(self.source.support(*self.shapes))

    @cached_property
    def support(self) -> tuple[Any, Any]:
        return self.loc + self.scale * self._ends[0], self.loc + self.scale * self._ends[1]

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        if self.classic:
            draws = self.source.rvs(*self.shapes, size=count, random_state=rng)
        else:
            draws = self.source.sample(() if self.size else count, rng=rng)
        return np.asarray(self.loc + self.scale * draws, dtype=float)

    @property
    def size(self) -> tuple[int, ...]:
        return np.broadcast(*self.support).shape

    def item(self, index: int) -> "Continuous":
        """One of the laws of a classic distribution with array parameters."""
        *shapes, loc, scale = (
            float(np.ravel(p)[index if np.size(p) > 1 else 0])
            for p in (*self.shapes, self.loc, self.scale)
        )
        return Continuous(self.source, self.name, tuple(shapes), loc, scale)

    @property
    def family(self) -> str | None:
        return _family(self.source)

    def form(self) -> Form:
        if family := self.family:
            standard = Continuous(self.source, self.name, self.shapes)
            shape = np.array(self.shapes, dtype=float)
            return Form(float(self.loc), float(self.scale), family, shape, standard)
        quantiles = self.checked(_PROBES, self.isf(_PROBES))
        loc, scale = quantiles[3], quantiles[4] - quantiles[2]
        standard = Continuous(
            self.source, self.name, self.shapes, (self.loc - loc) / scale, self.scale / scale
        )
        return Form(loc, scale, "quantiles", (quantiles - loc) / scale, standard)


Law = Atoms | Continuous


def _family(generator: Any) -> str | None:
    """The name of one of SciPy's own classic distributions, whose parameters say all about it."""
    name = getattr(generator, "name", None)
    if not isinstance(name, str):
        return None
    from scipy import stats

    own = getattr(stats, name, None)
    same = type(own) is type(generator) and hasattr(own, "a")
    return name if same and (own.a, own.b) == (generator.a, generator.b) else None  # type: ignore[union-attr]


def is_distribution(spec: object) -> bool:
    return hasattr(spec, "support") and (hasattr(spec, "sf") or hasattr(spec, "ccdf"))


def _parameters(spec: Any, name: str) -> tuple[Any, tuple[Any, ...], Any, Any]:
    """The generator, shapes, loc and scale of a classic distribution."""
    generator = getattr(spec, "dist", spec)
    names = (getattr(generator, "shapes", None) or "").replace(",", " ").split()
    if hasattr(generator, "xk"):
        names = []
    given = dict(zip([*names, "loc", "scale"], getattr(spec, "args", ()), strict=False))
    given |= getattr(spec, "kwds", {})
    if missing := [shape for shape in names if shape not in given]:
        raise TypeError(f"{name} is a distribution without its parameters: give it {missing}")
    *shapes, loc, scale = (
        np.asarray(p) if np.ndim(p) else p
        for p in (*(given[shape] for shape in names), given.get("loc", 0), given.get("scale", 1))
    )
    return generator, tuple(shapes), loc, scale


def _enumerate(pmf: Any, centre: float, lo: float, hi: float, name: str) -> Atoms:
    """List a law on the integers, widening a window about its median until the tails are spent."""
    for count in 64 * 4 ** np.arange(9):
        first = max(lo, centre - count // 2)
        values = np.arange(first, min(hi, first + count - 1) + 1.0)
        chances = np.asarray(pmf(values), dtype=float)
        if np.isnan(chances).any():
            raise ValueError(f"the law of {name} returns NaN; check its parameters")
        tail = 1 - float(chances.sum())
        from_start = values[0] == lo or chances[0] < 1e-19
        if (
            abs(tail) < 1e-9 * max(1.0, abs(centre) / 1e5)
            and from_start
            and (values[-1] == hi or chances[-1] < 1e-19)
        ):
            keep = chances > 1e-20 * chances.max()
            return Atoms(values[keep], chances[keep] / chances.sum())
        # Weights that are left out do no harm unless they fit, which a problem checks.
        last = count >= (_MOST_WEIGHTS if name == "weight" else MOST_ATOMS)
        usable = from_start and -1e-9 < tail < (1 if last and name == "weight" else 1e-4)
        if count >= MOST_ATOMS and usable:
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
    values, chances = (
        np.array([as_float(number) for number in spec]),
        np.array(list(spec.values()), float),
    )
    if not np.isfinite(values).all():
        bad = values[~np.isfinite(values)][0]
        raise ValueError(f"{name} must be finite and not NaN, but got {bad}")
    if not (chances >= 0).all():
        raise ValueError(f"the probabilities of {name} must not be negative or NaN: {brief(spec)}")
    rounding = 3e-7 if isinstance(next(iter(spec.values()), None), np.float32) else 1e-8
    if not abs(chances.sum() - 1) <= rounding:
        raise ValueError(
            f"the probabilities of {name} must sum to 1, but sum to {chances.sum():.12g}"
        )
    if values.size > MOST_ATOMS and name != "weight":
        raise ValueError(f"{name} lists {values.size:,} numbers; the limit is {MOST_ATOMS:,}")
    return Atoms(values, chances / chances.sum())


def _discrete(law: Continuous) -> Atoms | None:
    """The atoms of a SciPy distribution, or None if it has a density."""
    source, shapes = law.source, law.shapes
    if hasattr(source, "xk"):
        return Atoms(np.asarray(source.xk, float) + law.loc, np.asarray(source.pk, float))
    if not hasattr(source, "pmf"):
        return None
    lo, hi = (float(end) for end in source.support(*shapes))
    if not law.classic:
        inside = np.clip(np.round(np.clip(0.0, lo, hi)) + np.arange(3), lo, hi)
        with np.errstate(all="ignore"):  # between integers, only a discrete law's density is 0
            if not (np.isposinf(source.pdf(inside)).any() and source.pdf(inside[0] + 0.37) == 0):
                return None
    centre = float(np.round(source.median(*shapes)))
    atoms = _enumerate(lambda k: source.pmf(k, *shapes), centre, lo, hi, law.name)
    atoms = Atoms(atoms.values + law.loc, atoms.chances, atoms.tail, (lo + law.loc, hi + law.loc))
    atoms.source = law if atoms.tail else None
    if (family := _family(source)) and not any(map(np.ndim, shapes)):
        atoms.named = (family, np.array([*shapes, law.loc], dtype=float))
    return atoms


def _as_continuous(spec: Any, name: str) -> Continuous:
    """A SciPy distribution, which may yet prove discrete."""
    law = Continuous(spec, name)
    if hasattr(spec, "sf"):
        generator, shapes, loc, scale = _parameters(spec, name)
        law = Continuous(generator, name, shapes, loc, scale)
    valid = np.all(law.scale > 0) and np.isfinite(law.scale + law.loc).all()
    if not valid or np.isnan(law.support[0]).any():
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
    return law if law.size == (size,) and not (law.classic and hasattr(law.source, "pmf")) else None


def as_law(spec: Any, name: str) -> Law:
    """Read what a user gave."""
    if is_number(spec):
        return _from_mapping({as_float(spec): 1.0}, name)
    if isinstance(spec, Mapping):
        return _from_mapping(spec, name)
    if not is_distribution(spec) or isinstance(spec, type):
        function = ", or a function from weight to one," * name.endswith("value") or ","
        raise TypeError(
            f"{name} must be a number, a dict of probabilities or a SciPy distribution{function} "
            f"but got {brief(spec)}"
        )
    law = _as_continuous(spec, name)
    if law.size:
        raise ValueError(f"{name} must be one distribution, but its parameters are arrays")
    return _discrete(law) or law


def describe(spec: Any) -> str:
    """A short name for anything that `as_law` takes, or for a function."""
    if isinstance(spec, Mapping) and len(spec) > 5:
        return f"<{len(spec):,} numbers from {min(spec):g} to {max(spec):g}>"
    if isinstance(spec, Mapping):
        return "{" + ", ".join(f"{key:g}: {chance:g}" for key, chance in spec.items()) + "}"
    if hasattr(spec, "dist"):
        given = [*map(brief, spec.args), *(f"{k}={brief(v)}" for k, v in spec.kwds.items())]
        return f"{spec.dist.name}({', '.join(given)})"
    if is_distribution(spec):
        return brief(" ".join(str(getattr(spec, "name", spec)).split()))[1:-1]
    return "<function of weight>" if callable(spec) else brief(spec)
