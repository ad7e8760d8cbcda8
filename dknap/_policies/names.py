"""The names of a network's resources and products, and states that are given by them."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from dknap._support.checks import Array, brief, flatten, floats


class Names:
    """A name is known by how it prints, which is all that a file keeps of it."""

    def __init__(self, kind: str, names: Iterable[Hashable]) -> None:
        self.kind, self.given = kind, tuple(names)
        self.texts = [str(name) for name in self.given]
        self._numbers: dict[Hashable, int] = {text: i for i, text in enumerate(self.texts)}
        if not any(text.lstrip("-").isdigit() for text in self.texts):
            self._numbers |= {i: i for i in range(len(self.given))}
        self._numbers |= {name: i for i, name in enumerate(self.given)}

    def __len__(self) -> int:
        return len(self.given)

    def find(self, name: Any) -> int | None:
        """A name's number. Where no name is a whole number, the number itself serves as one."""
        try:
            return self._numbers[name]
        except (KeyError, TypeError):
            return self._numbers.get(str(name))

    def number(self, name: Any) -> int:
        if (number := self.find(name)) is None:
            raise ValueError(
                f"there is no {self.kind} {brief(name)}; "
                f"the {self.kind}s are {brief(list(self.given))}"
            )
        return number

    def numbers(self, names: Any) -> Array:
        """Of one name, or of a list or an array of them."""
        one = isinstance(names, str | tuple) or not isinstance(names, Iterable)
        if one and not (isinstance(names, tuple) and self.find(names) is None):
            return np.array(float(self.number(names)))
        if isinstance(names, np.ndarray):
            return self.numbers(names.ravel().tolist()).reshape(names.shape)
        return np.array(
            [self.numbers(n) if type(n) is list else self.number(n) for n in names], float
        )

    def columns(self, name: str, given: Any) -> Array:
        """A dict by these names, or an array, as an array whose last axis follows their order."""
        if isinstance(given, Capacities) and given.names.texts == self.texts:
            return given.array
        if not hasattr(given, "items"):
            array = floats(name, given, signed=True)
            if array.shape[-1:] == (len(self),):
                return array
            if len(self) == 1 and not array.ndim:
                return array[None]
            raise ValueError(
                f"{name} must be a dict by {self.kind}, or an array whose last axis has "
                f"{len(self)} entries, for {brief(list(self.given))}; but has shape {array.shape}"
            )
        found = {self.number(key): x for key, x in given.items()}
        if missing := [key for i, key in enumerate(self.given) if i not in found]:
            raise ValueError(f"{name} needs every {self.kind}, but lacks {brief(missing)}")
        if all(type(x) in (float, int) for x in found.values()):
            return floats(name, [found[i] for i in range(len(self))], signed=True)
        labels = [f"{name}[{key!r}]" for key in self.given]
        shape, flat = flatten(**{x: floats(x, found[i], signed=True) for i, x in enumerate(labels)})
        return np.stack(flat, axis=-1).reshape(*shape, len(self))


class Capacities(dict[Any, Any]):
    """What a user's policy is told of the capacities: a dict by resource, which is also an array
    whose last axis follows their order."""

    def __init__(self, names: Names, array: Array) -> None:
        columns = array.tolist() if array.ndim == 1 else array.T
        super().__init__(zip(names.given, columns, strict=True))
        self.names, self.array = names, array

    def __getitem__(self, key: Any) -> Any:
        try:
            return super().__getitem__(key)
        except (KeyError, TypeError):
            if isinstance(key, str):
                raise
            return self.array[key]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self.array, dtype)


def by_name(names: Iterable[Hashable], values: Array) -> dict[Any, Any]:
    """A dict from an array whose last axis follows the names."""
    columns = values.tolist() if values.ndim == 1 else np.moveaxis(values, -1, 0)
    return dict(zip(names, columns, strict=True))


def pack_names(*groups: Names) -> Array:
    """The section of src_c/policy/network.h."""
    texts = (text.encode(errors="surrogatepass") for names in groups for text in names.texts)
    return np.array([x for text in texts for x in (len(text), *text)], dtype=float)


def unpack_names(section: Array) -> list[str]:
    numbers, texts, at = section.astype(int).tolist(), [], 0
    while at < len(numbers):
        end = at + 1 + numbers[at]
        texts.append(bytes(numbers[at + 1 : end]).decode(errors="surrogatepass"))
        at = end
    return texts


def matching(ours: Names, theirs: Mapping[Any, Any] | Iterable[Hashable]) -> Any:
    """The number in `ours`, a policy's names, of each of a network's."""
    numbers = {text: i for i, text in enumerate(ours.texts)}
    for name in theirs:
        if str(name) not in numbers:
            raise ValueError(
                f"the policy has no {ours.kind} {name!r}: it was made for {brief(list(ours.given))}"
            )
    return np.array([numbers[str(name)] for name in theirs])
