"""What `compare` returns. It knows only each policy's revenue in each run."""

from collections.abc import Hashable
from typing import Any

from dknap._calls.runs import standard_error
from dknap._support.checks import Array, brief, read_only
from dknap._support.results import Result


class Comparison(Result):
    """By policy: the mean revenue, its standard error, and the revenue of each run.

    Run i had the same buyers for every policy, so use `difference` to tell two of them apart: its
    standard error is mostly far below theirs. It prints as a ranked table.
    """

    _fields = ("revenue", "stderr", "run_revenue")
    _runs: dict[Any, Array]
    _means: dict[Any, float]
    _errors: dict[Any, float]

    def _saved(self) -> dict[str, Any]:
        return {"run_revenue": self._runs}

    def _restore(self, saved: dict[str, Any]) -> None:
        runs = {name: read_only(revenue) for name, revenue in saved["run_revenue"].items()}
        means = {name: float(revenue.mean()) for name, revenue in runs.items()}
        errors = {name: standard_error(revenue) for name, revenue in runs.items()}
        vars(self).update(_runs=runs, _means=means, _errors=errors)

    @property
    def revenue(self) -> dict[Any, float]:
        return dict(self._means)

    @property
    def stderr(self) -> dict[Any, float]:
        return dict(self._errors)

    @property
    def run_revenue(self) -> dict[Any, Array]:
        return dict(self._runs)

    def difference(self, a: Hashable, b: Hashable) -> tuple[float, float]:
        """The mean of a's revenue less b's, run by run, and its standard error."""
        for name in a, b:
            if name not in self._runs:
                raise ValueError(f"no policy is named {name!r}, only {brief(list(self._runs))}")
        gaps = self._runs[a] - self._runs[b]
        return float(gaps.mean()), standard_error(gaps)

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON, in which the policies' names are text."""
        fields = super().to_dict().items()
        return {field: {str(name): x for name, x in named.items()} for field, named in fields}

    def __repr__(self) -> str:
        best, *_ = names = ranked(self)
        rows = [("rank", "policy", "revenue", "stderr", "behind the best", "stderr")]
        for name in names:
            rank = 1 + sum(other > self._means[name] for other in self._means.values())
            behind = ("", "") if name is best else _figures(*self.difference(best, name))
            rows.append(
                (str(rank), str(name), *_figures(self._means[name], self._errors[name]), *behind)
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        layout = "  ".join(f"{{:{side}{n}}}" for side, n in zip("><>>>>", widths, strict=True))
        return "\n".join(layout.format(*row).rstrip() for row in rows)


def ranked(race: Comparison) -> list[Any]:
    """The policies' names, the best first."""
    return sorted(race.revenue, key=race.revenue.__getitem__, reverse=True)


def _figures(mean: float, stderr: float) -> tuple[str, str]:
    """Both to the second digit of the standard error, unless that is only rounding."""
    if not 1e-9 * abs(mean) < stderr < float("inf"):
        return f"{mean:,.9g}", f"{stderr:.2g}"
    places = max(1 - int(f"{stderr:.1e}".partition("e")[2]), 0)
    return f"{mean:,.{places}f}", f"{stderr:,.{places}f}"
