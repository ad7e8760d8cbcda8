#include "kernel/isa.h"

#ifdef DK_X86
#include <immintrin.h>

#define KERNEL DK_TARGET("avx2,fma")
#define BLOCK 2
#define LANES 4

typedef __m256d part;
#define p_set _mm256_set1_pd
#define p_load _mm256_loadu_pd
#define p_store _mm256_storeu_pd
#define p_add _mm256_add_pd
#define p_sub _mm256_sub_pd
#define p_mul _mm256_mul_pd
#define p_fma _mm256_fmadd_pd
#define p_min _mm256_min_pd
#define p_max _mm256_max_pd
#define p_div _mm256_div_pd
#define p_less(a, b) ((unsigned)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)))

/* A blend looks at each lane's sign, so each lane shifts its own bit there. */
DK_INLINE KERNEL part p_where(unsigned bits, int first, part a, part b)
{
    __m256i shifts = _mm256_set_epi64x(60 - first, 61 - first, 62 - first, 63 - first);
    return _mm256_blendv_pd(
        b, a, _mm256_castsi256_pd(_mm256_sllv_epi64(_mm256_set1_epi64x(bits), shifts)));
}

#include "kernel/parts.h"

#include "kernel/steps.h"

const dk_isa dk_isa_avx2 = {"avx2", DK_STEPS};
#endif
