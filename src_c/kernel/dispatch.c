#include "kernel/dispatch.h"

#include "base/parallel.h"
#include "kernel/isa.h"

#ifdef DK_X86
#if defined(_MSC_VER) && !defined(__clang__)
#include <immintrin.h>
#include <intrin.h>
static void identify(int leaf, unsigned r[4]) { __cpuidex((int *)r, leaf, 0); }
static uint64_t saved_registers(void) { return _xgetbv(0); }
#else
#include <cpuid.h>
static void identify(int leaf, unsigned r[4]) { __cpuid_count(leaf, 0, r[0], r[1], r[2], r[3]); }
static uint64_t saved_registers(void)
{
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return (uint64_t)high << 32 | low;
}
#endif

static const dk_isa *const ranked[] = {&dk_isa_avx512, &dk_isa_avx2, &dk_isa_portable};

static int64_t best_rank(void)
{
    const unsigned fma_osxsave_avx = 1u << 12 | 1u << 27 | 1u << 28;
    const unsigned avx2 = 1u << 5, avx512f = 1u << 16;
    const uint64_t ymm = 0x06, zmm = 0xE6;
    unsigned r[4];
    identify(0, r);
    if (r[0] < 7) return 2;
    identify(1, r);
    if ((r[2] & fma_osxsave_avx) != fma_osxsave_avx) return 2;
    uint64_t saved = saved_registers();
    identify(7, r);
    if ((saved & ymm) != ymm || !(r[1] & avx2)) return 2;
    return (saved & zmm) == zmm && (r[1] & avx512f) ? 0 : 1;
}
#else
static const dk_isa *const ranked[] = {
#ifdef DK_ARM
    &dk_isa_neon,
#endif
    &dk_isa_portable};

static int64_t best_rank(void) { return 0; }
#endif

const dk_isa *dk_isa_available(size_t rank)
{
    /* Asking is slow in a virtual machine. Threads that race here all store the same answer. */
    static dk_shared known;
    if (!dk_shared_get(&known)) dk_shared_set(&known, 1 + best_rank());
    size_t best = (size_t)dk_shared_get(&known) - 1;
    return rank < sizeof ranked / sizeof *ranked - best ? ranked[best + rank] : NULL;
}
