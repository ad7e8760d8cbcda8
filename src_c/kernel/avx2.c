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

#include "kernel/parts.h"

#include "kernel/steps.h"

const dk_isa dk_isa_avx2 = {"avx2", lattice_step, grid_step};
#endif
