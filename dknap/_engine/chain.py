"""A chain of truthful menus, as src_c/menus/chain.h describes it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dknap._native import core
from dknap._native.job import Job
from dknap._native.layout import assemble
from dknap._support.checks import Array
from dknap._tables.market import Market
from dknap._tables.weights import Listed

#: The rough nanoseconds of one gain in the search for a link.
_GAIN_COST = 7

#: The most gains for one search, the most nanoseconds for a chain, and the most totals in it.
_MOST_GAINS, MOST_COST, _MOST_TOTALS = 1e8, 2e10, 1e7

#: Between two links, a menu may give up so many times the tolerance at worst. On average it gives
#: up a tenth of that. Splicing gives up more than the first bound anyway.
_SLACK, _TOLERANCES = 4, (1e-5, 2e-3)

#: Each link's bid price is lower than the last by a share within these bounds.
_STEPS = 0.01, 0.25

#: Totals that differ by this share are equal on paper.
_SAME = 1e-13


class TooCostly(Exception):
    """The weights and atoms are too many even for a chain."""


class Link(NamedTuple):
    """A menu, and what it is expected to bring in from one arrival."""

    bid: float
    totals: Array
    prices: Array
    chances: Array
    paid: float
    sold: float
    cost: float


class Chain:
    """For the weights up to `top`, and bid prices down to `least`."""

    def __init__(self, market: Market, top: float, least: float, rtol: float, job: Job) -> None:
        assert isinstance(market.weights, Listed)
        self.market, self.weights = market, market.examples(0, max(top, market.weights.weights[0]))
        self.mass = market.weights.mass[: self.weights.size]
        self.offers = core.Offers(market.table, self.weights)
        links = self._links(least, float(np.clip(_SLACK * rtol, *_TOLERANCES)), job)[::-1]
        self.bids = np.array([link.bid for link in links])
        self.totals = np.array([link.totals for link in links])
        self.chances = np.array([link.chances for link in links])
        self._menus = [self._knots(link) for link in links]

    def search(self, costs: Array, highest: Array, job: Job, bid: float = np.nan) -> Link:
        """The best menu for the weights that have `costs`, with totals up to `highest`."""
        job.tick(0.0)
        found, work = self.offers.best(self.mass[: costs.size], costs, highest, _MOST_GAINS)
        job.spent += _GAIN_COST * work
        if found is None:
            raise TooCostly
        totals, prices, chances = found
        sales = self.mass[: costs.size] * chances
        paid = float((sales * np.where(sales > 0, totals, 0.0)).sum())
        sold = float((sales * self.weights[: costs.size]).sum())
        return Link(bid, totals, prices, chances, paid, sold, float((sales * costs).sum()))

    def _links(self, least: float, tolerance: float, job: Job) -> list[Link]:
        """From the dearest down. Each bounds the next one's totals, which keeps its search short.
        The best gain is convex in the bid price, and each link is a tangent to it."""
        dearest, step = max(self.offers.dearest * (1 + _STEPS[0]), least), _STEPS[1]
        links = [self.search(dearest * self.weights, self.weights * np.inf, job, dearest)]
        # Near 0 the steps stay as long, in proportion to the lowest price that is then asked.
        cheapest = self.market.best_prices(self.weights, least)
        small = float(cheapest[cheapest > 0].min(initial=dearest)) / 2
        waiting, start = list[Link](), job.spent
        while (high := links[-1]).bid > least:
            if len(links) * self.weights.size > _MOST_TOTALS or job.spent - start > MOST_COST:
                raise TooCostly
            if waiting:
                low = waiting[-1]
                span, more = high.bid - low.bid, low.sold - high.sold
                bid = (low.paid - high.paid) / more if more > 0 else low.bid  # where they cross
                gap = more * (bid - low.bid) * (high.bid - bid) / span
                if gap <= tolerance * low.paid or not low.bid < bid < high.bid:
                    links.append(waiting.pop())
                    ratio = (tolerance * low.paid / gap / 2) ** 0.5 if gap > 0 else np.inf
                    step = float(np.clip(span / high.bid * min(ratio, 2.0), *_STEPS))
                    continue
            else:
                bid = max(high.bid - step * max(high.bid, small), least)
            waiting.append(self.search(bid * self.weights, high.totals, job, bid))
        return links

    def _knots(self, link: Link) -> Array:
        """Runs of one price, and of one total, need a knot only at each end."""
        kept = np.ones(self.weights.size, bool)
        for x in (link.prices, link.totals)[: 1 if self.market.allowed.rungs else 2]:
            kept[1:-1] &= (x[:-2] != x[1:-1]) | (x[1:-1] != x[2:])
        return np.concatenate([[kept.sum()], self.weights[kept], link.prices[kept]])

    def _starts(self, count: int) -> NDArray[np.intp]:
        """Of about so many cells. What one gives up goes as its load times its width squared."""
        weights, jumps = self.weights, self.market.jumps
        if weights.size <= count:
            return np.arange(weights.size)
        lengths = np.cumsum(np.cbrt((self.mass * weights)[1:] * np.diff(np.log(weights)) ** 2))
        starts = 1 + np.searchsorted(lengths, lengths[-1] * np.arange(1, count) / count)
        changes = np.searchsorted(weights, jumps[: count * (jumps.size < count)], "right")
        return np.unique(np.r_[0, starts, changes[changes < weights.size]])

    def table(self, cells: int, spare: float) -> Array:
        """`spare` is a share of the links."""
        starts, totals = self._starts(cells), self.totals
        sales, load = self.mass * self.chances, np.add.reduceat(self.mass * self.weights, starts)
        paid, sold = (
            (np.add.reduceat(sales * each, starts, axis=1) / np.where(load > 0, load, 1.0)).T
            for each in (np.where(sales > 0, totals, 0.0), self.weights)
        )
        links = np.arange(self.bids.size)
        reach = [links] + [
            np.maximum(np.searchsorted(before, own * (1 + _SAME), "right") - 1, links)
            for before, own in zip(totals.T[starts[1:] - 1], totals.T[starts[1:]], strict=True)
        ]
        offsets = np.cumsum([0, *map(len, self._menus)])
        header = {
            core.DK_CHAIN_CELLS: starts.size,
            core.DK_CHAIN_LINKS: links.size,
            core.DK_CHAIN_KNOTS: offsets[-1],
            core.DK_CHAIN_SPARE: 1 + int(min(spare, 1.0) * links.size),
        }
        return assemble(
            core.chain_layout,
            core.DK_CHAIN_HEADER,
            header,
            ends=np.append(starts[1:], self.weights.size),
            bids=self.bids,
            menus=offsets[:-1],
            paid=paid.ravel(),
            sold=sold.ravel(),
            reach=np.ravel(reach),
            knots=np.concatenate(self._menus),
        )
