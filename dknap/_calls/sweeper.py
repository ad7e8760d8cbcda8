"""Solving a chunk of a sweep: in the vector lanes where they serve, or else as `solve` does."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from dknap._calls.chunks import Chunk, Chunks
from dknap._calls.options import Options
from dknap._calls.solution import Solution
from dknap._calls.variants import BY_WEIGHT, Template, Variants, subscript
from dknap._engine.lanes import LANES, MOST_IN_A_LANE, PILOTS, Cases, Indices, Lanes
from dknap._model.problem import Problem, varied
from dknap._model.scaled import varied_demand
from dknap._native.job import Cancelled, Job
from dknap._states.budget import check_lattice
from dknap._states.extent import Extent
from dknap._support.checks import Array

#: A chunk takes about so long: enough to repay its journey, and little enough to share out.
_CHUNK_COST = 3e7

#: Solves outside the lanes may take any time, so they make this many chunks, of no more than that.
_LEAST_CHUNKS, _MOST_SOLVES = 64, 32

#: The values of a weight that is rarer than this may have been left out of its demand's tables.
_RARE = 1e-8


def shared_columns(variants: Variants) -> tuple[str, ...]:
    """Those whose every value one recursion passes through, with no more error than at its end."""
    problem = variants.template.problem
    if problem.periods is None:
        return ()
    # Any other value at the deadline than a linear salvage belongs to one opening capacity.
    curved = callable(problem.salvage) and "salvage" not in variants.columns
    return ("periods",) if curved or problem.overbooking else ("capacity", "periods")


def _lanes_serve(variants: Variants, options: Options) -> bool:
    """Whether all variants are equation (1) in periods, from a linear salvage, if one is."""
    scale, (_, _, weights, chances) = variants.columns.get("value_scale"), variants.template
    # Values that move apart, or past a ladder, may let equation (1) be gamed.
    apart = scale is not None and (scale.numbers.shape[-1] > 1 or options.allowed.limited)
    return (
        "capacity" in shared_columns(variants)
        and bool(chances[weights > 0].any())
        and (options.pricing == "nonlinear" or (options.pricing == "truthful" and not apart))
        and not options.allowed.ranged
    )


def _widest(variants: Variants) -> Problem:
    """A problem whose tables serve every variant."""
    template, columns = variants.template, variants.columns
    demand, even = template.demand, np.ones(template.weights.size)
    if "weight_probabilities" in columns and template.chances.min() < _RARE:
        demand = varied_demand(demand, template.weights, even, None)
    most = {name: c.floats(c.numbers.max()) for name, c in columns.items() if name not in BY_WEIGHT}
    return template.problem_with(demand, most)


@contextmanager
def _naming(flat: int, shape: tuple[int, ...]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"This came from the variant at the index {subscript(flat, shape) or '()'}.")
        raise


def _refuse_too_large(variants: Variants, options: Options) -> None:
    """Start on the largest variant and stop at once: a refusal comes before any recursion."""
    problem, _, weights, _ = variants.template
    capacity = variants.numbers("capacity", problem.capacity)
    periods = variants.numbers("periods", problem.horizon)
    if float(capacity.max()) * float(periods.max()) * weights.size <= MOST_IN_A_LANE:
        return
    sizes = np.empty(np.broadcast_shapes(capacity.shape, periods.shape))
    np.minimum(np.multiply(periods, weights[-1], out=sizes), capacity, out=sizes)
    index = np.unravel_index(np.multiply(sizes, periods, out=sizes).argmax(), sizes.shape)
    flat = int(np.ravel_multi_index(index, variants.shape)) if index else 0
    stop = threading.Event()
    stop.set()
    with _naming(flat, variants.shape), suppress(Cancelled):
        rule = options.rule(problem := variants.problem(index))
        check_lattice(Extent(rule.season, rule))
        options.solve(problem, Job(cancel=stop))


class Sweeper(NamedTuple):
    """All that a worker needs beside a chunk."""

    template: Template
    options: Options
    shape: tuple[int, ...]
    lanes: Lanes | None = None

    @classmethod
    def plan(cls, variants: Variants, chunks: Chunks, options: Options) -> tuple["Sweeper", int]:
        """Also gives how many recursions a chunk should have."""
        _refuse_too_large(variants, options)
        sweeper, costs = cls(variants.template, options, variants.shape), np.array([np.inf])
        if _lanes_serve(variants, options):
            rule = options.rule(_widest(variants))
            if lanes := Lanes.of(rule, options.rtol, chunks.recursions):
                pilot = sweeper._cases(chunks.sample(PILOTS), lanes)
                lanes = lanes.quickened(rule.season.markets[0], pilot, chunks.recursions)
                sweeper, costs = sweeper._replace(lanes=lanes), lanes.costs(pilot)
        outside = np.isinf(costs)
        count = max(_CHUNK_COST / (np.where(outside, 0.0, costs).mean() + 1), LANES)
        if outside.any():
            solves = min(chunks.recursions * outside.mean() / _LEAST_CHUNKS, _MOST_SOLVES)
            count = min(count, solves / outside.mean())
        return sweeper, max(int(count), 1)

    def _sizes(self, chunk: Chunk) -> tuple[Array, Array]:
        """Each entry's capacity and periods, as far as they vary within a recursion."""
        problem, shape = self.template.problem, chunk.flat.shape
        capacity = np.broadcast_to(chunk.sizes.get("capacity", problem.capacity), shape)
        return capacity, np.broadcast_to(chunk.sizes.get("periods", problem.horizon), shape)

    def _cases(self, chunk: Chunk, lanes: Lanes) -> Cases:
        (problem, _, weights, chances), rows = self.template, chunk.rows
        rho = 1.0 if np.ndim(problem.arrival_probability) else problem.arrival_probability
        own: dict[str, Any] = {"arrival_probability": rho, "salvage": problem.salvage}
        shape = chunk.recursion[-1] + 1, 1
        rho, salvage = (np.broadcast_to(rows.get(name, own[name]), shape)[:, 0] for name in own)
        listed, mass = np.searchsorted(weights, lanes.weights), chances[None]
        if (given := rows.get("weight_probabilities")) is not None:
            mass = given / given.sum(axis=1, keepdims=True)
        scale = rows.get("value_scale", np.ones((1, 1)))
        scale = np.broadcast_to(scale, (len(scale), weights.size))
        return Cases(
            rho, salvage, mass[:, listed], scale[:, listed], chunk.recursion, *self._sizes(chunk)
        )

    def _share(
        self, chunk: Chunk, entries: Indices, problem: Problem, out: Array, job: Job
    ) -> None:
        """Solve the largest of one recursion's entries, and take from it each smaller one for which
        its error is small enough. Repeat with the rest."""
        (capacity, periods), options = self._sizes(chunk), self.options
        while entries.size:
            c, k = capacity[entries], periods[entries]
            largest = int((c * k + c + k).argmax())
            sizes = {"capacity": c[largest].item(), "periods": k[largest].item()}
            variant = varied(problem, **{name: sizes[name] for name in chunk.sizes})
            done = (c == c[largest]) & (k == k[largest])
            within = (c <= c[largest]) & (k <= k[largest]) & ~done
            with _naming(int(chunk.flat[entries[largest]]), self.shape):
                job.tick(0.0)
                history, value, error = options.solve(variant, job, bool(within.any()))
            values = np.full(entries.size, value)
            if within.any() and history.recursion.space.exact and history.recursion.rule.uniform:
                solution = Solution(variant, options, value, error, True, history)
                left = c[within] if "capacity" in chunk.sizes else variant.capacity
                values[within] = solution.value_to_go(left, k[within])
                done |= within & (error <= options.rtol * np.abs(values))
            out[0, entries[done]], out[1, entries[done]] = values[done], error
            entries = entries[~done]

    def solve(self, chunk: Chunk, workers: int, cancel: threading.Event | None = None) -> Array:
        """The rows of each entry's objective and its error."""
        out, job = np.full((2, chunk.flat.size), np.nan), Job(workers, cancel=cancel)
        if self.lanes:
            out[:] = self.lanes.solve(self._cases(chunk, self.lanes), job)
        left = np.flatnonzero(~np.isfinite(out).all(axis=0))
        if not left.size:
            return out
        demand, laws = self.template.demand, dict[str, bytes]()
        for entries in np.split(left, 1 + np.flatnonzero(np.diff(chunk.recursion[left]))):
            recursion = chunk.recursion[entries[0]]
            rows = {name: x[recursion % len(x)] for name, x in chunk.rows.items()}
            if laws != (laws := {name: rows[name].tobytes() for name in BY_WEIGHT if name in rows}):
                demand = self.template.demand_with(rows)
            self._share(chunk, entries, self.template.problem_with(demand, rows), out, job)
        return out
