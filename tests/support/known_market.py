"""A market with segments and a booking curve: its records, and a slow solver of its own."""

import numpy as np
from scipy.special import ndtr

DAYS, CAPACITY, SIGMA = 60, 40, 0.35
WEIGHTS = np.array([1, 2, 4])
SHARES = {"leisure": np.array([0.3, 0.4, 0.3]), "business": np.array([0.7, 0.2, 0.1])}


def rate(segment, days):
    return 0.6 + 0 * days if segment == "leisure" else 2.5 * np.exp(-days / 8)


def median(segment, weight, days):
    level = 80 + 0 * days if segment == "leisure" else np.where(days < 7, 220, 130)
    return level * weight**-0.15


def records(departures, segments=tuple(SHARES), seed=0):
    rng, parts = np.random.default_rng(seed), []
    for segment in segments:
        count = rng.poisson(2.5 * DAYS * departures)
        days = rng.uniform(0, DAYS, count)
        days = days[2.5 * rng.random(count) < rate(segment, days)]
        weights = rng.choice(WEIGHTS, days.size, p=SHARES[segment])
        values = median(segment, weights, days) * rng.lognormal(0, SIGMA, days.size)
        leaves = np.datetime64("2024-03-01") + rng.integers(0, departures, days.size)
        parts.append([weights, values, np.full(days.size, segment), leaves, days.astype(int)])
    names = "weights", "values", "segment", "departure", "lead_time"
    return dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))


def earns(price=None, segments=tuple(SHARES), capacity=CAPACITY, steps=600):
    """The revenue of price(weight, capacity, days, segment), or the best, by Heun's method."""
    left, grid = np.arange(capacity + 1.0), np.geomspace(30, 900, 150)[:, None, None]
    weights = WEIGHTS[:, None]

    def slope(value, days, offers):
        cost = value - value[np.maximum(left - weights, 0).astype(int)]
        gain = 0.0
        for segment, prices in zip(segments, offers, strict=True):
            chance = ndtr(np.log(median(segment, weights, days) / prices) / SIGMA)
            best = (chance * (weights * prices - cost)).max(axis=0) * (weights <= left)
            gain += rate(segment, days) * SHARES[segment] @ best
        return gain

    value, step = np.zeros(left.size), DAYS / steps
    for days in (np.arange(steps) + 0.5) * step:
        offers = [
            np.minimum(price(weights, left, days, s), 1e9)[None] if price else grid
            for s in segments
        ]
        first = slope(value, days, offers)
        value = value + step * (first + slope(value + step * first, days, offers)) / 2
    return value[-1]
