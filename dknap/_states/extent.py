"""The capacities that a season can reach, and what its prices do to the values R over them."""

import math
from typing import NamedTuple

import numpy as np

from dknap._states.units import common_unit
from dknap._support.checks import Array
from dknap._tables.reach import moments_at, reach
from dknap._tables.season import Season
from dknap._tables.weights import Density, Listed

#: A list of weights this short is never thinned out, and its sums may all be edges of a grid.
FEW = 32

#: Capacities and weights this close, relatively, are taken to be equal.
ROUNDING = 1e-10

#: So many arrivals meet enough states for a grid's errors at each to average out.
_MANY = 30

#: Weights are much alike if their quartiles are within this share of the median of each other.
_NARROW = 0.25

#: Floating point cannot count more units than this in a capacity.
_MOST_UNITS = 1e13


class Breaks(NamedTuple):
    """Where prices jump, and which further weights buyers may state."""

    weights: Array = np.empty(0)
    capacities: Array = np.empty(0)
    times: Array = np.empty(0)
    stated: Array = np.empty(0)
    bends: Array = np.empty(0)  # weights at which only the gain's slope jumps
    pools: Array = np.empty(0)  # weights around which totals may be pooled


class Traits:
    """What the choice of states asks of a rule of pricing. Equation (1) answers thus."""

    #: The cost of a term, beside the vector kernel's.
    effort = 1.0
    #: The rough nanoseconds of a search among atoms at one state, if they are many.
    search = 0.0
    breaks = Breaks()
    #: Whether prices are smooth in weight wherever the values' best prices are.
    smooth = True
    #: Whether nearby capacities are priced alike, so that R is continuous if weights are.
    continuous = True
    #: The width of a first grid's elements, in units of the scale on which R is smooth.
    spacing = 4.0
    #: Whether some of a long list of weights can stand for the rest.
    thinnable = True
    #: Whether a sale takes the buyer's own weight, and no more.
    honest = True


class Extent:
    """States run from 0 to `top`, in multiples of `unit` if that is not 0."""

    def __init__(self, season: Season, traits: Traits) -> None:
        self.traits, self.markets, timeline = traits, season.markets, season.timeline
        self.arrivals = timeline.arrivals(0, timeline.horizon)
        #: How often the gain is computed: once a period, or as the integration over time needs.
        self.steps = 200 + 4 * self.arrivals if timeline.clock else timeline.horizon
        self.densities = [m.weights for m in self.markets if isinstance(m.weights, Density)]
        self.lists = [m.weights for m in self.markets if isinstance(m.weights, Listed)]
        if any(w.unlisted > 1e-12 and w.heaviest < season.capacity for w in self.lists):
            raise ValueError(
                "the weights that fit the capacity are more than the limit of a discrete law; "
                "use a continuous law or a coarser unit"
            )
        listed = np.unique(np.concatenate([traits.breaks.stated, *(w.weights for w in self.lists)]))
        self.listed = listed[listed <= season.capacity * (1 + ROUNDING)]
        self.top = min(season.capacity, self._reach(season))
        starts = [w.support[0] * (1 + 20 * ROUNDING) for w in self.densities]
        self.unit = 0.0 if self.densities or not self.listed.size else common_unit(self.listed)
        if self.top * (1 + ROUNDING) < min([*self.listed[:1], *starts, math.inf]) or self.top == 0:
            self.unit, self.top, self.densities = max(self.top, 1e-100), 0.0, []  # nothing fits
        elif self.top > _MOST_UNITS * self.unit:
            self.unit = 0.0
        if self.unit:
            self.top = math.floor(self.top * (1 + ROUNDING) / self.unit) * self.unit
        #: The capacity that can never be sold, above which the states lie.
        self.spare = season.capacity - self.top
        self.season = season
        self.every_weight = not self.densities and (self.listed.size <= FEW or not traits.thinnable)
        #: The weight that some density's requests are all close to, which makes R a staircase.
        self.alike = min(
            (w.median for w in self.densities if w.quartile_range < _NARROW * w.median),
            default=math.inf,
        )
        #: Whether a density and many arrivals average a grid's errors, so that they fall evenly.
        self.averaged = not self.lists and self.arrivals >= _MANY and self.alike == math.inf
        #: Whether a grid's error may fall slowly or unevenly.
        self.rough = not (self.densities and traits.smooth and all(m.smooth for m in self.markets))

    def _reach(self, season: Season) -> float:
        """The capacity that buyers could use. Under a terminal value, all of it counts."""
        if season.terms.terminal:
            return math.inf
        heaviest = max([*self.listed[-1:], *(w.heaviest for w in self.densities), 0.0])
        moments = heaviest, heaviest**2
        if self.traits.honest and season.capacity > reach(season.timeline, heaviest, 0, 0):
            moments = tuple(np.minimum(moments, moments_at(self.markets)))
        return reach(season.timeline, heaviest, *moments)
