"""Answer requests from a saved policy, in a loop that Numba compiles.

python save_policy.py
python sell_numba.py
"""

from collections.abc import Callable

import numba
import numpy as np
from numpy.typing import NDArray

import dknap


@numba.njit(nogil=True)
def sell(
    price: Callable[[float, float, float], float],
    requests: NDArray[np.float64],
    capacity: float,
    periods: int,
) -> NDArray[np.float64]:
    """The price quoted to each request, one a period."""
    prices = np.empty(len(requests))
    for i, (weight, value) in enumerate(requests):
        prices[i] = price(weight, capacity, periods - i)
        if value >= prices[i]:
            capacity -= weight
    return prices


if __name__ == "__main__":
    policy = dknap.load_policy("policy.dknap")
    print(*sell(policy.jit(), np.loadtxt("requests.txt"), 30.0, 50), sep="\n")
