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
#define p_div vdivq_f64

static const uint64_t lane_bits[8] = {1, 2, 4, 8, 16, 32, 64, 128};
#define p_less(a, b) ((unsigned)vaddvq_u64(vandq_u64(vcltq_f64(a, b), vld1q_u64(lane_bits))))
#define p_where(bits, first, a, b)                                                                 \
    vbslq_f64(vtstq_u64(vdupq_n_u64(bits), vld1q_u64(lane_bits + (first))), a, b)

#include "kernel/parts.h"

#include "kernel/steps.h"

const dk_isa dk_isa_neon = {"neon", DK_STEPS};
#endif
