"""The optimum of many variants of one problem, from arrays to arrays."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dknap._calls.chunks import Chunks
from dknap._calls.executors import read_executor, stream_on
from dknap._calls.options import Options
from dknap._calls.sweeper import Sweeper, shared_columns
from dknap._calls.variants import CHANGED, Variants, subscript
from dknap._engine.lanes import Indices
from dknap._model.problem import Problem
from dknap._native.job import Job
from dknap._support.checks import Array
from dknap._support.results import Result, warn

#: The most chunks that wait for each thread; and for an executor, the most chunks and bytes.
_FOR_A_THREAD, _MOST_SENT, _MOST_BYTES = 2, 512, 32 << 20


class Sweep(Result):
    """For each variant: the optimal objective, its estimated error, and whether that meets `rtol`.

    The objective is the array `revenue`, or `welfare` if that was asked for.
    """

    objective: str
    error: Array
    converged: NDArray[np.bool_]
    _values: Array
    _variants: Variants | None

    def __init__(
        self, variants: Variants | None, objective: str, values: Array, **rest: Any
    ) -> None:
        super()._restore({"_variants": variants, "objective": objective, "_values": values} | rest)

    @property
    def _fields(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.objective, "error", "converged"

    def _saved(self) -> dict[str, Any]:
        saved = {name: getattr(self, name) for name in ("objective", "error", "converged")}
        saved["values"] = self._values
        if self._variants:
            arrays = {name: column.argument() for name, column in self._variants.columns.items()}
            if all(array is not None for array in arrays.values()):
                saved["variants"] = self._variants.template.problem, arrays
        return saved

    def _restore(self, saved: dict[str, Any]) -> None:
        given = saved.pop("variants", None)
        Sweep.__init__(self, given and Variants(given[0], given[1], saved["values"].shape), **saved)

    def _optimum(self, objective: str) -> Array:
        if objective != self.objective:
            raise AttributeError(
                f"this sweep has only its objective, {self.objective}; "
                f"for one variant, solve(sweep.problem(index), ...).{objective} gives the other"
            )
        return self._values

    @property
    def revenue(self) -> Array:
        return self._optimum("revenue")

    @property
    def welfare(self) -> Array:
        return self._optimum("welfare")

    def problem(self, index: int | tuple[int, ...]) -> Problem:
        """The variant at an index of the arrays, to `solve` for its policy."""
        if not self._variants:
            raise ValueError(CHANGED)
        return self._variants.problem(index)


def _solve_all(
    variants: Variants,
    options: Options,
    job: Job,
    executor: Executor | None,
    take: Callable[[Indices, Array], None],
) -> None:
    chunks = Chunks(variants, shared_columns(variants))
    sweeper, recursions = Sweeper.plan(variants, chunks, options)
    each = chunks.each(recursions)
    threads = min(job.workers, -(-chunks.recursions // recursions))
    if executor is None and threads == 1:
        for chunk in each:
            take(chunk.flat, sweeper.solve(chunk, job.workers))
    elif executor is None:
        cancel, share = threading.Event(), 1 / (_FOR_A_THREAD * threads)
        solve = partial(sweeper.solve, workers=job.workers // threads, cancel=cancel)
        with ThreadPoolExecutor(threads) as pool:
            try:
                stream_on(pool, ((partial(solve, c), partial(take, c.flat), share) for c in each))
            finally:
                cancel.set()
    else:
        solve = partial(sweeper.solve, workers=job.workers)
        tasks = (
            (partial(solve, c), partial(take, c.flat), max(c.nbytes / _MOST_BYTES, 1 / _MOST_SENT))
            for c in each
        )
        stream_on(executor, tasks)


def sweep(
    problem: Problem,
    *,
    capacity: ArrayLike | None = None,
    periods: ArrayLike | None = None,
    arrival_probability: ArrayLike | None = None,
    salvage: ArrayLike | None = None,
    value_scale: ArrayLike | None = None,
    weight_probabilities: ArrayLike | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> Sweep:
    """Find the optimum of every variant of a problem that has one demand and listed weights.

    Parameters
    ----------
    capacity, periods, arrival_probability, salvage
        Arrays that broadcast together, and replace the problem's own.
    value_scale, weight_probabilities
        The same, with a further, last axis over the listed weights in increasing order.
        `value_scale` multiplies their values; its last axis may be of length 1.
    workers, executor
        Chunks are spread over threads, or sent to a ``concurrent.futures`` executor or a Dask
        client. The result depends on neither.
    options
        Those of `solve`.
    """
    if unknown := options.keys() - Options.read().arguments.keys():
        raise TypeError(f"sweep takes the options of solve, but got {sorted(unknown)}")
    settings, executor = Options.read(**options), read_executor(executor)
    arrays = {
        "capacity": capacity,
        "periods": periods,
        "arrival_probability": arrival_probability,
        "salvage": salvage,
        "value_scale": value_scale,
        "weight_probabilities": weight_probabilities,
    }
    variants = Variants(problem, arrays)
    shape, size, done = variants.shape, variants.size, 0
    values, errors, good = np.empty(shape), np.empty(shape), np.empty(shape, bool)

    def take(flat: Indices, answers: Array) -> None:
        nonlocal done
        value, error = answers
        met = error <= settings.rtol * np.abs(value)
        for array, part in (values, value), (errors, error), (good, met):
            array.reshape(-1)[flat] = part
        done += flat.size
        job.stage(done / size, done / size)

    with Job(workers, progress, "sweeping") as job:
        job.stage(0.0, 0.0)
        if size:
            _solve_all(variants, settings, job, executor, take)
    if missed := size - np.count_nonzero(good):
        first = int(good.argmin())
        warn(
            f"{missed:,} of {size:,} variants miss rtol={settings.rtol:g}; the first is "
            f"{settings.objective}{subscript(first, shape)} = {values.flat[first]:.9g}, with an "
            f"estimated error of {errors.flat[first]:.2g}"
        )
    return Sweep(variants, settings.objective, values, error=errors, converged=good)
