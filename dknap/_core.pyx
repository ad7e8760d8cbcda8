# cython: language_level=3, boundscheck=False, wraparound=False, auto_pickle=False
# cython: freethreading_compatible=True
"""The one door to C: checks arrays, releases the GIL, and turns statuses into exceptions."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy, memset

from dknap._native cimport c, net

import numpy as np

include "_native/layouts.pxi"

FORMAT_VERSION = c.DKNAP_FORMAT_VERSION
NODES = np.array([c.dk_nodes[i] for i in range(DK_ORDER)])
PRICE_ADDRESS = <size_t>&c.dknap_price
NETWORK_PRICE_ADDRESS = <size_t>&net.dknap_network_price


cdef int check(dknap_status status) except -1:
    if status == DKNAP_NO_MEMORY:
        raise MemoryError("dknap ran out of memory")
    if status != DKNAP_OK:
        raise ValueError(c.dknap_status_message(status).decode())
    return 0


cdef int require(bint condition) except -1:
    if not condition:
        raise ValueError("dknap._core was given arrays that do not match")
    return 0


cdef const double *start(const double[::1] array, Py_ssize_t length=-1) except? NULL:
    """Where an array begins, or NULL for None. The caller keeps the array alive."""
    if array is None:
        return NULL
    require(length < 0 or array.shape[0] == length)
    return &array[0]


cdef c.dk_column column(const double[:] array, Py_ssize_t length) except *:
    require(array.shape[0] == length or array.shape[0] == 1)
    return c.dk_column(&array[0], 0 if array.shape[0] == 1 else array.strides[0] // 8)


cdef object copied(const void *data, size_t count):
    result = np.empty(count)
    if count:
        memcpy(<void *>start(result), data, count * sizeof(double))
    return result


cdef class Crew:
    """Threads for long calls, which report to `tick` and stop for an exception or Ctrl-C."""

    cdef c.dk_crew crew
    cdef public object tick
    cdef object error

    def __init__(self, int workers=1, tick=None):
        self.crew = c.dk_crew(workers, poll, <void *>self)
        self.tick = tick

    cdef int finish(self, dknap_status status) except -1:
        error, self.error = self.error, None
        if error is not None:
            raise error
        return check(status)


cdef int poll(void *context, double done) noexcept with gil:
    cdef Crew crew = <Crew>context
    try:
        PyErr_CheckSignals()
        if crew.tick is not None:
            crew.tick(done)
    except BaseException as error:
        crew.error = error
        return 1
    return 0


include "_native/tables.pxi"
include "_native/kernels.pxi"
include "_native/offers.pxi"
include "_native/networks.pxi"
include "_native/lanes.pxi"
include "_native/objects.pxi"


cdef dknap_status policy_load(const char *path, dknap_policy **policy) noexcept nogil:
    return c.dknap_policy_load(path, policy)


cdef void policy_free(dknap_policy *policy) noexcept nogil:
    c.dknap_policy_free(policy)


cdef dknap_status policy_from_bytes(
    const void *data, size_t size, dknap_policy **policy
) noexcept nogil:
    return c.dknap_policy_from_bytes(data, size, policy)


cdef double policy_capacity(const dknap_policy *policy) noexcept nogil:
    return c.dknap_policy_capacity(policy)


cdef double policy_horizon(const dknap_policy *policy) noexcept nogil:
    return c.dknap_policy_horizon(policy)


cdef dknap_status quote(
    const dknap_policy *policy, double weight, double capacity, double time_left, double *result
) noexcept nogil:
    return c.dknap_quote(policy, weight, capacity, time_left, result)


cdef double price(
    const dknap_policy *policy, double weight, double capacity, double time_left
) noexcept nogil:
    return c.dknap_price(policy, weight, capacity, time_left)


cdef const char *status_message(dknap_status status) noexcept nogil:
    return c.dknap_status_message(status)


cdef size_t network_resources(const dknap_policy *policy) noexcept nogil:
    return net.dknap_network_resources(policy)


cdef size_t network_products(const dknap_policy *policy) noexcept nogil:
    return net.dknap_network_products(policy)


cdef size_t network_find_resource(const dknap_policy *policy, const char *name) noexcept nogil:
    return net.dknap_network_find_resource(policy, name)


cdef size_t network_find_product(const dknap_policy *policy, const char *name) noexcept nogil:
    return net.dknap_network_find_product(policy, name)


cdef double network_capacity(const dknap_policy *policy, size_t resource) noexcept nogil:
    return net.dknap_network_capacity(policy, resource)


cdef dknap_status network_quote(
    const dknap_policy *policy, size_t product, double weight, const double *capacity,
    double time_left, double *result
) noexcept nogil:
    return net.dknap_network_quote(policy, product, weight, capacity, time_left, result)


cdef double network_price(
    const dknap_policy *policy, size_t product, double weight, const double *capacity,
    double time_left
) noexcept nogil:
    return net.dknap_network_price(policy, product, weight, capacity, time_left)
