# cython: language_level=3, boundscheck=False, wraparound=False
"""Answer requests from a saved policy, in Cython without the GIL.

    python save_policy.py
    python setup.py build_ext --inplace
    python -c "import sell_cython; sell_cython.main()"
"""

import os

import numpy as np

from dknap cimport capi


def sell(path, const double[:] weights, const double[:] values):
    """The price quoted to each request, one a period."""
    cdef capi.dknap_policy *policy
    cdef double[::1] prices = np.empty(min(len(weights), len(values)))
    cdef double capacity, horizon
    cdef Py_ssize_t i

    status = capi.policy_load(os.fsencode(path), &policy)
    if status != capi.DKNAP_OK:
        raise ValueError(f"{path}: {capi.status_message(status).decode()}")
    with nogil:
        capacity, horizon = capi.policy_capacity(policy), capi.policy_horizon(policy)
        for i in range(prices.shape[0]):
            prices[i] = capi.price(policy, weights[i], capacity, horizon - i)
            if values[i] >= prices[i]:
                capacity -= weights[i]
        capi.policy_free(policy)
    return np.asarray(prices)


def main():
    print(*sell("policy.dknap", *np.loadtxt("requests.txt").T), sep="\n")
