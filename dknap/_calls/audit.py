"""Proposition 1: a policy is implementable if its total price never falls with weight."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dknap._calls.options import post
from dknap._laws.law import Atoms
from dknap._model.demand import laws_of
from dknap._model.problem import Problem, runs_of
from dknap._native.job import Job
from dknap._policies.posted import Posted, Spell, cheapest
from dknap._states.units import common_unit, sums_of
from dknap._support.checks import Array, tolerance
from dknap._support.results import Result

#: The most prices to look at before the states are sampled, and about how many a sample has. At a
#: tolerance looser than 1e-5 the first is a tenth of this, and a sample has a fifth of the times.
_MOST_PRICES, _SAMPLE, _CLOCK_TIMES = 2e8, 1e7, 100


class Deviation(Result):
    """At this state a buyer of `weight` pays less by stating `stated_weight`."""

    _fields = ("capacity", "time_left", "weight", "stated_weight")
    capacity: float
    time_left: float
    weight: float
    stated_weight: float


class Audit(Result):
    """Whether a buyer can gain by overstating weight."""

    _fields = ("implementable", "max_gain", "worst", "exhaustive")
    implementable: bool
    #: The most money, in total, that a buyer who can occur gains. It may be infinite.
    max_gain: float
    worst: Deviation | None
    #: Whether every state and weight was tried. A continuum, or a vast lattice, is sampled.
    exhaustive: bool


def _sample(lo: float, hi: float, count: int) -> Array:
    """Points from lo to hi, half evenly and half by ratio."""
    points = np.union1d(np.linspace(lo, hi, count // 2), np.geomspace(lo, hi, count // 2))
    return points.clip(lo, hi)


class _Auditor:
    def __init__(self, problem: Problem, posted: Posted, rtol: float) -> None:
        self.posted, self.rtol = posted, rtol
        runs = zip(posted.season.runs, runs_of(problem), strict=True)
        self.laws = {run.market: laws_of(demand) for run, (_, _, demand) in runs}
        self.gain = 0.0
        self.worst: Deviation | None = None
        self.where: Spell | None = None
        listed = posted.listed
        self.weights = posted.statable(240)
        self.fixed = posted.spells[0].fixed is not None
        self.unit = common_unit(listed) if listed.size and not posted.continuous else 0.0
        points = posted.season.capacity / self.unit + 1 if self.unit else math.inf
        #: The sales that can have been made, where those are far fewer than the lattice's points.
        self.sums: Array | None = None
        if points > 1e4 and 0 < listed.size <= 32 and not posted.continuous:
            sums, complete = sums_of(listed, posted.season.capacity * (1 + 1e-10), 20_000, 2000)
            if complete and sums.size < points / 10:
                self.sums, points = np.append(0.0, sums), sums.size + 1.0
        work = points * listed.size * problem.horizon * posted.quoter.effort
        most, self.thinning = (_MOST_PRICES / 10, 5) if rtol > 1e-5 else (_MOST_PRICES, 1)
        self.every_state = work <= most and points <= 2e6 and not posted.timeline.clock
        self.exhaustive = not posted.continuous and (self.fixed or self.every_state)
        if not self.exhaustive and not posted.continuous and listed.size > 400:
            jumps = np.flatnonzero(np.isin(listed, posted.markets[0].jumps[:100]))
            picks = np.concatenate([np.linspace(0, listed.size - 1, 240), jumps, jumps + 1])
            self.weights = listed[np.unique(picks.astype(int).clip(0, listed.size - 1))]
        self.lattice_points = points

    def capacities(self) -> Array:
        opening = self.posted.season.capacity
        if self.fixed:  # more capacity only adds weights to choose from
            return np.array([opening])
        if self.sums is not None and self.every_state:
            return np.maximum(opening - self.sums[::-1], 0.0)
        if (self.lattice_points <= 200 and self.sums is None) or self.every_state:
            steps = np.arange(math.floor(opening / self.unit * (1 + 1e-10)) + 1.0)
        else:
            lightest = self.weights[min(1, self.weights.size - 1)]
            sampled = _sample(min(max(lightest, 1e-6 * opening), opening), opening, 48)
            if not self.unit:
                return sampled
            steps = np.unique(np.floor((opening - sampled) / self.unit))
        return (opening - steps[::-1] * self.unit).round(14 - math.floor(math.log10(opening)))

    def times(self, spell: Spell, prices: int) -> Iterator[float]:
        """Times left in a spell at which a buyer can come."""
        timeline, lo, hi = self.posted.timeline, spell.lo, spell.hi
        if not timeline.arrivals(lo, hi):
            return
        if timeline.clock:
            first, last = timeline.clock.arrivals([lo, hi])
            count = 2 if self.fixed else _CLOCK_TIMES // self.thinning
            counts = first + _sample(1e-6 * (last - first), last - first, count)
            yield from timeline.clock.time_left(counts).clip(np.nextafter(lo, hi), hi).tolist()
            return
        rho = timeline.rho(lo, hi)
        times = range(int(lo) + 1, int(hi) + 1) if rho.size == 1 else lo + 1 + np.flatnonzero(rho)
        share = (hi - lo) / timeline.horizon / self.thinning
        budget = max(4, int(share * _SAMPLE / prices / self.posted.quoter.effort))
        picks: Any = [len(times) - 1] if self.fixed else range(len(times))
        if not self.every_state and len(picks) > budget:
            picks = np.unique(_sample(1, len(times), budget).round().astype(int)) - 1
        yield from (int(times[i]) for i in picks)

    def ceilings(self, spell: Spell, weights: Array) -> Array:
        """The most that a buyer of each weight may pay in total; -inf if there is no such buyer."""
        law = self.laws[spell.market].weight
        if isinstance(law, Atoms):
            occurs = np.isin(weights, law.values)
        else:
            occurs = law.logpdf(weights) > -np.inf
        ceilings = np.full(weights.size, -np.inf)
        ceilings[occurs] = self.laws[spell.market].values.highest(weights[occurs])
        return ceilings

    def look(
        self, spell: Spell, weights: Array, ceilings: Array, capacities: Array, time: float
    ) -> None:
        totals = self.posted.totals(weights, capacities[:, None], time)
        if (totals[:, 1:] >= totals[:, :-1]).all():
            return
        # A buyer saves the difference, or if priced out by the truth, gains what the sale is worth.
        otherwise = np.minimum(totals, ceilings)
        lowest = np.minimum.accumulate(totals[:, ::-1], axis=1)[:, ::-1]
        with np.errstate(invalid="ignore"):
            rivals = (otherwise - lowest > self.gain).any(axis=1)
        if not rivals.any():
            return
        capacities, otherwise = capacities[rivals], otherwise[rivals]
        least, stated = cheapest(totals[rivals])
        tempted = least < otherwise * (1 - self.rtol)
        gains = np.subtract(otherwise, least, out=np.zeros(least.shape), where=tempted)
        state, own = np.unravel_index(gains.argmax(), gains.shape)
        if gains[state, own] > self.gain:
            self.gain, self.where = float(gains[state, own]), spell
            self.worst = Deviation(
                capacity=float(capacities[state]) - self.posted.season.terms.limit,
                time_left=time,
                weight=float(weights[own]),
                stated_weight=float(weights[stated[state, own]]),
            )

    def run(self) -> None:
        if self.weights.size < 2:
            self.exhaustive = True
            return
        capacities = self.capacities()
        parts = np.array_split(capacities, 1 + capacities.size * self.weights.size // 100_000)
        ceilings: dict[Any, Array] = {}
        for spell in self.posted.spells:
            if spell.market not in ceilings:
                ceilings[spell.market] = self.ceilings(spell, self.weights)
            for time in self.times(spell, capacities.size * self.weights.size):
                for part in parts:
                    self.look(spell, self.weights, ceilings[spell.market], part, time)
        # Close in on the worst pair of weights, which a sample only comes near.
        weights = self.weights if self.posted.continuous else self.posted.listed
        for _ in range(3 if self.posted.continuous else 1):
            if self.exhaustive or not self.worst or not self.where:
                break
            if self.posted.continuous:
                near = np.searchsorted(weights, [self.worst.weight, self.worst.stated_weight])
                ends = weights[(near[:, None] + [-1, 1]).clip(0, weights.size - 1)]
                weights = np.union1d(weights[near], np.linspace(ends[:, 0], ends[:, 1], 41))
            state = (
                np.array([self.worst.capacity + self.posted.season.terms.limit]),
                self.worst.time_left,
            )
            self.look(self.where, weights, self.ceilings(self.where, weights), *state)


def audit(problem: Problem, policy: Any, *, rtol: float = 1e-6) -> Audit:
    """Look in every state for a buyer who gains by overstating weight.

    A fall in total price of less than `rtol` is taken for rounding. Buyers state only weights that
    the demand can have or that the policy lists.
    """
    auditor = _Auditor(problem, post(problem, policy, Job()), tolerance(rtol))
    auditor.run()
    return Audit(
        implementable=auditor.worst is None,
        max_gain=auditor.gain,
        worst=auditor.worst,
        exhaustive=auditor.exhaustive,
    )
