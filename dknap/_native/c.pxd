# The private C functions that _core.pyx calls. Their headers in src_c say what they do.
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint64_t

from dknap._core cimport dknap_policy, dknap_status


cdef extern from "dknap.h" nogil:
    enum: DKNAP_FORMAT_VERSION
    const char *dknap_status_message(dknap_status)
    dknap_status dknap_policy_load(const char *, dknap_policy **)
    dknap_status dknap_policy_from_bytes(const void *, size_t, dknap_policy **)
    void dknap_policy_free(dknap_policy *)
    double dknap_policy_capacity(const dknap_policy *)
    double dknap_policy_horizon(const dknap_policy *)
    dknap_status dknap_quote(const dknap_policy *, double, double, double, double *)
    double dknap_price(const dknap_policy *, double, double, double)

cdef extern from "tables/fit.h" nogil:
    const double dk_nodes[8]
    ctypedef struct dk_buffer:
        void *data
        size_t count
        int failed
    ctypedef struct dk_piece
    ctypedef struct dk_fit_options:
        double rtol, atol, resolution
        size_t budget
        int split, jumps
    ctypedef int (*dk_oracle)(void *, size_t, const double *, double *, double *) noexcept
    void dk_release(dk_buffer *)
    void dk_curve_pack(const dk_piece *, size_t, dk_buffer *)
    double dk_curve_at(const double *, double)
    double dk_curve_invert(const double *, double)
    dknap_status dk_fit(
        dk_oracle, void *, const double *, size_t, const dk_fit_options *, dk_buffer *, double *)

cdef extern from "states/quadrature.h" nogil:
    ctypedef enum dk_goal:
        pass
    ctypedef struct dk_law_spec:
        dk_goal goal
        const double *atoms
        const double *chances
        size_t atom_count
        const double *survival
        double rtol, atol, beyond, floor
        int bounded
        double inset
    ctypedef struct dk_market:
        pass
    ctypedef struct dk_space:
        size_t width, elements
    ctypedef struct dk_quadrature:
        dk_buffer nodes
    dknap_status dk_law_build(const dk_law_spec *, dk_buffer *, double *)
    ctypedef struct dk_market_parts:
        size_t rungs, upper, mass, records, end
    ctypedef struct dk_space_parts:
        size_t upper, origin, inverse, cuts, end
    dk_market_parts dk_market_layout(const double *)
    dk_space_parts dk_space_layout(const double *)
    double dk_slack(double, double)
    dk_market dk_market_view(const double *)
    int dk_market_rises(const dk_market *, const double *, size_t)
    dk_space dk_space_view(const double *)
    void dk_space_values(const dk_space *, const double *, const double *, size_t, double *)
    dknap_status dk_quadrature_over(
        dk_quadrature *, const dk_market *, const double *, size_t, size_t, int)
    dknap_status dk_quadrature_at(dk_quadrature *, const dk_market *, const dk_space *, double)
    void dk_quadrature_free(dk_quadrature *)

cdef extern from "kernel/dispatch.h":
    pass

cdef extern from "recursion/planner.h":
    pass

cdef extern from "recursion/sweep.h" nogil:
    ctypedef enum dk_rule:
        pass
    ctypedef struct dk_crew:
        int workers
        int (*poll)(void *, double) noexcept nogil
        void *context
    ctypedef struct dk_isa:
        const char *name
    ctypedef struct dk_plan_spec:
        const dk_isa *isa
        const double *market
        const double *space
        dk_rule rule
        double salvage, tolerance
        const double *states
        const double *to_coef
        const double *weight
        const double *mass
        size_t columns
        const double *reward
        int joined
        const double *leak
        double doubt
        size_t panels
        const double *chain
    ctypedef struct dk_plan:
        dk_space space
        size_t items
        double cost
        bint brief
    const dk_isa *dk_isa_available(size_t)
    dknap_status dk_plan_new(const dk_plan_spec *, dk_plan **)
    ctypedef struct dk_log:
        double *menus
        dk_buffer *knots
        double doubt, work
    size_t dk_menu_row_size(const dk_space *)
    size_t dk_moments_in(size_t, size_t)
    size_t dk_timed_size(size_t)
    dknap_status dk_find_menus(
        dk_plan *, const double *, size_t, size_t, dk_log *, const dk_crew *)
    void dk_plan_free(dk_plan *)
    dknap_status dk_sweep(
        dk_plan *, double *, size_t, size_t, size_t, const double *, ptrdiff_t, dk_log *,
        const dk_crew *)
    dknap_status dk_sweep_many(
        const dk_plan **, const double *, const double *, size_t, double *, const dk_crew *)

