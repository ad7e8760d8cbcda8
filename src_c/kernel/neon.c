#include "kernel/isa.h"

#ifdef DK_ARM
#include <arm_neon.h>

#define KERNEL
#define BLOCK 2
#define LANES 2
#define TOGETHER 2
#define WINDOW 4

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
#define p_bits(mask) ((unsigned)vaddvq_u64(vandq_u64(mask, vld1q_u64(lane_bits))))
#define p_less(a, b) p_bits(vcltq_f64(a, b))
#define p_where(bits, first, a, b)                                                                 \
    vbslq_f64(vtstq_u64(vdupq_n_u64(bits), vld1q_u64(lane_bits + (first))), a, b)

/* A table look-up moves bytes, so a place is those of a double's eight. */
typedef uint8x16_t part_places;

DK_INLINE part p_pick(const double *window, part_places at)
{
    uint8x16x2_t table;
    table.val[0] = vreinterpretq_u8_f64(p_load(window));
    table.val[1] = vreinterpretq_u8_f64(p_load(window + 2));
    return vreinterpretq_f64_u8(vqtbl2q_u8(table, at));
}

DK_INLINE part_places bytes_of(uint64x2_t place)
{
    static const uint8_t lowest[16] = {0, 0, 0, 0, 0, 0, 0, 0, 8, 8, 8, 8, 8, 8, 8, 8};
    uint8x16_t spread = vqtbl1q_u8(vreinterpretq_u8_u64(place), vld1q_u8(lowest));
    return vsliq_n_u8(vreinterpretq_u8_u64(vdupq_n_u64(0x0706050403020100)), spread, 3);
}

DK_INLINE unsigned p_places(part whole, int64_t first, part_places *at)
{
    uint64x2_t place = vsubq_u64(vreinterpretq_u64_f64(whole), vdupq_n_u64((uint64_t)first));
    *at = bytes_of(place);
    return p_bits(vcgeq_u64(place, vdupq_n_u64(WINDOW)));
}

DK_INLINE part_places p_rank(const double *sorted, part x)
{
    uint64x2_t place = vdupq_n_u64(0);
    DK_UNROLL
    for (int i = 0; i < WINDOW - 1; i++) place = vsubq_u64(place, vcgtq_f64(x, p_set(sorted[i])));
    return bytes_of(place);
}

#include "kernel/parts.h"

#include "kernel/steps.h"

const dk_isa dk_isa_neon = {"neon", DK_STEPS};
#endif
