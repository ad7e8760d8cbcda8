"""Finding the unit that listed weights are all multiples of."""

from fractions import Fraction

import numpy as np

from dknap._native import core
from dknap._support.checks import Array

#: Past this many units in the heaviest weight, floating point cannot tell a lattice from chance.
_MOST_STEPS = 1e11

#: What `faithful_steps` tries. Fewer would serve badly the capacities to which no sales lead.
_FAITHFUL_STEPS = [1 << k for k in range(8, 17)]


def common_unit(weights: Array) -> float:
    """The largest unit that divides the increasing weights up to rounding, or else 0."""
    if weights[-1] < 2**53 and not np.any(weights % 1):
        return float(np.gcd.reduce(weights.astype(np.int64)))
    ratios, parts = weights / weights[0], 1
    while ratios[-1] * parts < _MOST_STEPS:
        steps = ratios * parts
        off = np.flatnonzero(np.abs(steps - np.round(steps)) > 2e-14 * steps)
        if not off.size:
            return float(f"{weights[0] / parts:.15g}")
        step = float(steps[off[0]])
        for limit in 10 ** np.arange(1, 8):
            fraction = Fraction(step).limit_denominator(int(limit))
            if abs(float(fraction) - step) <= 2e-14 * step:
                break
        else:
            break
        parts *= fraction.denominator
    return 0.0


def _greatest_sum(sizes: Array, steps: list[int], most: int, enough: float) -> float:
    """Of sales that take `most` steps or fewer in all. The search ends once it passes `enough`."""
    best = np.zeros(most + 1)
    for size, taken in zip(sizes.tolist(), steps, strict=True):
        while taken <= most and best[-1] <= enough:
            best[taken:] = np.maximum(best[taken:], best[:-taken] + size)
            size, taken = 2 * size, 2 * taken
    return float(best[-1])


def faithful_steps(sizes: Array, top: float, capacity: float) -> int:
    """How many steps to cut `top` into so that, with the increasing sizes rounded down to whole
    steps, no set of sales fits that overfills the capacity. 0 if no moderate number does.

    What fitted still does, so a recursion on those steps has the true optimum."""
    room = capacity * (1 + 1e-10)
    for count in _FAITHFUL_STEPS:
        steps = np.floor(sizes * count / top + core.ON_POINT).astype(int).tolist()
        if steps[0] and _greatest_sum(sizes, steps, count, room) <= room:
            return count
    return 0


def sums_of(weights: Array, most: float, budget: int, depth: int) -> tuple[Array, bool]:
    """The sums up to `most` of at most `depth` weights, and whether those are all the sums.

    Sums of fewer weights come first, and of those the smaller, until there are `budget`.
    """
    found = frontier = np.zeros(1)
    for _ in range(depth):
        if frontier.size * weights.size > 4e6:
            break
        sums = np.unique(frontier[:, None] + weights)
        sums = sums[(sums <= most) & (np.diff(sums, prepend=0.0) > 1e-11 * sums)]
        near = np.searchsorted(found, sums * (1 - 1e-11))
        frontier = sums[np.append(found, np.inf)[near] > sums * (1 + 1e-11)]
        if not frontier.size:
            return found[1:], True
        room = budget + 1 - found.size
        found = np.sort(np.append(found, frontier[:room]), kind="stable")
        if frontier.size >= room:
            break
    return found[1:], False
