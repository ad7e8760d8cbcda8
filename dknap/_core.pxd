# What other extensions may call. Cimport it from dknap.capi.

cdef extern from "dknap.h" nogil:
    ctypedef struct dknap_policy
    ctypedef enum dknap_status:
        DKNAP_OK
        DKNAP_BAD_ARGUMENT
        DKNAP_NO_MEMORY
        DKNAP_CANNOT_READ
        DKNAP_NOT_A_POLICY
        DKNAP_TRUNCATED
        DKNAP_CORRUPT
        DKNAP_NEWER_FORMAT
        DKNAP_STOPPED

cdef dknap_status policy_load(const char *path, dknap_policy **policy) noexcept nogil
cdef void policy_free(dknap_policy *policy) noexcept nogil
cdef dknap_status policy_from_bytes(
    const void *data, size_t size, dknap_policy **policy
) noexcept nogil
cdef double policy_capacity(const dknap_policy *policy) noexcept nogil
cdef double policy_horizon(const dknap_policy *policy) noexcept nogil
cdef dknap_status quote(
    const dknap_policy *policy, double weight, double capacity, double time_left, double *result
) noexcept nogil
cdef double price(
    const dknap_policy *policy, double weight, double capacity, double time_left
) noexcept nogil
cdef const char *status_message(dknap_status status) noexcept nogil
cdef size_t network_resources(const dknap_policy *policy) noexcept nogil
cdef size_t network_products(const dknap_policy *policy) noexcept nogil
cdef size_t network_find_resource(const dknap_policy *policy, const char *name) noexcept nogil
cdef size_t network_find_product(const dknap_policy *policy, const char *name) noexcept nogil
cdef double network_capacity(const dknap_policy *policy, size_t resource) noexcept nogil
cdef dknap_status network_quote(
    const dknap_policy *policy, size_t product, double weight, const double *capacity,
    double time_left, double *result
) noexcept nogil
cdef double network_price(
    const dknap_policy *policy, size_t product, double weight, const double *capacity,
    double time_left
) noexcept nogil
