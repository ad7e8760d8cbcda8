/* Small tools that every layer uses. */
#ifndef DK_SUPPORT_H
#define DK_SUPPORT_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "dknap.h"

#if defined(__GNUC__) || defined(__clang__)
#define DK_UNROLL _Pragma("GCC unroll 8")
#else
#define DK_UNROLL
#endif

#define DK_INF ((double)INFINITY)
#define DK_NAN ((double)NAN)

/* Unlike fmin and fmax these are single instructions. A NaN in `a` gives `b`. */
static inline double dk_min(double a, double b) { return a < b ? a : b; }
static inline double dk_max(double a, double b) { return a > b ? a : b; }
static inline double dk_clamp(double x, double lo, double hi) { return dk_min(dk_max(x, lo), hi); }
static inline size_t dk_fewer(size_t a, size_t b) { return a < b ? a : b; }
static inline size_t dk_larger(size_t a, size_t b) { return a > b ? a : b; }

/* Of the bits 0 to 7, one of which is set. */
static inline int dk_lowest_bit(unsigned bits)
{
    bits &= 0 - bits;
    return (bits & 0xAA ? 1 : 0) + (bits & 0xCC ? 2 : 0) + (bits & 0xF0 ? 4 : 0);
}

/* Tables hold their counts and offsets as doubles. Going through a signed type is faster. */
static inline size_t dk_count(double x) { return (size_t)(ptrdiff_t)x; }
static inline int dk_is_count(double x, size_t least, size_t most)
{
    return x >= (double)least && x <= (double)most && x == floor(x);
}

/* The first i with sorted[i] >= x, or count - 1. It has no branch to mispredict. */
static inline size_t dk_search(const double *sorted, size_t count, double x)
{
    size_t at = 0;
    while (count > 1) {
        size_t half = count / 2;
        at += half & (0 - (size_t)(sorted[at + half - 1] < x));
        count -= half;
    }
    return at;
}

/* How many of the sorted values are at most x. */
static inline size_t dk_rank(const double *sorted, size_t count, double x)
{
    size_t at = count ? dk_search(sorted, count, x) : 0;
    while (at < count && sorted[at] <= x) at++;
    return at;
}

/* A growing array that starts as {0}. Once an allocation fails, `failed` stays set, so that a
 * caller may append freely and check once. */
typedef struct {
    void *data;
    size_t count, bytes;
    int failed;
} dk_buffer;

/* Room for `count` more items of `size` bytes, or NULL. Earlier pointers into it go stale. */
void *dk_extend(dk_buffer *buffer, size_t count, size_t size);
/* The same, forgetting what the buffer held. */
void *dk_renew(dk_buffer *buffer, size_t count, size_t size);
/* The same for some bytes that start on a cache line. */
void *dk_renew_aligned(dk_buffer *buffer, size_t bytes);
void dk_append(dk_buffer *buffer, const void *items, size_t count, size_t size);
static inline void dk_push(dk_buffer *buffer, double x) { dk_append(buffer, &x, 1, sizeof x); }
void dk_release(dk_buffer *buffer);

/* Sort items by the double that each begins with. */
void dk_sort(void *items, size_t count, size_t size);

#endif
