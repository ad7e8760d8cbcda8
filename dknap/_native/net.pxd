# The C functions of networks that _core.pyx calls. Their headers in src_c say what they do.
from libc.stdint cimport int32_t

from dknap._core cimport dknap_policy, dknap_status
from dknap._native.c cimport dk_column, dk_crew, dk_isa, dk_policy


cdef extern from "calls/network.h" nogil:
    size_t dknap_network_resources(const dknap_policy *)
    size_t dknap_network_products(const dknap_policy *)
    size_t dknap_network_find_resource(const dknap_policy *, const char *)
    size_t dknap_network_find_product(const dknap_policy *, const char *)
    double dknap_network_capacity(const dknap_policy *, size_t)
    dknap_status dknap_network_quote(
        const dknap_policy *, size_t, double, const double *, double, double *)
    double dknap_network_price(const dknap_policy *, size_t, double, const double *, double)

    ctypedef struct dk_network_parts:
        size_t capacity, salvage, first_use, resource, amount, first_run, until, market, end
    ctypedef struct dk_axes_parts:
        size_t bid, unit, points, place, between, end
    ctypedef struct dk_network:
        size_t resources, products, uses, runs
        double periods
    ctypedef struct dk_axes:
        size_t row
    dk_network_parts dk_network_layout(const double *)
    dk_axes_parts dk_axes_layout(const double *)
    dk_network dk_network_view(const double *)
    int dk_network_fits(const dk_network *, size_t, double, const double *)
    dknap_status dk_policy_view_network(dk_policy *, size_t)

    ctypedef struct dk_asks:
        dk_column product, weight, time_left
        const double *capacity
        size_t stride, count
    ctypedef struct dk_arrivals:
        dk_network network
        double time_left
        size_t count
        double *product
        double *weight
        const double *luck
    ctypedef struct dk_ledger:
        const double *price
        double *capacity
        double *paid
        double *worth
    dknap_status dk_network_ask(const dk_policy *, const dk_asks *, int, double *, const dk_crew *)
    void dk_network_gains(
        const double *, const double *, const double *, const double *, size_t, double *, double *)
    dknap_status dk_network_arrive(
        const dk_arrivals *, const double *, const double *, const double *, const dk_crew *)
    dknap_status dk_network_sell(const dk_arrivals *, const dk_ledger *, const dk_crew *)

cdef extern from "network/induction.h" nogil:
    ctypedef struct dk_split:
        pass
    enum: DK_MOST_CASES
    ctypedef struct dk_splits:
        const dk_split *table
        const double *shares
        size_t cases
    ctypedef struct dk_sheets_spec:
        const dk_isa *isa
        const double *network
        const double *axes
        const double *slots
        const double *ranges
        const double *requests
        size_t slot_count, request_count
        double tolerance
    ctypedef struct dk_sheets:
        dk_sheets_spec spec
        dk_network network
        dk_axes axes
    ctypedef struct dk_schedule:
        const double *chances
        size_t chance_stride
        dk_splits splits
        size_t split_periods
    dknap_status dk_sheets_new(const dk_sheets_spec *, dk_sheets **)
    void dk_sheets_free(dk_sheets *)
    dknap_status dk_sheets_sweep(
        dk_sheets *, const dk_schedule *, const double *, size_t, size_t, double *, size_t,
        double *, const dk_crew *)
    size_t dk_sweep_room(const dk_sheets *)

cdef extern from "network/relax.h" nogil:
    ctypedef struct dk_stages:
        size_t count
        const double *time_left
        const double *chances
        dk_splits splits
        const double *sharp
        double cost
    ctypedef struct dk_relaxation:
        const double *slot_of
        const double *price
        const double *load
        dk_split *best
        size_t steps
        double rtol
    dknap_status dk_likely_states(
        dk_sheets *, const dk_stages *, size_t, int32_t *, const dk_crew *)
    dknap_status dk_relax(dk_sheets *, const dk_stages *, const dk_relaxation *, const dk_crew *)
