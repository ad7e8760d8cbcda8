/* A period of equation (1) with a different problem in each lane.
 *
 * A state reads only lower ones, so the row is renewed in place, from the top. Its terms are added
 * in turn, from the heaviest that fits. A few neighbouring states go together, as their chains of
 * multiplications then overlap. A state is rounded alike whichever others it goes with. */
#include "plan/variants.h"

#define ABREAST (BLOCK < 4 ? BLOCK : 4)
#define EACH_STATE                                                                                 \
    DK_UNROLL                                                                                      \
    for (size_t i = 0; i < count; i++)

/* These give a term's gains at `count` states, whose Delta is x. */

/* As p / q. */
DK_INLINE KERNEL void ratio_gains(const double *numbers, size_t order, vec *x, const size_t count,
                                  vec *p, vec *q)
{
    const double *of_p = numbers + 16, *of_q = numbers + 8;
    EACH_STATE {
        x[i] = v_min(x[i], v_load(numbers));
        p[i] = v_fma(v_load(of_p), x[i], v_load(of_p + 16));
        q[i] = v_fma(v_fma(v_load(of_q), x[i], v_load(of_q + 16)), x[i], v_load(of_q + 32));
    }
    DK_UNROLL
    for (size_t d = 2; d < DK_MOST_ORDER; d++) {
        if (d >= DK_LEAST_ORDER && d >= order) break;
        EACH_STATE
            p[i] = v_fma(p[i], x[i], v_load(of_p + 16 * d));
        EACH_STATE
            q[i] = v_fma(q[i], x[i], v_load(of_q + 16 * (d + 1)));
    }
}

DK_INLINE KERNEL void line_gains(const double *line, size_t order, const vec *x, const size_t count,
                                 vec *best)
{
    EACH_STATE
        best[i] = v_set(0);
    for (size_t k = 0; k < order; k++, line += 16) {
        EACH_STATE
            best[i] = v_max(best[i], v_fma(x[i], v_load(line + 8), v_load(line)));
    }
}

static KERNEL void tabled_gains(const dk_octet *octet, size_t j, size_t c, const vec *x,
                                size_t count, vec *gains)
{
    const double *numbers = octet->numbers + j * dk_term_size(DK_BY_TABLE, 0);
    int *hints = octet->hints + j * octet->points + c;
    for (size_t i = 0; i < count; i++) {
        vec z = v_fma(x[i], v_load(numbers + 8), v_load(numbers + 16)), y;
        v_derivatives(octet->curves[j], z, 0xFF, hints + i, 0, &y);
        gains[i] = v_mul(y, v_load(numbers));
    }
}

DK_INLINE KERNEL void deltas(const double *at, size_t step, const size_t count, vec *x)
{
    EACH_STATE
        x[i] = v_sub(v_load(at + 8 * i), v_load(at - 8 * step + 8 * i));
}

/* Renew `count` states from `c` on, which the first so many `terms` fit. */
DK_INLINE KERNEL void renew_states(const dk_form form, const dk_octet *octet, size_t terms,
                                   size_t c, const size_t count, double rho)
{
    const size_t order = octet->variants->order, *steps = octet->variants->steps;
    const size_t size = dk_term_size(form, order);
    double *at = octet->row + 8 * c;
    vec x[ABREAST], p[ABREAST], q[ABREAST], sum[ABREAST], below[ABREAST];
    size_t j = terms;
    if (form == DK_BY_RATIO) {
        j--;
        deltas(at, steps[j], count, x);
        ratio_gains(octet->numbers + j * size, order, x, count, sum, below);
        for (;;) {
            if (j % DK_SHARING == 0) {
                EACH_STATE
                    sum[i] = v_div(sum[i], below[i]), below[i] = v_set(1);
            }
            if (!j--) break;
            deltas(at, steps[j], count, x);
            ratio_gains(octet->numbers + j * size, order, x, count, p, q);
            EACH_STATE {
                sum[i] = v_fma(sum[i], q[i], v_mul(p[i], below[i]));
                below[i] = v_mul(q[i], below[i]);
            }
        }
    } else {
        EACH_STATE
            sum[i] = v_set(0);
        while (j--) {
            deltas(at, steps[j], count, x);
            if (form == DK_BY_LINES) line_gains(octet->numbers + j * size, order, x, count, p);
            else tabled_gains(octet, j, c, x, count, p);
            EACH_STATE
                sum[i] = v_add(sum[i], p[i]);
        }
    }
    EACH_STATE
        v_store(at + 8 * i, v_fma(sum[i], v_set(rho), v_load(at + 8 * i)));
}

DK_INLINE KERNEL void renew_row(const dk_form form, const dk_octet *octet, size_t lo, size_t hi,
                                double rho)
{
    size_t end = hi + 1; /* of the states still to do */
    for (size_t terms = octet->variants->terms; terms; terms--) {
        size_t from = dk_larger(lo, octet->variants->steps[terms - 1]);
        for (; end >= from + ABREAST; end -= ABREAST)
            renew_states(form, octet, terms, end - ABREAST, ABREAST, rho);
        for (; end > from; end--) renew_states(form, octet, terms, end - 1, 1, rho);
    }
}

static KERNEL void lanes_step(const dk_octet *octet, size_t lo, size_t hi, double rho)
{
    dk_form form = octet->variants->form;
    if (form == DK_BY_TABLE) renew_row(DK_BY_TABLE, octet, lo, hi, rho);
    else if (form == DK_BY_LINES) renew_row(DK_BY_LINES, octet, lo, hi, rho);
    else renew_row(DK_BY_RATIO, octet, lo, hi, rho);
}

#undef ABREAST
#undef EACH_STATE
