/* A period of equation (1) with a different problem in each lane. R(c) needs only the states up to
 * c, so a row is overwritten from the top down.
 *
 * A few neighbouring states go together, as their chains of multiplications then overlap and share
 * their coefficients. A state is rounded alike whichever others it goes with. */
#include "plan/variants.h"

#define ABREAST (BLOCK < 4 ? BLOCK : 4)
#define EACH_STATE                                                                                 \
    DK_UNROLL                                                                                      \
    for (size_t i = 0; i < count; i++)

/* These take `count` states from the one at `at` up. */

DK_INLINE KERNEL void lane_deltas(const double *at, const size_t count, size_t step, vec *delta)
{
    const double *there = at - 8 * step;
    EACH_STATE
        delta[i] = v_sub(v_load(at + 8 * i), v_load(there + 8 * i));
}

DK_INLINE KERNEL void lane_ratio(const dk_octet *octet, size_t j, const double *at,
                                 const size_t count, vec *above, vec *below)
{
    const size_t order = octet->variants->order;
    const double *term = octet->numbers + j * dk_term_size(DK_BY_RATIO, order);
    const double *p = term + 8 * order, *q = p + 8 * order;
    vec x[ABREAST];
    lane_deltas(at, count, octet->variants->steps[j], x);
    EACH_STATE {
        x[i] = v_min(x[i], v_load(term));
        above[i] = v_load(p);
        below[i] = v_fma(v_load(q + 8), x[i], v_load(q));
    }
    for (p -= 8, q -= 8; p > term; p -= 8, q -= 8) {
        EACH_STATE
            above[i] = v_fma(above[i], x[i], v_load(p));
        EACH_STATE
            below[i] = v_fma(below[i], x[i], v_load(q));
    }
}

/* Two terms share a division, which then takes no longer than their multiplications. */
DK_INLINE KERNEL void add_ratios(const dk_octet *octet, size_t j, size_t end, const double *at,
                                 const size_t count, vec *gain)
{
    for (; j < end; j += 2) {
        vec p[ABREAST], q[ABREAST], r[ABREAST], s[ABREAST];
        lane_ratio(octet, j, at, count, p, q);
        if (j + 1 < end) {
            lane_ratio(octet, j + 1, at, count, r, s);
            EACH_STATE {
                p[i] = v_fma(p[i], s[i], v_mul(r[i], q[i]));
                q[i] = v_mul(q[i], s[i]);
            }
        }
        EACH_STATE
            gain[i] = v_add(gain[i], v_div(p[i], q[i]));
    }
}

DK_INLINE KERNEL void add_lines(const dk_octet *octet, size_t j, size_t end, const double *at,
                                const size_t count, vec *gain)
{
    const size_t order = octet->variants->order;
    const double *line = octet->numbers + j * dk_term_size(DK_BY_LINES, order);
    for (; j < end; j++) {
        vec x[ABREAST], best[ABREAST];
        lane_deltas(at, count, octet->variants->steps[j], x);
        EACH_STATE
            best[i] = v_set(0);
        for (size_t k = 0; k < order; k++, line += 16) {
            EACH_STATE
                best[i] = v_max(best[i], v_fma(x[i], v_load(line + 8), v_load(line)));
        }
        EACH_STATE
            gain[i] = v_add(gain[i], best[i]);
    }
}

static KERNEL void add_tabled(const dk_octet *octet, size_t j, size_t end, const double *at,
                              const size_t count, vec *gain)
{
    const dk_market market = dk_market_view(octet->variants->market);
    const size_t size = dk_term_size(DK_BY_TABLE, 0), terms = octet->variants->terms;
    int *hints = octet->hints + (size_t)(at - octet->row) / 8 * terms;
    for (; j < end; j++) {
        const double *term = octet->numbers + j * size, *curve = dk_term_curve(&market, j);
        vec x[ABREAST], y;
        lane_deltas(at, count, octet->variants->steps[j], x);
        for (size_t i = 0; i < count; i++) {
            vec z = v_fma(x[i], v_load(term + 8), v_load(term + 16));
            v_derivatives(curve, z, 0xFF, hints + i * terms + j, 0, &y);
            gain[i] = v_fma(y, v_load(term), gain[i]);
        }
    }
}

DK_INLINE KERNEL void add_terms(const dk_form form, const dk_octet *octet, size_t j, size_t end,
                                const double *at, const size_t count, vec *gain)
{
    if (form == DK_BY_RATIO) add_ratios(octet, j, end, at, count, gain);
    else if (form == DK_BY_LINES) add_lines(octet, j, end, at, count, gain);
    else add_tabled(octet, j, end, at, count, gain);
}

/* Advance the states from c up. `*fitting` is no less than the terms that fit any of them. */
DK_INLINE KERNEL void advance_states(const dk_form form, const dk_octet *octet, size_t c,
                                     const size_t count, size_t *fitting, double rho)
{
    const size_t *steps = octet->variants->steps;
    double *at = octet->row + 8 * c;
    size_t terms[ABREAST];
    vec gain[ABREAST];
    EACH_STATE {
        while (*fitting && steps[*fitting - 1] > c + count - 1 - i) --*fitting;
        terms[count - 1 - i] = *fitting;
        gain[i] = v_set(0);
    }
    int ragged = terms[0] < terms[count - 1];
    size_t common = ragged ? terms[0] / 2 * 2 : terms[0];
    add_terms(form, octet, 0, common, at, count, gain);
    EACH_STATE
        if (ragged) add_terms(form, octet, common, terms[i], at + 8 * i, 1, gain + i);
    EACH_STATE
        v_store(at + 8 * i, v_fma(gain[i], v_set(rho), v_load(at + 8 * i)));
}

DK_INLINE KERNEL void advance_row(const dk_form form, const dk_octet *octet, size_t lo, size_t hi,
                                  double rho)
{
    size_t end = hi + 1, fitting = octet->variants->terms;
    for (; end >= lo + ABREAST; end -= ABREAST)
        advance_states(form, octet, end - ABREAST, ABREAST, &fitting, rho);
    for (; end > lo; end--) advance_states(form, octet, end - 1, 1, &fitting, rho);
}

static KERNEL void lanes_step(const dk_octet *octet, size_t lo, size_t hi, double rho)
{
    if (octet->variants->form == DK_BY_RATIO) advance_row(DK_BY_RATIO, octet, lo, hi, rho);
    else if (octet->variants->form == DK_BY_LINES) advance_row(DK_BY_LINES, octet, lo, hi, rho);
    else advance_row(DK_BY_TABLE, octet, lo, hi, rho);
}

#undef ABREAST
#undef EACH_STATE
