#include "kernel/isa.h"

#ifdef DK_X86
#include <immintrin.h>

#define KERNEL DK_TARGET("avx512f")
#define BLOCK 8
#define TOGETHER 4
#define WINDOW 8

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

typedef __m512i places;
#define v_pick(window, at) _mm512_permutexvar_pd(at, v_load(window))

DK_INLINE KERNEL unsigned v_places(vec whole, int64_t first, places *at)
{
    *at = _mm512_sub_epi64(_mm512_castpd_si512(whole), _mm512_set1_epi64(first));
    return _mm512_test_epi64_mask(*at, _mm512_set1_epi64(-WINDOW));
}

DK_INLINE KERNEL places v_rank(const double *sorted, vec x)
{
    places at = _mm512_maskz_set1_epi64(_mm512_cmp_pd_mask(x, v_set(sorted[3]), _CMP_GT_OQ), 4);
    DK_UNROLL
    for (int step = 2; step > 0; step--) {
        __mmask8 past = _mm512_cmp_pd_mask(x, v_pick(sorted + step - 1, at), _CMP_GT_OQ);
        at = _mm512_mask_add_epi64(at, past, at, _mm512_set1_epi64(step));
    }
    return at;
}

#include "kernel/steps.h"

const dk_isa dk_isa_avx512 = {"avx512", DK_STEPS};
#endif
