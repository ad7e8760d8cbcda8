"""The policies of a race, against the best of them."""

import numpy as np

import dknap

from .._calls.comparison import ranked
from .._support.checks import instance
from ._axes import BLUE, Axes, finish, get_axes, plain

#: The standard errors on each side of a 95% interval.
_REACH = 1.96


def comparison(race: dknap.Comparison, *, ax: Axes | None = None) -> Axes:
    """Each policy's revenue less the best one's, with a 95% interval from the paired runs."""
    instance("race", race, dknap.Comparison)
    best, *_ = names = ranked(race)
    gaps, errors = np.transpose([race.difference(name, best) for name in names])
    reach = np.where(errors < np.inf, _REACH * errors, np.nan)

    ax = get_axes(ax)
    ax.axvline(0, color="0.2", lw=1)
    ax.errorbar(gaps, range(len(names)), xerr=reach, fmt="o", color=BLUE, capsize=3)
    runs = race.run_revenue[best].size
    title = f"On the same buyers, over {runs:,} run{'s' * (runs > 1)}"
    finish(ax, title, f"revenue less the best's {race.revenue[best]:,.6g}, with 95% intervals", "")
    ax.set_yticks(range(len(names)), [plain(str(name)) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    return ax
