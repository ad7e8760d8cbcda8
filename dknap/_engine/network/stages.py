"""A network made coarse, for the searches that sweep it many times."""

import math

import numpy as np

from dknap._engine.network.fluid import Gains
from dknap._engine.network.rows import LOOSE, Sweeper
from dknap._states.axes import Axes, Reach
from dknap._support.checks import Array
from dknap._tables.network import NetworkSeason, totals

#: A step of a search should take no more than so many rough nanoseconds.
_STEP = 4e6

#: A step costs so many sweeps, and so many nanoseconds for each split and each stage. The last is
#: mostly a step's share of the outlook, which goes through the stages in Python.
_SWEEPS_A_STEP, _SPLIT_COST, _STAGE_COST = 3.0, 12.0, 2e3

#: Periods are merged into stages while no resource's chance to leave its state in one passes this.
_BUSIEST = 0.6

#: The axes have between so many steps.
_COARSEST, _FINEST = 64, 1024

#: The most splits to search over. Each takes 48 bytes.
_MOST_SPLITS = 8_000_000


def _longest_stage(season: NetworkSeason, axes: Axes, heaviest: Array) -> int:
    """A sale of a share of a step moves the state with that chance."""
    sizes = heaviest[season.use_product] * season.use_amount
    uses = np.zeros((len(season.lines), len(season.resources)))
    uses[season.use_product, season.use_resource] = np.minimum(
        sizes / axes.unit[season.use_resource], 1
    )
    busiest = np.round((season.chances @ uses).max(), 9)  # whatever order the sums are in
    return int(np.clip(_BUSIEST / max(busiest, 1e-300), 1, season.periods))


def _coarsen(season: NetworkSeason, reach: Reach) -> tuple[Axes, int, float]:
    """The axes, the periods of a stage, and the cost of a step. Time is made coarser, and then
    capacity, only as far as the budget needs."""
    splits, steps = season.periods * season.use_product.size, _FINEST
    heaviest = np.array(
        [min(x.heaviest, max(run.market.weights.heaviest for run in x.runs)) for x in season.lines]
    )
    while True:
        axes = reach.apart(steps)
        cost = (
            _SWEEPS_A_STEP * reach.cost(axes) + _SPLIT_COST * splits + _STAGE_COST * season.periods
        )
        longest = _longest_stage(season, axes, heaviest)
        wanted = math.ceil(max(cost / _STEP, splits / _MOST_SPLITS))
        if wanted <= longest or steps == _COARSEST:
            return axes, min(wanted, longest), cost / min(wanted, longest)
        steps //= 2


class Stages:
    """A stage is `periods` periods, taken as one. Stages go from the deadline back."""

    def __init__(self, season: NetworkSeason, reach: Reach, gains: Gains, beta: Array) -> None:
        """`beta` solves the deterministic problem."""
        self.season = season
        axes, self.periods, self.cost = _coarsen(season, reach)
        self.count = -(-season.periods // self.periods)
        self.sweeper = Sweeper(season, axes, LOOSE)
        bids = season.cost_of(beta)
        (gain, sold), (free_gain, free_sold) = gains(bids), gains(0 * bids)
        products = [offer.product for offer in season.offers]
        arrivals = totals(products, [offer.arrivals for offer in season.offers], bids.size)
        with np.errstate(divide="ignore", invalid="ignore"):
            price = np.where(sold > 1e-3 * free_sold, bids + gain / sold, free_gain / free_sold)
            load = free_sold / arrivals
        self._arrivals = arrivals
        #: Each product's typical price, and the weight sold to an arrival when capacity is free.
        self.price, self.load = np.where(price > 0, price, 1.0), np.where(load > 0, load, 1.0)

    @property
    def fit_in_memory(self) -> bool:
        return (self.count - 1) * self.season.use_product.size <= _MOST_SPLITS

    @property
    def correlation(self) -> float:
        """The greatest between what is asked of two resources."""
        from scipy import sparse  # not above, as loading a policy needs no SciPy

        season = self.season
        sizes = season.use_amount * (self.load * np.sqrt(self._arrivals))[season.use_product]
        spread = np.sqrt(totals(season.use_resource, sizes**2, len(season.resources)))
        shares = sizes / np.where(spread > 0, spread, 1.0)[season.use_resource]
        uses = sparse.csr_array((shares, (season.use_resource, season.use_product)))
        return float(sparse.triu(uses @ uses.T, 1).data.max(initial=0.0))

    def schedule(self) -> tuple[Array, Array]:
        """Each stage's middle time left, and each product's chance in it."""
        season, starts = self.season, np.arange(self.count) * self.periods
        lengths = np.minimum(season.periods - starts, self.periods)
        middles = (starts + (lengths + 1) // 2).astype(float)
        if len(season.chances) > 1:
            return middles, np.add.reduceat(season.chances, starts)
        return middles, lengths[:, None] * season.chances
