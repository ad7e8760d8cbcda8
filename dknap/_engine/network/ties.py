"""Fixed bid prices that leave a product tied between two prices, as a marginal fare always is.

Always selling at the cheaper would crowd out better buyers, and never doing so would leave capacity
unsold. The deterministic problem sells an amount between, so the policy switches once in time.
"""

import numpy as np

from dknap._engine.network.fluid import Fluid, Gains
from dknap._native import core
from dknap._support.checks import Array
from dknap._tables.network import NetworkSeason

#: A product is tied if breaking the tie moves this share of its sales. A smooth curve moves less.
_JUMP = 1e-3


def find_switches(season: NetworkSeason, gains: Gains, fluid: Fluid) -> Array:
    """Each product's switch, as src_c/states/axes.h has them."""
    bids = season.cost_of(fluid.beta)
    moved = core.TIE_BREAK * (bids + season.cost_of(season.salvage))
    few, many = gains.sold_by_offer(bids + moved), gains.sold_by_offer(bids - moved)
    extra = {
        (offer.product, offer.market): more / offer.arrivals if more else 0.0
        for offer, more in zip(season.offers, (many - few).tolist(), strict=True)
    }
    least, most = gains(bids + moved)[1], gains(bids - moved)[1]
    switches = np.full(bids.size, -1.0)
    for product in np.flatnonzero(most - least > _JUMP * most).tolist():
        runs, chances = season.lines[product].runs, season.chances[:, product]
        rates = np.array([extra[product, run.market] for run in runs])
        times = np.array([0, *(run.hi for run in runs)], float)
        if chances.size > 1:
            rates, times = (
                np.repeat(rates, np.diff(times).astype(int)),
                np.arange(chances.size + 1.0),
            )
        more = np.append(0.0, np.cumsum(rates * chances * np.diff(times)))
        switches[product] = np.round(np.interp(fluid.sold[product] - least[product], more, times))
    return switches
