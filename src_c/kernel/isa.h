/* The instruction sets. The file of each defines `vec`, eight doubles, with a few operations on it,
 * and then includes steps.h. Functions carry their target as an attribute, so no file needs flags.
 */
#ifndef DK_ISA_H
#define DK_ISA_H

#include "menus/closer.h"
#include "plan/bins.h"

#if (defined(__x86_64__) || defined(_M_X64)) && !defined(_M_ARM64EC)
#define DK_X86 1
extern const dk_isa dk_isa_avx512, dk_isa_avx2;
#elif defined(__aarch64__) || defined(_M_ARM64)
#define DK_ARM 1
extern const dk_isa dk_isa_neon;
#endif
extern const dk_isa dk_isa_portable;

/* Adding this rounds to a whole number, and adds that number to these bits. */
#define DK_ROUNDER 0x1.8p52
#define DK_ROUNDER_BITS INT64_C(0x4338000000000000)

#if defined(__GNUC__) || defined(__clang__)
#define DK_TARGET(features) __attribute__((target(features)))
#define DK_INLINE static inline __attribute__((always_inline))
/* Stops the compiler from deriving each address anew from the pointer's parts. */
#define DK_IN_REGISTER(pointer) __asm__("" : "+r"(pointer))
/* Into the first cache if `nearness` is 3, and into the second if it is 2. */
#define DK_PREFETCH(pointer, nearness) __builtin_prefetch(pointer, 0, nearness)
#else
#define DK_PREFETCH(pointer, nearness) (void)(pointer)
#define DK_TARGET(features)
#define DK_INLINE static __forceinline
#define DK_IN_REGISTER(pointer) (void)0
#endif

#endif
