"""The user's laws and functions that the pickles in this folder refer to by name.

They pickle by reference, so no pickle holds bytecode or a SciPy object. This module's name, the
names in it and what they compute must stay as they are.
"""

import numpy as np
from scipy import stats


class ByName:
    """Pickles as the variable of this module that has its `name`."""

    def __reduce__(self):
        return self.name


class Flat(ByName, stats.rv_continuous):
    def _pdf(self, x):
        return np.full(np.shape(x), 1 / (self.b - self.a))

    def _cdf(self, x):
        return (x - self.a) / (self.b - self.a)

    def _ppf(self, chance):
        return self.a + chance * (self.b - self.a)


class Exponential(ByName, stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-x)

    def _logpdf(self, x):
        return -x

    def _cdf(self, x):
        return -np.expm1(-x)

    def _sf(self, x):
        return np.exp(-x)

    def _ppf(self, chance):
        return -np.log1p(-chance)

    def _isf(self, chance):
        return -np.log(chance)


class Halving(ByName, stats.rv_discrete):
    def _pmf(self, k):
        return 0.5**k


flat_weights = Flat(a=0.5, b=3.0, name="flat_weights")
flat_values = Flat(a=0.0, b=4.0, name="flat_values")
exponential = Exponential(a=0.0, name="exponential")
halving = Halving(a=1, name="halving")


def falling(weight):
    """Total values that fall with weight, which makes equation (1) gameable."""
    return stats.uniform(0, 4 / weight**2)


def moving(weight):
    return stats.uniform(0.5 / weight**1.2, 8 / weight**1.2)


def shaped(weight):
    return {1.0: 0.3 + 0.1 * weight, 2.6: 0.7 - 0.1 * weight}


def sure(weight):
    return 1 + 2 / weight


def no_best_price(weight):
    return stats.pareto(0.5)


class Discounted:
    """A function of weight that has a state."""

    def __init__(self, power):
        self.power = power

    def __call__(self, weight):
        return stats.expon(scale=weight**-self.power)


def rush(time):
    return 0.5 + 0.75 * time


def list_price(weight):
    return 1.5 / np.sqrt(weight)
