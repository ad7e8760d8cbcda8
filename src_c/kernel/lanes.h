/* A period of equation (1) with a different problem in each lane.
 *
 * The terms are added in turn, from the heaviest, to the gains of all the states that they fit. A
 * few neighbouring states go together, as their chains of multiplications then overlap. A state is
 * rounded alike whichever others it goes with. */
#include "plan/variants.h"

#define ABREAST (BLOCK < 4 ? BLOCK : 4)
#define EACH_STATE                                                                                 \
    DK_UNROLL                                                                                      \
    for (size_t i = 0; i < count; i++)

typedef struct {
    const double *numbers, *curve;
    size_t order, step;
} lane_term;

/* These add a term to the sums of `count` states, whose Delta is x. */

DK_INLINE KERNEL void add_ratio(lane_term term, const int divide, vec *x, const size_t count,
                                dk_sum *sums)
{
    const double *of_p = term.numbers + 16, *of_q = term.numbers + 8;
    vec p[ABREAST], q[ABREAST];
    EACH_STATE {
        x[i] = v_min(x[i], v_load(term.numbers));
        p[i] = v_fma(v_load(of_p), x[i], v_load(of_p + 16));
        q[i] = v_fma(v_fma(v_load(of_q), x[i], v_load(of_q + 16)), x[i], v_load(of_q + 32));
    }
    DK_UNROLL
    for (size_t d = 2; d < DK_MOST_ORDER; d++) {
        if (d >= DK_LEAST_ORDER && d >= term.order) break;
        EACH_STATE
            p[i] = v_fma(p[i], x[i], v_load(of_p + 16 * d));
        EACH_STATE
            q[i] = v_fma(q[i], x[i], v_load(of_q + 16 * (d + 1)));
    }
    EACH_STATE {
        vec below = v_load(sums[i].below);
        p[i] = v_fma(v_load(sums[i].above), q[i], v_mul(p[i], below));
        q[i] = v_mul(q[i], below);
        v_store(sums[i].above, divide ? v_div(p[i], q[i]) : p[i]);
        v_store(sums[i].below, divide ? v_set(1) : q[i]);
    }
}

DK_INLINE KERNEL void add_lines(lane_term term, const vec *x, const size_t count, dk_sum *sums)
{
    const double *line = term.numbers;
    vec best[ABREAST];
    EACH_STATE
        best[i] = v_set(0);
    for (size_t k = 0; k < term.order; k++, line += 16) {
        EACH_STATE
            best[i] = v_max(best[i], v_fma(x[i], v_load(line + 8), v_load(line)));
    }
    EACH_STATE
        v_store(sums[i].above, v_add(v_load(sums[i].above), best[i]));
}

static KERNEL void add_tabled(lane_term term, const vec *x, size_t count, dk_sum *sums, int *hints)
{
    for (size_t i = 0; i < count; i++) {
        vec z = v_fma(x[i], v_load(term.numbers + 8), v_load(term.numbers + 16)), y;
        v_derivatives(term.curve, z, 0xFF, hints + i, 0, &y);
        v_store(sums[i].above, v_fma(y, v_load(term.numbers), v_load(sums[i].above)));
    }
}

DK_INLINE KERNEL void add_states(const dk_form form, const int divide, lane_term term,
                                 const double *at, const size_t count, dk_sum *sums, int *hints)
{
    const double *there = at - 8 * term.step;
    vec x[ABREAST];
    EACH_STATE
        x[i] = v_sub(v_load(at + 8 * i), v_load(there + 8 * i));
    if (form == DK_BY_RATIO) add_ratio(term, divide, x, count, sums);
    else if (form == DK_BY_LINES) add_lines(term, x, count, sums);
    else add_tabled(term, x, count, sums, hints);
}

/* Add term j to the sums of the states from `c` to `hi`. */
DK_INLINE KERNEL void add_term(const dk_form form, const int divide, const dk_octet *octet,
                               size_t j, size_t c, size_t hi)
{
    const dk_variants *all = octet->variants;
    lane_term term = {octet->numbers + j * dk_term_size(form, all->order), NULL, all->order,
                      all->steps[j]};
    const double *row = octet->row;
    dk_sum *sums = octet->sums;
    int *hints = octet->hints;
    const size_t hinted = form == DK_BY_TABLE;
    if (hinted) {
        const dk_market market = dk_market_view(all->market);
        term.curve = dk_term_curve(&market, j);
        hints += j * octet->points;
    }
    for (; c + ABREAST <= hi + 1; c += ABREAST)
        add_states(form, divide, term, row + 8 * c, ABREAST, sums + c, hints + hinted * c);
    for (; c <= hi; c++)
        add_states(form, divide, term, row + 8 * c, 1, sums + c, hints + hinted * c);
}

static KERNEL void lanes_step(const dk_octet *octet, size_t lo, size_t hi, double rho)
{
    const dk_variants *all = octet->variants;
    dk_sum *sums = octet->sums;
    double *row = octet->row;
    size_t begun = hi + 1; /* the least state that has a sum */
    for (size_t j = all->terms; j-- > 0;) {
        size_t from = dk_larger(lo, all->steps[j]);
        if (from > hi) continue;
        for (; begun > from; begun--)
            v_store(sums[begun - 1].above, v_set(0)), v_store(sums[begun - 1].below, v_set(1));
        if (all->form == DK_BY_TABLE) add_term(DK_BY_TABLE, 0, octet, j, from, hi);
        else if (all->form == DK_BY_LINES) add_term(DK_BY_LINES, 0, octet, j, from, hi);
        else if (j % DK_SHARING) add_term(DK_BY_RATIO, 0, octet, j, from, hi);
        else add_term(DK_BY_RATIO, 1, octet, j, from, hi);
    }
    for (size_t c = begun; c <= hi; c++)
        v_store(row + 8 * c, v_fma(v_load(sums[c].above), v_set(rho), v_load(row + 8 * c)));
}

#undef ABREAST
#undef EACH_STATE
