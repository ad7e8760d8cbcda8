"""What kind a SciPy distribution is, what it is made of, and what a pickle does to it."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from types import MethodType
from typing import Any

import numpy as np

from dknap._laws.capped import CappedFamily
from dknap._support.checks import Array, brief

#: SciPy's own families whose `cdf` or `sf` is no formula, but a quadrature of a quick density.
_INTEGRATING = ("genhyperbolic", "geninvgauss", "norminvgauss")

_CUTS = ("TruncatedDistribution", "FoldedDistribution")


def is_distribution(spec: object) -> bool:
    return hasattr(spec, "support") and (hasattr(spec, "sf") or hasattr(spec, "ccdf"))


def is_a(spec: object, name: str) -> bool:
    """Whether it is of one of SciPy's classes, which may be private, or absent from its version."""
    return any(k.__name__ == name and k.__module__.startswith("scipy.") for k in type(spec).__mro__)


def is_kde(spec: object) -> bool:
    return hasattr(spec, "dataset") and is_a(spec, "gaussian_kde")


def is_discrete(source: Any) -> bool:
    return hasattr(source, "pmf") if hasattr(source, "sf") else is_a(source, "DiscreteDistribution")


def family_of(generator: Any) -> str | None:
    """The name of a classic distribution, SciPy's or ours, whose parameters say all about it."""
    if isinstance(generator, CappedFamily):
        return generator.name
    name = getattr(generator, "name", None)
    if not isinstance(name, str):
        return None
    from scipy import stats

    own = getattr(stats, name, None)
    same = type(own) is type(generator) and hasattr(own, "a")
    return name if same and (own.a, own.b) == (generator.a, generator.b) else None  # type: ignore[union-attr]


def any_array(numbers: Iterable[Any]) -> bool:
    return any(not isinstance(x, float | int) and np.ndim(x) for x in numbers)


def support_of(source: Any, shapes: tuple[Any, ...]) -> tuple[Any, Any]:
    """The ends of a law's support, which are NaN where its shapes are invalid."""
    with np.errstate(all="ignore"):
        if lacks(source, "support") and family_of(source) and not any_array(shapes):
            numbers = [*map(np.asarray, shapes)]  # `support` takes far longer to broadcast them
            if source._argcheck(*numbers):
                lo, hi = source._get_support(*numbers)
                return np.float64(lo), np.float64(hi)
        return tuple(source.support(*shapes))


def parameters(spec: Any, name: str) -> tuple[Any, tuple[Any, ...], Any, Any]:
    """The generator, shapes, loc and scale of a distribution."""
    if not hasattr(spec, "sf"):
        if any(map(_lost_parameters, components(spec))):
            raise ValueError(
                f"{name} holds a scipy.stats.Normal that a pickle or a copy has turned into the "
                "standard normal. Build it again, or send the whole Demand, which keeps it"
            )
        return spec, (), 0.0, 1.0
    generator = getattr(spec, "dist", spec)
    names = (getattr(generator, "shapes", None) or "").replace(",", " ").split()
    if hasattr(generator, "xk"):
        names = []
    given = dict(zip([*names, "loc", "scale"], getattr(spec, "args", ()), strict=False))
    given |= getattr(spec, "kwds", {})
    if missing := [shape for shape in names if shape not in given]:
        raise TypeError(f"{name} is a distribution without its parameters: give it {missing}")
    *shapes, loc, scale = (
        p if isinstance(p, float | int) or not np.ndim(p) else np.asarray(p)
        for p in (*(given[shape] for shape in names), given.get("loc", 0), given.get("scale", 1))
    )
    return generator, tuple(shapes), loc, scale


def describe_law(spec: Any) -> str:
    if is_kde(spec):
        return f"gaussian_kde(<{spec.n:,} values>)"
    if hasattr(spec, "dist"):
        given = [*map(brief, spec.args), *(f"{k}={brief(v)}" for k, v in spec.kwds.items())]
        return f"{spec.dist.name}({', '.join(given)})"
    return brief(" ".join(str(getattr(spec, "name", spec)).split()))[1:-1]


def components(law: Any) -> Iterator[Any]:
    """A law of the newer kind, and all that it is made from."""
    yield law
    own = getattr(law, "__dict__", {})
    for part in [own["_dist"]] if "_dist" in own else own.get("_components", ()):
        yield from components(part)


def lacks(generator: Any, method: str) -> bool:
    """Whether a classic law with a density leaves a method to SciPy's generic code."""
    module = getattr(getattr(generator, method, None), "__module__", None)
    return module == "scipy.stats._distn_infrastructure" and not hasattr(generator, "pmf")


def has_formula(law: Any, method: str) -> bool:
    """Whether a law of the newer kind has a formula for a method, or for its logarithm."""
    return bool(law._overrides(f"_{method}_formula") or law._overrides(f"_log{method}_formula"))


def has_only_density(source: Any) -> bool:
    """Whether SciPy would find P(X > x), or P(X <= x), by integrating at each x."""
    if hasattr(source, "sf"):
        return family_of(source) in _INTEGRATING or (lacks(source, "_cdf") and lacks(source, "_sf"))
    if not is_a(source, "ContinuousDistribution"):
        return False
    # A cut or a fold works on differences, for which SciPy sees no formula through a transform.
    chain = list(components(source))
    cut = [inner for outer, inner in pairwise(chain) if any(is_a(outer, kind) for kind in _CUTS)]
    return not all(has_formula(law, side) for law in (*cut, chain[-1]) for side in ("cdf", "ccdf"))


def cheap_measure(law: Any) -> Callable[[Array], Array]:
    """Something that depends on all of a law's parameters, and that SciPy need not integrate."""
    generator = getattr(law, "dist", law)
    if family_of(generator):  # its parameters are plain numbers, if it can still read them
        return lambda _: np.ravel(law.support()).astype(float)
    if is_discrete(law):
        return lambda x: np.asarray(law.pmf(np.round(x)), dtype=float)
    by_density = has_only_density(generator) or not hasattr(law, "sf")

    def measure(x: Array) -> Array:
        with np.errstate(all="ignore"):
            across = x.reshape(-1, *[1] * np.ndim(law.support()[0]))
            said = np.arcsinh(law.logpdf(across)) if by_density else law.sf(across)
        return np.ravel(said).astype(float)

    return measure


def _lost_parameters(law: Any) -> bool:
    """`Normal.__new__` picks the standard normal if it gets no arguments, as in unpickling."""
    return type(law).__name__ == "StandardNormal" and "mu" in vars(law).get("_parameters", ())


def mend(law: Any) -> None:
    """Undo what a pickle does to one of SciPy's laws. Its parameters arrive intact."""
    for part in filter(_lost_parameters, components(law)):
        part.__class__ = type(part).__base__
    # SciPy gives a class its parameters' attributes when the first law is built, which in a new
    # process has yet to happen.
    if is_a(law, "ContinuousDistribution") or is_a(law, "DiscreteDistribution"):
        if not all(hasattr(type(law), name) for name in law._parameters):
            law._update_parameters(**law._original_parameters)
    elif name := family_of(law):  # such as poisson_binom, whose methods are bound to each instance
        from scipy import stats

        for attribute, method in vars(getattr(stats, name)).items():
            if isinstance(method, MethodType) and method.__module__ == type(law).__module__:
                setattr(law, attribute, MethodType(method.__func__, law))
