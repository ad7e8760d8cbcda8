/* The values R at some moment: one row, or in continuous time a cubic between two.
 *
 * There a stored row begins with the arrivals still expected, and then has R and R's rate of
 * change. The rows go by increasing arrivals. */
#ifndef DK_MOMENT_H
#define DK_MOMENT_H

#include "base/support.h"

enum { DK_TIMED_ARRIVALS, DK_TIMED_HEADER = 8 };

static inline size_t dk_timed_size(size_t width) { return DK_TIMED_HEADER + 2 * width; }

/* The sum of these rows, times their shares. */
typedef struct {
    const double *row[4];
    double share[4];
    int count;
} dk_moment;

/* At a share `t` of the way from stored row `step` to the next, if there is one. */
static inline dk_moment dk_moment_within(const double *rows, size_t count, size_t width,
                                         size_t step, double t)
{
    const double *a = rows + step * dk_timed_size(width),
                 *b = step + 1 < count ? a + dk_timed_size(width) : a;
    double h = b[DK_TIMED_ARRIVALS] - a[DK_TIMED_ARRIVALS], u = 1 - t;
    a += DK_TIMED_HEADER, b += DK_TIMED_HEADER;
    return (dk_moment){{a, b, a + width, b + width},
                       {u * u * (1 + 2 * t), t * t * (1 + 2 * u), h * t * u * u, -h * t * t * u},
                       4};
}

/* Coupled menus are kept at so many `moments` of each step, and at the end. Discrete time has none
 * between its rows. */
static inline size_t dk_moments_in(size_t count, size_t moments)
{
    return moments && count ? (count - 1) * moments + 1 : count;
}

static inline dk_moment dk_moment_numbered(const double *rows, size_t count, size_t width,
                                           size_t moments, size_t number)
{
    return dk_moment_within(rows, count, width, number / moments,
                            (double)(number % moments) / (double)moments);
}

#endif
