"""Pickling a user's objects: lambdas too, and SciPy's laws so that they stay what they were.

Some of SciPy's laws do not survive a pickle. They are mended as they are loaded, which serves
pickles that exist already, and leaves alone how the user's own are made.
"""

import io
import pickle
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from dknap._laws.kinds import cheap_measure, describe_law, is_distribution, mend
from dknap._support.checks import Array

#: Where a law is first looked at, whatever its unit.
_RUNGS = np.concatenate([-(4.0 ** np.arange(15, -16, -1)), [0.0], 4.0 ** np.arange(-15, 16)])

#: How far a law may differ on arrival, as other machines and versions of SciPy round otherwise.
_DRIFT = 1e-6


class _Witness(NamedTuple):
    """What a law said before its journey."""

    law: Any
    kind: str
    points: Array
    said: Array

    @classmethod
    def of(cls, law: Any) -> "_Witness":
        measure, points = cheap_measure(law), _RUNGS
        said = measure(points)
        for _ in range(2 if said.size == points.size else 0):  # close in on where it changes most
            at = int(np.nan_to_num(np.abs(np.diff(said)), posinf=0.0).argmax())
            points = np.union1d(points, np.linspace(points[at], points[at + 1], 17))
            said = measure(points)
        return cls(law, type(law).__name__, points, said)

    def check(self) -> None:
        size = np.abs(self.said[np.isfinite(self.said)]).max(initial=0.0)
        cause = None
        try:
            says = cheap_measure(self.law)(self.points)
            if type(self.law).__name__ == self.kind and np.allclose(
                says, self.said, _DRIFT, _DRIFT * size, equal_nan=True
            ):
                return
        except Exception as error:
            cause = error
        raise pickle.UnpicklingError(
            f"the law {describe_law(self.law)} did not survive being pickled or copied: it is no "
            "longer the law that it was. Have its class keep all its state, or build the problem "
            "in the process that solves it"
        ) from cause


def dumps(held: Any) -> bytes:
    """Two pickles in a row: the object, and a witness of each law anywhere within it."""
    import cloudpickle

    laws = []

    class Noting(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, obj: Any) -> Any:
            if is_distribution(type(obj)):
                laws.append(obj)
            return super().reducer_override(obj)

    stream, witnesses = io.BytesIO(), []
    pickler = Noting(stream)
    pickler.dump(held)
    for law in laws:
        with suppress(Exception):  # a family without its parameters has nothing to say
            witnesses.append(tuple(_Witness.of(law)))
    if witnesses:
        pickler.dump(witnesses)
    return stream.getvalue()


def loads(data: bytes) -> Any:
    stream = io.BytesIO(data)
    unpickler = pickle.Unpickler(stream)
    held = unpickler.load()
    if b"scipy" in data:
        for loaded in unpickler.memo.copy().values():
            if is_distribution(type(loaded)):
                mend(loaded)
    for witness in unpickler.load() if stream.tell() < len(data) else ():
        _Witness(*witness).check()
    return held


def rebuilt_exception(
    kind: type[Exception], args: tuple[Any, ...], state: dict[str, Any]
) -> Exception:
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(state)
    return error


class _Rebuilt:
    """Unpickles as an exception, without calling its constructor."""

    def __init__(self, *parts: Any) -> None:
        self.parts = parts

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuilt_exception, self.parts


def sendable(error: Exception) -> Any:
    """What to pickle in place of an exception: the most of it that arrives with its message."""
    kind, message = type(error), str(error)
    for form in (error, _Rebuilt(kind, error.args, vars(error)), _Rebuilt(kind, (message,), {})):
        with suppress(Exception):
            if str(loads(dumps(form))) == message:
                return form
    return RuntimeError(f"{kind.__name__}: {message}")