cdef extern from "menus/chain.h" nogil:
    ctypedef struct dk_chain_parts:
        size_t ends, bids, menus, paid, sold, reach, knots, end
    dk_chain_parts dk_chain_layout(const double *)

cdef extern from "menus/front.h" nogil:
    ctypedef struct dk_offers:
        double dearest
    ctypedef struct dk_front_room:
        double work
    ctypedef struct dk_front_task:
        size_t first, count
        const double *masses
        const double *costs
        const double *highest
        double most
    dknap_status dk_offers_add(dk_offers *, const dk_market *, double)
    void dk_offers_free(dk_offers *)
    void dk_front_room_free(dk_front_room *)
    dknap_status dk_best_totals(const dk_offers *, dk_front_task, dk_front_room *, double *)
    double dk_offers_price(const dk_offers *, size_t, double, double *)

cdef extern from "recursion/strides.h" nogil:
    ctypedef struct dk_trail:
        double *times
        double *rows
        size_t count
    ctypedef struct dk_crossing:
        size_t periods
        double rho, tolerance
    dknap_status dk_cross(
        dk_plan *, dk_crossing, double *, dk_trail *, size_t *, dk_log *, const dk_crew *)
    void dk_trail_fill(const dk_isa *, const dk_trail *, size_t, double, size_t, double *)

cdef extern from "recursion/abreast.h" nogil:
    ctypedef enum dk_form:
        pass
    ctypedef struct dk_wanted
    ctypedef struct dk_variants:
        const double *market
        dk_form form
        size_t order, terms, count, mass_stride, scale_stride
        const size_t *steps
        const double *ratios
        const double *rho
        const double *salvage
        const double *mass
        const double *scale
    ctypedef struct dk_abreast:
        const dk_isa *isa
        dk_variants variants
        const double *schedule
        const dk_wanted *wanted
        size_t count
        double *answers
        double cost
    dknap_status dk_solve_abreast(const dk_abreast *, const dk_crew *)

cdef extern from "calls/batch.h" nogil:
    ctypedef enum dk_question:
        pass
    ctypedef struct dk_column:
        const double *data
        ptrdiff_t stride
    ctypedef struct dk_settlement:
        const double *market
        const double *space
        const double *rows
        double salvage, kept
        size_t count, columns
        const double *states
        const double *weight
        const double *mass
        const double *price
        const double *used
        double *gains
    ctypedef struct dk_section:
        const double *data
        size_t size
    ctypedef struct dk_policy "dknap_policy":
        dk_section *sections
    ctypedef struct dk_head_parts:
        size_t until, markets, bids, end
    dk_head_parts dk_head_layout(const double *)
    dknap_status dk_policy_view_rows(dk_policy *, size_t)
    dknap_status dk_policy_view_menus(dk_policy *)
    dknap_status dk_ask_many(
        const dk_policy *, dk_question, dk_column, dk_column, dk_column, size_t, double *,
        const dk_crew *)
    void dk_best_prices(const double *, dk_column, dk_column, size_t, double *)
    void dk_respond(const double *, dk_column, dk_column, size_t, double *, double *)
    dknap_status dk_settle(const dk_settlement *, const dk_crew *)

cdef extern from "calls/simulate.h" nogil:
    ctypedef struct dk_stream:
        void *state
        uint64_t (*bits)(void *) noexcept nogil
    ctypedef struct dk_buyers:
        double *rows
        size_t count
        const dk_stream *streams
        const double *market
        const double *sampler
        const double *waiting
        double rho, end, ceiling
    ctypedef struct dk_books:
        double *rows
        double opening
    dknap_status dk_arrive(const dk_buyers *, const dk_crew *)
    dknap_status dk_sell_at(
        const dk_buyers *, const dk_books *, double, const double *, const dk_crew *)
    dknap_status dk_sell(
        const dk_buyers *, const dk_books *, const double *, const double *, const dk_crew *)

cdef extern from "calls/chebyshev.h" nogil:
    ctypedef struct dk_demand_run
    double dk_chebyshev_revenue(const dk_demand_run *, const double *, const double *, size_t)
