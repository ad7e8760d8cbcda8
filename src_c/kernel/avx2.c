#include "kernel/isa.h"

#ifdef DK_X86
#include <immintrin.h>

#define KERNEL DK_TARGET("avx2,fma")
#define BLOCK 2
#define LANES 4
#define TOGETHER 2
#define WINDOW 4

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

/* Only floats can be permuted across a register, so a place is those of a double's two halves. */
typedef __m256i part_places;
#define p_pick(window, at)                                                                         \
    _mm256_castps_pd(_mm256_permutevar8x32_ps(_mm256_castpd_ps(p_load(window)), at))

DK_INLINE KERNEL part_places halves_of(__m256i place)
{
    __m256i twice = _mm256_shuffle_epi32(_mm256_add_epi64(place, place), 0xA0);
    return _mm256_or_si256(twice, _mm256_set1_epi64x((int64_t)1 << 32));
}

DK_INLINE KERNEL unsigned p_places(part whole, int64_t first, part_places *at)
{
    __m256i place = _mm256_sub_epi64(_mm256_castpd_si256(whole), _mm256_set1_epi64x(first));
    __m256i beyond = _mm256_and_si256(place, _mm256_set1_epi64x(-WINDOW));
    __m256i inside = _mm256_cmpeq_epi64(beyond, _mm256_setzero_si256());
    *at = halves_of(place);
    return (unsigned)_mm256_movemask_pd(_mm256_castsi256_pd(inside)) ^ 0xF;
}

DK_INLINE KERNEL part_places p_rank(const double *sorted, part x)
{
    __m256i place = _mm256_setzero_si256();
    DK_UNROLL
    for (int i = 0; i < WINDOW - 1; i++)
        place = _mm256_sub_epi64(
            place, _mm256_castpd_si256(_mm256_cmp_pd(x, p_set(sorted[i]), _CMP_GT_OQ)));
    return halves_of(place);
}

#include "kernel/parts.h"

#include "kernel/steps.h"

const dk_isa dk_isa_avx2 = {"avx2", DK_STEPS};
#endif
