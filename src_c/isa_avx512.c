#include "isa.h"

#ifdef DK_X86
#include <immintrin.h>

#define KERNEL DK_TARGET("avx512f")
#define BLOCK 8
#define HAS_LOOKUP

typedef __m512d vec;
#define v_set _mm512_set1_pd
#define v_load _mm512_loadu_pd
#define v_store _mm512_storeu_pd
#define v_add _mm512_add_pd
#define v_sub _mm512_sub_pd
#define v_mul _mm512_mul_pd
#define v_fma _mm512_fmadd_pd
#define v_min _mm512_min_pd
#define v_max _mm512_max_pd

DK_INLINE KERNEL vec v_load_from(const double *row, size_t first)
{
    return _mm512_maskz_expandloadu_pd((__mmask8)(0xFFu << first), row);
}

/* A window is eight neighbouring pieces. One register holds a coefficient of them all, so that a
 * permutation does the work of a gather. */
DK_INLINE KERNEL __mmask8 in_window(const double *curve, size_t base, vec x, unsigned live)
{
    __mmask8 in = _mm512_mask_cmp_pd_mask((__mmask8)live, x, v_set(curve[base + 8]), _CMP_NGT_UQ);
    return base ? _mm512_mask_cmp_pd_mask(in, x, v_set(curve[base]), _CMP_NLE_UQ) : in;
}

DK_INLINE KERNEL vec from_window(const double *curve, size_t base, vec x, __mmask8 lanes, vec others)
{
    size_t n = dk_curve_size(curve);
    const double *p = curve + 1 + base;
    __m512i piece = _mm512_maskz_set1_epi64(_mm512_cmp_pd_mask(x, v_set(p[3]), _CMP_GT_OQ), 4);
    DK_UNROLL for (int step = 2; step > 0; step--) {
        vec edge = _mm512_permutexvar_pd(piece, v_load(p + step - 1));
        piece = _mm512_mask_add_epi64(piece, _mm512_cmp_pd_mask(x, edge, _CMP_GT_OQ), piece,
                                      _mm512_set1_epi64(step));
    }
#define ROW(row) _mm512_permutexvar_pd(piece, v_load(p + (row) * n))
#define PAIR(d) v_fma(ROW(DK_COEF + d + 1), t, ROW(DK_COEF + d))
    vec t = v_mul(v_sub(x, ROW(DK_ORIGIN)), ROW(DK_INVERSE)), t2 = v_mul(t, t);
    vec sum = v_fma(v_fma(v_fma(PAIR(6), t2, PAIR(4)), t2, PAIR(2)), t2, PAIR(0));
    return _mm512_mask_mov_pd(others, lanes, sum);
}

static KERNEL vec from_several_windows(const double *curve, vec x, unsigned live, int *hint)
{
    vec y = v_set(0);
    for (unsigned left = live; left;) {
        size_t lowest = dk_curve_find(curve, _mm512_mask_reduce_min_pd((__mmask8)left, x));
        size_t base = dk_fewer(lowest - (lowest > 0), dk_curve_size(curve) - 8);
        __mmask8 in = in_window(curve, base, x, left);
        if (!in) return v_set(DK_NAN);
        if (left == live) *hint = (int)base;
        y = from_window(curve, base, x, in, y);
        left &= ~(unsigned)in;
    }
    return y;
}

DK_INLINE KERNEL vec v_curve(const double *curve, vec x, unsigned live, int *hint)
{
    size_t base = (size_t)*hint;
    if (in_window(curve, base, x, live) != live) return from_several_windows(curve, x, live, hint);
    return from_window(curve, base, x, (__mmask8)live, v_set(0));
}

#include "kernel.h"

const dk_isa dk_isa_avx512 = {"avx512", lattice_step, grid_step};
#endif
