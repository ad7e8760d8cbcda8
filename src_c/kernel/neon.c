#include "kernel/isa.h"

#ifdef DK_ARM
#include <arm_neon.h>

#define KERNEL
#define BLOCK 2
#define LANES 2

typedef float64x2_t part;
#define p_set vdupq_n_f64
#define p_load vld1q_f64
#define p_store vst1q_f64
#define p_add vaddq_f64
#define p_sub vsubq_f64
#define p_mul vmulq_f64
#define p_fma(a, b, c) vfmaq_f64(c, a, b)
#define p_min vminq_f64
#define p_max vmaxq_f64

#include "kernel/parts.h"

#include "kernel/steps.h"

const dk_isa dk_isa_neon = {"neon", lattice_step, grid_step};
#endif
