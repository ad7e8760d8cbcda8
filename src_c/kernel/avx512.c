#include "kernel/isa.h"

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
#define v_div _mm512_div_pd
#define v_less(a, b) ((unsigned)_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ))
#define v_where(bits, a, b) _mm512_mask_blend_pd((__mmask8)(bits), b, a)

DK_INLINE KERNEL vec v_load_from(const double *row, size_t first)
{
    return _mm512_maskz_expandloadu_pd((__mmask8)(0xFFu << first), row);
}

DK_INLINE KERNEL int v_even(const dk_even *even, vec *x, unsigned live)
{
    /* Adding 1.5 * 2^52 rounds to a whole number, and leaves it in the low bits. */
    vec s = v_fma(*x, v_set(even->slope), v_set(even->offset)), shift = v_set(0x1.8p52);
    vec whole = v_add(s, shift), t = v_sub(s, v_sub(whole, shift)), t2 = v_mul(t, t), c[DK_ORDER];
    __m512i piece = _mm512_sub_epi64(_mm512_castpd_si512(whole), _mm512_castpd_si512(shift));
    if (_mm512_mask_test_epi64_mask((__mmask8)live, piece, _mm512_set1_epi64(-DK_EVEN_PIECES)))
        return 0;
    DK_UNROLL
    for (int d = 0; d < DK_ORDER; d++)
        c[d] = _mm512_permutex2var_pd(v_load(even->coef[d]), piece, v_load(even->coef[d] + 8));
    vec low = v_fma(v_fma(c[3], t, c[2]), t2, v_fma(c[1], t, c[0]));
    vec high = v_fma(v_fma(c[7], t, c[6]), t2, v_fma(c[5], t, c[4]));
    *x = _mm512_maskz_fmadd_pd((__mmask8)live, high, v_mul(t2, t2), low);
    return 1;
}

/* A window is eight neighbouring pieces. One register holds a coefficient of them all, so that a
 * permutation does the work of a gather. */
DK_INLINE KERNEL __mmask8 in_window(const double *curve, size_t base, vec x, unsigned live)
{
    __mmask8 in = _mm512_mask_cmp_pd_mask((__mmask8)live, x, v_set(curve[base + 8]), _CMP_NGT_UQ);
    return base ? _mm512_mask_cmp_pd_mask(in, x, v_set(curve[base]), _CMP_NLE_UQ) : in;
}

#define ROW(row) _mm512_permutexvar_pd(piece, v_load(window + (row) * n))
#define PAIR(d) v_fma(ROW(DK_COEF + d + 1), t, ROW(DK_COEF + d))

/* Each lane's piece within the window, and its place t on that piece. */
DK_INLINE KERNEL vec locate(const double *window, size_t n, vec x, __m512i *found)
{
    __m512i piece = _mm512_maskz_set1_epi64(_mm512_cmp_pd_mask(x, v_set(window[3]), _CMP_GT_OQ), 4);
    DK_UNROLL
    for (int step = 2; step > 0; step--) {
        vec edge = _mm512_permutexvar_pd(piece, v_load(window + step - 1));
        piece = _mm512_mask_add_epi64(piece, _mm512_cmp_pd_mask(x, edge, _CMP_GT_OQ), piece,
                                      _mm512_set1_epi64(step));
    }
    *found = piece;
    return v_mul(v_sub(x, ROW(DK_ORIGIN)), ROW(DK_INVERSE));
}

DK_INLINE KERNEL vec evaluate(const double *window, size_t n, __m512i piece, vec t)
{
    vec t2 = v_mul(t, t);
    return v_fma(v_fma(PAIR(6), t2, PAIR(4)), v_mul(t2, t2), v_fma(PAIR(2), t2, PAIR(0)));
}

static KERNEL vec from_several_windows(const dk_lookup *lookup, vec x)
{
    const double *curve = lookup->curve;
    size_t n = dk_curve_size(curve), lowest = (size_t)*lookup->hint + 1;
    vec y = v_set(0);
    for (unsigned left = lookup->live; left; lowest += 7) {
        lowest = dk_curve_find_near(curve, _mm512_mask_reduce_min_pd((__mmask8)left, x), lowest);
        size_t base = dk_fewer(lowest - (lowest > 0), n - 8);
        __mmask8 in = in_window(curve, base, x, left);
        __m512i piece;
        if (!in) return v_set(DK_NAN);
        if (left == lookup->live) *lookup->hint = (int)base;
        vec t = locate(curve + 1 + base, n, x, &piece);
        y = _mm512_mask_mov_pd(y, in, evaluate(curve + 1 + base, n, piece, t));
        left &= ~(unsigned)in;
    }
    return y;
}

DK_INLINE KERNEL void v_curves(const dk_lookup *lookups, size_t count, vec *x)
{
    __m512i pieces[DK_LOOKUPS];
    const double *windows[DK_LOOKUPS];
    size_t sizes[DK_LOOKUPS];
    for (size_t i = 0; i < count; i++) {
        const dk_lookup *lookup = lookups + i;
        size_t base = (size_t)*lookup->hint;
        if (in_window(lookup->curve, base, x[i], lookup->live) == lookup->live) {
            windows[i] = lookup->curve + 1 + base;
            sizes[i] = dk_curve_size(lookup->curve);
            x[i] = locate(windows[i], sizes[i], x[i], pieces + i);
        } else {
            windows[i] = NULL;
            x[i] = from_several_windows(lookup, x[i]);
        }
    }
    for (size_t i = 0; i < count; i++)
        if (windows[i])
            x[i] = _mm512_maskz_mov_pd((__mmask8)lookups[i].live,
                                       evaluate(windows[i], sizes[i], pieces[i], x[i]));
}

#include "kernel/steps.h"

const dk_isa dk_isa_avx512 = {"avx512", DK_STEPS};
#endif
